"""How often an accuracy guarantee really fails, and the least α that would do."""

import bisect
import functools
import math
from collections.abc import Callable

import numpy as np

from dpcheck.errors import InvalidArgument
from dpcheck.matching.exact.inputs import checked_query, measured, pattern_length
from dpcheck.matching.exact.laws import BlockLaw, Law, law_of
from dpcheck.matching.exact.logspace import log_before, log_sum
from dpcheck.matching.exact.noises import Flags, Floats, Integers
from dpcheck.matching.exact.scans import log_worst_failure, log_worst_miss
from dpcheck.validation import whole
from dpmatch.distances import window_distances
from dpmatch.mechanisms import Existence, Exponential
from dpmatch.plans import EACH_MATCH, Plan
from dpmatch.symbols import Symbols

FailureCurve = Callable[[int], float]
"""From the largest distance allowed to ln of the probability of failure."""


def failure_probability(
    plan: Plan,
    text: Symbols | None = None,
    pattern: Symbols | None = None,
    *,
    alpha: int | None = None,
    log: bool = False,
) -> float:
    """The probability that the plan's answer, witness included, is wrong for this text.

    Without a text and a pattern, the worst case over any distances that the windows could have;
    that is for Algorithm 1 and the exponential mechanism. `alpha` allows a distance of k + alpha in
    place of the plan's own.
    """
    curve = failure_curve(plan, text, pattern)
    log_p = curve(plan.max_distance if alpha is None else plan.k + whole("alpha", alpha, least=0))
    return log_p if log else math.exp(log_p)


def true_alpha(
    plan: Plan, text: Symbols | None = None, pattern: Symbols | None = None
) -> int | None:
    """The least α at which `failure_probability` is at most β; None if misses alone exceed it."""
    return least_alpha(plan, failure_curve(plan, text, pattern))


def least_alpha(plan: Plan, curve: FailureCurve) -> int | None:
    alphas = range(plan.m - plan.k + 1)
    alpha = bisect.bisect(alphas, False, key=lambda a: curve(plan.k + a) <= math.log(plan.beta))
    return alpha if alpha in alphas else None


def failure_curve(plan: Plan, text: Symbols | None, pattern: Symbols | None) -> FailureCurve:
    if not isinstance(plan, Plan):
        raise InvalidArgument(f"expected the result of dpmatch.plan, not a {type(plan).__name__}")
    checked_query(plan.mechanism, plan.query, plan.m)
    if text is None and pattern is None and isinstance(plan.mechanism, Existence):
        return functools.partial(_worst_scan, plan, plan.mechanism)
    if text is None and pattern is None and isinstance(plan.mechanism, Exponential):
        return functools.partial(_worst_choice, plan, plan.mechanism)
    if text is None or pattern is None:
        raise InvalidArgument(
            "give both a text and a pattern; only Algorithm 1 and the exponential mechanism have "
            "an exact worst case without them"
        )
    m, seen = pattern_length(pattern), measured(plan.mechanism, plan.query, text, pattern)
    if (len(text), m) != (plan.n, plan.m):
        raise InvalidArgument(
            f"the plan is for n = {plan.n:,} and m = {plan.m:,}, not {len(text):,} and {m:,}"
        )
    law = law_of(plan.mechanism, plan.query, seen)
    return functools.partial(_on_text, plan, law, window_distances(text, pattern))


def _worst_scan(plan: Plan, mechanism: Existence, allowed: int) -> float:
    windows = plan.n - plan.m + 1
    if allowed >= plan.m:
        return min(log_worst_miss(mechanism.scan(), windows, plan.k, plan.m), 0.0)
    return min(log_worst_failure(mechanism.scan(), windows, plan.k, allowed + 1), 0.0)


def _worst_choice(plan: Plan, mechanism: Exponential, allowed: int) -> float:
    """All windows are just too far (or at m, if none can be), or all but one, which is at k."""
    windows, scale = plan.n - plan.m + 1, float(mechanism.scale())
    # Logarithms of weights, where a window at k has the weight 1.
    no = (plan.k - mechanism.threshold) / scale
    far = (plan.k - min(allowed + 1, plan.m)) / scale
    others = far + math.log(windows - 1) if windows > 1 else -math.inf
    if allowed >= plan.m:
        log_odds = no - np.logaddexp(0, others)
    else:
        log_odds = max(np.logaddexp(no, others), far + math.log(windows) - no)
    return -float(np.logaddexp(0, -log_odds))


def _on_text(plan: Plan, law: Law, distances: Integers, allowed: int) -> float:
    """Sums the wrong outputs, so that a small probability keeps its digits."""
    close, far = distances <= plan.k, distances > min(allowed, plan.m)
    if (members := law[0].members) is not None:
        return _of_sets(plan, members, law[0].log_p[0], close, far)
    if plan.query == "report":
        if sum(blocks.cut(close).sum() for blocks in law) < close.sum():
            return 0.0
        wrong = [_wrong_reports(blocks, close, far) for blocks in law]
    else:
        counts, lasts = law[0].counts, law[0].lasts
        least = close.sum() if plan.query == "count" else close.any()
        wrong = [(counts < least) | (counts > (~far).sum()) | ((counts > 0) & far[lasts])]
    fails = np.concatenate(
        [log_sum(np.where(bad, b.log_p, -np.inf)) for b, bad in zip(law, wrong, strict=True)]
    )
    with np.errstate(divide="ignore"):
        none_before = log_before(np.log1p(-np.exp(np.minimum(fails, 0))))[:-1]
    return min(float(log_sum(none_before + fails)), 0.0)


def _of_sets(plan: Plan, members: Flags, log_p: Floats, close: Flags, far: Flags) -> float:
    """Where the promise is for any one match, it is for the worst."""
    overlaps = abs(np.flatnonzero(close)[:, None] - np.arange(len(close))) < plan.m
    missed = ~(overlaps @ members.T)
    if plan.method != EACH_MATCH or not len(missed):
        missed = np.atleast_2d(missed.any(axis=0))
    return min(float(log_sum(np.where(missed | (members @ far), log_p, -np.inf)).max()), 0.0)


def _wrong_reports(blocks: BlockLaw, close: Flags, far: Flags) -> Flags:
    missed = _marked(blocks, close) < blocks.cut(close).sum(axis=-1, keepdims=True)
    wrong: Flags = missed | (_marked(blocks, far) > 0)
    return wrong


def _marked(blocks: BlockLaw, flags: Flags) -> Integers:
    """For each block and output, how many of the marked windows are flagged."""
    step = blocks.step
    # Running totals along each residue class, after one step of zeros.
    padded = np.pad(blocks.cut(flags), ((0, 0), (step, -blocks.width % step)))
    totals = padded.reshape(len(padded), -1, step).cumsum(axis=1).reshape(padded.shape)
    ends = blocks.lasts + step
    marked: Integers = totals[:, ends] - totals[:, ends - step * blocks.counts]
    return marked
