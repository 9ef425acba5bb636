"""What the verifier is asked: a function, how it is called, its neighbours and its claim."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias


@dataclass(frozen=True)
class Number:
    """A finite number of exactly this Python type, within inclusive bounds."""

    kind: type[int] | type[float] | type[bool]
    low: float | None = None
    high: float | None = None
    whole: bool = False
    """A float that holds a whole number."""


Row: TypeAlias = "Number | tuple[Row, ...]"
Relation: TypeAlias = Literal["one", "all", "monotone", "replace", "add_remove"]


@dataclass(frozen=True)
class Neighbours:
    """Pairs of sequences, in either order, whose lengths both lie in the inclusive range.

    Under `one`, `all` and `monotone` the input is a float64 array, in which one entry, each entry,
    or each entry in the same direction moves by at most 1. Under `replace` and `add_remove` it is a
    list, in which one row is replaced, or added or removed at any position.
    """

    relation: Relation
    row: Row
    min_length: int
    max_length: int

    @property
    def is_array(self) -> bool:
        return self.relation in ("one", "all", "monotone")


@dataclass(frozen=True)
class Claim:
    """Pure ε-DP (which implies (ε, δ)-DP), ρ-zCDP, μ-Gaussian DP, or Rényi DP of an order."""

    kind: Literal["epsilon", "rho", "mu", "renyi"]
    value: float
    order: float | None = None


@dataclass(frozen=True)
class Problem:
    """The call is `function(data, **args)`, plus the two keywords named below where given."""

    function: Callable[..., Any]
    neighbours: Neighbours
    claim: Claim
    args: Mapping[str, Any] = field(default_factory=dict)
    budget_parameter: str | None = None
    """Receives the claim's value. The proof tries to cover each positive value of it."""
    rng_parameter: str | None = None
    """Receives a `numpy.random.Generator`."""
    seed_parameter: str | None = None
    """Receives a fresh secret integer, which may seed one generator and do nothing else."""
    seconds: float = 60.0
