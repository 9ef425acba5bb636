"""The Arrow array behind a pandas column as plain data, and back again.

Assumes that an array is its type and its values. Keeps true: stored data can call no function of
pyarrow that is not named here.
"""

import importlib
from typing import Any


def arrow_data(array: Any) -> dict[str, Any]:
    """Times are counts of their type's unit, since Python's own have no nanoseconds."""
    return {"type": _type_data(array.type), "values": array.cast(_physical(array.type)).to_pylist()}


def arrow_from(type_data: Any, values: list[Any]) -> Any:
    arrow = _pyarrow()
    try:
        kind = _type_from(type_data)
        return arrow.array(values, _physical(kind)).cast(kind)
    except arrow.ArrowException as error:
        raise ValueError(str(error)) from None


def _pyarrow() -> Any:
    return importlib.import_module("pyarrow")


def _physical(kind: Any) -> Any:
    arrow = _pyarrow()
    if arrow.types.is_temporal(kind) and not arrow.types.is_interval(kind):
        return arrow.type_for_alias(f"int{kind.bit_width}")
    return kind


def _type_data(kind: Any) -> Any:
    match type(kind).__name__:
        case "TimestampType":
            return ["timestamp", kind.unit, kind.tz]
        case "Decimal128Type" | "Decimal256Type":
            return [f"decimal{kind.bit_width}", kind.precision, kind.scale]
        case "ListType":
            return ["list_", _type_data(kind.value_type)]
        case "LargeListType":
            return ["large_list", _type_data(kind.value_type)]
        case "FixedSizeListType":
            return ["list_", _type_data(kind.value_type), kind.list_size]
        case "DictionaryType":
            return ["dictionary", str(kind.index_type), _type_data(kind.value_type), kind.ordered]
        case "StructType":
            return ["struct", [[part.name, _type_data(part.type)] for part in kind]]
    return str(kind)


def _type_from(data: Any) -> Any:
    arrow = _pyarrow()
    match data:
        case ["timestamp" | "decimal128" | "decimal256" as name, *arguments]:
            return getattr(arrow, name)(*arguments)
        case ["list_" | "large_list" as name, inner, *size]:
            return getattr(arrow, name)(_type_from(inner), *size)
        case ["dictionary", index, inner, ordered]:
            return arrow.dictionary(_type_from(index), _type_from(inner), ordered)
        case ["struct", parts]:
            return arrow.struct([(name, _type_from(part)) for name, part in parts])
    return arrow.type_for_alias(data)
