"""The types of output, and the parts of each that an observer can read.

Assumes that an output is known by these parts and its attributes. Left out on purpose are what
one NaN has over another, addresses and the layout of memory, and the base of a view. Keeps true
that every type has an entry: the last one reads an object by its attributes and compiled state, or
refuses it. Stored events name the paths here, so a path must never change its meaning.
"""

import datetime
import enum
import io
import logging
import random
import re
import threading
import types
import zlib
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, MappingView, Sequence, Set
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache
from numbers import Integral, Number, Rational
from typing import Any, Literal

import numpy as np

from dpcheck.core.outputs.members import attribute, attributes, compiled_state, is_compiled, listed

ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")

Parts = Mapping[str, Callable[[Any], Any]]
"""By path, with `{}` for that of the whole: what gets the part, or None where there is none."""
Layout = Literal[
    "enum", "name", "file", "flag", "float", "moment", "integer", "number", "text", "bytes",
    "array", "mapping", "view", "set", "sequence", "pandas", "frame", "array-like", "sparse",
    "object",
]  # fmt: skip


class Label(str):
    """A description, which is only ever equal to another or not, and is shown without quotes."""


@dataclass(frozen=True, eq=False)
class OutputType:
    name: str
    includes: Callable[[type], bool]
    layout: Layout
    """How the reader of columns lays out the content, many outputs at a time."""
    content: Parts = field(default_factory=dict)
    """The value proper, in plainer types."""
    parts: Parts = field(default_factory=dict)
    """All else that it shows. Every reader takes these from here."""
    unsampled: Parts = field(default_factory=dict)
    """What two calls can be compared by, but is no independent draw that a test could count."""
    attributes: Literal["all", "public", "none"] = "all"
    """A library's private attributes only restate the content."""
    is_complete: bool = False
    """Whether the content tells all that compiled code keeps, as it must unless all is read."""


def _of(bases: Any) -> Callable[[type], bool]:
    return lambda kind: issubclass(kind, bases)


def _with(*names: str, package: tuple[str, ...] = ()) -> Callable[[type], bool]:
    """A library is known by what its types offer, so that none is imported."""

    def includes(kind: type) -> bool:
        packages = {str(base.__module__).partition(".")[0] for base in kind.__mro__}
        offers = kind is not np.void and all(hasattr(kind, name) for name in names)
        return offers and not (package and packages.isdisjoint(package))

    return includes


def _optional(name: str) -> Callable[[Any], Any]:
    return lambda value: getattr(value, name, None) or None


def _described(*facts: Any) -> Label | None:
    return Label(ADDRESS.sub("", ", ".join(map(str, facts)))) if any(facts) else None


def _nanosecond(moment: Any) -> int | None:
    if moment != moment:  # not a time
        return None
    if isinstance(moment, np.datetime64) and np.datetime_data(moment.dtype)[0] == "ns":
        return int(moment.astype(np.int64) % 1000) or None
    return getattr(moment, "nanosecond", 0) or getattr(moment, "nanoseconds", 0) or None


def _time_scale(moment: Any) -> Label | None:
    """The unit, which of a repeated hour it is, and the offset that a zone's name may not tell."""
    unit = moment.dtype if isinstance(moment, np.generic) else getattr(moment, "unit", None)
    offset = moment.utcoffset() if getattr(moment, "tzinfo", None) else None
    return _described(unit and str(unit), getattr(moment, "fold", 0) == 1, offset)


def is_hashed_by_address(kind: Any) -> bool:
    return kind.__hash__ is object.__hash__


def members_in_order(members: Set[Any]) -> list[Any]:
    """As a set gives them, unless addresses decide that."""
    if _HASHED_BY_VALUE.issuperset(map(type, members)):
        return list(members)
    by_address = (
        (member is not None and is_hashed_by_address(type(member)))
        or (isinstance(member, float) and member != member)
        for member in members
    )
    if any(by_address):
        return sorted(members, key=lambda member: ADDRESS.sub("", repr(member)))
    return list(members)


