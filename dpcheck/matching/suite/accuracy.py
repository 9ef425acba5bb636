"""Accuracy audits of dpmatch, with its own constants, where its guarantees are not vacuous.

The paper's periodic and counting algorithms get there only at an ε that no one would use, or on
patterns too long to run thousands of times. Every pattern is made from the lambda genome.
"""

from dpcheck.data import lambda_genome
from dpcheck.matching.suite.audits import AccuracyAudit, MatchCall
from dpcheck.matching.suite.patterns import piece, repeats

# Our own methods fail nearly as often as they may, and to bound a rate just under β takes a number
# of runs that grows as 1/β.
_BETA = 0.2


def _audit(name: str, search: MatchCall, pattern: str, *, k: int, n: int) -> AccuracyAudit:
    return AccuracyAudit(f"{name} accuracy", search, search, pattern, k, n)


def _ours(name: str, query: str, method: str, *, m: int, n: int) -> AccuracyAudit:
    return _audit(name, MatchCall(query, method, 1, _BETA), piece(m), k=5, n=n)


EXISTENCE = _audit("existence", MatchCall("exists", "paper", 1), piece(300), k=5, n=2000)
PERIODIC = _audit("periodic", MatchCall("report", "paper", 200), repeats(4, 1000, 2), k=2, n=2700)
COUNTING = _audit("counting", MatchCall("count", "paper", 5000), piece(300), k=1, n=1600)
CLIPPED = _ours("clipped count", "count", "clipped", m=500, n=2200)
EXPONENTIAL = _ours("exponential mechanism", "exists", "exponential", m=100, n=2000)
LOCATING = _ours("locating", "locate", "all-matches", m=60, n=1500)

AUDITS = (
    EXISTENCE,
    PERIODIC,
    # Four flaws are too many for the periodic theorem at k = 1; the repair of erratum 1 applies.
    _audit("nearly periodic", MatchCall("report", "paper", 200), repeats(4, 1024, 4), k=1, n=2200),
    COUNTING,
    # This period is too long for the periodic theorem and too short for the counting theorem.
    _audit("small-k", MatchCall("count", "paper", 320), repeats(40, 5200, 0), k=1, n=11_000),
    _ours("calibrated scan", "exists", "scan", m=100, n=2000),
    EXPONENTIAL,
    _ours("clipped exists", "exists", "clipped", m=500, n=2100),
    CLIPPED,
    _ours("clipped report", "report", "clipped", m=450, n=len(lambda_genome())),
    LOCATING,
)
