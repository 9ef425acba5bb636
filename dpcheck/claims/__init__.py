"""Privacy claims: (ε, δ), zCDP, Gaussian DP and Rényi DP, and all that depends on the kind."""

from dpcheck.claims.base import Claim
from dpcheck.claims.divergences import ConcentratedDP, RenyiDP
from dpcheck.claims.keywords import KEYWORDS, make_claim
from dpcheck.claims.tradeoffs import ApproximateDP, GaussianDP

__all__ = [
    "KEYWORDS",
    "ApproximateDP",
    "Claim",
    "ConcentratedDP",
    "GaussianDP",
    "RenyiDP",
    "make_claim",
]
