"""A job as the program's arguments. Every value is tied to its flag, so none can be read as another flag."""

import json
import os
from collections.abc import Iterable, Mapping

from xtwig._program import XtwigError

StrPath = str | os.PathLike[str]
# A query, or a table with the keys that a field has in a job file.
Field = str | Mapping[str, object]


def flags(name: str, values: Iterable[object]) -> list[str]:
    return [f"--{name}={value}" for value in values if value is not None]


def pairs(name: str, mapping: Mapping[str, str]) -> list[str]:
    for key in mapping:
        if "=" in key:
            raise XtwigError(f"the name of the {name} {key!r} has an =; give it in a job file instead")
    return flags(name, (f"{key}={value}" for key, value in mapping.items()))


def field_flags(fields: Mapping[str, Field]) -> list[str]:
    # Even a bare query goes in a table, so that a query which starts with a brace is not taken for one.
    tables = {name: {"xpath": field} if isinstance(field, str) else field for name, field in fields.items()}
    return pairs("field", {name: as_toml(table) for name, table in tables.items()})


def as_toml(value: object) -> str:
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{as_toml(str(key))} = {as_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(as_toml, value)) + "]"
    if not isinstance(value, str | int | float):
        raise XtwigError(f"a field is made of texts, numbers, booleans, lists and mappings, but this one has {value!r}")
    # TOML writes these as JSON does, except that it has no surrogate pairs and must escape DEL.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")


def listed(values: StrPath | Iterable[StrPath] | None) -> list[str]:
    """One value stands for a list of one; a string is not taken apart."""
    if values is None:
        return []
    return [os.fspath(value) for value in ([values] if isinstance(values, str | os.PathLike) else values)]


def files(paths: Iterable[str]) -> list[str]:
    """The end of the arguments. A path of `-` is a file like any other."""
    return ["--", *(os.path.join(os.curdir, path) if path == "-" else path for path in paths)]
