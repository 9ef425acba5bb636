"""Turning outputs of any shape into a table.

A row depends on its own output alone, never on the rest of the batch. The test of an event relies
on that: it is what makes an event one fixed set of outputs. Stored events name columns, so a name
must never change its meaning.
"""

import enum
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence, Set
from functools import lru_cache
from numbers import Integral, Number
from typing import Any

import numpy as np

from dpcheck.core.outputs.columns import frames, keyed, objects, scalars, sequences, texts
from dpcheck.core.outputs.columns.names import ADDRESS, NUMERIC_KINDS, type_name
from dpcheck.core.outputs.columns.place import OutputPlace, Reader
from dpcheck.core.outputs.columns.table import EXCEPTION, Column, Table
from dpcheck.core.outputs.columns.turns import next_turn
from dpcheck.errors import TargetError
from dpcheck.targets.copies import collected
from dpcheck.targets.jobs import OutOfTime, Outputs, Raised

Read = Callable[[OutputPlace, Sequence[Any]], None]


def flatten(outputs: Outputs, wanted: Collection[Column] | None = None) -> Table:
    """With `wanted`, only those columns are sure to be complete, which is quicker."""
    table, reader = Table(len(outputs), turn=next_turn(len(outputs))), Reader(_read, wanted)
    place = OutputPlace(reader, table, "output", np.arange(len(outputs)))
    try:
        with np.errstate(all="ignore"):
            if isinstance(outputs, np.ndarray):
                sequences.read_stacked(place, outputs)
            else:
                place.read(outputs)
    except OutOfTime:
        raise
    except Exception as error:  # reading an output runs the target's code, such as its __len__
        raise TargetError(
            f"an output cannot be read ({type(error).__name__}: {error}); return plain values"
        ) from error
    if isinstance(outputs, np.ndarray) and outputs.dtype.kind in NUMERIC_KINDS:
        table.form = f"{outputs.dtype.name}{outputs.shape[1:]}"
    table.unread = reader.unread
    return table


def _read(place: OutputPlace, items: Sequence[Any]) -> None:
    for kind, part, group in place.split(items, type):
        name = type_name(kind)
        part.put_type(name)
        if name != "None":
            for read in _readers(kind):
                read(part, group)


def _read_exceptions(place: OutputPlace, items: Sequence[Raised]) -> None:
    place.table.raised += len(items)
    place.table.exception = items[0]
    place.put_labels(EXCEPTION, [item.kind for item in items])
    messages = [ADDRESS.sub("", item.message) for item in items]
    texts.read_strings(place.beside(f"{EXCEPTION}'s message"), messages)


def _read_others(place: OutputPlace, items: Sequence[Any]) -> None:
    """A lazy frame gets here only from within an object, where it was not collected at once."""
    if (first := collected(items[0])) is items[0]:
        objects.read_objects(place, items)
    else:
        place.below(f"{place.path}.collect()").read([first, *map(collected, items[1:])])


_PLAIN_READERS: tuple[tuple[Any, Read], ...] = (
    (bool | np.bool_, lambda place, items: scalars.read_booleans(place, np.array(items))),
    (float | np.floating, lambda place, items: place.put_numbers(place.path, items)),
    (scalars.Moment, scalars.read_moments),
    (Integral, scalars.read_integers),
    (Number, scalars.read_other_numbers),
    (str, texts.read_strings),
    (
        bytes | bytearray | memoryview,
        lambda place, items: texts.read_bytes(place, list(map(bytes, items))),
    ),
    (np.ndarray, sequences.read_arrays),
    (Mapping, keyed.read_mappings),
    (Set, keyed.read_sets),
    (Sequence | deque, keyed.read_lists),
)


@lru_cache(maxsize=256)
def _readers(kind: type) -> tuple[Read, ...]:
    if kind is Raised:
        return (_read_exceptions,)
    if issubclass(kind, enum.Enum):
        return (lambda place, items: place.put_labels(place.path, list(map(str, items))),)
    for base, read in _PLAIN_READERS:
        if issubclass(kind, base):
            adds = kind.__dictoffset__ and not issubclass(kind, np.ma.MaskedArray)
            return (read, objects.read_added_attributes) if adds else (read,)
    if hasattr(kind, "__array__") and kind is not np.void:
        return (frames.read_frames if hasattr(kind, "to_dict") else frames.read_array_likes,)
    if hasattr(kind, "tocoo"):
        return (frames.read_sparse,)
    return (_read_others,)
