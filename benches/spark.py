"""Time a selective query on Spark, through the xtwig source and through Spark's own XML reader.

usage: spark.py [--megabytes 400] [--files 1] [--runs 5] [--master 'local-cluster[2,1,2048]']

Each run goes from spark.read to the collected rows, so ours includes planning. Spark's reader is given the
smallest schema that the query needs, which spares it a pass to infer one. Both run once on a small feed first.
"""

import argparse
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pyspark
from pyspark.sql import DataFrame, SparkSession

import xtwig
from feed import write_feed

BRAND = "Quillon"
Reader = Callable[[SparkSession, Path], DataFrame]


def built_in(spark: SparkSession, path: Path) -> DataFrame:
    offers = spark.read.format("xml").option("rowTag", "offer").schema("name string, brand string").load(str(path))
    return offers.where(offers["brand"] == BRAND).select("name")


def ours(spark: SparkSession, path: Path) -> DataFrame:
    query = f'/shop/offers/offer[brand="{BRAND}"]/name'
    return spark.read.format("xtwig").options(query=query, split_size="128M").load(str(path))


def timed(reader: Reader, spark: SparkSession, path: Path) -> tuple[float, float, list[str]]:
    """The seconds in all, those spent in load(), and the names."""
    start = time.perf_counter()
    frame = reader(spark, path)
    loaded = time.perf_counter()
    rows = frame.collect()
    return time.perf_counter() - start, loaded - start, sorted(row["name"] for row in rows)


def compare(spark: SparkSession, small: Path, large: Path, runs: int) -> None:
    readers: dict[str, Reader] = {"Spark's XML reader": built_in, "xtwig": ours}
    for reader in readers.values():
        timed(reader, spark, small)
    rounds = [[timed(reader, spark, large) for reader in readers.values()] for _ in range(runs)]
    if any(not theirs[2] or theirs[2] != mine[2] for theirs, mine in rounds):
        sys.exit("the two readers disagree")
    medians = []
    for name, results in zip(readers, zip(*rounds, strict=True), strict=True):
        seconds, loading, names = zip(*results, strict=True)
        medians.append(statistics.median(seconds))
        print(
            f"{name:20}{medians[-1]:6.2f} s ({min(seconds):.2f} to {max(seconds):.2f}), "
            f"{statistics.median(loading):.2f} s of it in load(), {len(names[0]):,} rows"
        )
    print(f"xtwig is {medians[0] / medians[1]:.1f} times as fast as the reader of Spark {pyspark.__version__}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--megabytes", type=float, default=400)
    parser.add_argument("--files", type=int, default=1, help="how many files share the megabytes")
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--master", default="local-cluster[2,1,2048]")
    parser.add_argument("--folder", type=Path, help="keep the feeds here, and use them again")
    arguments = parser.parse_args()
    os.environ.setdefault("PYSPARK_PYTHON", sys.executable)
    os.environ.setdefault("SPARK_LOCAL_IP", "127.0.0.1")
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (Path(arguments.folder or scratch, name) for name in ("small", "large"))
        large = large.with_name(f"{arguments.megabytes:g}-in-{arguments.files}")
        for folder, megabytes, count in ((small, 20, 2), (large, arguments.megabytes, arguments.files)):
            if not folder.exists():
                folder.mkdir(parents=True)
                for number in range(count):
                    write_feed(folder / f"{number}.xml", megabytes / count, seed=number + 1)
        builder = SparkSession.builder.master(arguments.master).config("spark.ui.enabled", "false")
        spark = builder.config("spark.ui.showConsoleProgress", "false").getOrCreate()
        spark.sparkContext.setLogLevel("ERROR")
        xtwig.register(spark)
        compare(spark, small, large, arguments.runs)
        spark.stop()


if __name__ == "__main__":
    main()
