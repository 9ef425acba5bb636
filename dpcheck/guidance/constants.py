"""The numbers, dates and strings that a function, its helpers and its settings hold.

It reads only `__dict__`s, slots and built-in containers, so it runs none of the user's code.
"""

import datetime
import dis
import functools
import math
import re
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from itertools import islice
from types import CodeType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any, TypeAlias

import numpy as np

from dpcheck.targets.own_code import IsOwn, global_names

Constant: TypeAlias = int | float | Decimal | str | datetime.date

_MOST_OBJECTS = 5_000
_MOST_ITEMS = 128
"""Of one container."""
_LONGEST_STRING = 4_000
_LARGEST_BITS = 128
_YEARS = range(1900, 2101)
_SEQUENCES = (list, tuple, set, frozenset, deque)


def constants_in(roots: Iterable[object], is_own: IsOwn) -> list[Constant]:
    """Those nearest to the roots first."""
    waiting = deque(roots)
    met: dict[int, object] = {}  # Holding each keeps its id from being used again.
    found: dict[Constant, None] = {}
    while waiting and len(met) < _MOST_OBJECTS:
        value = waiting.popleft()
        if id(value) in met:
            continue
        met[id(value)] = value
        if (constant := _as_constant(value)) is not None:
            found[constant] = None
        else:
            waiting += _held(value, is_own)
    return list(found)


def constants_among(values: Iterable[object]) -> list[Constant]:
    """Of a running frame: what the values are or contain, without following code."""
    found = []
    for value in values:
        for item in (value, *_items(value)):
            found += [_as_constant(part) for part in (item, *_items(item))]
    return [constant for constant in found if constant is not None]


def adjacent(value: Constant) -> list[Constant]:
    """The values on either side, where `<` and `<=` part ways; for a word, near misses."""
    with suppress(OverflowError):
        if isinstance(value, datetime.datetime):
            return [value + sign * datetime.timedelta(seconds=1) for sign in (-1, 1)]
        if isinstance(value, datetime.date):
            return [value + sign * datetime.timedelta(days=1) for sign in (-1, 1)]
    if isinstance(value, str):
        return [value.swapcase(), value + " "]
    if isinstance(value, int | float | Decimal):
        closest = [math.nextafter(value, end) for end in (-math.inf, math.inf)]
        return [value - 1, value + 1, *closest]
    return []


def _as_constant(value: Any) -> Constant | None:
    # `isinstance` would ask the object, and traced noise counts that as a use.
    kind = type(value)
    if issubclass(kind, np.datetime64):
        return _as_constant(value.astype("datetime64[us]").item())
    if issubclass(kind, np.generic):
        return None if type(plain := value.item()) is kind else _as_constant(plain)
    if kind is int:
        return value if value.bit_length() <= _LARGEST_BITS else None
    if kind is float or kind is Decimal:
        return value if Decimal(value).is_finite() else None
    if kind is str:
        return value if len(value) <= _LONGEST_STRING else None
    if issubclass(kind, datetime.datetime):
        with suppress(TypeError, ValueError):  # pandas' NaT is one too.
            return datetime.datetime.combine(value.date(), value.timetz())
        return None
    return value if kind is datetime.date else None


def _items(value: Any) -> list[Any]:
    kind = type(value)
    if kind is np.ndarray:
        return list(value.flat[:_MOST_ITEMS])
    if kind is range:
        return [value.start, value.stop, *value[:_MOST_ITEMS]]
    if issubclass(kind, dict):
        return [part for item in islice(dict.items(value), _MOST_ITEMS) for part in item]
    for base in _SEQUENCES:
        if issubclass(kind, base):
            items = list(islice(base.__iter__(value), _MOST_ITEMS))
            if base in (set, frozenset):  # Their order changes from one process to the next.
                items.sort(key=lambda item: repr(_as_constant(item)))
            return items
    return []


def _held(value: Any, is_own: IsOwn) -> Iterator[object]:
    kind = type(value)
    if kind is CodeType:
        yield from _literals(value, value.co_filename)
    elif kind is re.Pattern:
        yield value.pattern
    elif kind is FunctionType:
        yield from _held_by_function(value, is_own)
    elif kind is MethodType:
        yield from (value.__func__, value.__self__)
    elif kind is functools.partial:
        yield from (value.func, value.args, value.keywords)
    elif kind in (staticmethod, classmethod):
        yield value.__func__
    elif kind is property:
        yield value.fget
    elif issubclass(kind, type):
        if _is_own_class(value, is_own):
            own = vars(value).items()
            yield from (held for name, held in own if callable(held) or name[:2] != "__")
            yield from value.__bases__
    elif not issubclass(kind, ModuleType):
        yield from _items(value)
        yield from _attributes(value, is_own)
        yield kind


def _held_by_function(function: FunctionType, is_own: IsOwn) -> Iterator[object]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            yield cell.cell_contents
    yield vars(function).get("__wrapped__")
    code = function.__code__
    if not is_own(code.co_filename):
        return
    yield from _literals(code, code.co_filename)
    yield from (function.__defaults__, function.__kwdefaults__)
    names = list(dict.fromkeys(global_names(code)))
    spaces = [function.__globals__]
    for space in spaces:  # It grows: `settings.LIMIT` is a name in a module that a name gives.
        for held in (space[name] for name in names if name in space):
            if not issubclass(type(held), ModuleType):
                yield held
            elif _is_own_module(held, is_own) and all(vars(held) is not s for s in spaces):
                spaces.append(vars(held))


@functools.lru_cache(maxsize=1024)
def _literals(code: CodeType, _file: str) -> list[object]:
    """Those that are loaded, unlike a docstring. `date(2024, 2, 29)` is three numbers in a row."""
    steps = list(dis.get_instructions(code))
    found = [step.argval for step in steps if step.opname.endswith(("_CONST", "_SMALL_INT"))]
    loaded = [step.argval for step in steps]
    for year, month, day in zip(loaded, loaded[1:], loaded[2:], strict=False):
        if type(year) is type(month) is type(day) is int and year in _YEARS:
            with suppress(ValueError, OverflowError):
                found.append(datetime.date(year, month, day))
    return found


def _attributes(value: object, is_own: IsOwn) -> Iterator[object]:
    """Of a library's object, only plain values and functions: a logger leads to every other."""
    kind = type(value)
    held: list[object] = []
    with suppress(AttributeError, TypeError):
        held += dict.values(object.__getattribute__(value, "__dict__"))
    if _is_own_class(kind, is_own):
        for slot in vars(kind).values():
            if type(slot) is MemberDescriptorType:
                with suppress(AttributeError):
                    held.append(slot.__get__(value))
        yield from held
    else:
        yield from constants_among(held)
        yield from (each for each in held if type(each) is FunctionType)


def _is_own_module(module: object, is_own: IsOwn) -> bool:
    return is_own(str(vars(module).get("__file__") or ""))


def _is_own_class(kind: type, is_own: IsOwn) -> bool:
    module = sys.modules.get(str(vars(kind).get("__module__")))
    functions = (held for held in vars(kind).values() if type(held) is FunctionType)
    if module is not None and vars(module).get("__file__"):
        return _is_own_module(module, is_own)
    return any(is_own(function.__code__.co_filename) for function in functions)
