"""What a function keeps between calls, and setting it back to what it was before the trace.

Assumes that such state lies in Python objects that the function can reach: through its closure,
defaults, arguments and attributes, and the globals of the user's own files. Files, services and a
library's globals are not seen. Keeps true that `rewound` leaves all as it found it, but that a
`functools` cache is emptied.
"""

import functools
import gc
import sys
import threading
import types
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from types import CellType, FunctionType, GeneratorType, MemberDescriptorType, ModuleType
from typing import Any

import numpy as np

from dpcheck.core.outputs.strict import parts_of
from dpcheck.noise.arrays import is_tensor
from dpcheck.noise.places import is_ours
from dpcheck.targets.copies import ATOMS
from dpcheck.targets.own_code import global_names
from dpcheck.targets.portable.keywords import is_pandas

MOST_OBJECTS = 50_000
MOST_ARRAY_BYTES = 1 << 25
"""Of all the arrays that are watched, since each is copied."""

_NOT_STATE = {
    *("dpcheck", "hypothesis", "_pytest", "logging", "random", "io", "_io", "socket", "weakref"),
    *("threading", "queue", "asyncio", "concurrent", "multiprocessing", "typing"),
}
"""Packages whose objects belong to the process, and must not be set back."""
_CACHE = type(functools.cache(print))
_CONTAINERS = (
    *(dict, list, set, frozenset, tuple, deque, CellType, types.MappingProxyType),
    *(functools.partial, types.MethodType, types.BuiltinMethodType, property, staticmethod),
    classmethod,
)
"""What other compiled types refer to is their own affair, and setting it back could break them."""
_OF_THE_IMPORT = ("__builtins__", "__loader__", "__spec__")
_MOST_CELLS = 10_000
"""Of a pandas table."""
_NOTHING = object()

Named = Iterable[tuple[str, Any]]


@dataclass
class _Holder:
    """One object that can change, with a shallow copy of what it held at first."""

    name: str
    read: Callable[[], Any]
    write: Callable[[Any], object] | None
    is_namespace: bool = False
    first: Any = field(init=False)

    def __post_init__(self) -> None:
        self.first = self.read()

    def changes(self) -> list[str]:
        first, now = self.first, self.read()
        if self.is_namespace:
            return [str(name) for name, _ in _differences(now, first)]
        if isinstance(first, dict):
            first, now = [*first, *first.values()], [*now, *now.values()]
        if isinstance(first, list):
            first, now = list(map(id, first)), list(map(id, now))
        return [] if first == now else [self.name]


