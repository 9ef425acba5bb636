"""Operations on single numbers: values by formula, and types by asking the real operation.

Assumes real arithmetic, and that a result's type follows from its operands' types. Keeps true that
an operand outside a function's domain is observed, and that rows which NumPy's integers may not
hold are refused.
"""

import math
import operator
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache, partial
from numbers import Real
from typing import Any

import numpy as np

from dpcheck.verification.model import exponents
from dpcheck.verification.model.constants import concretely, numpy_class
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.values import (
    NUMBER_TYPES,
    Marker,
    Num,
    Value,
    as_num,
    is_infinite,
    is_number,
    merge,
    options,
)
from dpcheck.verification.symbolic.program import Unsupported, reachable
from dpcheck.verification.symbolic.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Term,
    equal,
    every,
    floor,
    function,
    indicator,
    ite,
    number,
    rational,
    summands,
    walk,
)

_HALF = Fraction(1, 2)
_LARGEST_POWER = 16
_SAFE_INTEGER, _SAFE_FLOAT = 2**53, 10**308
_CACHED = 4096
_PRODUCTS = ("mul", "multiply", "truediv", "divide")
_DIVISIONS = ("truediv", "divide", "floordiv", "floor_divide", "mod", "remainder")
_REFUSED = Marker("a type that is not modelled")


def nonzero(term: Term) -> Term:
    return ~equal(term, 0)


def truncated(term: Term) -> Term:
    return ite(term >= 0, floor(term), -floor(-term))


def _rounded(term: Term, digits: Term = ZERO) -> Term:
    if digits.op != "constant" or abs(digits.data) > _LARGEST_POWER:
        raise Unsupported("the number of digits must be a small constant")
    unit = Fraction(10) ** -int(digits.data)
    scaled = term / unit
    if scaled.sort == "Int":
        return term
    up = floor(scaled + _HALF)
    odd_tie = equal(up, scaled + _HALF) & nonzero(up - floor(up / 2) * 2)
    return (up - indicator(odd_tie)) * unit


def _power(base: Term, exponent: Term) -> Term:
    if exponent.op == "constant" and abs(exponent.data) <= _LARGEST_POWER:
        if exponent.data.denominator == 1:
            return base ** int(exponent.data)
        if exponent.data.denominator == 2:
            return function("sqrt", base) ** int(exponent.data.numerator)
    raise Unsupported("the exponent must be a small multiple of 1/2")


def _power_is_defined(base: Term, exponent: Term) -> Term:
    whole = equal(floor(exponent), exponent)
    return (whole | (base >= 0)) & ((exponent >= 0) | nonzero(base))


def _test(relation: Callable[..., Term]) -> Callable[..., Term]:
    return lambda *terms: indicator(relation(*terms))


