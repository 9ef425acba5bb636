"""Exact binomial tests of draws against their law, and what those tests could see.

Assumes the cells' probabilities. Keeps true: each event is fixed before the draws that count it,
its count is binomial if the draws are independent and keep the law, and the tests' levels add up to
at most `error`. So that bounds the chance of a false alarm, at any number of draws.
"""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri
from scipy.stats import binom

from dpcheck.goodness_of_fit.laws import Cells
from dpcheck.goodness_of_fit.numerics import Floats
from dpcheck.goodness_of_fit.results import EventCount, Sensitivity

_RANGES, _VALUES, _LEARNED, _PAIRS = 0.25, 0.35, 0.15, 0.25
"""The shares of the error."""
_LEARNING = 3
"""One draw in so many chooses the learned event, and is not counted in it."""
_LAGS = (*range(1, 9), *(2**power for power in range(4, 17)))
_AGREEMENTS = {
    "lie on the same side of the median": 2,
    "lie both inside or both outside the quartiles": 2,
    "lie in the same 16th of the law": 16,
    "lie in the same 1,024th of the law": 1024,
}
_POWER = 0.9
_SCALES = np.geomspace(1e-4, 1, 100)
_SHOWN = np.array([1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.05, 0.15, 0.3, 0.45])


def departures(
    cells: Cells, drawn: NDArray[np.uint16], batch: int, error: float, coin: np.random.Generator
) -> list[EventCount]:
    """`drawn` holds each draw's cell, in the order drawn, from calls for `batch` draws each."""
    counts = np.bincount(drawn, minlength=len(cells.cdf) - 1)
    found = [
        _ranges(cells, counts, error * _RANGES),
        _single_cells(cells, counts, error * _VALUES),
    ]
    pairs = _pairs(cells, drawn, batch, error * _PAIRS, coin)
    if pairs and any(found):
        # A wrong law makes pairs agree too. Blame dependence only where it does far more.
        shuffled = _pairs(cells, coin.permutation(drawn), batch, error * _PAIRS, coin)
        excess = abs(shuffled.seen / shuffled.expected - 1) if shuffled else 0
        pairs = pairs if abs(pairs.seen / pairs.expected - 1) > 10 * max(excess, 0.01) else None
    kept = list(dict.fromkeys(filter(None, [pairs, *found])))
    return kept or list(filter(None, [_learned(cells, drawn, error * _LEARNED)]))


def _strongest(
    seen: Any, trials: Any, chance: Any, slack: Any, levels: Any, words: Callable[[int], str]
) -> EventCount | None:
    """Of the events that two-sided tests at these levels refute, that which is furthest off."""
    seen, trials, chance = np.broadcast_arrays(*np.atleast_1d(seen, trials, chance))
    too_few = binom.cdf(seen, trials, np.clip(chance - slack, 0, 1))
    too_many = binom.sf(seen - 1, trials, np.clip(chance + slack, 0, 1))
    refuted = np.minimum(too_few, too_many) <= levels / 2
    if not refuted.any():
        return None
    expected = trials * chance
    # On this scale a count varies alike at any probability.
    distance = abs(np.arcsin(np.sqrt(seen / trials)) - np.arcsin(np.sqrt(np.clip(chance, 0, 1))))
    at = int(np.where(refuted, distance, -1).argmax())
    return EventCount(words(at), int(seen[at]), float(expected[at]), int(trials[at]))


def _all_ranges(cells: Cells) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    starts, stops = np.triu_indices(len(cells.coarse), 1)
    proper = stops - starts < len(cells.coarse) - 1
    return cells.coarse[starts[proper]], cells.coarse[stops[proper]]


def _ranges(cells: Cells, counts: NDArray[np.intp], error: float) -> EventCount | None:
    """Every run of ranges. A test of one is also a test of both tails beyond it."""
    starts, stops = _all_ranges(cells)
    sums, end = np.append(0, np.cumsum(counts)), len(counts)
    seen, chance = sums[stops] - sums[starts], cells.cdf[stops] - cells.cdf[starts]
    outside = chance > 0.5

    def words(at: int) -> str:
        if not outside[at]:
            return cells.words(starts[at], stops[at])
        sides = (0, starts[at]), (stops[at], end)
        return " or ".join(cells.words(*side) for side in sides if side[0] < side[1])

    seen, chance = np.where(outside, sums[-1] - seen, seen), np.where(outside, 1 - chance, chance)
    slack = cells.slack[starts] + cells.slack[stops]
    return _strongest(seen, sums[-1], chance, slack, error / max(len(seen), 1), words)


def _single_cells(cells: Cells, counts: NDArray[np.intp], error: float) -> EventCount | None:
    """The likeliest gets half the error, as rounding shows most at a discrete law's mode."""
    chance = np.diff(cells.cdf)
    rank = np.argsort(np.argsort(-chance, kind="stable")) + 1
    slack, levels = cells.slack[1:] + cells.slack[:-1], error / (rank * (rank + 1))
    return _strongest(counts, counts.sum(), chance, slack, levels, lambda i: cells.words(i, i + 1))


