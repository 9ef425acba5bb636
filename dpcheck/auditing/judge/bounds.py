"""Exact bounds on the privacy loss of one event, in a claim's own parameter, from counts.

Assumes that the counts are binomial. Keeps true: each bound fails with at most its `error`.
"""

import math
from dataclasses import dataclass

import numpy as np

from dpcheck.binomial import lower_bound, upper_bound
from dpcheck.claims import Claim


@dataclass(frozen=True)
class Counts:
    hits: tuple[int, int]
    trials: tuple[int, int]


def event_loss(p: float, q: float, claim: Claim) -> float:
    return max(float(claim.loss(np.array(p), np.array(q))), 0.0)


def separate_lower(counts: Counts, claim: Claim, error: float) -> float:
    """From a Clopper-Pearson bound on each probability."""
    (x, y), (n, m) = counts.hits, counts.trials
    return event_loss(lower_bound(x, n, error / 2), upper_bound(y, m, error / 2), claim)


def separate_upper(counts: Counts, claim: Claim, error: float) -> float:
    (x, y), (n, m) = counts.hits, counts.trials
    return event_loss(upper_bound(x, n, error / 2), lower_bound(y, m, error / 2), claim)


def conditional_lower(counts: Counts, first_share: float, error: float) -> float:
    """For a pure claim, when a coin of bias w = `first_share` chose the input of each sample.

    Given the number of hits, those on the first input are binomial with odds wp : (1 - w)q, so one
    interval does the work of two.
    """
    x, y = counts.hits
    share = lower_bound(x, x + y, error)
    odds = share / (1 - share) * (1 - first_share) / first_share
    return math.log(max(odds, 1))