def _fill_value(array: Any) -> Label | None:
    fill, usual = attribute(array, "fill_value"), np.ma.zeros(0, array.dtype).fill_value
    return None if fill is None or str(fill) == str(usual) else Label(fill)


@lru_cache(maxsize=256)
def precision(dtype: np.dtype[Any]) -> Label | None:
    """That of a NumPy number, unless it is that of Python's own."""
    return Label(dtype.name) if dtype.kind in "iuf" and dtype not in (np.int64, float) else None


def as_array(value: Any) -> Any:
    if hasattr(value, "requires_grad"):  # a PyTorch tensor
        value = value.detach().cpu().to_dense()
        if str(value.dtype).endswith("bfloat16"):
            value = value.float()
    elif hasattr(value, "has_nulls") and "Int128" in str(value.dtype):  # Polars's, and not NumPy's
        return np.fromiter(value.to_list(), object)
    return np.asarray(value)


def _type_words(dtype: Any) -> str:
    categories = getattr(dtype, "categories", None)
    return str(dtype) if categories is None else f"category {list(categories)}"


def _schema(array: Any) -> Label:
    """Names, types and categories are often inferred from the data."""
    return Label(f"{getattr(array, 'name', '')!r}: {_type_words(getattr(array, 'dtype', ''))}")


def _levels(index: Any) -> list[Any]:
    """A slice of an index keeps the levels of the rows that it dropped."""
    return [level.tolist() for level in getattr(index, "levels", ())]


def _pandas_schema(frame: Any) -> Label:
    columns = [(frame.name, frame.dtype)] if frame.ndim == 1 else frame.dtypes.items()
    index = frame.index
    typed = ", ".join(f"{name!r}: {_type_words(dtype)}" for name, dtype in columns)
    return Label(f"{typed}; index {list(index.names)}: {_type_words(index.dtype)} {_levels(index)}")


def _axis(index: Any) -> Label | None:
    """What an index, or a pandas array, has beyond its values."""
    extras = (getattr(index, name, None) for name in ("names", "freq", "ordered"))
    return _described(type(index).__name__, _type_words(index.dtype), _levels(index), *extras)


def _axes(frame: Any) -> Label | None:
    dtypes = [frame.dtype] if frame.ndim == 1 else frame.dtypes
    return _described(*map(_axis, frame.axes), [getattr(dtype, "ordered", 0) for dtype in dtypes])


def _cells(frame: Any) -> Any:
    if frame.ndim == 1:
        return frame.to_numpy()
    columns = [(name, column.to_numpy()) for name, column in frame.items()]
    return dict(columns) if frame.columns.is_unique else columns


def _arrow_types(value: Any) -> Label | None:
    """The type, the metadata, and the lengths and dictionaries of the chunks."""
    columns = getattr(value, "columns", [value])
    chunks = [chunk for column in columns for chunk in getattr(column, "chunks", [column])]
    facts = [
        (chunk.type, len(chunk), chunk.dictionary.to_pylist() if _is_coded(chunk) else None)
        for chunk in chunks
    ]
    schema = getattr(value, "schema", None)
    return _described(schema, getattr(schema, "metadata", None), facts)


def _is_coded(chunk: Any) -> bool:
    return hasattr(chunk, "dictionary")


def _closure(function: types.FunctionType) -> list[Any]:
    cells = [attribute(cell, "cell_contents") for cell in function.__closure__ or ()]
    return [cells, function.__defaults__, function.__kwdefaults__]


@lru_cache(maxsize=256)
def _code_label(code: types.CodeType) -> Label:
    """Two lambdas share a name, and may differ only in a constant."""
    text = ADDRESS.sub("", repr((code.co_code, code.co_consts, code.co_names)))
    return Label(f"{code.co_qualname} #{zlib.crc32(text.encode('utf-8', 'replace')):08x}")


