"""From the keywords that a user gave to one claim.

Assumes nothing of its arguments. Keeps true that a claim is of one kind, with finite parameters.
"""

from dpcheck.claims.base import Claim
from dpcheck.claims.divergences import ConcentratedDP, RenyiDP
from dpcheck.claims.tradeoffs import ApproximateDP, GaussianDP
from dpcheck.errors import InvalidArgument
from dpcheck.validation import finite, probability

KEYWORDS = ("epsilon", "delta", "rho", "mu", "order")
_GREATEST_VALUE = 1e300
"""Beyond it, a small multiple overflows."""
_LEAST_ORDER, _GREATEST_ORDER = 1.000001, 10**6
"""Beyond these, rounding errors would outweigh what a test measures."""


def make_claim(
    *,
    epsilon: float | None = None,
    delta: float = 0.0,
    rho: float | None = None,
    mu: float | None = None,
    order: float | None = None,
) -> Claim:
    """`epsilon` alone or with `delta`, `epsilon` with `order`, `rho`, or `mu`."""
    named = (("epsilon", epsilon), ("rho", rho), ("mu", mu))
    given = {name: value for name, value in named if value is not None}
    if not given:
        raise InvalidArgument("no claim is given: give epsilon, rho (zCDP) or mu (Gaussian DP)")
    if len(given) > 1:
        raise InvalidArgument(f"{' and '.join(given)} are different claims: give one of them")
    ((name, value),) = given.items()
    if (size := finite(name, value)) < 0:
        raise InvalidArgument(f"{name} must be 0 or more, not {value!r}")
    if size > _GREATEST_VALUE:
        raise InvalidArgument(f"{name} must be at most {_GREATEST_VALUE:g}, not {value!r}")
    delta = probability("delta", delta, allow_zero=True)
    if order is not None and name != "epsilon":
        raise InvalidArgument(f"order goes with epsilon, for Rényi DP, and not with {name}")
    if delta and (name != "epsilon" or order is not None):
        other = name if order is None else "order"
        raise InvalidArgument(f"a claim with {other} has no delta: give one or the other")
    if name == "rho":
        return ConcentratedDP(size)
    if name == "mu":
        return GaussianDP(size)
    if order is None:
        return ApproximateDP(size, delta)
    if finite("order", order) <= 1:
        raise InvalidArgument(f"order must be greater than 1, not {order!r}")
    if not _LEAST_ORDER <= order <= _GREATEST_ORDER:
        raise InvalidArgument(
            f"order must lie between {_LEAST_ORDER} and {_GREATEST_ORDER:,}, not {order!r}; "
            "for an infinite order, give epsilon alone"
        )
    return RenyiDP(size, float(order))
