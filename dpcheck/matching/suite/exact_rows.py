"""Exact results as rows of a report."""

import bisect
import heapq
import math
from dataclasses import replace

import numpy as np

from dpcheck.matching.exact import (
    Loss,
    least_failure,
    log_distribution,
    lower_bound,
    paper_lower_bound,
)
from dpcheck.matching.exact.failure import failure_curve, least_alpha
from dpcheck.matching.exact.fit import count_outputs, fit_p_value
from dpcheck.matching.exact.inputs import checked_query
from dpcheck.matching.exact.logspace import probability_in_words
from dpcheck.reports.check import Check, Status
from dpmatch import plan as plan_for
from dpmatch.mechanisms import Existence, Exponential, Mechanism
from dpmatch.plans import Plan
from dpmatch.streaming import sample

_GROUP = "Exact distributions"
_STATUSES: dict[str, Status] = {
    "confirmed": "pass",
    "not_refuted": "pass",
    "violation": "fail",
    "violated": "fail",
}
# A loss within the numerical error of ε counts as ε, but only if that error is negligible.
_NEGLIGIBLE = 1e-4
_SOLVER_TOLERANCE = 1e-7
_FIT_SAMPLES = 100_000
_MOST_OUTPUTS_SHOWN = 20
_MOST_WINDOWS_LISTED = 16


def loss_row(name: str, loss: Loss, epsilon: float, scope: str) -> Check:
    if loss.epsilon - loss.error > epsilon:
        verdict = "violation"
    elif loss.epsilon + loss.error <= epsilon * (1 + _NEGLIGIBLE):
        verdict = "confirmed"
    else:
        verdict = "inconclusive"
    unused = max(1 - loss.epsilon / epsilon, 0)
    remark = {"confirmed": f", {unused:.0%} unused", "inconclusive": f" ± {loss.error:.1g}"}
    details = {
        "epsilon": epsilon,
        "delta": 0.0,
        "epsilon_lower": loss.epsilon - loss.error if loss.epsilon > loss.error else 0.0,
        "samples_used": 0,
        "true_epsilon": loss.epsilon,
        "numerical_error": loss.error,
        "unused": unused,
        "scope": scope,
        "pairs": loss.pairs,
        "worst": {
            "mechanism": {"type": type(loss.mechanism).__name__, **vars(loss.mechanism)},
            **{key: getattr(loss, key) for key in ("pattern", "text", "other", "output")},
            "log_probabilities": loss.log_probabilities,
        },
    }
    evidence = f"true ε = {loss.epsilon:.4g}{remark.get(verdict, '')}; {scope}"
    among = f"The worst of {loss.pairs:,} pairs:\n" if loss.pairs > 1 else ""
    status = _STATUSES.get(verdict, "inconclusive")
    claim = f"ε ≤ {epsilon:g}"
    return Check(
        name, "privacy", verdict, status, claim, evidence, details, f"{among}{loss}", _GROUP
    )


def with_distribution(row: Check, mechanism: Mechanism, text: str, pattern: str) -> Check:
    """Adds the likeliest outputs on a text, unless there are too many to list."""
    windows = len(text) - len(pattern) + 1
    if windows > _MOST_WINDOWS_LISTED and not isinstance(mechanism, Existence | Exponential):
        return row
    log_p = log_distribution(mechanism, text, pattern)
    likeliest = set(heapq.nlargest(_MOST_OUTPUTS_SHOWN, log_p, key=log_p.__getitem__))
    shown = {output: value for output, value in log_p.items() if output in likeliest}
    which = "Outputs" if shown == log_p else f"The likeliest of {len(log_p):,} outputs"
    lines = [f"  {probability_in_words(value):<13} {output}" for output, value in shown.items()]
    listed = [{"output": output, "log_probability": value} for output, value in shown.items()]
    return replace(
        row,
        explanation="\n".join([row.explanation, "", f"{which} on the given text:", *lines]),
        details={**row.details, "outputs": listed},
    )


