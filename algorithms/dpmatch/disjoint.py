"""An exact draw of a set of windows that do not overlap, with the product of their weights.

The sets among windows 0 to i weigh Z[i] = Z[i-1] + w[i]·Z[i-m] in all. Floats cannot hold Z, but
any U with U[i] ≥ U[i-1] + w[i]·U[i-m] will do, given as the odds x[i] = U[i]/U[i-1] - 1. Walk back
from the last window. Stop at i with odds x[i], and then keep it with chance
w[i]·U[i-m]/(x[i]·U[i-1]) and go on from i - m, or else reject the whole walk and start again. A
set comes out with chance weight/U[N-1], so neither rounding nor a loose U biases it
(`disjoint-recurrence`). Both coins are exact, on the proviso of noise.py.

The coins are independent, so they are all drawn while the text is read forwards. Only they are
stored, compressed, at about a bit a window on the worst texts.
"""

import math
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from itertools import accumulate
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from dpmatch import arithmetic
from dpmatch.distances import Integers
from dpmatch.noise import Rng, Scale, coins, piece_of
from dpmatch.scan import Eligible, Marks

Floats: TypeAlias = NDArray[np.float64]

MOST_LOG_WEIGHT = 600
"""Weights are capped, so that the odds fit in floats. A cap adds nothing to the sensitivity."""
_LEAST_BOUND = 2.0**-60
# Shares of a value: a weight errs by under 2⁻⁴⁰, and each step of a sum or product by under 2⁻⁵⁰.
_WEIGHT_ERROR, _STEP_ERROR = 2.0**-38, 2.0**-48
# Loose odds reject under this share of walks, times 1 + ln(stretches). It steers speed alone.
_REJECTED = 1 / 64


@dataclass(frozen=True)
class Weights:
    """A window at distance d weighs exp((threshold - d)/scale), up to the cap."""

    threshold: float
    scale: Scale

    def logarithms(self, distances: Integers) -> Floats:
        with np.errstate(over="ignore"):
            return np.minimum((self.threshold - distances) / float(self.scale), MOST_LOG_WEIGHT)

    def rounded(self, distances: Integers) -> Floats:
        with np.errstate(under="ignore"):
            return np.exp(self.logarithms(distances))

    def exact(self, distance: int) -> Decimal:
        log = (Fraction(self.threshold) - distance) / Fraction(self.scale)
        log = min(log, Fraction(MOST_LOG_WEIGHT))
        return (Decimal(log.numerator) / log.denominator).exp()


def disjoint_choice(
    stretches: Iterable[tuple[Integers, Eligible]],
    m: int,
    threshold: float,
    scale: Scale,
    size: int,
    rng: Rng,
) -> Iterator[Marks]:
    """Each stretch's marks. A rejected walk reads `stretches` again.

    Distances may have a row for each strand. The strands of one start then overlap, and their
    marks lie side by side.
    """
    if isinstance(stretches, Iterator):
        raise TypeError("the stretches must be readable more than once")
    weights, waiting = Weights(threshold, scale), np.arange(size)
    widths: list[int] = []
    found: dict[int, list[Integers]] = {}
    while len(waiting):
        stops = list(_draw_stops(stretches, m, weights, len(waiting), rng))
        widths = [each.windows * each.strands for each in stops]
        rejected, walks = _walk_back(stops, m, len(waiting))
        for number, width in enumerate(widths):
            runs, columns = np.divmod(walks.pop(), width)
            found.setdefault(number, []).append((waiting[runs] * width + columns)[~rejected[runs]])
        waiting = waiting[rejected]
    for number, width in enumerate(widths):
        marks = np.zeros(size * width, bool)
        marks[np.concatenate(found.pop(number))] = True
        yield marks.reshape(size, width)


@dataclass(frozen=True)
class _Stops:
    """One stretch's coins, compressed."""

    windows: int
    strands: int
    places: bytes
    """A bit for each run and window."""
    outcomes: bytes
    """For each stop, the strand that is kept, or `strands` to reject."""


def _draw_stops(
    stretches: Iterable[tuple[Integers, Eligible]], m: int, weights: Weights, size: int, rng: Rng
) -> Iterator[_Stops]:
    table, before, blocks = np.zeros(0), np.zeros(m), 0
    for measured, eligible in stretches:
        distances = np.atleast_2d(measured)
        strands, windows = distances.shape
        if (farthest := int(distances.max())) >= len(table):
            table = np.maximum(weights.rounded(np.arange(farthest + 1)), _LEAST_BOUND)
            table *= 1 + _WEIGHT_ERROR + m * _STEP_ERROR
        # The odds of the m windows before, then these windows' weights, in whole blocks of m.
        odds = np.zeros(m + windows + -windows % m)
        odds[:m], own = before, odds[m : m + windows]
        table.take(distances[0], out=own, mode="clip")
        for row in distances[1:]:
            own += table.take(row)
        if eligible is not True:
            own *= eligible
        blocks += len(odds) // m - 1
        tighten(odds.reshape(-1, m), _REJECTED / blocks)
        before = odds[windows : windows + m].copy()

        stops = coins(own, size, rng)
        outcomes = _outcomes(odds, np.flatnonzero(stops) % windows, distances, m, weights, rng)
        packed = (zlib.compress(each.tobytes(), 1) for each in (np.packbits(stops), outcomes))
        yield _Stops(windows, strands, *packed)


