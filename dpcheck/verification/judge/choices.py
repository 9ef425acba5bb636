"""What it costs for a choice with finitely many outcomes to fall alike in both runs.

Assumes that a choice's weights are not negative and add up to its scale, as the model requires.
Keeps true that each loss bounds the log-ratio of the outcome's chances in the two runs, if its
goals hold, and that each fact can be met whatever the first run drew.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from dpcheck.verification.judge.runs import RunPair
from dpcheck.verification.symbolic.chances import (
    distributed,
    logarithm,
    select,
    without_small_floors,
)
from dpcheck.verification.symbolic.program import INDEX, Goal, Program, SymbolicDraw
from dpcheck.verification.symbolic.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Substitution,
    Term,
    combination,
    equal,
    every,
    implies,
    indicator,
    ite,
    number,
    renamed,
    summands,
    total,
)

MOST_CELLS = 4_096
_ROUNDED_UP = 1 + Fraction(1, 2**45)


class Unaligned(Exception):
    """The alignment is not of a form that the theorem covers."""


@dataclass(frozen=True)
class Match:
    """Choices that may fall differently in the second run, so long as some values are the same.

    The values are then one draw, whose chances are sums over all the ways the choices can fall.
    """

    names: tuple[Term, ...]
    values: tuple[tuple[Term, ...], tuple[Term, ...]]
    """In the first run's program, and in the second's."""
    ratios: tuple[Fraction, ...] = ()
    """The factors by which a chance may be larger in the first run. The least that fits is paid."""

    @property
    def others(self) -> dict[Term, Term]:
        """The choices of the second run."""
        return {name: renamed(name, f"{name}'") for name in self.names}


class ChoiceLoss(NamedTuple):
    term: Term
    goals: list[Goal]
    fact: Term = TRUE


def _draws(program: Program, name: Term) -> list[SymbolicDraw]:
    return [draw for draw in program.draws if draw.symbol is name]


def _is_fair(draws: Sequence[SymbolicDraw]) -> bool:
    """Whether all have one fixed law. It is then no matter whether a run makes the choice."""
    laws = {(draw.scale, *draw.weights) for draw in draws}
    return len(laws) == 1 and not any(term.symbols for term in laws.pop())


def chances_of(program: Program, name: Term) -> list[Term]:
    """Where the choice is not made nothing depends on it, so any law serves."""
    draws = _draws(program, name)
    if not draws or draws[0].is_along_input:
        raise Unaligned("only a choice among a fixed number of outcomes can be matched")
    chances = [number(Fraction(1, len(draws[0].weights)))] * len(draws[0].weights)
    for draw in draws:
        made = TRUE if _is_fair(draws) else draw.guard
        pairs = zip(draw.weights, chances, strict=True)
        chances = [ite(made, weight / draw.scale, other) for weight, other in pairs]
    return chances


def both_chances(
    match: Match, pair: RunPair, left: Substitution, right: Substitution
) -> tuple[Term, Term]:
    """In each run, the chance of the values that the first run has."""
    if [term.sort == "Bool" for term in match.values[0]] != [
        term.sort == "Bool" for term in match.values[1]
    ] or math.prod(name.data.high + 1 for name in match.names if name.data.high) > MOST_CELLS:
        raise Unaligned("these choices cannot be matched")
    plain = [without_small_floors(values) for values in match.values]
    target, found = [*map(left, plain[0])], []
    for program, side, values in zip((pair.first, pair.second), (left, right), plain, strict=True):
        laws = [(side(name), [*map(side, chances_of(program, name))]) for name in match.names]
        found.append(_chance(laws, [*map(side, values)], target))
    return found[0], found[1]


def _chance(laws: list[tuple[Term, list[Term]]], values: list[Term], target: list[Term]) -> Term:
    if not laws:
        return indicator(every(map(equal, values, target)))
    (name, chances), *later = laws
    if any(other in chance.symbols for chance in chances for other, _ in laws):
        raise Unaligned("a chance depends on a choice that is not yet made")
    if not any(name in t.symbols for t in (*values, *(c for _, each in later for c in each))):
        return _chance(later, values, target)
    parts = []
    for outcome, chance in enumerate(chances):
        given = Substitution({name: number(outcome)})
        rest = [(other, [*map(given, each)]) for other, each in later]
        parts.append(distributed(chance, _chance(rest, [*map(given, values)], target)))
    return total(parts)


def moved_matches(matches: Sequence[Match], pair: RunPair) -> Iterator[Match]:
    """Those that the change of input reaches. The others' choices are cheaper to keep."""
    sides = Substitution(pair.left), Substitution(pair.right)
    for match in matches:
        ours, theirs = (
            [*map(side, [*values, *(c for name in match.names for c in chances_of(program, name))])]
            for side, values, program in zip(
                sides, match.values, (pair.first, pair.second), strict=True
            )
        )
        if ours != theirs:
            yield match


