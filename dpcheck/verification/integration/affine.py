"""Numbers that stand for an exact affine function of a run's draws.

Assumes that a float constant stands for a real number. Keeps true that each operation is exact in
real arithmetic, or else is refused.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any, NoReturn, TypeAlias

import numpy as np

Exact: TypeAlias = int | Fraction
Terms: TypeAlias = Mapping[int, Exact]
"""The coefficient of each draw, by its number in the run. None is zero."""
Decide: TypeAlias = Callable[["Affine", bool], bool]
"""Whether the number is above zero; with the flag, at least zero."""

NUMBERS = (int, float, Fraction, np.integer, np.float64, np.bool_)


class NotIntegrable(BaseException):
    """The function did what cannot be followed. Its own `except Exception` must not hide that."""


def exact(number: Any) -> Exact:
    """Whole numbers stay `int`, which is many times quicker."""
    whole = int(number)
    return whole if whole == number else Fraction(number)


class Affine:
    """`constant + Σ terms[i] · draw i`. Each comparison asks the run which way it goes."""

    __slots__ = ("constant", "decide", "terms")

    def __init__(self, constant: Exact, terms: Terms, decide: Decide) -> None:
        self.constant, self.terms, self.decide = constant, terms, decide

    def at(self, noise: Sequence[float]) -> float:
        return float(self.constant + sum(k * noise[draw] for draw, k in self.terms.items()))

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Affine):
            terms = dict(self.terms)
            for draw, k in other.terms.items():
                terms[draw] = terms.get(draw, 0) + k
                if not terms[draw]:
                    del terms[draw]
            return Affine(self.constant + other.constant, terms, self.decide)
        if not isinstance(other, NUMBERS):
            return NotImplemented
        if not math.isfinite(other):
            return other
        return Affine(self.constant + exact(other), self.terms, self.decide)

    def __mul__(self, other: Any) -> Any:
        if not isinstance(other, NUMBERS):
            return NotImplemented
        factor = exact(other)
        terms = {draw: k * factor for draw, k in self.terms.items()} if factor else {}
        return Affine(self.constant * factor, terms, self.decide)

    __radd__ = __add__
    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Any:
        return self * Fraction(1, exact(other)) if isinstance(other, NUMBERS) else NotImplemented

    def __neg__(self) -> Affine:
        return Affine(-self.constant, {draw: -k for draw, k in self.terms.items()}, self.decide)

    def __pos__(self) -> Affine:
        return self

    def __sub__(self, other: Any) -> Any:
        return -(-self + other) if isinstance(other, (Affine, *NUMBERS)) else NotImplemented

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __abs__(self) -> Affine:
        return self if self >= 0 else -self

    def _compare(self, other: Any, sign: int, or_equal: bool) -> Any:
        if not isinstance(other, (Affine, *NUMBERS)):
            return NotImplemented
        gap = self - other if sign > 0 else other + -self
        if isinstance(gap, Affine) and gap.terms:
            return self.decide(gap, or_equal)
        known = gap.constant if isinstance(gap, Affine) else gap
        return bool(known >= 0 if or_equal else known > 0)

    def __gt__(self, other: Any) -> Any:
        return self._compare(other, 1, False)

    def __ge__(self, other: Any) -> Any:
        return self._compare(other, 1, True)

    def __lt__(self, other: Any) -> Any:
        return self._compare(other, -1, False)

    def __le__(self, other: Any) -> Any:
        return self._compare(other, -1, True)

    def __eq__(self, other: Any) -> Any:
        if not isinstance(other, (Affine, *NUMBERS)):
            return NotImplemented
        return self >= other and self <= other

    def __bool__(self) -> bool:
        return bool(self != 0)

    def _refuse(self, *_: object) -> NoReturn:
        raise NotIntegrable("a noisy number is rounded, converted or put into text")

    __float__ = __int__ = __round__ = __hash__ = __repr__ = __format__ = _refuse
