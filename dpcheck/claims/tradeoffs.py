"""The claims that are a trade-off curve and nothing more: (ε, δ)-DP and Gaussian DP.

Assumes SciPy's normal distribution to within `_ROUNDING`. Keeps true that the one Gaussian δ(ε) of
all the checks is rounded up, so that an ε from it is never too small, nor a μ too large.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dpcheck.claims.base import Claim, Floats, Inequalities, blends

_LARGEST_EXPONENT = 300.0
"""e^ε is cut here to stay finite; no sample could tell the difference."""
_ROUNDING = 1e-11
"""The share by which the first term of a Gaussian δ is raised, to outweigh rounding in both."""
_LARGEST_MU = 100.0
_HALVINGS = 60
_ROOT_PRECISION = 1e-13


def _likeliest_events(p: Floats, q: Floats) -> Floats:
    """The events that a likelihood-ratio test would use, as rows of zeros and ones."""
    ratios = p / q
    return (ratios >= np.unique(ratios)[1:, None]).astype(float)


@dataclass(frozen=True)
class ApproximateDP(Claim):
    """p ≤ e^ε·q + δ for every event. With δ = 0 this is pure DP."""

    epsilon: float
    delta: float = 0.0

    kind = "approximate"
    parameter = "epsilon"
    symbol = "ε"
    events_suffice = True

    @property
    def pure(self) -> bool:
        return self.delta == 0

    @property
    def _factor(self) -> float:
        return float(np.exp(min(self.epsilon, _LARGEST_EXPONENT)))

    def largest_p(self, q: ArrayLike) -> Floats:
        q = np.asarray(q, dtype=float)
        by_complement = 1 - np.maximum(1 - q - self.delta, 0) / self._factor
        largest: Floats = np.minimum(self._factor * q + self.delta, by_complement)
        return largest

    def loss(self, p: Floats, q: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(p > self.delta, np.log((p - self.delta) / q), -np.inf)

    def inequalities(self, p: Floats, q: Floats) -> Inequalities:
        events = _likeliest_events(p, q)
        return Inequalities(events, np.zeros((len(events), 1)))

    def excess(self, inequalities: Inequalities) -> tuple[Floats, Floats]:
        events = inequalities.scores
        return events - self.delta, -self._factor * events

    def __str__(self) -> str:
        return f"{super().__str__()}, δ = {self.delta:g}" if self.delta else super().__str__()


@dataclass(frozen=True)
class GaussianDP(Claim):
    """Neighbours are no easier to tell apart than N(0, 1) and N(μ, 1)."""

    mu: float

    kind = "gaussian"
    parameter = "mu"
    symbol = "μ"
    events_suffice = True

    def largest_p(self, q: ArrayLike) -> Floats:
        return _normal_cdf(_probit(np.asarray(q, dtype=float)) + self.mu)

    def loss(self, p: Floats, q: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.where(p == q, 0.0, _probit(p) - _probit(q))

    def inequalities(self, p: Floats, q: Floats) -> Inequalities:
        """Tangents of the curve, named by the logarithm of their slope."""
        events = _likeliest_events(p, q)
        on_first, on_second = (_probit(np.minimum(laws @ events.T, 1)) for laws in blends(p, q))
        slopes = np.nan_to_num(-self.mu * (on_first + on_second) / 2)
        slopes = slopes.clip(-_LARGEST_EXPONENT, _LARGEST_EXPONENT)
        return Inequalities(np.tile(events, (len(slopes), 1)), slopes.reshape(-1, 1))

    def excess(self, inequalities: Inequalities) -> tuple[Floats, Floats]:
        events, epsilon = inequalities
        return events - gaussian_delta(self.mu, epsilon), -np.exp(epsilon) * events


def gaussian_delta(mu: float, epsilon: Floats | float) -> Floats:
    """The δ of μ-GDP at ε, rounded up: Φ(μ/2 - ε/μ) - exp(ε) Φ(-μ/2 - ε/μ).

    Dong, Roth and Su, Gaussian Differential Privacy, Corollary 2.13.
    """
    from scipy.special import log_ndtr

    if not mu:
        return np.asarray(-np.expm1(np.minimum(epsilon, 0)))
    first, second = log_ndtr(mu / 2 - epsilon / mu), epsilon + log_ndtr(-mu / 2 - epsilon / mu)
    return np.asarray(np.exp(first) * (1 + _ROUNDING) - np.exp(np.minimum(second, first)))


@functools.lru_cache(maxsize=1024)
def gaussian_epsilon(mu: float, delta: float) -> float:
    """Just over the least ε at which μ-GDP has this δ > 0."""
    from scipy.optimize import brentq

    def excess(epsilon: float) -> float:
        return float(gaussian_delta(mu, epsilon)) - delta

    if mu < math.inf and excess(0) <= 0:
        return 0.0
    enough = mu * (mu / 2 - float(_probit(np.array(delta))))  # Here the first term alone is δ.
    if not enough < math.inf or excess(enough) >= 0:
        return enough
    precision = enough * _ROOT_PRECISION
    return float(brentq(excess, 0, enough, xtol=precision)) + 2 * precision


def gaussian_mu(claim: ApproximateDP) -> float:
    """Just under the largest μ at which Gaussian DP implies the claim; 0 if rounding hides it."""
    low, high = 0.0, _LARGEST_MU
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        implies = gaussian_delta(middle, claim.epsilon) <= claim.delta
        low, high = (middle, high) if implies else (low, middle)
    return low


def _normal_cdf(z: Floats) -> Floats:
    from scipy.special import ndtr

    return np.asarray(ndtr(z))


def _probit(p: Floats) -> Floats:
    from scipy.special import ndtri

    return np.asarray(ndtri(p))
