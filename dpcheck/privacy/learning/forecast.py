"""Predicting the bound that a fresh test would give. Approximate: it only ranks guesses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from dpcheck.privacy.outputs.table import Floats


def log_ratio_lower(x: Floats, y: Floats, n: Floats | float, z: float) -> Floats:
    """Wilson's bound on the odds x : y, narrowed for events that are common on both sides."""
    total = x + y + 1e-9
    squared = z * z * np.maximum(1 - 2 * x * y / (total * n), 0.25)
    centre = x + squared / 2
    margin = np.sqrt(squared * (x * y / total + squared / 4))
    low = np.maximum(centre - margin, 1e-9)
    result: Floats = np.log(low / (total + squared - low))
    return result


@dataclass(frozen=True)
class Forecast:
    """The test that the search prepares for."""

    samples: int
    error: float
    epsilon: float
    delta: float

    def excess(self, x: Floats, y: Floats, n: Floats | float) -> Floats:
        """About how many standard errors the counts lie beyond the claim."""
        factor = float(np.exp(min(self.epsilon, 50)))
        spread: Floats = np.sqrt(factor * (x + y) + 1)
        return (x - factor * y - self.delta * n) / spread

    def bound(self, x: ArrayLike, y: ArrayLike, n: ArrayLike, doubt: float, stretch: int) -> Floats:
        """For an event seen x and y times in n samples a side, less `doubt` standard errors.

        Inputs `stretch` steps apart show about `stretch` times the loss of neighbours.
        """
        x, y, n = (np.asarray(count, dtype=float) for count in (x, y, n))
        loss = log_ratio_lower(x, y, n, doubt) / stretch
        p = x / n if stretch == 1 else np.sqrt(x * (y + 0.5)) / n
        half = max(self.samples / 2, 1)
        hits = np.minimum(p, 1) * half
        # Separate intervals, which δ needs, are wider by about this factor.
        z = -float(ndtri(min(self.error, 0.3))) * (1.45 if self.delta else 1)
        bound = log_ratio_lower(hits, np.minimum(hits * np.exp(-loss), half), half, z)
        if self.delta:
            sure = np.maximum(p - doubt * np.sqrt(p * np.abs(1 - p) / n), 1e-12)
            bound += np.log(np.maximum(1 - self.delta / sure, 1e-3 * sure))
        # An event that is common on both sides leaks less than its complement, yet looks safer.
        return np.where((x > 0) & (y <= 0.6 * n), bound, -100.0)
