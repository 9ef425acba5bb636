"""Z3 terms that compute as Python's numbers do.

Z3's own operators differ: `/` on integers rounds, `//` is missing, a remainder is never negative,
and dividing by zero gives some number instead of an error.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any, NoReturn, TypeAlias

import z3

Value: TypeAlias = "Quantity | bool | int | float | Fraction"
_Operation: TypeAlias = Callable[[Any, Any], Any]
_Method: TypeAlias = Callable[["Quantity", Value], "Quantity"]


def _real(a: Any) -> Any:
    return z3.ToReal(a) if z3.is_int(a) else a


def _true_division(a: Any, b: Any) -> Any:
    return _real(a) / _real(b)


def _floor_division(a: Any, b: Any) -> Any:
    if not (z3.is_int(a) and z3.is_int(b)):
        # Python would give a whole float; typing it as an integer changes no value.
        return z3.ToInt(_true_division(a, b))
    if z3.is_int_value(b) and b.as_long() > 0:
        return a / b
    return z3.If(b > 0, a / b, -a / -b)


def _remainder(a: Any, b: Any) -> Any:
    return a - b * _floor_division(a, b)


def _forward(operation: _Operation, *, divides: bool = False) -> _Method:
    def method(self: Quantity, other: Value) -> Quantity:
        right = self.lift(other)
        divisors = self.divisors + right.divisors + ((right.expr,) if divides else ())
        return Quantity(operation(self.expr, right.expr), divisors)

    return method


def _both_ways(operation: _Operation, *, divides: bool = False) -> tuple[_Method, _Method]:
    forward = _forward(operation, divides=divides)
    return forward, lambda self, other: forward(self.lift(other), self)


class Quantity:
    """A number or a truth value, with all that was divided by on the way to it."""

    def __init__(self, expr: Any, divisors: tuple[Any, ...] = ()) -> None:
        self.expr = expr
        self.divisors = divisors

    def lift(self, value: Value) -> Quantity:
        return as_term(value, self.expr.ctx)

    __add__, __radd__ = _both_ways(operator.add)
    __sub__, __rsub__ = _both_ways(operator.sub)
    __mul__, __rmul__ = _both_ways(operator.mul)
    __truediv__, __rtruediv__ = _both_ways(_true_division, divides=True)
    __floordiv__, __rfloordiv__ = _both_ways(_floor_division, divides=True)
    __mod__, __rmod__ = _both_ways(_remainder, divides=True)
    __and__, __rand__ = _both_ways(z3.And)
    __or__, __ror__ = _both_ways(z3.Or)
    __xor__, __rxor__ = _both_ways(z3.Xor)
    __lt__ = _forward(operator.lt)
    __le__ = _forward(operator.le)
    __gt__ = _forward(operator.gt)
    __ge__ = _forward(operator.ge)
    __eq__ = _forward(operator.eq)  # type: ignore[assignment]
    __ne__ = _forward(operator.ne)  # type: ignore[assignment]
    implies = _forward(z3.Implies)

    def __neg__(self) -> Quantity:
        return Quantity(-self.expr, self.divisors)

    def __abs__(self) -> Quantity:
        return (self >= 0).choose(self, -self)

    def __bool__(self) -> NoReturn:
        raise TypeError("a term has no truth value: if, and, or, not, min and max cannot be proved")

    def negated(self) -> Quantity:
        """There is no `~`: on Python's own truth values it does not mean "not"."""
        return Quantity(z3.Not(self.expr), self.divisors)

    def choose(self, then: Value, otherwise: Value) -> Quantity:
        yes, no = self.lift(then), self.lift(otherwise)
        divisors = self.divisors + yes.divisors + no.divisors
        return Quantity(z3.If(self.expr, yes.expr, no.expr), divisors)

    def indicator(self) -> Quantity:
        return self.choose(1, 0)

    def between(self, low: Value, high: Value) -> Quantity:
        """Both ends are included."""
        return (self >= low) & (self <= high)

    def below(self, count: Value) -> Quantity:
        """Whether this is an index of `count` things."""
        return (self >= 0) & (self < count)


def as_term(value: Value, context: Any) -> Quantity:
    if isinstance(value, Quantity):
        return value
    if isinstance(value, bool):
        return Quantity(z3.BoolVal(value, context))
    if isinstance(value, int):
        return Quantity(z3.IntVal(value, context))
    if isinstance(value, float | Fraction):
        return Quantity(z3.RealVal(str(Fraction(value)), context))
    raise TypeError(f"{type(value).__name__} is neither a number nor a truth value")
