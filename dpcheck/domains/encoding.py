"""A mechanism's inputs as strict JSON, and back, with their types intact.

What JSON has stays as it is; the rest becomes `{"$type": ..., "value": ...}`. Assumes nothing of a
file. Keeps true: reading imports no module and calls no constructor that a file names, but for the
frames of pandas and Polars.
"""

import dataclasses
import datetime
import enum
import math
import re
import sys
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from typing import Any
from uuid import UUID

import numpy as np

from dpcheck.domains.base import identity
from dpcheck.domains.frame_data import frame_data, frame_from
from dpcheck.domains.frames import is_missing, load
from dpcheck.errors import InvalidArgument

_TAG = "$type"
# Beyond this, tools that read JSON numbers as doubles round them.
_EXACT_INTEGERS = 2**53
_SIMPLE_DTYPE = re.compile(r"[<>|][biufcSUMm]\d{1,5}(\[\w+\])?")

_COLLECTIONS = {kind.__name__: kind for kind in (tuple, set, frozenset)}
_AS_TEXT: dict[type, tuple[Callable[[Any], str], Callable[[str], Any]]] = {
    int: (hex, lambda text: int(text, 16)),
    float: (repr, float),
    complex: (repr, complex),
    bytes: (bytes.hex, bytes.fromhex),
    bytearray: (bytearray.hex, bytearray.fromhex),
    Decimal: (str, Decimal),
    Fraction: (str, lambda text: Fraction(*map(int, text.split("/")))),
    UUID: (str, UUID),
    datetime.date: (datetime.date.isoformat, datetime.date.fromisoformat),
    datetime.time: (datetime.time.isoformat, datetime.time.fromisoformat),
    datetime.datetime: (datetime.datetime.isoformat, datetime.datetime.fromisoformat),
}
_PARSERS = {kind.__name__: parse for kind, (_, parse) in _AS_TEXT.items()}


def encode(value: Any) -> Any:
    """Never fails: what cannot be rebuilt is stored as its `repr`, with the type "opaque"."""
    kind = type(value)
    if _json_holds(value):
        return value
    if kind is list:
        return [encode(item) for item in value]
    if kind is dict:
        if _TAG not in value and all(type(key) is str for key in value):
            return {key: encode(item) for key, item in value.items()}
        return _tagged("dict", [[encode(key), encode(item)] for key, item in value.items()])
    if kind in _COLLECTIONS.values():
        items = value if kind is tuple else sorted(value, key=repr)
        return _tagged(kind.__name__, [encode(item) for item in items])
    if kind in _AS_TEXT and _text_keeps_zone(value):
        fold = {"fold": 1} if getattr(value, "fold", 0) else {}
        return _tagged(kind.__name__, _AS_TEXT[kind][0](value), **fold)
    if kind.__module__.startswith("pandas") and is_missing(value):
        return _tagged("pandas null", kind.__name__.removesuffix("Type"))
    if kind is datetime.timedelta:
        return _tagged("timedelta", [value.days, value.seconds, value.microseconds])
    if (kind is np.ndarray or isinstance(value, np.generic)) and _is_simple(value.dtype.str):
        shape = list(value.shape) if kind is np.ndarray else None
        return _tagged(
            "numpy", encode(np.ravel(value).tolist()), dtype=value.dtype.str, shape=shape
        )
    return _encode_frame(value) or _encode_record(value) or _tagged("opaque", repr(value))


def decode(data: Any) -> Any:
    try:
        return _decode(data)
    except InvalidArgument:
        raise
    except ImportError as error:
        raise InvalidArgument(f"a stored input needs a package that is missing: {error}") from None
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InvalidArgument(f"a stored input is damaged ({error!r})") from None


def needs_classes(data: Any) -> bool:
    """Whether `decode` needs the modules loaded that define the user's own types."""
    if isinstance(data, dict):
        return data.get(_TAG) == "record" or any(map(needs_classes, data.values()))
    return isinstance(data, list) and any(map(needs_classes, data))


