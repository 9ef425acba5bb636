"""The evidence of one audit, and the verdict that it supports at whatever point the audit stops.

Keeps true: the error is split over the texts before any is bounded, and a text with a symbol that
the user never gave convicts only where no text can do without it.
"""

from collections.abc import Callable, Iterable
from typing import Self

from dpcheck.auditing.judge.sampler import Sampler
from dpcheck.core.budget import OutOfSamples
from dpcheck.errors import TargetError
from dpcheck.failure_rates import RAISED, Case, FailureTest, NotIndependent
from dpcheck.matching.accuracy.results import (
    AccuracyClaim,
    AccuracyResult,
    FailingText,
    Verdict,
    abridged,
)
from dpcheck.matching.accuracy.shrink import shrink
from dpcheck.matching.accuracy.truth import text_case
from dpcheck.targets.jobs import OutOfTime


class AccuracyEvidence:
    def __init__(
        self, claim: AccuracyClaim, sampler: Sampler, confidence: float, seed: int
    ) -> None:
        self.claim, self.sampler, self.seed = claim, sampler, seed
        self.test = FailureTest(sampler)
        self.cases: list[Case] = []
        self.conflict: str | None = None
        self.raising_is_the_fault = False
        self.yes_is_always_right = False
        self.stranger: str | None = None
        """A symbol of our own choosing. A text that holds it cannot convict."""
        self.stranger_is_needed = False
        """With one other symbol there is no text without it, so wrong answers do convict."""
        self.stranger_fault: str | None = None
        """How the mechanism failed on a text with the stranger, if it did."""
        self.swept = False
        self.expected_samples = sampler.budget.samples
        """Most audits end long before their budget does."""
        self._confidence = confidence
        self._error_a_text = 0.0
        self._shrunk: Case | None = None

    def expect(self, texts: int) -> None:
        """Split the error over the most texts that will be bounded, before any is."""
        self._error_a_text = (1 - self._confidence) / texts

    def add(self, named: Iterable[tuple[str, str]]) -> list[Case]:
        before = len(self.cases)
        for name, text in named:
            if all(text != case.data for case in self.cases):
                self.cases.append(text_case(self.claim, name, text, self._error_a_text))
        self.expected_samples = self.sampler.used + self._trials_to_confirm() + 1
        return self.cases[before:]

    @property
    def violated(self) -> bool:
        return any(map(self._convicts, self.cases))

    @property
    def failed(self) -> list[Case]:
        """The texts that fail too often, whether or not they can convict."""
        return [case for case in self.cases if case.violated]

    def _convicts(self, case: Case) -> bool:
        if not case.violated or self.stranger is None or self.stranger not in case.data:
            return case.violated
        return self.stranger_is_needed and RAISED not in case.marks.faults

    def _is_shown(self, case: Case) -> bool:
        return self._convicts(case) or not case.violated

    def shrink(self) -> None:
        if self.violated and self.test.answered:
            self._shrunk = shrink(self.claim, self._worst(), self.test)

    def run(self, procedure: Callable[[Self], None]) -> AccuracyResult:
        stop, finished, interrupted = "The samples ran out", False, False
        try:
            if not self.claim.vacuous:
                procedure(self)
            finished = True
        except (OutOfSamples, NotIndependent):
            pass
        except OutOfTime:
            stop = "Time ran out"
        except KeyboardInterrupt:
            stop, interrupted = "Interrupted", True
        excused = self.test.answered or interrupted or self.raising_is_the_fault
        if self.test.exception is not None and not excused:
            case, raised = self.test.exception
            advice = f"; if it refuses {self.stranger!r}, pass alphabet"
            advice = advice if self.stranger_is_needed else ""
            raise TargetError(
                f"every call of the mechanism raised {raised.summary}, first as "
                f"{self.sampler.runner.call} on the text {abridged(case.data)}, the pattern "
                f"{abridged(self.claim.pattern)} and k = {self.claim.k}{advice}"
            ) from raised.cause
        if self.violated and self.claim.query == "exists" and self.test.forms == {0, 1}:
            raise TargetError(
                "the mechanism returned only 0 and 1, which may mean no and yes rather than "
                "positions; return (found, witness), or True or False with "
                "require_witness=False (--no-witness)"
            )
        verdict, reason = self._verdict(finished, stop)
        return AccuracyResult(
            verdict=verdict,
            claim=self.claim,
            texts=tuple(case.result for case in self.cases if self._is_shown(case)),
            witness=self._witness() if self.violated else None,
            conflict=self.conflict,
            samples_used=self.sampler.used,
            confidence=self._confidence,
            seed=self.seed,
            reason=reason,
            interrupted=interrupted,
            call=self.sampler.runner.call,
            warnings=self.sampler.runner.warnings,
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
        if not all(case.independent for case in self.cases):
            return "inconclusive", (
                "The outputs are not independent: batches of one text disagree too much. "
                "Draw new noise for every output, and keep no state between calls."
            )
        if self.conflict is not None:
            return "impossible", self.conflict
        if self.stranger_fault is not None and finished:
            return "inconclusive", (
                f"The guarantee was seen to fail only on texts with {self.stranger!r}, a symbol "
                f"that you did not give (it {self.stranger_fault}). Pass alphabet (--alphabet) "
                "to say which symbols count."
            )
        if self.yes_is_always_right:
            return "vacuous", (
                f"Every text that was built from this alphabet has a window within "
                f"{claim.max_distance:,}, so a bare yes is always right."
            )
        if finished and all(case.confirmed for case in self.cases):
            upper = max(case.result.upper for case in self.cases)
            which = f"each of {len(self.cases)} texts" if len(self.cases) > 1 else "this text"
            rest = " Other texts had a few runs each, too few for a bound." if self.swept else ""
            return "confirmed", (
                f"On {which} the guarantee fails with probability at most {upper:.3g}, "
                f"within β = {claim.beta:g}.{rest}"
            )
        return (
            "inconclusive",
            f"{stop} after {self.sampler.used:,} runs{self._what_is_open()}.",
        )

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
        return max(filter(self._convicts, self.cases), key=lambda case: case.result.lower)

    def _witness(self) -> FailingText:
        case = self._shrunk or self._worst()
        output, fault = case.marks.examples[case.commonest_fault]
        found = case.result
        return FailingText(
            self.claim,
            case.name,
            case.data,
            fault,
            output,
            found.failures,
            found.trials,
            found.lower,
        )
