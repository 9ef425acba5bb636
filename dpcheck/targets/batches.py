"""Reading what a batched mechanism returns as one output a row."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcheck.targets.copies import UnusableOutput, collected, field_names, is_immutable, snapshot
from dpcheck.targets.jobs import Outputs
from dpcheck.targets.messages import brief


def is_square(batch: Any, size: int) -> bool:
    """Whether a tuple reads both as `size` outputs and as `size` columns."""
    return _is_plain_tuple(batch) and len(batch) == size and _are_columns(batch, size)


def read_batch(batch: Any, size: int) -> Outputs:
    """A private copy of `size` outputs. A tuple that could be either is read as columns."""
    batch = collected(batch)
    if columns := _columns(batch, size):
        return _table(columns, size)
    rows = _rows(batch, size)
    if len(rows) != size:
        count = "more" if isinstance(batch, Iterator) and len(rows) > size else f"{len(rows):,}"
        raise _wrong_batch(size, f"it returned {count}")
    return rows


def _rows(batch: Any, size: int) -> Outputs:
    if hasattr(batch, "to_records"):  # A pandas table.
        batch = batch.to_records(index=False)
    if hasattr(batch, "__array__"):
        array = batch if np.ma.isMaskedArray(batch) else np.asarray(batch)
        if array.ndim:
            copied: NDArray[Any] = snapshot(array) if array.dtype.hasobject else array.copy()
            if np.ma.is_masked(copied) and not copied.dtype.names:
                # A masked row has no value to read, so nor has a masked entry of a row.
                np.ma.getdata(copied)[np.ma.getmaskarray(copied)] = np.zeros((), copied.dtype)
            return copied
    elif isinstance(batch, Iterator):
        return [snapshot(output) for output in itertools.islice(batch, size + 1)]
    elif isinstance(batch, Sequence) and not isinstance(batch, str | bytes):
        rows: list[Any] = snapshot(list(batch))
        return rows
    raise _wrong_batch(size, f"it returned {brief(batch)}")


def _columns(batch: Any, size: int) -> dict[str, Any]:
    """Empty unless the batch is a record whose fields each hold all the outputs."""
    if isinstance(batch, Mapping):
        columns = {str(key): column for key, column in batch.items()}
    elif _is_plain_tuple(batch):
        columns = {f"f{index}": column for index, column in enumerate(batch)}
    else:
        names = getattr(batch, "_fields", ()) if isinstance(batch, tuple) else ()
        columns = {name: getattr(batch, name) for name in names or field_names(batch)}
    return columns if _are_columns(list(columns.values()), size) else {}


def _are_columns(fields: Sequence[Any], size: int) -> bool:
    """Beside its columns, a record may hold constants, which every output shares."""
    columns = [field for field in fields if isinstance(field, tuple) or not is_immutable(field)]
    return bool(columns) and all(_length(column) == size for column in columns)


def _length(column: Any) -> int | None:
    if isinstance(column, list | tuple) or bool(getattr(column, "shape", ())):
        return len(column)
    return None


def _table(columns: dict[str, Any], size: int) -> NDArray[Any]:
    arrays = [_array(column, size) for column in columns.values()]
    layout = [(name, a.dtype, a.shape[1:]) for name, a in zip(columns, arrays, strict=True)]
    table = np.empty(size, layout)
    for name, array in zip(table.dtype.names or (), arrays, strict=True):
        table[name] = array
    return table


def _array(column: Any, size: int) -> NDArray[Any]:
    if _length(column) is None:
        column = [column] * size
    elif np.ma.isMaskedArray(column):
        column = column.tolist()  # A masked entry becomes None.
    rows = _rows(column, size)
    # NumPy would turn a list of mixed types into one type, and hide the difference.
    return rows if isinstance(rows, np.ndarray) else np.fromiter(rows, object, size)


def _is_plain_tuple(batch: Any) -> bool:
    return isinstance(batch, tuple) and not hasattr(batch, "_fields")


def _wrong_batch(size: int, fault: str) -> UnusableOutput:
    return UnusableOutput(
        "a mechanism that takes `size` must return that many outputs along the first axis; "
        f"asked for {size:,}, {fault}"
    )
