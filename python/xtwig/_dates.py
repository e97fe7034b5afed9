"""Dates for the `date`, `timestamp` and `timestamp_ntz` columns of a given schema. JSON has them as ISO 8601 text."""

import pyarrow as pa
import pyarrow.compute as pc

from xtwig._program import XtwigError

DAY = r"\d{4}-\d\d-\d\d"
ZONE = r"(?:Z|[+-]\d\d(?::?\d\d)?)"


def _is_date(kind: pa.DataType) -> bool:
    return bool(pa.types.is_date(kind) or pa.types.is_timestamp(kind))


def with_dates_as_text(kind: pa.DataType) -> pa.DataType:
    """The type in which to read the JSON. Arrow's own reader takes no days, and drops a zone without a word."""
    if pa.types.is_list(kind):
        return pa.list_(kind.value_field.with_type(with_dates_as_text(kind.value_type)))
    if pa.types.is_struct(kind):
        return pa.struct([field.with_type(with_dates_as_text(field.type)) for field in kind])
    return pa.string() if _is_date(kind) else kind


def with_dates(values: pa.Array, kind: pa.DataType, name: str) -> pa.Array:
    """Converts what was read as `with_dates_as_text(kind)`. A value that would lose anything is an error."""
    if values.type == kind:
        return values
    if pa.types.is_list(kind):
        items = with_dates(values.values, kind.value_type, name)
        return pa.ListArray.from_arrays(values.offsets, items, type=kind, mask=values.is_null())
    if pa.types.is_struct(kind):
        members = [with_dates(values.field(at), field.type, field.name) for at, field in enumerate(kind)]
        return pa.StructArray.from_arrays(members, fields=list(kind), mask=values.is_null())
    try:
        return _parsed(values, kind)
    except pa.ArrowInvalid:
        # Arrow's message has the text as `_parsed` rewrote it, so the search is for the original.
        while len(values) > 1:
            first, second = values[: len(values) // 2], values[len(values) // 2 :]
            values = second if _can_be_parsed(first, kind) else first
        column = "date" if pa.types.is_date(kind) else "timestamp" if kind.tz else "timestamp_ntz"
        raise XtwigError(
            f"the field {name!r} is {values[0].as_py()!r}, which a {column} cannot hold\n"
            "  hint: a time of day needs a timestamp, a zone one that is not timestamp_ntz, and nanoseconds a string;"
            ' for a notation other than ISO 8601, give the field type = "date"'
        ) from None


def _can_be_parsed(texts: pa.Array, kind: pa.DataType) -> bool:
    try:
        _parsed(texts, kind)
    except pa.ArrowInvalid:
        return False
    return True


def _parsed(texts: pa.Array, kind: pa.DataType) -> pa.Array:
    """As in Parquet output, a day means its start, and a time without a zone is in UTC."""
    if pa.types.is_date(kind):
        rewrites = [(rf"^({DAY})(?:[T ]00:00(?::00(?:\.0+)?)?)?{ZONE}?$", r"\1")]
    else:
        rewrites = [(rf"^({DAY})({ZONE}?)$", r"\1T00:00\2"), (rf"(\.\d{{6}})0+({ZONE}?)$", r"\1\2")]
        rewrites += [(r"^(.*[T ][\d:.]+)$", r"\1Z")] * bool(kind.tz)
    for pattern, replacement in rewrites:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    return pc.if_else(pc.equal(texts, ""), None, texts).cast(kind)
