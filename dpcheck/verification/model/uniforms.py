"""What a uniform number is drawn for: a choice between ranges, or noise by its inverse CDF.

Assumes that each point has probability 0. Keeps true that the program's law is unchanged: a uniform
draw is replaced only by one that determines every use of it, and that has the law it inherits.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from math import ceil, floor

from dpcheck.core.families import CHOICE, EXPONENTIAL, GUMBEL, LAPLACE, UNIFORM, Family
from dpcheck.verification.symbolic.chances import denominators, is_positive, times
from dpcheck.verification.symbolic.program import Program
from dpcheck.verification.symbolic.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Substitution,
    Term,
    equal,
    factored,
    function,
    indicator,
    ite,
    number,
    some,
    summands,
    symbol,
    total,
    walk,
)

_MOST_CASES, _MOST_UNORDERED, _MOST_STEPS = 16, 8, 256
_Replacement = tuple[Term, Family, dict[Term, Term], dict[str, object]]
"""The new symbol and its family, what each use becomes, and the new draw's other fields."""


def resolved(program: Program) -> Program:
    while True:
        pending = dict.fromkeys(draw.symbol for draw in program.draws if draw.family is UNIFORM)
        if not pending:
            return program
        roots, unknown = _roots(program), frozenset({*pending, *program.released})
        found = {u: r for u in pending if (r := _as_choice(u, _using(roots, u), unknown))}
        if not found:
            hints = [term for hint in program.hints for term in (hint.guard, hint.term)]
            tried = ((u, _as_noise(u, _using(roots, u), _using(hints, u))) for u in pending)
            found = next(({u: replacement} for u, replacement in tried if replacement), {})
        if not found:
            return program
        program = _replaced(program, found)


def _roots(program: Program) -> list[Term]:
    roots = [*program.revealed(), *(goal.term for goal in program.requirements)]
    roots += [term for v in program.recurrences for term in (v.initial, v.step)]
    return roots + [term for d in program.draws for term in (d.guard, d.scale, *d.weights)]


def _using(terms: Sequence[Term], name: Term) -> list[Term]:
    return [term for term in dict.fromkeys(terms) if name in term.symbols]


def _replaced(program: Program, found: Mapping[Term, _Replacement]) -> Program:
    uses = {old: new for _, _, each, _ in found.values() for old, new in each.items()}
    result = program.substituted(Substitution(uses))
    result.hints = [
        h for h in result.hints if found.keys().isdisjoint(h.guard.symbols | h.term.symbols)
    ]
    result.released = {
        name: frozenset(found[used][0] if used in found else used for used in sources)
        for name, sources in program.released.items()
    }
    for at, draw in enumerate(result.draws):
        if draw.symbol in found:
            name, family, _, fields = found[draw.symbol]
            result.draws[at] = replace(draw, symbol=name, family=family, **fields)  # type: ignore[arg-type]
    return result


def _line(term: Term, u: Term) -> tuple[Term, Term] | None:
    """The slope and the rest, if the term is linear in u."""
    parts = summands(term).items()
    rest = total(part * k for part, k in parts if u not in part.symbols)
    slopes = [_without(part, u) for part, _ in parts]
    if any(u in slope.symbols for slope in slopes):
        return None
    slope = total(s * k for s, (part, k) in zip(slopes, parts, strict=True) if u in part.symbols)
    return slope, rest


def _without(monomial: Term, u: Term) -> Term:
    return monomial / u if factored(monomial)[1].get(u) == 1 else monomial


def _cases(term: Term) -> dict[Fraction, Term] | None:
    """The few numbers that the term can be, each with when it is."""
    if term.op == "constant":
        return {term.data: TRUE}
    if term.op not in ("ite", "+"):
        return None
    found: dict[Fraction, Term] = {} if term.op == "ite" else {Fraction(0): TRUE}
    for at, part in enumerate(term.args[term.op == "ite" :]):
        if (inner := _cases(part)) is None:
            return None
        if term.op == "ite":
            pairs = [
                (v, when & (~term.args[0] if at else term.args[0])) for v, when in inner.items()
            ]
        else:
            pairs = [
                (v + w * term.data[at], a & b) for v, a in found.items() for w, b in inner.items()
            ]
            found = {}
        for value, when in pairs:
            found[value] = found.get(value, FALSE) | when
        if len(found) > _MOST_CASES:
            return None
    return found


def _thresholds(use: Term, u: Term) -> tuple[Term, list[tuple[Term, Term]]] | None:
    """The use as a number, or a truth as 0 or 1: a start, and what is added if u is below each."""
    if use.op not in ("<=", "floor") or (line := _line(use.args[0], u)) is None:
        return None
    slope, rest = line
    if not (is_positive(slope) or is_positive(-slope)):
        return None
    if use.op == "<=":
        point, rises = -rest / slope, is_positive(slope)
        cases = _cases(point)
        points = (
            [(number(v), indicator(when)) for v, when in cases.items()] if cases else [(point, ONE)]
        )
        return (ZERO, points) if rises else (ONE, [(at, -step) for at, step in points])
    if {slope.op, rest.op} != {"constant"} or not 0 < slope.data <= _MOST_STEPS:
        return None
    top = ceil(slope.data + rest.data) - 1
    wholes = range(floor(rest.data) + 1, top + 1)
    return number(top), [((number(whole) - rest) / slope, -ONE) for whole in wholes]


