"""Exact (Clopper-Pearson) one-sided bounds on a probability, and a check of their premise."""

from collections.abc import Sequence

import numpy as np
from scipy.special import betainccinv, betaincinv, chdtri, xlogy


def lower_bound(hits: int, trials: int, error: float) -> float:
    """Exceeds the true probability in at most a share `error` of experiments."""
    return float(betaincinv(hits, trials - hits + 1, error)) if hits else 0.0


def upper_bound(hits: int, trials: int, error: float) -> float:
    """Falls below the true probability in at most a share `error` of experiments."""
    return float(betainccinv(hits + 1, trials - hits, error)) if hits < trials else 1.0


def looks_binomial(jobs: Sequence[tuple[int, int]]) -> bool:
    """For (hits, trials) of each job: False when they disagree far more than chance allows.

    A likelihood-ratio test. Shared noise within a batch, or state kept between calls, could
    otherwise convict correct code.
    """
    if len(jobs) < 2:
        return True
    hits, sizes = np.array(jobs, dtype=float).T
    rate = hits.sum() / sizes.sum()
    if rate in (0, 1):
        return True
    misses = sizes - hits
    deviance = 2 * np.sum(
        xlogy(hits, hits / (sizes * rate)) + xlogy(misses, misses / (sizes * (1 - rate)))
    )
    # The factor covers the deviance's excess over chi-squared in jobs of very few samples.
    return bool(deviance <= 1.4 * chdtri(len(jobs) - 1, 1e-4))
