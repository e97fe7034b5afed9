"""A job's rows as dicts, or as an Arrow table."""

import json
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypedDict

from xtwig._examples import Examples, example_flags
from xtwig._job import Field, StrPath, field_flags, files, flags, listed, pairs
from xtwig._program import XtwigError, blocks, run

if TYPE_CHECKING:
    import pyarrow
    from typing_extensions import Unpack

# Rows are read from the program about this many bytes at a time.
BLOCK_BYTES = 64 << 10


class JobOptions(TypedDict, total=False):
    """What `rows` and `table` take beside the paths. They override the job file."""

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


def _arguments(paths: StrPath | Iterable[StrPath] | None, options: JobOptions) -> list[str]:
    if unknown := options.keys() - JobOptions.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}")
    inputs = listed(paths)
    if not inputs and (paths is not None or options.get("config") is None):
        raise XtwigError("no input is named: give paths, or a job file as config")
    return [
        "--output=-",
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
        *files(inputs),
    ]


def rows(
    paths: StrPath | Iterable[StrPath] | None = None, *, wait: bool = False, **options: "Unpack[JobOptions]"
) -> Iterator[dict[str, Any]]:
    """Yield the rows that a query, a job file, a wrapper or some examples select in files, folders or globs.

    >>> next(rows("data/library.xml", query='//book[author="J. S. Mill"]'))
    {'title': 'On Liberty', 'author': 'J. S. Mill'}

    Rows come while the job runs, unless it has a wrapper or skips bad files, and so may have to take rows back. An
    `XtwigError` can therefore follow some rows, and a key that first repeats after 8 MB of rows is a list only from
    there on, with an `XtwigWarning`. With `wait=True`, the whole job runs first, and neither can happen.

    A job file's report and wrapper are written, but not its output.
    """
    arguments = ["--format=jsonl", *_arguments(paths, options)]
    if not wait:
        for block in blocks(arguments, b"", BLOCK_BYTES):
            yield from map(json.loads, block.splitlines())
        return
    with tempfile.TemporaryFile() as out:
        run(arguments, out)
        yield from map(json.loads, out)


def table(paths: StrPath | Iterable[StrPath] | None = None, **options: "Unpack[JobOptions]") -> "pyarrow.Table":
    """The same rows as a pyarrow table, with the types of Parquet output. It needs the extra `arrow`.

    For pandas, call its `to_pandas()`. For Polars, give it to `polars.from_arrow()`.
    """
    import pyarrow.parquet

    with tempfile.TemporaryFile() as out:
        run(["--format=parquet", *_arguments(paths, options)], out)
        return pyarrow.parquet.ParquetFile(out).read()
