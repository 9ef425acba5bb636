"""A frame or series as plain data that keeps its index and types, and back again.

Assumes what `frames` does. Keeps true: frames give equal data only if their labels, types and cells
are equal, and stored data can name no type that is not listed here.
"""

import re
from typing import Any

from dpcheck.domains.arrow_data import arrow_data, arrow_from
from dpcheck.domains.frames import cells, is_arrow, library_of, load, readable_columns

# A stored name reaches pandas or Polars only if it is listed here.
_PANDAS_TYPE = re.compile(
    r"(bool|boolean|object|str|string|double|float|[uU]?[iI]nt(8|16|32|64)|[fF]loat(16|32|64))"
    r"(\[(pyarrow|python)\])?"
    r"|(?P<temporal>(datetime|timedelta)64\[[mun]?s(, [\w+:-]+(/[\w+-]+)*)?\])"
)
_POLARS_TYPE = re.compile(
    r"Boolean|U?Int(8|16|32|64|128)|Float(32|64)|String|Binary|Date|Time|Null|Categorical"
)


def frame_data(value: Any) -> dict[str, Any] | None:
    """None for anything but a frame or a series. Times are counts of their type's unit."""
    if library := library_of(value):
        data, columns = {"library": library}, readable_columns(value)
    elif library := library_of(value, "Series"):
        data, columns = {"library": library, "kind": "series"}, [value]
    else:
        return None
    if library == "polars":
        return {**data, "columns": [_polars_column(series) for series in columns]}
    labels = {"labels": _index(value.columns)} if value.ndim == 2 else {}
    stored = [_pandas_column(series) for series in columns]
    return {**data, **labels, "index": _index(value.index), "columns": stored}


def frame_from(data: dict[str, Any]) -> Any:
    module, is_series = load(data["library"]), data.get("kind") == "series"
    if data["library"] == "polars":
        try:
            columns = [_polars_series(module, column) for column in data["columns"]]
            return columns[0] if is_series else module.DataFrame(columns)
        except (module.exceptions.PolarsError, module.exceptions.PanicException) as error:
            raise ValueError(str(error)) from None
    index = _index_from(module, data["index"])
    columns = [_pandas_series(module, column).set_axis(index) for column in data["columns"]]
    if is_series:
        return columns[0]
    frame = module.DataFrame(dict(enumerate(columns)), index=index)
    return frame.set_axis(_index_from(module, data["labels"]), axis=1)


def _index(index: Any) -> dict[str, Any]:
    if type(index).__name__ == "RangeIndex" and index.name is None:
        whole = range(index.start, index.stop, index.step)
        if whole == range(len(index)):
            return {"length": len(index)}
    return {"levels": [_pandas_column(index.get_level_values(n)) for n in range(index.nlevels)]}


def _index_from(pandas: Any, data: dict[str, Any]) -> Any:
    if "length" in data:
        return pandas.RangeIndex(data["length"])
    levels = [_pandas_series(pandas, level) for level in data["levels"]]
    if len(levels) == 1:
        return pandas.Index(levels[0], dtype=levels[0].dtype, tupleize_cols=False)
    return pandas.MultiIndex.from_arrays(levels)


def _pandas_column(series: Any) -> dict[str, Any]:
    dtype = series.dtype
    column = {"name": series.name, "dtype": str(dtype)}
    if is_arrow(dtype):
        return {**column, "dtype": "arrow", **arrow_data(series.array.__arrow_array__())}
    if column["dtype"] == "string":
        column["dtype"] = f"string[{dtype.storage}]"
    if column["dtype"] == "category":
        kinds = {"categories": _pandas_column(dtype.categories), "ordered": bool(dtype.ordered)}
        return {**column, **kinds, "values": series.array.codes.tolist()}
    if column["dtype"].startswith("interval"):
        ends = [_pandas_column(end) for end in (series.array.left, series.array.right)]
        return {**column, "dtype": "interval", "closed": dtype.closed, "values": ends}
    if column["dtype"].startswith(("datetime64", "timedelta64")):
        return {**column, "values": series.array.view("int64").tolist()}
    return {**column, "values": cells(series)}


def _pandas_series(pandas: Any, column: dict[str, Any]) -> Any:
    name, dtype, values = column["name"], column["dtype"], _listed(column["values"])
    if dtype == "arrow":
        array = pandas.arrays.ArrowExtensionArray(arrow_from(column["type"], values))
        return pandas.Series(array, name=name)
    if dtype == "category":
        categories = _index_from(pandas, {"levels": [column["categories"]]})
        coded = pandas.Categorical.from_codes(values, categories, column["ordered"])
        return pandas.Series(coded, name=name)
    if dtype == "interval":
        left, right = (_pandas_series(pandas, end) for end in values)
        return pandas.Series(
            pandas.IntervalIndex.from_arrays(left, right, column["closed"]), name=name
        )
    if not (known := _PANDAS_TYPE.fullmatch(dtype)):
        raise ValueError(f"unknown column type {dtype}")
    if known["temporal"]:
        return pandas.Series(values, dtype="int64", name=name).astype(dtype)
    return pandas.Series(values, dtype=dtype, name=name)


def _polars_column(series: Any) -> dict[str, Any]:
    values = series.to_physical() if series.dtype.is_temporal() else series
    return {"name": series.name, "dtype": _polars_type(series.dtype), "values": values.to_list()}


def _polars_series(polars: Any, column: dict[str, Any]) -> Any:
    dtype, values = _polars_type_from(polars, column["dtype"]), _listed(column["values"])
    if dtype.is_temporal():
        return polars.Series(column["name"], values, dtype=polars.Int64).cast(dtype)
    return polars.Series(column["name"], values, dtype=dtype)


def _polars_type(dtype: Any) -> Any:
    match name := type(dtype).__name__:
        case "Datetime":
            return [name, dtype.time_unit, dtype.time_zone]
        case "Duration":
            return [name, dtype.time_unit]
        case "Decimal":
            return [name, dtype.precision, dtype.scale]
        case "Enum":
            return [name, dtype.categories.to_list()]
        case "List":
            return [name, _polars_type(dtype.inner)]
        case "Array":
            return [name, _polars_type(dtype.inner), dtype.size]
        case "Struct":
            return [name, [[part.name, _polars_type(part.dtype)] for part in dtype.fields]]
    return str(dtype)


def _polars_type_from(polars: Any, data: Any) -> Any:
    match data:
        case ["Datetime" | "Duration" | "Decimal" | "Enum" as name, *arguments]:
            return getattr(polars, name)(*arguments)
        case ["List", inner]:
            return polars.List(_polars_type_from(polars, inner))
        case ["Array", inner, int(size)]:
            return polars.Array(_polars_type_from(polars, inner), size)
        case ["Struct", parts]:
            return polars.Struct({name: _polars_type_from(polars, part) for name, part in parts})
        case str(name) if _POLARS_TYPE.fullmatch(name):
            return getattr(polars, name)()
    raise ValueError(f"unknown column type {data}")


def _listed(values: Any) -> list[Any]:
    if not isinstance(values, list):
        raise TypeError("a column's values are no list")
    return values
