"""Every test of one audit, and the one error budget that pays for them all."""

from dataclasses import dataclass

import numpy as np

from dpcheck.domains.base import Domain
from dpcheck.privacy.exact_test import Attack, ErrorBudget, Evidence, Look, exact_test, schedule
from dpcheck.privacy.learning.candidates import Candidate
from dpcheck.privacy.learning.forecast import Forecast
from dpcheck.privacy.sampler import BatchRaised, Sampler


@dataclass(frozen=True)
class Claim:
    epsilon: float
    delta: float
    confidence: float


def attack_of(candidate: Candidate) -> Attack:
    p, q = (candidate.hits + 0.5) / (candidate.trials + 1)
    return Attack(
        candidate.pair.swapped() if candidate.on_second else candidate.pair, candidate.event, (p, q)
    )


class Tester:
    """All that is known stands in `evidence` at every moment, so a run may end at any."""

    def __init__(self, sampler: Sampler, domain: Domain, claim: Claim, *, stop_early: bool) -> None:
        self.evidence: list[Evidence] = []
        """One entry for each test, in order."""
        self.sampler, self.domain, self.claim = sampler, domain, claim
        self.stop_early = stop_early
        self._errors = ErrorBudget(1 - claim.confidence)
        self._coin = np.random.default_rng(sampler.new_seed())

    def convicts(self, evidence: Evidence | None) -> bool:
        return evidence is not None and evidence.independent and evidence.lower > self.claim.epsilon

    def test(self, attack: Attack, size: int, error_share: float) -> Evidence | None:
        """Run one test of up to `size` samples. Every bound of the audit comes from here."""
        sampler = self.sampler
        if not self.domain.holds(attack.pair):
            raise AssertionError(f"{attack.pair} are no neighbours in {self.domain}")
        if (size := min(size, sampler.left)) < 2:
            return None
        looks = self._looks(size, self._errors.take(error_share))
        start, slot, kept = sampler.used, len(self.evidence), None
        try:
            for found in exact_test(
                sampler, attack, looks, delta=self.claim.delta, coin=self._coin
            ):
                if not (
                    kept and self.convicts(kept) and found.independent and kept.lower > found.lower
                ):
                    self.evidence[slot:] = [kept := found]
                if self.stop_early and found.lower > self.claim.epsilon:
                    break
                ahead = [look.samples - (sampler.used - start) for look in looks]
                if sampler.affordable < min((n for n in ahead if n > 0), default=0):
                    break  # a look that is cut short is lost
        except BatchRaised:
            # Redrawing only that batch would under-count the exception: start again, paying anew.
            if not self.convicts(kept):
                return self.test(attack, size - (sampler.used - start), 0.5)
        return kept

    def _looks(self, size: int, error: float) -> list[Look]:
        if (affordable := self.sampler.affordable) < size:
            # Time decides where this ends, so look often, and well past the guess at the pace.
            return schedule(min(size, 32 * affordable + 16), error, ratio=1.25, last_share=0)
        if self.stop_early:
            return schedule(size, error, ratio=2, last_share=0.5)
        return schedule(size, error, ratio=8, last_share=0.97)  # the early looks serve Ctrl-C

    def forecast(self, size: int, error_share: float) -> Forecast:
        return Forecast(size, self._errors.left * error_share, self.claim.epsilon, self.claim.delta)

    def needed(self, attack: Attack, error_share: float) -> int:
        """About how many samples convict, if the guess is right."""
        (p, q), size = attack.guess, 128
        while size < self.sampler.left:
            forecast = self.forecast(size, error_share / 8)
            if forecast.bound(p * 1e9, q * 1e9, 1e9, 1, 1) > self.claim.epsilon:
                break
            size *= 2
        return size

    def hopeful(
        self, candidates: list[Candidate], size: int, error_share: float, doubt: float
    ) -> list[Candidate]:
        """The candidates that should convict within `size`, allowing `doubt` standard errors."""
        bound = self.forecast(size, error_share / 2).bound
        return [
            candidate
            for candidate in candidates
            if bound(candidate.hits[0], candidate.hits[1], candidate.trials, doubt, 1)
            > self.claim.epsilon
        ]

    def promising(
        self, candidates: list[Candidate], size: int, error_share: float
    ) -> Candidate | None:
        """The first candidate that is likely to convict within `size`; a simple one if any is."""
        return min(
            self.hopeful(candidates, size, error_share, doubt=1.5),
            key=lambda candidate: (candidate.event.uses_float_bits, candidate.plainness < 0.995),
            default=None,
        )
