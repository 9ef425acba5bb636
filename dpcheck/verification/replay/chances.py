"""The chances of a choice in one run, and the uniform numbers that make the real code fall so.

Assumes nothing of `judge.choices`, whose sums it takes again on numbers. Keeps true that the number
for an outcome lies in its range, and often at an end, where a chance that is misread shows.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from random import Random

from dpcheck.verification.judge.choices import Match
from dpcheck.verification.replay.evaluation import Valuation
from dpcheck.verification.symbolic.program import Program, SymbolicDraw
from dpcheck.verification.symbolic.terms import Term

_RARE = 1e-4
"""An outcome with less than this share of the likeliest one's chance is not tried."""
_MARGIN, _LEAST_MARGIN = 1e-4, 1e-10
_SAME = 1e-12


def chances(run: Valuation, draws: Sequence[SymbolicDraw], at: int) -> list[float]:
    """The draws are those of one symbol. If none is made, a law that is fixed still holds."""
    is_fixed = len({d.weights for d in draws}) == 1 and not any(w.symbols for w in draws[0].weights)
    draw = next((draw for draw in draws if is_fixed or run(draw.guard, at)), None)
    if draw is None:
        weights = [1.0] * len(draws[0].weights)
    elif draw.is_along_input:
        weights = [float(run(draw.weights[0], index)) for index in range(run.length)]
    else:
        weights = [float(run(weight, at)) for weight in draw.weights]
    whole = math.fsum(weights)
    return [weight / whole for weight in weights]


def outcome(random: Random, law: Sequence[float]) -> int:
    least = max(law) * _RARE
    return random.choice([at for at, chance in enumerate(law) if chance >= least])


def uniform_for(random: Random, law: Sequence[float], at: int) -> float:
    start, chance = math.fsum(law[:at]), law[at]
    margin = max(chance * _MARGIN, _LEAST_MARGIN)
    if 0 < chance < 2 * margin:
        raise FloatingPointError
    return start + random.choice((margin, chance / 2, chance - margin))


def log_ratio(ours: float, theirs: float) -> float:
    return math.log(ours / theirs) if theirs > 0 else math.inf


def span_of_ratios(ours: Sequence[float], theirs: Sequence[float]) -> float:
    least = max(ours) * _RARE
    ratios = [log_ratio(a, b) for a, b in zip(ours, theirs, strict=True) if a >= least]
    return math.inf if math.inf in ratios else max(ratios) - min(ratios)


def ways(
    run: Valuation, match: Match, side: int, at: int, wanted: Sequence[float]
) -> Iterator[tuple[dict[Term, int], float]]:
    """Each way for the match's choices to fall that gives these values, with its chance."""
    draws = [[d for d in run.program.draws if d.symbol is name] for name in match.names]
    for outcomes in itertools.product(*(range(len(each[0].weights)) for each in draws)):
        fallen = dict(zip(match.names, outcomes, strict=True))
        given = Valuation(
            Program(),
            run.length,
            lambda name, index: fallen[name] if name in fallen else run(name, index),  # noqa: B023
        )
        values = zip(match.values[side], wanted, strict=True)
        if all(math.isclose(given(a, at), b, rel_tol=_SAME, abs_tol=_SAME) for a, b in values):
            laws = zip(draws, outcomes, strict=True)
            if chance := math.prod(chances(given, each, at)[own] for each, own in laws):
                yield fallen, chance
        run.steps += given.steps
