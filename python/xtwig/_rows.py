"""A job's rows as dicts."""

import json
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal

from xtwig._job import Field, StrPath, field_flags, files, flags, listed, pairs
from xtwig._program import XtwigError, run


def rows(
    paths: StrPath | Iterable[StrPath] | None = None,
    *,
    query: str | None = None,
    config: StrPath | None = None,
    wrapper: StrPath | None = None,
    examples: str | Iterable[str] | None = None,
    negatives: str | Iterable[str] | None = None,
    fields: Mapping[str, Field] | None = None,
    variables: Mapping[str, str] | None = None,
    namespaces: Mapping[str, str] | None = None,
    encoding: str | None = None,
    dtd: StrPath | None = None,
    on_error: Literal["fail", "skip"] | None = None,
    strict: bool = False,
    allow_empty: bool = False,
    threads: int | None = None,
) -> Iterator[dict[str, Any]]:
    """Yield the rows that a query, a job file, a wrapper or some examples select in files, folders or globs.

    >>> next(rows("data/library.xml", query='//book[author="J. S. Mill"]'))
    {'title': 'On Liberty', 'author': 'J. S. Mill'}

    The arguments override the job file. Its report and wrapper are written, but not its output. The whole job runs
    before the first row comes, by way of a temporary file: so a key has one type in all rows, and `XtwigError` is
    raised before any of them. The program's warnings become `XtwigWarning`s.
    """
    inputs = listed(paths)
    if not inputs and (paths is not None or config is None):
        raise XtwigError("no input is named: give paths, or a job file as config")
    arguments = [
        "--format=jsonl",
        "--output=-",
        *flags("query", [query]),
        *flags("config", listed(config)),
        *flags("wrapper", listed(wrapper)),
        *flags("example", listed(examples)),
        *flags("not", listed(negatives)),
        *field_flags(fields or {}),
        *pairs("var", variables or {}),
        *pairs("namespace", namespaces or {}),
        *flags("encoding", [encoding]),
        *flags("dtd", listed(dtd)),
        *flags("on-error", [on_error]),
        *flags("threads", [threads]),
        *["--strict"] * strict,
        *["--allow-empty"] * allow_empty,
        *files(inputs),
    ]
    with tempfile.TemporaryFile() as out:
        run(arguments, out)
        yield from map(json.loads, out)
