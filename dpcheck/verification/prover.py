"""Joins the search for a proof to its judge. What it proves has yet to be replayed.

Assumes the conversion from Gaussian DP in `claims`. Keeps true that `Proved` holds a `Proof` of the
judge's own, of a guarantee that implies the claim.
"""

from dataclasses import replace

from dpcheck.claims import ApproximateDP, GaussianDP
from dpcheck.claims.tradeoffs import gaussian_mu
from dpcheck.core.budget import Budget
from dpcheck.targets.jobs import OutOfTime
from dpcheck.verification import wording
from dpcheck.verification.judge.conjecture import Conjecture, guarantees
from dpcheck.verification.judge.proofs import ANY_BUDGET, ProofJudge, Setback
from dpcheck.verification.outcome import OUT_OF_TIME, Outcome, Proved, Unknown
from dpcheck.verification.search.attempts import ProofSearch
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.smt import Solver


def prove(conjecture: Conjecture, budget: Budget) -> Outcome:
    """A claim with a δ is tried as pure DP, and then as Gaussian DP."""
    claim, outcome = conjecture.claim, _prove(conjecture, budget)
    if isinstance(outcome, Proved) or outcome == OUT_OF_TIME:
        return outcome
    if not (isinstance(claim, ApproximateDP) and claim.delta and (mu := gaussian_mu(claim))):
        return outcome
    gaussian = _prove(replace(conjecture, claim=GaussianDP(mu), takes_budget=False), budget)
    if isinstance(gaussian, Proved):
        conversion = (
            f"what is proved is Gaussian DP at μ = {mu:.6g}, which implies {claim} "
            "(Dong, Roth and Su, Gaussian Differential Privacy, Corollary 2.13)"
        )
        return replace(gaussian, assumptions=(*gaussian.assumptions, conversion))
    return gaussian if isinstance(outcome, Unknown) else outcome


def _prove(conjecture: Conjecture, budget: Budget) -> Outcome:
    solver, setbacks = Solver(budget.seconds_left), list[Setback]()
    try:
        for conversion in range(len(guarantees(conjecture.claim, ANY_BUDGET))):
            if found := ProofSearch(ProofJudge(conjecture, solver, conversion), setbacks).find():
                return wording.proved(found)
        return wording.failed(setbacks)
    except Unsupported as refusal:
        return Unknown(refusal.reason, refusal.place)
    except OutOfTime:
        return OUT_OF_TIME
