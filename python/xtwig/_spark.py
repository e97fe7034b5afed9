"""The Spark data source: the driver learns and splits, and each task runs one piece."""

import difflib
import json
import os
import re
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote, urlsplit

import pyarrow as pa
from pyspark import TaskContext
from pyspark.sql.datasource import DataSource, DataSourceReader, InputPartition
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import StructType

from xtwig._job import field_flags, files, flags, pairs
from xtwig._program import XtwigError, blocks, run
from xtwig._schema import batches, spark_schema, widened

# Options, with the flags of `split` that they stand for.
VALUES = {
    "query": "query",
    "split_size": "size",
    "sample_size": "sample",
    "encoding": "encoding",
    "on_error": "on-error",
}
PATHS = {"config": "config", "wrapper": "wrapper", "dtd": "dtd"}
SWITCHES = {"strict": "--strict", "allow_empty": "--allow-empty", "accept_drift": "--accept-drift"}
OBJECTS = {"variables": "var", "namespaces": "namespace"}
KNOWN = [*VALUES, *PATHS, *SWITCHES, *OBJECTS, "fields", "rejects", "path", "paths"]
# How much JSON makes one Arrow batch.
BATCH_BYTES = 4 << 20


def local_path(path: str) -> str:
    if re.match(r"file:/", path, re.IGNORECASE) and urlsplit(path).netloc in ("", "localhost"):
        return unquote(re.sub(r"^file:(//[^/]*)?", "", path, flags=re.IGNORECASE))
    if re.match(r"[a-z][a-z0-9+.-]+:/", path, re.IGNORECASE):
        raise XtwigError(
            f"cannot read {path}: only mounted file systems are read\n"
            "  hint: mount the storage under the same path on the driver and on every executor"
        )
    return path


def _object(option: str, text: str, *others: type) -> dict[str, Any]:
    """A JSON object whose values are strings, or of the other types."""
    try:
        parsed = json.loads(text)
    except ValueError:
        parsed = None
    if not isinstance(parsed, dict) or not all(isinstance(value, (str, *others)) for value in parsed.values()):
        raise XtwigError(f'the option {option} must be a JSON object of strings, as in {{"name": "value"}}')
    return parsed


def split_arguments(options: Mapping[str, str]) -> list[str]:
    arguments = ["--format=jsonl"]
    for option, value in options.items():
        if option in VALUES:
            arguments += flags(VALUES[option], [value])
        elif option in PATHS:
            arguments += flags(PATHS[option], [local_path(value)])
        elif option in OBJECTS:
            arguments += pairs(OBJECTS[option], _object(option, value))
        elif option == "fields":
            arguments += field_flags(_object(option, value, dict))
        elif option in SWITCHES:
            if value.lower() not in ("true", "false"):
                raise XtwigError(f"the option {option} must be true or false, not {value!r}")
            arguments += [SWITCHES[option]] * (value.lower() == "true")
        elif option not in KNOWN:
            near = difflib.get_close_matches(option, KNOWN, n=1)
            hint = f"did you mean {near[0]}?" if near else f"it can be {', '.join(KNOWN)}"
            raise XtwigError(f"unknown option {option!r}\n  hint: {hint}")
    if not {"query", "wrapper", "config"} & options.keys():
        raise XtwigError("nothing says what to select: set the option query, wrapper or config")
    if {"query", "wrapper"} <= options.keys():
        raise XtwigError("the options query and wrapper both say what to select: remove one")
    paths = [*([options["path"]] if "path" in options else []), *json.loads(options.get("paths", "[]"))]
    if not paths and "config" not in options:
        raise XtwigError("no input is named: give load() a path")
    return arguments + files(map(local_path, paths))


@dataclass
class Piece(InputPartition):
    number: int
    line: bytes


class XtwigSource(DataSource):
    """Plans as it is made, so every action on one DataFrame runs the same query over the same pieces."""

    @classmethod
    def name(cls) -> str:
        return "xtwig"

    def __init__(self, options: dict[str, str]) -> None:
        super().__init__(options)
        given = {option.lower(): value for option, value in options.items()}
        self._rejects = os.path.abspath(local_path(given["rejects"])) if "rejects" in given else None
        with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as out:
            columns = Path(folder, "schema.json")
            run(["split", f"--schema={columns}", *split_arguments(given)], out)
            # Spark sends this object to every executor, and pieces are much alike.
            self._pieces = zlib.compress(out.read())
            self._columns = columns.read_bytes()

    def schema(self) -> StructType:
        return spark_schema(json.loads(self._columns))

    def reader(self, schema: StructType) -> DataSourceReader:
        return XtwigReader(self._pieces, schema, self._rejects)


@dataclass
class XtwigReader(DataSourceReader):
    pieces: bytes
    schema: StructType
    rejects: str | None

    def partitions(self) -> list[Piece]:
        return [Piece(number, line) for number, line in enumerate(zlib.decompress(self.pieces).splitlines())]

    def read(self, partition: InputPartition) -> Iterator[pa.RecordBatch]:
        """A piece gives the same rows each time, and its one side effect is atomic, so a task can be tried again."""
        assert isinstance(partition, Piece)
        task, schema = TaskContext.get(), to_arrow_schema(self.schema)
        arguments = ["piece", f"--threads={task.cpus() if task else 1}"]
        if self.rejects:
            arguments.append(f"--rejects={Path(self.rejects, f'piece-{partition.number:05}.jsonl')}")
        for lines in blocks(arguments, widened(partition.line, self.schema), BATCH_BYTES):
            yield from batches(lines, schema)
