"""The history of one number of the output: whether it drifts, and what explains that.

A number that the call's turn, the clock or the memory allocator explains says nothing about the
input. Each explanation is checked on every job, and is lost for good at the first that breaks it.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from dpcheck.auditing.judge.drift.durations import Duration
from dpcheck.auditing.judge.drift.serials import Serial
from dpcheck.core.outputs.columns.table import Floats, Indices
from dpcheck.core.outputs.columns.turns import Turn

_LOG_CHANCE = math.log(1e-11)
"""An order less likely than this among independent outputs is drift."""
_INPUTS_KEPT = 32
_TICKS_A_SECOND = (1.0, 1e3, 1e6, 1e7, 1e9)
_CLOCK_SLACK = 0.02
_TIME_ZONE_STEP = 900
_WIDEST_TIME_ZONE = 15 * 3600
_STEPS_FOR_A_LATTICE = 40
_STEP_PRECISION = 1e-6
_ALIGNMENT = 8
_HEAP_REACH = 1 / 1024


@dataclass(frozen=True)
class JobValues:
    """The finite values of one column in one job, in the order of the calls."""

    values: Floats
    rows: Indices
    input: Hashable
    turn: Turn
    began: float
    """A time before the job's first call."""

    @cached_property
    def level(self) -> float:
        """The one value that all have; NaN if they differ."""
        first = float(self.values[0])
        return first if (self.values == first).all() else math.nan


class Trend:
    def __init__(self, *, in_stamp: bool = False) -> None:
        """A stamp may give the time of day without the date."""
        self.drifts = False
        self._order = _Order()
        self._counter, self._serial = _Counter(), Serial()
        self._clock, self._lattice = _Clock(dated=not in_stamp), _Lattice()
        self._duration = Duration()
        self._address = True
        self._still = 0
        """How many readings have repeated the first; -1 once any has not."""
        self._last: dict[Hashable, JobValues] = {}

    @property
    def explanation(self) -> str | None:
        """What the number is, if it is known to carry nothing of the input."""
        if self._address:
            return "a memory address"
        if self._lattice.broken:
            return None
        if self._clock.fits and self._clock.tells_the_time:
            return "a clock"
        if not self.drifts:
            return "a duration" if self._duration.fits and self._order.mixed else None
        if self._counter.fits:
            return "a counter"
        if self._clock.fits:
            return "a clock"
        return "a counter that skips" if self._serial.fits else None

    @property
    def steady(self) -> bool:
        """Whether it has both risen and fallen on one input, as noise does."""
        unexplained = self.explanation is None and not self._duration.possible
        return self._order.mixed and not self.drifts and unexplained

    def give_up(self) -> None:
        """It drifts, and nothing explains it."""
        self.drifts, self._address, self._lattice.broken = True, False, True

    def add(self, reading: JobValues) -> None:
        self._order.add(reading)
        self.drifts |= not self._order.mixed and self._order.log_chance < _LOG_CHANCE
        self._address = self._address and _are_addresses(reading)
        self._duration.add(reading.values, reading.input, reading.turn.time - reading.began)
        if self.steady:
            return
        last = self._last.get(reading.turn.thread)
        self._last[reading.turn.thread] = reading
        # Lengths and other constants are common, and after the first few teach nothing new.
        still = last is not None and reading.level == last.level
        self._still = self._still + 1 if still and self._still >= 0 else -(last is not None)
        if self._still > 1:
            return
        self._counter.add(reading, last)
        self._serial.add(reading.values, reading.input, last.values[-1] if last else -math.inf)
        self._clock.add(reading, last)
        self._lattice.add(reading, last)


def _are_addresses(reading: JobValues) -> bool:
    first = float(reading.values[0])
    if not any(abs(first - known) < known * _HEAP_REACH for known in reading.turn.addresses):
        return False
    known = np.array(reading.turn.addresses, dtype=float)
    near = np.abs(reading.values[:, None] - known) < known * _HEAP_REACH
    return bool(near.any(axis=1).all()) and not np.any(reading.values % _ALIGNMENT)


class _Order:
    """How likely independent outputs were to come sorted on every input, as these have."""

    def __init__(self) -> None:
        self.log_chance = 0.0
        self._rose = self._fell = False
        self._ends: dict[Hashable, tuple[float, int, int]] = {}
        """By input: the last value, how many came in all, and how many equal the last."""

    @property
    def mixed(self) -> bool:
        return self._rose and self._fell

    def add(self, reading: JobValues) -> None:
        values, key = reading.values, (reading.turn.thread, reading.input)
        last, count, ties = self._ends.pop(key, (values[0], 0, 0))
        if len(self._ends) >= _INPUTS_KEPT:
            del self._ends[next(iter(self._ends))]
        if reading.level == last and count == ties:
            self._ends[key] = last, count + len(values), count + len(values)
            return
        steps = np.diff(values, prepend=last)
        self._rose |= bool(steps.max() > 0)
        self._fell |= bool(steps.min() < 0)
        if self.mixed:
            return
        runs = np.diff([-ties, *np.flatnonzero(steps), len(values)])
        # Of the n! orders of n values, as many are sorted as there are orders within the ties.
        self.log_chance += float(gammaln(runs + 1).sum()) - math.lgamma(ties + 1)
        self.log_chance -= math.lgamma(count + len(values) + 1) - math.lgamma(count + 1)
        self._ends[key] = values[-1], count + len(values), int(runs[-1])


