"""The data source, driven as Spark drives it, but without a JVM."""

import json
import re
import subprocess
from datetime import date, datetime, timezone
from decimal import Decimal
from pathlib import Path

import pytest
from pyspark.sql.types import (
    ArrayType,
    DateType,
    DecimalType,
    DoubleType,
    FloatType,
    LongType,
    StringType,
    StructType,
    TimestampNTZType,
    TimestampType,
)

import xtwig
from xtwig import _schema, _spark


def read(schema=None, **options):
    source = _spark.XtwigSource({option: str(value) for option, value in options.items()})
    schema = schema or source.schema()
    reader = source.reader(schema)
    batches = [batch for piece in reader.partitions() for batch in reader.read(piece)]
    assert all(batch.schema == _schema.arrow_schema(schema) for batch in batches)
    return [row for batch in batches for row in batch.to_pylist()]


def typed_job(xml, **fields):
    Path("a.xml").write_text(xml)
    lines = "".join(f"fields.{name} = {{ xpath = '{name}', type = '{kind}' }}\n" for name, kind in fields.items())
    Path("job.toml").write_text(f"input.paths = ['a.xml']\nquery.xpath = '//i'\n{lines}")
    return "job.toml"


def test_rows_longer_than_a_batch_come_whole(feed, local, monkeypatch):
    monkeypatch.setattr(_spark, "BATCH_BYTES", 7)
    assert read(path=feed(), query="//name", split_size="8k") == local("--query", "//name", "feed.xml")


def test_text_stays_text_and_nil_is_null():
    Path("a.xml").write_text(
        '<r xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">'
        '<i><d>2020-01-01</d><n>007</n><e xsi:nil="true"/><e xsi:nil="true"/></i><i><d/><e k="1"/></i></r>'
    )
    assert read(path="a.xml", query="//i", split_size=10) == [
        {"d": "2020-01-01", "n": "007", "e": [None, None]},
        {"d": "", "n": None, "e": [{"@k": "1"}]},
    ]


def test_fields_have_their_types():
    job = typed_job("<r><i><n>1.5</n><n>1e300</n><b>yes</b></i><i/></r>", n="number", b="boolean")
    assert read(config=job) == [{"n": [1.5, 1e300], "b": True}, {"n": [], "b": None}]


def test_a_long_integer_is_not_rounded():
    job = typed_job("<r><i><n>9007199254740993</n></i></r>", n="number")
    with pytest.raises(xtwig.XtwigError, match="9007199254740993, which a double cannot hold"):
        read(config=job)
    assert read(StructType().add("n", LongType()), config=job) == [{"n": 9007199254740993}]


@pytest.mark.parametrize(
    ("last", "words"),
    [("<a>1</a><b>2</b>", "it lacks b"), ("<a>1</a><a>2</a>", '"a" repeats'), ("<a k='1'/>", '"a" needs a wider type')],
)
def test_a_value_beyond_the_sample_fails(last, words):
    Path("a.xml").write_text(f"<r>{'<i><a>1</a></i>' * 100}<i>{last}</i></r>")
    with pytest.raises(xtwig.XtwigError, match=words):
        read(path="a.xml", query="//i", split_size=200, sample_size=100)


def test_a_given_schema_widens_the_sample():
    Path("a.xml").write_text(f"<r>{'<i><a>1</a></i>' * 100}<i><a k='2'/><a>3</a></i></r>")
    schema = StructType().add("a", ArrayType(StructType().add("#text", StringType()).add("@k", StringType())))
    rows = read(schema, path="a.xml", query="//i", split_size=200, sample_size=100)
    assert rows[:-1] == [{"a": [{"#text": "1", "@k": None}]}] * 100
    assert rows[-1] == {"a": [{"#text": None, "@k": "2"}, {"#text": "3", "@k": None}]}


@pytest.mark.parametrize("schema", [StructType().add("other", StringType()), StructType().add("name", LongType())])
def test_a_given_schema_drops_nothing(feed, schema):
    with pytest.raises(xtwig.XtwigError, match="does not fit the schema"):
        read(schema, path=feed(), query="//name")