_COMPARISONS: dict[str, Callable[..., Term]] = {
    "lt less": _test(operator.lt),
    "le less_equal": _test(operator.le),
    "gt greater": _test(operator.gt),
    "ge greater_equal": _test(operator.ge),
    "eq equal": _test(equal),
    "ne not_equal": _test(lambda a, b: ~equal(a, b)),
}
_BITWISE: dict[str, Callable[..., Term]] = {
    "and_ bitwise_and logical_and": _test(lambda a, b: nonzero(a) & nonzero(b)),
    "or_ bitwise_or logical_or": _test(lambda a, b: nonzero(a) | nonzero(b)),
    "xor bitwise_xor logical_xor": _test(lambda a, b: ~equal(nonzero(a), nonzero(b))),
    "invert logical_not": _test(lambda a: equal(a, 0)),
}
_ARITHMETIC: dict[str, Callable[..., Term]] = {
    "add": operator.add,
    "sub subtract": operator.sub,
    "mul multiply": operator.mul,
    "truediv divide": operator.truediv,
    "floordiv floor_divide": lambda a, b: floor(a / b),
    "mod remainder": lambda a, b: a - floor(a / b) * b,
    "pow power": _power,
    "neg negative": operator.neg,
    "pos positive float float64": lambda a: a,
    "bool": _test(nonzero),
    "abs absolute fabs": abs,
    "sign": lambda a: indicator(a > 0) - indicator(a < 0),
    "square": lambda a: a**2,
    "minimum": lambda a, b: ite(a <= b, a, b),
    "maximum": lambda a, b: ite(a >= b, a, b),
    "floor": floor,
    "ceil": lambda a: -floor(-a),
    "trunc int int64": truncated,
    "round around rint": _rounded,
    "isfinite": lambda _: ONE,
    "isnan isinf": lambda _: ZERO,
    "expm1": lambda a: function("exp", a) - 1,
    "log1p": lambda a: function("log", a + 1),
    **{name: partial(function, name) for name in ("sqrt", "exp", "log", "tanh", "sin", "cos")},
}
_DOMAINS: dict[str, Callable[..., Term]] = {
    " ".join(_DIVISIONS): lambda _, b: nonzero(b),
    "pow power": _power_is_defined,
    "sqrt": lambda a: a >= 0,
    "log": lambda a: a > 0,
    "log1p": lambda a: a > -1,
    "exp expm1": lambda a: a <= exponents.LARGEST_EXPONENT,
}


def _by_name(*tables: dict[str, Callable[..., Term]]) -> dict[str, Callable[..., Term]]:
    return {name: f for table in tables for names, f in table.items() for name in names.split()}


FORMULAS = _by_name(_COMPARISONS, _BITWISE, _ARITHMETIC)
_IS_COMPARISON, _IS_BITWISE, _DEFINED = map(_by_name, (_COMPARISONS, _BITWISE, _DOMAINS))


def apply(machine: Machine, real: Callable[..., Any], *operands: Value) -> Value:
    """Applies a function of `operator`, `math`, NumPy or the builtins to numbers."""
    name = real.__name__
    if not any(isinstance(operand, Num) for operand in operands):
        if (known := concretely(machine, real, operands, {})) is None:
            raise Unsupported(f"{name} needs numbers here")
        return known[0]
    if name not in FORMULAS or (name == "log" and len(operands) > 1):
        raise Unsupported(f"{name} is not modelled")
    if any(map(is_infinite, operands)):
        return _with_infinity(machine, real, operands)
    terms = [as_num(operand).term for operand in operands]
    if name in ("pow", "power") and isinstance(operands[1], Num):
        return _exponential(machine, operands[0], terms[1], result_type(machine, real, operands))
    # The formula comes first: it refuses constants that are too large to try.
    term = FORMULAS[name](*terms)
    kind = result_type(machine, real, operands)
    if name in _IS_BITWISE:
        are_bits = every((t >= 0) & (t <= 1) for t in terms) if len(terms) > 1 else FALSE
        if machine.possible(~kind.boolean & ~are_bits):
            raise Unsupported("bitwise operations are modelled on booleans, 0 and 1 only")
    if kind.boolean is not FALSE:
        term = ite(kind.boolean, indicator(nonzero(term)), term)
    if name in ("add", "sub", "subtract") or name in _IS_COMPARISON:
        machine.hint(nonzero(term) if name in _IS_COMPARISON else term)
    for each in (*terms, term) if kind.numpy is not FALSE else ():
        check_fits(machine, each, kind)
    if name == "pow" and _can_exceed(machine, term, _SAFE_FLOAT, kind.floating & ~kind.numpy):
        raise Unsupported("this power may raise OverflowError: bound the rows")
    if term is ZERO and kind.floating is not FALSE and name in _PRODUCTS:
        machine.has_signed_zero |= any(machine.possible(factor < 0) for factor in terms)
    exponents.require_not_lost(machine, *_tested_for_zero(machine, name, terms))
    if machine.coins and name == "exp" and (power := exponents.exp(machine, *terms)) is not None:
        return replace(kind, term=power)
    result = _simplest(replace(kind, term=term, unsigned=_is_unsigned(name, operands)))
    undefined = ~_DEFINED[name](*terms) if name in _DEFINED else FALSE
    if machine.coins and not exponents.can_happen(machine, undefined):
        return result
    if undefined is FALSE or is_negligible(machine, undefined) or not machine.possible(undefined):
        return result
    # NumPy goes on with nan or inf. So may Python, with a complex power or a very large exp.
    raises = kind.numpy is FALSE and name not in ("pow", "exp", "expm1")
    what = "a division by zero" if "div" in name else f"{name} outside its domain"
    if raises:
        error = ZeroDivisionError if len(terms) > 1 else ValueError
        machine.throw_if(undefined, what, *operands, kind=error)
        return result
    is_quotient = name in ("truediv", "divide") and kind.numpy is TRUE
    if is_quotient and _is_unsigned("float", operands[1:]) and not machine.possible(terms[0] <= 0):
        return merge(undefined, np.float64(math.inf), result)
    return machine.fork(undefined, lambda: machine.release(what, *operands), lambda: result)


