"""Ranking the pairs that the code suggests on a few outputs each, by how far apart those lie.

Both inputs get the same seed. Where the mechanism draws from it, their noise is the same, and two
outputs show a shift that a test would need thousands for. No output drawn here enters a test.
"""

from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from random import Random
from typing import NamedTuple

from dpcheck.auditing.judge.sampler import input_key
from dpcheck.auditing.judge.tester import Tester
from dpcheck.auditing.search.distance import FAR, distance, shift, spreads_of
from dpcheck.core.outputs.columns.flatten import flatten
from dpcheck.core.outputs.columns.table import Column, Table
from dpcheck.domains import Pair
from dpcheck.guidance.guide import Guide
from dpcheck.guidance.watching import Execution, Watch
from dpcheck.targets.jobs import Job, Outputs

_MOST_PAIRS = 2_500
"""In all turns. A watched pair takes about a millisecond, however quick the mechanism."""
_TIME_SHARE = 0.15
"""Of the time that is left at the start of a turn."""
_SUGGESTING, _CLIMBING = 0.5, 0.8
"""These steps of a turn end at so much of its samples. The finalists get the rest."""
_SPREAD_ROWS = 96
_SHARED_ROWS, _OWN_ROWS = 2, 8
"""Outputs of an input at first, with and without noise that the seed decides."""
_FINALISTS = (16, 6)
_GROWTH = 4
_GROUP = 8
_PARENTS, _RIVALS, _LEADERS, _BRANCHES = 4, 3, 3, 2
_MARGIN = 1.02
_PATIENCE = 400
"""Moves that the climb makes without getting further."""


class _Ranked(NamedTuple):
    distance: float
    pair: Pair


