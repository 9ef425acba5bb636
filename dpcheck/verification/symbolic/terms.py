"""Terms over the reals, the integers and the booleans, shared and kept in a normal form.

Assumes that 1/0 and the square root of a negative number are 0. Keeps true that each rewrite holds
for all values, and that equal terms are the same object.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Any, Literal, NamedTuple, TypeAlias
from weakref import WeakValueDictionary

Sort: TypeAlias = Literal["Bool", "Int", "Real"]
Operand: TypeAlias = "Term | int | Fraction"


class Symbol(NamedTuple):
    name: str
    random: bool = False
    """It may depend on the noise."""
    indexed: bool = False
    """It has a value of its own at each index of the input."""
    low: Fraction | None = None
    high: Fraction | None = None
    positive: bool = False
    below_high: bool = False
    """It never equals `high`."""


class Term:
    __slots__ = ("__weakref__", "args", "data", "indexed", "op", "rank", "sort", "symbols")

    def __init__(self, op: str, args: tuple[Term, ...], data: Any, sort: Sort) -> None:
        self.op, self.args, self.data, self.sort = op, args, data, sort
        self.symbols: frozenset[Term] = frozenset().union(*(arg.symbols for arg in args))
        self.indexed: bool = any(arg.indexed for arg in args)
        if op == "symbol":
            self.symbols, self.indexed = frozenset([self]), data.indexed
        # Orders arguments the same way in each process, so that the solver's work repeats.
        self.rank: int = hash((zlib.crc32(f"{op}{data}".encode()), *(arg.rank for arg in args)))

    def __bool__(self) -> bool:
        raise TypeError("a term has no truth value")

    def __repr__(self) -> str:
        if self.op == "symbol":
            return str(self.data.name)
        return f"{self.op}({self.data}, {self.args})" if self.args else str(self.data)

    def __add__(self, other: Operand) -> Term:
        return total((self, _term(other)))

    def __sub__(self, other: Operand) -> Term:
        return self + -_term(other)

    def __neg__(self) -> Term:
        return self * -1

    def __mul__(self, other: Operand) -> Term:
        return _multiply(self, _term(other))

    def __truediv__(self, other: Operand) -> Term:
        return self * _term(other) ** -1

    def __pow__(self, exponent: int) -> Term:
        return _power(self, exponent)

    def __abs__(self) -> Term:
        return ite(self >= 0, self, -self)

    def __le__(self, other: Operand) -> Term:
        return _sign("<=", self - other)

    def __ge__(self, other: Operand) -> Term:
        return _term(other) <= self

    def __lt__(self, other: Operand) -> Term:
        return ~(self >= other)

    def __gt__(self, other: Operand) -> Term:
        return ~(self <= other)

    def __and__(self, other: Term) -> Term:
        return every((self, other))

    def __or__(self, other: Term) -> Term:
        return some((self, other))

    def __invert__(self) -> Term:
        if self.op == "constant":
            return FALSE if self.data else TRUE
        return self.args[0] if self.op == "not" else _make("not", (self,), None, "Bool")


_KNOWN: WeakValueDictionary[tuple[Any, ...], Term] = WeakValueDictionary()


def _make(op: str, args: tuple[Term, ...], data: Any, sort: Sort) -> Term:
    key = (op, args, data, sort)
    term = _KNOWN.get(key)
    return _KNOWN.setdefault(key, Term(op, args, data, sort)) if term is None else term


def number(value: int | Fraction) -> Term:
    return _make("constant", (), Fraction(value), "Int" if value.denominator == 1 else "Real")


def symbol(name: str, sort: Sort, **traits: Any) -> Term:
    return _make("symbol", (), Symbol(name, **traits), sort)


def renamed(original: Term, name: str, **traits: Any) -> Term:
    return _make("symbol", (), original.data._replace(name=name, **traits), original.sort)


TRUE, FALSE = (_make("constant", (), truth, "Bool") for truth in (True, False))
ZERO, ONE = number(0), number(1)
_SIMPLE_DENOMINATOR = 10**6


def rational(value: float) -> Fraction:
    """A simple fraction that rounds to the float, such as 1/10 or 1/3, or else its exact value."""
    exact = Fraction(value)
    simple = exact.limit_denominator(_SIMPLE_DENOMINATOR)
    return simple if float(simple) == value else exact


def _term(value: Operand) -> Term:
    return value if isinstance(value, Term) else number(value)


def _ordered(terms: Iterable[Term]) -> tuple[Term, ...]:
    return tuple(sorted(terms, key=lambda term: (term is ONE, term.rank)))


def summands(term: Term) -> dict[Term, Fraction]:
    """The coefficient of each monomial. `ONE` stands for the constant."""
    if term.op == "constant":
        return {ONE: term.data} if term.data else {}
    return dict(zip(term.args, term.data, strict=True)) if term.op == "+" else {term: Fraction(1)}


def combination(parts: Mapping[Term, Fraction]) -> Term:
    monomials = _ordered(monomial for monomial, factor in parts.items() if factor)
    factors = tuple(parts[monomial] for monomial in monomials)
    if not monomials or monomials == (ONE,):
        return number(sum(factors))
    if factors == (Fraction(1),):
        return monomials[0]
    whole = all(m.sort == "Int" and parts[m].denominator == 1 for m in monomials)
    return _make("+", monomials, factors, "Int" if whole else "Real")


def total(terms: Iterable[Term]) -> Term:
    parts: dict[Term, Fraction] = {}
    for term in terms:
        for monomial, factor in summands(term).items():
            parts[monomial] = parts[monomial] + factor if monomial in parts else factor
    return combination(parts)


def _powers(monomial: Term) -> dict[Term, int]:
    if monomial.op == "*":
        return dict(zip(monomial.args, monomial.data, strict=True))
    return {} if monomial is ONE else {monomial: 1}


def factored(term: Term) -> tuple[Fraction, dict[Term, int]]:
    """A nonzero term as a number times powers of terms."""
    parts = {monomial: _powers(monomial) for monomial in summands(term)}
    (first, powers), *others = parts.items()
    factors = summands(term)
    if not others:
        return factors[first], powers
    common = {a: k for a, k in powers.items() if all(p.get(a) == k for _, p in others)}
    lead = abs(factors[first])
    rest = total(
        _product({a: k for a, k in parts[m].items() if a not in common}) * (factor / lead)
        for m, factor in factors.items()
    )
    return (lead, {**common, rest: 1}) if rest not in common else (Fraction(1), {term: 1})


def _product(powers: Mapping[Term, int]) -> Term:
    for base, exponent in powers.items():
        if base.op == "sqrt" and abs(exponent) > 1:
            pairs, inner = int(exponent / 2), base.args[0]
            rest = _product({**powers, base: exponent - 2 * pairs})
            return rest * ite(inner >= 0, inner, ZERO) ** pairs
    bases = _ordered(base for base, exponent in powers.items() if exponent)
    exponents = tuple(powers[base] for base in bases)
    if exponents in ((), (1,)):
        return bases[0] if bases else ONE
    whole = all(base.sort == "Int" and powers[base] > 0 for base in bases)
    return _make("*", bases, exponents, "Int" if whole else "Real")


def _times(left: Mapping[Term, int], right: Mapping[Term, int]) -> Term:
    powers = {base: left.get(base, 0) + right.get(base, 0) for base in (*left, *right)}
    cancelled = (equal(base, 0) for base, exponent in powers.items() if not exponent)
    return ite(some(cancelled), ZERO, _product(powers))


def _two_valued(term: Term) -> bool:
    return term.op == "ite" and term.args[1].op == term.args[2].op == "constant"


def _multiply(left: Term, right: Term) -> Term:
    for a, b in ((left, right), (right, left)):
        if a.op == "constant":
            return combination({m: factor * a.data for m, factor in summands(b).items()})
    for a, b in ((left, right), (right, left)):
        if _two_valued(a):
            return ite(a.args[0], b * a.args[1], b * a.args[2])
    for a, b in ((left, right), (right, left)):
        if len(summands(a)) == 1:
            lead, powers = factored(a)
            return total(_times(powers, _powers(m)) * (lead * k) for m, k in summands(b).items())
    (lead, powers), (other_lead, other_powers) = factored(left), factored(right)
    return _times(powers, other_powers) * (lead * other_lead)


def _power(term: Term, exponent: int) -> Term:
    if exponent == 0:
        return ONE
    if exponent == 1 or term is ZERO:
        return term
    if _two_valued(term):
        return ite(term.args[0], term.args[1] ** exponent, term.args[2] ** exponent)
    lead, powers = factored(term)
    return _product({base: k * exponent for base, k in powers.items()}) * lead**exponent


def _positive(term: Term) -> bool:
    if term.op == "symbol":
        return bool(term.data.positive or (term.data.low or 0) > 0)
    if term.op == "constant":
        return bool(term.data > 0)
    if term.op == "+" and min(term.data) < 0:
        return False
    return term.op == "exp" or (term.op in ("+", "*", "sqrt") and all(map(_positive, term.args)))


def _sign(op: str, term: Term) -> Term:
    """Compares the term with 0."""
    if term is ZERO:
        return TRUE
    if _positive(term):
        return FALSE
    parts = summands(term)
    if all(factor < 0 and _positive(monomial) for monomial, factor in parts.items()):
        return TRUE if op == "<=" else FALSE
    offset = parts.pop(ONE, Fraction(0))
    (first, factor), *others = parts.items()
    if not others and _two_valued(first):
        yes, no = (_sign(op, number(arm.data * factor + offset)) for arm in first.args[1:])
        return ite(first.args[0], yes, no)
    return _make(op, (-term if op == "=" and factor < 0 else term,), None, "Bool")


def equal(left: Term, right: Operand) -> Term:
    if left is right:
        return TRUE
    if isinstance(right, Term) and right.sort == "Bool":
        return ite(left, right, ~right)
    return _sign("=", left - right)


def every(terms: Iterable[Term]) -> Term:
    parts = {part for term in terms for part in conjuncts(term)}
    denied = (part.args[0] for part in parts if part.op == "not")
    if FALSE in parts or any(parts.issuperset(conjuncts(part)) for part in denied):
        return FALSE
    if len(parts) < 2:
        return parts.pop() if parts else TRUE
    return _make("and", _ordered(parts), None, "Bool")


def conjuncts(term: Term) -> tuple[Term, ...]:
    return term.args if term.op == "and" else () if term is TRUE else (term,)


def some(terms: Iterable[Term]) -> Term:
    return ~every(~term for term in terms)


def implies(premise: Term, conclusion: Term) -> Term:
    return ~(premise & ~conclusion)


def ite(condition: Term, yes: Term, no: Term) -> Term:
    if condition is TRUE or yes is no:
        return yes
    if condition is FALSE:
        return no
    if condition.op == "not":
        return ite(~condition, no, yes)
    if yes.sort == "Bool":
        yes, no = TRUE if yes is condition else yes, FALSE if no is condition else no
        if yes.op == "constant":
            return condition | no if yes is TRUE else ~condition & no
        if no.op == "constant":
            return ~condition | yes if no is TRUE else condition & yes
        return _make("ite", (condition, yes, no), None, "Bool")
    if _is_indicator(yes) and _is_indicator(no) and (yes.args or no.args):
        return indicator(ite(condition, equal(yes, 1), equal(no, 1)))
    # Taking out what both arms share keeps a running total a plain sum.
    others = summands(no)
    shared = combination({m: k for m, k in summands(yes).items() if others.get(m) == k})
    if shared is not ZERO:
        return shared + ite(condition, yes - shared, no - shared)
    return _make("ite", (condition, yes, no), None, yes.sort if yes.sort == no.sort else "Real")


def _is_indicator(term: Term) -> bool:
    return {ZERO, ONE}.issuperset(term.args[1:] if term.op == "ite" else [term])


def indicator(condition: Term) -> Term:
    return ite(condition, ONE, ZERO)


def floor(term: Term) -> Term:
    if term.op == "constant":
        return number(math.floor(term.data))
    return term if term.sort == "Int" else _make("floor", (term,), None, "Int")


def function(name: str, argument: Term) -> Term:
    """A real function, of which the solver knows little."""
    return _make(name, (argument,), None, "Real")


def walk(roots: Iterable[Term], skip: Callable[[Term], bool] = lambda _: False) -> Iterator[Term]:
    """Each subterm once, after its arguments."""
    seen: set[Term] = set()
    pending = [(root, False) for root in roots][::-1]
    while pending:
        term, ready = pending.pop()
        if ready:
            yield term
        elif term not in seen and not skip(term):
            seen.add(term)
            pending.append((term, True))
            pending += [(arg, False) for arg in term.args]


class Substitution:
    """Replaces symbols, or other subterms, all at once."""

    def __init__(self, values: Mapping[Term, Term]) -> None:
        self._symbols = frozenset().union(*(term.symbols for term in values))
        self._done = dict(values)

    def __call__(self, root: Term) -> Term:
        done = self._done
        for term in walk([root], lambda t: t in done or t.symbols.isdisjoint(self._symbols)):
            done[term] = _rebuild(term, [done.get(arg, arg) for arg in term.args])
        return done.get(root, root)


def _rebuild(term: Term, args: list[Term]) -> Term:
    match term.op:
        case "symbol":
            return term
        case "+":
            return total(a if k == 1 else a * k for a, k in zip(args, term.data, strict=True))
        case "*":
            return math.prod((a**k for a, k in zip(args, term.data, strict=True)), start=ONE)
        case "<=" | "=":
            return _sign(term.op, args[0])
        case "and":
            return every(args)
        case "not":
            return ~args[0]
        case "ite":
            return ite(*args)
        case "floor":
            return floor(args[0])
    return function(term.op, args[0])
