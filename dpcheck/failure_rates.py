"""Whether a mechanism's answers on given inputs are wrong with probability above β.

Assumes that the audit's sampler gives independent outputs, and says so where its jobs disagree.
Keeps true: each input has its own bounds. They are computed only at trial counts fixed in advance,
`LOOKS`, and an input's share of the error is split over all of those. So the bounds hold together,
whichever inputs get more trials and whenever the audit stops.
"""

import bisect
import math
import reprlib
import textwrap
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate, groupby
from typing import Any, NamedTuple

import numpy as np

from dpcheck.auditing.judge.sampler import BatchRaised, Sampler, SampleRequest
from dpcheck.binomial import looks_binomial, lower_bound, upper_bound
from dpcheck.core.budget import OutOfSamples
from dpcheck.errors import TargetError
from dpcheck.targets.alarm import call_before
from dpcheck.targets.jobs import Outputs, Raised

RAISED = "raised"
"""The kind of fault that an exception is."""

_LOOK_RATIO = 1.25
LOOKS = tuple(accumulate(range(95), lambda trials, _: math.ceil(_LOOK_RATIO * trials), initial=1))
FIRST_LOOK = 9
MOST_TRIALS = 10**9

# Two sides at each look, and a second series of looks if batches raise.
_BOUNDS_AN_INPUT = 2 * len(LOOKS) * 2
_SUSPECT_WEIGHT = 8
_JOBS_A_LOOK, _JOBS_A_CLEAN_LOOK = 8, 4
_JOBS_KEPT = 4096
_JOBS_A_DRAW = 16
"""Enough to keep workers busy. The deadline, or Ctrl-C, loses the draw in hand."""
_ROUND_SPREAD = 1.5
"""A round serves the inputs that have had up to so many times the trials of the neediest."""


class NotIndependent(Exception):
    """The jobs of one input disagree so much that binomial bounds would be false."""


class UnreadableAnswer(TargetError):
    """The output is neither right nor wrong, since it is no answer to the question."""


class Fault(NamedTuple):
    kind: str
    words: str


@dataclass
class Marks:
    """What became of some outputs."""

    trials: int = 0
    faults: Counter[str] = field(default_factory=Counter)
    examples: dict[str, tuple[str, str]] = field(default_factory=dict)
    """For each kind of fault, the first output that had it, and what was wrong in words."""
    unreadable: str | None = None
    raised: Raised | None = None
    """The first exception in this batch."""
    forms: set[Hashable] = field(default_factory=set)
    """What `Grader.form` saw in this batch."""

    def __add__(self, later: "Marks") -> "Marks":
        return Marks(
            self.trials + later.trials, self.faults + later.faults, later.examples | self.examples
        )


class Grader(ABC):
    """Marks one input's outputs where they are drawn, so that only counts leave a worker."""

    question: str

    @abstractmethod
    def fault(self, output: Any) -> Fault | None:
        """May raise `UnreadableAnswer`."""

    def form(self, output: Any) -> Hashable:
        """For a misreading that only shows in all the outputs together."""
        return None

    def __call__(self, outputs: Outputs) -> Marks:
        marks = Marks(len(outputs), forms=set(map(self.form, outputs)))
        for output in outputs:
            raised = isinstance(output, Raised)
            try:
                fault = Fault(RAISED, f"raised {output.summary}") if raised else self.fault(output)
            except UnreadableAnswer as error:
                marks.unreadable = (
                    f"cannot read {_shown(output)} as an answer to {self.question!r}: {error}"
                )
                break
            if fault is not None:
                marks.faults[fault.kind] += 1
                if fault.kind not in marks.examples:
                    marks.examples[fault.kind] = _shown(output), fault.words
                    if raised:
                        marks.raised = output
        return marks


@dataclass(frozen=True)
class FailureBounds:
    """How often the guarantee failed on one input, and bounds on that probability."""

    name: str
    trials: int = 0
    failures: int = 0
    lower: float = 0.0
    upper: float = 1.0


