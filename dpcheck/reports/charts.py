"""What the page's charts show. Positions run from 0 to 1; the template turns them into SVG."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from dpcheck.auditing.results import AuditResult, Bar, Point, Witness
    from dpcheck.claims import Claim
    from dpcheck.combining.results import MeasureResult
    from dpcheck.failure_rates import FailureBounds

_MOST_TEXTS = 24
_BARS_BEFORE_POOLING = 24
_CURVE_POINTS = 80
_RARE = 0.05
"""Under this probability, an event would vanish in the corner of a linear chart."""


@dataclass(frozen=True)
class Axis:
    """From 0 to a round number at or above `reach`."""

    reach: float

    @property
    def step(self) -> float:
        power = 10.0 ** math.floor(math.log10(self.reach / 5))
        return next(n * power for n in (1, 2, 5, 10) if 5 * n * power >= self.reach * (1 - 1e-9))

    @property
    def ticks(self) -> list[float]:
        return [i * self.step for i in range(math.ceil(self.reach / self.step - 1e-9) + 1)]

    def at(self, value: float) -> float:
        return min(max(value / self.ticks[-1], 0.0), 1.0)

    def value(self, place: float) -> float:
        return place * self.ticks[-1]


@dataclass(frozen=True)
class LogAxis:
    """Probabilities up to 1, over so many powers of ten."""

    decades: int

    @property
    def ticks(self) -> list[float]:
        return [10.0**-power for power in range(0, self.decades + 1, math.ceil(self.decades / 5))]

    def at(self, value: float) -> float:
        return max(1 + math.log10(value) / self.decades, 0.0) if value > 0 else 0.0

    def value(self, place: float) -> float:
        return float(10.0 ** (self.decades * (place - 1)))


@dataclass(frozen=True)
class TradeOff:
    axis: Axis | LogAxis
    curve: Sequence[tuple[float, float]]
    points: Sequence[tuple[Point, bool]]
    """Each with whether its intervals lie wholly beyond the curve."""


@dataclass(frozen=True)
class Bars:
    label: str
    shares: tuple[float, float]
    in_event: bool


@dataclass(frozen=True)
class Distributions:
    axis: Axis
    rows: Sequence[Bars]


@dataclass(frozen=True)
class Interval:
    label: str
    lower: float
    estimate: float | None
    upper: float


@dataclass(frozen=True)
class Intervals:
    """Measured ranges, against the line that the claim draws."""

    rows: Sequence[Interval]
    limit: float
    left_out: int = 0
    most: float = math.inf

    @property
    def axis(self) -> Axis:
        values = [x for row in self.rows for x in (row.lower, row.estimate or 0, row.upper)]
        return Axis(
            min(1.15 * max(self.limit, 1e-12, *(x for x in values if x < 1e300)), self.most)
        )


@dataclass(frozen=True)
class Ends:
    """The two ends of a measured ε, and the outline of the band between them."""

    deltas: LogAxis
    epsilons: Axis
    delta: float
    lower: Sequence[tuple[float, float]]
    upper: Sequence[tuple[float, float]]
    band: Sequence[tuple[float, float]]


def ends(result: MeasureResult) -> Ends:
    curve = [point for point in result.curve if point.delta]
    deltas = LogAxis(round(-math.log10(curve[0].delta)))
    finite = [end for point in curve for end in point[1:] if end < math.inf]
    epsilons = Axis(1.1 * max(*finite, 1e-6))
    lower, top = ([(deltas.at(p.delta), epsilons.at(p[end])) for p in curve] for end in (1, 2))
    upper = [place for place, point in zip(top, curve, strict=True) if point.upper < math.inf]
    return Ends(deltas, epsilons, result.delta, lower, upper, [*lower, *reversed(top)])


def distributions(witness: Witness) -> Distributions | None:
    together = math.ceil(len(witness.histogram) / _BARS_BEFORE_POOLING)
    rows = []
    # Neighbours are pooled, but never across the event's border.
    for _, group in groupby(witness.histogram, key=lambda bar: bar.in_event):
        run = list(group)
        rows += [_pooled(run[i : i + together], witness) for i in range(0, len(run), together)]
    tallest = max((share for row in rows for share in row.shares), default=0)
    return Distributions(Axis(tallest), rows) if tallest else None


def _pooled(bars: Sequence[Bar], witness: Witness) -> Bars:
    first, second = (sum(b.counts[i] for b in bars) / max(witness.samples[i], 1) for i in (0, 1))
    label = bars[0].label if len(bars) == 1 else f"{bars[0].label} … {bars[-1].label}"
    return Bars(label, (first, second), bars[0].in_event)


def bounds(result: AuditResult, witness: Witness) -> Intervals:
    """In the claim's own parameter. One event estimates it only where that is a log ratio."""
    first, second = witness.probabilities
    excess = first - result.delta
    is_ratio = result.claim.kind == "approximate" and excess > 0 and second > 0
    estimate = math.log(excess / second) if is_ratio else None
    label = "This pair" if witness.sequential else "This event"
    rows = [Interval(label, witness.lower, estimate, witness.epsilon_upper)]
    if result.lower > witness.lower:
        rows.append(Interval("The best bound", result.lower, None, math.inf))
    if witness.needs_float_bits and result.claim.parameter == "epsilon":
        without = result.epsilon_lower_without_float_bits
        rows.append(Interval("Without float bits", without, None, math.inf))
    return Intervals(rows, result.claim.value)


def trade_off(claim: Claim, witness: Witness) -> TradeOff | None:
    if not witness.points:
        return None
    event = witness.points[0]
    axis: Axis | LogAxis = Axis(1.0)
    if 0 < event.p < _RARE:
        least = min(event.p, event.q or event.q_range[1])
        axis = LogAxis(math.ceil(-math.log10(least / 2)))
    # Closer near 0, where the curve is steep.
    places = np.linspace(0, 1, _CURVE_POINTS) ** 2
    largest = claim.largest_p([axis.value(place) for place in places])
    curve = [(float(x), axis.at(p)) for x, p in zip(places, largest.tolist(), strict=True)]
    beyond = [bool(claim.largest_p([at.q_range[1]])[0] < at.p_range[0]) for at in witness.points]
    return TradeOff(axis, curve, list(zip(witness.points, beyond, strict=True)))


def failure_rates(inputs: Sequence[FailureBounds], beta: float) -> Intervals | None:
    worst = sorted(inputs, key=lambda text: (text.lower, text.failures), reverse=True)
    rows = [
        Interval(t.name, t.lower, t.failures / t.trials if t.trials else None, t.upper)
        for t in worst[:_MOST_TEXTS]
    ]
    return Intervals(rows, beta, len(worst) - len(rows), most=1) if rows else None
