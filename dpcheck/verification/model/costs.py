"""Estimating the work of a pure call before it is run for real, since it cannot be interrupted.

Assumes nothing that a proof needs. Keeps true that a call known to be costly is refused before it
starts.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from dpcheck.verification.symbolic.program import Unsupported

MAX_WORK = 10**6
"""In objects of Python, characters, or bits of long integers."""
_IN_NUMPY = 30
"""So many elements of an array cost as much as one object."""
_STEPS = 10
"""And so many steps through a range, if they are not kept."""
_WORD_BITS = 64


def _size(thing: Any) -> float:
    total, pending = 0.0, [thing]
    while pending and total <= MAX_WORK:
        part = pending.pop()
        if type(part) in (list, tuple, set, frozenset, dict):
            pending += part.items() if type(part) is dict else part
        elif type(part) is int:
            total += max(part.bit_length() - _WORD_BITS, 0)
        elif type(part) is range:
            total += max((part.stop - part.start) // part.step, 0)
        total += len(part) if type(part) in (str, bytes) else 1
    return total


def _elements(*sides: Any) -> float:
    return float(math.prod(np.prod(side, dtype=float) for side in sides)) / _IN_NUMPY


def _power(base: Any, exp: Any, mod: Any = None) -> float:
    if not (type(base) is type(exp) is int and abs(base) > 1):
        return 0
    return exp * math.log2(abs(base)) if mod is None else _size(exp) * _size(mod) / _WORD_BITS


def _repetition(*operands: Any) -> float:
    sequence, count = sorted(operands, key=lambda x: type(x) not in (list, tuple, str, bytes))
    return _size(sequence) * int(count) if type(sequence) in (list, tuple, str, bytes) else 0


def _width(layout: str) -> int:
    return max(map(int, re.findall(r"\d{9,}", layout)), default=0)


_GROWTH: dict[str, Callable[..., float]] = {
    "pow": _power,
    "mul": _repetition,
    "lshift": lambda _, places: places,
    "round": lambda number, ndigits: -ndigits if isinstance(number, int) else 0,
    "factorial comb perm": lambda n, k=None: min(n, k or n) * math.log2(n),
    "format": lambda _, layout: _width(layout),
    ".format mod": lambda layout, /, *_, **__: _width(layout),
    ".join": lambda separator, parts: len(separator) * len(parts),
    ".replace": lambda text, old, new, *_: text.count(old) * len(new),
    "zeros ones full": lambda shape, *_, **__: _elements(shape),
    "arange": lambda start=0, stop=0, step=1, **_: _elements(abs((stop - start) / step)),
    "linspace": lambda start, stop, num, **_: _elements(max(map(np.size, (start, stop))), num),
    "tile": lambda A, reps: _elements(np.size(A), reps),
    "repeat": lambda a, repeats, *_, **__: _elements(np.size(a), np.max(repeats)),
    "bincount": lambda x, weights=None, minlength=0: _elements(np.max(x, initial=minlength)),
    "histogram": lambda a, bins, *_, **__: _elements(int(bins)),
    "outer convolve": lambda a, b=(), *_, v=(), **__: _elements(
        np.size(a), np.size(b) + np.size(v)
    ),
    "diff": lambda a, n, *_, **__: _elements(np.size(a), n),
    "polyfit": lambda x, y, deg, **_: _elements(np.size(x), deg, deg),
}
"""For calls that do more than go through their operands. Each takes the real one's arguments."""
_GROWTH_BY_NAME = {name: growth for names, growth in _GROWTH.items() for name in names.split()}


def check_affordable(name: str, args: Sequence[Any], keywords: Mapping[str, Any]) -> None:
    if name in ("len", "getitem") or (name == "contains" and type(args[1]) is int):
        return
    work = _size([args, keywords]) / (_STEPS if name in ("sum", "min", "max") else 1)
    # Where an estimate fails, an argument has its default, or the real call fails as quickly.
    with suppress(AttributeError, TypeError, ValueError, ZeroDivisionError):
        try:
            if work <= MAX_WORK and any(type(arg) is np.ndarray and arg.ndim > 1 for arg in args):
                # Broadcasting and products pair each row with each column.
                shapes = [shape for shape in map(np.shape, args) if shape]
                rows = max(shape[0] for shape in shapes if len(shape) > 1)
                work += _elements(rows, max(shape[-1] for shape in shapes))
            if work <= MAX_WORK and name in _GROWTH_BY_NAME:
                work += _GROWTH_BY_NAME[name](*args, **keywords)
        except OverflowError:
            work = math.inf
    if work > MAX_WORK:
        raise Unsupported(f"`{name.lstrip('.')}` is too much work to compute on these constants")