class KeptState:
    def __init__(self, is_own: Callable[[str], bool]) -> None:
        self._is_own = is_own
        self._holders: list[_Holder] = []
        self._seen: dict[int, Any] = {}
        self._array_bytes = 0
        self.unwatched: str | None = None
        """A name under which not all could be watched."""

    def watch(self, roots: Named) -> None:
        """Take what these can reach, as it is now, for the state before the trace."""
        waiting = deque(roots)
        while waiting:
            name, value = waiting.popleft()
            if type(value) in ATOMS or id(value) in self._seen:
                continue
            if len(self._seen) >= MOST_OBJECTS:
                self.unwatched = name
                return
            self._seen[id(value)] = value
            try:
                waiting += (part for part in self._visit(name, value) if type(part[1]) not in ATOMS)
            except Exception:  # A proxy may raise whatever it is asked.
                self.unwatched = name

    def changed(self) -> dict[str, bool]:
        """The names of what has changed, and whether each can be set back."""
        fixed_last = sorted(self._holders, key=lambda holder: not holder.write)
        return {name: bool(holder.write) for holder in fixed_last for name in holder.changes()}

    def rewind(self) -> None:
        for holder in self._holders:
            if holder.write and holder.changes():
                holder.write(holder.first)

    @contextmanager
    def rewound(self) -> Iterator[None]:
        present = [(holder, holder.read()) for holder in self._holders if holder.changes()]
        try:
            self.rewind()
            yield
        finally:
            self.rewind()
            for holder, held in present:
                if holder.write:
                    holder.write(held)

    def _hold(self, name: str, read: Any, write: Any, *, is_namespace: bool = False) -> Any:
        self._holders.append(_Holder(name, read, write, is_namespace))
        return self._holders[-1].first

    def _namespace(self, names: dict[str, Any]) -> Named:
        if id(names) not in self._seen:
            self._seen[id(names)] = names
            self._hold("", names.copy, functools.partial(_set_names, names), is_namespace=True)
        return [(name, value) for name, value in names.items() if name not in _OF_THE_IMPORT]

    def _attributes(self, owner: Any, read: Callable[[], dict[str, Any]], base: Any) -> Named:
        write = functools.partial(_set_attributes, owner, read, base)
        return list(self._hold("", read, write, is_namespace=True).items())

    def _owns(self, module: Any) -> bool:
        names = object.__getattribute__(module, "__dict__")  # A lazy module stays unloaded.
        return bool(names.get("__file__")) and self._is_own(str(names["__file__"]))

    def _visit(self, name: str, value: Any) -> Iterator[tuple[str, Any]]:
        kind = type(value)
        if issubclass(kind, ModuleType):
            if self._owns(value):
                yield from self._namespace(vars(value))
        elif issubclass(kind, type):
            module = sys.modules.get(str(value.__module__))
            if value.__module__ == "__main__" or module is None or self._owns(module):
                yield from self._attributes(value, lambda: dict(vars(value)), type)
                yield from ((name, base) for base in value.__bases__)
        elif kind is FunctionType:
            yield from self._function(value)
        elif is_pandas(value):
            self._frame(name, value)
        elif _is_state(kind):
            self._content(name, value)
            yield from self._members(value)
            parts = gc.get_referents(value) if issubclass(kind, _CONTAINERS) else []
            yield from ((name, part) for part in (kind, *parts))
            yield from _locals(value).items() if kind is GeneratorType else ()

    def _function(self, function: FunctionType) -> Iterator[tuple[str, Any]]:
        code = function.__code__
        if is_ours(code.co_filename):  # A patch, whose closure leads to the tracer itself.
            yield function.__name__, vars(function).get("__wrapped__")
            return
        yield from zip(code.co_freevars, function.__closure__ or (), strict=True)
        if not self._is_own(code.co_filename):
            return
        parameters = reversed(code.co_varnames[: code.co_argcount])
        yield from zip(parameters, reversed(function.__defaults__ or ()), strict=False)
        yield from (function.__kwdefaults__ or {}).items()
        yield from self._namespace(vars(function))
        used = set(global_names(code))
        names = self._namespace(function.__globals__)
        yield from ((name, value) for name, value in names if name in used or "globals" in used)
        for prefix in ("", f"{function.__globals__.get('__package__')}."):  # It may import them.
            yield from ((name, sys.modules.get(prefix + name)) for name in sorted(used))

    def _members(self, value: Any) -> Iterator[tuple[str, Any]]:
        plain: Any = threading.local if issubclass(type(value), threading.local) else object
        with suppress(AttributeError):
            if type(names := plain.__getattribute__(value, "__dict__")) is dict:
                yield from self._namespace(names)
        declaring = (base for base in type(value).__mro__ if vars(base).get("__slots__"))
        members = (item for base in declaring for item in vars(base).items())
        if slots := {name: slot for name, slot in members if type(slot) is MemberDescriptorType}:
            yield from self._attributes(value, functools.partial(_slots, value, slots), object)

    def _content(self, name: str, value: Any) -> None:
        kind = type(value)
        if issubclass(kind, dict):
            items = (OrderedDict if issubclass(kind, OrderedDict) else dict).items
            self._hold(name, lambda: dict(items(value)), functools.partial(_set_items, value))
        elif issubclass(kind, list | set | deque | bytearray):
            self._hold(name, lambda: list(value), functools.partial(_refill, value))
        elif kind is CellType:
            self._hold(name, lambda: gc.get_referents(value), functools.partial(_set_cell, value))
        elif kind is _CACHE:
            self._hold(name, value.cache_info, lambda _: value.cache_clear())
        elif kind is GeneratorType:
            self._hold(name, lambda: _locals(value), None)
        elif kind is ContextVar:
            self._hold(name, lambda: [value.get(None)], None)
        elif issubclass(kind, np.ndarray):
            self._array(name, np.asarray(value))
        elif is_tensor(value):
            with suppress(TypeError, RuntimeError):  # Not all tensors are plain memory.
                self._array(name, value.detach().numpy())

    def _frame(self, name: str, frame: Any) -> None:
        if frame.size > _MOST_CELLS:
            self.unwatched = name
        else:
            self._hold(name, lambda: tuple(parts_of(frame)), None)

    def _array(self, name: str, array: Any) -> None:
        if not array.flags.writeable:
            return
        if self._array_bytes + array.nbytes > MOST_ARRAY_BYTES:
            self.unwatched = name
        elif array.dtype == object:
            self._hold(name, lambda: list(array.flat), functools.partial(_set_cells, array))
        elif array.nbytes and not array.dtype.hasobject:
            self._array_bytes += array.nbytes
            self._hold(name, array.tobytes, functools.partial(_set_bytes, array))


