"""Looking for the inputs on which the error is worst. No run made here enters a bound.

The inputs of a round get the same seed. Where the mechanism draws from it, their noise is the
same, and a few runs show a bias that a test would need thousands for.
"""

import math
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import chain, islice
from random import Random
from statistics import median

from dpcheck.accuracy.judge.evidence import ErrorEvidence
from dpcheck.accuracy.judge.grading import ErrorGrader, ErrorMarks
from dpcheck.binomial import lower_bound
from dpcheck.domains import Domain, Pair
from dpcheck.domains.base import identity
from dpcheck.domains.suggestions.sequences import in_turn
from dpcheck.failure_rates import RAISED, UnreadableAnswer
from dpcheck.guidance.guide import Guide
from dpcheck.guidance.watching import Execution, Watch
from dpcheck.targets.alarm import call_before
from dpcheck.targets.jobs import Job, Outputs

_FINALISTS = 6
_ALL_BOUNDED = 16
"""If the search meets no more inputs than this, each gets a bound."""
_FIRST_RUNS = 12
_STARTS, _SUGGESTED, _MOVES = 150, 1_200, 600
"""The most pairs that each step looks at."""
_OWED, _SUGGESTING, _CLIMBING = 0.5, 0.15, 0.22
"""A step ends once so much of the samples, or of the time, is spent."""
_ROUNDS = ((512, 4, 0.3), (96, 16, 0.36), (24, 64, 0.42))
"""How many inputs go on, their runs in units of 1/β, and the share of the budget at the end."""
_PARENTS, _PATIENCE, _MARGIN = 4, 200, 1.02
_WALK_POINTS = 8
_JOB_VALUES = 1 << 21


@dataclass(eq=False)
class _Tried:
    pair: Pair
    """Its first input is the one that was run."""
    grader: ErrorGrader = field(repr=False)
    failures: int = 0
    runs: int = 0
    strain: float = 0.0
    bias: float = 0.0


