"""Exact bounds on the privacy loss ln((p - δ) / q) of one event, from counts."""

import math
from dataclasses import dataclass

from dpcheck.binomial import lower_bound, upper_bound


@dataclass(frozen=True)
class Counts:
    hits: tuple[int, int]
    trials: tuple[int, int]


def _loss(p: float, q: float, delta: float) -> float:
    if p <= delta:
        return 0.0
    return max(math.log((p - delta) / q), 0.0) if q else math.inf


def separate_lower(counts: Counts, delta: float, error: float) -> float:
    """From a Clopper-Pearson bound on each probability."""
    (x, y), (n, m) = counts.hits, counts.trials
    return _loss(lower_bound(x, n, error / 2), upper_bound(y, m, error / 2), delta)


def separate_upper(counts: Counts, delta: float, error: float) -> float:
    (x, y), (n, m) = counts.hits, counts.trials
    return _loss(upper_bound(x, n, error / 2), lower_bound(y, m, error / 2), delta)


def conditional_lower(counts: Counts, first_share: float, error: float) -> float:
    """For δ = 0, when a coin of bias w = `first_share` chose the input of each sample.

    Given the number of hits, those on the first input are binomial with odds wp : (1 - w)q, so one
    interval does the work of two.
    """
    x, y = counts.hits
    share = lower_bound(x, x + y, error)
    return _loss(share / first_share, (1 - share) / (1 - first_share), 0.0)
