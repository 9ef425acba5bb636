"""`measure`: an interval for ε, where there is no claim.

Keeps true: the lower end is a bound of one audit or of integration, and the upper end is a claim
that was proved or accounted, that the lower end does not refute, and on which no audit casts doubt.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

from dpcheck.auditing.results import AuditResult, Witness
from dpcheck.claims import ApproximateDP
from dpcheck.claims.composition import within
from dpcheck.combining.curve import curve_of
from dpcheck.combining.results import MeasureResult
from dpcheck.combining.stages import Share, Stages, only_on, suspecting
from dpcheck.combining.upper_bound import UpperBound, UpperSearch, claiming
from dpcheck.core.budget import MAX_SAMPLES, Budget
from dpcheck.core.killable import killable
from dpcheck.core.problem import DEFAULT_CONFIDENCE, Problem
from dpcheck.domains import Domain
from dpcheck.progress import Progress, watching
from dpcheck.targets.naming import describe
from dpcheck.tracing.trace import called_alike

DEFAULT_SECONDS = 30.0
_CLOSE = 1.2
"""Ends within this ratio need no explanation."""
_INTEGRATION = Share(0.2, seconds=15)
_THE_REST = Share(0.95)
_ON_ONE_PAIR = Share(0.75)
_BRIEFLY = Share(0.2, calls=200_000)
"""After integration, an audit only serves the curve and tests the upper end."""
_NEARLY = 0.9
_RARE_DELTA = 1000
"""With fewer samples than this over δ, the events that decide ε are hardly seen."""


@killable(loads_names=True)
def measure(
    mechanism: Any,
    *,
    domain: Domain,
    delta: float = 0.0,
    args: Mapping[str, Any] | None = None,
    samples: int | None = None,
    seconds: float | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    seed: int | None = None,
    logs: bool = False,
    batched: bool | None = None,
    python: str | None = None,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> MeasureResult:
    """Bound the ε that `mechanism` has at `delta` on `domain`, from below and from above.

    The lower end comes from an audit or from integration, and is wrong with probability at most
    `1 - confidence`. The upper end comes from a proof or a trace, and is infinite without one. Both
    leave out the low-order bits of floats.

    The keywords are those of `audit`, and with no limit given it takes 30 seconds. There is no
    claim to pass on, so a parameter `epsilon` or `delta` of the mechanism goes in `args`.
    """
    call: dict[str, Any] = {"args": args, "batched": batched, "python": python, "logs": logs}
    problem = Problem.checked(
        mechanism, domain, epsilon=0, delta=delta, confidence=confidence, seed=seed, **call
    )
    problem = replace(problem, options=replace(problem.options, claim={}))
    seconds = DEFAULT_SECONDS if samples is None and seconds is None else seconds
    budget = Budget.checked(samples, seconds, progress, default_samples=MAX_SAMPLES)
    problem = called_alike(problem)
    budget.restart_clock()
    measurement = _Measurement(problem, Stages(budget, workers, scheduler))
    with nullcontext(progress) if progress else watching(describe(problem.target)) as show:
        budget.progress = show
        try:
            measurement.run()
        except KeyboardInterrupt:
            return replace(measurement.result(), interrupted=True)
    return measurement.result()


class _Measurement:
    def __init__(self, problem: Problem, stages: Stages) -> None:
        self._problem, self._stages = problem, stages
        self._delta = problem.claim.keywords["delta"]
        self._search = UpperSearch(problem, stages)
        self._integrated: Witness | None = None
        self._audit: AuditResult | None = None
        self._doubt = ""

    def run(self) -> None:
        search, stages = self._search, self._stages
        if self._problem.runs_here:
            search.run()
        if search.just_below is not None:
            self._integrated = stages.integrate(search.just_below, _INTEGRATION)
        upper = min((bound.epsilon for bound in search.bounds), default=0.0)
        problem, settled = claiming(self._problem, upper), bool(self._integrated)
        if pair := only_on(problem, search.plainest_above(upper * _NEARLY) if upper else []):
            self._sample(pair, _BRIEFLY if settled else _ON_ONE_PAIR, 0.5)
        self._sample(suspecting(problem, search.suspects), _BRIEFLY if settled else _THE_REST, 1)

    def _sample(self, problem: Problem, share: Share, error: float) -> None:
        result = self._stages.audit(problem, share, error, stop_early=False)
        self._doubt = result.reason if result.suspicious and self._search.bounds else ""
        if self._audit is None or result.lower > self._audit.lower:
            self._audit = result
        if result.interrupted:
            raise KeyboardInterrupt

    def result(self) -> MeasureResult:
        audit, integrated = self._audit, self._integrated
        lower, witness = (0.0, None) if audit is None else (audit.lower, audit.witness)
        witnesses = [each for each in (witness, integrated) if each]
        if integrated and integrated.lower > lower:
            lower, witness = integrated.lower, integrated
        bounds = self._search.bounds
        standing = [bound for bound in bounds if within(lower, ApproximateDP(bound.epsilon))]
        upper = min(standing, key=lambda bound: bound.epsilon, default=None)
        doubted = upper if self._doubt else None
        upper = None if doubted else upper
        results: dict[str, Any] = dict(self._search.results)
        results |= {} if audit is None else {"audit": audit}
        warnings = [w for each in results.values() if each for w in each.warnings]
        warnings += [
            f"The {bound.rests_on} gave ε ≤ {bound.epsilon:g}, which the lower end refutes."
            for bound in bounds
            if bound not in standing
        ]
        if doubted:
            warnings.append(
                f"The {doubted.rests_on} gave ε ≤ {doubted.epsilon:g}, but the audit says: "
                f"{self._doubt}"
            )
        by_integration = integrated is not None and witness is integrated
        return MeasureResult(
            verdict="measured" if upper or lower else "inconclusive",
            lower=min(lower, upper.epsilon) if upper else lower,
            upper=upper.epsilon if upper else math.inf,
            delta=self._delta,
            lower_rests_on="integration" if by_integration else "audit",
            upper_rests_on=upper.rests_on if upper else None,
            reason=_grounds(upper, by_integration),
            notes=tuple(self._notes(lower, upper)),
            witness=witness if lower else None,
            curve=curve_of(self._delta, lower, witnesses, upper),
            results=results,
            warnings=tuple(dict.fromkeys(warnings)),
            samples_used=self._stages.budget.used,
            confidence=self._problem.confidence,
            seed=self._problem.seed,
        )

    def _notes(self, lower: float, upper: UpperBound | None) -> Iterator[str]:
        audit = self._audit
        if upper is None:
            yield from self._search.obstacles
            if not self._problem.runs_here:
                yield "Code in another process can only be audited."
        elif upper.epsilon <= lower * _CLOSE:
            return
        if audit is None:
            return
        if audit.verdict == "inconclusive" and audit.reason != self._doubt:
            yield f"The audit says: {audit.reason}"
        if 0 < self._delta * audit.samples_used < _RARE_DELTA:
            yield (
                f"Events as rare as δ may decide ε, and {audit.samples_used:,} samples hardly see "
                "them. The ends are closer at a larger δ."
            )
        elif upper:
            yield (
                "Either the upper end is loose, or the worst event is too rare for this budget. "
                "More seconds can raise the lower end."
            )


def _grounds(upper: UpperBound | None, by_integration: bool) -> str:
    lower = "integration over the function's paths" if by_integration else "an audit"
    if upper is None:
        return f"The lower end rests on {lower}. No proof or trace gives an upper end."
    return f"The lower end rests on {lower}, and the upper on {upper.words}."
