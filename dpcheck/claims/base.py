"""What every kind of claim can say about itself.

Assumes that a claim came from `make_claim`. Keeps true that each method errs only towards allowing
more, so that nothing which meets a claim is shown to break it.
"""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, replace
from typing import ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Kind = Literal["approximate", "zcdp", "gaussian", "renyi"]

_BLENDS = np.array([0, 1e-4, 1e-3, 0.005, 0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.46])[:, None]


class Inequalities(NamedTuple):
    """Names inequalities that a claim implies for outputs in numbered cells, one in each row."""

    scores: Floats
    """A number of at least 0 for each cell, such as the indicator of an event."""
    shapes: Floats
    """A column with the slope or the order of each inequality, where the claim has many."""

    def rows(self, kept: NDArray[np.bool_]) -> "Inequalities":
        return Inequalities(self.scores[kept], self.shapes[kept])


@dataclass(frozen=True)
class Claim(ABC):
    """A privacy guarantee for every pair of neighbours, in both orders."""

    kind: ClassVar[Kind]
    parameter: ClassVar[str]
    """The keyword of the parameter that an audit bounds. A larger value claims less."""
    symbol: ClassVar[str]
    events_suffice: ClassVar[bool]
    """Whether a single event always shows the whole loss of a pair."""

    @property
    def value(self) -> float:
        return float(getattr(self, self.parameter))

    @property
    def keywords(self) -> dict[str, float]:
        """The arguments with which `make_claim` builds this claim again."""
        return asdict(self)

    @property
    def pure(self) -> bool:
        """Whether the claim bounds the ratio p / q and nothing else."""
        return False

    @property
    def guide(self) -> "Claim":
        """A like claim for which events suffice. The search ranks events by it; no test uses it."""
        return self

    def at(self, value: float) -> Self:
        """The same kind of claim, with another value of its parameter."""
        return replace(self, **{self.parameter: value})

    def as_epsilon(self, bound: float) -> float:
        """A bound on this claim's parameter if that is an ε, else 0: nothing is converted."""
        return bound if self.parameter == "epsilon" else 0.0

    @abstractmethod
    def largest_p(self, q: ArrayLike) -> Floats:
        """The trade-off curve: how likely an event may be, if a neighbour gives it chance `q`."""

    @abstractmethod
    def loss(self, p: Floats, q: Floats) -> Floats:
        """A value of the parameter below which no event may have these chances on neighbours.

        It rises with `p` and falls with `q`, and is not positive where every value allows them.
        """

    @abstractmethod
    def inequalities(self, p: Floats, q: Floats) -> Inequalities:
        """Those that the laws `p` and `q` are likeliest to break. Any others are as valid."""

    @abstractmethod
    def excess(self, inequalities: Inequalities) -> tuple[Floats, Floats]:
        """Rows f and g such that E f(M(A)) + E g(M(B)) ≤ 0 for neighbours, if the claim holds.

        No entry rises with the claim's value. docs/soundness.md derives them.
        """

    def __str__(self) -> str:
        return f"{self.symbol} = {self.value:g}"


def blends(p: Floats, q: Floats) -> tuple[Floats, Floats]:
    """Laws from (p, q) to nearly equal ones. The nearest that a claim allows lie close to these."""
    return p + _BLENDS * (q - p), q + _BLENDS * (p - q)
