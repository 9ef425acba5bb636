"""Suggesting pairs for training loops in which an extreme row is not the worst.

If rows are clipped one by one, any row that reaches the norm shows the sensitivity. If they act on
each other, the worst has a row that turns its group round, which a climb seldom meets: all pairs
near it tie. And if no norm is reached, a smaller row may move more.
"""

import math
from collections.abc import Generator, Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from dpcheck.domains import Domain, Pair
from dpcheck.domains.suggestions.sequences import in_turn
from dpcheck.noise.arrays import Floats
from dpcheck.noise.laws import GAUSSIAN, shift
from dpcheck.noise.run import Luck
from dpcheck.noise.sampling import DrawName
from dpcheck.tracing.judge.calls import Caller, TracedCall
from dpcheck.tracing.judge.judging import TraceJudge
from dpcheck.tracing.judge.steps import CoinStep
from dpcheck.tracing.judge.trial import Trial

_CLOSE = 1e-3
_TIE = 1e-5
_DAMPED = 0.7
_FIRST_STARTS = 4
"""They come first, since one of them is often the pair that shows mixing."""
_FAIR_STEPS = 8
"""So many random batches stand for a full one."""
_MOST_COMPANY = 10_000
_MOST_COPIES = 100
_COMPANIES = (1, 2, 4, 8, 16, 32, 64)
_SHARES = (0.25, 0.05, 0.6, 0.01)
"""A pass waits for the first, and for the second too if groups cannot be kept small."""
_SIZES = (0.1, 0.3, 0.03, 0.6, 0.01, 0.003)


class BatchSums(NamedTuple):
    """What is added to an empty batch by the row, by the other rows, and by both."""

    step: CoinStep
    alone: Floats
    others: Floats
    full: Floats


class GroupSearch:
    def __init__(self, domain: Domain, judge: TraceJudge, caller: Caller) -> None:
        self._domain, self._judge, self._caller = domain, judge, caller
        self.draws: tuple[Luck, None] | None = None
        """For the pair that was just suggested, if it is one of this search."""

    def within(self, pairs: Iterable[Pair]) -> Iterator[Pair]:
        """`pairs`, with this search's own among them once a loop has been seen."""
        judge, sampling = self._judge, self._judge.sampling
        searched, seen, later = False, None, self._opposed(1, _SHARES[:2])
        for pair in pairs:
            yield pair
            trial, begun = judge.latest, judge.starts >= _FIRST_STARTS
            if not searched and trial and (trial.steps or sampling.owed) and self._crowd:
                sampling.owed = True
                if trial.pair.key == self._crowd[0].key and self._has_full_batches(trial):
                    seen = trial
                if begun:
                    later = yield from self._needed(seen)
                    searched, sampling.owed, seen = True, False, None
            elif judge.repeated and begun and (searched or _is_a_loop(trial)):
                yield from self._tried(islice(later, 1))
            del trial  # It may be large, and the judge is about to drop it.

    @cached_property
    def _crowd(self) -> list[Pair]:
        return list(self._domain.among(_MOST_COMPANY))

    @cached_property
    def _is_padded(self) -> bool:
        """Whether the domain has no small inputs."""
        one, two = ([pair.key for pair in self._domain.among(count)] for count in _COMPANIES[:2])
        return one == two

    def _needed(self, seen: Trial | None) -> Generator[Pair, None, Iterator[Pair]]:
        """Yields the pairs that a pass waits for, and returns more."""
        judge = self._judge
        yield from self._tried([] if seen else self._crowd)
        count, later = 1, self._smaller()
        if self._mixes(seen or judge.latest):
            judge.sampling.mixes = True
            # With the fewest rows that put another in its group, the row outweighs that one.
            for count in _COMPANIES:
                yield from self._tried(self._domain.among(count))
                if self._mixes(judge.latest):
                    break
            needed = 1 + self._is_padded
            yield from self._tried(self._opposed(count, _SHARES[:needed]))
            return in_turn(self._opposed(count, _SHARES[needed:]), later)
        if not _is_level(judge.costliest):
            yield from self._tried(later)
        return chain(later, self._opposed(count, _SHARES[:1]))

    def _opposed(self, count: int, shares: Iterable[float]) -> Iterator[Pair]:
        for share in shares:
            yield from self._domain.among(count, share)

    def _smaller(self) -> Iterator[Pair]:
        for share in _SIZES:
            yield from islice(self._domain.among(0, share), 1)

    def _tried(self, pairs: Iterable[Pair]) -> Iterator[Pair]:
        for pair in pairs:
            # Among many rows, fair coins make the small groups that one row can turn.
            self.draws = Luck.FAIR if self._is_padded else self._judge.sampling.all_in, None
            yield pair
            self.draws = None

    def _has_full_batches(self, trial: Trial) -> bool:
        luck, steps = (
            trial.recorded.run.luck,
            len(trial.attribution.coins if trial.attribution else ()),
        )
        return luck is self._judge.sampling.all_in or (luck is Luck.FAIR and steps >= _FAIR_STEPS)

    def _mixes(self, trial: Trial | None) -> bool:
        """Of a trial among copies of the row."""
        if not (trial and trial.attribution):
            return False
        if steps := trial.attribution.steps():
            rounding = _CLOSE * max(step.norm for step in steps)
            if all(_adds_a_copy(step, rounding) for step in steps):
                return False
            mixed = list(mixed_steps(trial, self._caller))
            if "dropout" in trial.recorded.run.public.values():  # The row's own mask differs too.
                return 2 * sum(map(_is_damped, mixed)) > len(steps)
            return bool(mixed)
        calls = _alone(trial, self._caller)  # It moved nothing, which it may do by itself too.
        both = zip(*(call.run.releases for call in calls), strict=True)
        return any(shift(*releases).any() for releases in both)


