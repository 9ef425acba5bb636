"""The additive error below which no private algorithm can go.

The base text has J slots, each with a decoy that is α + 1 symbols from a match. Text j has a match
in slot j, so it needs an answer there with probability 1 - β. On the base text those J disjoint
answers are all failures. The paper compares the texts with one another instead, at twice the
distance. By group privacy,

    J (1 - β) exp(-(α + 1) ε) ≤ β.

Without a witness the answers are not disjoint, and the same holds with J = 1.

A report also tells apart the 2^J texts in which each slot holds a match or a decoy. Two that differ
in one slot have a midpoint within h = ⌈(α + 1)/2⌉ of both, whose report suits one of the two with
probability 1 - β. So their chances of getting each other's report add up to (1 - β) exp(-h ε) or
more. There are J/2 such pairs for each text, and all those reports are failures:

    (J/2) (1 - β) exp(-h ε) ≤ β.

A single witness or a count cannot tell those texts apart, so this is for reporting alone. The
first window that `locate` reports is a witness, so the first bound holds for it.
"""

import math

from dpcheck.matching.exact.packings import checked_sizes, packing
from dpcheck.validation import one_of, positive, probability
from dpmatch import arithmetic
from dpmatch.plans import QUERIES

# Far more than the rounding error of three logarithms: a tie is never called impossible.
_MARGIN = 1e-11


def lower_bound(
    n: int,
    m: int,
    k: int,
    *,
    epsilon: float,
    beta: float = 0.05,
    witness: bool = True,
    query: str = "exists",
) -> int:
    """No ε-DP algorithm has a smaller α and fails with probability at most β on every text.

    It holds for every pattern of length m, if texts may hold a symbol that the pattern lacks. The
    bound for existence holds for every query. `witness=False` is for a bare yes, no or count.
    """
    n, m, k = checked_sizes(n, m, k)
    epsilon, beta = positive("epsilon", epsilon), probability("beta", beta)
    reporting = one_of("query", query, QUERIES) == "report"
    slots = arithmetic.packing_slots(n, m) if witness or reporting else 1

    def least_changes(events: float) -> int:
        """The least h ≥ 1 with events·(1 - β)·exp(-hε) ≤ β, as far as it matters."""
        changes = (math.log(events) + math.log1p(-beta) - math.log(beta) - _MARGIN) / epsilon
        return math.ceil(min(max(changes, 1), m + 1))

    alpha = least_changes(slots) - 1
    if reporting:
        to_midpoint = least_changes(arithmetic.midpoint_edges(slots))
        alpha = max(alpha, arithmetic.midpoint_alpha(to_midpoint))
    return min(alpha, m - k)


def paper_lower_bound(n: int, m: int, k: int, *, epsilon: float) -> float:
    """The weaker figure at the end of the paper's proof, for β = 1/3."""
    n, m, k = checked_sizes(n, m, k)
    alpha = (math.log(n) - math.log(3 * m)) / (2 * positive("epsilon", epsilon)) - 1
    return float(min(max(alpha, 0), m - k))


def conflict(
    n: int,
    pattern: str,
    k: int,
    *,
    alpha: float,
    epsilon: float,
    beta: float = 0.05,
    witness: bool = True,
    alphabet: str | None = None,
    query: str = "exists",
) -> str | None:
    """Why these claims cannot all hold, or None if the lower bound allows them.

    `alphabet` holds the only symbols that texts may use; by default they may use any.
    """
    texts = packing(n, pattern, k, alpha=alpha, alphabet=alphabet)
    least = lower_bound(
        n, len(pattern), k, epsilon=epsilon, beta=beta, witness=witness, query=query
    )
    if texts is None or alpha >= least:
        return None
    least = min(least, len(pattern) - pattern.count(texts.filler) - int(k))
    premise = (
        "This assumes that texts may hold a symbol that the pattern lacks; if they may not, "
        "name their symbols with `alphabet` (--alphabet)."
        if alphabet is None
        else f"This assumes that texts may hold {texts.filler!r} anywhere, as `alphabet` allows."
    )
    return (
        f"ε = {epsilon:g} and α = {alpha:g} cannot both hold: on texts of length {n:,}, an ε-DP "
        f"algorithm that fails with probability at most {beta:g} needs α ≥ {least:,}. "
        f"{premise}"
    )
