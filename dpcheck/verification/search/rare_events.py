"""Looking for a pair and an event whose integrals break the claim. Its figures are only guesses."""

import itertools
import math
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from random import Random
from typing import Any

import numpy as np

from dpcheck.claims import Claim
from dpcheck.domains import Domain, Pair, Vectors
from dpcheck.verification.integration.affine import Affine
from dpcheck.verification.integration.conviction import allowed_probability
from dpcheck.verification.integration.events import ANYWHERE, BoxEvent, Range
from dpcheck.verification.integration.paths import TracedFunction, TracedPath
from dpcheck.verification.integration.probability import Integral

STEPS = 300_000
"""The whole search's budget, in the draws and comparisons of the paths that it integrates."""
_CELLS = 400
_MOST_PATHS_AN_EVENT = 16
_STARTS = 8
_MUTATIONS = 12
_CUTS = (-3, -1, 0, 1, 3)
"""Where a range may end, in scales from the number's centre."""
_RAREST = 1e-22
# In the logarithm of the ratio: what a factor e of rarity must buy, what is worth another sweep,
# what ends a climb at once, and what is still worth integrating closely when it has stalled.
_PRICE_OF_RARITY = 2e-4
_PROGRESS = 2e-3
_CLEAR_EXCESS = 0.02
_SLIGHT_EXCESS = 1e-3


@dataclass(frozen=True)
class _Guess:
    pair: Pair
    paths: tuple[list[TracedPath], list[TracedPath]]
    """On each input, the paths that are thought to give the event's shape."""
    event: BoxEvent
    excess: float
    """The logarithm of the event's probability on the first input, over what the claim allows."""
    score: float


class RareEventSearch:
    """For one kind of output after another, climbs by small changes to the pair and the ranges."""

    def __init__(
        self, mechanism: TracedFunction, domain: Domain, claim: Claim, random: Random
    ) -> None:
        self._mechanism, self._domain, self._claim, self._random = mechanism, domain, claim, random
        self.steps = 0

    def candidates(self, hints: Sequence[Pair]) -> Iterator[tuple[Pair, BoxEvent]]:
        starts = [*hints, *itertools.islice(self._domain.starts(self._random), _STARTS)]
        for routes in self._routes_by_output(starts[-1].first):
            guesses = (self._guess(pair, routes, None) for pair in starts)
            best = self._climb(max(guesses, key=lambda guess: guess.score), routes)
            if best.excess > _SLIGHT_EXCESS:
                yield best.pair, best.event
            if self.steps > STEPS:
                return

    def _routes_by_output(self, data: Any) -> list[list[tuple[bool, ...]]]:
        """The decisions that lead to each kind of output. Long runs can lose most, so they lead."""
        groups: dict[object, list[TracedPath]] = defaultdict(list)
        for path in self._mechanism.paths(data):
            constants = (None if isinstance(x, Affine) else x for x in path.output.numbers)
            groups[path.output.shape, *constants].append(path)
        shuffled = [paths for paths in groups.values() if len(paths) <= _MOST_PATHS_AN_EVENT]
        self._random.shuffle(shuffled)
        longest = sorted(shuffled, key=lambda paths: -min(path.steps for path in paths))
        mixed = {id(paths): paths for both in zip(longest, shuffled, strict=True) for paths in both}
        return [[path.decisions for path in paths] for paths in mixed.values()]

    def _guess(self, pair: Pair, routes: list[tuple[bool, ...]], like: BoxEvent | None) -> _Guess:
        first, second = (
            [self._mechanism.follow(data, route) for route in routes]
            for data in (pair.first, pair.second)
        )
        output = first[0].output
        kept = like.ranges if like and like.shape == output.shape else itertools.repeat(ANYWHERE)
        ranges = (
            (ANYWHERE if ends[0] == ends[1] else ends) if isinstance(x, Affine) else (x, x)
            for x, ends in zip(output.numbers, kept, strict=False)
        )
        return self._scored(pair, (first, second), BoxEvent(output.shape, tuple(ranges)))

    def _scored(
        self, pair: Pair, paths: tuple[list[TracedPath], list[TracedPath]], event: BoxEvent
    ) -> _Guess:
        p, q = (self._estimate(side, event) for side in paths)
        if p < _RAREST:
            return _Guess(pair, paths, event, -math.inf, -1 / p if p else -math.inf)
        allowed = allowed_probability(self._claim, max(q, _RAREST**2))
        excess = math.log(p) - math.log(min(allowed, sys.float_info.max))
        return _Guess(pair, paths, event, excess, excess + _PRICE_OF_RARITY * math.log(p))

    def _estimate(self, paths: list[TracedPath], event: BoxEvent) -> float:
        self.steps += sum(path.steps for path in paths)
        integrals = [Integral(region) for path in paths if (region := path.within(event))]
        # A coarse upper bound errs alike on both inputs, so the ratio of two is close.
        return sum(i.upper(_CELLS) for i in integrals) if all(i.complete for i in integrals) else 0

    def _climb(self, best: _Guess, routes: list[tuple[bool, ...]]) -> _Guess:
        while True:
            before = best.score
            for part in self._parts(best):
                for guess in self._changes(best, part, routes):
                    best = max(best, guess, key=lambda guess: guess.score)
                if best.excess > _CLEAR_EXCESS or self.steps > STEPS:
                    return best
            if not best.score > before + _PROGRESS:
                return best

    def _parts(self, guess: _Guess) -> list[slice | int | None]:
        """What one sweep changes: entries of a vector, an output's range, or any of the pair."""
        noisy = [at for at, (low, high) in enumerate(guess.event.ranges) if low < high]
        length = self._domain.length if isinstance(self._domain, Vectors) else 0
        singles = [slice(at, at + 1) for at in reversed(range(length))]
        return [*([slice(None)] if length > 1 else []), *noisy, *singles, None]

    def _changes(
        self, guess: _Guess, part: slice | int | None, routes: list[tuple[bool, ...]]
    ) -> Iterator[_Guess]:
        pair, event, path = guess.pair, guess.event, guess.paths[0][0]
        if isinstance(part, int):
            for ends in _other_ranges(path, event, part):
                ranges = (*event.ranges[:part], ends, *event.ranges[part + 1 :])
                yield self._scored(pair, guess.paths, BoxEvent(event.shape, ranges))
            return
        pairs: Iterable[Pair]
        if part is None:
            mutants = (self._domain.mutate(pair, self._random) for _ in range(_MUTATIONS))
            pairs = pair.swapped(), *mutants
        else:
            assert isinstance(self._domain, Vectors)
            pairs = _other_vectors(pair, part, path, self._domain)
        yield from (self._guess(p, routes, event) for p in pairs if self._domain.holds(p))


