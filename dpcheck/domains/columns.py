"""A table's column: its values, and their type in pandas or Polars.

Assumes that a library stores equal values of one type alike. Keeps true: a cell is held only if it
is what the column's type makes of a value of the column's strategy.
"""

import datetime
import math
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np
from hypothesis import strategies as st

from dpcheck.domains.base import distinct, identity
from dpcheck.domains.frames import cells, is_arrow, is_missing, is_numpy_number, library_of, load
from dpcheck.domains.membership import POOL, StrategyValues
from dpcheck.errors import InvalidArgument

_TABLE_DRAWS, _LEAST_DRAWS = 3000, 4
_LARGEST_ID = 2**21
"""Correct code may index an array by id, so a search keeps to ids that a small array can hold."""
# Subclasses come first: a bool is an int, and a datetime is a date.
_TYPES: dict[type, nw.dtypes.DType] = {
    bool: nw.Boolean(),
    int: nw.Int64(),
    float: nw.Float64(),
    str: nw.String(),
    datetime.datetime: nw.Datetime("us"),
    datetime.date: nw.Date(),
    datetime.timedelta: nw.Duration("us"),
    Decimal: nw.Decimal(),
}


class TableColumn:
    """Its `pool` and `holds` speak of cells as they are read back from a frame."""

    def __init__(self, name: str, values: StrategyValues, library: str, like: Any) -> None:
        """`like` is a series whose type to take, or None."""
        self.name, self._values, self._library = name, values, library
        pool = [v.item() if isinstance(v, np.generic) else v for v in values.pool]
        if library_of(like, "Series") == library:
            self.dtype = like.dtype
        else:
            pool = [None if _is_null(value, pool) else value for value in pool]
            self.dtype = _native_type(_portable_type(like) or _type_of(name, pool), library, pool)
        try:
            self.pool = distinct(self._stored(pool))
        except Exception as error:  # Each library has errors of its own.
            raise InvalidArgument(
                f"the column {name!r} has values that do not fit {library}'s {self.dtype}; "
                f"bound its strategy ({str(error).splitlines()[0]})"
            ) from None
        self._held = set(map(identity, self.pool))
        self._kinds = set(map(type, self.pool))

    def _stored(self, values: list[Any]) -> list[Any]:
        return cells(series(self._library, self.name, values, self.dtype))

    def holds(self, cell: Any) -> bool:
        return self._holds(cell, self._values.holds)

    def readily_holds(self, value: Any) -> bool:
        return self._holds(value, self._values.readily_holds)

    def _holds(self, cell: Any, is_made: Callable[[Any], bool]) -> bool:
        if (key := identity(cell)) in self._held:
            return True
        try:
            fits = type(cell) in self._kinds and identity(self._stored([cell])[0]) == key
        except Exception:  # Each library has errors of its own.
            return False
        if held := fits and any(map(is_made, _origins(cell))):
            self._held.add(key)
        return held

    def sweep(self) -> Iterator[Any]:
        for value in self._values.sweep():
            with suppress(Exception):  # The value does not fit the type.
                (cell,) = self._stored([value.item() if isinstance(value, np.generic) else value])
                if self.readily_holds(cell):
                    yield cell


