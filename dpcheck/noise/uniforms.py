"""What may be done with uniform numbers before they are compared: scaling, shifting and rounding.

Assumes that an operation does what its name says. Keeps true that what it gives depends on the
numbers only through `coins`, and that any other operation is left to be a reading of them.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dpcheck.noise import coins
from dpcheck.noise.arrays import Floats, is_labelled, like, numbers_in, type_name
from dpcheck.noise.draws import NoiseView

Function = Callable[..., Any]

_ARITHMETIC = {"add", "sub", "mul", "truediv"}
_ROUNDED_DOWN = {"floor", "int", "trunc", "astype", "long"}
MOST_PICKED = 2**20
"""A choice among more may be meant for a seed."""


def followed(
    name: str, apply: Function, args: Sequence[Any], kwargs: Any, side: int, view: NoiseView
) -> Any:
    """The result, as a view or a plain value, or NotImplemented. `args[side]` stands for `view`."""
    if name in _ROUNDED_DOWN and not side:
        return _rounded(name, view, apply)
    if len(args) < 2 or side > 1 or (other := numbers_in(args[1 - side])) is None:
        return NotImplemented
    if (name, side) in (("searchsorted", 1), ("digitize", 0)):
        return _searched(view, other, apply) if "sorter" not in kwargs else NotImplemented
    if kwargs or len(args) > 2 or (is_labelled(view.model) and is_labelled(args[1 - side])):
        return NotImplemented
    if name in ("lt", "le", "gt", "ge"):
        return _compared(view, other, (name in ("lt", "le")) != side, apply)
    if name in _ARITHMETIC and view.covers(other) and np.isfinite(other).all():
        return _affine(name, view, other, side, apply(view.model))
    return NotImplemented


def _affine(name: str, view: NoiseView, other: Floats, side: int, model: Any) -> Any:
    if "float" not in type_name(model):
        return NotImplemented
    if name in ("mul", "truediv"):
        if not other.all() or (name == "truediv" and side):
            return NotImplemented
        return view.scaled(other if name == "mul" else 1 / other, model)
    signed = view.scaled(np.full(other.shape, -1.0 if name == "sub" and side else 1.0), model)
    added = np.zeros(signed.index.shape) + (-other if name == "sub" and not side else other)
    return replace(signed, offset=added if signed.offset is None else added + signed.offset)


def _tossed(view: NoiseView, limit: Floats, below: bool) -> Any:
    """Whether each value is below its limit, or above. One may meet several, in turn."""
    view.mark(view.index)
    offset = 0.0 if view.offset is None else view.offset
    shape = np.broadcast_shapes(view.index.shape, limit.shape)
    if view.offset is None and not limit.ndim and (view.factor == 1).all():
        return coins.toss(view.draw.coins, view.index.ravel(), limit, below).reshape(shape)
    parts = view.index, (limit - offset) / view.factor, (view.factor > 0) == below
    entries, edges, sides = (np.broadcast_to(part, shape).ravel() for part in parts)
    result = np.zeros(entries.size, bool)
    turns = np.argsort(entries, kind="stable").reshape(view.index.size, -1).T if result.size else ()
    for turn in turns:
        for side in (True, False):
            if (at := turn[sides[turn] == side]).size:
                edge = edges[at] if (edges[at] != edges[at[0]]).any() else np.array(edges[at[0]])
                result[at] = coins.toss(view.draw.coins, entries[at], edge, side)
    return result.reshape(shape)


def _compared(view: NoiseView, limit: Floats, below: bool, apply: Function) -> Any:
    model = apply(view.model)  # Raises where the untouched code would.
    return like(model, _tossed(view, limit, below))


def _searched(view: NoiseView, edges: Floats, apply: Function) -> Any:
    """By bisection, so that the order of the edges decides as it does in NumPy."""
    model = apply(view.model)
    if edges.ndim != 1 or not (np.diff(edges) >= 0).all():
        return NotImplemented
    low, high = np.zeros(view.index.shape, int), np.full(view.index.shape, edges.size)
    limits = np.append(edges, np.inf)
    for _ in range(edges.size.bit_length()):
        middle = (low + high) // 2
        below = _tossed(view, np.asarray(limits[middle]), True)
        low, high = np.where(below, low, middle + 1), np.where(below, middle, high)
    return like(model, low)


def _rounded(name: str, view: NoiseView, apply: Function) -> Any:
    """As in `int(u * k)`."""
    model = apply(view.model)
    start = np.zeros(view.index.shape) if view.offset is None else view.offset
    equal_parts = not ((view.factor % 1).any() or (start % 1).any() or (start < 0).any())
    in_range = ((view.factor > 0) & (view.factor <= MOST_PICKED)).all()
    if not (equal_parts and in_range and (name == "floor" or "int" in type_name(model))):
        return NotImplemented
    view.mark(view.index)
    parts = coins.pick(view.draw.coins, view.index.ravel(), view.factor.ravel())
    return like(model, start + parts.reshape(start.shape))