def _decode(data: Any) -> Any:
    if isinstance(data, list):
        return [_decode(item) for item in data]
    if not isinstance(data, dict):
        return data
    if _TAG not in data:
        return {key: _decode(item) for key, item in data.items()}
    tag, value = data[_TAG], _decode(data["value"])
    if tag in _COLLECTIONS:
        return _COLLECTIONS[tag](value)
    if tag in _PARSERS:
        parsed = _PARSERS[tag](value)
        return parsed.replace(fold=1) if data.get("fold") else parsed
    match tag:
        case "dict":
            return dict(value)
        case "timedelta":
            return datetime.timedelta(*value)
        case "numpy" if _is_simple(data["dtype"]):
            flat = np.array(value, dtype=data["dtype"])
            return flat[0] if data["shape"] is None else flat.reshape(data["shape"])
        case "pandas null" if value in ("NA", "NaT"):
            return getattr(load("pandas"), value)
        case "frame":
            return frame_from(value)
        case "record":
            return _decode_record(data["class"], value)
        case "opaque":
            raise InvalidArgument(f"the input {value:.60} has no JSON form")
    raise ValueError(f"unknown type {tag}")


def _encode_frame(value: Any) -> dict[str, Any] | None:
    """Only if it comes back the same, since a library has more column types than are stored."""
    if (data := frame_data(value)) is None:
        return None
    stored = _tagged("frame", encode(data))
    try:
        return stored if identity(decode(stored)) == identity(value) else None
    except InvalidArgument:
        return None


def _encode_record(value: Any) -> dict[str, Any] | None:
    kind = type(value)
    name = f"{kind.__module__}:{kind.__qualname__}"
    if _loaded_class(name) is not kind:
        return None
    fields: Any
    if isinstance(value, enum.Enum):
        fields = value.name
    elif dataclasses.is_dataclass(kind):
        fields = {
            field.name: getattr(value, field.name, None) for field in dataclasses.fields(kind)
        }
        # Attributes that __post_init__ added, since reading does not run it again.
        fields |= getattr(value, "__dict__", {})
    elif _is_named_tuple(kind):
        fields = list(value)
    else:
        return None
    return _tagged("record", encode(fields), **{"class": name})


def _decode_record(name: str, fields: Any) -> Any:
    kind = _loaded_class(name)
    if kind is None:
        raise InvalidArgument(f"the input's class {name} is not one that the target has loaded")
    if issubclass(kind, enum.Enum):
        return kind[fields]
    if _is_named_tuple(kind):
        return tuple.__new__(kind, fields)
    if not dataclasses.is_dataclass(kind):
        raise ValueError(f"{name} is no dataclass, named tuple or enumeration")
    if missing := {field.name for field in dataclasses.fields(kind)} - set(fields):
        raise InvalidArgument(f"the stored {name} lacks {', '.join(sorted(missing))}")
    record = object.__new__(kind)
    for field, value in fields.items():
        object.__setattr__(record, field, value)
    return record


def _loaded_class(name: str) -> type[Any] | None:
    module, _, path = name.partition(":")
    found: Any = sys.modules.get(module)
    for part in path.split("."):
        found = getattr(found, "__dict__", {}).get(part)
    return found if isinstance(found, type) else None


def _json_holds(value: Any) -> bool:
    if type(value) is int:
        return abs(value) <= _EXACT_INTEGERS
    if type(value) is float:
        return math.isfinite(value)
    return value is None or type(value) in (bool, str)


def _text_keeps_zone(value: Any) -> bool:
    return isinstance(getattr(value, "tzinfo", None), datetime.timezone | None)


def _is_simple(dtype: str) -> bool:
    # Long doubles have no Python counterpart.
    return bool(_SIMPLE_DTYPE.fullmatch(dtype)) and np.dtype(dtype).char not in "gG"


def _is_named_tuple(kind: type) -> bool:
    return issubclass(kind, tuple) and hasattr(kind, "_fields")


def _tagged(tag: str, value: Any, **more: Any) -> dict[str, Any]:
    return {_TAG: tag, **more, "value": value}