def failure_row(name: str, plan: Plan, pattern: str, text: str | None = None) -> Check:
    """Without a text, the worst case over all texts."""
    curve = failure_curve(plan, text, None if text is None else pattern)
    log_failure, least = curve(plan.max_distance), least_alpha(plan, curve)
    verdict = "violated" if log_failure > math.log(plan.beta) else "confirmed"
    if plan.vacuous and verdict == "confirmed":
        verdict = "vacuous"
    sizes, claims = (plan.n, plan.m, plan.k), {"epsilon": plan.epsilon, "beta": plan.beta}
    papers = plan_for(
        plan.n,
        pattern,
        plan.k,
        epsilon=plan.epsilon,
        beta=plan.beta,
        query="report" if plan.query == "locate" else plan.query,
        method="paper",
    )
    alpha, paper_alpha = plan.max_distance - plan.k, papers.max_distance - plan.k
    bound = lower_bound(*sizes, epsilon=plan.epsilon, beta=plan.beta, query=plan.query)
    paper_bound = paper_lower_bound(*sizes, epsilon=plan.epsilon)
    where = "on the worst text" if text is None else "on this text"
    failure, true = probability_in_words(log_failure, 3), "none" if least is None else f"{least:,}"
    details = {
        **{key: getattr(plan, key) for key in ("query", "algorithm", "n", "m", "k", "vacuous")},
        **claims,
        "alpha": alpha,
        "log_failure": log_failure,
        "true_alpha": least,
        "paper_alpha": paper_alpha,
        "lower_bound": bound,
        "paper_lower_bound": paper_bound,
        "scope": where,
    }
    explanation = (
        f"n = {plan.n:,}, m = {plan.m:,}, k = {plan.k:,}, ε = {plan.epsilon:g}: the "
        f"{plan.algorithm} algorithm fails with probability {failure} {where}.\n"
        f"  α as promised: {alpha:,} (the paper's: {paper_alpha:,})\n"
        f"  the least α that keeps failures {where} within β: {true}\n"
        f"  no private algorithm has less on every text than: {bound:,} "
        f"(the paper's bound: {paper_bound:.1f})"
    )
    claim = f"α = {alpha:,}, β = {plan.beta:g}"
    evidence = f"failure {failure}; true α {true}; lower bound {bound:,}"
    status = _STATUSES.get(verdict, "inconclusive")
    return Check(name, "accuracy", verdict, status, claim, evidence, details, explanation, _GROUP)


def optimum_row(name: str, query: str, *, slots: int, alpha: int, epsilon: float) -> Check:
    """The lower bound must not rule out the best algorithm that linear programming finds."""
    best, m = least_failure(slots, alpha=alpha, epsilon=epsilon, query=query), alpha + 1

    def allows(beta: float) -> bool:
        return lower_bound(2 * m * slots, m, 0, epsilon=epsilon, beta=beta, query=query) <= alpha

    steps = range(1, round(1 / _SOLVER_TOLERANCE))
    step = bisect.bisect(steps, False, key=lambda step: allows(step * _SOLVER_TOLERANCE))
    bound = step * _SOLVER_TOLERANCE
    verdict = "confirmed" if allows(best + _SOLVER_TOLERANCE) else "violated"
    evidence = f"it needs β ≥ {bound:.3g}; the best algorithm has {best:.3g}"
    details = {"query": query, "alpha": alpha, "epsilon": epsilon, "beta": best, "bound": bound}
    explanation = f"The texts have {slots} slots, with α = {alpha} and ε = {epsilon:g}."
    claim, status = "allows the best algorithm", _STATUSES[verdict]
    return Check(name, "accuracy", verdict, status, claim, evidence, details, explanation, _GROUP)


def fit_row(
    name: str, mechanism: Mechanism, text: str, pattern: str, seed: int, error: float
) -> Check:
    """Ties the exact results to the code that draws the noise."""
    marks = sample(mechanism, text, pattern, _FIT_SAMPLES, np.random.default_rng(seed))
    seen = count_outputs(marks, checked_query(mechanism, None, len(pattern)))
    p_value = fit_p_value(seen, log_distribution(mechanism, text, pattern))
    verdict = "violation" if p_value <= error else "not_refuted"
    evidence = f"p = {p_value:.2g}, {len(seen)} outputs, {_FIT_SAMPLES:,} samples"
    details = {"p_value": p_value, "epsilon_lower": 0.0, "samples_used": _FIT_SAMPLES, "seed": seed}
    explanation = f"{mechanism} was sampled on {text!r} with pattern {pattern!r}."
    claim, status = "follows its distribution", _STATUSES[verdict]
    return Check(name, "privacy", verdict, status, claim, evidence, details, explanation, _GROUP)
