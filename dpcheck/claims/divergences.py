"""The claims that bound Rényi divergences: Rényi DP at one order, and zCDP at all."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dpcheck.claims.base import Claim, Floats

_HALVINGS = 60
_ORDERS = 1 + np.geomspace(2**-7, 2**10, 86)


def _binary_divergence(p: Floats, q: Floats, order: Floats) -> Floats:
    """The Rényi divergence of a coin of bias `p` from one of bias `q`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        heads, tails = (
            np.where(a > 0, order * np.log(a) - (order - 1) * np.log(b), -np.inf)
            for a, b in ((p, q), (1 - p, 1 - q))
        )
    divergence: Floats = np.logaddexp(heads, tails) / (order - 1)
    return divergence


@dataclass(frozen=True)
class _DivergenceClaim(Claim):
    @property
    @abstractmethod
    def limits(self) -> tuple[Floats, Floats]:
        """Orders, and the largest divergence that the claim allows at each."""

    def largest_p(self, q: ArrayLike) -> Floats:
        orders, limits = self.limits
        given = np.asarray(q, dtype=float)[..., None]
        low, high = given, np.ones_like(given)
        for _ in range(_HALVINGS):
            p = (low + high) / 2
            worst = np.maximum(
                _binary_divergence(p, given, orders), _binary_divergence(given, p, orders)
            )
            allowed = np.all(worst <= limits, axis=-1, keepdims=True)
            low, high = np.where(allowed, p, low), np.where(allowed, high, p)
        return low[..., 0]


@dataclass(frozen=True)
class RenyiDP(_DivergenceClaim):
    """The Rényi divergence of the given order is at most ε."""

    epsilon: float
    order: float

    kind = "renyi"
    parameter = "epsilon"
    symbol = "ε"

    @property
    def limits(self) -> tuple[Floats, Floats]:
        return np.array([self.order]), np.array([self.epsilon])

    def __str__(self) -> str:
        return f"{super().__str__()} at Rényi order {self.order:g}"


@dataclass(frozen=True)
class ConcentratedDP(_DivergenceClaim):
    """zCDP: the Rényi divergence of every order α > 1 is at most ρ·α."""

    rho: float

    kind = "zcdp"
    parameter = "rho"
    symbol = "ρ"

    @property
    def limits(self) -> tuple[Floats, Floats]:
        return _ORDERS, self.rho * _ORDERS
