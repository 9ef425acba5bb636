"""Telling an id that skips numbers, as one shared with other work does, from a running total.

A heuristic. Keeps true: a wrong answer may grant or bar a pass, and never changes a test's counts.
"""

import math
from collections import defaultdict
from collections.abc import Hashable

import numpy as np
from scipy.special import rel_entr

from dpcheck.core.outputs.columns.table import Floats

_STEPS_KEPT = 4096
"""Of each input."""
_CHANCE = 1e-3
"""At most so often are steps that ignore the input taken to depend on it, which bars a pass."""


class Serial:
    """A whole number that rises with every output, by steps that ignore the input."""

    def __init__(self) -> None:
        self._rising = True
        self._uneven = False
        """Whether the steps have differed within any one job."""
        self._steps: dict[Hashable, list[float]] = defaultdict(list)
        self._least_within = self._least_between = math.inf

    @property
    def fits(self) -> bool:
        # What the input adds to the number shows as a short step where the input changes.
        if not self._steps or self._least_between < self._least_within:
            return False
        pooled = np.sort(np.concatenate(list(self._steps.values())))
        if not self._uneven:  # so chance explains no difference between inputs
            return bool(pooled[0] == pooled[-1])
        limit = math.log(2 * len(pooled) / _CHANCE)
        return all(_surprise(np.sort(steps), pooled) < limit for steps in self._steps.values())

    def add(self, values: Floats, input_: Hashable, before: float) -> None:
        """Take in one job's values, and the last of the job before it."""
        steps, gap = np.diff(values), values[0] - before
        self._rising = (
            self._rising and gap > 0 and bool((steps > 0).all() and not np.any(values % 1))
        )
        if not self._rising:
            self._steps.clear()
            return
        self._least_between = min(self._least_between, gap)
        if len(steps):
            self._least_within = min(self._least_within, steps.min())
            self._uneven |= bool(steps.min() < steps.max())
            kept = self._steps[input_]
            kept += steps[: _STEPS_KEPT - len(kept)].tolist()


def _surprise(steps: Floats, pooled: Floats) -> float:
    """The Berk-Jones statistic of sorted steps: Chernoff's exponent at the least likely cut."""
    own, all_ = (
        np.concatenate([sample.searchsorted(steps), sample.searchsorted(steps, "right")])
        / len(sample)
        for sample in (steps, pooled)
    )
    return len(steps) * float((rel_entr(own, all_) + rel_entr(1 - own, 1 - all_)).max())
