"""Running the three checks of privacy in turn, on one budget and one error probability.

Keeps true: the stages' calls and times sum to at most the budget's, no two audits draw the same
samples, and the audits' errors sum to at most `1 - confidence`.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

from dpcheck.auditing.audit import AuditSettings, audited
from dpcheck.auditing.judge.power import Power
from dpcheck.auditing.results import AuditResult, Witness
from dpcheck.core.budget import DEFAULT_SECONDS, MAX_SAMPLES, Budget
from dpcheck.core.problem import Problem
from dpcheck.domains import Pair, Pairs
from dpcheck.domains.base import identity
from dpcheck.domains.built_in import starting_with
from dpcheck.tracing.trace import TraceOutcome, traced
from dpcheck.verification.verify import Verification

_NO_TIME = 1e-9
_INTEGRATION_CALLS = 100_000
"""Integration compares its model with samples, so it needs this many calls to be left."""


class Share(NamedTuple):
    """Of the calls and the time that are left when a stage begins, up to these limits."""

    part: float
    calls: int = MAX_SAMPLES
    seconds: float = math.inf


def suspecting(problem: Problem, suspects: Iterable[Pair]) -> Problem:
    return replace(problem, domain=starting_with(problem.domain, suspects))


def listable(problem: Problem, pairs: Iterable[Pair]) -> list[Pair]:
    """Those of the pairs that are neighbours, and share the public arguments of the first."""
    held = list(filter(problem.domain.holds, pairs))
    return [pair for pair in held if identity(pair.public) == identity(held[0].public)]


def only_on(problem: Problem, pairs: Iterable[Pair]) -> Problem | None:
    if not (alike := listable(problem, pairs)):
        return None
    inputs = [(pair.first, pair.second) for pair in alike]
    return replace(problem, domain=Pairs(inputs, public=alike[0].public))


@dataclass
class Stages:
    budget: Budget
    workers: int = 1
    scheduler: str | None = None
    _error_left: float = 1.0
    _audits: int = 0

    def prove(self, problem: Problem, share: Share) -> Verification:
        verification = Verification(problem)
        with self._part(share, DEFAULT_SECONDS) as budget:
            verification.prove(budget)
        return verification

    def integrate(self, verification: Verification, share: Share) -> Witness | None:
        if not verification.is_modelled or self.budget.left < _INTEGRATION_CALLS:
            return None
        with self._part(share, share.seconds) as budget:
            result = verification.refute(budget, by_sampling=False)
            budget.used += result.samples_used
        return result.witness

    def trace(self, problem: Problem, share: Share) -> TraceOutcome:
        with self._part(share) as budget:
            outcome = traced(problem, budget)
        if outcome.result.interrupted and not outcome.result.findings:
            raise KeyboardInterrupt
        return outcome

    def audit(
        self,
        problem: Problem,
        share: Share,
        error: float,
        *,
        detect: float | None = None,
        float_bits: bool = False,
        stop_early: bool = True,
        try_first: Iterable[Witness] = (),
    ) -> AuditResult:
        """`error` is its share of the error probability that is left."""
        spent = self._error_left * error
        self._error_left -= spent
        self._audits += 1
        confidence = 1 - spent * (1 - problem.confidence)
        problem = replace(problem, confidence=confidence, seed=problem.seed + self._audits)
        power = Power.checked(problem, detect)
        settings = AuditSettings(self.workers, self.scheduler, power, stop_early)
        with self._part(share) as budget:
            return audited(problem, budget, settings, try_first, float_bits=float_bits)

    @contextmanager
    def _part(self, share: Share, untimed: float = math.inf) -> Iterator[Budget]:
        """Where only calls are limited, a stage gets `untimed`, so that a seed repeats a run."""
        whole = self.budget
        calls = max(min(int(whole.left * share.part), share.calls), 1)
        seconds = max(min(whole.seconds_left * share.part, share.seconds), _NO_TIME)
        seconds = seconds if whole.seconds < math.inf else untimed
        part = Budget(calls, seconds, lambda _: whole.report())
        try:
            yield part
        finally:
            whole.used += part.used
