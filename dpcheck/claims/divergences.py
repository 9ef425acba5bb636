"""The claims that bound Rényi divergences: Rényi DP at one order, and zCDP at all.

Assumes the inequalities that docs/soundness.md derives. Keeps true that each holds at every order
which the claim bounds, so that trying only some orders loses power and nothing else.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from dpcheck.claims.base import Claim, Floats, Inequalities, blends
from dpcheck.claims.tradeoffs import ApproximateDP, GaussianDP

_HALVINGS = 60
_NEARLY_PURE_ORDER = 8
_ZCDP_ORDERS = 1 + np.geomspace(2**-6, 2**10, 129)
_BETTING_STRIDE = 4
"""A bet can mix orders, so it needs fewer than the curve does."""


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
    """At each of its orders, the divergence is at most the claim's value times a unit."""

    events_suffice = False

    @property
    @abstractmethod
    def _orders(self) -> Floats: ...

    @abstractmethod
    def _unit(self, orders: Floats) -> Floats: ...

    def loss(self, p: Floats, q: Floats) -> Floats:
        orders, first, second = self._orders, np.expand_dims(p, -1), np.expand_dims(q, -1)
        forward = _binary_divergence(first, second, orders)
        backward = _binary_divergence(second, first, orders)
        least = np.max(np.maximum(forward, backward) / self._unit(orders), axis=-1)
        return np.where(p > q, least, p - q)

    def largest_p(self, q: ArrayLike) -> Floats:
        q = np.asarray(q, dtype=float)
        low, high = q, np.ones_like(q)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            allowed = self.loss(middle, q) <= self.value
            low, high = np.where(allowed, middle, low), np.where(allowed, high, middle)
        return low

    def inequalities(self, p: Floats, q: Floats) -> Inequalities:
        """Likelihood ratios, scaled so that their moment of each order is 1 on the second law."""
        first, second = blends(p, q)
        orders, ratios = self._orders[::_BETTING_STRIDE, None, None], first / second
        ratios /= ratios.max(axis=1, keepdims=True)
        scores = ratios / np.sum(second * ratios**orders, axis=2, keepdims=True) ** (1 / orders)
        return Inequalities(scores.reshape(-1, len(p)), orders.repeat(len(first)).reshape(-1, 1))

    def excess(self, inequalities: Inequalities) -> tuple[Floats, Floats]:
        scores, order = inequalities
        discount = np.exp(-self.value * self._unit(order) * (order - 1) / order)
        return order * discount * scores ** (order - 1) - 1, (1 - order) * scores**order


@dataclass(frozen=True)
class RenyiDP(_DivergenceClaim):
    """The Rényi divergence of the given order is at most ε."""

    epsilon: float
    order: float

    kind = "renyi"
    parameter = "epsilon"
    symbol = "ε"

    @property
    def guide(self) -> Claim:
        if self.order >= _NEARLY_PURE_ORDER:
            return ApproximateDP(self.epsilon)
        return GaussianDP(math.sqrt(2 * self.epsilon / self.order))

    @property
    def _orders(self) -> Floats:
        return np.array([self.order], dtype=float)

    def _unit(self, orders: Floats) -> Floats:
        return np.ones_like(orders)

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
    def guide(self) -> Claim:
        return GaussianDP(math.sqrt(2 * self.rho))

    @property
    def _orders(self) -> Floats:
        return _ZCDP_ORDERS

    def _unit(self, orders: Floats) -> Floats:
        return orders
