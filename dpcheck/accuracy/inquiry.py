"""The evidence of one audit, and the verdict that it supports at whatever point the audit stops."""

from collections.abc import Callable, Iterable
from typing import Self

from dpcheck.accuracy.results import AccuracyResult, Claim, FailingText, Verdict
from dpcheck.accuracy.shrink import shrink
from dpcheck.accuracy.trials import Case, OutOfSamples, Sampler
from dpcheck.errors import TargetError
from dpcheck.sampling.jobs import OutOfTime


class Inquiry:
    def __init__(self, claim: Claim, sampler: Sampler, confidence: float, seed: int) -> None:
        self.claim, self.sampler, self.seed = claim, sampler, seed
        self.cases: list[Case] = []
        self.conflict: str | None = None
        self.raising_is_the_fault = False
        self.yes_is_always_right = False
        self._confidence = confidence
        self._error_a_text = 0.0
        self._shrunk: Case | None = None

    def expect(self, texts: int) -> None:
        """Split the error over the most texts that will be bounded, before any is."""
        self._error_a_text = (1 - self._confidence) / texts

    def add(self, named: Iterable[tuple[str, str]]) -> list[Case]:
        before = len(self.cases)
        for name, text in named:
            if all(text != case.text for case in self.cases):
                self.cases.append(Case(self.claim, name, text, self._error_a_text))
        self.sampler.expected = self.sampler.used + self._trials_to_confirm() + 1
        return self.cases[before:]

    @property
    def violated(self) -> bool:
        return any(case.violated for case in self.cases)

    def shrink(self) -> None:
        if self.violated and self.sampler.answered:
            self._shrunk = shrink(self._worst(), self.sampler, self._error_a_text)

    def run(self, procedure: Callable[[Self], None]) -> AccuracyResult:
        stop, finished, interrupted = "The samples ran out", False, False
        try:
            if not self.claim.vacuous:
                procedure(self)
            finished = True
        except OutOfSamples:
            pass
        except OutOfTime:
            stop = "Time ran out"
        except KeyboardInterrupt:
            stop, interrupted = "Interrupted", True
        always_raised = self.sampler.exception is not None and not self.sampler.answered
        if always_raised and not (interrupted or self.raising_is_the_fault):
            raise TargetError(f"every call of the mechanism {self.sampler.exception}")
        verdict, reason = self._verdict(finished, stop)
        return AccuracyResult(
            verdict=verdict,
            claim=self.claim,
            texts=tuple(case.result for case in self.cases),
            witness=self._witness() if self.violated else None,
            conflict=self.conflict,
            samples_used=self.sampler.used,
            confidence=self._confidence,
            seed=self.seed,
            reason=reason,
            interrupted=interrupted,
        )

    def _verdict(self, finished: bool, stop: str) -> tuple[Verdict, str]:
        claim = self.claim
        if claim.vacuous:
            return "vacuous", (
                f"The claim allows a distance of {claim.max_distance:,} from a pattern of "
                f"{claim.m:,} symbols, so every window qualifies and there is nothing to confirm."
            )
        if self.violated:
            worst = self._worst().result
            return "violated", (
                f"On one text ({worst.name}) the guarantee fails with probability at least "
                f"{worst.lower:.3g}, which is above β = {claim.beta:g}."
            )
        if self.conflict is not None:
            return "impossible", self.conflict
        if self.yes_is_always_right:
            return "vacuous", (
                f"Every text that was built from this alphabet has a window within "
                f"{claim.max_distance:,}, so a bare yes is always right."
            )
        if finished and all(case.confirmed for case in self.cases):
            upper = max(case.result.upper for case in self.cases)
            return "confirmed", (
                f"On each text that was tried the guarantee fails with probability at most "
                f"{upper:.3g}, within β = {claim.beta:g}."
            )
        return "inconclusive", f"{stop} after {self.sampler.used:,} runs{self._what_is_open()}."

    def _what_is_open(self) -> str:
        failing = [case for case in self.cases if case.result.failures and not case.confirmed]
        if failing:
            worst = max(failing, key=lambda case: case.rate).result
            return (
                f"; on one text ({worst.name}) {worst.failures:,} of {worst.trials:,} failed, "
                f"which puts the probability between {worst.lower:.3g} and {worst.upper:.3g}"
            )
        needed = self._trials_to_confirm()
        return f"; to confirm takes at least {needed:,} more" if needed else ""

    def _trials_to_confirm(self) -> int:
        return sum(max(case.trials_to_confirm - case.marks.trials, 0) for case in self.cases)

    def _worst(self) -> Case:
        return max(self.cases, key=lambda case: case.result.lower)

    def _witness(self) -> FailingText:
        case = self._shrunk or self._worst()
        output, fault = case.marks.examples[case.commonest_fault]
        found = case.result
        return FailingText(
            self.claim,
            case.name,
            case.text,
            fault,
            output,
            found.failures,
            found.trials,
            found.lower,
        )
