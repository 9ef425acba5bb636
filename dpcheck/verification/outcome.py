"""What the verifier answers: a proof, a construct that it does not model, or no proof."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, TypeAlias

from dpcheck.claims import ApproximateDP, Claim
from dpcheck.core.places import Place

if TYPE_CHECKING:
    from dpcheck.verification.judge.proofs import Proof


@dataclass(frozen=True)
class AlignedDraw:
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

    proof: "Proof"
    every_length: bool
    every_budget: bool
    """It also holds for each positive float as the budget parameter, claimed at that value."""
    alignment: tuple[AlignedDraw, ...]
    assumptions: tuple[str, ...]
    obligations: tuple[Obligation, ...]

    @property
    def guarantee(self) -> Claim:
        """The claim itself, but without a δ, which no proof uses."""
        claim = self.proof.judge.conjecture.claim
        return replace(claim, delta=0.0) if isinstance(claim, ApproximateDP) else claim


@dataclass(frozen=True)
class Unknown:
    """The function is outside the subset, has no source, or time ran out."""

    reason: str
    """One line, without the place."""
    place: Place | None = None


OUT_OF_TIME = Unknown("time ran out")


@dataclass(frozen=True)
class Counterexample:
    """Neighbours on which an alignment failed. It is a hint, and no evidence of a violation."""

    first: list[Any]
    second: list[Any]


@dataclass(frozen=True)
class Withdrawn(Unknown):
    """A proof was found, and its replay on the real function did not bear it out."""

    counterexamples: tuple[Counterexample, ...] = ()


@dataclass(frozen=True)
class Failed:
    """The function was modelled, and no proof was found. It may still be private."""

    reason: str
    counterexamples: tuple[Counterexample, ...] = ()
    """The most telling first. They may be shorter than the domain's inputs."""
    place: Place | None = None


Outcome: TypeAlias = Proved | Unknown | Failed
