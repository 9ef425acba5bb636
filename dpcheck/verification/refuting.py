"""Looking for a witness where there is no proof: by sampling, and by integration."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from random import Random
from typing import Any

import numpy as np

from dpcheck.auditing.audit import audit
from dpcheck.auditing.results import Witness
from dpcheck.core.budget import Budget
from dpcheck.core.problem import Problem
from dpcheck.domains import Domain, Pair, Pairs, Strings, Vectors
from dpcheck.errors import TargetError
from dpcheck.verification.integration.affine import NotIntegrable
from dpcheck.verification.integration.conviction import SAMPLES, check_self_contained, integrate
from dpcheck.verification.integration.paths import TracedFunction
from dpcheck.verification.integration.witness import IntegratedWitness, supervised
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.limits import share_of
from dpcheck.verification.outcome import Counterexample, Failed, Unknown, Withdrawn
from dpcheck.verification.search.rare_events import RareEventSearch

_SHORT_AUDIT = 20_000
_LONG_AUDIT = 1_000_000
_BRIEF_SECONDS = 2.0
_MOST_AUDITS = 3
"""They share the false-alarm probability equally. Integration draws on none of it."""
_MOST_HINTS = 4
# Of the time that is left when each begins. An audit needs a little more to draw its conclusion.
_SHORT_AUDIT_TIME = 0.2
_INTEGRATION_TIME = 0.7
_LAST_AUDIT_TIME = 0.9


@dataclass(frozen=True, kw_only=True)
class SingleCallWitness(Witness):
    """Its event reads all that one call returns, even where the function has a `size`."""


@dataclass
class Refutation:
    witness: Witness | None = None
    """Only one that convicts."""
    samples_used: int = 0
    notes: list[str] = field(default_factory=list)
    """What could not be tried, and why."""


class Refuter:
    def __init__(self, problem: Problem, conjecture: Conjecture, budget: Budget) -> None:
        self.problem, self.conjecture, self.budget = problem, conjecture, budget
        self._found, self._audits = Refutation(), 0

    def refute(self, outcome: Unknown | Failed) -> Refutation:
        if isinstance(outcome, Failed | Withdrawn) or outcome.place is None:
            self._found.witness = self._thoroughly(outcome)
        else:
            # The author of code outside the prover's subset should not be kept waiting.
            seconds = min(self.budget.seconds_left * _LAST_AUDIT_TIME, _BRIEF_SECONDS)
            self._found.witness = self._audit(self.problem.domain, _SHORT_AUDIT, seconds)
        return self._found

    def integrate(self, hints: Sequence[Pair]) -> Refutation:
        """For a caller that samples by itself."""
        self._found.witness = self._integrate(hints[:_MOST_HINTS])
        return self._found

    def _thoroughly(self, outcome: Unknown | Failed) -> Witness | None:
        domain, budget = self.problem.domain, self.budget
        counterexamples = outcome.counterexamples if isinstance(outcome, Failed | Withdrawn) else ()
        hints = pairs_of(counterexamples, domain)[:_MOST_HINTS]
        hinted = [Pairs([(pair.first, pair.second) for pair in hints])] if hints else []
        # Then the hint comes from the real function, and integration would ask a faulty model.
        is_misread = isinstance(outcome, Withdrawn)
        for each in (*hinted, domain) if is_misread else (domain, *hinted):
            if witness := self._audit(each, _SHORT_AUDIT, budget.seconds_left * _SHORT_AUDIT_TIME):
                return witness
        integrated = None if is_misread else self._integrate(hints)
        return integrated or self._audit(
            domain, _LONG_AUDIT, budget.seconds_left * _LAST_AUDIT_TIME
        )

    def _audit(self, domain: Domain, samples: int, seconds: float) -> Witness | None:
        if seconds <= 0:
            return None
        self._audits += 1
        assert self._audits <= _MOST_AUDITS
        claim: dict[str, Any] = self.problem.claim.keywords
        try:
            result = audit(
                self.conjecture.function,
                domain=domain,
                **claim,
                args=self.conjecture.call.keywords,
                batched=False,
                samples=samples,
                seconds=seconds,
                confidence=1 - (1 - self.problem.confidence) / _MOST_AUDITS,
                float_bits=False,
                seed=self.problem.seed * _MOST_AUDITS + self._audits,
                progress=self.budget.progress or (lambda _: None),
            )
        except TargetError as error:
            self._found.notes.append(f"It could not be sampled: {error}")
            return None
        self._found.samples_used += result.samples_used
        if result.verdict == "violation" and (witness := result.witness):
            return SingleCallWitness(**{f.name: getattr(witness, f.name) for f in fields(witness)})
        if result.interrupted:
            raise KeyboardInterrupt
        return None

    def _integrate(self, hints: Sequence[Pair]) -> Witness | None:
        budget = share_of(self.budget, _INTEGRATION_TIME)
        mechanism = TracedFunction(self.conjecture.function, self.conjecture.call, budget)
        try:
            return supervised(lambda: self._first_conviction(mechanism, hints), budget)
        except NotIntegrable as cause:
            self._found.notes.append(f"Rare events were not integrated: {cause}.")
            return None

    def _first_conviction(self, mechanism: TracedFunction, hints: Sequence[Pair]) -> Witness | None:
        domain, claim, seed = self.problem.domain, self.problem.claim, self.problem.seed
        rng = np.random.default_rng(seed)
        search = RareEventSearch(mechanism, domain, claim, Random(seed))
        for pair, event in search.candidates(hints):
            if not domain.holds(pair):
                raise AssertionError(f"{pair} are no neighbours in {domain}")
            inputs = pair.first, pair.second
            check_self_contained(mechanism, inputs, claim)
            found = integrate(mechanism, inputs, event, claim, rng)
            self._found.samples_used += 2 * SAMPLES
            if found.bounds.break_claim(claim):
                return IntegratedWitness.of(found, claim)
        return None


def pairs_of(counterexamples: Iterable[Counterexample], domain: Domain) -> list[Pair]:
    """Those that belong to the domain, once they are padded to its length."""
    padded = (_padded(each.first, each.second, domain) for each in counterexamples)
    return list({pair.key: pair for pair in padded if domain.holds(pair)}.values())


def _padded(first: list[Any], second: list[Any], domain: Domain) -> Pair:
    least = domain.length if isinstance(domain, Vectors) else getattr(domain, "min_size", 0)
    padding = (first or second)[-1:] * (least - min(len(first), len(second)))
    if isinstance(domain, Strings):
        a, b = ("".join(rows).ljust(domain.length, domain.alphabet[0]) for rows in (first, second))
        return Pair(a, b)
    if isinstance(domain, Vectors):
        return Pair(np.array(first + padding, float), np.array(second + padding, float))
    return Pair(first + padding, second + padding)
