"""The row and the charts of an audit of one run."""

import math
from typing import NamedTuple

from dpcheck.canaries.results import CanaryResult, ScoreHistogram
from dpcheck.reports.charts import Axis, Interval, Intervals
from dpcheck.reports.convert import Description, stated


class ScoreChart(NamedTuple):
    """Positions along the scores run from 0 to 1."""

    counts: Axis
    ticks: list[tuple[float, str]]
    guessed: list[tuple[float, float]]
    bound: Intervals


def describe_canaries(result: CanaryResult) -> Description:
    details = {
        **result.claim.keywords,
        "guesses": result.guesses and result.guesses._asdict(),
        "histogram": result.histogram._asdict(),
    }
    return Description(stated(result.claim), result.evidence, details)


def score_chart(result: CanaryResult) -> ScoreChart:
    scores = result.histogram
    guessed = []
    if scores.guessed_below is not None:
        guessed.append((0.0, _place(scores, scores.guessed_below)))
    if scores.guessed_above is not None:
        guessed.append((_place(scores, scores.guessed_above), 1.0))
    low, high = scores.edges[0], scores.edges[-1]
    step = Axis(high - low).step
    steps = range(math.ceil(low / step), math.floor(high / step) + 1)
    ticks = [(_place(scores, i * step), f"{i * step:.10g}") for i in steps]
    bound = Intervals([Interval("This run", result.lower, None, math.inf)], result.claim.value)
    return ScoreChart(Axis(max(5, *scores.included, *scores.left_out)), ticks, guessed, bound)


def _place(scores: ScoreHistogram, score: float) -> float:
    return min(max((score - scores.edges[0]) / (scores.edges[-1] - scores.edges[0]), 0.0), 1.0)
