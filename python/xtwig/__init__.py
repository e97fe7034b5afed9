"""Rows from XML, by the xtwig-batch program: as dicts with `rows`, or as a Spark DataFrame after `register`."""

from typing import TYPE_CHECKING

from xtwig._program import XtwigError, XtwigWarning, program
from xtwig._rows import rows

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = ["XtwigError", "XtwigWarning", "program", "register", "rows"]


def register(spark: "SparkSession") -> None:
    """Make `spark.read.format("xtwig")` work in this session. It needs the extra `spark`."""
    from xtwig._spark import XtwigSource

    spark.dataSource.register(XtwigSource)
