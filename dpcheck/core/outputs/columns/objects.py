"""Reading any other object, by all that its holder could get from it."""

import dataclasses
import io
import logging
import os
import random
import threading
import types
import uuid
from collections.abc import Iterator, Sequence
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any

import numpy as np

from dpcheck.core.outputs.columns.keyed import read_attributes
from dpcheck.core.outputs.columns.names import ADDRESS, name_of
from dpcheck.core.outputs.columns.place import MOST_ENTRIES, OutputPlace
from dpcheck.core.outputs.columns.texts import read_strings

_MACHINERY = (
    type,
    types.ModuleType,
    logging.Logger,
    np.dtype,
    np.random.Generator,
    np.random.RandomState,
    np.random.BitGenerator,
    random.Random,
    type(threading.Lock()),
    type(threading.RLock()),
)
"""They belong to the program and hold no data of their own, so only their names are read."""
_FILES = (io.TextIOWrapper, io.BufferedWriter, io.FileIO)
_SPELLED = (uuid.UUID, os.PathLike)
_HEAP_TYPE, _IMMUTABLE_TYPE = 1 << 9, 1 << 8


def read_objects(place: OutputPlace, items: Sequence[Any]) -> None:
    if isinstance(items[0], _MACHINERY):
        _read_names(place, items)
    elif isinstance(items[0], _FILES):
        for is_sink, part, group in place.split(items, _is_sink):
            (_read_names if is_sink else _read_contents)(part, group)
    else:
        _read_contents(place, items)


def _is_sink(stream: io.IOBase) -> bool:
    """Such as `sys.stderr`: what was written to it is a side effect, and cannot be read back."""
    return not stream.closed and not stream.readable()


def _read_names(place: OutputPlace, items: Sequence[Any]) -> None:
    if place.is_selective:  # stored events may ask for their characters
        _read_reprs(place, items)
    else:
        place.put_labels(f"repr({place.path})", [name_of(_repr(item)) for item in items])


def _read_contents(place: OutputPlace, items: Sequence[Any]) -> None:
    if isinstance(items[0], _SPELLED):
        place.beside(f"str({place.path})").read(list(map(str, items)))
        if not place.is_selective:  # stored events may ask for its attributes
            return
    if not place.is_shallow:  # an object that holds itself has been read by now
        if not (fresh := [at for at, item in enumerate(items) if id(item) not in place.within]):
            return
        place, items = place.only(fresh), [items[at] for at in fresh]
    # Properties only restate what is stored, and may make new objects without end.
    properties = place.is_shallow and (place.is_selective or not place.within)
    place = dataclasses.replace(place, within=place.within.union(map(id, items)))
    attributes = [_attributes(item, properties=properties) for item in items]
    read_attributes(place, attributes)
    private = [at for at, names in enumerate(attributes) if all(n[:1] == "_" for n in names)]
    if private and not _properties(items[0].__class__):
        _read_reprs(place.only(private), [items[at] for at in private])
    if _is_native(items[0].__class__):
        place.read_where(f"state({place.path})", [_native_state(place, item) for item in items])


def read_added_attributes(place: OutputPlace, items: Sequence[Any]) -> None:
    """Those that a subclass of a number, a string or a container keeps beside its value."""
    if any(added := [getattr(item, "__dict__", {}) for item in items]):
        read_attributes(place, added)


def _read_reprs(place: OutputPlace, items: Sequence[Any]) -> None:
    read_strings(place.beside(f"repr({place.path})"), list(map(_repr, items)))


def _repr(value: Any) -> str:
    return ADDRESS.sub("", repr(value))


def _attributes(value: Any, *, properties: bool) -> dict[str, Any]:
    if isinstance(value, np.void):
        return {name: value[name] for name in value.dtype.names or ()}
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    names = [*(part.name for part in fields), *getattr(value, "__dict__", ())]
    names += _slots(value.__class__)
    if properties:
        names += _properties(value.__class__)
    return {name: _attribute(value, name) for name in dict.fromkeys(names)}


@lru_cache(maxsize=256)
def _slots(kind: type) -> list[str]:
    declaring = (base for base in kind.__mro__ if "__slots__" in vars(base))
    members = (item for base in declaring for item in vars(base).items())
    return [name for name, member in members if isinstance(member, types.MemberDescriptorType)]


@lru_cache(maxsize=256)
def _properties(kind: type) -> list[str]:
    members = (item for base in kind.__mro__ for item in vars(base).items())
    return [
        name
        for name, member in members
        if isinstance(member, property | cached_property) and not name.startswith("_")
    ]


def _attribute(value: Any, name: str) -> Any:
    try:
        return getattr(value, name)
    except Exception:  # an empty slot, or a property that does not apply
        return None


@lru_cache(maxsize=256)
def _is_native(kind: type) -> bool:
    """Whether compiled code may keep state in it that no attribute shows."""
    return any(
        base.__flags__ & (_HEAP_TYPE | _IMMUTABLE_TYPE) != _HEAP_TYPE
        or isinstance(vars(base).get("__new__"), types.BuiltinFunctionType)
        for base in kind.__mro__
        if base not in (object, types.SimpleNamespace, np.void)
        and base.__basicsize__ > object.__basicsize__
    )


def _native_state(place: OutputPlace, value: Any) -> Any:
    """What a copy would be made from."""
    if isinstance(value, types.FunctionType):
        cells = [_attribute(cell, "cell_contents") for cell in value.__closure__ or ()]
        return [cells, value.__defaults__, value.__kwdefaults__]
    try:
        recipe = value.__reduce_ex__(2)
    except Exception:
        place.unread(f"a {type(value).__name__} does not show what it holds")
        return None
    if isinstance(recipe, str):  # the name of a constant
        return recipe
    return [list(islice(p, MOST_ENTRIES + 1)) if isinstance(p, Iterator) else p for p in recipe[1:]]
