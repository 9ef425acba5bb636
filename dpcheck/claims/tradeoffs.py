"""The claims that are a trade-off curve and nothing more: (ε, δ)-DP and Gaussian DP."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dpcheck.claims.base import Claim, Floats, Inequalities, blends

_LARGEST_EXPONENT = 300.0
"""e^ε is cut here to stay finite; no sample could tell the difference."""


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
        return super().__str__() + f", δ = {self.delta:g}" * (self.delta > 0)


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
        factor = np.exp(epsilon)
        if self.mu:
            touching = -epsilon / self.mu - self.mu / 2
            delta = _normal_cdf(touching + self.mu) - factor * _normal_cdf(touching)
        else:
            delta = np.maximum(1 - factor, 0)
        return events - delta, -factor * events


def _normal_cdf(z: Floats) -> Floats:
    from scipy.special import ndtr

    return np.asarray(ndtr(z))


def _probit(p: Floats) -> Floats:
    from scipy.special import ndtri

    return np.asarray(ndtri(p))
