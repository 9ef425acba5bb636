"""The least leak that a budget would convict, and the budget that would convict a given leak.

Assumes that an audit does as well as a test that is told the event and gets `_TEST_SHARE` of the
calls, which `benchmarks/calibration.py power` measures. That holds for an event of one entry of the
output, and not for one that takes long to learn. Keeps true: no figure here is a bound on the
mechanism, so it may bar a pass and never adds to the chance of a false alarm.
"""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from dpcheck.auditing.judge.bounds import Counts, event_loss, separate_lower
from dpcheck.binomial import lower_bound, upper_bound
from dpcheck.claims import Claim
from dpcheck.core.budget import MAX_SAMPLES
from dpcheck.core.problem import Problem
from dpcheck.errors import InvalidArgument
from dpcheck.validation import finite

POWER = 0.9
"""The least chance that a leak at the stated reach is convicted."""
_MISS = (1 - POWER) / 2
"""For the count on each input."""
_TEST_SHARE, _ERROR_SHARE = 0.4, 0.01
"""Of an audit's calls and of its error, what the opening and the search leave to the last test."""
_SPLITS = np.linspace(0.05, 0.95, 10)
_SCREENING_SHARE = 0.1
"""Of an audit's calls, what can go to an equal look at each given pair."""
_SCREENING_ERROR = 0.5
"""The chance that some pair which just meets the claim looks as bad as the leaking one."""
_SPARE_CALLS = 1.05
"""An audit may leave a few of its calls unused."""


@dataclass(frozen=True)
class Power:
    """Against a leak in an event of probability `chance` on one input of a pair.

    That pair is any one of those given. Where the domain lists none, every pair has the leak.
    """

    claim: Claim
    error: float
    given_pairs: int
    chance: float
    detect: float | None
    """The value of the claim's parameter that a pass must reach."""

    @classmethod
    def checked(cls, problem: Problem, detect: object, chance: float = 1.0) -> Self:
        """A `chance` is that of a saved event, and counts if that is rarer than a common one."""
        claim = problem.claim
        value = None if detect is None else finite("detect", detect)
        if value is not None and value <= claim.value:
            raise InvalidArgument(
                f"detect is the true {claim.symbol} that a pass must be able to convict, so it "
                f"must be above the claim's {claim.value:g}, not {detect!r}"
            )
        chance = min(chance, _common(claim))
        return cls(claim, 1 - problem.confidence, problem.domain.required, chance, value)

    def reach(self, calls: int, rows: int) -> float:
        """Each given pair had so many `rows` of each input. The reach may be infinite."""
        return max(self._tested(calls), self._screened(rows))

    def reach_among(self, entries: int, rows: int) -> float:
        """Screening, on half of the `rows`, must rank one entry above others that leak nothing."""
        return least_value(self.claim.at(0.0), rows // 2, _SCREENING_ERROR / entries, self.chance)

    @cached_property
    def rows_needed(self) -> int:
        """Of each input of each given pair, for `detect`."""
        return self._least_size(self._screened) if self.detect else 0

    @cached_property
    def calls_needed(self) -> int | None:
        """For `detect`; None if no budget would do."""
        screening = 2 * self.given_pairs * self.rows_needed / _SCREENING_SHARE
        calls = math.ceil(max(self._least_size(self._tested), screening) * _SPARE_CALLS)
        unit = 10 ** max(len(str(calls)) - 2, 0)
        return math.ceil(calls / unit) * unit if calls <= MAX_SAMPLES else None

    def _tested(self, calls: int) -> float:
        rows = int(calls * _TEST_SHARE / 2)
        return least_value(self.claim, rows, self.error * _ERROR_SHARE, self.chance)

    def _screened(self, rows: int) -> float:
        """The search must rank the leaking pair above the others, which may just meet the claim."""
        if self.given_pairs < 2:
            return self.claim.value
        return least_value(self.claim, rows, _SCREENING_ERROR / self.given_pairs, self.chance)

    def _least_size(self, reach: Callable[[int], float]) -> int:
        detect = self.detect or math.inf
        return _least_count(lambda size: reach(size) <= detect, MAX_SAMPLES)


def calls_for_a_test_of(samples: int) -> int:
    """The budget whose last test, if nothing cuts it short, is taken to have so many samples."""
    return int(samples / _TEST_SHARE)


def least_value(claim: Claim, rows: int, error: float, chance: float) -> float:
    """The least true ε, ρ or μ that a test on `rows` outputs of each input convicts with `POWER`.

    The event has this `chance` on the first input. Infinite if a chance of 0 on the other would
    not do. Each count is taken at its unlucky quantile, and a luckier one convicts too.
    """
    hits = _least_count(lambda x: lower_bound(x, rows, 1 - _MISS) > chance, rows) - 1
    # The evidence of the two inputs multiplies, as in Fisher's method, however it is split.
    least = np.array([lower_bound(hits, rows, share) for share in error**_SPLITS])

    def explained(others: int) -> bool:
        most = np.array([upper_bound(others, rows, share) for share in error ** (1 - _SPLITS)])
        return bool(np.min(claim.loss(least, most)) <= claim.value)

    if not (too_many := _least_count(explained, rows)):
        return math.inf
    return max(event_loss(chance, lower_bound(too_many, rows, _MISS), claim), claim.value)


def shows_a_gross_leak(claim: Claim, trials: tuple[int, int], error: float) -> bool:
    """Whether a test would likely convict, if every other output gave the input away."""
    return _convicts(claim, (int(_common(claim) * trials[0]), 0), trials, error)


def least_probability(claim: Claim, trials: tuple[int, int], error: float) -> float:
    """The least δ: an output that the other input lacks shows half the time at this chance."""
    hits = _least_count(lambda x: _convicts(claim, (x, 0), trials, error), trials[0])
    return min(hits / max(trials[0], 1), 1.0)


def _common(claim: Claim) -> float:
    """Every other time, beyond what a δ excuses."""
    return (1 + float(claim.largest_p(0.0))) / 2


def _convicts(claim: Claim, hits: tuple[int, int], trials: tuple[int, int], error: float) -> bool:
    return separate_lower(Counts(hits, trials), claim, error) > claim.value


def _least_count(holds: Callable[[int], bool], most: int) -> int:
    """`most` + 1 if it holds for none."""
    return bisect_left(range(most + 1), True, key=holds)
