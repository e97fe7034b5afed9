"""A job's rows as dicts, or as Arrow tables."""

import json
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, TypedDict

from xtwig._examples import Examples, example_flags
from xtwig._inputs import Inputs, as_paths
from xtwig._job import Field, StrPath, field_flags, files, flags, listed, pairs
from xtwig._program import XtwigError, blocks, run

if TYPE_CHECKING:
    import pyarrow
    from typing_extensions import Unpack

# Rows are read from the program about this many bytes at a time.
BLOCK_BYTES = 64 << 10
# The options that describe one table.
SELECTING_OPTIONS = ("query", "examples", "negatives", "example_table", "fields")


class JobOptions(TypedDict, total=False):
    """What `rows`, `table` and `tables` take beside the inputs. They override the job file."""

    query: str | None
    config: StrPath | None
    wrapper: StrPath | None
    examples: Examples | None
    negatives: Examples | None
    example_table: StrPath | None
    fields: Mapping[str, Field] | None
    variables: Mapping[str, str] | None
    namespaces: Mapping[str, str] | None
    encoding: str | None
    dtd: StrPath | None
    on_error: Literal["fail", "skip"] | None
    check: Literal["needed", "all"] | None
    types: Literal["text", "infer"] | None
    strict: bool
    allow_empty: bool
    threads: int | None


@contextmanager
def _arguments(paths: Inputs | None, options: JobOptions) -> Iterator[list[str]]:
    if unknown := options.keys() - JobOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    with as_paths(paths, options.get("encoding")) as inputs:
        if not inputs and (paths is not None or options.get("config") is None):
            raise XtwigError("no input is named: give paths, or a job file as config")
        yield [*_flags(options), *files(inputs)]


def _flags(options: JobOptions) -> list[str]:
    return [
        *flags("query", [options.get("query")]),
        *flags("config", listed(options.get("config"))),
        *flags("wrapper", listed(options.get("wrapper"))),
        *example_flags(options.get("examples"), "example", "row"),
        *example_flags(options.get("negatives"), "not", "not-row"),
        *flags("examples", listed(options.get("example_table"))),
        *field_flags(options.get("fields") or {}),
        *pairs("var", options.get("variables") or {}),
        *pairs("namespace", options.get("namespaces") or {}),
        *flags("encoding", [options.get("encoding")]),
        *flags("dtd", listed(options.get("dtd"))),
        *flags("on-error", [options.get("on_error")]),
        *flags("check", [options.get("check")]),
        *flags("types", [options.get("types")]),
        *flags("threads", [options.get("threads")]),
        *["--strict"] * options.get("strict", False),
        *["--allow-empty"] * options.get("allow_empty", False),
    ]


def rows(
    paths: Inputs | None = None, *, wait: bool = False, **options: "Unpack[JobOptions]"
) -> Iterator[dict[str, Any]]:
    """Yield the rows that a query, a job file, a wrapper or some examples select in paths, globs, URLs or open files.

    >>> next(rows("data/library.xml", query='//book[author="J. S. Mill"]'))
    {'title': 'On Liberty', 'author': 'J. S. Mill'}

    Rows come while the job runs, unless it has a wrapper or skips bad files, and so may have to take rows back. An
    `XtwigError` can therefore follow some rows, and a key that first repeats after 8 MB of rows is a list only from
    there on, with an `XtwigWarning`. With `wait=True`, the whole job runs first, and neither can happen.

    A job file's report and wrapper are written, but not its output or its changes, and all its inputs are read.
    """
    with _arguments(paths, options) as job:
        arguments = ["--output=-", "--format=jsonl", *job]
        if not wait:
            for block in blocks(arguments, b"", BLOCK_BYTES):
                yield from map(json.loads, block.splitlines())
            return
        with tempfile.TemporaryFile() as out:
            run(arguments, out)
            yield from map(json.loads, out)


def table(paths: Inputs | None = None, **options: "Unpack[JobOptions]") -> "pyarrow.Table":
    """The same rows as a pyarrow table, with the types of Parquet output. It needs the extra `arrow`.

    For pandas, call its `to_pandas()`. For Polars, give it to `polars.from_arrow()`.
    """
    import pyarrow.parquet

    with _arguments(paths, options) as job, tempfile.TemporaryFile() as out:
        run(["--output=-", "--format=parquet", *job], out)
        return pyarrow.parquet.ParquetFile(out).read()


def tables(paths: Inputs | None = None, **options: "Unpack[JobOptions]") -> "dict[str, pyarrow.Table]":
    """Related tables by name, as pyarrow tables. It needs the extra `arrow`.

    With `config`, they are the `[tables]` of that job. Without it, they hold all of the input with inferred types, as
    those of `xtwig-batch tables` do.

    >>> tables("data/library.xml")["book"].column_names
    ['title', 'author']
    """
    import pyarrow.parquet

    if selecting := [name for name in SELECTING_OPTIONS if options.get(name) is not None]:
        raise TypeError(f"tables() takes no {selecting[0]}; name it under [tables] in a job file, or call table()")
    command = ["tables"] if options.get("config") is None else ["--standalone"]
    with _arguments(paths, options) as job, tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as out:
        run([*command, f"--output={Path(folder, '{table}.parquet')}", "--format=parquet", *job], out)
        written = sorted(Path(folder).glob("*.parquet"))
        if [path.stem for path in written] == ["{table}"]:
            raise XtwigError("the job has no [tables]; call table() for its rows")
        return {path.stem: pyarrow.parquet.ParquetFile(path).read() for path in written}
