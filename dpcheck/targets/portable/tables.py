"""Taking arrays and frames apart, so that other versions of their libraries can rebuild them."""

from __future__ import annotations

import functools
import io
import math
from collections.abc import Callable
from typing import Any


def recipe(value: Any) -> tuple[Any, ...] | None:
    """A function and its arguments, if `value` is an array, a frame or a part of one."""
    take_apart = _method(value.__class__)
    return take_apart(value) if take_apart else None


@functools.lru_cache(maxsize=256)
def _method(kind: Any) -> Callable[[Any], tuple[Any, ...]] | None:
    bases = {f"{base.__module__.split('.')[0]}.{base.__name__}" for base in kind.__mro__}
    return next((method for name, method in _KINDS.items() if name in bases), None)


def _of_array(array: Any) -> tuple[Any, ...]:
    if array.dtype.hasobject and array.dtype.names:
        return _records, ({name: array[name] for name in array.dtype.names}, array.shape)
    if array.dtype.hasobject:
        return _objects, (array.ravel().tolist(), array.shape)
    import numpy as np

    return _array, (np.lib.format.dtype_to_descr(array.dtype), array.shape, array.tobytes())


def _array(dtype: Any, shape: tuple[int, ...], content: bytes) -> Any:
    import numpy as np

    return np.ndarray(shape, np.lib.format.descr_to_dtype(dtype), bytearray(content))


def _objects(items: list[Any], shape: tuple[int, ...]) -> Any:
    import numpy as np

    array = np.empty(math.prod(shape), object)
    for at, item in enumerate(items):
        array[at] = item
    return array.reshape(shape)


def _records(fields: dict[str, Any], shape: tuple[int, ...]) -> Any:
    import numpy as np

    array = np.empty(shape, [(name, a.dtype, a.shape[len(shape) :]) for name, a in fields.items()])
    for name, field in fields.items():
        array[name] = field
    return array


def _scalar(array: Any) -> Any:
    return array[()]


def _masked(data: Any, mask: Any) -> Any:
    import numpy as np

    return np.ma.masked_array(data, mask)


def _of_extension(values: Any) -> tuple[Any, ...]:
    if type(values.dtype).__name__ != "ArrowDtype":
        return _extension, (values.astype(object), str(values.dtype))
    import pyarrow as pa

    # pandas cannot read most of Arrow's types back from their names.
    table, stream = pa.table({"": values.__arrow_array__()}), io.BytesIO()
    with pa.ipc.new_stream(stream, table.schema) as writer:
        writer.write_table(table)
    return _arrow_backed, (stream.getvalue(), table.column(0).to_pylist())


def _arrow_backed(stream: bytes, items: list[Any]) -> Any:
    import pandas as pd

    try:
        import pyarrow as pa

        return pd.arrays.ArrowExtensionArray(pa.ipc.open_stream(stream).read_all().column(0))
    except (ImportError, AttributeError):  # No pyarrow, or a pandas from before such columns.
        return _objects(items, (len(items),))


def _extension(objects: Any, dtype: str) -> Any:
    import pandas as pd

    try:
        known = pd.api.types.pandas_dtype(dtype)
    except (TypeError, ImportError):
        return objects
    # Before pandas 3, "str" is NumPy's type, which would turn a missing value into "nan".
    return pd.array(objects, known) if pd.api.types.is_extension_array_dtype(known) else objects


def _categorical(codes: Any, categories: Any, ordered: bool) -> Any:
    import pandas as pd

    return pd.Categorical.from_codes(codes, categories, ordered)


def _values(column: Any) -> Any:
    return column.to_numpy() if type(column.dtype).__module__.startswith("numpy") else column.array


def _index(values: Any, name: Any) -> Any:
    import pandas as pd

    return pd.Index(values, dtype=getattr(values, "dtype", None), name=name, tupleize_cols=False)


def _multi_index(levels: list[Any]) -> Any:
    import pandas as pd

    return pd.MultiIndex.from_arrays(levels)


def _series(values: Any, index: Any, name: Any, attrs: dict[Any, Any]) -> Any:
    import pandas as pd

    series = pd.Series(values, index, values.dtype, name)
    series.attrs = attrs
    return series


def _frame(columns: list[Any], labels: Any, index: Any, attrs: dict[Any, Any]) -> Any:
    import pandas as pd

    by_position = {at: _series(values, None, None, {}) for at, values in enumerate(columns)}
    frame = pd.DataFrame(by_position, index=pd.RangeIndex(len(index)))
    frame.index, frame.columns, frame.attrs = index, labels, attrs
    return frame


def _of_frame(frame: Any) -> tuple[Any, ...]:
    columns = [_values(column) for _, column in frame.items()]
    return _frame, (columns, frame.columns, frame.index, frame.attrs)


def _pandas(name: str, arguments: tuple[Any, ...] | None) -> Any:
    import pandas as pd

    return getattr(pd, name) if arguments is None else getattr(pd, name)(*arguments)


def _timestamp(moment: Any, zone: Any) -> Any:
    naive = _pandas("Timestamp", (moment,))
    return naive if zone is None else naive.tz_localize("UTC").tz_convert(zone)


def _of_timestamp(stamp: Any) -> tuple[Any, ...]:
    # pytz's classes may be missing on the other side, but its names are everyone's.
    return _timestamp, (stamp.to_datetime64(), getattr(stamp.tz, "zone", stamp.tz))


def _polars(arrow: bytes, is_series: bool) -> Any:
    import polars as pl

    frame = pl.read_ipc(io.BytesIO(arrow))
    return frame.to_series() if is_series else frame


def _arrow(frame: Any) -> bytes:
    return bytes(frame.write_ipc(None).getvalue())


# A subclass comes before its base.
_KINDS: dict[str, Any] = {
    "numpy.generic": lambda scalar: (_scalar, (scalar.__array__(),)),
    "numpy.MaskedArray": lambda array: (_masked, (array.data, array.mask)),
    "numpy.ndarray": _of_array,
    "pandas.DataFrame": _of_frame,
    "pandas.Series": lambda s: (_series, (_values(s), s.index, s.name, s.attrs)),
    "pandas.RangeIndex": lambda i: (_index, (range(i.start, i.stop, i.step), i.name)),
    "pandas.MultiIndex": lambda i: (_multi_index, ([*map(i.get_level_values, range(i.nlevels))],)),
    "pandas.Index": lambda index: (_index, (_values(index), index.name)),
    "pandas.Categorical": lambda c: (_categorical, (c.codes, c.categories, c.ordered)),
    "pandas.ExtensionArray": _of_extension,
    "pandas.NAType": lambda _: (_pandas, ("NA", None)),
    "pandas.NaTType": lambda _: (_pandas, ("NaT", None)),
    "pandas.Timestamp": _of_timestamp,
    "pandas.Timedelta": lambda span: (_pandas, ("Timedelta", (span.to_timedelta64(),))),
    "pandas.Interval": lambda i: (_pandas, ("Interval", (i.left, i.right, i.closed))),
    "pandas.Period": lambda period: (_pandas, ("Period", (str(period), period.freqstr))),
    "polars.DataFrame": lambda frame: (_polars, (_arrow(frame), False)),
    "polars.Series": lambda series: (_polars, (_arrow(series.to_frame()), True)),
}

BUILDERS = (
    *(_array, _objects, _records, _scalar, _masked),
    *(
        _extension,
        _arrow_backed,
        _categorical,
        _index,
        _multi_index,
        _series,
        _frame,
        _pandas,
        _timestamp,
        _polars,
    ),
)