def matched(match: Match, pair: RunPair, left: Substitution, right: Substitution) -> ChoiceLoss:
    ours, theirs = both_chances(match, pair, left, right)
    ratios = sorted({Fraction(1), *(ratio for ratio in match.ratios if ratio > 1)})
    logs = [number(Fraction(math.log1p(ratio - 1)) * _ROUNDED_UP) for ratio in ratios]
    loss = logs[-1]
    for ratio, log in reversed(list(zip(ratios, logs, strict=True))):
        loss = ite(ours <= theirs * ratio, log, loss)
    what = "no outcome of this choice is far likelier in one run"
    goal = Goal(ours <= theirs * ratios[-1], what, _draws(pair.first, match.names[0])[0].place)
    same = every(equal(left(a), right(b)) for a, b in zip(*match.values, strict=True))
    unmoved = every(equal(name, other) for name, other in match.others.items())
    return ChoiceLoss(loss, [goal], ite(theirs > 0, same, unmoved))


class Rises(NamedTuple):
    is_same_support: Term
    rises: list[tuple[Term, Term]]
    """For each outcome, whether it is possible, and how much its log-weight rises. What all have
    in common is left out, since it changes no chance."""


def rises_of(
    name: Term, pair: RunPair, left: Substitution, right: Substitution, unit: Term
) -> Rises:
    ours, theirs = _draws(pair.first, name), _draws(pair.second, name)
    if _is_fair([*ours, *theirs]):
        return Rises(TRUE, [])
    draw = (*ours, *theirs)[0]
    count = len(draw.weights)
    both = [*zip(_logarithms(ours, left, count), _logarithms(theirs, right, count), strict=True)]
    rises = [summands(b - a) for (_, a), (_, b) in both]
    shared = {
        part: k
        for part, k in rises[0].items()
        if all(each.get(part) == k for each in rises) and not (draw.is_along_input and part.indexed)
    }
    return Rises(
        every(equal(a, b) for (a, _), (b, _) in both),
        [(held, _over(b - a - combination(shared), unit)) for (held, a), (_, b) in both],
    )


def kept(
    name: Term, pair: RunPair, found: Rises, band: tuple[Fraction, Fraction] | None = None
) -> ChoiceLoss:
    """For a choice with the same outcome in both runs.

    If each weight's logarithm rises by Δᵢ, then ln(pₖ / pₖ′) ≤ maxⱼ Δⱼ − Δₖ. The loss is the width
    of a band that holds each Δᵢ, or else Δⱼ − Δₖ for two new symbols j and k, which may be any.
    """
    draw = (*_draws(pair.first, name), *_draws(pair.second, name))[0]
    what = "the same outcomes of this choice are possible in both runs"
    goals = [Goal(found.is_same_support, what, draw.place)]
    if not found.rises:
        return ChoiceLoss(ZERO, goals)
    if band:
        low, high = band
        what = "each weight of this choice changes by a bounded factor"
        within = (implies(held, (rise >= low) & (rise <= high)) for held, rise in found.rises)
        return ChoiceLoss(
            number(abs(high - low)), goals + [Goal(each, what, draw.place) for each in within]
        )
    ends = []
    for end in "jk":
        if draw.is_along_input:
            assert pair.length is not None
            ((held, rise),) = found.rises
            held &= pair.facts & (pair.length > INDEX)
            names = (each for each in held.symbols | rise.symbols if each.indexed)
            there = Substitution(
                {n: renamed(n, f"{n} at {end} of {name}", indexed=False) for n in names}
            )
            ends.append((there(held), there(rise)))
        else:
            at = renamed(name, f"{end} of {name}")
            possible = (implies(equal(at, k), held) for k, (held, _) in enumerate(found.rises))
            ends.append((every(possible), select(at, [rise for _, rise in found.rises])))
    (has_j, at_j), (has_k, at_k) = ends
    return ChoiceLoss(ite(has_j & has_k, at_j - at_k, ZERO), goals)


def _over(term: Term, unit: Term) -> Term:
    return term if unit is ONE else distributed(unit**-1, term)


def _logarithms(
    draws: Sequence[SymbolicDraw], side: Substitution, count: int
) -> list[tuple[Term, Term]]:
    """For each outcome, whether the run makes the choice and can have it, and its log-weight."""
    found = [(FALSE, ZERO)] * count
    for at, draw in enumerate(draws):
        pairs = zip(map(logarithm, draw.weights), found, strict=True)
        found = [
            (ite(draw.guard, held, was_held), ite(draw.guard, log, other) if at else log)
            for (held, log), (was_held, other) in pairs
        ]
    return [(side(held), side(log)) for held, log in found]
