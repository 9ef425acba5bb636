"""The calls and the time that one check may spend.

Invariant: `used` never passes `samples`, and nothing is granted after the deadline.
"""

import math
import time
from typing import Self

from dpcheck.progress import Progress
from dpcheck.targets.jobs import OutOfTime
from dpcheck.validation import positive, whole

DEFAULT_SECONDS = 60.0
MAX_SAMPLES = 10**11


class OutOfSamples(Exception):
    """The request is larger than what is left of the budget."""


class Budget:
    """Its time runs from the moment that it is made. With no limit, `seconds` is infinite."""

    def __init__(
        self,
        samples: int = MAX_SAMPLES,
        seconds: float = math.inf,
        progress: Progress | None = None,
    ) -> None:
        self.samples, self.seconds, self.progress = samples, seconds, progress
        self.used = 0
        self._start = time.monotonic()

    @classmethod
    def checked(
        cls, samples: object, seconds: object, progress: Progress | None, *, default_samples: int
    ) -> Self:
        """From a user's keywords. Either limit alone lifts the other's default."""
        if samples is None and seconds is None:
            return cls(default_samples, DEFAULT_SECONDS, progress)
        return cls(
            MAX_SAMPLES if samples is None else whole("samples", samples, most=MAX_SAMPLES),
            math.inf if seconds is None else positive("seconds", seconds),
            progress,
        )

    def restart_clock(self) -> None:
        """Starting a worker, and importing the target there, do not count against `seconds`."""
        self._start = time.monotonic()

    @property
    def left(self) -> int:
        return self.samples - self.used

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    @property
    def seconds_left(self) -> float:
        return self.seconds - self.elapsed

    @property
    def deadline(self) -> float | None:
        """On the clock of `time.monotonic`."""
        return None if self.seconds == math.inf else self._start + self.seconds

    def spend(self, samples: int = 0) -> None:
        """Call it before the work. With no samples, it only looks at the time."""
        if samples > self.left:
            raise OutOfSamples
        if self.seconds_left <= 0:
            raise OutOfTime
        self.used += samples
        self.report()

    def report(self) -> None:
        if self.progress:
            self.progress(min(max(self.used / self.samples, self.elapsed / self.seconds), 1))