def _as_choice(u: Term, roots: Sequence[Term], unknown: frozenset[Term]) -> _Replacement | None:
    """If it is only compared with points, all that counts is between which two it lies."""
    terms = walk(roots, lambda term: u not in term.symbols)
    uses = {term: found for term in terms if (found := _thresholds(term, u))}
    points = list(dict.fromkeys(point for _, steps in uses.values() for point, _ in steps))
    mentioned = frozenset().union(
        *(t.symbols for _, s in uses.values() for both in s for t in both)
    )
    if (
        not points
        or u in walk(roots, lambda term: term in uses or u not in term.symbols)
        or not unknown.isdisjoint(mentioned)
        or (not u.indexed and any(name.indexed for name in mentioned))
    ):
        return None
    whole = next(
        (base for point in points for base in denominators(point) if is_positive(base)), ONE
    )
    scaled = {point: _clipped(times(point, whole), whole) for point in points}
    if (edges := _in_order([*dict.fromkeys(scaled.values())])) is None:
        return None
    cells = [(high, high - low) for low, high in pairwise([ZERO, *edges, whole]) if high is not low]
    traits = {"random": True, "indexed": u.indexed, "low": Fraction(0)}
    name = symbol(
        f"range of {u} among {len(cells)}", "Int", high=Fraction(len(cells) - 1), **traits
    )

    def below(point: Term) -> Term:
        return some(equal(name, at) & (high <= scaled[point]) for at, (high, _) in enumerate(cells))

    values = {}
    for use, (start, steps) in uses.items():
        value = start + total(ite(below(point), step, ZERO) for point, step in steps)
        values[use] = value if use.op == "floor" else equal(value, 1)
    return name, CHOICE, values, {"scale": whole, "weights": tuple(width for _, width in cells)}


def _clipped(point: Term, whole: Term) -> Term:
    return ite(point <= 0, ZERO, ite(point >= whole, whole, point))


def _in_order(points: list[Term]) -> list[Term] | None:
    unordered = 0
    for end in range(1, len(points)):
        for at in range(end, 0, -1):
            a, b = points[at - 1 : at + 1]
            if (is_sorted := a <= b) is TRUE and not unordered:
                break
            unordered += is_sorted.op != "constant"
            if unordered > _MOST_UNORDERED**2 // 2:
                return None
            points[at - 1 : at + 1] = ite(is_sorted, a, b), ite(is_sorted, b, a)
    return points


def _as_noise(u: Term, roots: Sequence[Term], hints: Sequence[Term]) -> _Replacement | None:
    """Writes u as the CDF of each family in turn, and sees whether the logarithms undo it."""
    if not any(term.op == "log" for term in walk(roots, lambda term: u not in term.symbols)):
        return None
    terms = [*roots, *hints]
    for family, name, uniform, halves in _inversions(u, terms):
        agreed = {
            old: new[0]
            for old, *new in zip(terms, *halves, strict=True)
            if len(set(new)) == 1 and new[0].symbols.isdisjoint((_TAIL, _SIZE))
        }
        if agreed.keys() >= set(roots):
            return name, family, agreed, {"uniform": uniform}
    return None


_TAIL = symbol("tail of a uniform number", "Real", positive=True)
"""Between 0 and 1."""
_SIZE = symbol("minus the logarithm of the tail", "Real", positive=True)


def _inversions(
    u: Term, terms: Sequence[Term]
) -> Iterator[tuple[Family, Term, Term, list[list[Term]]]]:
    """A family, its symbol, u in terms of it, and the terms rewritten on each part of u's range."""

    def named(family: Family) -> Term:
        return symbol(f"{family.sampler} of {u}", "Real", random=True, indexed=u.indexed)

    def rewritten(value: Term, size: Term) -> list[Term]:
        return _with_logarithm([*map(Substitution({u: value}), terms)], _TAIL, -size)

    gumbel, exponential, laplace = map(named, (GUMBEL, EXPONENTIAL, LAPLACE))
    for value in (_TAIL, ONE - _TAIL):
        twice = _with_logarithm(rewritten(value, _SIZE), _SIZE, -gumbel)
        for family, name, size, found in (
            (GUMBEL, gumbel, function("exp", -gumbel), twice),
            (EXPONENTIAL, exponential, exponential, rewritten(value, exponential)),
        ):
            yield family, name, Substitution({_TAIL: function("exp", -size)})(value), [found]
    tail = function("exp", -abs(laplace)) / 2
    halves = [rewritten(_TAIL / 2, -laplace), rewritten(ONE - _TAIL / 2, laplace)]
    yield LAPLACE, laplace, ite(laplace < 0, tail, ONE - tail), halves


def _with_logarithm(terms: list[Term], name: Term, log: Term) -> list[Term]:
    """Decides the tests that the positive symbol's range decides, and takes its logarithm."""
    while True:
        known = {}
        for term in walk(terms, lambda term: name not in term.symbols):
            if term.op == "log" and term.args[0] is not ZERO:
                power = factored(term.args[0])[1].get(name, 0)
                rest = term.args[0] / name**power
                if name not in rest.symbols and is_positive(rest):
                    known[term] = log * power + (ZERO if rest is ONE else function("log", rest))
            elif term.op == "<=" and name is _TAIL and term.symbols == {name}:
                slope, rest = _line(term.args[0], name) or (name, name)
                if {slope.op, rest.op} == {"constant"} and rest.data * (rest + slope).data >= 0:
                    known[term] = rest + slope / 2 <= 0
        if not known:
            return terms
        terms = [*map(Substitution(known), terms)]
