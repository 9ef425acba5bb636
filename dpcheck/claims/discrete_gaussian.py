"""The privacy of noise on the integers with P(k) proportional to exp(-k² / 2σ²).

Assumes that the longest step of its probit is across 0 (see `unit_mu`). Keeps true that each figure
is an upper bound, and infinite where it cannot be summed.
"""

import functools
import math

import numpy as np
from scipy.special import erfinv, logsumexp, ndtri_exp

from dpcheck.claims.base import Floats

_REACH = 40
"""Further than so many σ from 0, all the probability together is too small for a float."""
_SMOOTH_SIGMA = 2.0
"""From here on the weights sum to σ√(2π) within rounding, and never to less (Poisson summation)."""
_LARGEST_SUMMED = 1e4
_LOG_ROUNDING = 1e-11


def log_chances(sigma: float) -> tuple[Floats, Floats]:
    """The whole numbers within reach, in order, and the logarithms of their probabilities."""
    last = math.ceil(_REACH * sigma)
    points = np.arange(-last, last + 1.0)
    weights = -((points / sigma) ** 2) / 2
    return points, weights - logsumexp(weights)


@functools.lru_cache(maxsize=1024)
def unit_mu(sigma: float) -> float:
    """The μ of a shift by one step; d steps cost at most d times as much, by group privacy.

    The best tests are thresholds, so this is the longest step of Φ⁻¹(P(noise ≤ k)). It is taken to
    be the step across 0, which is checked by computation as far as floats reach, and not proved.
    """
    if sigma >= _SMOOTH_SIGMA:
        return 2 * math.sqrt(2) * float(erfinv(1 / (sigma * math.sqrt(2 * math.pi))))
    points, chances = log_chances(sigma)
    return -2 * float(ndtri_exp(logsumexp(chances[points < 0])))


@functools.lru_cache(maxsize=1024)
def epsilon(sigma: float, steps: float, delta: float) -> float:
    """The least ε of one shift at this δ, over all thresholds; infinite if they are too many."""
    if max(sigma, steps / _REACH) > _LARGEST_SUMMED:
        return math.inf
    points, chances = log_chances(sigma)
    # Under the shifted law, and summed from far enough below that nothing of weight is left out.
    shifted = chances + steps * (2 * points - steps) / (2 * sigma**2)
    first, second = np.logaddexp.accumulate(chances), np.logaddexp.accumulate(shifted)
    spare = np.exp(first + _LOG_ROUNDING) - delta
    return float(np.max(np.log(spare[spare > 0]) - second[spare > 0], initial=0))
