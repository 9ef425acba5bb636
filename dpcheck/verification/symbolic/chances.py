"""The algebra of probabilities: quotients with one denominator, and logarithms of weights.

Assumes the meaning that `terms` gives each operation. Keeps true that each result equals what it
stands for, under the condition that its function names.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import cache

from dpcheck.verification.symbolic.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Substitution,
    Term,
    equal,
    every,
    factored,
    function,
    indicator,
    ite,
    number,
    summands,
    total,
    walk,
)

_FEW_WHOLES = 3


def is_positive(term: Term) -> bool:
    """Whether its form alone shows it."""
    return (term > 0) is TRUE


def has_exp(*terms: Term) -> bool:
    return any(term.op == "exp" for term in walk(terms, lambda term: term.sort == "Bool"))


def select(at: Term, terms: Sequence[Term]) -> Term:
    """The term at an index that is in range."""
    chosen = terms[-1]
    for place in reversed(range(len(terms) - 1)):
        chosen = ite(equal(at, place), terms[place], chosen)
    return chosen


def denominators(term: Term) -> list[Term]:
    """What it divides by, leaving out exponentials and what is inside a function or a test."""
    parts = walk([term], lambda part: part.op not in ("+", "*", "ite"))
    products = [part for part in parts if part.op == "*"]
    powers = (power for part in products for power in zip(part.args, part.data, strict=True))
    return list(dict.fromkeys(base for base, k in powers if k == -1 and base.op != "exp"))


def times(term: Term, base: Term) -> Term:
    """The product, with the base cancelled where it divides. The base must not be 0."""

    def scaled(monomial: Term) -> Term:
        if monomial.op == "ite":
            return ite(monomial.args[0], *(times(arm, base) for arm in monomial.args[1:]))
        powers = factored(monomial)[1]
        if powers.get(base) != -1:
            return monomial * base
        product = ONE
        for other, k in powers.items():
            product = product if other is base else product * other**k
        return product

    return total(scaled(monomial) * k for monomial, k in summands(term).items())


def distributed(left: Term, right: Term) -> Term:
    """The product, taken case by case, so that it is linear where one factor is a constant."""

    @cache
    def product(a: Term, b: Term) -> Term:
        for x, y in ((a, b), (b, a)) if "constant" not in (a.op, b.op) else ():
            if y.op == "ite":
                return ite(y.args[0], product(x, y.args[1]), product(x, y.args[2]))
            if y.op == "+" and any(part.op == "ite" for part in y.args):
                return total(product(x, part) * k for part, k in summands(y).items())
        return a * b

    return product(left, right)


def logarithm(weight: Term) -> tuple[Term, Term]:
    """When a weight that is not negative is positive, and its logarithm there. That of a constant
    is rounded to a float.
    """
    if weight is ZERO:
        return FALSE, ZERO
    if weight.op == "constant" and weight.data > 0:
        return TRUE, number(Fraction(math.log(weight.data)))
    if weight.op == "exp":
        return TRUE, weight.args[0]
    if weight.op == "ite":
        test, ((if_yes, yes), (if_no, no)) = weight.args[0], map(logarithm, weight.args[1:])
        log = no if if_yes is FALSE else yes if if_no is FALSE else ite(test, yes, no)
        return ite(test, if_yes, if_no), log
    lead, powers = factored(weight)
    if weight.op == "constant" or (lead == 1 and powers == {weight: 1}) or lead < 0:
        return weight > 0, function("log", weight)
    # Each factor counts by its size, since two of them may be negative.
    parts = {base: _of_size(base) for base in powers}
    logs = (parts[base][1] * k for base, k in powers.items())
    return every(held for held, _ in parts.values()), total(logs) + logarithm(number(lead))[1]


def _of_size(base: Term) -> tuple[Term, Term]:
    if _is_never_negative(base):
        return logarithm(base)
    return ~equal(base, 0), function("log", abs(base))


def _is_never_negative(term: Term) -> bool:
    if term.op == "ite":
        return all(map(_is_never_negative, term.args[1:]))
    if term.op in ("+", "*") and (term.op == "*" or min(term.data) > 0):
        return all(map(_is_never_negative, term.args))
    return (term >= 0) is TRUE


def without_small_floors(terms: Sequence[Term]) -> list[Term]:
    """The solver is slow on remainders, as in `(x + r) % k`, and quick on a few comparisons.

    Holds where each symbol is within its bounds.
    """
    ranges: dict[Term, tuple[Fraction, Fraction]] = {}
    floors = {}
    for term in walk(terms):
        inner = [ranges.get(arg) for arg in term.args[term.op == "ite" :]]
        known = [each for each in inner if each]
        if term.op == "constant":
            ranges[term] = term.data, term.data
        elif term.op == "symbol" and None not in (term.data.low, term.data.high):
            ranges[term] = term.data.low, term.data.high
        elif len(known) < len(inner):
            continue
        elif term.op == "ite":
            ranges[term] = min(known)[0], max(high for _, high in known)
        elif term.op == "+":
            lows, highs = zip(
                *(sorted((k * a, k * b)) for k, (a, b) in zip(term.data, known, strict=True)),
                strict=True,
            )
            ranges[term] = Fraction(sum(lows)), Fraction(sum(highs))
        elif term.op == "floor":
            low, high = map(math.floor, known[0])
            if high - low <= _FEW_WHOLES:
                steps = (indicator(term.args[0] >= at) for at in range(low + 1, high + 1))
                floors[term] = total(steps) + low
    return [*map(Substitution(floors), terms)]