class _Counter:
    """Rises by one fixed step with each output, with each job, or each time that it is shown."""

    def __init__(self) -> None:
        self._steps: dict[str, float | None] = dict.fromkeys(("output", "job", "shown"))

    @property
    def fits(self) -> bool:
        return bool(self._steps)

    def add(self, reading: JobValues, last: JobValues | None) -> None:
        if not self._steps:
            return
        values, turn = reading.values, reading.turn
        moves, within = np.diff(values), len(values) - 1
        tolerance = 4 * float(np.spacing(np.abs(values).max()))
        self._check("output", moves, np.diff(reading.rows), tolerance)
        self._check("job", moves, np.zeros(within), tolerance)
        self._check("shown", moves, np.ones(within), tolerance)
        if last is not None:
            gap, jobs = values[:1] - last.values[-1], turn.jobs_before - last.turn.jobs_before
            rows = turn.rows_before + reading.rows[:1] - last.turn.rows_before - last.rows[-1]
            self._check("job", gap, np.array([jobs]), tolerance)
            # Jobs between the two may have raised, or drawn more than they returned.
            if jobs == 1:
                self._check("output", gap, rows, tolerance)
                self._check("shown", gap, np.ones(1), tolerance)

    def _check(self, unit: str, moves: Floats, units: Floats | Indices, tolerance: float) -> None:
        if unit not in self._steps or not len(moves):
            return
        if self._steps[unit] is None and units[0]:
            self._steps[unit] = float(moves[0] / units[0])
        expected = (self._steps[unit] or 0.0) * units
        if np.any(np.abs(moves - expected) > tolerance + _STEP_PRECISION * np.abs(expected)):
            del self._steps[unit]


class _Clock:
    """Never goes back, and keeps pace with the auditor's own clock from some fixed origin."""

    def __init__(self, *, dated: bool) -> None:
        self.tells_the_time = False
        self._widest = _WIDEST_TIME_ZONE if dated else math.inf
        self._tick = math.inf
        self._origins: dict[tuple[Hashable, float], tuple[float, float]] = {}
        self._rates = set(_TICKS_A_SECOND)

    @property
    def fits(self) -> bool:
        return bool(self._rates)

    def add(self, reading: JobValues, last: JobValues | None) -> None:
        if not self._rates:
            return
        values = reading.values
        steps = np.diff(values, prepend=values[0] if last is None else last.values[-1])
        if steps.min() < 0:
            self._rates.clear()
            return
        self._tick = min(self._tick, steps[steps > 0].min(initial=math.inf))
        for rate in list(self._rates):
            key, seconds = (reading.turn.thread, rate), values / rate
            earliest, latest = self._origins.get(key, (-math.inf, math.inf))
            earliest = max(earliest, reading.began - seconds[0])
            latest = min(latest, reading.turn.time - seconds[-1])
            self._origins[key] = earliest, latest
            # A clock that is cut to whole ticks lags by up to one.
            if earliest - self._tick / rate > latest + _CLOCK_SLACK:
                self._rates.remove(rate)
            elif last is None and abs(latest) < (self._widest if rate == 1 else _WIDEST_TIME_ZONE):
                lag = (latest + _CLOCK_SLACK) % _TIME_ZONE_STEP
                self.tells_the_time |= lag <= 1 + reading.turn.time - reading.began


class _Lattice:
    """Whether inputs differ in digits that drift leaves alone, as in `1000 * ticks + count`."""

    def __init__(self) -> None:
        self.broken = False
        self._within = self._between = self._steps = 0

    def add(self, reading: JobValues, last: JobValues | None) -> None:
        if self.broken or self._within == 1:
            return
        values = reading.values
        steps = np.diff(values, prepend=values[0] if last is None else last.values[-1])
        if np.any(steps % 1) or np.abs(values).max() >= 2**53:
            self._within = 1
            return
        whole = steps.astype(np.int64)
        if last is not None and last.input != reading.input:
            self._between, whole = math.gcd(self._between, int(whole[0])), whole[1:]
        self._within = math.gcd(self._within, int(np.gcd.reduce(whole)))
        self._steps += int(np.count_nonzero(whole))
        self.broken = self._steps >= _STEPS_FOR_A_LATTICE and self._between % self._within != 0
