"""The bounds on some inputs' failure rates, the verdict that they support, and the error measured.

Keeps true: the audit's error is split over the inputs before any is bounded, and only runs drawn
here count. An input comes from a pair that the domain holds, or from a witness being replayed.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np
from scipy.special import stdtrit

from dpcheck.accuracy.judge.differences import Floats
from dpcheck.accuracy.judge.grading import NO_ANSWER, ErrorGrader, ErrorMarks, Truth
from dpcheck.accuracy.results import ErrorResult, FailingInput, spelled
from dpcheck.auditing.judge.sampler import Sampler
from dpcheck.auditing.results import rounded
from dpcheck.core.budget import OutOfSamples
from dpcheck.domains import Pair
from dpcheck.domains.frames import is_frame
from dpcheck.errors import TargetError
from dpcheck.failure_rates import Case, FailureTest, Marks, NotIndependent
from dpcheck.targets.jobs import OutOfTime

_ERRORS_KEPT = 10**6
_COMPARING, _MEASURING = 40, 400
"""Runs for an estimate, in units of 1/β."""
_MEASURING_SECONDS = 0.1
"""As a share of the time limit."""
_BIAS_CHANCE = 1e-4
_NEARLY_TIGHT = 0.8


class ErrorTally:
    """The errors of all the fresh runs on one input."""

    def __init__(self) -> None:
        self.errors: list[Floats] = []
        self.runs = self.finite = self.telling = 0
        self.sums: Any = 0.0

    def add(self, marks: ErrorMarks) -> None:
        self.errors += [marks.errors] if self.runs < _ERRORS_KEPT else []
        self.runs, self.finite = self.runs + marks.trials, self.finite + marks.finite
        self.sums, self.telling = self.sums + marks.sums, self.telling + marks.telling

    def quantile(self, share: float) -> float:
        return float(np.quantile(np.concatenate(self.errors), share, method="inverted_cdf"))

    def bias(self, names: Sequence[str]) -> dict[str, Any]:
        if self.finite < 2 or not names:
            return {}
        with np.errstate(all="ignore"):
            means, squares = self.sums / self.finite
            at = int(abs(means).argmax())
            spread = math.sqrt(np.fmax(squares[at] - means[at] ** 2, 0) / (self.finite - 1))
        margin = -float(stdtrit(self.finite - 1, _BIAS_CHANCE / 2 / len(names))) * spread
        return {"bias": float(means[at]), "bias_margin": margin, "bias_entry": names[at]}


@dataclass(eq=False, kw_only=True)
class InputCase(Case):
    neighbour: Any
    tally: ErrorTally

    def record(self, jobs: Sequence[Marks]) -> None:
        super().record(jobs)
        for marks in jobs:
            self.tally.add(cast(ErrorMarks, marks))

    @property
    def answer(self) -> ErrorGrader:
        return cast(ErrorGrader, self.grader)


class ErrorEvidence:
    def __init__(self, truth: Truth, sampler: Sampler, confidence: float, seed: int) -> None:
        self.truth, self.claim, self.sampler = truth, truth.claim, sampler
        self.test = FailureTest(sampler)
        self.cases: list[InputCase] = []
        self.searched = 0
        self.untried = ""
        """What the search owed and did not try, in words. It bars a pass."""
        self.raising_is_the_fault = False
        self._confidence, self._seed = confidence, seed

    def add(self, pairs: Sequence[Pair], share: float) -> None:
        """The first input of each pair. The shares of all calls add up to at most 1."""
        for pair in pairs:
            data, public = pair.first, pair.public
            shown = f"a frame of {len(data):,} rows" if is_frame(data) else spelled(data, most=60)
            case = InputCase(
                ", ".join([shown, *(f"{k} = {spelled(v, most=30)}" for k, v in public.items())]),
                data,
                public,
                partial(self._grader, data, public),
                self.claim.beta,
                (1 - self._confidence) * share / len(pairs),
                neighbour=pair.second,
                tally=ErrorTally(),
            )
            self.cases.append(case)
        self.searched = max(self.searched, len(self.cases))

    def _grader(self, data: Any, public: Any) -> ErrorGrader:
        grader = self.truth.steady_grader(data, public)
        self.sampler.expect_entries(len(grader.names))
        return grader

    @property
    def violated(self) -> list[InputCase]:
        return [case for case in self.cases if case.violated]

    def run(self, procedure: Callable[[], None]) -> ErrorResult:
        stop, finished, interrupted, worst = "The samples ran out", False, False, None
        try:
            with suppress(OutOfSamples, NotIndependent):
                procedure()
                finished = True
            if self.test.answered:
                self._draw_more(self.violated or self.cases, _COMPARING)
                if worst := self._worst():
                    self._draw_more([worst, self._most_biased(worst)], _MEASURING)
        except OutOfTime:
            stop = "Time ran out"
        except KeyboardInterrupt:
            stop, interrupted = "Interrupted", True
        excused = self.test.answered or interrupted or self.raising_is_the_fault
        if self.test.exception is not None and not excused:
            case, raised = self.test.exception
            raise TargetError(
                f"every call of the mechanism raised {raised.summary}, first as "
                f"{self.sampler.runner.call} on the input {case.name}"
            ) from raised.cause
        verdict, reason = self._verdict(finished, stop)
        result = ErrorResult(
            verdict,
            self.claim,
            reason,
            tuple(case.result for case in self.cases),
            None,
            self.sampler.used,
            self._confidence,
            self._seed,
            self.searched,
            interrupted=interrupted,
            call=self.sampler.runner.call,
            warnings=(*self.sampler.runner.warnings, *self._unanswered()),
        )
        if not (worst := worst or self._worst()):
            return result
        biased = self._most_biased(worst)
        return replace(
            result,
            witness=self._witness(worst) if worst.violated else None,
            worst=worst.name,
            # Fewer runs than 1/β do not reach that quantile.
            measured_alpha=self._alpha(worst) if worst.tally.runs * worst.beta >= 1 else None,
            bias_input=biased.name,
            **biased.tally.bias(biased.answer.names),
        )

    def _unanswered(self) -> list[str]:
        """These count as failures, but a pass would hide those that β allows."""
        return [
            f"On the input {case.name}, {case.marks.faults[kind]:,} of {case.marks.trials:,} runs "
            f"gave no answer: one {case.marks.examples[kind][1]}."
            for case in ([] if self.violated else self.cases)
            for kind in NO_ANSWER
            if kind in case.marks.examples
        ][:1]

    def _draw_more(self, cases: Sequence[InputCase], runs: int) -> None:
        """For the estimates alone: these runs enter no bound."""
        budget, wanted = self.sampler.budget, math.ceil(runs / self.claim.beta)
        until = budget.elapsed + _MEASURING_SECONDS * budget.seconds
        while budget.elapsed < until:
            case = min(cases, key=lambda case: case.tally.runs, default=None)
            if case is None or case.tally.runs >= wanted or not budget.left:
                return
            more = min(wanted - case.tally.runs, case.tally.runs + 1, budget.left)
            with suppress(OutOfSamples):  # A batch that raises is paid for twice.
                self.test.run([replace(case, error=0.0)], more)

    def _alpha(self, case: InputCase) -> float:
        return case.tally.quantile(1 - self.claim.beta)

    def _worst(self) -> InputCase | None:
        run = [case for case in self.violated or self.cases if case.tally.runs]
        if self.claim.interval:
            return max(run, key=lambda case: (case.rate, self._alpha(case)), default=None)
        return max(run, key=lambda case: (self._alpha(case), case.rate), default=None)

    def _most_biased(self, worst: InputCase) -> InputCase:
        """Clipping can shrink the error just where it biases the answer."""

        def least(case: InputCase) -> float:
            found = case.tally.bias(case.answer.names) if case.tally.runs else {}
            return max(abs(found["bias"]) - found["bias_margin"], 0.0) if found else 0.0

        return worst if worst.violated else max([worst, *self.cases], key=least)

    def _verdict(self, finished: bool, stop: str) -> tuple[str, str]:
        beta, cases = self.claim.beta, self.cases
        if self.violated:
            lower = rounded(max(case.result.lower for case in cases), above=beta)
            return "violated", (
                f"On one input the claim fails with probability at least {lower}, "
                f"which is above β = {beta:g}."
            )
        if not all(case.independent for case in cases):
            return "inconclusive", (
                "The outputs are not independent: batches of one input disagree too much. "
                "Draw new noise for every output, and keep no state between calls."
            )
        upper = rounded(max((case.result.upper for case in cases), default=1), up=True)
        if finished and cases and not self.untried and all(case.confirmed for case in cases):
            if self.claim.error is None and not any(case.answer.names for case in cases):
                return "vacuous", "The truth has no entries, so there was nothing to compare."
            if all(case.tally.telling <= beta * case.tally.runs for case in cases):
                if self.claim.interval:
                    return "vacuous", "The intervals are infinitely wide, so they say nothing."
                return "vacuous", (
                    "A yes or no is off by at most 1, so no answer could have failed. Give an "
                    "alpha of 0, or an error that counts the wrong entries."
                )
            which = f"each of {len(cases)} inputs" if len(cases) > 1 else "this input"
            others = self.searched > len(cases)
            rest = f" They were the worst of {self.searched:,} tried; the others have no bound."
            return "confirmed", (
                f"On {which} the claim fails with probability at most {upper}, "
                f"within β = {beta:g}.{rest if others else ''}"
            )
        reason = f"{stop} after {self.sampler.used:,} runs"
        if self.untried:
            return "inconclusive", f"The budget was too small to try {self.untried}."
        failing = [case for case in cases if case.result.failures and not case.confirmed]
        if not failing:
            needed = sum(max(case.trials_to_confirm - case.marks.trials, 0) for case in cases)
            return "inconclusive", reason + (f"; {needed:,} more might do." if needed else ".")
        found = max(failing, key=lambda case: case.rate).result
        is_close = found.failures > _NEARLY_TIGHT * beta * found.trials
        advice = "No number of runs confirms a claim that is exactly tight" if is_close else ""
        return "inconclusive", (
            f"{reason}; on one input {found.failures:,} of {found.trials:,} failed, which puts the "
            f"probability between {rounded(found.lower)} and {rounded(found.upper, up=True)}. "
            f"{advice or 'More runs may settle it'}; these support β = {upper}."
        )

    def _witness(self, case: InputCase) -> FailingInput:
        output, fault = case.marks.examples[case.commonest_fault]
        given = case.data, case.public, case.neighbour, case.answer.exact
        found = case.result
        return FailingInput(
            self.claim, *given, output, fault, found.failures, found.trials, found.lower
        )