def tighten(odds: Floats, slack: float) -> None:
    """Turns weights into odds, in place. Each row is m windows, and the first holds odds already.

    The weights themselves are valid odds. They are left as they are in a row where that rejects
    under the share `slack` of walks, which in most texts is nearly every row.
    """
    totals = np.minimum(odds.sum(axis=1), 1)
    rows = np.flatnonzero(totals[1:] * (totals[1:] + totals[:-1]) > slack) + 1
    # With U at 1 just before a row, its steps add up to U along the row.
    steps = np.ones((len(rows), odds.shape[1] + 1))
    steps[:, 1:] = odds[rows]
    sums = np.empty_like(steps)
    last, above = -1, steps[:0]
    for row, step, total in zip(rows.tolist(), steps, sums, strict=True):
        if row != last + 1:
            above = np.cumprod(1 + odds[row - 1])
        step[1:] *= above / above[-1]
        last, above = row, np.add.accumulate(step, out=total)[1:]
    odds[rows] = steps[:, 1:] / sums[:, :-1]


def _outcomes(
    odds: Floats, stops: Integers, distances: Integers, m: int, weights: Weights, rng: Rng
) -> NDArray[np.uint8]:
    """Window i has its odds at i + m, and those of the windows that it overlaps just before."""
    if not len(stops):
        return np.zeros(0, np.uint8)
    first = int(stops.min())
    logs = np.cumsum(np.log1p(odds[first : stops.max() + m]))
    growth = np.exp(logs[stops - first + m - 1] - logs[stops - first])
    up_to = np.cumsum(weights.rounded(distances[:, stops]), axis=0)
    with np.errstate(under="ignore"):
        borders = arithmetic.keep_chance(up_to, odds[stops + m], growth)

    def exactly(index: int) -> Iterator[Decimal]:
        i = int(stops[index])
        *overlapped, own = map(Decimal, odds[i + 1 : i + m + 1].tolist())
        product = math.prod(1 + each for each in overlapped)
        for weight in accumulate(map(weights.exact, distances[:, i].tolist())):
            yield arithmetic.keep_chance(weight, own, product)

    margin = _WEIGHT_ERROR + (m + 16) * _STEP_ERROR * logs[-1]
    return piece_of(borders, margin, exactly, rng).astype(np.uint8)


def _walk_back(stretches: list[_Stops], m: int, size: int) -> tuple[Marks, list[Integers]]:
    """Which runs were rejected, and where each stretch's marks are, from the last to the first."""
    rejected, walks = np.zeros(size, bool), []
    # The last window that each run may still take, counted from the start of the next stretch.
    limits = np.full(size, -1)
    while stretches:
        stops = stretches.pop()
        windows, strands = stops.windows, stops.strands
        bits = np.unpackbits(np.frombuffer(zlib.decompress(stops.places), np.uint8))
        places = np.flatnonzero(bits.view(bool))
        limits = np.minimum(limits, -1) + windows
        runs, starts = np.divmod(places, windows)
        path = _last_stops(places, windows, np.arange(size), limits)
        jumps = _last_stops(places, windows, runs, arithmetic.last_clear(starts, m))
        # The paths double in length with each round. Index -1 is their end.
        path, jumps = path[path >= 0], np.append(jumps, -1)
        while len(further := (reached := jumps[path])[reached >= 0]):
            path, jumps = np.append(path, further), jumps[jumps]
        outcomes = np.frombuffer(zlib.decompress(stops.outcomes), np.uint8)[path]
        rejected[runs[path][outcomes == strands]] = True
        np.minimum.at(limits, runs[path], arithmetic.last_clear(starts[path], m))
        walks.append((places[path] * strands + outcomes)[outcomes < strands])
    return rejected, walks


def _last_stops(places: Integers, windows: int, runs: Integers, limits: Integers) -> Integers:
    """The index of each run's last stop up to its limit, or -1."""
    index = np.searchsorted(places, runs * windows + limits, side="right") - 1
    return np.where(np.append(places, -1)[index] >= runs * windows, index, -1)
