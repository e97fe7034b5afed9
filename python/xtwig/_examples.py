"""Examples as the program's arguments: values, rows or data frames."""

import datetime
import os
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from xtwig._job import as_toml

Row = Mapping[Any, object]
# Any stands for a data frame of pandas, Polars or Arrow, none of which is needed.
Examples = str | Row | Iterable[str | Row] | Any


def example_flags(examples: Examples | None, value_flag: str, row_flag: str) -> list[str]:
    arguments = []
    for example in _listed(examples):
        if not isinstance(example, Mapping):
            arguments.append(f"--{value_flag}={_text(example)}")
        elif any((row := _cell(example)).values()):
            arguments.append(f"--{row_flag}={as_toml(row)}")
    return arguments


def _listed(examples: Any) -> Iterable[object]:
    if examples is None:
        return []
    if isinstance(examples, str | os.PathLike | Mapping):
        return [examples]
    for method, arguments in [("to_pylist", ()), ("to_dicts", ()), ("to_dict", ("records",))]:
        if hasattr(examples, "columns") and hasattr(examples, method):
            return list(getattr(examples, method)(*arguments))
    return list(examples)


def _cell(value: Any) -> Any:
    """The same nesting, with a text for each value."""
    if isinstance(value, Mapping):
        return {str(name): _cell(item) for name, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str | bytes):
        return [_cell(item) for item in value]
    return _text(value)


def _text(value: object) -> str:
    """A missing value is a blank cell. pandas makes floats of whole numbers, and a midnight of a day."""
    if value is None or type(value).__name__ == "NAType" or value != value:
        return ""
    if isinstance(value, float | Decimal):
        return f"{Decimal(str(value)):f}".removesuffix(".0" if isinstance(value, float) else "")
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, bytes):
        return value.decode()
    return str(value).lower() if type(value).__name__ in ("bool", "bool_") else str(value)