@dataclass(eq=False)
class Case:
    """One input, and what is known of the probability of failure on it."""

    name: str
    data: Any
    public: Mapping[str, Any]
    make_grader: Callable[[], Grader]
    """Called only if the case is run, as the right answer may take long to find."""
    beta: float
    error: float = 0.0
    """Its share of the audit's error. With none, it serves a search and gets no bounds."""

    def __post_init__(self) -> None:
        self.restart()

    def restart(self) -> None:
        self.marks = Marks()
        self.independent = True
        self.result = FailureBounds(self.name)
        self._jobs: deque[tuple[int, int]] = deque(maxlen=_JOBS_KEPT)

    @cached_property
    def grader(self) -> Grader:
        return self.make_grader()

    def record(self, jobs: Sequence[Marks]) -> None:
        self.marks = sum(jobs, self.marks)
        self._jobs += [(marks.faults.total(), marks.trials) for marks in jobs]
        failures, trials = self.marks.faults.total(), self.marks.trials
        if trials in LOOKS and self.error:
            self.independent &= looks_binomial(self._jobs)
            lower, upper, error = 0.0, 1.0, self.error / _BOUNDS_AN_INPUT
            if self.independent:
                lower = lower_bound(failures, trials, error)
                upper = upper_bound(failures, trials, error)
            self.result = FailureBounds(self.name, trials, failures, lower, upper)

    @property
    def rate(self) -> float:
        return self.marks.faults.total() / max(self.marks.trials, 1)

    @property
    def violated(self) -> bool:
        return self.result.lower > self.beta

    @property
    def confirmed(self) -> bool:
        return self.result.upper <= self.beta

    @property
    def commonest_fault(self) -> str:
        return self.marks.faults.most_common(1)[0][0]

    @cached_property
    def trials_to_confirm(self) -> int:
        """The first look that confirms the claim if no run fails."""
        least = math.log(self.error / _BOUNDS_AN_INPUT) / math.log1p(-self.beta)
        return LOOKS[min(bisect.bisect_left(LOOKS, least), len(LOOKS) - 1)]

    @property
    def least_jobs(self) -> int:
        """So many that noise shared within a job shows as a difference between jobs.

        The first look can convict with nothing to compare, so each of its runs is a job.
        """
        if not self.error:
            return 1
        if self.marks.trials < FIRST_LOOK:
            return FIRST_LOOK
        return _JOBS_A_LOOK if self.marks.faults else _JOBS_A_CLEAN_LOOK

    def next_look(self, most_trials: int) -> int:
        """About twice the trials so far, or fewer where fewer could decide."""
        trials = self.marks.trials
        wanted = max(2 * trials, FIRST_LOOK)
        if trials < self.trials_to_confirm:
            wanted = min(wanted, self.trials_to_confirm)
        elif trials >= FIRST_LOOK:
            wanted = math.ceil(_LOOK_RATIO * trials)
        return max([look for look in LOOKS if look <= min(wanted, most_trials)], default=0)


class FailureTest:
    """Decides which cases get the sampler's next runs, and records how those went."""

    def __init__(self, sampler: Sampler) -> None:
        self.sampler = sampler
        self.answered = False
        self.forms: set[Hashable] = set()
        self.exception: tuple[Case, Raised] | None = None
        """The first exception, and the case that drew it."""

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
            planned = self._next_round(open_cases, most_trials)
            for (runs, _), alike in groupby(planned, lambda pair: (pair[1], pair[0].least_jobs)):
                self.run([case for case, _ in alike], runs)

    def _next_round(self, cases: list[Case], most_trials: int) -> list[tuple[Case, int]]:
        def weighted_trials(case: Case) -> float:
            return case.marks.trials / (_SUSPECT_WEIGHT if case.rate > case.beta else 1)

        cases = sorted(cases, key=weighted_trials)
        planned: list[tuple[Case, int]] = []
        left = self.sampler.left
        for case in cases:
            trials = case.marks.trials
            runs = case.next_look(min(most_trials, trials + left)) - trials
            if runs > 0 and (
                not planned or weighted_trials(case) <= _ROUND_SPREAD * weighted_trials(cases[0])
            ):
                planned.append((case, runs))
                left -= runs
        if not planned:
            raise OutOfSamples
        return planned

    def run(self, cases: Sequence[Case], runs: int, *, singly: bool = False) -> None:
        """Run each case so many more times. With `singly`, one output a call."""
        jobs = max((case.least_jobs for case in cases), default=1)
        step = max(_JOBS_A_DRAW // jobs, 1)
        for start in range(0, len(cases) if runs else 0, step):
            self._draw(cases[start : start + step], runs, jobs, singly)

    def _draw(self, cases: Sequence[Case], runs: int, jobs: int, singly: bool) -> None:
        requests = call_before(
            self.sampler.budget.deadline or math.inf,
            lambda: [SampleRequest(case.data, case.public, runs, case.grader) for case in cases],
        )
        searching = not any(case.error for case in cases)
        try:
            drawn = self.sampler.draw(requests, jobs * len(cases), singly=singly, redraw=searching)
        except BatchRaised:
            # It hid how many runs failed, and to keep only the batches that did not raise would
            # flatter the mechanism. The sampler gives up batches, so this happens once.
            for case in cases:
                case.restart()
            return
        for case, results in zip(cases, drawn, strict=True):
            for _, marks in results:
                if marks.unreadable is not None:
                    raise UnreadableAnswer(marks.unreadable)
                self.forms |= marks.forms
                self.answered |= marks.faults[RAISED] < marks.trials
                if self.exception is None and marks.raised is not None:
                    self.exception = case, marks.raised
            case.record([marks for _, marks in results])


def _shown(output: Any) -> str:
    if isinstance(output, Raised):
        return output.kind
    if isinstance(output, np.ndarray | np.generic):
        output = output.tolist()
    try:
        if not isinstance(output, Collection):
            return textwrap.shorten(repr(output), 60, placeholder=" ...")
        return " ".join(reprlib.repr(output).split())
    except Exception:  # An integer of too many digits, or a broken __repr__.
        return f"<{type(output).__name__}>"