def _learned(cells: Cells, drawn: NDArray[np.uint16], error: float) -> EventCount | None:
    """The cells that the first draws overfill, for a fault that is spread thinly over many."""
    chance, first = np.diff(cells.cdf), len(drawn) // _LEARNING
    early, late = (np.bincount(part, minlength=len(chance)) for part in np.split(drawn, [first]))
    chosen = np.flatnonzero(early > first * chance)
    slack = cells.slack[chosen].sum() + cells.slack[chosen + 1].sum()

    def words(_: int) -> str:
        most = chosen[np.argsort((first * chance - early)[chosen])[:2]]
        examples = " and ".join(cells.words(at, at + 1) for at in most)
        return f"x lies in one of {len(chosen):,} small ranges, such as {examples}"

    return _strongest(late[chosen].sum(), late.sum(), chance[chosen].sum(), slack, error, words)


def _pairs(
    cells: Cells,
    drawn: NDArray[np.uint16],
    batch: int,
    error: float,
    coin: np.random.Generator,
) -> EventCount | None:
    """How often two draws at a fixed distance agree.

    A uniform point in its cell's share of [0, 1] makes each draw uniform, so its label is uniform
    modulo m. The pairs at one distance form paths, with no cycle, so the differences of their
    labels are independent and uniform too, although the pairs overlap.
    """
    uniform = cells.cdf[drawn] + coin.random(len(drawn)) * np.diff(cells.cdf)[drawn]
    fine = np.minimum(uniform * 1024, 1023).astype(np.uint16)
    labels = fine >> 9, (fine + 256) >> 9 & 1, fine >> 6, fine
    lags = [lag for lag in dict.fromkeys([1, batch, batch // 2, *_LAGS]) if 0 < lag < len(drawn)]
    seen = [np.count_nonzero(each[lag:] == each[:-lag]) for lag in lags for each in labels]
    lag, kinds = np.repeat(lags, len(labels)), list(_AGREEMENTS) * len(lags)
    levels = error / 2 / len(labels) / np.where(lag == 1, 1, len(lags))
    chance = 1 / np.array([_AGREEMENTS[kind] for kind in kinds])

    def words(at: int) -> str:
        names = {batch: "draws at one place in successive calls", 1: "neighbouring draws"}
        return f"{names.get(lag[at], f'draws {lag[at]:,} apart')} {kinds[at]}"

    if not lags:
        return None
    return _strongest(seen, len(drawn) - lag, chance, 2 * cells.slack.max(), levels, words)


def sensitivity(cells: Cells, draws: int, error: float) -> Sensitivity:
    """By the normal approximation, but for the tail. No verdict of violation rests on it."""
    starts, stops = _all_ranges(cells)
    level = error * _RANGES / max(len(starts), 1) / 2
    needed = float(ndtri(_POWER) - ndtri(level)) / math.sqrt(draws)
    agreement = float(ndtri(_POWER) - ndtri(error * _PAIRS / 16)) / math.sqrt(draws) / 2

    def angles(cdf: Floats) -> Floats:
        return 2 * np.arcsin(np.sqrt(cdf[stops] - cdf[starts]))

    def stretched(factor: float) -> Floats:
        inner, median = cells.cdf[1:-1], np.interp(0.5, cells.cdf[1:-1], cells.edges)
        moved = np.interp(median + (cells.edges - median) / factor, cells.edges, inner)
        return np.concatenate([[0], moved, [1]])

    def is_seen(change: float) -> bool:
        own = angles(cells.cdf)
        both = (abs(angles(stretched(factor)) - own) for factor in (1 + change, 1 / (1 + change)))
        return all(gaps.max(initial=0) >= needed for gaps in both)

    # A missing tail leaves a whole range empty, and ranges are a factor of √2 apart.
    tail = math.sqrt(2) * -math.expm1(math.log(level) / draws)
    tail = max(tail, float(cells.cdf[1]), float(1 - cells.cdf[-2]))
    scale = None if cells.discrete else next(filter(is_seen, _SCALES.tolist()), None)
    return Sensitivity(needed / 2, tail, math.sin(math.pi * min(agreement, 0.5)), scale)


def overview(cells: Cells, drawn: NDArray[np.uint16]) -> Iterator[EventCount]:
    """A few ranges that between them hold every draw."""
    levels = _SHOWN[_SHOWN * len(drawn) >= 1]
    places = np.searchsorted(cells.cdf, np.concatenate([levels, 1 - levels]))
    sums = np.append(0, np.cumsum(np.bincount(drawn, minlength=len(cells.cdf) - 1)))
    inner = np.unique(places.clip(1, len(cells.edges))).tolist()
    for start, stop in pairwise([0, *inner, len(cells.cdf) - 1]) if inner else ():
        expected = len(drawn) * float(cells.cdf[stop] - cells.cdf[start])
        if (seen := int(sums[stop] - sums[start])) or expected:
            yield EventCount(cells.words(start, stop), seen, expected, len(drawn))
