"""What `verify` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from dpcheck.core.result import Result

if TYPE_CHECKING:
    from dpcheck.auditing.results import Witness
    from dpcheck.claims import Claim
    from dpcheck.core.places import Place
    from dpcheck.verification.outcome import AlignedDraw, Obligation

Verdict = Literal["proved", "violation", "unknown"]

UNBOUNDED = "unbounded"


@dataclass(frozen=True, kw_only=True)
class VerifyResult(Result):
    """The verdict on a claim: proved from the source, refuted by a witness, or neither."""

    verdict: Verdict
    claim: Claim
    reason: str
    """Why this verdict, in one line."""
    domain: str
    """The neighbours, in words."""
    confidence: float
    seed: int
    call: str = ""
    """How the function was called, in words; empty if it never came to that."""
    warnings: tuple[str, ...] = ()

    scope: str | None = None
    """Of a proof: "unbounded" if it holds for every length, else the bound in words."""
    every_budget: bool = False
    """Whether the proof covers every positive float as the function's ε, ρ or μ parameter."""
    guarantee: Claim | None = None
    """What was proved. For a claim with a δ it is pure or Gaussian DP, which implies the claim."""
    replayed: int = 0
    """On how many pairs of inputs the real function did what the proof says. Never 0 in a proof."""
    alignment: tuple[AlignedDraw, ...] = ()
    """For each draw, its `place` (`file`, `line`, `text`) and how it is shifted, in `words`."""
    assumptions: tuple[str, ...] = ()
    obligations: tuple[Obligation, ...] = field(default=(), repr=False)
    """What the proof rests on: each has `words`, and an `smtlib` script that must be unsat."""

    place: Place | None = None
    """The construct at which the proof stopped, if one is to blame."""

    witness: Witness | None = None
    """Of a violation only."""
    evidence: Literal["sampling", "integration"] | None = None
    """What convicted: fresh samples, or probabilities integrated over the function's paths."""
    samples_used: int = 0
    interrupted: bool = False

    @property
    def smtlib(self) -> str:
        """All obligations as one SMT-LIB script, in which every `check-sat` must answer unsat."""
        return "(reset)\n\n".join(f"{each.smtlib.rstrip()}\n" for each in self.obligations)

    def __str__(self) -> str:
        lines = [f"{self.verdict} (claim: {self.claim}). {self.reason}"]
        if self.place:
            lines.append(f"  {_located(self.place)}")
        for step in self.alignment:
            lines += [f"  {_located(step.place)}", f"      {step.words}"]
        if self.witness:
            lines += [f"  {line}" for line in str(self.witness).splitlines()]
        if self.call:
            lines.append(f"Called as {self.call}, on {self.domain}.")
        if self.assumptions:
            lines += ["The proof assumes:", *(f"  - {each}" for each in self.assumptions)]
        lines += [f"Warning: {warning}" for warning in self.warnings]
        if self.evidence == "sampling":
            lines.append(
                f"{self.samples_used:,} samples, seed {self.seed}, "
                f"false-alarm probability at most {1 - self.confidence:.2g}."
            )
        elif self.samples_used:
            lines.append(f"{self.samples_used:,} samples, seed {self.seed}.")
        return "\n".join(lines)


def _located(place: Place) -> str:
    return f"{Path(place.file).name}:{place.line}: {place.text}"
