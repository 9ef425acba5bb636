"""A table's column: its values, and their type in pandas or Polars."""

import datetime
import math
from collections.abc import Iterator
from typing import Any

import narwhals as nw
import numpy as np
from hypothesis import strategies as st

from dpcheck.domains.base import distinct, identity
from dpcheck.domains.frames import cells, library_of, load
from dpcheck.domains.membership import Values
from dpcheck.errors import InvalidArgument

# Subclasses come first: a bool is an int, and a datetime is a date.
_TYPES: dict[type, nw.dtypes.DType] = {
    bool: nw.Boolean(),
    int: nw.Int64(),
    float: nw.Float64(),
    str: nw.String(),
    datetime.datetime: nw.Datetime("us"),
    datetime.date: nw.Date(),
    datetime.timedelta: nw.Duration("us"),
}


class Column:
    """Its `pool` and `holds` speak of cells as they are read back from a frame."""

    def __init__(
        self, name: str, strategy: st.SearchStrategy[Any], library: str, like: Any = None
    ) -> None:
        """`like` is a series whose type to take."""
        self.name, self._library = name, library
        self._values = Values(strategy, f"values of the column {name!r}")
        pool = [v.item() if isinstance(v, np.generic) else v for v in self._values.pool]
        if library_of(like, "Series") == library:
            self.dtype = like.dtype
        else:
            dtype = _portable_type(like) or _type_of(name, pool)
            self.dtype = native_type(dtype, library, any(value is None for value in pool))
        try:
            self.pool = distinct(cells(series(library, name, pool, self.dtype)))
        except Exception as error:  # Each library has errors of its own.
            raise InvalidArgument(
                f"the column {name!r} has values that do not fit {library}'s {self.dtype}; "
                f"bound its strategy ({str(error).splitlines()[0]})"
            ) from None
        self._pooled = set(map(identity, self.pool))
        self._kinds = set(map(type, self.pool))

    def holds(self, cell: Any) -> bool:
        if identity(cell) in self._pooled:
            return True
        return (
            type(cell) in self._kinds
            and self._fits(cell)
            and any(map(self._values.holds, _origins(cell)))
        )

    def _fits(self, cell: Any) -> bool:
        try:
            (stored,) = cells(series(self._library, self.name, [cell], self.dtype))
        except Exception:
            return False
        return identity(stored) == identity(cell)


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
    return load(library).Series(values, dtype=dtype, name=name)


def native_type(dtype: nw.dtypes.DType, library: str, has_nulls: bool = False) -> Any:
    if library == "polars":
        return nw.Schema({"": dtype}).to_polars()[""]
    # Without Arrow pandas has no dates, and NumPy's integers and booleans have no null.
    dtype = nw.Datetime("us") if dtype == nw.Date else dtype
    masked = has_nulls and (dtype.is_integer() or dtype == nw.Boolean)
    return nw.Schema({"": dtype}).to_pandas("numpy_nullable" if masked else None)[""]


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
    return dtype if dtype.is_numeric() or dtype in (nw.String, nw.Boolean) else None


def _categories(like: Any) -> list[Any]:
    """Those that the type declares, or else those that occur."""
    dtype = like.dtype
    if hasattr(getattr(dtype, "categories", None), "to_list"):
        return cells(dtype.categories)
    return [cell for cell in distinct(cells(like)) if cell is not None]


def strategy_like(like: Any) -> st.SearchStrategy[Any]:
    """Numbers and times within the sample's range, and of anything else, the sample's values."""
    dtype, found = nw.from_native(like, series_only=True).dtype, cells(like)
    special = [cell for cell in found if cell is None or _is_not_finite(cell)]
    ordinary = [cell for cell in found if not (cell is None or _is_not_finite(cell))]
    if dtype in (nw.Categorical, nw.Enum):
        options = [st.sampled_from(values) for values in [_categories(like)] if values]
    else:
        options = [_range_like(ordinary, dtype)] if ordinary else []
    return st.one_of(*options, *map(st.just, distinct(special)))


def _is_not_finite(cell: Any) -> bool:
    return isinstance(cell, float) and not math.isfinite(cell)


def _range_like(values: list[Any], dtype: nw.dtypes.DType) -> st.SearchStrategy[Any]:
    kinds = _kinds(values)
    if kinds == {bool}:
        return st.booleans()
    if kinds == {int}:
        return st.integers(min(values), max(values))
    if kinds == {float}:
        low, high = min(values) + 0.0, max(values) + 0.0
        return st.floats(low, high, width=32 if dtype == nw.Float32 else 64)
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


def user_ids(library: str, most: int, like: Any) -> tuple[Any, type]:
    """The column type of users' ids, and the Python type of one: the sample's, if it can serve."""
    dtype = nw.Int64() if like is None else nw.from_native(like, series_only=True).dtype
    if dtype in (nw.String, nw.Categorical, nw.Enum):
        keep = dtype == nw.String and library_of(like, "Series") == library
        return like.dtype if keep else native_type(nw.String(), library), str
    is_roomy = dtype.is_integer() and most <= np.iinfo(str(dtype).lower()).max
    return native_type(dtype if is_roomy else nw.Int64(), library), int
