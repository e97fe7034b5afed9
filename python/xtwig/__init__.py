"""Rows from XML, by the xtwig-batch program: as dicts, as Arrow tables, or as a Spark DataFrame."""

from typing import TYPE_CHECKING

from xtwig._program import XtwigError, XtwigWarning, program
from xtwig._rows import rows, table, tables

if TYPE_CHECKING:
    from pyspark.sql import SparkSession

__all__ = ["XtwigError", "XtwigWarning", "program", "register", "rows", "table", "tables"]


def register(spark: "SparkSession") -> None:
    """Make `spark.read.format("xtwig")` work in this session. It needs the extra `spark`."""
    from xtwig._spark import CaseSensitiveSource, XtwigSource

    # The source is made in another process, which cannot see the session's settings.
    is_case_sensitive = str(spark.conf.get("spark.sql.caseSensitive")).lower() == "true"
    spark.dataSource.register(CaseSensitiveSource if is_case_sensitive else XtwigSource)
