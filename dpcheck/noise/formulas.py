"""Noise that is computed from one or two uniform numbers, as by an inverse CDF or Box-Muller.

The operations are collected into a function, whatever they are. Once that is a multiple of a known
way to draw a law, at every point tried, it is taken as a draw of that law.

Assumes that two such functions which agree at all the points are the same. Keeps true that the
uniform numbers then serve nothing else, and that the code knew at most a cell of each before.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from dpcheck.core.families import ONE_SIDED_GEOMETRIC
from dpcheck.noise.arrays import Floats, is_labelled, numbers_in, type_name
from dpcheck.noise.draws import NoiseView
from dpcheck.noise.laws import EXPONENTIAL, GAUSSIAN, GUMBEL, LAPLACE, LAWS, UNIFORM, Law

Function = Callable[..., Any]

OPERATIONS: dict[str, Function] = {
    **{name: getattr(np, name) for name in ("log", "log1p", "log2", "sqrt", "sin", "cos", "sign")},
    **dict.fromkeys(("abs", "absolute", "fabs"), np.abs),
    **{"add": np.add, "sub": np.subtract, "mul": np.multiply, "truediv": np.divide},
    **{"neg": np.negative, "copysign": np.copysign, "pow": np.power, "power": np.power},
    **{"ndtri": special.ndtri, "erfinv": special.erfinv, "maximum": np.maximum},
    **{"float": np.positive, "where": np.where},
}
STEPS = {"floor", "int", "trunc", "astype"}
_TAILS = [2.0**-power for power in (50, 40, 30, 20, 12, 7)]
_FIRST = np.array([*_TAILS, *np.arange(1, 32, 2) / 32, *(1 - tail for tail in _TAILS)])
_SECOND = _FIRST[np.arange(_FIRST.size) * 11 % _FIRST.size]
"""Floats hold these, and their distances from 0.5 and 1, exactly."""
_CLOSE = 1e-6
_GUARD = 1e-9
"""A smaller constant is added to keep a logarithm finite, and is no value to cover."""


def _ways() -> Iterator[tuple[int, Law, Floats]]:
    """How many uniform numbers each takes, the law, and its values at the points."""
    for u in (_FIRST, 1 - _FIRST):
        yield 1, EXPONENTIAL, -np.log(u)
        yield 1, GUMBEL, -np.log(-np.log(u))
    centred = _FIRST - 0.5
    yield 1, GAUSSIAN, special.ndtri(_FIRST)
    yield 1, LAPLACE, np.sign(centred) * np.log(1 - 2 * np.abs(centred))
    for a, b in itertools.product((_FIRST, 1 - _FIRST), (_SECOND, 1 - _SECOND)):
        for u, v in ((a, b), (b, a)):
            yield 2, LAPLACE, np.log(u / v)
            yield 2, LAPLACE, np.sign(u - 0.5) * np.log(v)
            for turn in (np.cos, np.sin):
                yield 2, GAUSSIAN, np.sqrt(-2 * np.log(u)) * turn(2 * math.pi * v)


@functools.cache
def _table(count: int) -> tuple[list[Law], Floats]:
    ways = [(law, values) for taken, law, values in _ways() if taken == count]
    return [law for law, _ in ways], np.array([values for _, values in ways])


@dataclass(frozen=True, slots=True)
class FormulaView(NoiseView):
    """`formula` of the numbers of `inputs`, entry by entry. The first input is this view's own."""

    inputs: tuple[NoiseView, ...] = ()
    formula: Any = None

    def numbers(self) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self.formula([view.draw.numbers[view.index] for view in self.inputs]))

    def reveal(self) -> Any:
        for view in self.inputs:
            view.mark(view.index)
        return self.value()


def inputs_of(view: NoiseView) -> tuple[NoiseView, ...]:
    return view.inputs if isinstance(view, FormulaView) else (view,)


def is_uniform(view: NoiseView) -> bool:
    """Whether it is made of uniform numbers, of which none has become noise."""
    if view.draw.law is not UNIFORM or view.changes != view.draw.changes:
        return False
    return all(own.draw.scale[own.index].all() for own in inputs_of(view))


