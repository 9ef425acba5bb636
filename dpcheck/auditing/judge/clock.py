"""The pace of an audit: how many samples its time is still good for, and which pairs are slow.

It only ever ends or shortens what is drawn next, which both tests allow at any moment.
"""

import math
from collections.abc import Hashable

from dpcheck.core.budget import Budget
from dpcheck.targets.jobs import OutOfTime

_MARK_RATIO = 1.1
_USABLE_TIME = 0.95
_SLOW_SHARE, _SLOW_SECONDS, _SLOW_FACTOR = 1 / 1000, 0.03, 30
"""A slow pair takes more than this share of the time, these seconds, and so many usual pairs."""
_FIRST_PAIRS = 16


class Clock:
    def __init__(self, budget: Budget) -> None:
        self.timed = budget.deadline is not None
        self.costs: dict[Hashable, float] = {}
        """Seconds for one call on each input of a pair, by the pair's key."""
        self.slow: set[Hashable] = set()
        self.pressed = False
        """Whether time has changed the course of the run. Until then, a seed repeats exactly."""
        self._budget = budget
        self._marks = [(0, 0.0)]
        self._drawing = 0.0

    @property
    def share_used(self) -> float:
        return self._budget.elapsed / self._budget.seconds

    def check(self) -> None:
        if self.past(1):
            raise OutOfTime

    def past(self, share: float) -> bool:
        """Ask only where the answer changes what is done next."""
        late = self.timed and self.share_used >= share
        self.pressed |= late
        return late

    def set_aside(self, seconds: float) -> None:
        """Start-up, and a look at a slow input, say nothing of the pace to come."""
        self._drawing = max(self._drawing - seconds, 0)
        self._marks = [(0, 0.0)]

    def mark(self, seconds: float) -> None:
        """Note that the last draw took so long."""
        self._drawing += seconds
        if self._budget.used > _MARK_RATIO * self._marks[-1][0]:
            self._marks.append((self._budget.used, self._drawing))

    @property
    def pace(self) -> float:
        """Samples a second, over the latter half of those drawn."""
        used = self._budget.used
        before, then = [mark for mark in self._marks if mark[0] <= used // 2][-1]
        return max(used - before, 1) / max(self._drawing - then, 1e-9)

    def reach(self, until: float = 1.0) -> float:
        """How many more samples fit before that share of the time."""
        budget = self._budget
        if not self.timed or not budget.used:
            return math.inf
        return max(_USABLE_TIME * self.pace * (until * budget.seconds - budget.elapsed), 0)

    def is_slow(self, cost: float) -> bool:
        """Whether a pair at this cost would take the time of all the others."""
        if cost <= max(self._budget.seconds * _SLOW_SHARE, _SLOW_SECONDS) or not self.costs:
            return False
        return cost > _SLOW_FACTOR * sorted(self.costs.values())[len(self.costs) // 4]

    def record(self, key: Hashable, cost: float) -> None:
        self.costs[key] = cost
        # One of the first pairs looks usual, however slow, until quicker ones have been met.
        for other in list(self.costs) if len(self.costs) <= _FIRST_PAIRS else [key]:
            if other not in self.slow and self.is_slow(self.costs[other]):
                self.slow.add(other)
                self.pressed = True
                self.set_aside(self.costs[other])
