"""Passing between real objects and values, and running pure functions for real.

Assumes that the catalogue's pure functions are deterministic. Keeps true that they get only copies,
of plain objects, and that a result which shares memory with an operand is known to.
"""

import warnings
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from types import EllipsisType, GenericAlias, NoneType, UnionType
from typing import Any

import numpy as np

from dpcheck.targets.jobs import OutOfTime
from dpcheck.verification.model.costs import check_affordable
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.values import (
    NUMBER_TYPES,
    Alternatives,
    DefaultingRef,
    Num,
    Opaque,
    Outside,
    Ref,
    Seq,
    Text,
    Value,
    describe,
    fixed,
)
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import ONE, TRUE

MAX_ELEMENTS = 100_000
_PLAIN = {*NUMBER_TYPES, NoneType, EllipsisType, str, bytes, range, np.float32, np.int32}
_ABSTRACT = (np.integer, np.floating, np.number, np.random.Generator, Real, Integral)
_PLAIN_CLASSES = (*_PLAIN, *_ABSTRACT, list, tuple, dict, np.ndarray)


class _Symbolic(Exception):
    pass


def array_type(example: type) -> Num:
    floating, boolean, _ = NUMBER_TYPES[example]
    return Num(ONE, floating, boolean, TRUE)


def numpy_class(dtype: Num) -> type | None:
    return next((kind for kind, flags in NUMBER_TYPES.items() if flags == dtype.flags), None)


def is_plain(value: Any) -> bool:
    """Whether no operation on the object can run the user's code."""
    if type(value) in (set, frozenset, tuple):
        return all(map(is_plain, value))
    if type(value) is UnionType:
        return is_plain(value.__args__)
    if type(value) is GenericAlias:
        return is_plain((value.__origin__, *value.__args__))
    if type(value) is slice:
        return is_plain((value.start, value.stop, value.step))
    return type(value) in _PLAIN or any(value is kind for kind in _PLAIN_CLASSES)


def load(thing: Any, place: Callable[[Any, Seq], Value] = lambda _, content: content) -> Value:
    """The value of a real object. Its containers cannot be changed, unless `place` says so."""
    kind = type(thing)
    if kind not in (list, tuple, dict, np.ndarray):
        return Outside(thing)
    if (thing.size if kind is np.ndarray else len(thing)) > MAX_ELEMENTS:
        raise Unsupported(f"a container has more than {MAX_ELEMENTS:,} elements")
    if kind is not np.ndarray:
        entries = (fixed(tuple, (load(v, place) for v in pair)) for pair in _pairs(thing))
        content = fixed(kind, entries if kind is dict else (load(v, place) for v in thing))
        return content if kind is tuple else place(thing, content)
    if thing.dtype.type not in NUMBER_TYPES or not (thing.ndim == 1 or _is_table(thing)):
        raise Unsupported(f"an array of type {thing.dtype} and shape {thing.shape} is not modelled")
    content = fixed(np.ndarray, map(load, thing), array_type(thing.dtype.type))
    return place(thing, content) if thing.flags.writeable else content


def _pairs(thing: Any) -> Any:
    return thing.items() if type(thing) is dict else ()


def _is_table(array: Any) -> bool:
    return bool(array.ndim == 2 and len(array))


class _Objects:
    """Real copies of values, which remember whom they copy."""

    def __init__(self, machine: Machine) -> None:
        self.machine = machine
        self.copies: dict[Ref | Seq, Any] = {}
        self.values: dict[int, Value] = {}

    def real(self, value: Value) -> Any:
        if not isinstance(value, Ref | Seq):
            if not is_plain(value):
                raise _Symbolic
            return value
        if isinstance(value, DefaultingRef):
            raise _Symbolic
        if value not in self.copies:
            self.copies[value] = self._build(self.machine.peek(value))
            self.values[id(self.copies[value])] = value
        return self.copies[value]

    def _build(self, content: Value) -> Any:
        if not isinstance(content, Seq) or not content.is_fixed:
            raise _Symbolic
        elements = [self.real(part.value) for part in content.parts]
        if content.dtype is None:
            return content.kind(elements)
        if (dtype := numpy_class(content.dtype)) is None:
            raise _Symbolic
        return np.array(elements, dtype)

    def place(self, thing: Any, content: Seq) -> Value:
        if id(thing) not in self.values:
            arrays = (item for item in self.copies.items() if type(item[1]) is np.ndarray)
            is_array = type(thing) is np.ndarray
            bases = [value for value, a in arrays if is_array and np.may_share_memory(a, thing)]
            self.machine.viewed.update(base for base in bases if isinstance(base, Ref))
            self.values[id(thing)] = content if bases else self.machine.allocate(content)
        return self.values[id(thing)]


def concretely(
    machine: Machine,
    function: Callable[..., Any],
    args: Sequence[Value],
    keywords: Mapping[str, Value],
) -> tuple[Value] | None:
    """The result of really calling a pure function, if the arguments are all known."""
    objects = _Objects(machine)
    try:
        real = [objects.real(value) for value in args]
        named = {name: objects.real(value) for name, value in keywords.items()}
    except _Symbolic:
        return None
    if machine.in_model and any(isinstance(x, float | np.floating) and np.isnan(x) for x in real):
        raise Unsupported("NaN is not modelled here")
    try:
        with warnings.catch_warnings(action="ignore"):
            check_affordable(function.__name__, real, named)
            result = function(*real, **named)
    except (Unsupported, OutOfTime):
        raise
    except Exception as error:
        # The real function may accept arguments on which its model fails, or find more room.
        if machine.in_model or isinstance(error, MemoryError | RecursionError | OSError):
            raise Unsupported("this use is not modelled") from error
        machine.throw(f"{type(error).__name__} ({error})", kind=type(error))
    return (load(result, objects.place),)


def check_inert(machine: Machine, value: Value) -> None:
    """Refuses objects through which a library function could reach the user's own code."""
    content = machine.peek(value)
    if isinstance(content, Alternatives):
        inner = [option for _, option in content.options]
    elif isinstance(content, Seq):
        inner = [part.value for part in machine.content(content).parts]
    elif isinstance(content, Num | Opaque | Text) or is_plain(content):
        inner = []
    else:
        raise Unsupported(f"{describe(content)} is not supported here")
    for part in inner:
        check_inert(machine, part)
