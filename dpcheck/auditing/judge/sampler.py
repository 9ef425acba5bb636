"""Drawing outputs within hard budgets, in jobs that do not depend on the number of workers.

Assumes that a batch which does not raise holds independent outputs. Keeps true: no seed is used
twice, and all inputs of a draw are sampled alike, whatever has happened on any one of them.
"""

import math
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence, Sized
from typing import Any, Generic, NamedTuple

import numpy as np

from dpcheck.auditing.judge.clock import Clock
from dpcheck.auditing.judge.observations import Input, Observations
from dpcheck.auditing.judge.positions import BATCH
from dpcheck.core.budget import Budget, OutOfSamples
from dpcheck.core.outputs.columns.flatten import flatten
from dpcheck.core.outputs.columns.table import Table, join
from dpcheck.domains.base import Pair, identity
from dpcheck.targets.jobs import Job, Outputs, T
from dpcheck.targets.runners import TargetRunner

FIRST_LOOK = 4
_JOB_SIZE = 1 << 15
_JOB_VALUES = 1 << 21
_JOBS_AT_ONCE = 32
LEAST_JOBS = 8
_ENTRIES_A_VALUE = 4
_MOST_AT_ONCE = 1 << 22
_POSITION_BATCHES = 128
_POSITION_SHARE = 0.1
"""Of a batched mechanism's budget, at most this share goes to `compare_positions`."""


def input_key(data: Any, public: Mapping[str, Any]) -> int:
    return hash((identity(data), identity(public)))