class InputSearch:
    def __init__(self, evidence: ErrorEvidence, domain: Domain, seed: int) -> None:
        self._evidence, self._domain, self._seed = evidence, domain, seed
        self._sampler, self._beta = evidence.sampler, evidence.claim.beta
        self._guide, self._random = Guide(domain, seed), Random(f"accuracy {seed}")
        self._guide.sees_shifts = False
        self._tried: dict[Hashable, _Tried] = {}
        self._parents: list[_Tried] = []

    def worst(self) -> list[Pair]:
        """Pairs that the domain holds, each with one of the worst inputs first."""
        domain = self._domain
        starts = filter(
            domain.holds, islice(domain.starts(self._random), domain.required + _STARTS)
        )
        if not self._try(islice(starts, max(domain.required, 1)), _OWED):
            self._evidence.untried = "the inputs that most often break code"
        suggested = in_turn(starts, self._along_walks(), self._guide.pairs(), domain.small_sets())
        self._try(islice(chain(suggested, self._guide.pairs()), _SUGGESTED), _SUGGESTING)
        self._try(islice(self._moves(), _MOVES), _CLIMBING)
        leaders = list(self._tried.values())
        if len(leaders) <= _ALL_BOUNDED:
            return [each.pair for each in leaders]
        for number, (count, runs, share) in enumerate(_ROUNDS, start=1):
            runs = math.ceil(runs / self._beta)
            # The first runs are too few to go by, so the first round drops only what it must.
            spare = self._affordable(share) // runs if number == 1 else 0
            leaders = _leading(leaders, max(count, spare))
            if any(lower_bound(t.failures, t.runs, 1e-6) > self._beta for t in leaders):
                break
            runs = min(runs, self._affordable(share) // len(leaders))
            for each in leaders:
                if runs > each.runs and self._affordable(share) >= runs:
                    self._run(each, runs, number)
        return [each.pair for each in _leading(leaders, _FINALISTS)]

    def _affordable(self, share: float) -> int:
        """The runs that fit before so much of the budget is spent, at the pace so far."""
        budget = self._sampler.budget
        pace = max(budget.used, 1) / max(budget.elapsed, 1e-9)
        timed = (share * budget.seconds - budget.elapsed) * pace
        return math.ceil(min(share * budget.samples - budget.used, timed))

    def _try(self, pairs: Iterable[Pair], share: float) -> bool:
        """Whether the budget reached the end of them."""
        budget = self._sampler.budget
        runs = min(_FIRST_RUNS, max(budget.samples // 2_000, 2))
        for pair in pairs:
            if self._affordable(share) <= 0:
                return False
            executions = []
            for side in (pair, pair.swapped()):
                if (key := (identity(side.first), identity(side.public))) not in self._tried:
                    answer = partial(self._evidence.truth.grader, side.first, side.public)
                    tried = _Tried(side, call_before(budget.deadline or math.inf, answer))
                    executions.append(self._run(tried, runs, 0, self._guide.watch()))
                    self._tried[key], self._evidence.searched = tried, len(self._tried) + 1
                    # Ties move on too, so that the climb can cross a plateau.
                    ranked = sorted([tried, *self._parents], key=lambda each: -each.strain)
                    self._parents = ranked[:_PARENTS]
            if watched := [execution for execution in executions if execution]:
                self._guide.learn(pair, *watched)
        return True

    def _run(
        self, tried: _Tried, runs: int, number: int, watch: Watch | None = None
    ) -> Execution | None:
        runs = min(runs, max(_JOB_VALUES // max(len(tried.grader.names), 1), 1))
        reduce, pair = partial(_read, tried.grader, watch), tried.pair
        job = Job(pair.first, runs, (self._seed, 2, number), reduce, pair.public, watch=watch)
        (found,) = self._sampler.run([job])
        found = found or self._sampler.run([replace(job, singly=True)])[0]
        assert found is not None
        marks, execution = found
        if marks.unreadable is not None:
            raise UnreadableAnswer(marks.unreadable)
        self._evidence.test.answered |= marks.faults[RAISED] < runs
        tried.failures += marks.faults.total()
        tried.runs, tried.strain = tried.runs + runs, marks.strain
        tried.bias = max(marks.sums[0].tolist(), key=abs, default=0) / max(marks.finite, 1)
        return execution

    def _along_walks(self) -> Iterator[Pair]:
        """Their far ends first: a bias adds up over the rows."""
        for point in range(_WALK_POINTS, 0, -1):
            for walk in self._domain.walks():
                if step := walk.steps * point // _WALK_POINTS:
                    pair = Pair(walk.at(step), walk.at(step - 1), walk.public)
                    yield from filter(self._domain.holds, [pair])

    def _moves(self) -> Iterator[Pair]:
        top, patience = -1.0, 0
        while self._parents and top < math.inf:
            leader, near = self._parents[0], []
            if leader.strain > _MARGIN * top:
                top, patience = leader.strain, _PATIENCE
                for pair in (leader.pair, leader.pair.swapped()):
                    axes = islice(self._domain.axes(pair), _WALK_POINTS)
                    near += [axis.at(end) for axis in axes for end in (axis.high, axis.low)]
            if not (patience := patience - 1):
                return
            parent = self._random.choice(self._parents).pair
            near.append(self._guide.move(self._random.choice([parent, parent.swapped()])))
            yield from (pair for pair in near if pair and self._domain.holds(pair))


def _leading(tried: Sequence[_Tried], count: int) -> list[_Tried]:
    """By failures and by size of error in turn: few runs give few failures to go by."""
    by_rate = sorted(tried, key=lambda each: (-each.failures / each.runs, -each.strain))
    by_strain = sorted(tried, key=lambda each: -each.strain)
    leaders = list(dict.fromkeys(chain(*zip(by_strain, by_rate, strict=True))))[:count]
    # Noise that all share gives all one mean, so a bias shows as a distance from the others.
    usual = median(each.bias for each in tried)
    by_bias = sorted(tried, key=lambda each: -abs(each.bias - usual))
    return list(dict.fromkeys(leaders + by_bias[: math.ceil(count / 8)]))


def _read(
    grader: ErrorGrader, watch: Watch | None, outputs: Outputs
) -> tuple[ErrorMarks, Execution | None]:
    return grader(outputs), watch.execution if watch else None
