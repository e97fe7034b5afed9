"""Between the program's keys, Spark's schemas and Arrow's batches."""

import itertools
import json
import re
import warnings
from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypedDict

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.json as pj
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import (
    ArrayType,
    BooleanType,
    DataType,
    DateType,
    DecimalType,
    DoubleType,
    LongType,
    StringType,
    StructField,
    StructType,
)

from xtwig._dates import with_dates, with_dates_as_text
from xtwig._program import XtwigError, XtwigWarning

SCALARS: dict[str, DataType] = {
    "string": StringType(),
    "number": DoubleType(),
    "integer": LongType(),
    "boolean": BooleanType(),
    # A date may be a day or a moment, with or without a zone, so it stays in ISO 8601 for the user to cast.
    "date": StringType(),
    "local-time": StringType(),
    "day": DateType(),
    "xml": StringType(),
}
# Arrow refuses to send types that nest 64 deep.
DEEPEST = 60
# For a float and a double, by their bits: its name in Spark, and the number up to which it holds every integer.
FLOATS = {32: ("float", 2**24), 64: ("double", 2**53)}
# A decimal of at most this many digits fits Arrow's 128 bits. A longer one wraps around there, without an error.
DECIMAL_DIGITS = 38
# The digits after the point of a decimal whose values have not been seen.
USUAL_SCALE = 9
# In a renamed column's metadata, this says which key it holds.
KEY = "xtwig.key"
STRING_OR_INTEGER = re.compile(rb'"(?:[^"\\]|\\.)*"|(?<=[:,\[])(?P<integer>-?\d+)(?=[,\]}])')


class Column(TypedDict):
    """An entry of `split --schema`."""

    parent: int | None
    name: str
    list: bool
    type: str | None


def _scalar(name: str, digits: Any) -> DataType:
    if name != "decimal":
        return SCALARS[name]
    return DecimalType(DECIMAL_DIGITS, min(digits["fraction"], DECIMAL_DIGITS) if digits else USUAL_SCALE)


def spark_schema(columns: list[Column]) -> StructType:
    line, depths = StructType(), [0] * len(columns)
    structs: dict[int | None, StructType] = {None: line}
    for number, column in enumerate(columns):
        parent = column["parent"]
        depths[number] = (0 if parent is None else depths[parent]) + 1 + column["list"]
        if depths[number] > DEEPEST:
            raise XtwigError(f"the key {column['name']!r} is nested too deeply for Spark; name the fields you want")
        value = (
            _scalar(column["type"], column.get("digits"))
            if column["type"]
            else structs.setdefault(number, StructType())
        )
        structs[parent].add(StructField(column["name"], ArrayType(value) if column["list"] else value))
    # Arrow and Parquet need a member in every struct, even if it was null wherever it occurred.
    for struct in structs.values():
        if not struct.fields:
            struct.add("#text", StringType())
    return line


def case_blind(struct: StructType) -> StructType:
    """Spark takes `ID` and `id` for one name, so the later of them gets a number."""
    wanted = {name.lower() for name in struct.names}
    taken: set[str] = set()
    renamed = StructType()
    for field in struct:
        name, metadata = field.name, {}
        if name.lower() in taken:
            numbered = (f"{field.name}_{number}" for number in itertools.count(2))
            name, metadata = next(it for it in numbered if it.lower() not in wanted | taken), {KEY: field.name}
            message = f"Spark ignores case in names, so the key {field.name!r} is the column {name!r}"
            warnings.warn(message, XtwigWarning, stacklevel=2)
        taken.add(name.lower())
        renamed.add(StructField(name, _with_structs(field.dataType, case_blind), metadata=metadata))
    return renamed


def with_key_names(struct: StructType) -> StructType:
    """The schema with each column under the name of its key. It undoes `case_blind`."""
    return StructType(
        [
            StructField(it.metadata.get(KEY, it.name), _with_structs(it.dataType, with_key_names), it.nullable)
            for it in struct
        ]
    )


def _with_structs(kind: DataType, change: Callable[[StructType], StructType]) -> DataType:
    if isinstance(kind, ArrayType):
        return ArrayType(_with_structs(kind.elementType, change), kind.containsNull)
    return change(kind) if isinstance(kind, StructType) else kind


def arrow_schema(schema: StructType) -> pa.Schema:
    """The schema of the batches that Spark expects. It keeps timestamps in UTC, whatever the session's zone."""
    try:
        return to_arrow_schema(schema, timezone="UTC")
    except TypeError:
        # Spark 4.0 takes no zone here.
        return to_arrow_schema(schema)


def widened(piece: bytes, schema: StructType) -> bytes:
    """The piece, made to write a list or an object wherever the schema has one."""
    parsed = json.loads(piece)
    shape, pending = parsed["shape"], [(0, schema)]
    # Only elements with attributes or children give such keys.
    shape[0]["object"] |= any(name.startswith(("@", "#")) for name in schema.names)
    while pending:
        parent, struct = pending.pop()
        for field in struct:
            value = field.dataType.elementType if isinstance(field.dataType, ArrayType) else field.dataType
            is_list, is_object = value is not field.dataType, isinstance(value, StructType)
            if is_list or is_object:
                shape.append({"parent": parent, "name": field.name, "list": is_list, "object": is_object})
            if isinstance(value, StructType):
                pending.append((len(shape) - 1, value))
    return json.dumps(parsed).encode()


