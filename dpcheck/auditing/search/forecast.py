"""Predicting the bound that a fresh test would give. Approximate: it only ranks guesses."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from dpcheck.claims import Claim
from dpcheck.core.outputs.columns.table import Floats

_LEAST_VARIANCE = 0.25
"""As a share of that of a rare event."""
_LARGEST_ERROR = 0.3
_SEPARATE = 1.45
"""Separate intervals, which all but pure claims need, are wider by about this factor."""
_RARE_PENALTY, _TOO_COMMON, _HOPELESS = 1e-3, 0.6, -100.0


def log_ratio_lower(x: Floats, y: Floats, n: Floats | float, z: float) -> Floats:
    """Wilson's bound on the odds x : y, narrowed for events that are common on both sides."""
    total = x + y + 1e-9
    squared = z * z * np.maximum(1 - 2 * x * y / (total * n), _LEAST_VARIANCE)
    centre = x + squared / 2
    margin = np.sqrt(squared * (x * y / total + squared / 4))
    low = np.maximum(centre - margin, 1e-9)
    result: Floats = np.log(low / (total + squared - low))
    return result


def _raised(p: Floats, n: Floats | float) -> Floats:
    """By about one standard error, but staying under 1."""
    raised: Floats = p + np.sqrt(p * (1 - p) / (n + 3))
    return raised


@dataclass(frozen=True)
class Forecast:
    """The test that the search prepares for."""

    samples: int
    error: float
    claim: Claim

    def excess(self, x: Floats, y: Floats, n: Floats | float) -> Floats:
        """About how many standard errors the counts lie beyond the claim."""
        guide = self.claim.guide
        p, q = (x + 1) / (n + 2), (y + 1) / (n + 2)
        loss = guide.loss(p, q)
        with np.errstate(invalid="ignore"):
            errors = [guide.loss(_raised(p, n), q) - loss, loss - guide.loss(p, _raised(q, n))]
            return np.where(np.isfinite(loss), (loss - guide.value) / np.hypot(*errors), -np.inf)

    def bound(self, x: ArrayLike, y: ArrayLike, n: ArrayLike, doubt: float, stretch: int) -> Floats:
        """For an event seen x and y times in n samples a side, less `doubt` standard errors.

        It is in the parameter of the claim's guide. Inputs `stretch` steps apart show about
        `stretch` times the loss of neighbours.
        """
        x, y, n = (np.asarray(count, dtype=float) for count in (x, y, n))
        loss = log_ratio_lower(x, y, n, doubt) / stretch
        p = x / n if stretch == 1 else np.sqrt(x * (y + 0.5)) / n
        half = max(self.samples / 2, 1)
        hits = np.minimum(p, 1) * half
        z = -float(ndtri(min(self.error, _LARGEST_ERROR))) * (1 if self.claim.pure else _SEPARATE)
        bound = log_ratio_lower(hits, np.minimum(hits * np.exp(-loss), half), half, z)
        if not self.claim.pure:
            sure = np.maximum(p - doubt * np.sqrt(p * np.abs(1 - p) / n), 1e-12)
            chances = (np.minimum(c, 1 - 1e-12) for c in (sure, sure * np.exp(-bound)))
            value = self.claim.guide.loss(*chances)
            # Events too rare to count under the claim are still ranked, far behind the others.
            bound = np.where(np.isfinite(value), value, bound + np.log(_RARE_PENALTY * sure))
        # An event that is common on both sides leaks less than its complement, yet looks safer.
        return np.where((x > 0) & (y <= _TOO_COMMON * n), bound, _HOPELESS)
