"""The distributions of single draws, each without its `loc`.

Assumes the tails and reaches of `core.families`. Keeps true that a family with no tail is refused.
"""

import math
from dataclasses import dataclass

import numpy as np

from dpcheck.claims.base import Floats
from dpcheck.core.families import ONE_SIDED_GEOMETRIC, Family
from dpcheck.verification.integration.affine import NotIntegrable


@dataclass(frozen=True)
class DrawLaw:
    """A one-sided one is integrated only as half of a difference."""

    family: Family
    parameter: float
    """The scale; of NumPy's geometric, the chance of success."""

    def __post_init__(self) -> None:
        if (self.family.difference or self.family).tail is None:
            raise NotIntegrable(f"the tails of {self.family.name} noise are not known")
        if not 0 < self.scale < math.inf:
            raise NotIntegrable(f"noise has the scale {self.scale}")

    @property
    def scale(self) -> float:
        is_chance = self.family is ONE_SIDED_GEOMETRIC
        return -1 / math.log1p(-self.parameter) if is_chance else self.parameter

    def sample(self, rng: np.random.Generator) -> float:
        keyword = "p" if self.family is ONE_SIDED_GEOMETRIC else "scale"
        drawn: float = getattr(rng, str(self.family.sampler))(**{keyword: self.parameter})
        return drawn

    def mass(self, low: Floats, high: Floats) -> Floats:
        """Between the two, precise in both tails. For whole draws, neither may be whole."""
        assert self.family.tail is not None
        ends = [self.family.tail(np.abs(end), self.scale) for end in (low, high)]
        across_zero = (low < 0) & (high > 0)
        mass = np.where(across_zero, 1 - ends[0] - ends[1], np.abs(ends[0] - ends[1]))
        return np.where(low < high, np.maximum(mass, 0), 0.0)

    def cells(self, low: float, high: float, count: int) -> tuple[Floats, Floats, Floats]:
        """The least value, the greatest and the probability of each cell of the range, in order."""
        far = self.family.reach * self.scale
        low, high = min(max(low, -far), far), max(min(high, far), -far)
        if not self.family.whole:
            edges = np.linspace(low, high, count + 1)
            return edges[:-1], edges[1:], self.mass(edges[:-1], edges[1:])
        first, after = math.ceil(low), math.floor(high) + 1
        edges = np.unique(np.linspace(first, max(after, first), count + 1).round())
        return edges[:-1], edges[1:] - 1, self.mass(edges[:-1] - 0.5, edges[1:] - 0.5)
