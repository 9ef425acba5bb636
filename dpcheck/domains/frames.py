"""Reading pandas and Polars frames. Neither library is imported until a frame must be built.

Assumes that a column's cells and type say all that code can learn from it. Keeps true: a null and a
NaN are told apart wherever the library tells them apart.
"""

import datetime
import importlib
import math
import sys
from decimal import Decimal
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from dpcheck.errors import InvalidArgument

LIBRARIES = ("pandas", "polars")
_MANY_COLUMNS = 32


def library_of(value: Any, kind: str = "DataFrame") -> str | None:
    """The library whose class of this name `value` belongs to, if any."""
    for name in LIBRARIES:
        if isinstance(value, getattr(sys.modules.get(name), kind, ())):
            return name
    return None


def is_frame(value: Any) -> bool:
    return library_of(value) is not None


def load(library: str) -> ModuleType:
    if library not in LIBRARIES:
        raise InvalidArgument(f"frame must be one of {', '.join(LIBRARIES)}; not {library!r}")
    try:
        return importlib.import_module(library)
    except ImportError as error:
        raise InvalidArgument(
            f"a {library} frame needs {library} ({error}); run `pip install {library}`"
        ) from None


def has_default_index(frame: Any) -> bool:
    if library_of(frame) != "pandas":
        return True
    return frame.index.name is None and frame.index.equals(load("pandas").RangeIndex(len(frame)))


def series_of(frame: Any) -> list[Any]:
    """The columns by position, since pandas lets names repeat."""
    if library_of(frame) == "polars":
        return list(frame.get_columns())
    return [series for _, series in frame.items()]


class _Numbers(NamedTuple):
    """As much of a pandas series as it takes to read it."""

    name: Any
    dtype: Any
    values: list[Any]

    def to_list(self) -> list[Any]:
        return self.values


def readable_columns(frame: Any) -> list[Any]:
    """`series_of`, for `cells` alone. pandas takes far longer to make a series than to read it."""
    if library_of(frame) == "polars" or len(frame.columns) < _MANY_COLUMNS:
        return series_of(frame)
    dtypes, names = list(frame.dtypes), list(frame.columns)
    read: dict[int, _Numbers] = {}
    for dtype in set(filter(is_numpy_number, dtypes)):
        places = [at for at, other in enumerate(dtypes) if other is dtype]
        values = frame.take(places, axis=1).to_numpy().T.tolist()
        read |= {at: _Numbers(names[at], dtype, v) for at, v in zip(places, values, strict=True)}
    return [read.get(at) or frame.iloc[:, at] for at in range(len(names))]


def is_numpy_number(dtype: Any) -> bool:
    return isinstance(dtype, np.dtype) and dtype.kind in "biuf"


def is_arrow(dtype: Any) -> bool:
    return type(dtype).__name__ == "ArrowDtype"


def is_missing(cell: Any) -> bool:
    """None, a NaN, or one of pandas's own nulls."""
    if isinstance(cell, float | Decimal):
        return cell.is_nan() if isinstance(cell, Decimal) else math.isnan(cell)
    return cell is None or type(cell).__name__ in ("NAType", "NaTType")


def cells(series: Any) -> list[Any]:
    """Python values, with None for a null. NaN among floats, and any object, stays as it is."""
    if is_arrow(series.dtype):
        return list(map(_standard, series.array.__arrow_array__().to_pylist()))
    values: list[Any] = series.to_list()
    if library_of(series, "Series") == "polars":
        return values
    if is_numpy_number(series.dtype) or series.dtype == np.dtype(object):
        return values
    nulls = sys.modules["pandas"].isna(series.array)
    return [None if null else _standard(value) for value, null in zip(values, nulls, strict=True)]


def _standard(value: Any) -> Any:
    if hasattr(value, "to_pydatetime"):
        return value.to_pydatetime(warn=False)
    return value.to_pytimedelta() if hasattr(value, "to_pytimedelta") else value


def rows_of(frame: Any) -> list[tuple[Any, ...]]:
    return list(zip(*map(cells, readable_columns(frame)), strict=True))


def records(frame: Any) -> list[dict[str, Any]]:
    """One JSON object for each row: dates in ISO 8601, durations in seconds, nulls as None.

    In pandas, NaN is the null of a column of floats.
    """
    names = [str(name) for name in frame.columns]
    if len(set(names)) < len(names):
        raise InvalidArgument("a frame whose column names repeat cannot be sent as records")
    nan_is_null = library_of(frame) == "pandas"
    return [
        {name: _json_cell(cell, nan_is_null) for name, cell in zip(names, row, strict=True)}
        for row in rows_of(frame)
    ]


def _json_cell(cell: Any, nan_is_null: bool) -> Any:
    if nan_is_null and is_missing(cell):
        return None
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    return str(cell) if isinstance(cell, Decimal) else cell
