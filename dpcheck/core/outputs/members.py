"""What any object holds: its attributes, and the state of its compiled bases.

Assumes that `__reduce_ex__` tells all that compiled code keeps in an object. Keeps true that an
object which will not tell is refused, never taken to be empty.
"""

import dataclasses
import types
from collections import OrderedDict, defaultdict, deque
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import islice
from typing import Any

import numpy as np

MOST_ENTRIES = 1 << 21
"""Of one container."""

_HEAP_TYPE, _IMMUTABLE_TYPE = 1 << 9, 1 << 8
_DATA = (int, float, str, bytes, tuple, list, dict, set, frozenset, np.ndarray, np.generic)
_TRANSPARENT = {
    *(*_DATA, bool, complex, bytearray, memoryview, OrderedDict, defaultdict, deque, np.void),
    *(types.SimpleNamespace, types.MappingProxyType, types.FunctionType),
}
"""Compiled types of which the catalogue lists all that they hold."""


class UnreadableOutput(Exception):
    """A part of the output cannot be read."""


def attributes(value: Any, *, properties: bool = False) -> dict[str, Any]:
    """Private ones too. Properties restate what is stored, and may make objects without end."""
    if isinstance(value, np.void):
        return {name: value[name] for name in value.dtype.names or ()}
    kind = value.__class__
    names = [*getattr(value, "__dict__", ()), *_declared(kind)]
    if properties:
        names += properties_of(kind)
    return _of_local_class(kind) | {name: attribute(value, name) for name in names}


def attribute(value: Any, name: str) -> Any:
    try:
        return getattr(value, name)
    except Exception:  # an empty slot, or a property that does not apply
        return None


@lru_cache(maxsize=256)
def _declared(kind: type) -> list[str]:
    """Fields and slots."""
    fields = dataclasses.fields(kind) if dataclasses.is_dataclass(kind) else ()
    declaring = (base for base in kind.__mro__ if "__slots__" in vars(base))
    members = (item for base in declaring for item in vars(base).items())
    slots = [name for name, member in members if isinstance(member, types.MemberDescriptorType)]
    return [*(field.name for field in fields), *slots]


@lru_cache(maxsize=256)
def properties_of(kind: type) -> list[str]:
    members = (item for base in kind.__mro__ for item in vars(base).items())
    return [
        name
        for name, member in members
        if isinstance(member, property | cached_property) and not name.startswith("_")
    ]


def _of_local_class(kind: type) -> dict[str, Any]:
    """A class that a call defines can hold its data, in constants and in its methods' closures."""
    if "<locals>" not in kind.__qualname__:
        return {}
    return {
        name: member
        for name, member in vars(kind).items()
        if (isinstance(member, _DATA) and not name.startswith("__"))
        or (
            isinstance(member, types.FunctionType)
            and member.__code__.co_qualname.startswith(kind.__qualname__)
            and set(member.__code__.co_freevars) - {"__class__"}
        )
    }


@lru_cache(maxsize=256)
def is_compiled(kind: type) -> bool:
    """Whether compiled code may keep state in it that neither attributes nor content show."""
    return any(
        base.__flags__ & (_HEAP_TYPE | _IMMUTABLE_TYPE) != _HEAP_TYPE
        or isinstance(vars(base).get("__new__"), types.BuiltinFunctionType)
        for base in kind.__mro__
        if base not in _TRANSPARENT and base.__basicsize__ > object.__basicsize__
    )


def compiled_state(value: Any) -> Any:
    """What a copy would be made from."""
    try:
        recipe = value.__reduce_ex__(2)
    except Exception as error:
        raise UnreadableOutput(f"a {type(value).__name__} does not show what it holds") from error
    if isinstance(recipe, str):  # the name of a constant
        return recipe
    return [listed(part) if isinstance(part, Iterator) else part for part in recipe[1:]]


def listed(items: Any) -> list[Any]:
    """One more than a reader takes, so that it sees what lies beyond its limit."""
    return list(islice(items, MOST_ENTRIES + 1))
