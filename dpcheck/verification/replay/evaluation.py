"""The value of a program's terms in one run, and whether rounding could have decided a test.

Assumes the meaning that `symbolic.terms` gives each operation. Keeps true that a value is a float
wherever the real run may have had to round it, and is otherwise exact.
"""

import math
from collections.abc import Callable, Container, Iterator
from fractions import Fraction
from functools import lru_cache
from itertools import groupby
from typing import Any, TypeAlias

from dpcheck.verification.symbolic.program import INDEX, Program, SymbolicDraw
from dpcheck.verification.symbolic.terms import ONE, Term, summands
from dpcheck.verification.symbolic.texts import FUNCTIONS

Real: TypeAlias = int | Fraction | float
Lookup: TypeAlias = Callable[[Term, int], Real]
"""The value of a symbol at an index of the input."""

_EXACT_BITS = 44
"""A binary fraction with no more significant bits leaves room for the sums that it goes into."""
_NEAR_TIE = 1e-12
"""As a share of the sizes of what is compared."""


def as_computed(value: Real) -> Real:
    if type(value) is not Fraction:
        return value
    top, bottom = value.numerator, value.denominator
    if bottom == 1:
        return top
    return value if bottom.bit_count() == 1 and top.bit_length() <= _EXACT_BITS else float(value)


@lru_cache(maxsize=2**14)
def _factors(term: Term) -> list[Real]:
    return [as_computed(factor) for factor in term.data]


def _level_of_cell(term: Term) -> float:
    """The size of c in `cell - c`, and NaN for any other term."""
    parts = summands(term)
    level = abs(parts.pop(ONE, 0))
    is_cell = [(part.op, abs(k)) for part, k in parts.items()] == [("symbol", Fraction(1))]
    return float(level) if is_cell else math.nan


class Valuation:
    def __init__(self, program: Program, length: int, lookup: Lookup) -> None:
        self.program, self.length, self._lookup = program, length, lookup
        self.steps = 0
        self._ties: set[Term] = set()
        self._known: dict[Term | tuple[Term, int], Any] = {}
        self._continuous = {draw.symbol for draw in program.draws if not draw.family.whole}
        self._variables = {variable.current: variable for variable in program.recurrences}
        self._finals = {variable.final: variable.current for variable in program.recurrences}
        self._history: dict[Term, list[Any]] = {name: [] for name in self._variables}

    def __call__(self, term: Term, at: int = 0) -> Any:
        key = (term, at) if term.indexed else term
        if (value := self._known.get(key)) is None:
            self.steps += 1
            value = self._known[key] = self._compute(term, at)
        return value

    def indices(self, term: Term) -> range:
        return range(self.length if term.indexed else 1)

    def draws(self) -> Iterator[tuple[SymbolicDraw, int]]:
        """Those that are made, in order, each with its index."""
        for _, group in groupby(self.program.draws, lambda d: d.symbol.indexed and d.loop):
            draws = list(group)
            for at in self.indices(draws[0].symbol):
                yield from ((draw, at) for draw in draws if self(draw.guard, at))

    def rounding_matters(self, literals: Container[float]) -> bool:
        """Whether some test of the run is a tie that rounding may break.

        None is between a cell and one of the code's own `literals`, which need no arithmetic.
        Nor is one of continuous noise, which ties only with a copy that is rounded alike.
        """
        for seen in self.program.observations.values():
            for term in (seen.guard, *seen.terms):
                for at in self.indices(term if term.indexed else seen.guard):
                    if self(seen.guard, at):
                        self(term, at)
        return any(
            self._continuous.isdisjoint(tie.symbols) and _level_of_cell(tie) not in literals
            for tie in self._ties
        )

    def _compute(self, term: Term, at: int) -> Any:
        args = term.args
        match term.op:
            case "+":
                total: Real = 0
                for arg, factor in zip(args, _factors(term), strict=True):
                    if value := self(arg, at):
                        total += value if factor == 1 else value * factor
                return total
            case "symbol":
                return self._symbol(term, at)
            case "constant":
                return term.data if term.sort == "Bool" else as_computed(term.data)
            case "ite":
                return self(args[1] if self(args[0], at) else args[2], at)
            case "not":
                return not self(args[0], at)
            case "and":
                return all([self(arg, at) for arg in args])  # noqa: C419
            case "<=":
                return self._snapped(args[0], at, lambda _: 0) <= 0
            case "=":
                return self._snapped(args[0], at, lambda _: 0) == 0
            case "floor":
                return math.floor(self._snapped(args[0], at, round))
            case "*":
                product: Real = 1
                for arg, power in zip(args, term.data, strict=True):
                    base = self(arg, at)
                    product *= base and (Fraction(base) if type(base) is int else base) ** power
                return as_computed(product)
        if term.op in FUNCTIONS:
            return FUNCTIONS[term.op](self(args[0], at))
        try:
            return getattr(math, term.op)(self(args[0], at))
        except (ValueError, OverflowError):  # Only on a path that is not taken.
            return 0

    def _snapped(self, term: Term, at: int, nearest: Callable[[Real], int]) -> Any:
        value = self(term, at)
        if type(value) is not float:
            return value
        parts = zip(term.args, _factors(term), strict=True) if term.op == "+" else [(term, 1)]
        size = sum([abs(self(arg, at) * factor) for arg, factor in parts])
        if abs(value - nearest(value)) > _NEAR_TIE * size:
            return value
        self._ties.add(term)
        return nearest(value)

    def _symbol(self, name: Term, at: int) -> Any:
        if name is INDEX:
            return at
        if name in self._finals:
            name, at = self._finals[name], self.length
        if name in self._variables:
            variable, history = self._variables[name], self._history[name]
            while (done := len(history)) <= at:
                history.append(self(variable.step, done - 1) if done else self(variable.initial))
            return history[at]
        return self._lookup(name, at)
