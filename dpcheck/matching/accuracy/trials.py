"""Running an implementation on texts, within a budget, until exact bounds decide.

Each text has its own failure probability, so each has its own bounds. They are computed only
at trial counts fixed in advance, `LOOKS`, and a text's share of the error is split over all of
those. So the bounds hold together, whichever texts get more trials and whenever the audit stops.
"""

import bisect
import math
from collections import deque
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, islice

from dpcheck.auditing.judge.sampler import Sampler
from dpcheck.binomial import looks_binomial, lower_bound, upper_bound
from dpcheck.core.budget import OutOfSamples
from dpcheck.errors import TargetError
from dpcheck.matching.accuracy.results import AccuracyClaim, TextResult
from dpcheck.matching.accuracy.truth import RAISED, Judge, Marks
from dpcheck.progress import Progress
from dpcheck.targets.alarm import call_before
from dpcheck.targets.jobs import Job, Raised

_LOOK_RATIO = 1.25
LOOKS = tuple(accumulate(range(95), lambda trials, _: math.ceil(_LOOK_RATIO * trials), initial=1))
FIRST_LOOK = 9
MOST_TRIALS = 10**9

# Two sides at each look, and a second series of looks if batches raise.
_BOUNDS_A_TEXT = 2 * len(LOOKS) * 2
_SYMBOLS_A_BATCH = 2**21
_CANDIDATE_WEIGHT = 8
_JOBS_A_LOOK = 8
_JOBS_A_CLEAN_LOOK = 4
_JOBS_KEPT = _LARGEST_JOB = 4096
_JOBS_A_CALL = 64
_CALLS_AHEAD = 4
"""Calls get shorter once the time left would hold fewer than so many."""
_ROUND_SPREAD = 1.5
"""A round serves the texts that have had up to so many times the trials of the neediest."""
_NEARLY_DONE = 0.99


class NotIndependent(Exception):
    """The jobs of one text disagree so much that binomial bounds would be false."""


class UnreadableOutput(TargetError):
    """The mechanism returned what is no answer to the query."""