def table_columns(
    strategies: Mapping[str, st.SearchStrategy[Any]], library: str, sample: Mapping[str, Any]
) -> list[TableColumn]:
    """Columns with one strategy share its draws, and the more strategies, the fewer each gets."""
    named = {id(strategy): name for name, strategy in reversed(list(strategies.items()))}
    count = min(max(_TABLE_DRAWS // max(len(named), 1), _LEAST_DRAWS), POOL)
    values = {
        address: StrategyValues(strategies[name], f"values of the column {name!r}", count)
        for address, name in named.items()
    }
    return [
        TableColumn(name, values[id(strategy)], library, sample.get(name))
        for name, strategy in strategies.items()
    ]


def _origins(cell: Any) -> Iterator[Any]:
    """The values that a frame would store as this cell."""
    yield cell
    if isinstance(cell, float) and cell.is_integer():
        yield int(cell)
    if isinstance(cell, datetime.datetime) and cell.tzinfo:
        yield cell.astimezone(datetime.UTC)
    elif isinstance(cell, datetime.datetime) and cell.time() == datetime.time():
        yield cell.date()


def series(library: str, name: str, values: list[Any], dtype: Any) -> Any:
    if library == "polars":
        return load(library).Series(name, values, dtype=dtype)
    if is_arrow(dtype):  # pandas would take NaN for a null.
        array = sys.modules["pyarrow"].array(values, dtype.pyarrow_dtype)
        return load(library).Series(load(library).arrays.ArrowExtensionArray(array), name=name)
    return load(library).Series(values, dtype=dtype, name=name)


def frame_of(library: str, columns: Mapping[str, tuple[list[Any], Any]]) -> Any:
    """From the values and the type of each column."""
    return load(library).DataFrame(
        {
            # An array is many times quicker to make than a series.
            name: np.array(values, dtype)
            if is_numpy_number(dtype)
            else series(library, name, values, dtype)
            for name, (values, dtype) in columns.items()
        }
    )


def _is_null(value: Any, column: list[Any]) -> bool:
    """Among strings, say, NaN is how pandas writes a null."""
    if not is_missing(value):
        return False
    others = _kinds(list(filter(_is_ordinary, column)))
    return not (isinstance(value, float) and others <= {int, float})


def _native_type(dtype: nw.dtypes.DType, library: str, values: Sequence[Any] = ()) -> Any:
    if dtype == nw.Decimal:
        places = max((_places(value) for value in values if _is_ordinary(value)), default=0)
        return load(library).Decimal(scale=places) if library == "polars" else np.dtype(object)
    if library == "polars":
        return nw.Schema({"": dtype}).to_polars()[""]
    # Without Arrow pandas has no dates, and NumPy's integers and booleans have no null.
    dtype = nw.Datetime("us") if dtype == nw.Date else dtype
    masked = any(value is None for value in values) and (dtype.is_integer() or dtype == nw.Boolean)
    native = nw.Schema({"": dtype}).to_pandas("numpy_nullable" if masked else None)[""]
    return load(library).api.types.pandas_dtype(native) if dtype.is_numeric() else native


def _places(number: Decimal) -> int:
    return max(-int(number.as_tuple().exponent), 0)


def _kinds(values: list[Any]) -> set[type]:
    present = (value for value in values if value is not None)
    return {next((k for k in _TYPES if isinstance(v, k)), type(v)) for v in present}


def _type_of(name: str, values: list[Any]) -> nw.dtypes.DType:
    kinds = _kinds(values)
    if kinds == {int, float}:
        return _TYPES[float]
    if len(kinds) != 1 or not kinds <= _TYPES.keys():
        found = " and ".join(sorted(kind.__name__ for kind in kinds)) or "only None"
        raise InvalidArgument(
            f"the column {name!r} holds {found}; a column holds None and one of "
            f"{', '.join(kind.__name__ for kind in _TYPES)}. For other types, use Tables.like"
        )
    zones = {getattr(value, "tzinfo", None) for value in values if value is not None}
    if len(zones) > 1:
        raise InvalidArgument(f"the column {name!r} mixes time zones, and a column has only one")
    zone = zones.pop()
    return nw.Datetime("us", str(zone)) if zone else _TYPES[kinds.pop()]


def _portable_type(like: Any) -> nw.dtypes.DType | None:
    """The type of a sample's series, if both libraries have it."""
    if like is None:
        return None
    dtype = nw.from_native(like, series_only=True).dtype
    if dtype in (nw.Categorical, nw.Enum):
        categories = _categories(like)
        return nw.Enum(categories) if _kinds(categories) == {str} else None
    is_number = dtype.is_numeric() and dtype not in (nw.Decimal, nw.Int128, nw.UInt128)
    return dtype if is_number or dtype in (nw.String, nw.Boolean) else None


def _categories(like: Any) -> list[Any]:
    """Those that the type declares, or else those that occur."""
    dtype = like.dtype
    if hasattr(getattr(dtype, "categories", None), "to_list"):
        return cells(dtype.categories)
    return [cell for cell in distinct(cells(like)) if cell is not None]


def strategy_like(like: Any) -> st.SearchStrategy[Any]:
    """Numbers and times within the sample's range, and of anything else, the sample's values."""
    dtype, found = nw.from_native(like, series_only=True).dtype, cells(like)
    special = [cell for cell in found if not _is_ordinary(cell)]
    ordinary = list(filter(_is_ordinary, found))
    if dtype in (nw.Categorical, nw.Enum):
        options = [st.sampled_from(values) for values in [_categories(like)] if values]
    else:
        options = [_range_like(ordinary, dtype)] if ordinary else []
    return st.one_of(*options, *map(st.just, distinct(special)))


def _is_ordinary(cell: Any) -> bool:
    return not (is_missing(cell) or (isinstance(cell, float | Decimal) and math.isinf(cell)))


def _range_like(values: list[Any], dtype: nw.dtypes.DType) -> st.SearchStrategy[Any]:
    kinds = _kinds(values)
    if kinds == {bool}:
        return st.booleans()
    if kinds == {int}:
        return st.integers(min(values), max(values))
    if kinds == {float}:
        low, high = min(values) + 0.0, max(values) + 0.0
        return st.floats(low, high, width=32 if dtype == nw.Float32 else 64)
    if kinds == {Decimal} and len(places := set(map(_places, values))) == 1:
        return st.decimals(min(values), max(values), places=places.pop())
    if kinds == {datetime.date}:
        return st.dates(min(values), max(values))
    if kinds == {datetime.timedelta}:
        return st.timedeltas(min(values), max(values))
    if kinds == {datetime.datetime}:
        return _moments_like(values)
    return st.sampled_from(distinct(values))


def _moments_like(values: list[datetime.datetime]) -> st.SearchStrategy[Any]:
    low, high = min(values), max(values)
    if low.tzinfo:
        low, high = (end.astimezone(datetime.UTC).replace(tzinfo=None) for end in (low, high))
        return st.datetimes(low, high, timezones=st.just(datetime.UTC))
    if all(value.time() == datetime.time() for value in values):
        return st.dates(low.date(), high.date()).map(_midnight)
    return st.datetimes(low, high)


def _midnight(day: datetime.date) -> datetime.datetime:
    return datetime.datetime.combine(day, datetime.time())


class UserIds(NamedTuple):
    dtype: Any
    kind: type
    """The Python type of one id."""
    largest: int


def user_ids(library: str, most: int, like: Any) -> UserIds:
    """For `most` users. They have the type of the sample's series `like`, if it can serve."""
    dtype = nw.Int64() if like is None else nw.from_native(like, series_only=True).dtype
    is_native = library_of(like, "Series") == library
    if dtype in (nw.String, nw.Categorical, nw.Enum):
        keep = is_native and dtype == nw.String
        return UserIds(like.dtype if keep else _native_type(nw.String(), library), str, _LARGEST_ID)
    if dtype.is_integer():
        bits = int(str(dtype).rpartition("Int")[2]) - dtype.is_signed_integer()
        if most < 2**bits:
            native = (
                like.dtype
                if is_native
                else _native_type(_portable_type(like) or nw.Int64(), library)
            )
            return UserIds(native, int, min(2**bits - 1, _LARGEST_ID))
    return UserIds(_native_type(nw.Int64(), library), int, _LARGEST_ID)
