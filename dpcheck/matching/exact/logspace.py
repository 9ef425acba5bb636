"""Arithmetic on logarithms of probabilities."""

import math

import numpy as np

from dpcheck.matching.exact.noises import Floats

ERROR = 1e-10
"""Every computed ln p is within ERROR · (1 + |ln p|) of the truth.

That rests on estimates and tests, not on interval arithmetic. No probability is a difference of
two close ones. The quadrature's cut tails hold a share of about e⁻⁴⁰, its Gauss rule errs by about
10⁻¹⁴, and a sum of up to 10⁶ logarithms of one sign has a relative error under 6×10⁻¹¹.
"""


def log_sum(terms: Floats, axis: int = -1) -> Floats:
    """SciPy's logsumexp, without the checks that take most of its time on small arrays."""
    peak = terms.max(axis=axis, keepdims=True, initial=-np.inf)
    peak[peak == -np.inf] = 0
    with np.errstate(divide="ignore"):
        total: Floats = np.log(np.exp(terms - peak).sum(axis=axis)) + peak.squeeze(axis)
    return total


def log_before(terms: Floats, axis: int = -1) -> Floats:
    """Products of the first 0, 1, ... and at last all of the terms."""
    zero = np.zeros_like(terms.sum(axis=axis, keepdims=True))
    return np.concatenate([zero, terms.cumsum(axis=axis)], axis=axis)


def probability_in_words(log_p: float, digits: int = 6) -> str:
    """Also for a probability that is too small for a float."""
    return f"exp({log_p:.12g})" if -math.inf < log_p < -700 else f"{math.exp(log_p):.{digits}g}"
