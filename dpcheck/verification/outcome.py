"""What the verifier answers: a proof, a construct that it does not model, or no proof."""

from dataclasses import dataclass
from typing import Any, TypeAlias


@dataclass(frozen=True)
class Place:
    file: str
    line: int
    text: str
    """The source line, stripped."""


@dataclass(frozen=True)
class Step:
    """How the noise drawn at one place is aligned, in words."""

    place: Place
    words: str


@dataclass(frozen=True)
class Obligation:
    """A whole SMT-LIB script, whose `check-sat` must answer `unsat`."""

    words: str
    smtlib: str


@dataclass(frozen=True)
class Proved:
    """The claim holds for the neighbours, the claim's value and the arguments given."""

    every_length: bool
    every_budget: bool
    """It also holds for each positive value of the budget parameter, claimed at that value."""
    alignment: tuple[Step, ...]
    assumptions: tuple[str, ...]
    obligations: tuple[Obligation, ...]


@dataclass(frozen=True)
class Unknown:
    """The function is outside the subset, has no source, or time ran out."""

    reason: str
    """One line, without the place."""
    place: Place | None = None
    timed_out: bool = False


@dataclass(frozen=True)
class Counterexample:
    """Neighbours on which an alignment failed. It is a hint, and no evidence of a violation."""

    first: list[Any]
    second: list[Any]
    noise: tuple[float, ...]
    """Each draw of the run on `first`, less its `loc`, in the order drawn. It fixes the path."""


@dataclass(frozen=True)
class Failed:
    """The function was modelled, and no proof was found. It may still be private."""

    reason: str
    counterexamples: tuple[Counterexample, ...] = ()
    """The most telling first. They may be shorter than the domain's inputs."""
    place: Place | None = None


Outcome: TypeAlias = Proved | Unknown | Failed
