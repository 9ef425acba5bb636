"""The additive error below which no private algorithm can go.

Each of the J texts of a packing needs an answer in its own interval, with probability 1 - β. Each
is α + 1 symbols from the base text, where all those answers are failures. By group privacy,

    J (1 - β) exp(-(α + 1) ε) ≤ β.

Without a witness the answers are not disjoint, and the same holds with J = 1.
"""

import math

from dpcheck.exact.packings import checked_sizes, packing
from dpcheck.validation import positive, probability
from dpmatch import arithmetic

# Far more than the rounding error of three logarithms: a tie is never called impossible.
_MARGIN = 1e-11


def lower_bound(
    n: int, m: int, k: int, *, epsilon: float, beta: float = 0.05, witness: bool = True
) -> int:
    """No ε-DP algorithm has a smaller α and fails with probability at most β on every text.

    It holds for existence, counting and reporting, for every pattern of length m, if texts may
    hold a symbol that the pattern lacks. `witness=False` is for a bare yes, no or count.
    """
    n, m, k = checked_sizes(n, m, k)
    epsilon, beta = positive("epsilon", epsilon), probability("beta", beta)
    slots = arithmetic.packing_slots(n, m) if witness else 1
    least_changes = (math.log(slots) + math.log1p(-beta) - math.log(beta) - _MARGIN) / epsilon
    return math.ceil(min(max(least_changes, 1), m - k + 1)) - 1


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
) -> str | None:
    """Why these claims cannot all hold, or None if the lower bound allows them.

    `alphabet` holds the only symbols that texts may use; by default they may use any.
    """
    texts = packing(n, pattern, k, alpha=alpha, alphabet=alphabet)
    least = lower_bound(n, len(pattern), k, epsilon=epsilon, beta=beta, witness=witness)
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