def instalments(total: int) -> Iterator[int]:
    """Cut a large draw, so that its jobs and their results take the same room at any budget."""
    count = -(-total // _MOST_AT_ONCE)
    return ((total + at) // count for at in range(count))


class BatchRaised(Exception):
    """A batched call raised. Every input is sampled one output a call from now on."""


class SampleRequest(NamedTuple, Generic[T]):
    data: Any
    public: Mapping[str, Any]
    size: int
    reduce: Callable[[Outputs], T]

    @property
    def key(self) -> int:
        return input_key(self.data, self.public)


def _length(input_: Input) -> int:
    data = input_.data
    return len(data) if isinstance(data, Sized) and getattr(data, "ndim", None) != 0 else 0


class Sampler:
    def __init__(self, runner: TargetRunner, budget: Budget, seed: tuple[int, ...]) -> None:
        """The budget's time starts here, once the runner has loaded its target."""
        budget.restart_clock()
        self.runner, self.budget, self._seed = runner, budget, seed
        self.width = 1
        """The most columns that a table of outputs has had."""
        self.observations = Observations()
        self.clock = Clock(budget)
        self._jobs = 0
        self._bulk = 1
        self._forms: dict[Hashable, str] = {}
        self._singly = False
        """Whether batches have been given up, which holds for every input at once."""
        self.batch_raised = False
        self._largest: Input | None = None
        self.coin = np.random.default_rng(self.new_seed())
        """Picks the inputs and the order of a test's samples. The mechanism never sees it."""

    @property
    def used(self) -> int:
        return self.budget.used

    @property
    def left(self) -> int:
        return self.budget.left

    @property
    def affordable(self) -> int:
        """The samples left or, once time presses, as many as fit at the recent pace."""
        return int(min(self.left, self.clock.reach())) if self.clock.pressed else self.left

    def expect_entries(self, entries: int) -> None:
        """Keep the jobs small enough for outputs with so many entries."""
        self._bulk = max(self._bulk, entries)

    def new_seed(self) -> tuple[int, ...]:
        self._jobs += 1
        return (*self._seed, self._jobs)

    def run(self, jobs: Sequence[Job[T]]) -> list[T | None]:
        """Pay for the jobs and run them. None stands for a batch that raised."""
        if not jobs:
            return []
        self.budget.spend(sum(job.size for job in jobs))
        start = self.budget.elapsed
        outcomes = self.runner.run(jobs, self.budget.deadline)
        self.clock.mark(self.budget.elapsed - start)
        return outcomes

    def too_slow(self, pair: Pair) -> bool:
        """Under a time budget, this takes a first look at a new pair."""
        if self.clock.timed and pair.key not in self.clock.costs:
            self.first_look(pair)
        return pair.key in self.clock.slow

    def first_look(self, pair: Pair) -> list[Table]:
        """`FIRST_LOOK` outputs, as a table for each input. The clock notes what they cost."""
        looks, costs = [], []
        # Any one call may meet a busy machine, and what is drawn must not depend on that.
        for _ in range(FIRST_LOOK // 2):
            start = self.budget.elapsed
            looks.append(self.tables([(pair.first, pair.public), (pair.second, pair.public)], 1))
            costs.append(self.budget.elapsed - start)
        if self.clock.timed:
            self.clock.record(pair.key, min(costs))
        return [join(side) for side in zip(*looks, strict=True)]

    def draw(
        self,
        requests: Sequence[SampleRequest[T]],
        least_jobs: int = LEAST_JOBS,
        *,
        singly: bool = False,
        redraw: bool = False,
    ) -> list[list[tuple[int, T]]]:
        """For each request, the size and the reduced result of each of its jobs.

        With `singly`, a batched mechanism is asked for one output a call. With `redraw`, a batch
        that raises starts the draw again. That under-counts exceptions, which only a search bears.
        """
        if sum(request.size for request in requests) > self.left:
            raise OutOfSamples
        singly = singly or self._singly
        planned: list[tuple[float, int, Job[T]]] = []
        for number, sizes in enumerate(self._job_sizes(requests, least_jobs, singly=singly)):
            data, public, _, reduce = requests[number]
            for at, size in enumerate(sizes):
                job = Job(data, size, self.new_seed(), reduce, public, singly)
                planned.append(((at + 0.5) / len(sizes), number, job))
        if redraw:  # interleaved, so that what drifts over time drifts alike on every input
            planned.sort(key=lambda entry: entry[:2])
        else:  # shuffled, so that not even a counter's parity goes with the input
            planned = [planned[at] for at in self.coin.permutation(len(planned))]
        results: list[list[tuple[int, T]]] = [[] for _ in requests]
        for start in range(0, len(planned), _JOBS_AT_ONCE):
            group = planned[start : start + _JOBS_AT_ONCE]
            outcomes = self.run([job for _, _, job in group])
            if any(outcome is None for outcome in outcomes):
                self._singly = self.batch_raised = True
                if not redraw:
                    raise BatchRaised
                # All of it: a row of a batch need not read exactly as a single output does.
                return self.draw(requests, least_jobs, redraw=True)
            for (_, number, job), outcome in zip(group, outcomes, strict=True):
                assert outcome is not None
                results[number].append((job.size, outcome))
        return results

    def explore(self, requests: Sequence[SampleRequest[T]]) -> list[list[T]]:
        return [[result for _, result in jobs] for jobs in self.draw(requests, redraw=True)]

    def tables(self, inputs: Sequence[tuple[Any, Mapping[str, Any]]], size: int) -> list[Table]:
        requests = [SampleRequest(data, public, size, flatten) for data, public in inputs]
        began = time.time()
        return self.observe(requests, self.explore(requests), began)

    def observe(
        self, requests: Sequence[SampleRequest[Table]], drawn: list[list[Table]], began: float
    ) -> list[Table]:
        """Take note of each request's jobs, drawn since `began`, and join them for learning."""
        keyed = [Input(request.data, request.public, request.key) for request in requests]
        for input_, parts in zip(keyed, drawn, strict=True):
            self._largest = max(input_, self._largest or input_, key=_length)
            # Rows padded to a batch's longest, or cast for one row's sake, depend on each other.
            if forms := {table.form for table in parts if table.form}:
                forms.add(self._forms.setdefault(input_.key, next(iter(forms))))
                self._singly |= len(forms) > 1
        for table in (table for parts in drawn for table in parts):
            varying = table.size // max(table.rows, 1)
            self.width = max(self.width, varying)
            self._bulk = max(self._bulk, varying, table.longest)
        return self.observations.read(keyed, drawn, began)

    def compare_positions(self) -> None:
        """Before a pass: see that the rows of a batch are alike."""
        batches = min(int(self.budget.samples * _POSITION_SHARE), self.left) // BATCH
        batches = min(batches, _POSITION_BATCHES)
        if not (self.runner.batched and self._largest):
            return
        data, public, _ = self._largest
        jobs = [Job(data, BATCH, self.new_seed(), flatten, public) for _ in range(batches)]
        self.observations.compare_positions([table for table in self.run(jobs) if table])

    def _job_sizes(
        self, requests: Sequence[SampleRequest[T]], least_jobs: int, *, singly: bool
    ) -> list[list[int]]:
        """For each request. No input gets longer batches than another."""
        totals = [request.size for request in requests]
        if not any(totals):
            return [[] for _ in totals]
        most = min(self._largest_job(request.data) for request in requests)
        least = math.ceil(least_jobs / len(requests))
        if self.runner.batched and not singly and len(set(totals)) > 1:
            size = min(most, math.ceil(min(filter(None, totals)) / least))
            return [[min(size, total - done) for done in range(0, total, size)] for total in totals]
        counts = (min(max(math.ceil(total / most), least), total) for total in totals)
        return [
            [(total + at) // count for at in range(count)]
            for total, count in zip(totals, counts, strict=True)
        ]

    def _largest_job(self, data: Any) -> int:
        """A batched mechanism often holds `size` copies of its input, whatever it returns."""
        length = len(data) if isinstance(data, str | list | tuple) else getattr(data, "size", 1)
        bulk = max(self._bulk, length // _ENTRIES_A_VALUE if isinstance(length, int) else 1)
        return max(min(_JOB_SIZE, _JOB_VALUES // bulk), 1)
