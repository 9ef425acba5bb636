"""The distributions of single draws, each without its `loc`."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

Floats: TypeAlias = NDArray[np.float64]

BEYOND_REACH = 1e-30
"""No draw has more than this probability outside its cells."""


@dataclass(frozen=True)
class Symmetric(ABC):
    """A law that can be integrated."""

    scale: float
    reach: ClassVar[float] = 70.0
    """In scales."""

    @abstractmethod
    def tail(self, x: Floats) -> Floats:
        """The probability of a value above `x`, for x ≥ 0."""

    def mass(self, low: Floats, high: Floats) -> Floats:
        """Between the two, precise in both tails."""
        ends = self.tail(np.abs(low)), self.tail(np.abs(high))
        across_zero = (low < 0) & (high > 0)
        mass = np.where(across_zero, 1 - ends[0] - ends[1], np.abs(ends[0] - ends[1]))
        return np.where(low < high, np.maximum(mass, 0), 0.0)

    def cells(self, low: float, high: float, count: int) -> tuple[Floats, Floats, Floats]:
        """The least value, the greatest and the probability of each cell of the range, in order."""
        edges = np.linspace(*self._within_reach(low, high), count + 1)
        return edges[:-1], edges[1:], self.mass(edges[:-1], edges[1:])

    def _within_reach(self, low: float, high: float) -> tuple[float, float]:
        far = self.reach * self.scale
        return min(max(low, -far), far), max(min(high, far), -far)


class Laplace(Symmetric):
    def tail(self, x: Floats) -> Floats:
        return np.exp(-x / self.scale) / 2

    def sample(self, rng: np.random.Generator) -> float:
        return rng.laplace(0, self.scale)


class Normal(Symmetric):
    reach = 12.0

    def tail(self, x: Floats) -> Floats:
        return np.asarray(ndtr(-x / self.scale))

    def sample(self, rng: np.random.Generator) -> float:
        return rng.normal(0, self.scale)


class DiscreteLaplace(Symmetric):
    """The difference of two geometric draws. No end of a range may be a whole number."""

    def tail(self, x: Floats) -> Floats:
        beyond: Floats = np.exp(-(np.floor(x) + 1) / self.scale)
        return beyond / (1 + math.exp(-1 / self.scale))

    def cells(self, low: float, high: float, count: int) -> tuple[Floats, Floats, Floats]:
        low, high = self._within_reach(low, high)
        first, after = math.ceil(low), math.floor(high) + 1
        edges = np.unique(np.linspace(first, max(after, first), count + 1).round())
        return edges[:-1], edges[1:] - 1, self.mass(edges[:-1] - 0.5, edges[1:] - 0.5)


@dataclass(frozen=True)
class Geometric:
    """Trials up to the first success. It is integrated only as half of a difference."""

    success: float

    @property
    def scale(self) -> float:
        return -1 / math.log1p(-self.success)

    def sample(self, rng: np.random.Generator) -> float:
        return rng.geometric(self.success)


Law: TypeAlias = Laplace | Normal | Geometric
