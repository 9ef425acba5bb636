"""The one catalogue of noise families. Every check reads it, and refuses what it lacks.

Assumes that the libraries' samplers have these laws, which the adapters' tests compare. Keeps true
that a family's `price` holds for every shift that its numbers can make. A family with no
price pays for nothing, and no check may treat it as another.
"""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from dpcheck.claims.base import Floats


class Price(enum.Enum):
    """What it costs to shift a draw by d scales."""

    LINEAR = enum.auto()
    """The log-likelihood ratio is at most |d|."""
    GAUSSIAN = enum.auto()
    """The two laws are N(0, 1) and N(d, 1)."""
    DISCRETE_GAUSSIAN = enum.auto()
    """Its Rényi divergences are at most a Gaussian's, but its δ and its μ may be larger."""


@dataclass(frozen=True, eq=False)
class Family:
    name: str
    sampler: str | None = None
    """The method of NumPy's generators that draws it."""
    price: Price | None = None
    whole: bool = False
    """Its numbers are whole, and so a shift must be."""
    tail: Callable[[Floats, float], Floats] | None = None
    """For a law that is symmetric about 0: P(noise > x) for x ≥ 0, given x and the scale."""
    reach: float = math.inf
    """Less than `BEYOND_REACH` of the probability lies further than so many scales from 0."""
    difference: "Family | None" = None
    """The law of the difference of two independent draws at one scale, which it keeps."""
    parameters: tuple[str, ...] = ("loc", "scale")
    """What `sampler` takes before `size`. A `p` is a chance of success, 1 - exp(-1 / scale)."""
    standard: tuple[str, ...] = ()
    """NumPy's samplers of it at `loc` 0 and scale 1."""
    scipy: str | None = None
    """Its name in `scipy.stats`, if it has the same `loc` and `scale` there."""
    declared: str | None = None
    """Its name in `declare_noise`."""
    may_rise: bool = False
    """Though it has no price, its density at x is at most exp(d) times that d ≥ 0 scales higher."""


BEYOND_REACH = 1e-30


def _laplace_tail(x: Floats, scale: float) -> Floats:
    return np.exp(-x / scale) / 2


def _gaussian_tail(x: Floats, scale: float) -> Floats:
    return np.asarray(ndtr(-x / scale))


def _geometric_tail(x: Floats, scale: float) -> Floats:
    beyond: Floats = np.exp(-(np.floor(x) + 1) / scale)
    return beyond / (1 + math.exp(-1 / scale))


LAPLACE = Family(
    "Laplace",
    "laplace",
    Price.LINEAR,
    tail=_laplace_tail,
    reach=70,
    scipy="laplace",
    declared="laplace",
)
GAUSSIAN = Family(
    "Gaussian",
    "normal",
    Price.GAUSSIAN,
    tail=_gaussian_tail,
    reach=12,
    standard=("standard_normal", "randn"),
    scipy="norm",
    declared="gaussian",
)
GEOMETRIC = Family(
    "geometric",
    price=Price.LINEAR,
    whole=True,
    tail=_geometric_tail,
    reach=70,
    declared="geometric",
)
"""Two-sided: P(k) is proportional to exp(-|k| / scale)."""
DISCRETE_GAUSSIAN = Family("discrete Gaussian", price=Price.DISCRETE_GAUSSIAN, whole=True)
"""P(k) is proportional to exp(-k² / 2·scale²)."""
ONE_SIDED_GEOMETRIC = Family(
    "one-sided geometric",
    "geometric",
    whole=True,
    difference=GEOMETRIC,
    parameters=("p",),
    may_rise=True,
)
EXPONENTIAL = Family(
    "one-sided exponential",
    "exponential",
    difference=LAPLACE,
    parameters=("scale",),
    standard=("standard_exponential",),
    may_rise=True,
)
GUMBEL = Family("Gumbel", "gumbel", may_rise=True)
"""P(noise ≤ x) = exp(-exp(-x / scale)). Its left tail is too thin to pay for any shift down."""
UNIFORM = Family("uniform")
"""On [0, 1). It is never noise, but may sample rows."""

FAMILIES = (
    LAPLACE,
    GAUSSIAN,
    GEOMETRIC,
    DISCRETE_GAUSSIAN,
    ONE_SIDED_GEOMETRIC,
    EXPONENTIAL,
    GUMBEL,
    UNIFORM,
)
CHOICE = Family("choice", whole=True)
"""An index, drawn by weights. It is added to nothing, so it is not among the families of noise."""
