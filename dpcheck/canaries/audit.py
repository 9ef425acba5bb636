"""`audit_canaries`: a verdict from one run."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from dpcheck import validation
from dpcheck.auditing.results import rounded
from dpcheck.canaries import inputs
from dpcheck.canaries.bounds import Bits, lower_bound, ranked
from dpcheck.canaries.results import CanaryResult, Guesses, ScoreHistogram
from dpcheck.claims import ApproximateDP, GaussianDP, make_claim
from dpcheck.claims.base import Floats
from dpcheck.errors import InvalidArgument

_BINS = 40
_SURPRISING_TIE = 500
"""From this many canaries on, fair coins include exactly half in under 4% of runs."""


def canary_claim(
    *, epsilon: float | None = None, delta: float = 0.0, mu: float | None = None
) -> ApproximateDP | GaussianDP:
    if epsilon is None and mu is None:
        raise InvalidArgument("no claim is given: give epsilon, with delta if any, or mu")
    claim = make_claim(epsilon=epsilon, delta=delta, mu=mu)
    assert isinstance(claim, ApproximateDP | GaussianDP)
    return claim


def audit_canaries(
    included: ArrayLike,
    scores: ArrayLike,
    *,
    epsilon: float | None = None,
    delta: float = 0.0,
    mu: float | None = None,
    confidence: float = 0.95,
    seed: int | None = 0,
) -> CanaryResult:
    """Test a privacy claim on one run, from canaries that were put into its data or left out.

    `included` holds a fair, independent coin for each canary. `scores` come from the run's output
    without a look at the coins, and a higher score suggests "included". They may depend on one
    another in any way. Claim `epsilon` and `delta`, or `mu`. No run can refute a claim at a
    `confidence` above 1 − δ, so the default is lower than an audit's. `seed` breaks ties.
    """
    claim = canary_claim(epsilon=epsilon, delta=delta, mu=mu)
    error = 1 - validation.probability("confidence", confidence)
    seed = validation.seed_or_fresh(seed)
    coins, values = inputs.checked(included, scores)
    bits, ideal = ranked(coins, values, seed)
    constant = values.min() == values.max()
    if constant:  # Only the shuffle would speak.
        error = 0.0
    kinds = ApproximateDP(0.0, float(delta)), GaussianDP(0.0)
    bounds = {kind.parameter: lower_bound(bits, kind, error) for kind in kinds}
    bound = bounds[claim.parameter]
    ceiling = max(lower_bound(ideal, claim, error).value, bound.value)
    backwards = lower_bound(bits[::-1], claim, error).value

    verdict: Literal["violation", "not_refuted", "inconclusive"] = "inconclusive"
    symbol, warnings = claim.symbol, []
    if bound.value > claim.value:
        verdict = "violation"
        reason = (
            "The scores tell the included canaries from the others better than the claim allows."
        )
    elif constant:
        reason = "All the scores are equal, so they could not have shown a leak."
    elif ceiling <= claim.value:
        reason = _why_powerless(claim, ideal, values, error, ceiling)
    elif backwards > claim.value:
        reason = (
            f"The scores run the wrong way: negated, they give {symbol} ≥ "
            f'{rounded(backwards, above=claim.value)}. A higher score must suggest "included", '
            "so give minus the loss."
        )
    else:
        verdict = "not_refuted"
        reason = (
            f"These scores do not refute the claim. Perfect ones would have shown {symbol} ≥ "
            f"{rounded(ceiling, above=claim.value)}; better canaries or scores may find more."
        )
        if not bound.value:
            hint = "Included canaries score lower: negate" if backwards else "Try stronger"
            warnings.append(f"The scores show no leak at all, which says little. {hint} scores.")
    if len(coins) >= _SURPRISING_TIE and 2 * coins.sum() == len(coins):
        warnings.append(
            "Exactly half of the canaries are included. If that was arranged, the coins are not "
            "independent, and the confidence is not guaranteed."
        )
    return CanaryResult(
        verdict=verdict,
        reason=reason,
        claim=claim,
        epsilon_lower=bounds["epsilon"].value,
        mu_lower=bounds["mu"].value,
        ceiling=ceiling,
        canaries=len(coins),
        guesses=bound.guesses,
        histogram=_histogram(coins, values, bound.guesses),
        warnings=tuple(warnings),
        confidence=float(confidence),
        seed=seed,
    )


def _why_powerless(
    claim: ApproximateDP | GaussianDP, ideal: Bits, scores: Floats, error: float, ceiling: float
) -> str:
    advice = "Use more canaries, or a lower confidence."
    if lower_bound(np.sort(ideal), claim, error).value > claim.value:
        advice = f"Too many scores tie: they take {len(np.unique(scores)):,} values."
    elif isinstance(claim, ApproximateDP) and error < 10 * claim.delta:
        advice = (
            f"A private run may reveal every bit with chance δ = {claim.delta:g}, so keep "
            "1 − confidence well above that."
        )
    return (
        f"This check could not have failed: at best it shows {claim.symbol} ≥ {rounded(ceiling)}. "
        f"{advice}"
    )


def _histogram(included: Bits, scores: Floats, guesses: Guesses | None) -> ScoreHistogram:
    # Infinite scores are ranked like any other, and drawn in the outermost bins.
    ordered = np.sort(scores.clip(-1e300, 1e300))
    finite = ordered[np.abs(ordered) < 1e300]
    finite = finite if len(finite) else np.zeros(1)
    low, high = finite[len(finite) // 1000], finite[-1 - len(finite) // 1000]
    margin = max(abs(low), 1.0) if high - low <= max(1e-12 * abs(low), 1e-300) else 0.0
    edges = np.linspace(low - margin, high + margin, _BINS + 1)
    drawn = scores.clip(edges[0], edges[-1])
    inside, outside = (np.histogram(drawn[rows], edges)[0] for rows in (included, ~included))
    below = float(ordered[guesses.lowest - 1]) if guesses and guesses.lowest else None
    above = float(ordered[-guesses.highest]) if guesses and guesses.highest else None
    return ScoreHistogram(edges.tolist(), inside.tolist(), outside.tolist(), below, above)