def combined(name: str, function: Function, args: Sequence[Any]) -> NoiseView | None:
    """The view for an operation on uniform views and constants; that of noise, if it is noise."""
    operation = OPERATIONS.get(name)
    if operation is None or len(args) != getattr(operation, "nin", 3):
        return None
    inputs: list[NoiseView] = []
    terms = [_term(arg, inputs) for arg in args]
    if None in terms or len(inputs) > 2 or sum(is_labelled(_model(arg)) for arg in args) > 1:
        return None
    first, last = inputs[0], inputs[-1]
    shared = inputs[1:] and first.draw is last.draw and np.isin(first.index, last.index).any()

    def formula(numbers: Sequence[Floats]) -> Any:
        return operation(*(term(numbers) for term in terms if term))

    with np.errstate(all="ignore"):
        try:
            model = function(*map(_model, args))
        except (ValueError, ZeroDivisionError):  # Only the real numbers can say if it raises.
            return None
    shapes = {tuple(np.shape(model)), first.index.shape, last.index.shape}
    if shared or len(shapes) > 1 or "float" not in type_name(model):
        return None
    changes = first.draw.changes
    view = FormulaView(
        first.draw, first.index, first.factor, model, changes, None, (*inputs,), formula
    )
    return as_noise(view, one_sided=False) or view


def _model(arg: Any) -> Any:
    return arg.model if isinstance(arg, NoiseView) else arg


def _term(arg: Any, inputs: list[NoiseView]) -> Function | None:
    """How to compute an argument from the numbers of `inputs`, to which its own are added."""
    if not isinstance(arg, NoiseView):
        constant = numbers_in(arg)
        return None if constant is None else lambda _: constant
    places = []
    for view in inputs_of(arg):
        same = (v.draw is view.draw and np.array_equal(v.index, view.index) for v in inputs)
        places.append(next(itertools.compress(itertools.count(), same), len(inputs)))
        inputs += [view] if places[-1] == len(inputs) else []
    if isinstance(arg, FormulaView):
        return lambda numbers: arg.formula([numbers[at] for at in places])
    offset = 0.0 if arg.offset is None else arg.offset
    return lambda numbers: numbers[places[0]] * arg.factor + offset


def is_guard(value: Any) -> bool:
    return type(value) is float and 0 < value < _GUARD


def as_noise(view: NoiseView, one_sided: bool = True) -> NoiseView | None:
    """A fresh draw in place of a formula, if its law is known."""
    if not isinstance(view, FormulaView) or not view.index.size:
        return None
    points, edges = [], (slice(None), *[None] * view.index.ndim)
    for own, shares in zip(view.inputs, (_FIRST, _SECOND), strict=False):
        coins = own.draw.coins
        if coins.read or coins.moves:
            return None
        cells = coins.cells(own.index.ravel())
        low, high = (0, 1) if cells is None else cells.reshape(2, *own.index.shape)
        points.append(low + shares[edges] * (high - low))
    with np.errstate(all="ignore"):
        values = view.formula(points).reshape(_FIRST.size, -1)
        laws, ways = _table(len(points))
        factors = ways @ values / np.sum(ways**2, axis=1, keepdims=True)
        best = np.argmax(np.abs(factors) * np.linalg.norm(ways, axis=1, keepdims=True), axis=0)
        factor, way = factors[best, np.arange(best.size)], ways[best].T
        fits = (np.abs(values / factor - way) <= _CLOSE * (1 + np.abs(way))).all()
    law, *others = {laws[at] for at in np.unique(best)}
    if others or not fits or (law is EXPONENTIAL and not one_sided):
        return None
    factor = np.broadcast_to(factor, view.index.size).reshape(view.index.shape)
    run, numbers = view.draw.run, np.asarray(view.numbers() / factor)
    for own in view.inputs:
        own.mark(own.index)
        own.draw.scale[own.index] = 0
        run.public.pop(own.draw.site, None)
    sources = tuple(source for own in view.inputs for source in own.draw.sources)
    noise = NoiseView.of(run, law, view.draw.site, sources, view.model, numbers, 1.0)
    return noise.scaled(factor, view.model)


def in_steps(name: str, view: NoiseView, model: Any) -> NoiseView | None:
    """Exponential noise that is rounded down is geometric, at the same scale."""
    rounds = name in ("floor", "trunc") or type_name(model) in ("int", "int32", "int64")
    if not (rounds and view.offset is None and (view.factor > 0).all()):
        return None
    view.mark(view.index)
    draw, numbers = view.draw, np.asarray(np.floor(view.numbers()))
    law = LAWS[ONE_SIDED_GEOMETRIC]
    return NoiseView.of(draw.run, law, draw.site, draw.sources, model, numbers, view.scale)