def _read_json(lines: bytes, schema: pa.Schema) -> pa.Table:
    try:
        return pj.read_json(
            pa.BufferReader(lines),
            read_options=pj.ReadOptions(use_threads=False, block_size=len(lines) + 1),
            parse_options=pj.ParseOptions(explicit_schema=schema, unexpected_field_behavior="error"),
        )
    except pa.ArrowInvalid:
        # Arrow refuses an integer beyond 64 bits, even for a decimal, unless it is written with an exponent.
        rewritten = STRING_OR_INTEGER.sub(_with_exponent_if_large, lines)
        if rewritten == lines:
            raise
        return _read_json(rewritten, schema)


def _with_exponent_if_large(token: re.Match[bytes]) -> bytes:
    is_large = token["integer"] and not -(2**63) <= Decimal(token["integer"].decode()) < 2**63
    return token[0] + b"e0" if is_large else token[0]


def batches(lines: bytes, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    """JSON lines in exactly this schema. A key or a value that it has no place for is an error."""
    as_text = pa.schema(with_dates_as_text(pa.struct(schema)))
    try:
        table = _read_json(lines, as_text)
    except pa.ArrowException as why:
        keys = {key for line in lines.splitlines() for key in _unknown_keys(json.loads(line), pa.struct(schema))}
        cause = f"it lacks {', '.join(sorted(keys)[:10])}" if keys else why
        raise XtwigError(
            f"a row does not fit the schema: {cause}\n"
            "  hint: set sample_size to all, or give a schema with every key and then select"
        ) from None
    if any(_may_be_wrong(column, lines) for batch in table.to_batches() for column in batch.columns):
        for line in lines.splitlines():
            _check_number(json.loads(line, parse_float=Decimal), pa.struct(schema), "")
    for batch in table.to_batches():
        columns = [with_dates(column, it.type, it.name) for column, it in zip(batch.columns, schema, strict=True)]
        yield pa.RecordBatch.from_arrays(columns, schema=schema)


def _unknown_keys(value: Any, kind: pa.DataType, path: str = "") -> Iterator[str]:
    if isinstance(value, list) and pa.types.is_list(kind):
        for item in value:
            yield from _unknown_keys(item, kind.value_type, path)
    elif isinstance(value, dict) and pa.types.is_struct(kind):
        for key, member in value.items():
            if kind.get_field_index(key) < 0:
                yield path + key
            else:
                yield from _unknown_keys(member, kind.field(key).type, f"{path}{key}.")


def _may_be_wrong(values: pa.Array, lines: bytes) -> bool:
    """Whether Arrow may have changed a number. This is quick, and `_check_number` is exact."""
    if pa.types.is_list(values.type):
        return _may_be_wrong(values.flatten(), lines)
    if pa.types.is_struct(values.type):
        return any(_may_be_wrong(member, lines) for member in values.flatten())
    if pa.types.is_decimal(values.type):
        may_wrap = re.search(
            rb"[:,[\"]-?(\d{%d}|[\d.]+[eE]|[\d.]{%d})" % (DECIMAL_DIGITS - values.type.scale, DECIMAL_DIGITS), lines
        )
        extremes = [number for number in pc.min_max(values).as_py().values() if number is not None]
        return may_wrap is not None or not all(_fits(number, values.type) for number in extremes)
    if pa.types.is_floating(values.type):
        return (pc.max(pc.abs(values)).as_py() or 0) >= FLOATS[values.type.bit_width][1]
    return False


def _is_rounded(number: int | Decimal, kind: pa.DataType) -> bool:
    """Whether a float of this type changes the digits of a number that is too large for it to hold every integer."""
    exact = Decimal(number)
    if exact.copy_abs() < FLOATS[kind.bit_width][1]:
        return False
    held = Decimal(pa.scalar(float(exact), kind).as_py())
    # A number such as 1e300 states only its first digits, and the others may differ.
    _, digits, exponent = exact.as_tuple()
    if int(exponent) > 0:
        return Decimal(f"{held:.{len(digits) - 1}e}") != exact
    # Such a float has no fraction, and losing that is ordinary rounding.
    return not held.is_finite() or abs(Fraction(held) - Fraction(exact)) >= 1


def _fits(number: Decimal, kind: pa.Decimal128Type) -> bool:
    _, digits, exponent = number.as_tuple()
    fraction_digits = -int(exponent) - (len(digits) - len("".join(map(str, digits)).rstrip("0")))
    return not number or bool(number.adjusted() < kind.precision - kind.scale and fraction_digits <= kind.scale)


def _check_number(value: Any, kind: pa.DataType, name: str) -> None:
    """A long identifier must not be rounded into another one, nor a large amount be cut down to a small one."""
    if isinstance(value, list):
        for item in value:
            _check_number(item, kind.value_type, name)
    elif isinstance(value, dict):
        for key, member in value.items():
            _check_number(member, kind.field(key).type, key)
    elif isinstance(value, int | Decimal) and pa.types.is_floating(kind) and _is_rounded(value, kind):
        raise XtwigError(
            f"the field {name!r} is {value}, which a {FLOATS[kind.bit_width][0]} cannot hold\n"
            '  hint: give the field type = "integer", or give a schema in which it is a long or a decimal'
        )
    elif value is not None and pa.types.is_decimal(kind) and not _fits(Decimal(value), kind):
        raise XtwigError(
            f"the field {name!r} is {value}, which a decimal({kind.precision},{kind.scale}) cannot hold\n"
            "  hint: give a schema with a wider decimal"
        )