def test_skipped_records_are_kept():
    Path("a.xml").write_text("<r><a>1</a><a>2</b></a><a>3</a></r>")
    with pytest.warns(xtwig.XtwigWarning, match="1 bad record"):
        assert read(path="a.xml", query="//a", on_error="skip", rejects="bad") == [{"a": "1"}, {"a": "3"}]
    assert json.loads(Path("bad/piece-00000.jsonl").read_text())["bytes"] == "<a>2</b></a>"


def test_a_task_that_stops_early_ends_its_program(monkeypatch):
    Path("a.xml").write_text(f"<r>{'<a>some text</a>' * 100_000}</r>")
    source, started, popen = _spark.XtwigSource({"path": "a.xml", "query": "//a"}), [], subprocess.Popen
    monkeypatch.setattr(_spark, "BATCH_BYTES", 100)
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(popen(*a, **k)) or started[-1])
    reader = source.reader(source.schema())
    batches = reader.read(reader.partitions()[0])
    next(batches)
    assert started[0].poll() is None
    batches.close()
    assert started[0].returncode is not None


def test_file_uris_and_several_paths(feed):
    paths = [feed("a b.xml", [1]).as_uri(), f"file:{feed('c.xml', [2])}"]
    assert read(paths=json.dumps(paths), query="//item", fields='{"n": "@id"}') == [{"n": "1"}, {"n": "2"}]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"path": "a.xml", "config": "s3a://bucket/job.toml"}, "only the paths given to load"),
        ({"path": "a.xml", "query": "//a", "splitsize": "1m"}, "did you mean split_size"),
        ({"path": "a.xml", "query": "//a", "split_size": "big"}, "write it as in 4096"),
        ({"path": "a.xml", "query": "//a", "strict": "1"}, "true or false"),
        ({"path": "a.xml", "query": "//a", "check": "most"}, "needed, all"),
        ({"path": "a.xml", "query": "//a", "fields": "a"}, "JSON object"),
        ({"path": "a.xml", "query": "//b"}, "no records matched"),
        ({"path": "a.xml", "query": "/a"}, "nested too deeply"),
        ({"path": "a.xml"}, "set the option query"),
        ({"query": "//a"}, "no input"),
    ],
)
def test_wrong_options_are_explained(options, words):
    Path("a.xml").write_text("<a>" * 100 + "</a>" * 100)
    with pytest.raises(xtwig.XtwigError, match=words):
        read(**options)


@pytest.mark.parametrize("number", ["1000", "-1000.5", "1e3", "1.234", str(2**128 + 5), str(2**126)])
def test_a_number_that_overflows_a_decimal_fails(number):
    schema = StructType().add("n", DecimalType(5, 2))
    assert read(schema, config=typed_job("<r><i><n>-999.99</n></i></r>", n="number")) == [{"n": Decimal("-999.99")}]
    with pytest.raises(xtwig.XtwigError, match="cannot hold|does not fit"):
        read(schema, config=typed_job(f"<r><i><n>{number}</n></i></r>", n="number"))


def test_keys_that_differ_only_in_case_get_columns_of_their_own():
    Path("a.xml").write_text("<r><i><ID>1</ID><id>2</id><id_2>3</id_2><p><a>4</a><A>5</A></p><p/></i></r>")
    with pytest.warns(xtwig.XtwigWarning, match="ignores case"):
        [row] = read(path="a.xml", query="//i")
    inner = [{"a": "4", "A_2": "5", "#text": None}, {"a": None, "A_2": None, "#text": ""}]
    assert row == {"ID": "1", "id_3": "2", "id_2": "3", "p": inner}


def test_by_default_planning_reads_only_a_sample(feed, monkeypatch):
    monkeypatch.setattr(_spark, "DEFAULT_SAMPLE", "1k")
    feed("in/a.xml", range(30_000))
    Path("in/b.xml").write_text("<feed><item><name>a</mane></item></feed>")
    _spark.XtwigSource({"path": "in", "query": "//name"})
    with pytest.raises(xtwig.XtwigError, match="b.xml, line 1"):
        _spark.XtwigSource({"path": "in", "query": "//name", "sample_size": "all"})
    with pytest.raises(xtwig.XtwigError, match="b.xml, line 1"):
        read(path="in", query="//name")


def test_nested_fields_and_variables(feed):
    fields = {"tags": {"xpath": "tag", "fields": {"text": ".", "id": {"xpath": "../@id", "type": "integer"}}}}
    options = {"fields": json.dumps(fields), "variables": '{"id": "299"}'}
    assert read(path=feed(), query="//item[@id = $id]", **options) == [
        {"tags": [{"text": "t", "id": 299}, {"text": "u", "id": 299}]}
    ]


