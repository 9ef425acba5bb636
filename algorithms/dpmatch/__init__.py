"""Differentially private approximate pattern matching.

Two texts are neighbours if they differ in one position. The pattern and the text's length are
public. Texts and patterns are str, bytes, integer arrays or sequences of hashable events. A
position of a pattern may be a `OneOf`, which matches any of several symbols.

The searches share their options:

epsilon  the privacy spent by one call
beta     the chance that the answer breaks its guarantee, which is in the result's `plan`
method   "paper", our "clipped", for existence also "exponential" and "scan", or "auto" for the
         best guarantee; to locate, "all-matches", which "auto" takes, or "each-match"
noise    "geometric", which is exact, or the paper's "laplace"
rng      a NumPy Generator, for tests and audits; by default, the operating system's randomness
"""

from dpmatch.api import below_threshold, count, exists, locate, plan, report
from dpmatch.errors import InvalidArgument, VacuousGuarantee
from dpmatch.plans import Plan
from dpmatch.streaming import CountResult, ExistsResult, ReportResult
from dpmatch.symbols import OneOf

__all__ = [
    "CountResult",
    "ExistsResult",
    "InvalidArgument",
    "OneOf",
    "Plan",
    "ReportResult",
    "VacuousGuarantee",
    "below_threshold",
    "count",
    "exists",
    "locate",
    "plan",
    "report",
]
