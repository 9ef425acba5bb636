"""Pickles that pass between interpreters with different versions and different packages.

They travel only on the pipes of a process that we started. An object whose class the other side
may lack arrives as a stand-in, with the same name and contents.
"""

from __future__ import annotations

import collections
import dataclasses
import enum
import functools
import inspect
import io
import pickle
from collections.abc import Callable, Mapping, Sequence, Set
from typing import Any

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.targets.copies import UnusableOutput, field_names, is_immutable
from dpcheck.targets.messages import exception_line
from dpcheck.targets.portable import tables
from dpcheck.targets.portable.parameters import Parameter
from dpcheck.targets.portable.repeat import OutOfTime, Raised, RemoteTraceback

_PROTOCOL = 4
_ON_BOTH_SIDES = frozenset(
    {"builtins", "copyreg", "array", "collections", "datetime", "decimal", "fractions", "uuid"}
    | {"zoneinfo"}
)
_PICKLED_BUILTINS = (complex, range, slice, bytearray, BaseException)
_BASES: tuple[tuple[Any, Any], ...] = (
    *((kind, kind) for kind in (str, bytes, int, float, tuple, frozenset)),
    *((Mapping, dict), (Sequence, list), (Set, set)),
)


def pack_inputs(value: Any) -> bytes:
    """The target can import the user's own classes, but not ours nor those of a running script."""
    return _pack(value, "the input", lambda package: package not in ("dpcheck", "__main__"))


def pack_outputs(value: Any) -> bytes:
    return _pack(value, "the output", _ON_BOTH_SIDES.__contains__)


def unpack(message: bytes, what: str) -> Any:
    try:
        return _Unpacker(io.BytesIO(message)).load()
    except Exception as error:
        advice = "; both environments need that package" * isinstance(error, ImportError)
        raise TargetError(
            f"cannot pass {what} between the interpreters: {exception_line(error)}{advice}"
        ) from error


def _pack(value: Any, what: str, is_shared: Callable[[str], bool]) -> bytes:
    stream = io.BytesIO()
    try:
        _Packer(stream, is_shared).dump(value)
    except Exception as error:
        raise TargetError(
            f"cannot pass {what} between the interpreters: {exception_line(error)}"
        ) from error
    return stream.getvalue()


class _Packer(pickle.Pickler):
    def __init__(self, stream: io.BytesIO, is_shared: Callable[[str], bool]) -> None:
        super().__init__(stream, _PROTOCOL)
        self._is_shared = is_shared

    def persistent_id(self, value: Any) -> int | None:
        return _NUMBERS.get(id(value))

    def reducer_override(self, value: Any) -> Any:
        if id(type(value)) in _NUMBERS:
            return NotImplemented
        if recipe := tables.recipe(value):
            return recipe
        is_code = inspect.isclass(value) or inspect.isroutine(value)
        owner = value if is_code else type(value)
        if inspect.isroutine(value) and inspect.isclass(getattr(value, "__self__", None)):
            owner = value.__self__  # type: ignore[union-attr]
        package = str(getattr(owner, "__module__", "")).split(".")[0]
        if package == "builtins" and not (is_code or isinstance(value, _PICKLED_BUILTINS)):
            return _stand_in(value)
        # Its factory may be code that the other side lacks.
        if self._is_shared(package) and not isinstance(value, collections.defaultdict):
            return NotImplemented
        return (str, (repr(value),)) if is_code else _stand_in(value)


class _Unpacker(pickle.Unpickler):
    def persistent_load(self, number: int) -> Any:
        return _OURS[number]


def _stand_in(value: Any) -> tuple[Any, ...]:
    name = type(value).__name__
    if isinstance(value, enum.Enum):
        content = value.value if is_immutable(value.value) else repr(value.value)
        return _member, (name, value.name or str(value), content)
    extras = dict(getattr(value, "__dict__", {})) or None
    if isinstance(value, tuple) and hasattr(value, "_fields") and not extras:
        return _named_tuple, (name, tuple(value._fields), tuple(value))
    if (names := field_names(value)) and not any(map(_is_private, names)):
        values = tuple(getattr(value, field, None) for field in names)
        return _dataclass, (name, names, values), extras
    for kind, base in _BASES:
        if isinstance(value, kind):
            return _derived, (name, base(value)), extras
    if hasattr(value, "toarray"):  # A sparse matrix.
        return _same, (value.toarray(),)
    if hasattr(value, "__array__"):
        detached = value.detach().cpu() if hasattr(value, "detach") else value  # A tensor.
        return _same, (detached.__array__(),)
    text = None if inspect.getattr_static(value, "__repr__") is object.__repr__ else repr(value)
    return _instance, (name, text), {} if inspect.ismodule(value) else _attributes(value)


def _attributes(value: Any) -> dict[str, Any]:
    """A stand-in has no code, so what a property would reveal is computed now."""
    members = dict(inspect.getmembers(type(value)))
    slots = [name for name, member in members.items() if inspect.ismemberdescriptor(member)]
    names = [name for name in (*getattr(value, "__dict__", ()), *slots) if name[:2] != "__"]
    if not names or any(map(_is_private, names)):
        names += [
            name
            for name, member in members.items()
            if isinstance(member, (property, functools.cached_property)) and not _is_private(name)
        ]
    return {name: _attribute(value, name) for name in names}


def _attribute(value: Any, name: str) -> Any:
    try:
        return getattr(value, name)
    except Exception:
        return None


def _is_private(name: str) -> bool:
    return name.startswith("_")


def _same(value: Any) -> Any:
    return value


@functools.lru_cache(maxsize=None)  # noqa: UP033
def _class(make: Callable[..., Any], name: str, fields: Any) -> Any:
    return make(name, fields)


def _member(name: str, member: str, value: Any) -> Any:
    return _class(enum.Enum, name, ((member, value),))[member]


def _named_tuple(name: str, fields: tuple[str, ...], values: tuple[Any, ...]) -> Any:
    return _class(_RENAMED_TUPLE, name, fields)(*values)


def _dataclass(name: str, fields: tuple[str, ...], values: tuple[Any, ...]) -> Any:
    return _class(_HASHED_DATACLASS, name, fields)(*values)


def _derived(name: str, content: Any) -> Any:
    base: Any = type(content)
    return _class(_subclass, name, base)(content)


def _subclass(name: str, base: type) -> type:
    return type(name, (base,), {})


def _instance(name: str, text: str | None) -> Any:
    instance = _class(_plain_class, name, text is not None)()
    instance._dpcheck_text = text
    return instance


def _plain_class(name: str, has_text: bool) -> type:
    members: dict[str, Any] = {"__slots__": ("_dpcheck_text", "__dict__")}
    if has_text:
        members["__repr__"] = lambda self: self._dpcheck_text
    return type(name, (), members)


_RENAMED_TUPLE = functools.partial(collections.namedtuple, rename=True)
_HASHED_DATACLASS = functools.partial(dataclasses.make_dataclass, unsafe_hash=True)

# The other side cannot import these by name, so they go by number.
_OURS = (
    *(TargetError, InvalidArgument, UnusableOutput, OutOfTime, Raised, RemoteTraceback, Parameter),
    *(_same, _member, _named_tuple, _dataclass, _derived, _instance, *tables.BUILDERS),
)
_NUMBERS = {id(value): number for number, value in enumerate(_OURS)}
