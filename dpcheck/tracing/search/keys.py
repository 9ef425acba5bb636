"""Suggesting pairs for code whose keys come from the data: many new keys, and keys out of order."""

import itertools
import math
from collections.abc import Collection, Hashable, Iterator
from random import Random

import numpy as np

from dpcheck.claims.events import RareFailure
from dpcheck.domains import Domain, Pair
from dpcheck.guidance.guide import Guide
from dpcheck.noise.addresses import origin_of
from dpcheck.noise.arrays import Floats
from dpcheck.noise.labels import cells_of
from dpcheck.noise.laws import Release
from dpcheck.noise.pushes import Push
from dpcheck.noise.rows import rows_of
from dpcheck.tracing.judge.judging import TraceJudge
from dpcheck.tracing.judge.keys import all_high
from dpcheck.tracing.judge.trial import Trial

_STARTS_READ = 120
_MOST_REORDERED = 8
_CLIMB_EVERY = 4
_BESIDE = 1e-4
"""How far from a threshold noisy values are put, in deviates."""


class KeyedPairs:
    def __init__(self, domain: Domain, judge: TraceJudge, guide: Guide, random: Random) -> None:
        self._domain, self._judge, self._guide, self._random = domain, judge, guide, random
        self._reordered = self._reordering()
        self._riskiest: tuple[float, Pair] | None = None
        self._turn = 0

    def after_trial(self) -> Iterator[Pair]:
        """The climb on ε does not see δ, which a pair of new keys spends alone."""
        if not self._judge.keyed:
            return
        yield from self._follow_up()
        self._turn += 1
        pair = next(self._reordered, None) if self._turn % 2 else None
        if self._riskiest and not self._turn % _CLIMB_EVERY:
            pair = self._guide.move(self._riskiest[1])
        if pair:
            yield pair
            yield from self._follow_up()

    def _follow_up(self) -> Iterator[Pair]:
        if trial := self._judge.latest:
            chance = sum(event.chance for event in trial.events if isinstance(event, RareFailure))
            if chance and chance >= (self._riskiest[0] if self._riskiest else 0):
                self._riskiest = chance, trial.pair
            if hides_order(trial):
                yield trial.pair

    def _reordering(self) -> Iterator[Pair]:
        starts = itertools.islice(self._domain.starts(self._random), _STARTS_READ)
        yield from itertools.islice(filter(_reorders_cells, starts), _MOST_REORDERED)


def keyed_push(judge: TraceJudge, random: Random) -> Push:
    """Only a key that is kept shows its values, and only one beside a threshold that it moves."""
    found = judge.lone.thresholds.items()
    ends = {origin: (end, sign) for ((origin, _), sign), end in found if end < math.inf}
    if not ends or random.getrandbits(1):
        return all_high
    offset = random.choice((_BESIDE, _BESIDE, -_BESIDE, random.uniform(-1, 4)))

    def push(position: int, release: Release) -> Floats | None:
        if origin_of(release) not in ends:
            return None
        end, sign = ends[origin_of(release)]
        apart = 1 + (np.arange(release.value.size) * math.e + position * math.pi) % 1 / 8
        with np.errstate(all="ignore"):
            reach = (sign * end - release.value.ravel()) / release.scale.ravel()
        return np.asarray(reach + sign * offset * apart)

    return push


def hides_order(trial: Trial) -> bool:
    """Whether the calls met their keys in different orders, and the noise may not have shown it."""
    first, second = trial.recorded.run.addresses, trial.replayed.run.addresses
    if not (first and second) or trial.recorded.run.push is all_high:
        return False
    return _differ_in_order(first.places, second.places)


def _reorders_cells(pair: Pair) -> bool:
    cells = (dict.fromkeys(cells_of(list(rows_of(data)))) for data in (pair.first, pair.second))
    return _differ_in_order(*cells)


def _differ_in_order(first: Collection[Hashable], second: Collection[Hashable]) -> bool:
    return [key for key in first if key in second] != [key for key in second if key in first]