def _tested_for_zero(machine: Machine, name: str, terms: Sequence[Term]) -> Sequence[Term]:
    if name in _DIVISIONS:
        return terms[1:]
    if name in ("log", "sign", "bool") or (name in ("pow", "power") and (terms[1] < 0) is TRUE):
        return terms[:1]
    # A model's own comparisons order and check weights, where a tie at 0.0 does no harm.
    return terms if name in _IS_COMPARISON and not machine.in_model else ()


def _is_unsigned(name: str, operands: Sequence[Value]) -> bool:
    """Whether the result cannot be -0.0, by which NumPy divides to give -inf."""
    known = [
        each.unsigned or each.floating is FALSE
        if isinstance(each, Num)
        else not (isinstance(each, float) and each == 0 and math.copysign(1, each) < 0)
        for each in operands
    ]
    if name in ("add", "sqrt", "float", "float64"):
        return any(known)
    if name in ("pow", "power", *_PRODUCTS):
        return known[0] and (as_num(operands[1]).term > 0) is TRUE
    return name in ("abs", "absolute", "fabs", "square")


def check_fits(machine: Machine, term: Term, kind: Num) -> None:
    """Refuses integers that NumPy might wrap around."""
    if _can_exceed(machine, term, _SAFE_INTEGER, ~kind.floating & ~kind.boolean):
        raise Unsupported("these integers may overflow in NumPy: bound them, or use dtype=float")


def _can_exceed(machine: Machine, term: Term, limit: int, condition: Term) -> bool:
    """Only of rows and constants is the size known."""
    if condition is FALSE or not all(name.data.name.startswith("row") for name in term.symbols):
        return False
    bound = _magnitude(term)
    return (bound is None or bound > limit) and machine.possible(condition & (abs(term) > limit))


def _magnitude(root: Term) -> Fraction | None:
    """A quick bound on the absolute value, which spares the solver."""
    sizes: dict[Term, Fraction] = {}
    for term in walk([root], lambda term: term.sort == "Bool"):
        if term.op == "+":
            parts = (sizes[a] * abs(k) for a, k in zip(term.args, term.data, strict=True))
            sizes[term] = sum(parts, Fraction(0))
        elif term.op == "*" and min(term.data) > 0:
            powers = (sizes[a] ** k for a, k in zip(term.args, term.data, strict=True))
            sizes[term] = math.prod(powers, start=Fraction(1))
        elif term.op == "sqrt":
            sizes[term] = max(sizes[term.args[0]], Fraction(1))
        elif term.op == "ite":
            sizes[term] = max(sizes[arm] for arm in term.args[1:])
        elif term.op == "constant":
            sizes[term] = abs(term.data)
        elif term.op == "symbol" and None not in (term.data.low, term.data.high):
            sizes[term] = max(-term.data.low, term.data.high)
        else:
            return None
    return sizes[root]


