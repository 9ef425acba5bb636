"""The smallest breaches of a claim that a test of some size could show.

Both figures take every count at its expected value, so a breach of that size is shown about half
of the time, and only once the search has found its pair and event.
"""

import math
from bisect import bisect_left
from collections.abc import Callable

import numpy as np

from dpcheck.binomial import lower_bound, upper_bound
from dpcheck.claims import Claim


def least_value(claim: Claim, trials: tuple[int, int], error: float) -> float:
    """The least true ε, ρ or μ that would show on an event that happens every other time.

    Infinite if not even an event that the other input never has would show.
    """
    p = (1 + float(claim.largest_p(0.0))) / 2
    hits = int(p * trials[0])
    if not _convicts(claim, (hits, 0), trials, error):
        return math.inf
    too_many = _least_count(lambda y: not _convicts(claim, (hits, y), trials, error), trials[1])
    q = max(too_many - 1, 0.5) / trials[1]
    return max(float(claim.loss(np.array(p), np.array(q))), claim.value)


def least_probability(claim: Claim, trials: tuple[int, int], error: float) -> float:
    """The least δ: the least chance at which an output that the other input lacks would show."""
    hits = _least_count(lambda x: _convicts(claim, (x, 0), trials, error), trials[0])
    return min(hits / max(trials[0], 1), 1.0)


def _convicts(claim: Claim, hits: tuple[int, int], trials: tuple[int, int], error: float) -> bool:
    q = upper_bound(hits[1], trials[1], error / 2)
    p = lower_bound(hits[0], trials[0], error / 2)
    return bool(claim.loss(np.array(p), np.array(q)) > claim.value)


def _least_count(holds: Callable[[int], bool], most: int) -> int:
    """`most` + 1 if it holds for none."""
    return bisect_left(range(most + 1), True, key=holds)
