"""Reading frames, tensors and sparse matrices, without importing the libraries that make them."""

from collections.abc import Sequence
from typing import Any

from dpcheck.core.outputs.catalogue import as_array
from dpcheck.core.outputs.columns.keyed import read_mappings
from dpcheck.core.outputs.columns.objects import read_objects
from dpcheck.core.outputs.columns.place import OutputPlace
from dpcheck.core.outputs.columns.sequences import read_arrays, read_sequences


def read_pandas(place: OutputPlace, items: Sequence[Any]) -> None:
    """By label, which lines up rows that come and go, and by position, since labels may repeat."""
    path, series = place.path, items[0].ndim == 1
    read_mappings(place, [_with_unique_columns(item).to_dict() for item in items])
    values = f"{path}.iloc" if series else f"{path}.T.values"
    for is_labelled, part, group in place.split(items, _is_labelled):
        if is_labelled and place.wants(values):
            read_sequences(part.beside(values), list(map(_by_position, group)))
        if is_labelled and place.wants(f"{path}.index"):
            read_sequences(part.beside(f"{path}.index"), [item.index.tolist() for item in group])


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


def read_array_likes(place: OutputPlace, items: Sequence[Any]) -> None:
    if hasattr(items[0], "to_pydict"):  # an Arrow table, whose columns differ in type
        read_mappings(place, [item.to_pydict() for item in items])
    read_arrays(place, list(map(as_array, items)))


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
