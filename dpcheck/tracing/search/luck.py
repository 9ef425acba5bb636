"""Suggesting what a recording draws, so that noisy values fall on both sides of each comparison.

Comparisons are not watched, since NumPy and pandas make most of them out of sight. Noise is sent
far out in either direction, to every distance in between, and next to the code's own numbers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import shake_128
from random import Random

import numpy as np

from dpcheck.core.budget import Budget
from dpcheck.domains import Pair
from dpcheck.noise.arrays import Floats
from dpcheck.noise.laws import Release
from dpcheck.noise.pushes import Push
from dpcheck.noise.run import Luck
from dpcheck.tracing.judge.judging import TraceJudge
from dpcheck.tracing.judge.keys import all_high
from dpcheck.tracing.search.keys import hides_order, keyed_push

_LUCK = (Luck.FAIR, Luck.LOW, Luck.HIGH, Luck.FAIR)
_PUSHED = 0.4
"""The share of recordings."""
_KEYED = 0.6
"""The share that is pushed to or past a threshold, where keys come from the data."""
_FARTHEST = 1000.0
"""In deviates. Code may allocate or loop by a noisy count, so it is not sent much farther."""
_FARTHEST_CONSTANT = 2e5
_BESIDE = (-1.0, -1e-3, 1e-3, 1.0)
"""How far from a constant a noisy value is put."""
_JITTER = 1e-6
_UNSEEN_RELEASES = 4
"""Those of a new branch are pushed too, but not without end: a loop may draw until content."""


@dataclass(frozen=True)
class _RandomPush:
    seed: float
    positions: range
    deviate: float
    target: float | None
    """The noisy value to reach instead, if it is near enough."""
    entry: float | None
    """Which one alone is pushed, as a share of their number."""
    mixed: bool
    """Whether each number has a sign of its own."""
    apart: bool
    """Whether to avoid ties, which continuous noise never has, and which show the keys' order."""

    def __call__(self, position: int, release: Release) -> Floats | None:
        if position not in self.positions or not (size := release.value.size):
            return None
        deviates = np.full(size, self.deviate)
        if self.mixed:
            bits = shake_128(f"{self.seed} {position}".encode()).digest(
                size
            )  # `random` is patched.
            deviates[np.frombuffer(bits, np.int8) < 0] *= -1
        if self.target is not None:
            distance = self.target - release.value.ravel()
            with np.errstate(all="ignore"):
                needed = distance / release.scale.ravel()
            near = (np.abs(distance) <= _FARTHEST_CONSTANT) | (np.abs(needed) <= _FARTHEST)
            deviates = np.where(near, needed, deviates)
        if self.apart:
            deviates *= 1 + _JITTER * ((np.arange(size) * math.e + position * math.pi) % 1)
        if self.entry is not None:
            deviates[np.arange(size) != int(self.entry * size)] = np.nan
        return deviates


class DrawSearch:
    def __init__(
        self, judge: TraceJudge, budget: Budget, constants: Sequence[float], random: Random
    ) -> None:
        self._judge, self._budget, self._constants, self._random = judge, budget, constants, random

    def suggested(self, pair: Pair) -> tuple[Luck, Push | None]:
        judge, random = self._judge, self._random
        if judge.latest and pair is judge.latest.pair and hides_order(judge.latest):
            return Luck.FAIR, all_high
        if judge.costliest and pair is judge.costliest.pair and not judge.repeated:
            run = judge.costliest.recorded.run  # It may move only when its row is sampled.
            return run.luck, run.push
        if judge.pricings and not self._can_price(judge.pricings):
            return random.choice((Luck.FAIR, Luck.LOW)), None
        if judge.keyed and random.random() < _KEYED:
            return random.choice(_LUCK), keyed_push(judge, random)
        if random.random() < _PUSHED:
            return random.choice((Luck.FAIR, Luck.LOW)), self._push()
        return random.choice(_LUCK), None

    def _can_price(self, pricings: list[int]) -> bool:
        """A pricing that the budget cuts off loses the pass. Nor may they take most of it."""
        budget = self._budget
        left = min(budget.left, budget.seconds_left * budget.used / budget.elapsed)
        return left >= 2 * max(pricings) and 2 * sum(pricings) <= budget.used

    def _push(self) -> Push:
        random, count = self._random, self._judge.most_releases
        one = random.randrange(count or 1)
        distance = random.choice((_FARTHEST, _FARTHEST ** random.random()))
        beside = self._constants and random.random() < 1 / 3
        return _RandomPush(
            seed=random.random(),
            positions=random.choice((range(one, one + 1), range(count + _UNSEEN_RELEASES))),
            deviate=random.choice((-1, 1)) * distance,
            target=random.choice(self._constants) + random.choice(_BESIDE) if beside else None,
            entry=random.choice((None, random.random())),
            mixed=bool(random.getrandbits(1)),
            apart=self._judge.keyed,
        )