_HASHED_BY_VALUE = frozenset({bool, int, str, bytes})
_PROGRAM = (type, types.ModuleType, types.CodeType, logging.Logger, np.dtype, np.ufunc)
_GENERATORS = (np.random.Generator, np.random.RandomState, np.random.BitGenerator, random.Random)
_LOCKS = (type(threading.Lock()), type(threading.RLock()))
_FILES = (io.TextIOWrapper, io.BufferedWriter, io.FileIO)
_MOMENTS = (datetime.date, datetime.timedelta, np.datetime64, np.timedelta64)
_ARRAY_LIBRARIES = ("polars", "narwhals", "xarray", "dask", "jax", "jaxlib", "cupy", "tensorflow")
_STATE: Parts = {"state({})": compiled_state}
_ARRAY: Parts = {"{}": as_array}
_MAPPING: Parts = {"{}": lambda value: dict(value.items())}
_PRECISION: Parts = {"precision({})": lambda number: precision(number.dtype)}
_SCHEMA: Parts = {"schema({})": _schema}

CATALOGUE = (
    OutputType("enum", _of(enum.Enum), "enum", attributes="none"),
    OutputType("part of the program", _of(_PROGRAM), "name", attributes="none"),
    OutputType(
        "generator or lock", _of(_GENERATORS + _LOCKS), "name", unsampled=_STATE, attributes="none"
    ),
    OutputType("file", _of(_FILES), "file", unsampled=_STATE, attributes="none"),
    OutputType("flag", _of(bool | np.bool_), "flag", {"{}": bool}, attributes="none"),
    OutputType("NumPy float", _of(np.floating), "float", _ARRAY, _PRECISION, attributes="public"),
    OutputType("float", _of(float), "float", {"{}": float.__float__}),
    OutputType(
        "moment",
        _of(_MOMENTS),
        "moment",
        {"{}": str},
        {
            "{}.tzinfo": lambda moment: (zone := getattr(moment, "tzinfo", None)) and str(zone),
            "{}.nanosecond": _nanosecond,
            "time_scale({})": _time_scale,
        },
        attributes="public",
    ),
    OutputType(
        "NumPy integer", _of(np.integer), "integer", _ARRAY, _PRECISION, attributes="public"
    ),
    OutputType("integer", _of(Integral), "integer", {"{}": int}),
    OutputType(
        "fraction",
        _of(Rational),
        "number",
        parts={
            "{}.numerator": lambda ratio: ratio.numerator,
            "{}.denominator": lambda ratio: ratio.denominator,
        },
        attributes="public",
    ),
    OutputType(
        "decimal",
        _of(Decimal),
        "number",
        {"{}": str},
        {
            "{}.as_tuple().exponent": lambda number: number.as_tuple().exponent,
            "digits({})": lambda number: int(Decimal((0, number.as_tuple().digits, 0))),
        },
        attributes="public",
    ),
    OutputType("NumPy complex", _of(np.complexfloating), "number", _ARRAY, attributes="public"),
    OutputType(
        "number",
        _of(Number),
        "number",
        {"{}": lambda number: complex(number).real, "{}.imag": lambda number: complex(number).imag},
    ),
    OutputType("NumPy text", _of(np.str_), "text", {"{}": str}, attributes="public"),
    OutputType("text", _of(str), "text", {"{}": str.__str__}),
    OutputType("NumPy bytes", _of(np.bytes_), "bytes", {"{}": bytes}, attributes="public"),
    OutputType("bytes", _of(bytes | bytearray | memoryview), "bytes", {"{}": bytes}),
    OutputType(
        "masked array",
        _of(np.ma.MaskedArray),
        "array",
        {"{}.mask": np.ma.getmaskarray, "{}.data": np.asarray},
        {"{}.fill_value": _fill_value},
        attributes="public",
    ),
    OutputType("array", _of(np.ndarray), "array", _ARRAY),
    OutputType(
        "defaultdict",
        _of(defaultdict),
        "mapping",
        _MAPPING,
        {"{}.default_factory": lambda mapping: mapping.default_factory},
    ),
    OutputType("mapping", _of(Mapping), "mapping", _MAPPING),
    OutputType("view of a mapping", _of(MappingView), "view", {"{}": listed}, attributes="none"),
    OutputType("set", _of(Set), "set", {"list({})": members_in_order}),
    OutputType("deque", _of(deque), "sequence", {"{}": listed}, {"{}.maxlen": lambda d: d.maxlen}),
    OutputType("range", _of(range), "sequence", parts={"repr({})": Label}, attributes="none"),
    OutputType("sequence", _of(Sequence), "sequence", {"{}": listed}),
    OutputType(
        "pandas table",
        _with("__array__", "to_dict", "iloc"),
        "pandas",
        {"{}.index": lambda frame: frame.index, "{}": _cells},
        {"schema({})": _pandas_schema, "{}.attrs": _optional("attrs"), "axes({})": _axes},
        attributes="public",
    ),
    OutputType(
        "pandas array",
        _with("__array__", "dtype", package=("pandas",)),
        "array-like",
        _ARRAY,
        {**_SCHEMA, "axes({})": _axis},
        attributes="public",
    ),
    OutputType(
        "Polars series",
        _with("__array__", "is_null", "has_nulls", "to_list"),
        "array-like",
        {"{}": lambda series: series.to_list()},
        {
            **_SCHEMA,
            # NumPy makes them NaN.
            "{}.is_null()": lambda s: np.asarray(s.is_null()) if s.has_nulls() else None,
        },
        attributes="public",
    ),
    OutputType(
        "Arrow data",
        _with("__array__", "to_pylist", package=("pyarrow",)),
        "array-like",
        {"{}": lambda value: value.to_pylist()},
        {**_SCHEMA, "types({})": _arrow_types},
        attributes="public",
    ),
    OutputType(
        "tensor",
        _with("__array__", "requires_grad"),
        "array-like",
        _ARRAY,
        {
            **_SCHEMA,
            # PyTorch warns if any but a leaf is asked.
            "{}.grad": lambda tensor: tensor.grad if tensor.is_leaf else None,
            "{}.requires_grad": _optional("requires_grad"),
        },
        is_complete=True,
    ),
    OutputType(
        "frame",
        _with("__array__", "to_dict", package=_ARRAY_LIBRARIES),
        "frame",
        {"{}": lambda frame: frame.to_dict()},
        attributes="public",
    ),
    OutputType(
        "library's array",
        _with("__array__", package=_ARRAY_LIBRARIES),
        "array-like",
        _ARRAY,
        _SCHEMA,
        attributes="public",
    ),
    OutputType("frame-like", _with("__array__", "to_dict"), "frame", {"{}": lambda f: f.to_dict()}),
    OutputType("array-like", _with("__array__"), "array-like", _ARRAY, _SCHEMA),
    OutputType("sparse matrix", _with("tocoo"), "sparse"),
    OutputType(
        "function",
        _of(types.FunctionType),
        "object",
        parts={"state({})": _closure, "{}.__code__": lambda f: _code_label(f.__code__)},
    ),
    OutputType("object", _of(object), "object"),
)
"""The first entry that includes a type is its own."""


@lru_cache(maxsize=256)
def output_type(kind: type) -> OutputType:
    return next(entry for entry in CATALOGUE if entry.includes(kind))


@lru_cache(maxsize=256)
def further_parts(kind: type) -> Parts:
    """Those of its entry, and the state of a compiled base that the entry does not know."""
    entry = output_type(kind)
    unknown = entry.attributes == "all" and not entry.is_complete and is_compiled(kind)
    return {**entry.parts, **_STATE} if unknown else entry.parts


def may_have_attributes(kind: type) -> bool:
    """Spares a look at each of many plain values."""
    declared = kind.__dictoffset__ or hasattr(kind, "__slots__") or kind is np.void
    return bool(declared) and output_type(kind).attributes != "none"


def attributes_of(value: Any, *, outermost: bool = False) -> dict[str, Any]:
    """The properties of an outermost object count too."""
    kind: type = type(value)
    entry = output_type(kind)
    if entry.attributes == "all":
        return attributes(value, properties=outermost and entry.layout == "object")
    added = getattr(value, "__dict__", {}) if entry.attributes == "public" else {}
    return {name: part for name, part in added.items() if not name.startswith("_")}