def _is_state(kind: type) -> bool:
    module = str(kind.__module__)
    return not (module.partition(".")[0] in _NOT_STATE or module.startswith("numpy.random"))


def _locals(generator: Any) -> dict[str, Any]:
    return dict(generator.gi_frame.f_locals) if generator.gi_frame else {}


def _is_machinery(name: Any, value: Any) -> bool:
    """What Python, an import or the tracer's own patches put in a namespace."""
    function = getattr(value, "__func__", value) if type(value).__name__ == "method" else value
    is_patch = type(function) is FunctionType and is_ours(function.__code__.co_filename)
    is_special = str(name).startswith("__") and str(name).endswith("__")
    return is_patch or is_special or issubclass(type(value), ModuleType)


def _slots(owner: Any, slots: dict[str, Any]) -> dict[str, Any]:
    filled = {}
    for name, slot in slots.items():
        with suppress(AttributeError):
            filled[name] = slot.__get__(owner)
    return filled


def _differences(now: dict[str, Any], held: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for name in now | held:
        present, value = now.get(name, _NOTHING), held.get(name, _NOTHING)
        if present is not value and not _is_machinery(name, present):
            yield name, value


def _set_names(names: dict[str, Any], held: dict[str, Any]) -> None:
    for name, value in _differences(names, held):
        if value is _NOTHING:
            del names[name]
        else:
            names[name] = value


def _set_attributes(owner: Any, read: Any, base: Any, held: dict[str, Any]) -> None:
    """Through `base`, since the owner's own `__setattr__` might do anything."""
    for name, value in _differences(read(), held):
        if value is _NOTHING:
            base.__delattr__(owner, name)
        else:
            base.__setattr__(owner, name, value)


def _set_items(mapping: Any, held: dict[Any, Any]) -> None:
    base: Any = OrderedDict if isinstance(mapping, OrderedDict) else dict
    base.clear(mapping)
    for key, value in held.items():
        base.__setitem__(mapping, key, value)


def _refill(container: Any, held: list[Any]) -> None:
    container.clear()
    (container.update if isinstance(container, set) else container.extend)(held)


def _set_cell(cell: CellType, held: list[Any]) -> None:
    cell.cell_contents = held[0] if held else None
    if not held:
        del cell.cell_contents


def _set_cells(array: Any, held: list[Any]) -> None:
    array[...] = np.fromiter(held, object).reshape(array.shape)


def _set_bytes(array: Any, held: bytes) -> None:
    array[...] = np.ndarray(array.shape, array.dtype, held)