class Case:
    """One text, and what is known of the failure probability on it."""

    def __init__(
        self,
        claim: AccuracyClaim,
        name: str,
        text: str,
        error: float = 0.0,
        *,
        singly: bool = False,
    ) -> None:
        self.claim, self.name, self.text, self.singly = claim, name, text, singly
        self.public = {"pattern": claim.pattern, "k": claim.k}
        self._error = error / _BOUNDS_A_TEXT
        self._start()

    def _start(self) -> None:
        self.marks = Marks()
        self.independent = True
        self._jobs: deque[tuple[int, int]] = deque(maxlen=_JOBS_KEPT)
        self.result = TextResult(self.name, 0, 0, 0.0, 1.0)

    @cached_property
    def judge(self) -> Judge:
        return Judge(self.claim, self.text)

    def record(self, marks: Marks | None) -> None:
        if marks is None:
            # A batch raised, and hid how many of its runs failed. To keep only the batches that
            # did not would flatter the implementation.
            self.singly = True
            self._start()
            return
        self.marks += marks
        self._jobs.append((marks.failures, marks.trials))
        failures, trials = self.marks.failures, self.marks.trials
        if trials in LOOKS and self._error:
            self.independent &= looks_binomial(self._jobs)
            if not self.independent:
                self.result = TextResult(self.name, trials, failures, 0.0, 1.0)
                return
            lower = lower_bound(failures, trials, self._error)
            upper = upper_bound(failures, trials, self._error)
            self.result = TextResult(self.name, trials, failures, lower, upper)

    @property
    def rate(self) -> float:
        return self.marks.failures / max(self.marks.trials, 1)

    @property
    def violated(self) -> bool:
        return self.result.lower > self.claim.beta

    @property
    def confirmed(self) -> bool:
        return self.result.upper <= self.claim.beta

    @property
    def commonest_fault(self) -> str:
        return self.marks.faults.most_common(1)[0][0]

    @cached_property
    def trials_to_confirm(self) -> int:
        """The first look that confirms the claim if no run fails."""
        least = math.log(self._error) / math.log1p(-self.claim.beta)
        return LOOKS[min(bisect.bisect_left(LOOKS, least), len(LOOKS) - 1)]

    def job_size(self, runs: int) -> int:
        """Small enough that noise shared within a job shows as a difference between jobs.

        The first look can convict with nothing to compare, so each of its runs is a job.
        """
        most = min(max(_SYMBOLS_A_BATCH // len(self.text), 1), _LARGEST_JOB)
        if not self._error:
            return most
        if self.marks.trials < FIRST_LOOK:
            return 1
        jobs = _JOBS_A_LOOK if self.marks.failures else _JOBS_A_CLEAN_LOOK
        return min(math.ceil(runs / jobs), most)

    def next_look(self, most_trials: int) -> int:
        """About twice the trials so far, or fewer where fewer could decide."""
        trials = self.marks.trials
        wanted = max(2 * trials, FIRST_LOOK)
        if trials < self.trials_to_confirm:
            wanted = min(wanted, self.trials_to_confirm)
        elif trials >= FIRST_LOOK:
            wanted = math.ceil(_LOOK_RATIO * trials)
        return max([look for look in LOOKS if look <= min(wanted, most_trials)], default=0)


class Trials:
    """Decides which texts get the next runs, and marks what the sampler draws for them."""

    def __init__(self, sampler: Sampler, progress: Progress | None) -> None:
        self.budget, self.runner = sampler.budget, sampler.runner
        self._sampler, self._progress = sampler, progress
        self._jobs_a_call = 1
        self.expected = self.budget.samples
        """How many samples the audit will probably take; for the progress bar."""
        self.answered = False
        self.bits: set[int | None] = set()
        self.exception: tuple[Case, Raised] | None = None
        """The first exception, and the text that drew it."""

    def settle(self, cases: Sequence[Case], most_trials: int = MOST_TRIALS) -> None:
        """Sample until one case is violated, or each is confirmed or has had `most_trials`."""
        while not any(case.violated for case in cases):
            if not all(case.independent for case in cases):
                raise NotIndependent
            open_cases = [
                case
                for case in cases
                if not case.confirmed and case.next_look(most_trials) > case.marks.trials
            ]
            if not open_cases:
                return
            self.draw(self._next_round(open_cases, most_trials))

    def _next_round(self, cases: list[Case], most_trials: int) -> list[tuple[Case, int]]:
        def weighted_trials(case: Case) -> float:
            return case.marks.trials / (_CANDIDATE_WEIGHT if case.rate > case.claim.beta else 1)

        cases = sorted(cases, key=weighted_trials)
        requests: list[tuple[Case, int]] = []
        left = self.budget.left
        for case in cases:
            trials = case.marks.trials
            size = case.next_look(min(most_trials, trials + left)) - trials
            if size > 0 and (
                not requests or weighted_trials(case) <= _ROUND_SPREAD * weighted_trials(cases[0])
            ):
                requests.append((case, size))
                left -= size
        if not requests:
            raise OutOfSamples
        return requests

    def draw(self, requests: Sequence[tuple[Case, int]]) -> None:
        """Run each case so many more times."""
        budget = self.budget
        total = budget.used + sum(size for _, size in requests)
        if total > budget.samples:
            raise OutOfSamples
        planned = [
            (case, min(most, size - done), self._sampler.new_seed(), case.singly)
            for case, size in requests
            if size and (most := case.job_size(size))
            for done in range(0, size, most)
        ]
        pending = (
            (case, Job(case.text, size, seed, case.judge, case.public, singly))
            for case, size, seed, singly in planned
        )
        # A deadline loses the call in hand, so calls get shorter as it nears. Their length
        # depends on the clock, but the jobs and their seeds do not.
        # Making a text's first job measures its true distances, which takes time too.
        deadline = budget.deadline or math.inf
        while call := call_before(deadline, lambda: list(islice(pending, self._jobs_a_call))):
            began = budget.elapsed
            results = self._sampler.run([job for _, job in call])
            hurried = _CALLS_AHEAD * (budget.elapsed - began) > budget.seconds_left
            self._jobs_a_call = (
                max(len(call) // 2, 1) if hurried else min(2 * self._jobs_a_call, _JOBS_A_CALL)
            )
            for (case, job), marks in zip(call, results, strict=True):
                if marks is not None and marks.unreadable is not None:
                    budget.used = total  # How much of it has run depends on the clock.
                    raise UnreadableOutput(marks.unreadable)
                if marks is not None:
                    self._notice(case, marks)
                if job.singly == case.singly:
                    case.record(marks)
            if self._progress:
                drawn = budget.used / min(self.expected, budget.samples)
                self._progress(min(max(drawn, self._sampler.clock.share_used), _NEARLY_DONE))

    def _notice(self, case: Case, marks: Marks) -> None:
        self.bits |= marks.bits
        self.answered |= marks.faults[RAISED] < marks.trials
        if self.exception is None and marks.raised is not None:
            self.exception = case, marks.raised
