"""What happened between two neighbours, as values that say nothing of its price.

Assumes nothing of a claim. Keeps true that each event holds in both orders of the pair.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass

from dpcheck.claims.base import Floats


@dataclass(frozen=True)
class GaussianShift:
    """Gaussian noise covered a value that moved by `deviations` standard deviations, in L2."""

    deviations: float


@dataclass(frozen=True, eq=False)
class LaplaceShifts:
    """Independent Laplace noise covered values that each moved by so many `scales`."""

    scales: Floats


@dataclass(frozen=True, eq=False)
class DiscreteGaussianShifts:
    """Independent whole noise covered values that each moved by so many whole `steps`.

    Either P(k) is proportional to exp(-k² / 2σ²), or Gaussian noise was rounded.
    """

    steps: Floats
    sigmas: Floats


@dataclass(frozen=True, eq=False)
class BoundedRatios:
    """Independent draws of any law, each with a bound on its absolute log-likelihood ratio."""

    bounds: Floats
    width: float = math.inf
    """The length of an interval that holds the log-likelihood ratio of each."""
    slack: tuple[float, float] = (0.0, 0.0)
    """By how much the ratio of all falls short of the sum of the bounds: downwards, and upwards."""


@dataclass(frozen=True)
class RareFailure:
    """With this chance anything may show, and otherwise nothing does."""

    chance: float


@dataclass(frozen=True)
class ComposedEvents:
    """One after another. Each may have been chosen in view of the outcomes before it."""

    events: "tuple[PrivacyEvent, ...]"


@dataclass(frozen=True)
class SampledEvent:
    """`event` happened if a secret coin of chance `rate` took the row in, and otherwise nothing."""

    rate: float
    event: "PrivacyEvent"
    coin: Hashable
    """Events that name the same coin happened together or not at all."""


PrivacyEvent = (
    GaussianShift
    | LaplaceShifts
    | DiscreteGaussianShifts
    | BoundedRatios
    | RareFailure
    | ComposedEvents
    | SampledEvent
)
