"""The Spark data source: the driver learns and splits, and each task runs one piece."""

import difflib
import json
import os
import pickle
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
from pyspark.sql.types import StructType

from xtwig._job import field_flags, files, flags, pairs
from xtwig._objects import ObjectPipes, StoredObject, is_stored, list_objects, share_out, spread
from xtwig._program import XtwigError, blocks, run
from xtwig._schema import arrow_schema, batches, case_blind, spark_schema, widened, with_key_names

# Options, with the flags of `split` that they stand for.
VALUES = {
    "query": "query",
    "split_size": "size",
    "encoding": "encoding",
    "on_error": "on-error",
    "check": "check",
}
PATHS = {"config": "config", "wrapper": "wrapper", "dtd": "dtd"}
SWITCHES = {"strict": "--strict", "allow_empty": "--allow-empty", "accept_drift": "--accept-drift"}
OBJECTS = {"variables": "var", "namespaces": "namespace"}
KNOWN = [*VALUES, *PATHS, *SWITCHES, *OBJECTS, "fields", "sample_size", "rejects", "path", "paths"]
# How much JSON makes one Arrow batch.
BATCH_BYTES = 4 << 20
# The driver reads this much XML for the schema, in well under a second.
DEFAULT_SAMPLE = "64M"
# Each object in the sample costs the driver a few requests, so it takes at most this many at a time.
MOST_SAMPLED_OBJECTS = 256
# The program's exit code if nothing matched.
NO_MATCH = 1


def local_path(path: str) -> str:
    if re.match(r"file:/", path, re.IGNORECASE) and urlsplit(path).netloc in ("", "localhost"):
        return unquote(re.sub(r"^file:(//[^/]*)?", "", path, flags=re.IGNORECASE))
    if re.match(r"[a-z][a-z0-9+.-]+:/", path, re.IGNORECASE):
        raise XtwigError(
            f"cannot read {path} here\n"
            "  hint: only the paths given to load() may be in an object store, and then all of them must be"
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
    """All but the inputs."""
    sample = options.get("sample_size", DEFAULT_SAMPLE)
    arguments = ["--format=jsonl", *flags("sample", [None if sample.lower() == "all" else sample])]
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
    return arguments


def input_paths(options: Mapping[str, str]) -> list[str]:
    paths = [*([options["path"]] if "path" in options else []), *json.loads(options.get("paths", "[]"))]
    if not paths and "config" not in options:
        raise XtwigError("no input is named: give load() a path")
    return paths


@dataclass
class Piece(InputPartition):
    number: int
    line: bytes
    # If there are any, they take the place of the line's files.
    objects: list[StoredObject]


def _split(arguments: list[str], pipes: ObjectPipes | None = None) -> tuple[list[bytes], bytes]:
    """The pieces and the columns."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as out:
        columns = Path(folder, "schema.json")
        if pipes:
            names = Path(folder, "names.json")
            names.write_text(json.dumps(pipes.uris))
            arguments = [*arguments, f"--pipe-names={names}", "--whole-files", *files([pipes.glob])]
        run(["split", f"--schema={columns}", *arguments], out, pipes)
        return out.read().splitlines(), columns.read_bytes()


def _split_objects(arguments: list[str], objects: list[StoredObject], at_a_time: int) -> tuple[list[bytes], bytes]:
    """Goes on through the objects until some give a row, since a filter on their names may leave out nearly all."""
    starts = range(0, len(objects), at_a_time)
    for start in starts[:-1]:
        try:
            lines, columns = _split(arguments, ObjectPipes(objects[start : start + at_a_time]))
        except XtwigError as error:
            if error.exit_code != NO_MATCH:
                raise
        else:
            # With allow_empty, only the lack of columns shows that nothing matched.
            if json.loads(columns):
                return lines, columns
    return _split(arguments, ObjectPipes(objects[starts[-1] :]))


def plan(options: Mapping[str, str]) -> tuple[list[Piece], bytes]:
    """The pieces and the columns. Beyond the sample, a file is read only if the options ask for it to be cut."""
    arguments, paths = split_arguments(options), input_paths(options)
    reads_all = options.get("sample_size", "").lower() == "all"
    if not paths or not all(map(is_stored, paths)):
        whole_files = ["--whole-files"] * ("split_size" not in options and not reads_all)
        lines, columns = _split([*arguments, *whole_files, *files(map(local_path, paths))])
        return [Piece(number, line, []) for number, line in enumerate(lines)], columns
    objects = list_objects(paths)
    at_a_time = len(objects) if reads_all else MOST_SAMPLED_OBJECTS
    lines, columns = _split_objects(arguments, objects if reads_all else spread(objects), at_a_time)
    template = json.loads(lines[0])
    template["judged"] &= len(objects) <= at_a_time
    line, shares = json.dumps(template | {"files": []}).encode(), share_out(objects, template["size"])
    return [Piece(number, line, share) for number, share in enumerate(shares)], columns


class XtwigSource(DataSource):
    """Plans as it is made, so every action on one DataFrame runs the same query over the same pieces."""

    @classmethod
    def name(cls) -> str:
        return "xtwig"

    def __init__(self, options: dict[str, str]) -> None:
        super().__init__(options)
        given = {option.lower(): value for option, value in options.items()}
        self._rejects = os.path.abspath(local_path(given["rejects"])) if "rejects" in given else None
        pieces, self._columns = plan(given)
        # Spark sends this object to every executor, and pieces are much alike.
        self._pieces = zlib.compress(pickle.dumps(pieces))

    def schema(self) -> StructType:
        return case_blind(spark_schema(json.loads(self._columns)))

    def reader(self, schema: StructType) -> DataSourceReader:
        return XtwigReader(self._pieces, schema, self._rejects)


class CaseSensitiveSource(XtwigSource):
    def schema(self) -> StructType:
        return spark_schema(json.loads(self._columns))


@dataclass
class XtwigReader(DataSourceReader):
    pieces: bytes
    schema: StructType
    rejects: str | None

    def partitions(self) -> list[Piece]:
        pieces: list[Piece] = pickle.loads(zlib.decompress(self.pieces))
        return pieces

    def read(self, partition: InputPartition) -> Iterator[pa.RecordBatch]:
        """A piece gives the same rows each time, and its one side effect is atomic, so a task can be tried again."""
        assert isinstance(partition, Piece)
        task, keys = TaskContext.get(), with_key_names(self.schema)
        arguments = ["piece", f"--threads={task.cpus() if task else 1}"]
        if self.rejects:
            arguments.append(f"--rejects={Path(self.rejects, f'piece-{partition.number:05}.jsonl')}")
        line, pipes = widened(partition.line, keys), None
        if partition.objects:
            pipes = ObjectPipes(partition.objects)
            streams = zip(pipes.paths, partition.objects, strict=True)
            named = [{"path": path, "size": stored.size, "stands_for": stored.uri} for path, stored in streams]
            line = json.dumps(json.loads(line) | {"files": named}).encode()
        schema, schema_of_keys = arrow_schema(self.schema), arrow_schema(keys)
        for lines in blocks(arguments, line, BATCH_BYTES, pipes):
            for batch in batches(lines, schema_of_keys):
                renamed = [column.view(field.type) for column, field in zip(batch.columns, schema, strict=True)]
                yield pa.RecordBatch.from_arrays(renamed, schema=schema)
