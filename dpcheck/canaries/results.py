"""What an audit of one run found."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from dpcheck.auditing.results import rounded
from dpcheck.claims import Claim
from dpcheck.core.result import Result


class Guesses(NamedTuple):
    """ "Included" for so many of the highest scores, and "left out" for so many of the lowest."""

    highest: int
    lowest: int
    right: int

    def __str__(self) -> str:
        ends = (f"{n:,} {end}" for n, end in zip(self, ("highest", "lowest"), strict=False) if n)
        total = self.highest + self.lowest
        return f"{self.right:,} of {total:,} guesses were right, on the {' and '.join(ends)} scores"


class ScoreHistogram(NamedTuple):
    """The outermost bins also hold all scores beyond them."""

    edges: list[float]
    included: list[int]
    left_out: list[int]
    guessed_below: float | None
    guessed_above: float | None


@dataclass(frozen=True, repr=False)
class CanaryResult(Result):
    """What `audit_canaries` found. True only if the verdict is "not_refuted"."""

    verdict: Literal["violation", "not_refuted", "inconclusive"]
    reason: str
    claim: Claim
    epsilon_lower: float
    """A lower bound on ε at the claim's δ, or at 0. It is never converted from `mu_lower`."""
    mu_lower: float
    """A lower bound on μ of Gaussian DP. Each of the two holds with `confidence` by itself."""
    ceiling: float
    """The bound on the claim's parameter, had the included canaries had the highest scores."""
    canaries: int
    guesses: Guesses | None
    """Those that gave the bound on the claim's parameter."""
    histogram: ScoreHistogram
    warnings: tuple[str, ...]
    confidence: float
    seed: int

    @property
    def lower(self) -> float:
        """The bound on the claim's own parameter."""
        return self.mu_lower if self.claim.parameter == "mu" else self.epsilon_lower

    @property
    def evidence(self) -> str:
        bound = rounded(self.lower, above=self.claim.value)
        return f"{self.claim.symbol} ≥ {bound}, {self.canaries:,} canaries"

    def __str__(self) -> str:
        verdict = self.verdict.replace("_", " ").upper()
        lines = [f"{verdict}: {self.claim}", self.reason]
        lines += [f"{self.guesses}."] if self.guesses else []
        lines += [*self.warnings, f"{self.evidence}, confidence {self.confidence:.9g}."]
        return "\n  ".join(lines)

    def __repr__(self) -> str:
        return f"<CanaryResult {self.verdict}: {self.evidence}>"
