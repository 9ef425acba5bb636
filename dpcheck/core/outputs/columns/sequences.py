"""Reading lists and arrays: the first entries as columns, and the rest all at once."""

from collections.abc import Sequence
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcheck.core.outputs.catalogue import precision
from dpcheck.core.outputs.columns.names import NUMERIC_KINDS, name_of
from dpcheck.core.outputs.columns.place import OutputPlace
from dpcheck.core.outputs.columns.scalars import (
    has_negative_zero,
    read_booleans,
    read_floats,
    read_integers,
)
from dpcheck.core.outputs.columns.table import ANY_KEY, Column, Indices
from dpcheck.core.outputs.members import MOST_ENTRIES


def lengths_of(items: Sequence[Any]) -> Indices:
    return np.fromiter(map(len, items), np.intp, len(items))


def positions_from(start: int, lengths: Indices) -> tuple[Indices, Indices]:
    """For the entries from `start` on, end to end: the item of each, and its position there."""
    counts = np.clip(lengths, start, MOST_ENTRIES) - start
    owners = np.repeat(np.arange(len(lengths)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts - start)[owners]


def read_ends(place: OutputPlace, items: Sequence[Any], count: int) -> Indices:
    """The lengths, the first `count` entries, and the last."""
    lengths, path = lengths_of(items), place.path
    place.put_numbers(f"len({path})", lengths)
    shortest, longest = int(lengths.min()), int(lengths.max())
    place.note_length(longest)
    count = min(count, longest)
    positions = place.wanted_positions(count) if place.is_selective else range(count)
    # Reading the last entry twice at every depth would double the work at each.
    last = longest > 0 and place.is_shallow and place.wants(f"{path}[-1]")
    for at in [*positions, *[-1] * last]:
        if max(at, 0) < shortest:
            place.below(f"{path}[{at}]").read([item[at] for item in items])
        else:
            among = np.flatnonzero(lengths > max(at, 0))
            place.below(f"{path}[{at}]", among).read([items[i][at] for i in among.tolist()])
    return lengths


def read_sequences(place: OutputPlace, items: Sequence[Any], width: int | None = None) -> None:
    if not place.wants(place.path):
        return
    width, path, longest = width or place.width, place.path, max(map(len, items))
    own = longest if place.is_selective else place.room(longest, width)
    lengths = read_ends(place, items, min(own, MOST_ENTRIES))
    if longest > own:
        rest = chain.from_iterable(islice(item, own, MOST_ENTRIES) for item in items)
        place.entries(f"{path}[{ANY_KEY}]", *positions_from(own, lengths)).read(list(rest))
    if longest > width:
        read_sums(place, items, width)


def read_sums(place: OutputPlace, items: Sequence[Any], width: int) -> None:
    """Of the items that are longer than `width`."""
    if place.wants(path := f"sum({place.path})"):
        wide = np.flatnonzero(lengths_of(items) > width).tolist()
        totals = (islice(items[at], MOST_ENTRIES) for at in wide)
        place.below(path, wide).read([sum(filter(_is_number, values)) for values in totals])


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float)


def read_arrays(place: OutputPlace, items: Sequence[NDArray[Any]]) -> None:
    masked = isinstance(items[0], np.ma.MaskedArray)
    for (_, dtype), part, group in place.split(items, lambda array: (array.shape, array.dtype)):
        stack = np.ma.array(group) if masked else np.array(group)
        read_stacked(part, stack)
        # A string's width is that of the longest that the array was made from.
        if dtype.kind not in NUMERIC_KINDS and (group[0].ndim or dtype.kind in "SU"):
            part.put_label(f"{place.path}.dtype", str(dtype))
        if masked:
            # A mask hides nothing from whoever holds the array.
            hidden: Any = np.ma.array(stack.data, mask=~np.ma.getmaskarray(stack))
            some = np.flatnonzero(np.ma.getmaskarray(stack).reshape(len(group), -1).any(axis=1))
            read_stacked(part.beside(f"{place.path}.data", some), hidden[some])


def read_stacked(place: OutputPlace, array: NDArray[Any]) -> None:
    """Values laid along the first axis: the fast way to the same columns."""
    _read_stacked(place, array, plain=False)
    if array.ndim == 1 and not array.dtype.names and (label := precision(array.dtype)):
        shown = place.only(~np.ma.getmaskarray(array))
        shown.put_label(f"precision({place.path})", name_of(str(label)))


def _read_stacked(place: OutputPlace, array: NDArray[Any], *, plain: bool) -> None:
    """`plain` says that floats are known to show nothing beyond their value as a double."""
    if not place.enter():
        return
    if array.ndim > 1:
        _read_rows(place, array)
    elif array.dtype.names:
        place.put_type("record")
        for name in array.dtype.names:
            read_stacked(place.below(f"{place.path}.{name}"), array[name])
    elif isinstance(array, np.ma.MaskedArray):
        hidden = np.ma.getmaskarray(array)
        place.only(hidden).put_type("None")
        _read_stacked(place.only(~hidden), array.data[~hidden], plain=plain)
    elif array.dtype.kind in NUMERIC_KINDS:
        place.put_type(NUMERIC_KINDS[array.dtype.kind])
        if array.dtype.kind in "iu" and array.itemsize == 8:
            read_integers(place, array)
        elif array.dtype.kind == "b":
            read_booleans(place, array)
        elif array.dtype.kind == "f" and not plain:
            read_floats(place, array)
        else:
            place.put(Column(place.path, "number"), array)
    else:
        place.read(list(array))


def _read_rows(place: OutputPlace, array: NDArray[Any]) -> None:
    shape, path, numeric = array.shape[1:], place.path, array.dtype.kind in NUMERIC_KINDS
    flat = array.reshape(len(array), array[0].size)
    place.put_type("ndarray")
    place.put(Column(f"len({path})", "number"), float(shape[0]))
    if numeric:
        place.put_label(f"{path}.dtype", array.dtype.name)
    if len(shape) > 1:
        place.put_label(f"{path}.shape", str(shape))
        place = place.beside(path := f"{path}.flat")
    length = flat.shape[1]
    place.note_length(length)
    stop = min(length, MOST_ENTRIES)
    plain = array.dtype.char in "efd" and not has_negative_zero(np.asarray(flat))
    own = stop if place.is_selective else place.room(length, place.width)
    for at in [*(place.wanted_positions(own) if place.is_selective else range(own)), -1]:
        if length:
            _read_stacked(place.below(f"{path}[{at}]"), flat[:, at], plain=plain)
    if stop > own:
        owners = np.repeat(np.arange(len(flat)), stop - own)
        positions = np.tile(np.arange(own, stop), len(flat))
        rest = place.entries(f"{path}[{ANY_KEY}]", owners, positions)
        _read_stacked(rest, flat[:, own:stop].reshape(-1), plain=plain)
    if length > place.width and numeric:
        for name, summary in (("sum", np.sum), ("min", np.min), ("max", np.max), ("std", np.std)):
            if place.wants(f"{name}({path})"):
                filled = np.ma.filled(flat, 0).astype(float, copy=False)
                place.put_numbers(f"{name}({path})", summary(filled, axis=1))
