"""Turning outputs of any shape into a table.

Assumes that the catalogue lists all that can be observed. Keeps true that all of it has a column
or is named as unread, and that a row depends on its own output alone, never on the rest of the
batch: that is what makes an event one fixed set of outputs. Stored events name columns, so a name
must never change its meaning.
"""

from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from dpcheck.core.outputs.catalogue import ADDRESS, Layout, output_type
from dpcheck.core.outputs.columns import frames, keyed, objects, scalars, sequences, texts
from dpcheck.core.outputs.columns.names import NUMERIC_KINDS, type_name
from dpcheck.core.outputs.columns.place import OutputPlace, Reader
from dpcheck.core.outputs.columns.table import EXCEPTION, Column, Table
from dpcheck.core.outputs.columns.turns import next_turn
from dpcheck.errors import TargetError
from dpcheck.targets.batches import LabelledRows
from dpcheck.targets.jobs import OutOfTime, Outputs, Raised

_BARE = frozenset({bool, int, float, str, list, tuple, dict, np.ndarray, np.float64, np.int64})
"""The commonest types, which have nothing but their content."""


def flatten(outputs: Outputs, wanted: Collection[Column] | None = None) -> Table:
    """With `wanted`, only those columns are sure to be complete, which is quicker."""
    table, reader = Table(len(outputs), turn=next_turn(len(outputs))), Reader(_read, wanted)
    if isinstance(outputs, LabelledRows):
        table.batch_labels, outputs = outputs.batch_labels, np.asarray(outputs)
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
        if kind is Raised:
            _read_exceptions(part, group)
        elif name != "None":
            layout = output_type(kind).layout
            _READERS[layout](part, group)
            if layout != "object" and kind not in _BARE:
                objects.read_beyond_content(part, group)


def _read_exceptions(place: OutputPlace, items: Sequence[Raised]) -> None:
    place.table.raised += len(items)
    place.table.exception = items[0]
    place.put_labels(EXCEPTION, [item.kind for item in items])
    messages = [ADDRESS.sub("", item.message) for item in items]
    texts.read_strings(place.beside(f"{EXCEPTION}'s message"), messages)


_READERS: dict[Layout, Callable[[OutputPlace, Sequence[Any]], None]] = {
    "enum": lambda place, items: place.put_labels(place.path, list(map(str, items))),
    "name": objects.read_names,
    "file": objects.read_files,
    "flag": lambda place, items: scalars.read_booleans(place, np.array(items)),
    "float": scalars.read_floats,
    "moment": scalars.read_moments,
    "integer": scalars.read_integers,
    "number": scalars.read_other_numbers,
    "text": texts.read_strings,
    "bytes": lambda place, items: texts.read_bytes(place, list(map(bytes, items))),
    "array": sequences.read_arrays,
    "mapping": keyed.read_mappings,
    "view": keyed.read_views,
    "set": keyed.read_sets,
    "sequence": keyed.read_lists,
    "pandas": frames.read_pandas,
    "frame": lambda place, items: keyed.read_mappings(place, [item.to_dict() for item in items]),
    "array-like": frames.read_array_likes,
    "sparse": frames.read_sparse,
    "object": objects.read_objects,
}