def _other_ranges(path: TracedPath, event: BoxEvent, at: int) -> list[Range]:
    """Half-lines around the number's centre, and the present range with an end moved."""
    numbers = path.output.numbers
    if at >= len(numbers) or not isinstance(number := numbers[at], Affine):
        return []
    spread = max(abs(float(k)) * path.region.laws[draw].scale for draw, k in number.terms.items())
    low, high = event.ranges[at]
    ranges = [ANYWHERE, (low - spread, high), (low + spread, high)]
    ranges += [(low, high - spread), (low, high + spread)]
    for cut in (float(number.constant) + spreads * spread for spreads in _CUTS):
        ranges += [(-math.inf, cut), (cut, math.inf)]
    digits = 1 - math.floor(math.log10(spread))
    tidy = dict.fromkeys((round(low, digits), round(high, digits)) for low, high in ranges)
    return [ends for ends in tidy if ends[0] < ends[1] and ends != event.ranges[at]]


def _other_vectors(pair: Pair, part: slice, path: TracedPath, domain: Vectors) -> Iterator[Pair]:
    """The entries in `part` moved another way between the inputs, or moved on both."""
    first, step = pair.first, pair.second - pair.first
    inside = np.zeros(domain.length, bool)
    inside[part] = True
    for way in (1, -1, 0):
        moved = np.where(inside, way, 0 if domain.differ == "one" else step)
        if not np.array_equal(moved, step):
            yield Pair(first, first + moved)
    spread = max((law.scale for law in path.region.laws), default=1)
    sizes = [spread]
    if inside.all():
        # A threshold far from the inputs shows as a far end of a constraint.
        ends = (abs(float(end)) for both in path.region.ends.values() for end in both)
        sizes += [spread / 4, max(filter(math.isfinite, ends), default=spread)]
    low = -math.inf if domain.low is None else math.ceil(domain.low) - np.minimum(step, 0)
    high = math.inf if domain.high is None else math.floor(domain.high) - np.maximum(step, 0)
    for size in np.unique(np.ceil(sizes))[::-1]:
        for shift in (size, -size):
            level = np.clip(first + inside * shift, low, high)
            yield Pair(level, level + step)
