"""Recognising an elapsed time, which wanders with the machine's load and so is no fair draw.

A heuristic. Keeps true: a wrong answer may grant or bar a pass, and never changes a test's counts.
"""

import math
import time
from collections.abc import Hashable

import numpy as np

from dpcheck.core.outputs.columns.table import Floats

_UNITS_A_SECOND = (1.0, 1e3, 1e6)
_VALUES_FOR_THE_BIT, _VALUES_FOR_THE_LEAST = 1024, 32
_FEWER_DIGITS_THAN_FLOAT32 = 2**20
_SLOWER_RATIO, _SLOWER_SECONDS = 1.1, 2e-5
"""An input that is slower than another by more than both shows in the time, which is then read."""


class Duration:
    """The difference of two readings of a clock, and about as short on every input.

    It fits into the time that its job took, and its bits end just where those of the clock do.
    """

    def __init__(self) -> None:
        last_bits = {math.ulp(clock()) for clock in (time.time, time.perf_counter)}
        self._forms = {(unit, bit): False for unit in _UNITS_A_SECOND for bit in last_bits}
        """For each unit and last bit that it may have, whether a value has had that bit set."""
        self._count = 0
        self._quickest: dict[Hashable, tuple[int, float]] = {}

    @property
    def possible(self) -> bool:
        return bool(self._forms)

    @property
    def fits(self) -> bool:
        return any(self._forms.values())

    def add(self, values: Floats, input_: Hashable, within: float) -> None:
        """Take in the values of one job, which took at most `within` seconds."""
        if not self._forms or not values.any():
            return
        self._count += len(values)
        count, least = self._quickest.get(input_, (0, math.inf))
        self._quickest[input_] = count + len(values), min(least, values.min())
        for (unit, bit), seen in list(self._forms.items()):
            seconds = values / unit
            timely = seconds.min() >= 0 and seconds.sum() <= within
            # The clock may have passed a power of two, and had one more bit before.
            if timely and not np.any(seconds % (bit / 2)) and self._is_even(unit):
                seen = self._forms[unit, bit] = seen or _ends_in(seconds, bit)
                if seen or self._count < _VALUES_FOR_THE_BIT:
                    continue
            del self._forms[unit, bit]

    def _is_even(self, unit: float) -> bool:
        known = [least / unit for n, least in self._quickest.values() if n >= _VALUES_FOR_THE_LEAST]
        return not known or max(known) <= _SLOWER_RATIO * min(known) + _SLOWER_SECONDS


def _ends_in(seconds: Floats, bit: float) -> bool:
    """Whether a value ends in this bit, and not merely because single precision ends there."""
    telling = (seconds < bit * _FEWER_DIGITS_THAN_FLOAT32) | (seconds != seconds.astype(np.float32))
    return bool(np.any(seconds[telling] % (2 * bit)))
