"""Reading frames, tensors and sparse matrices, without importing the libraries that make them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from dpcheck.core.outputs.columns.keyed import read_mappings
from dpcheck.core.outputs.columns.names import name_of
from dpcheck.core.outputs.columns.objects import read_objects
from dpcheck.core.outputs.columns.place import OutputPlace
from dpcheck.core.outputs.columns.sequences import read_arrays, read_sequences


def read_frames(place: OutputPlace, items: Sequence[Any]) -> None:
    """By label, which lines up rows that come and go, and by position, since labels may repeat."""
    if not hasattr(items[0], "iloc"):
        read_mappings(place, [item.to_dict() for item in items])
        return
    path, series = place.path, items[0].ndim == 1
    read_mappings(place, [_with_unique_columns(item).to_dict() for item in items])
    values = f"{path}.iloc" if series else f"{path}.T.values"
    for is_labelled, part, group in place.split(items, _is_labelled):
        if is_labelled and place.wants(values):
            read_sequences(part.beside(values), list(map(_by_position, group)))
        if is_labelled and place.wants(f"{path}.index"):
            read_sequences(part.beside(f"{path}.index"), [item.index.tolist() for item in group])
    if place.wants(f"schema({path})"):
        _read_schemas(place, list(map(_pandas_schema, items)))
    place.read_where(f"{path}.attrs", [item.attrs or None for item in items])


def _with_unique_columns(frame: Any) -> Any:
    if frame.ndim == 1 or frame.columns.is_unique:
        return frame
    return frame.loc[:, ~frame.columns.duplicated(keep="last")]


def _is_labelled(frame: Any) -> bool:
    """Whether its labels are other than its positions."""
    index = frame.index
    counted = type(index).__name__ == "RangeIndex" and index.start == 0 and index.step == 1
    return not (counted and (frame.ndim == 1 or frame.columns.is_unique))


def _by_position(frame: Any) -> Any:
    return frame.tolist() if frame.ndim == 1 else [column.tolist() for _, column in frame.items()]


def _pandas_schema(frame: Any) -> str:
    columns = [(frame.name, frame.dtype)] if frame.ndim == 1 else frame.dtypes.items()
    index = frame.index
    # A slice of an index keeps the levels of the rows that it dropped.
    levels = [level.tolist() for level in getattr(index, "levels", ())]
    parts = [f"{name!r}: {_type_words(dtype)}" for name, dtype in columns]
    return f"{', '.join(parts)}; index {list(index.names)}: {_type_words(index.dtype)} {levels}"


def _type_words(dtype: Any) -> str:
    categories = getattr(dtype, "categories", None)
    return str(dtype) if categories is None else f"category {list(categories)}"


def _read_schemas(place: OutputPlace, schemas: Sequence[str]) -> None:
    """Names, types and categories, which are often inferred from the data."""
    place.put_labels(f"schema({place.path})", list(map(name_of, schemas)))


def read_array_likes(place: OutputPlace, items: Sequence[Any]) -> None:
    path = place.path
    if hasattr(items[0], "to_pydict"):  # an Arrow table, whose columns differ in type
        read_mappings(place, [item.to_pydict() for item in items])
    read_arrays(place, list(map(_as_array, items)))
    if place.wants(f"schema({path})"):
        parts = ((getattr(item, "name", ""), getattr(item, "dtype", "")) for item in items)
        _read_schemas(place, [f"{name!r}: {_type_words(dtype)}" for name, dtype in parts])
    if hasattr(items[0], "is_null") and hasattr(items[0], "has_nulls"):  # NumPy makes them NaN
        nulls = [np.asarray(item.is_null()) if item.has_nulls() else None for item in items]
        place.read_where(f"{path}.is_null()", nulls)
    if hasattr(items[0], "requires_grad"):  # PyTorch warns if any but a leaf is asked
        place.read_where(f"{path}.grad", [item.grad if item.is_leaf else None for item in items])


def _as_array(value: Any) -> Any:
    if hasattr(value, "requires_grad"):  # a PyTorch tensor
        value = value.detach().cpu().to_dense()
        if str(value.dtype).endswith("bfloat16"):
            value = value.float()
    return np.asarray(value)


def read_sparse(place: OutputPlace, items: Sequence[Any]) -> None:
    """By coordinates, since where an entry is stored depends on the entries before it."""
    place.put_labels(f"schema({place.path})", [f"{item.shape} {item.dtype}" for item in items])
    if place.is_selective:  # stored events may ask for its attributes
        read_objects(place, items)
    if place.wants(path := f"{place.path}.todok()"):
        stored = [item.tocoo() for item in items]
        cells = (zip(one.row.tolist(), one.col.tolist(), strict=True) for one in stored)
        found = (
            zip(at, one.data.tolist(), strict=True) for at, one in zip(cells, stored, strict=True)
        )
        read_mappings(place.beside(path), list(map(dict, found)))
