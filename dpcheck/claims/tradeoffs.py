"""The claims that are a trade-off curve and nothing more: (ε, δ)-DP and Gaussian DP."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dpcheck.claims.base import Claim, Floats

_LARGEST_EXPONENT = 700.0


@dataclass(frozen=True)
class ApproximateDP(Claim):
    """p ≤ e^ε·q + δ for every event. With δ = 0 this is pure DP."""

    epsilon: float
    delta: float = 0.0

    kind = "approximate"
    parameter = "epsilon"
    symbol = "ε"

    def largest_p(self, q: ArrayLike) -> Floats:
        q = np.asarray(q, dtype=float)
        factor = np.exp(min(self.epsilon, _LARGEST_EXPONENT))
        by_complement = 1 - np.maximum(1 - q - self.delta, 0) / factor
        largest: Floats = np.minimum(factor * q + self.delta, by_complement)
        return largest

    def __str__(self) -> str:
        return super().__str__() + f", δ = {self.delta:g}" * (self.delta > 0)


@dataclass(frozen=True)
class GaussianDP(Claim):
    """Neighbours are no easier to tell apart than N(0, 1) and N(μ, 1)."""

    mu: float

    kind = "gaussian"
    parameter = "mu"
    symbol = "μ"

    def largest_p(self, q: ArrayLike) -> Floats:
        from scipy.special import ndtr, ndtri

        return np.asarray(ndtr(ndtri(np.asarray(q, dtype=float)) + self.mu))
