"""On a cluster of two executor processes, on loopback."""

import gzip
import os
import sys

import pytest
from pyspark import TaskContext
from pyspark.sql import SparkSession

import xtwig


@pytest.fixture(scope="module")
def spark(tmp_path_factory):
    scratch = tmp_path_factory.mktemp("spark")
    os.environ.update(PYSPARK_PYTHON=sys.executable, SPARK_LOCAL_IP="127.0.0.1", SPARK_LOCAL_DIRS=str(scratch))
    settings = {
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.sql.warehouse.dir": str(scratch / "warehouse"),
    }
    session = SparkSession.builder.master("local-cluster[2,1,2048]").config(map=settings).getOrCreate()
    session.sparkContext.setLogLevel("OFF")
    xtwig.register(session)
    yield session
    session.stop()


def present(value):
    """Spark has a null wherever JSON lacks a key."""
    if isinstance(value, dict):
        return {key: present(member) for key, member in value.items() if member is not None}
    return [present(item) for item in value] if isinstance(value, list) else value


def collected(frame):
    return [present(row.asDict(recursive=True)) for row in frame.collect()]


def test_many_files(spark, feed, local, tmp_path):
    paths = [str(feed(f"in/{first:03}.xml", range(first, first + 10))) for first in range(0, 300, 10)]
    reader = spark.read.format("xtwig").option("query", "//item").option("split_size", "80k")
    frame, expected = reader.load(str(tmp_path / "in")), local("--query", "//item", "in")
    assert frame.columns == ["@id", "name", "kind", "tag", "price", "note"]
    assert frame.rdd.getNumPartitions() == 4
    assert collected(frame) == expected
    assert collected(reader.load(paths[-2:])) == expected[-20:]


def test_one_file_in_many_partitions(spark, feed, local):
    query = "/feed[day=7]/item[kind='k2']"
    frame = spark.read.format("xtwig").options(query=query, split_size="3k").load(str(feed()))
    assert frame.rdd.getNumPartitions() >= 8
    assert collected(frame) == local("--query", query, "feed.xml")


def test_a_retried_task_duplicates_nothing(spark, feed, local, tmp_path):
    def fail_once(batches):
        task = TaskContext.get()
        for batch in batches:
            yield batch
            if task.partitionId() == 1:
                (tmp_path / f"attempt-{task.attemptNumber()}").touch()
                if task.attemptNumber() == 0:
                    raise RuntimeError("the first attempt fails after handing on rows")

    frame = spark.read.format("xtwig").options(query="//item", split_size="10k").load(str(feed()))
    assert collected(frame.mapInArrow(fail_once, frame.schema)) == local("--query", "//item", "feed.xml")
    assert sorted(path.name for path in tmp_path.glob("attempt-*")) == ["attempt-0", "attempt-1"]


def test_a_job_learns_on_the_driver_alone(spark, feed, local, tmp_path):
    feed()
    job = tmp_path / "job.toml"
    job.write_text(
        "input.paths = ['feed.xml']\nfields.cost.type = 'number'\nexamples.negative = [{ title = 'Item 4' }]\n"
        "examples.positive = [{ title = 'Item 3', cost = '3.5' }, { title = 'Item 90', cost = '90.5' }]"
    )
    frame = spark.read.format("xtwig").options(config=str(job), split_size="10k").load()
    expected = local("--config", job)
    job.unlink()
    assert frame.dtypes == [("title", "string"), ("cost", "double")]
    assert collected(frame) == expected
    assert len(expected) == 100


def test_a_wrapper_from_one_feed_runs_on_another(spark, feed, local, tmp_path):
    local("--example", "Item 3", "--example", "Item 90", "--not", "Item 4", "--wrapper", "saved", feed())
    archive = feed("archive.xml", range(300, 3000))
    frame = spark.read.format("xtwig").options(wrapper=str(tmp_path / "saved"), split_size="100k").load(str(archive))
    assert collected(frame) == [{"name": f"Item {n}"} for n in range(300, 3000, 3)]


def test_a_bad_piece_fails_its_task_with_our_message(spark, feed):
    path = feed()
    path.write_bytes(path.read_bytes().replace(b"Item 250</name>", b"Item 250</mane>"))
    frame = spark.read.format("xtwig").options(query="//name", split_size="10k", sample_size="1k").load(str(path))
    with pytest.raises(Exception, match=r"feed\.xml, line 252, column \d+: ill-formed XML"):
        frame.collect()


def test_plain_and_gzipped_objects_in_s3(spark, feed, local, bucket):
    for first in range(0, 300, 50):
        text = feed(f"in/{first:03}.xml", range(first, first + 50)).read_bytes()
        bucket.put(*((f"in/{first:03}.xml.gz", gzip.compress(text)) if first % 100 else (f"in/{first:03}.xml", text)))
    frame = spark.read.format("xtwig").options(query="//item", split_size="8k").load(f"s3a://{bucket.name}/in")
    assert frame.rdd.getNumPartitions() > 1
    assert collected(frame) == local("--query", "//item", "in")


def test_keys_that_differ_only_in_case(spark, tmp_path):
    (tmp_path / "a.xml").write_text("<r><i><ID>1</ID><id>2</id></i></r>")
    frame = spark.read.format("xtwig").option("query", "//i").load(str(tmp_path / "a.xml"))
    assert collected(frame.select("id_2", "ID")) == [{"id_2": "2", "ID": "1"}]


def test_a_given_schema_with_dates(spark, tmp_path):
    (tmp_path / "a.xml").write_text(
        "<i><d>2024-02-29</d><t>1970-01-01T02:00:01+02:00</t><n>2024-02-29T10:30:00</n></i>"
    )
    reader = spark.read.format("xtwig").schema("d date, t timestamp, n timestamp_ntz").option("query", "/i")
    frame = reader.load(str(tmp_path / "a.xml")).selectExpr("string(d)", "unix_seconds(t)", "string(n)")
    assert [tuple(row) for row in frame.collect()] == [("2024-02-29", 1, "2024-02-29 10:30:00")]
