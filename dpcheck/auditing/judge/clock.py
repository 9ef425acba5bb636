"""The time budget, and how many samples it is still good for."""

import math
import time
from collections.abc import Hashable

from dpcheck.targets.jobs import OutOfTime


class Clock:
    def __init__(self, seconds: float | None) -> None:
        self.timed = seconds is not None
        self.costs: dict[Hashable, float] = {}
        """Seconds for one call on each input of a pair, by the pair's key."""
        self.slow: set[Hashable] = set()
        self.pressed = False
        """Whether time has changed the course of the run. Until then, a seed repeats exactly."""
        self._seconds = seconds or math.inf
        self._start = time.monotonic()
        self._marks = [(0, 0.0)]
        self._drawing = 0.0

    @property
    def deadline(self) -> float | None:
        return self._start + self._seconds if self.timed else None

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def share_used(self) -> float:
        return self.elapsed / self._seconds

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

    def mark(self, used: int, seconds: float) -> None:
        """Note a draw that took `seconds` and brought the total to `used`."""
        self._drawing += seconds
        if used > 1.1 * self._marks[-1][0]:
            self._marks.append((used, self._drawing))

    def pace(self, used: int) -> float:
        """Samples a second, over the latter half of those drawn."""
        before, then = [mark for mark in self._marks if mark[0] <= used // 2][-1]
        return max(used - before, 1) / max(self._drawing - then, 1e-9)

    def reach(self, used: int, until: float = 1.0) -> float:
        """How many more samples fit before that share of the time."""
        if not self.timed or not used:
            return math.inf
        return max(0.95 * self.pace(used) * (until * self._seconds - self.elapsed), 0)

    def is_slow(self, cost: float) -> bool:
        """Whether a pair at this cost would take the time of all the others."""
        if cost <= max(self._seconds / 1000, 0.03) or not self.costs:
            return False
        return cost > 30 * sorted(self.costs.values())[len(self.costs) // 4]

    def record(self, key: Hashable, cost: float) -> None:
        self.costs[key] = cost
        # One of the first pairs looks usual, however slow, until quicker ones have been met.
        for other in list(self.costs) if len(self.costs) <= 16 else [key]:
            if other not in self.slow and self.is_slow(self.costs[other]):
                self.slow.add(other)
                self.pressed = True
                self.set_aside(self.costs[other])
