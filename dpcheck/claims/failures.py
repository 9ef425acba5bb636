"""The chance of a failure, which comes off a claim's δ."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from dpcheck.claims import composition
from dpcheck.claims.base import Claim
from dpcheck.claims.events import PrivacyEvent
from dpcheck.claims.tradeoffs import ApproximateDP


@dataclass(frozen=True)
class RareFailure:
    """With this chance anything may show, and otherwise nothing does."""

    chance: float


def compose_beside(events: Sequence[PrivacyEvent], failure: RareFailure, claim: Claim) -> float:
    """(ε, δ) beside a failure of chance f is (ε, f + (1 - f)δ)."""
    if chance := failure.chance:
        delta = claim.delta if isinstance(claim, ApproximateDP) else 0
        if not (isinstance(claim, ApproximateDP) and chance <= delta * (1 + composition.TOLERANCE)):
            return math.inf
        claim = replace(claim, delta=max(delta - chance, 0.0) / (1 - min(chance, delta)))
    return composition.compose(events, claim)
