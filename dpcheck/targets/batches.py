"""Reading what a batched mechanism returns as one output a row.

Assumes that the rows are independent. Keeps true: it gives exactly `size` outputs, or refuses.
"""

import itertools
import zlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcheck.targets.copies import UnusableOutput, collected, field_names, is_immutable, snapshot
from dpcheck.targets.jobs import Outputs
from dpcheck.targets.messages import brief
from dpcheck.targets.portable.keywords import is_pandas

PARTIAL_VIEW = ("", "a view")
"""The label of outputs that held more than their copies do."""


class LabelledRows(np.ndarray):
    """Outputs, with the `batch_labels` of their pandas tables, or `PARTIAL_VIEW`."""

    batch_labels: frozenset[tuple[str, str]] = frozenset()


def with_labels(outputs: Outputs, labels: set[tuple[str, str]]) -> Outputs:
    if not labels:
        return outputs
    rows = outputs if isinstance(outputs, np.ndarray) else np.fromiter(outputs, object)
    labelled = rows.view(LabelledRows)
    labelled.batch_labels = frozenset(labels)
    return labelled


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


def batch_labels(batch: Any) -> set[tuple[str, str]]:
    """What the pandas tables of a batch show beside their rows, each by its name."""
    if type(batch) is np.ndarray:
        return set()
    if isinstance(batch, Mapping):
        return set().union(*map(_labels, batch.values(), (f"[{key!r}]" for key in batch)))
    if isinstance(batch, tuple):
        return set().union(*(_labels(column, f"[{at}]") for at, column in enumerate(batch)))
    columns = (_labels(getattr(batch, name), f".{name}") for name in field_names(batch))
    return _labels(batch, "").union(*columns)


def _labels(table: Any, path: str) -> set[tuple[str, str]]:
    if not is_pandas(table):
        return set()
    index = table.index
    # Of an index that stands still or counts, the first label tells all at any size of batch.
    counts = index.dtype.kind in "iu" and bool((np.diff(index) == 1).all())
    shown = index[:1] if counts or index.nunique(dropna=False) == 1 else index
    names = [getattr(table, "name", None) if table.ndim == 1 else None]
    facts = {
        ".index": shown.tolist(),
        ".names": [*names, *(list(axis.names) for axis in table.axes)],
        ".attrs": table.attrs,
    }
    columns = {"": table} if table.ndim == 1 else {f"[{k!r}]": c for k, c in table.items()}
    for name, column in columns.items():
        # Categories that all occur tell no more than the rows do.
        if str(column.dtype) == "category" and len(column.cat.categories) > column.nunique():
            facts[f"{name}.categories"] = column.cat.categories.tolist()
    return {(path + part, f"{zlib.crc32(ascii(fact).encode()):x}") for part, fact in facts.items()}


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
