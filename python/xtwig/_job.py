"""A job as the program's arguments. Every value is tied to its flag, so none can be read as another flag."""

import os
from collections.abc import Iterable, Mapping

from xtwig._program import XtwigError

StrPath = str | os.PathLike[str]


def flags(name: str, values: Iterable[object]) -> list[str]:
    return [f"--{name}={value}" for value in values if value is not None]


def pairs(name: str, mapping: Mapping[str, str]) -> list[str]:
    for key in mapping:
        if "=" in key:
            raise XtwigError(f"the name of the {name} {key!r} has an =; give it in a job file instead")
    return flags(name, (f"{key}={value}" for key, value in mapping.items()))


def listed(values: StrPath | Iterable[StrPath] | None) -> list[str]:
    """One value stands for a list of one; a string is not taken apart."""
    if values is None:
        return []
    return [os.fspath(value) for value in ([values] if isinstance(values, str | os.PathLike) else values)]


def files(paths: Iterable[str]) -> list[str]:
    """The end of the arguments. A path of `-` is a file like any other."""
    return ["--", *(os.path.join(os.curdir, path) if path == "-" else path for path in paths)]
