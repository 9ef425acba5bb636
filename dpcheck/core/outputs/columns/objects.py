"""Reading attributes, the catalogue's further parts, and objects that have nothing else."""

import dataclasses
import io
import os
import uuid
from collections.abc import Sequence
from typing import Any

from dpcheck.core.outputs.catalogue import (
    ADDRESS,
    Label,
    attributes_of,
    further_parts,
    may_have_attributes,
)
from dpcheck.core.outputs.columns.keyed import read_attributes
from dpcheck.core.outputs.columns.names import name_of
from dpcheck.core.outputs.columns.place import OutputPlace
from dpcheck.core.outputs.columns.texts import read_strings
from dpcheck.core.outputs.members import UnreadableOutput, attributes, properties_of
from dpcheck.targets.copies import collected

_SPELLED = (uuid.UUID, os.PathLike)


def read_beyond_content(place: OutputPlace, items: Sequence[Any]) -> None:
    """What a number, a string or a container of one type shows beside its value."""
    kind = type(items[0])
    if may_have_attributes(kind) and (unseen := _unseen(place, items)):
        inner, fresh = unseen
        if any(added := list(map(attributes_of, fresh))):
            read_attributes(inner, added)
    _read_further_parts(place, items)


def _read_further_parts(place: OutputPlace, items: Sequence[Any]) -> None:
    kind: type = type(items[0])
    for template, get in further_parts(kind).items():
        if not place.wants(path := template.format(place.path)):
            continue
        parts = []
        for item in items:
            try:
                parts.append(get(item))
            except UnreadableOutput as error:
                parts.append(None)
                place.unread(str(error))
        if labelled := [at for at, part in enumerate(parts) if type(part) is Label]:
            place.only(labelled).put_labels(path, [name_of(str(parts[at])) for at in labelled])
        else:
            place.read_where(path, parts)


def read_names(place: OutputPlace, items: Sequence[Any]) -> None:
    if place.is_selective:  # stored events may ask for their characters
        _read_reprs(place, items)
    else:
        place.put_labels(f"repr({place.path})", [name_of(_repr(item)) for item in items])


def read_files(place: OutputPlace, items: Sequence[io.IOBase]) -> None:
    """What was written to one such as `sys.stderr` is a side effect, and cannot be read back."""
    for is_sink, part, group in place.split(items, lambda f: not (f.closed or f.readable())):
        if is_sink:
            read_names(part, group)
        else:
            part.unread(f"a {type(group[0]).__name__} does not show what it holds")


def read_objects(place: OutputPlace, items: Sequence[Any]) -> None:
    # A lazy frame gets here only from within an object, where it was not collected at once.
    if (first := collected(items[0])) is not items[0]:
        place.below(f"{place.path}.collect()").read([first, *map(collected, items[1:])])
        return
    if isinstance(items[0], _SPELLED):
        place.beside(f"str({place.path})").read(list(map(str, items)))
        if not place.is_selective:  # stored events may ask for its attributes
            return
    properties = place.is_shallow and (place.is_selective or not place.within)
    if not (unseen := _unseen(place, items)):
        return
    place, items = unseen
    found = [attributes(item, properties=properties) for item in items]
    read_attributes(place, found)
    private = [at for at, names in enumerate(found) if all(n[:1] == "_" for n in names)]
    if private and not properties_of(items[0].__class__):
        _read_reprs(place.only(private), [items[at] for at in private])
    _read_further_parts(place, items)


def _unseen(place: OutputPlace, items: Sequence[Any]) -> tuple[OutputPlace, Sequence[Any]] | None:
    """The place within these items. Further down, one that holds itself has been read."""
    if not place.is_shallow:
        if not (fresh := [at for at, item in enumerate(items) if id(item) not in place.within]):
            return None
        place, items = place.only(fresh), [items[at] for at in fresh]
    return dataclasses.replace(place, within=place.within.union(map(id, items))), items


def _read_reprs(place: OutputPlace, items: Sequence[Any]) -> None:
    read_strings(place.beside(f"repr({place.path})"), list(map(_repr, items)))


def _repr(value: Any) -> str:
    return ADDRESS.sub("", repr(value))