def _is_a_loop(trial: Trial | None) -> bool:
    """Whether one line adds Gaussian noise to a vector again and again."""
    releases = trial.recorded.run.releases if trial else []
    sites = [each.site for each in releases if each.law is GAUSSIAN and each.count > 1]
    return len(set(sites)) < len(sites)


def _is_level(trial: Trial | None) -> bool:
    """Whether its two worst steps tie, as when they were clipped."""
    steps = trial.attribution.steps() if trial and trial.attribution else []
    norms = sorted(step.norm for step in steps if not step.sketched)[-2:]
    return len(norms) < 2 or math.isclose(*norms, rel_tol=_TIE)


def _is_damped(sums: BatchSums) -> bool:
    return bool(np.linalg.norm(sums.full - sums.others) < _DAMPED * np.linalg.norm(sums.alone))


def _adds_a_copy(step: CoinStep, rounding: float) -> bool:
    """Whether the batch is a whole number of what the row adds, which saves two calls."""
    others, full = (
        np.concatenate([getattr(charge, side).value.ravel() for charge in step.charges.values()])
        for side in ("recorded", "replayed")
    )
    own = full - others
    copies = np.clip(np.round(others @ own / (own @ own or 1)), 0, _MOST_COPIES)
    return bool(np.linalg.norm(others - copies * own) <= rounding)


def with_row_alone(trial: Trial) -> TracedCall | None:
    """Its recording, to be replayed with no other row in any batch."""
    attribution, plan = trial.attribution, trial.recorded.sampling
    if not (attribution and plan):
        return None
    always: dict[DrawName, dict[int, bool]] = {}
    for coin in attribution.coins:
        always.setdefault(coin.draw, {})[coin.entry] = True
    return replace(trial.recorded, sampling=replace(plan, included=always, alone=True))


def _alone(trial: Trial, caller: Caller) -> list[TracedCall]:
    """Replays with empty batches, and with the row alone in each. None if they drew otherwise."""
    if not (lonely := with_row_alone(trial)):
        return []
    pair = trial.pair
    calls = [caller.replay(pair, data, lonely) for data in (pair.first, pair.second)]
    count = len(trial.recorded.run.releases)
    return [] if any(c.run.diverged or len(c.run.releases) != count for c in calls) else calls


def mixed_steps(trial: Trial, caller: Caller) -> Iterator[BatchSums]:
    """Those at which the row adds one thing to its batch, and another to an empty one."""
    if not ((attribution := trial.attribution) and (calls := _alone(trial, caller))):
        return
    steps = attribution.steps()
    largest = max((step.norm for step in steps), default=0)
    for step in steps:
        empty, alone, others = (step_values(call, step) for call in (*calls, trial.recorded))
        full = np.concatenate(
            [attribution.replays[1][at].replayed.value.ravel() for at in step.charges]
        )
        sums = BatchSums(step, alone - empty, others - empty, full - empty)
        error = np.linalg.norm(sums.full - sums.others - sums.alone)
        if error > _CLOSE * max(largest, float(np.linalg.norm(sums.alone))):
            yield sums


def step_values(call: TracedCall, step: CoinStep) -> Floats:
    return np.concatenate([call.run.releases[at].value.ravel() for at in step.charges])
