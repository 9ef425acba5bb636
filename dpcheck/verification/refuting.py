"""Looking for a witness where there is no proof: by sampling, and by integration."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from random import Random
from time import monotonic
from typing import Any

import numpy as np

from dpcheck.auditing.audit import audit
from dpcheck.auditing.results import Witness
from dpcheck.claims import Claim
from dpcheck.domains import Domain, Pair, Pairs
from dpcheck.errors import TargetError
from dpcheck.progress import Progress
from dpcheck.targets.calls import Call
from dpcheck.verification.integrated import IntegratedWitness, supervised
from dpcheck.verification.integration.affine import NotIntegrable
from dpcheck.verification.integration.conviction import SAMPLES, integrate
from dpcheck.verification.integration.paths import Mechanism
from dpcheck.verification.integration.search import Search
from dpcheck.verification.proving import why_unread

_SHORT_AUDIT = 20_000
_LONG_AUDIT = 1_000_000
_BRIEF_SECONDS = 2.0
_MOST_AUDITS = 3
"""They share the false-alarm probability equally. Integration draws on none of it."""
_MOST_HINTS = 4
# Of the time that is left when each begins.
_SHORT_AUDIT_TIME = 0.2
_INTEGRATION_TIME = 0.7


@dataclass
class Refuter:
    """Each method returns a witness only if it convicts."""

    function: Any
    call: Call
    domain: Domain
    claim: Claim
    confidence: float
    seed: int
    deadline: float
    progress: Progress
    samples_used: int = 0
    notes: list[str] = field(default_factory=list)
    """What could not be tried, and why."""
    _audits: int = 0

    def briefly(self) -> Witness | None:
        """For code outside the prover's subset, whose author should not be kept waiting."""
        return self._audit(self.domain, _SHORT_AUDIT, min(self._left, _BRIEF_SECONDS))

    def thoroughly(self, hints: Sequence[Pair]) -> Witness | None:
        hints = hints[:_MOST_HINTS]
        hinted = [Pairs([(pair.first, pair.second) for pair in hints])] if hints else []
        for domain in (self.domain, *hinted):
            if witness := self._audit(domain, _SHORT_AUDIT, self._left * _SHORT_AUDIT_TIME):
                return witness
        return self._integrate(hints) or self._audit(self.domain, _LONG_AUDIT, self._left)

    @property
    def _left(self) -> float:
        return self.deadline - monotonic()

    def _audit(self, domain: Domain, samples: int, seconds: float) -> Witness | None:
        if seconds <= 0:
            return None
        self._audits += 1
        assert self._audits <= _MOST_AUDITS
        claim: dict[str, Any] = self.claim.keywords
        try:
            result = audit(
                self.function,
                domain=domain,
                **claim,
                args=self.call.keywords,
                batched=False,
                samples=samples,
                seconds=seconds,
                confidence=1 - (1 - self.confidence) / _MOST_AUDITS,
                float_bits=False,
                seed=self.seed * _MOST_AUDITS + self._audits,
                progress=self.progress,
            )
        except TargetError as error:
            self.notes.append(f"It could not be sampled: {error}")
            return None
        self.samples_used += result.samples_used
        if result.verdict == "violation":
            return result.witness
        if result.interrupted:
            raise KeyboardInterrupt
        return None

    def _integrate(self, hints: Sequence[Pair]) -> Witness | None:
        deadline = monotonic() + self._left * _INTEGRATION_TIME
        try:
            return supervised(partial(self._first_conviction, hints), deadline, self.progress)
        except NotIntegrable as cause:
            self.notes.append(f"Rare events were not integrated: {cause}.")
            return None

    def _first_conviction(self, hints: Sequence[Pair], tick: Callable[[], None]) -> Witness | None:
        mechanism, rng = Mechanism(self.function, self.call, tick), np.random.default_rng(self.seed)
        search = Search(mechanism, self.domain, self.claim, Random(self.seed))
        for pair, event in search.candidates(hints):
            if not self.domain.holds(pair):
                raise AssertionError(f"{pair} are no neighbours in {self.domain}")
            inputs = pair.first, pair.second
            # Traced runs cannot see state or other sources of randomness; the prover's reading can.
            if cause := why_unread(self.function, self.call, inputs, self.claim, self._left):
                raise NotIntegrable(cause)
            finding = integrate(mechanism, inputs, event, self.claim, rng)
            self.samples_used += 2 * SAMPLES
            if finding.bounds.break_claim(self.claim):
                return IntegratedWitness.of(finding, self.claim)
        return None
