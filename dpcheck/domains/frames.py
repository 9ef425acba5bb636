"""Reading pandas and Polars frames. Neither library is imported until a frame must be built."""

import datetime
import importlib
import math
import sys
from decimal import Decimal
from types import ModuleType
from typing import Any

import numpy as np

from dpcheck.errors import InvalidArgument

LIBRARIES = ("pandas", "polars")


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


def cells(series: Any) -> list[Any]:
    """Python values, with None for a null. NaN in a column of floats stays NaN."""
    values: list[Any] = series.to_list()
    if library_of(series, "Series") == "polars":
        return values
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biuf":
        return values
    nulls = sys.modules["pandas"].isna(series.array)
    return [None if null else _standard(value) for value, null in zip(values, nulls, strict=True)]


def _standard(value: Any) -> Any:
    if hasattr(value, "to_pydatetime"):
        return value.to_pydatetime(warn=False)
    return value.to_pytimedelta() if hasattr(value, "to_pytimedelta") else value


def rows_of(frame: Any) -> list[tuple[Any, ...]]:
    return list(zip(*map(cells, series_of(frame)), strict=True))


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
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    if isinstance(cell, Decimal):
        return str(cell)
    return None if nan_is_null and isinstance(cell, float) and math.isnan(cell) else cell
