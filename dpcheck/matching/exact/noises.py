"""The two noise distributions in log space. They share no code with the samplers they judge."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Noise:
    """Weights ∝ exp(-|z|/scale), on the integers or on the reals. A scale of 0 is no noise."""

    scale: float
    discrete: bool

    def log_weight(self, z: Floats) -> Floats:
        peak = math.tanh(0.5 / self.scale) if self.discrete else 0.5 / self.scale
        return math.log(peak) - np.abs(z) / self.scale

    def log_sides(self, z: Floats) -> tuple[Floats, Floats]:
        """ln P(Z ≤ z) and ln P(Z > z). Between integers, the geometric formulas carry on."""
        below = z < 0
        if self.scale == 0:
            tail = np.full(z.shape, -np.inf)
        elif self.discrete:
            tail = -np.where(below, -z, z + 1) / self.scale - math.log1p(math.exp(-1 / self.scale))
        else:
            tail = -np.abs(z) / self.scale - math.log(2)
        rest = np.log1p(-np.exp(tail))
        return np.where(below, tail, rest), np.where(below, rest, tail)