class Survey:
    """Each turn carries on from the last."""

    def __init__(self, tester: Tester) -> None:
        self._sampler, self._domain, self._seed = tester.sampler, tester.domain, tester.problem.seed
        self._guide, self._random = Guide(tester.domain, self._seed), Random(f"survey {self._seed}")
        self._norm = 1 if tester.claim.pure else 2
        self._spreads: dict[Column, float] = {}
        self._rows = self._stop = self._patience = 0
        self._top = -1.0
        self._until = 1.0
        self._met: set[Hashable] = set()
        self._rivals: list[_Ranked] = []
        """The furthest of the first openers and of the earlier leaders."""
        self._untried: Iterator[Pair] = iter(())
        self._parents: list[_Ranked] = []
        self.drawing: Sequence[Pair] = ()
        """The last pairs that were called on."""

    def leaders(self, openers: Sequence[Pair], samples: int) -> list[Pair]:
        """New pairs that lie further apart than the first `openers`, or that reach other code."""
        start, used = self._sampler.used, self._sampler.clock.share_used
        self._stop, self._until = start + samples, used + (1 - used) * _TIME_SHARE
        if not self._rows and openers and self._affords(_SPREAD_ROWS + 2 * _GROUP * _OWN_ROWS):
            self._rows = _SHARED_ROWS
            self._ranked(openers[:1], 1, watched=True)
            if self._guide.reads_code:
                self._rows = self._first_rows(openers[0])
                self._guide.sees_shifts = self._rows == _SHARED_ROWS
                self._rivals = self._in_groups(iter(openers[:_RIVALS]))
                self._untried = iter(openers[_RIVALS:])
        if not self._guide.reads_code:
            return []
        self._stop = start + int(samples * _SUGGESTING)
        ranked = self._in_groups(chain(self._untried, self._guide.pairs()))
        while more := self._in_groups(self._guide.pairs()):  # A bisection waits for its answers.
            ranked += more
        ranked = _furthest_first(ranked)
        self._stop = start + int(samples * _CLIMBING)
        if self._rows == _SHARED_ROWS:
            ranked = _furthest_first(ranked + self._in_groups(self._moves()))
        self._stop = start + samples
        ahead = self._ahead(ranked)
        self._rivals = _furthest_first(self._rivals + [r for r in ranked if r.pair in ahead])
        branching = [each.pair for each in ranked if each.pair in self._guide.kept]
        return list(dict.fromkeys(ahead + branching[:_BRANCHES]))

    def _affords(self, samples: int) -> bool:
        sampler = self._sampler
        fits = sampler.used + samples <= self._stop and samples <= sampler.left
        return fits and not sampler.clock.past(self._until)

    def _first_rows(self, pair: Pair) -> int:
        """Learn how much each column varies, and whether the seed decides the noise."""
        many = _SPREAD_ROWS if self._sampler.runner.batched else _SPREAD_ROWS // 3
        self.drawing, sizes = [pair], (many, _SHARED_ROWS, _SHARED_ROWS)
        wide, once, again = self._sampler.run(
            [Job(pair.second, size, (self._seed, size), flatten, pair.public) for size in sizes]
        )
        self._spreads = spreads_of(wide) if wide else {}
        shared = once and again and not distance(once, again, self._spreads)
        return _SHARED_ROWS if shared else _OWN_ROWS

    def _in_groups(self, pairs: Iterator[Pair]) -> list[_Ranked]:
        ranked: list[_Ranked] = []
        while len(self._met) < _MOST_PAIRS and self._affords(2 * _GROUP * self._rows):
            if not (group := list(islice(pairs, _GROUP))):
                break
            self._met.update(pair.key for pair in group)
            ranked += (found := self._ranked(group, self._rows, watched=True))
            # Ties move on too, so that the climb can cross a plateau.
            self._parents = _furthest_first(found + self._parents)[:_PARENTS]
        return _furthest_first(ranked)

    def _moves(self) -> Iterator[Pair]:
        while self._parents:
            if (top := self._parents[0].distance) > _MARGIN * self._top:
                self._top, self._patience = top, _PATIENCE
            if not self._patience:
                return
            self._patience -= 1
            pair = self._guide.move(self._random.choice(self._parents).pair)
            if pair.key not in self._met and self._domain.holds(pair):
                yield pair

    def _ahead(self, ranked: list[_Ranked]) -> list[Pair]:
        """Where outputs are discrete, a few say little, so the finalists get more."""
        rivals, rows = self._rivals[:_RIVALS], self._rows
        for finalists in _FINALISTS:
            if ranked and self._affords(2 * rows * _GROWTH * (finalists + len(rivals))):
                rows *= _GROWTH
                rivals = self._ranked([each.pair for each in rivals], rows)
                ranked = self._ranked([each.pair for each in ranked[:finalists]], rows)
        bar = _MARGIN * max((each.distance for each in rivals), default=0)
        return [each.pair for each in ranked[:_LEADERS] if each.distance > bar]

    def _ranked(self, pairs: Sequence[Pair], rows: int, *, watched: bool = False) -> list[_Ranked]:
        """A pair on one of whose inputs a batch raised is put ahead of all."""
        self.drawing, jobs = pairs, {}
        for pair in pairs:
            for data in (pair.first, pair.second):
                watch = self._guide.watch() if watched else None
                job = Job(data, rows, (self._seed, rows), partial(_read, watch), pair.public)
                jobs[input_key(data, pair.public)] = replace(job, watch=watch)
        outcomes = self._sampler.run(list(jobs.values()))
        drawn = dict(zip(jobs, outcomes, strict=True))
        ranked = []
        for pair in pairs:
            a, b = (drawn[input_key(data, pair.public)] for data in (pair.first, pair.second))
            if watched and self._guide.wants_shift(pair):
                self._guide.moved(pair, shift(a[0], b[0]) if a and b else None)
            if a and b:
                if executions := [execution for _, execution in (a, b) if execution]:
                    self._guide.learn(pair, *executions)
                ranked.append(_Ranked(distance(a[0], b[0], self._spreads, self._norm), pair))
            elif a or b:
                ranked.append(_Ranked(FAR, pair))
        return _furthest_first(ranked)


def _read(watch: Watch | None, outputs: Outputs) -> tuple[Table, Execution | None]:
    return flatten(outputs), watch.execution if watch else None


def _furthest_first(ranked: Iterable[_Ranked]) -> list[_Ranked]:
    return sorted(ranked, key=lambda each: -each.distance)