def _exponential(machine: Machine, base: Value, exponent: Term, kind: Num) -> Value:
    if not isinstance(base, Real) or float(base) <= 0 or kind.floating is not TRUE:
        raise Unsupported("a variable exponent needs a positive float as its base")
    scaled = exponent * rational(math.log(base))
    if machine.coins and (power := exponents.exp(machine, scaled)) is not None:
        return replace(kind, term=power)
    if machine.possible(scaled > exponents.LARGEST_EXPONENT):
        raise Unsupported("this power can overflow")
    return replace(kind, term=function("exp", scaled))


def _with_infinity(machine: Machine, real: Callable[..., Any], operands: Sequence[Value]) -> Value:
    name = real.__name__
    if name not in (*_IS_COMPARISON, "add", "sub", "subtract", "minimum", "maximum"):
        raise Unsupported(f"{name} is not modelled on infinity")
    # The finite operand's value makes no difference, unless it is the result.
    result = over_types(operands, real)
    if name in ("minimum", "maximum") and is_number(result):
        finite = next(operand for operand in operands if isinstance(operand, Num))
        return replace(as_num(result), term=finite.term)
    return result


def _simplest(num: Num) -> Value:
    kind = numpy_class(num)
    is_known = num.term.op == "constant" and kind is not None and num.floating is FALSE
    return (
        kind(int(num.term.data))
        if kind and is_known and abs(num.term.data) <= _SAFE_INTEGER
        else num
    )


def result_type(machine: Machine, real: Callable[..., Any], operands: Sequence[Value]) -> Num:
    kinds = options(over_types(operands, partial(_type_after, real)))
    refused = next((guard for guard, kind in kinds if kind is _REFUSED), FALSE)
    found = [kind for _, kind in kinds if isinstance(kind, Num)]
    if not found or machine.possible(refused):
        raise Unsupported(f"{real.__name__} is not modelled on numbers of these types")
    return found[0]


@lru_cache(maxsize=_CACHED, typed=True)
def _type_after(real: Callable[..., Any], *examples: Any) -> Num | Marker:
    try:
        with warnings.catch_warnings(action="ignore"):
            return _KINDS.get(type(real(*examples)), _REFUSED)
    except (ArithmeticError, TypeError, ValueError):
        return _REFUSED


_KINDS = {kind: Num(ONE, *flags) for kind, flags in NUMBER_TYPES.items()}


def over_types(operands: Sequence[Value], compute: Callable[..., Value]) -> Value:
    """Computes with the number 1 in each type that the operands can have, and merges."""
    flags = (flag for operand in operands if isinstance(operand, Num) for flag in operand.flags)
    flag = next((flag for flag in flags if flag.op != "constant"), None)
    if flag is None:
        return compute(*map(_example, operands))
    yes, no = ([_assume(operand, flag, truth) for operand in operands] for truth in (TRUE, FALSE))
    return merge(flag, over_types(yes, compute), over_types(no, compute))


def _assume(value: Value, flag: Term, truth: Term) -> Value:
    if not isinstance(value, Num):
        return value
    known = {flag: truth, ~flag: ~truth}
    return Num(value.term, *(known.get(own, own) for own in value.flags))


def _example(value: Value) -> Any:
    if not isinstance(value, Num):
        return value
    kind = numpy_class(replace(value, boolean=value.boolean & ~value.floating))
    assert kind is not None
    return kind(1)


def is_negligible(machine: Machine, event: Term) -> bool:
    """Whether the event is that continuous noise takes one exact value, which has probability 0."""
    if event.op != "=":
        return False
    parts, sources = summands(event.args[0]), machine.program.sources()
    for draw in machine.program.draws:
        if draw.symbol in parts and not draw.family.whole:
            rest = (event.args[0] - draw.symbol * number(parts[draw.symbol])).symbols
            # What a variable of the current loop depends on is not known yet.
            settled = all(name in sources for name in rest if name.data.random)
            if settled and draw.symbol not in reachable(rest, sources):
                return True
    return False
