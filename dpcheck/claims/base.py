"""What every kind of claim can say about itself."""

from abc import ABC, abstractmethod
from dataclasses import asdict, dataclass, replace
from typing import ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Kind = Literal["approximate", "zcdp", "gaussian", "renyi"]


@dataclass(frozen=True)
class Claim(ABC):
    """A privacy guarantee for every pair of neighbours, in both orders."""

    kind: ClassVar[Kind]
    parameter: ClassVar[str]
    """The keyword of the parameter that an audit bounds. A larger value claims less."""
    symbol: ClassVar[str]

    @property
    def value(self) -> float:
        return float(getattr(self, self.parameter))

    @property
    def keywords(self) -> dict[str, float]:
        """The arguments with which `make_claim` builds this claim again."""
        return asdict(self)

    def at(self, value: float) -> Self:
        """The same kind of claim, with another value of its parameter."""
        return replace(self, **{self.parameter: value})

    @abstractmethod
    def largest_p(self, q: ArrayLike) -> Floats:
        """The trade-off curve: how likely an event may be, if a neighbour gives it chance `q`."""

    def __str__(self) -> str:
        return f"{self.symbol} = {self.value:g}"