@pytest.mark.parametrize(
    ("kind", "held", "rounded"),
    [
        (DoubleType(), "9007199254740994.0", "9007199254740993.0"),
        (DoubleType(), "1e23", "9.007199254740993e15"),
        (DoubleType(), str(2**100), f"-{2**100 + 1}.00"),
        (FloatType(), "16777218", "16777217"),
        (FloatType(), "1.5e30", "1e39"),
    ],
)
def test_no_whole_number_is_rounded_however_it_is_written(kind, held, rounded):
    schema = StructType().add("n", kind)
    assert read(schema, config=typed_job(f"<i><n>{held}</n></i>", n="number")) == [{"n": pytest.approx(float(held))}]
    with pytest.raises(xtwig.XtwigError, match="cannot hold|does not fit"):
        read(schema, config=typed_job(f"<i><n>{rounded}</n></i>", n="number"))


def dates(kind, *texts):
    Path("a.xml").write_text(f"<r>{''.join(f'<d>{text}</d>' for text in texts)}</r>")
    return [row["d"] for row in read(StructType().add("d", kind), path="a.xml", query="//d")]


def test_a_given_schema_may_have_dates():
    days = ["2024-02-29", "2024-02-29+02:00", "2024-02-29T00:00:00Z", ""]
    assert dates(DateType(), *days) == [date(2024, 2, 29)] * 3 + [None]
    local_times = ["2024-02-29", "2024-02-29T10:30:00.250000000", "2024-02-29 10:30"]
    expected = [datetime(2024, 2, 29), datetime(2024, 2, 29, 10, 30, 0, 250_000), datetime(2024, 2, 29, 10, 30)]
    assert dates(TimestampNTZType(), *local_times) == expected
    in_utc = [time.replace(tzinfo=timezone.utc) for time in [*expected, expected[2]]]
    assert dates(TimestampType(), *local_times, "2024-02-29T05:30:00-05:00") == in_utc


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        (DateType(), "2024-02-29T10:30:00"),
        (DateType(), "2023-02-29"),
        (TimestampType(), "29.02.2024"),
        (TimestampType(), "2024-02-29T10:30:00.123456789"),
        (TimestampNTZType(), "2024-02-29T10:30:00+02:00"),
    ],
)
def test_a_date_that_its_column_would_change_fails(kind, text):
    with pytest.raises(xtwig.XtwigError, match=f"'d' is '{re.escape(text)}', which a .* cannot hold"):
        dates(kind, "2024-01-01", "2024-01-02", text, "2024-01-03")


def test_dates_in_arrays_and_structs():
    Path("a.xml").write_text("<r><i><e on='2024-01-02'/><e on='2024-01-03'/></i><i><n>1</n></i></r>")
    schema = StructType().add("e", ArrayType(StructType().add("@on", DateType()))).add("n", StringType())
    assert read(schema, path="a.xml", query="//i") == [
        {"e": [{"@on": date(2024, 1, 2)}, {"@on": date(2024, 1, 3)}], "n": None},
        {"e": None, "n": "1"},
    ]


def test_check_all_finds_damage_in_a_record_that_gives_no_row(monkeypatch):
    monkeypatch.setenv("XTWIG_FAST_READER", "1")
    Path("a.xml").write_text("<r><i><v>a</v></i><i><w><b></c></w></i></r>")
    assert read(path="a.xml", query="//v", check="needed") == list(xtwig.rows("a.xml", query="//v")) == [{"v": "a"}]
    with pytest.raises(xtwig.XtwigError, match="ill-formed"):
        read(path="a.xml", query="//v", check="all")
    with pytest.raises(xtwig.XtwigError, match="ill-formed"):
        list(xtwig.rows("a.xml", query="//v", check="all"))


def test_a_decimal_holds_an_integer_beyond_64_bits():
    schema = StructType().add("n", DecimalType(38, 0)).add("s", StringType())
    job = typed_job(f"<i><n>{10**30 + 1}</n><s>[{10**30}]</s></i>", n="number", s="string")
    assert read(schema, config=job) == [{"n": 10**30 + 1, "s": f"[{10**30}]"}]
