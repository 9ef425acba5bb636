"""Every test of one audit, and the one error budget that pays for them all.

Assumes that `Domain.holds` is right. Keeps true: a test starts only on neighbours, it is paid for
before it draws, and the errors of all tests sum to at most `1 - confidence`.
"""

from dpcheck.auditing.judge import caveats
from dpcheck.auditing.judge.coverage import Coverage
from dpcheck.auditing.judge.exact_test import Attack, LossEvidence, Spacing, exact_test
from dpcheck.auditing.judge.power import Power
from dpcheck.auditing.judge.sampler import BatchRaised, Sampler
from dpcheck.auditing.judge.sequential_test import SequentialTest
from dpcheck.core.problem import Problem
from dpcheck.domains.base import Pair

MEASURING_ERROR = 0.9
"""Of the error that is left. The rest pays for shrinking, and for a search without float bits."""
_TIMED = Spacing(ratio=1.25, last_share=0.5)
"""Time may decide where the test ends, so it looks often."""
_EAGER = Spacing(ratio=2, last_share=0.5)
_PATIENT = Spacing(ratio=8, last_share=0.97)
"""The early looks serve only Ctrl-C."""


class Tester:
    """All that is known stands in `evidence` at every moment, so a run may end at any."""

    def __init__(
        self, sampler: Sampler, problem: Problem, *, stop_early: bool, power: Power | None = None
    ) -> None:
        self.evidence: list[LossEvidence] = []
        """One entry for each measurement and for each sequential test that was decided."""
        self.sampler, self.problem, self.stop_early = sampler, problem, stop_early
        self.domain, self.claim = problem.domain, problem.claim
        self.error = self.error_left = 1 - problem.confidence
        self.power = power or Power.checked(problem, None)
        self.coverage = Coverage(self.domain.required, self.power.rows_needed)
        self._first_final: int | None = None

    @property
    def finished(self) -> bool:
        """Whether the search ran to its end."""
        return self._first_final is not None

    @property
    def final_evidence(self) -> list[LossEvidence]:
        """From the tests that followed the end of the search."""
        return self.evidence[self._first_final :] if self.finished else []

    def finish_search(self) -> None:
        if not self.finished:
            self.sampler.compare_positions()
            self._first_final = len(self.evidence)

    def trusts(self, evidence: LossEvidence) -> bool:
        """Whether the outputs that it rests on looked independent."""
        drifts = caveats.reads_drift(self.sampler.observations, evidence.attack.event)
        return evidence.independent and not drifts

    def convicts(self, evidence: LossEvidence | None) -> bool:
        return evidence is not None and self.trusts(evidence) and evidence.lower > self.claim.value

    @property
    def conviction(self) -> LossEvidence | None:
        """The last one is the simplest: without float bits if possible, and shrunk."""
        convictions = filter(self.convicts, reversed(self.evidence))
        return min(convictions, key=lambda e: e.attack.event.uses_float_bits, default=None)

    def lower(self, *, float_bits: bool = True) -> float:
        """The greatest bound so far."""
        sound = filter(self.trusts, self.evidence)
        return max(
            (e.lower for e in sound if float_bits or not e.attack.event.uses_float_bits),
            default=0.0,
        )

    def pay(self, pair: Pair, share: float) -> float:
        """The error probability of one new test on this pair: a share of what is left."""
        if not self.domain.holds(pair):
            raise AssertionError(f"{pair} are no neighbours in {self.domain}")
        error = self.error_left * min(share, 1)
        self.error_left -= error
        return error

    def start_bets(self, pair: Pair, share: float) -> SequentialTest:
        """Every sequential test comes from here."""
        return SequentialTest(self.sampler, pair, self.claim, self.pay(pair, share))

    def count(self, attack: Attack, size: int) -> LossEvidence | None:
        """Every exact test comes from here."""
        sampler, error = self.sampler, self.pay(attack.pair, MEASURING_ERROR)
        spacing = _TIMED if sampler.clock.timed else _EAGER if self.stop_early else _PATIENT
        looks = spacing.looks(size, error)
        start, slot, kept = sampler.used, len(self.evidence), None
        try:
            for found in exact_test(sampler, attack, looks, self.claim):
                if not (
                    kept and self.convicts(kept) and found.independent and kept.lower > found.lower
                ):
                    self.evidence[slot:] = [kept := found]
                if self.stop_early and found.lower > self.claim.value:
                    break
                ahead = [look.samples - (sampler.used - start) for look in looks]
                if sampler.affordable < min((n for n in ahead if n > 0), default=0):
                    break  # a look that is cut short is lost
        except BatchRaised:
            if not self.convicts(kept) and (size := size - (sampler.used - start)) >= 2:
                return self.count(attack, size)
        return kept
