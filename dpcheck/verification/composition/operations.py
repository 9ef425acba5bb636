"""Operators and builtins, as far as indices, lengths, budgets and sensitivities need them.

Keeps true that no operation on a private value can raise for some of its values and not for
others, and that what is not followed exactly is given a new symbol or taken as any public value.
"""

import ast
import math
import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from dpcheck.verification.composition.charges import Account
from dpcheck.verification.composition.values import (
    Abstract,
    Bundle,
    Given,
    PrivateCell,
    PublicNumber,
    PublicValue,
    Series,
    as_number,
    as_whole,
    blended,
    is_constant,
    is_public,
)
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import (
    FALSE,
    TRUE,
    ZERO,
    Term,
    equal,
    floor,
    ite,
    number,
)

_Table = Mapping[type, Callable[[Any, Any], Any]]
_RING: _Table = {ast.Add: operator.add, ast.Sub: operator.sub, ast.Mult: operator.mul}
_QUOTIENTS: _Table = {
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
}
_ORDERS: _Table = {
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
_TESTS: _Table = {**_ORDERS, ast.Eq: equal, ast.NotEq: lambda a, b: ~equal(a, b)}
_NUMBERS = (int, float, bool)
_TO_FLOAT = (math.log, math.log2, math.log10, math.log1p, math.sqrt, math.exp)
_TO_WHOLE = (int, len, math.floor, math.ceil)
CONSUMERS = (sum, list, tuple, sorted, set, min, max, any, all)
"""They go through their first operand at once."""
ITERATORS = (zip, enumerate, reversed)
_PURE = (*CONSUMERS, *ITERATORS, *_TO_FLOAT, *_TO_WHOLE, abs, round, float, bool, range)


def is_among(thing: object, functions: Sequence[object]) -> bool:
    return any(thing is function for function in functions)


def truth(account: Account, value: Abstract) -> Term:
    if isinstance(value, Given) and is_constant(value.value):
        return TRUE if value.value else FALSE
    if isinstance(value, PublicNumber) and value.kind is not float:
        return value.term if value.kind is bool else ~equal(value.term, 0)
    if isinstance(value, Series) and value.kind in (list, str):
        return value.length > 0
    blended(value)
    return account.fresh("Bool")


def arithmetic(account: Account, op: type, left: Abstract, right: Abstract) -> Abstract:
    a, b, run = as_number(left), as_number(right), {**_RING, **_QUOTIENTS}.get(op)
    if not (a and b and run) or bool in (a.kind, b.kind):
        return blended(left, right)
    if isinstance(left, Given) and isinstance(right, Given):
        return _computed(run, left.value, right.value)
    kind = int if a.kind is b.kind is int else float
    if op in _RING:
        return PublicNumber(run(a.term, b.term), kind)
    account.guard &= ~equal(b.term, 0)
    if op is ast.Div:
        return PublicNumber(a.term / b.term, float)
    if kind is float or b.term.op != "constant":
        return _some(account, kind)
    quotient = floor(a.term / b.term)
    return PublicNumber(quotient if op is ast.FloorDiv else a.term - quotient * b.term, int)


def _computed(function: Callable[..., Any], *operands: Any) -> Given:
    try:
        return Given(function(*operands))
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        raise Unsupported(f"this raises {type(error).__name__}") from None


def _some(account: Account, kind: type) -> PublicNumber:
    return PublicNumber(account.fresh("Int" if kind is int else "Real"), kind)


def _kind(value: Abstract) -> type:
    if isinstance(value, PublicNumber | PublicValue | PrivateCell):
        return value.kind
    return type(value.value) if isinstance(value, Given) else object


def compared(op: type, left: Abstract, right: Abstract) -> Abstract:
    if cells := [each for each in (left, right) if isinstance(each, PrivateCell)]:
        kinds = {_kind(left), _kind(right)}
        comparable = kinds <= {*_NUMBERS} or kinds == {str}
        if op in _TESTS and (comparable or (op not in _ORDERS and kinds <= {*_NUMBERS, str})):
            return PrivateCell(bool, cells[0].differs | cells[-1].differs, 1)
    if op in (ast.Is, ast.IsNot):
        if not (isinstance(right, Given) and right.value is None):
            raise Unsupported("`is` is supported only with None")
        if isinstance(left, Given):
            return Given((left.value is None) == (op is ast.Is))
    a, b = as_whole(left), as_whole(right)
    if a is None or b is None or op not in _TESTS:
        return blended(left, right)
    return PublicNumber(_TESTS[op](a, b), bool)


def as_series(account: Account, value: Abstract) -> Series:
    """What a loop over the value yields. A list that is not followed may grow meanwhile."""
    if isinstance(value, Series):
        return value
    thing = value.value if isinstance(value, Given) else None
    if type(thing) in (str, tuple, list) and is_constant(entries := tuple(thing or "")):
        kinds = set(map(type, entries))
        entry = PublicValue(kinds.pop() if len(kinds) == 1 else object)
        return account.series(type(thing), number(len(entries)), lambda _: entry)
    anything = blended(value)
    return account.series(object, account.fresh(natural=True), lambda _: anything)


def _position(account: Account, value: Abstract) -> Term:
    """Anything else that Python takes for an index or a bound acts as some integer does."""
    blended(value)
    return account.fresh() if (term := as_whole(value)) is None else term


def _count(span: Term, step: Term) -> Term:
    return ite(span > 0, floor((span + step - 1) / step), ZERO)


def item(account: Account, owner: Abstract, key: Abstract) -> Abstract:
    if isinstance(owner, Given) and isinstance(key, Given) and is_public(owner) and is_public(key):
        return _computed(operator.getitem, owner.value, key.value)
    series, at = as_series(account, owner), as_whole(key)
    if at is None or series.kind is object:
        return blended(owner, key)
    return account.at(series, ite(at < 0, at + series.length, at))


def sliced(account: Account, owner: Abstract, bounds: Sequence[Abstract | None]) -> Abstract:
    series, given = as_series(account, owner), [each for each in bounds if each is not None]
    blended(*given)
    if series.kind is object:
        return blended(owner)
    if isinstance(owner, Given) and all(isinstance(each, Given) for each in given):
        key = slice(*(each.value if isinstance(each, Given) else None for each in bounds))
        return _computed(operator.getitem, owner.value, key)
    size, step = series.length, as_whole(bounds[2] or Given(1))

    def clamped(bound: Abstract | None, default: Term) -> Term:
        if bound is None:
            return default
        at = _position(account, bound)
        return ite(at < 0, ite(at + size < 0, ZERO, at + size), ite(at > size, size, at))

    if step is number(-1) and len(given) == 1:
        start, length = size - 1, size
    elif step is not None and step.op == "constant" and step.data > 0:
        start = clamped(bounds[0], ZERO)
        length = _count(clamped(bounds[1], size) - start, step)
    else:
        raise Unsupported("a slice needs a constant step above 0, or else to be [::-1]")
    account.has_slices |= series.neighbours is not None
    part = account.series(series.kind, length, lambda at: account.at(series, start + at * step))
    return replace(part, neighbours=series.neighbours)


def _range(account: Account, *operands: Abstract) -> Series:
    terms = [_position(account, each) for each in operands]
    start, stop, step = [*[ZERO] * (len(terms) == 1), *terms, number(1)][:3]
    account.guard &= ~equal(step, 0)
    is_known = step.op == "constant" and step.data > 0
    length = _count(stop - start, step) if is_known else account.fresh(natural=True)
    return account.series(range, length, lambda at: PublicNumber(start + at * step, int))


def _iterator(account: Account, function: Any, sources: Sequence[Series]) -> Series:
    length = sources[0].length
    for other in sources[1:]:
        length = ite(other.length < length, other.length, length)

    def entry(at: Term) -> Abstract:
        if function is reversed:
            return account.at(sources[0], length - at - 1)
        place = [PublicNumber(at, int)] if function is enumerate else []
        return Bundle((*place, *(account.at(each, at) for each in sources)))

    return account.series(function, length, entry)


def _sum(account: Account, series: Series, cell: PrivateCell) -> PrivateCell:
    moved = account.overlap(cell.differs, series.own, series.length, None)
    if cell.most is None or moved is None:
        raise Unsupported("no bound was found on how far this sum can move")
    differs = account.somewhere(cell.differs, series.own, series.length)
    return PrivateCell(int, differs, cell.most * moved)


def builtin(
    account: Account, function: Any, args: Sequence[Abstract], keywords: Mapping[str, Abstract]
) -> Abstract:
    is_error = isinstance(function, type) and issubclass(function, Exception)
    if is_error and function.__module__ == "builtins" and function is not StopIteration:
        return blended(*args, *keywords.values())
    if not is_among(function, _PURE) or keywords.keys() - {"strict", "default", "reverse"}:
        raise Unsupported("this call is not supported outside the functions that are proved")
    blended(*keywords.values())
    if function is range and 1 <= len(args) <= len(("start", "stop", "step")):
        return _range(account, *args)
    if is_among(function, ITERATORS) and args and (function is zip or len(args) == 1):
        return _iterator(account, function, [as_series(account, each) for each in args])
    wholes = [term for term in map(as_whole, args) if term is not None]
    match args:
        case [Given() | Series() as sized] if function is len:
            length = as_series(account, sized).length
            is_constant = length.op == "constant"
            return Given(int(length.data)) if is_constant else PublicNumber(length, int)
        case [Series(entry=PrivateCell() as cell) as series] if function is sum:
            return _sum(account, series, cell)
        case [PrivateCell(most=int()) as cell] if function is int:
            return replace(cell, kind=int)
        case [Series(entry=entry)] if is_among(function, CONSUMERS):
            return blended(entry)
        case _ if args and all(isinstance(each, Given) and as_number(each) for each in args):
            return _computed(function, *(each.value for each in args if isinstance(each, Given)))
        case [_] if wholes and function in (abs, int):
            return PublicNumber(abs(wholes[0]) if function is abs else wholes[0], int)
        case [_, _] if len(wholes) == len(args) and function in (min, max):
            a, b = wholes
            return PublicNumber(ite(a < b, *((a, b) if function is min else (b, a))), int)
    anything = blended(*args)
    if function in _TO_WHOLE:
        return _some(account, int)
    return (
        _some(account, float) if function in _TO_FLOAT and all(map(as_number, args)) else anything
    )
