"""Bounding the length of a vector that was scaled by a function of its own norm.

Z3 cannot do so beyond a few coordinates. But if z = Σ aⱼ|gⱼ|ᵖ and each uⱼ = fⱼ(z)·gⱼ, then
Σ|uⱼ|ᵖ ≤ z·max |fⱼ(z)|ᵖ/aⱼ, which is a question about one variable. Several such vectors add up by
the triangle inequality.

Assumes the normal form of `terms`, and that `refutes` is right. Keeps true that a question is
refuted only by cases, by its own equations, and by bounds that hold for all values.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from dpcheck.verification.symbolic.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Substitution,
    Term,
    combination,
    conjuncts,
    every,
    factored,
    function,
    ite,
    number,
    summands,
    symbol,
    walk,
)

Refutes: TypeAlias = Callable[[Term], bool]
_Coordinate: TypeAlias = tuple[Fraction, Term]
"""A weight, and the term whose power it multiplies."""

_Z = symbol("power of a norm", "Real", low=Fraction(0))
_FAR = 10**30
_MARGIN = 1 + Fraction(1, 10**12)
_MAX_SPLITS, _MAX_CASES = 24, 32
_LEAST_EXPONENT, _MOST_EXPONENT, _BISECTIONS = -64.0, 64.0, 44


class _Norm(NamedTuple):
    power: int
    sum: Term
    """Σ aⱼ|gⱼ|ᵖ, whose first coefficient is 1."""


def _root(monomial: Term) -> tuple[int, Term] | None:
    """The p and the u for which the monomial is |u|ᵖ."""
    if monomial.op == "ite" and abs(monomial.args[1]) is monomial:
        return 1, monomial.args[1]
    if monomial.op != "*":
        return None
    root = ONE
    for base, exponent in zip(monomial.args, monomial.data, strict=True):
        if exponent % 2 == 0:
            root *= base ** (exponent // 2)
        elif base.op == "ite" and base is ite(base.args[1] >= 0, base.args[1], ZERO):
            root *= function("sqrt", base.args[1]) ** exponent
        else:
            return None
    return 2, root


def _norms(root: Term) -> Iterator[_Norm]:
    """Sums of squares, or of absolute values, inside the term. The outer ones come last."""
    for term in walk([root]):
        if term.op == "+":
            parts = {m: k for m, k in summands(term).items() if m is not ONE}
            powers = {found[0] if (found := _root(m)) else 0 for m in parts}
            if len(parts) > 1 and powers in ({1}, {2}) and len({k > 0 for k in parts.values()}) < 2:
                yield _Norm(powers.pop(), combination(parts) / term.data[0])


def has_norm(term: Term) -> bool:
    return next(_norms(term), None) is not None


def divides_by_norm(root: Term) -> bool:
    products = (term for term in walk([root]) if term.op == "*")
    powers = (power for term in products for power in zip(term.args, term.data, strict=True))
    return any(map(has_norm, {base for base, exponent in powers if exponent < 0}))


def is_refuted(question: Term, refutes: Refutes, splits: int = _MAX_SPLITS) -> bool:
    """For a question that asks a sum of squares, or of absolute values, to exceed something."""
    facts = conjuncts(_with_equations_solved(question, refutes))
    plain = every(fact for fact in facts if not has_norm(fact))
    if refutes(plain):
        return True
    for fact in facts:
        if fact.op != "not" or fact.args[0].op != "<=":
            continue
        excess = fact.args[0].args[0]
        if not any(map(has_norm, summands(excess))):
            continue
        if (test := _shared_test(excess)) is not None:
            ways = (TRUE, test), (FALSE, ~test)
            cases = (Substitution({test: truth})(question) & held for truth, held in ways)
            return splits > 0 and all(is_refuted(case, refutes, splits - 1) for case in cases)
        most = _upper_bound(excess, refutes)
        if most is not None and refutes(plain & (most > 0)):
            return True
    return False


def _with_equations_solved(question: Term, refutes: Refutes) -> Term:
    """A question that follows from it, without the results of loops that its equations fix."""
    facts = conjuncts(question)
    fixed = every(fact for fact in facts if not _is_random(fact) and not has_norm(fact))
    for denied in (fact.args[0] for fact in facts if fact.op == "not"):
        # An implication whose premise holds gives its conclusion.
        premise = every(part for part in conjuncts(denied) if not _is_random(part))
        rest = [part for part in conjuncts(denied) if _is_random(part)]
        if premise is not TRUE and len(rest) == 1 and refutes(fixed & ~premise):
            facts += (~rest[0],)
    truths = {f.args[0] if f.op == "not" else f: FALSE if f.op == "not" else TRUE for f in facts}
    tests = {term.args[0] for term in walk(facts) if term.op == "ite"}
    known = Substitution({test: truth for test, truth in truths.items() if test in tests})
    pending = [f if (~f if f.op == "not" else f) in tests else known(f) for f in facts]
    for at in range(len(pending)):
        if pending[at].op == "=":
            parts = summands(pending[at].args[0])
            for name in (m for m in parts if m.op == "symbol" and m.data.random):
                value = name - pending[at].args[0] / parts[name]
                if name not in value.symbols:
                    pending = list(map(Substitution({name: value}), pending))
                    break
    return every(pending)


def _is_random(term: Term) -> bool:
    return any(name.data.random for name in term.symbols)


def _shared_test(term: Term) -> Term | None:
    """One that several coordinates turn on, and that is not about a norm."""
    counts = Counter(t.args[0] for t in walk([term]) if t.op == "ite" and not _root(t))
    return next((test for test, n in counts.most_common() if n > 1 and not has_norm(test)), None)


def _upper_bound(term: Term, refutes: Refutes) -> Term | None:
    """A term without norms that is never smaller."""
    plain = ZERO
    vectors: dict[tuple[int, frozenset[_Norm]], dict[_Norm, list[_Coordinate]]] = {}
    for monomial, weight in summands(term).items():
        if not has_norm(monomial):
            plain += monomial * weight
            continue
        if weight < 0 or (found := _root(monomial)) is None:
            return None
        shares: dict[_Norm, Term] = defaultdict(lambda: ZERO)
        for part, factor in summands(found[1]).items():
            *_, norm = None, *_norms(part)
            if norm is None:
                return None
            shares[norm] += part * factor
        group = vectors.setdefault((found[0], frozenset(shares)), defaultdict(list))
        for norm, share in shares.items():
            group[norm].append((weight, share))
    for (power, _), group in vectors.items():
        lengths = []
        for norm, coordinates in group.items():
            if norm.power != power or (most := _most(norm, coordinates, refutes)) is None:
                return None
            lengths.append(most if power == 1 else Fraction(math.sqrt(most)) * _MARGIN)
        if power == 2 and len(group) == 2 and _are_opposed(*group.values()):
            plain += sum((length**2 for length in lengths), Fraction(0))
        else:
            plain += sum(lengths, Fraction(0)) ** power
    return plain


def _are_opposed(*vectors: Sequence[_Coordinate]) -> bool:
    """Whether no two coordinates have the same sign, so that the inner product is at most 0."""
    return all(
        (_is_never_negative(u) and _is_never_negative(-v))
        or (_is_never_negative(-u) and _is_never_negative(v))
        for (_, u), (_, v) in zip(*vectors, strict=True)
    )


def _is_never_negative(term: Term) -> bool:
    if term.op == "symbol":
        return term.data.low is not None and term.data.low >= 0
    if term.op == "ite":
        return all(map(_is_never_negative, term.args[1:]))
    if term.op == "*" or (term.op == "+" and min(term.data) > 0):
        return all(map(_is_never_negative, term.args))
    return term.op == "sqrt" or (term >= 0) is TRUE


def _most(norm: _Norm, coordinates: Sequence[_Coordinate], refutes: Refutes) -> Fraction | None:
    """A bound on Σ weight·|u|ᵖ."""
    own: dict[Hashable, Fraction] = defaultdict(Fraction)
    for monomial, weight in summands(norm.sum).items():
        found = _root(monomial)
        assert found is not None
        direction, factor = _direction(found[1])
        own[direction] += weight * abs(factor.data) ** norm.power
    first = norm.sum.args[0]
    in_z = Substitution({first: _Z - (norm.sum - first)})

    def cases(terms: list[Term], case: Term) -> Iterator[tuple[list[Term], Term]]:
        tests = (t.args[0] for t in walk(terms) if t.op == "ite" and _Z in t.args[0].symbols)
        if (test := next(tests, None)) is None:
            yield terms, case
            return
        for truth, narrower in ((TRUE, case & test), (FALSE, case & ~test)):
            if not refutes(narrower):
                yield from cases(list(map(Substitution({test: truth}), terms)), narrower)

    # The scale of the noise is left out, since its long fractions slow the solver.
    asked, unit = list[tuple[Term, Term]](), coordinates[0][0]
    for count, (terms, case) in enumerate(cases([in_z(u) for _, u in coordinates], TRUE)):
        gains: dict[Hashable, Term] = defaultdict(lambda: ZERO)
        for (weight, _), term in zip(coordinates, terms, strict=True):
            if term is not ZERO:
                direction, factor = _direction(term)
                if direction not in own or count > _MAX_CASES:
                    return None
                size = abs(factor) if norm.power == 1 else factor**2
                gains[direction] += size * (weight / unit / own[direction])
        asked += [(gain * _Z, case) for gain in dict.fromkeys(gains.values())]
    most = _supremum(asked, refutes)
    return None if most is None else most * unit


def _direction(term: Term) -> tuple[Hashable, Term]:
    """The term as a product g·f(z), where terms whose g are equal have the same key."""
    lead, powers = factored(term)
    factor, key = number(lead), Counter[tuple[Term, int]]()
    for base, exponent in powers.items():
        if base.symbols == {_Z}:
            factor *= base**exponent
        elif base.op == "+":
            factor *= base.data[0] ** exponent
            key[base / base.data[0], exponent] += 1
        else:
            key[base, exponent] += 1
    return frozenset(key.items()), factor


def _supremum(asked: Sequence[tuple[Term, Term]], refutes: Refutes) -> Fraction | None:
    """A bound, which the solver has confirmed, on each term in its case."""

    def holds(most: Fraction) -> bool:
        return all(refutes(case & (term > number(most))) for term, case in asked)

    # Clipping reaches its bound far out, which spares the bisection.
    far = Substitution({_Z: number(_FAR**2), function("sqrt", _Z): number(_FAR)})
    values = [far(term) for term, case in asked if far(case) is TRUE]
    guess = max((value.data for value in values if value.op == "constant"), default=0)
    low, high = _LEAST_EXPONENT, _MOST_EXPONENT
    if guess < 2**high and holds(most := Fraction(float(guess)) * _MARGIN):
        return most
    if not holds(Fraction(2**high)):
        return None
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (low, middle) if holds(Fraction(2**middle)) else (middle, high)
    return Fraction(2**high)
