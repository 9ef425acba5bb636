import itertools

import numpy as np
import pytest

from dpcheck.errors import TargetError
from dpcheck.targets.function import FunctionRunner
from dpcheck.targets.jobs import Job
from dpcheck.targets.workers.streams import StreamGuard

JOBS = [Job(x, 200, (x,), len) for x in range(2)]


class Workers:
    """Workers in this process, each with a generator of its own, seeded from `seeds`."""

    def __init__(self, mechanism, size, seeds):
        self.size, self.calls = size, 0
        self._mechanism, self._seeds = mechanism, seeds
        self.restart(None)

    def restart(self, deadline):
        self._runners = [self._runner(next(self._seeds)) for _ in range(self.size)]

    def run(self, jobs, deadline):
        return self._runners[0].run(jobs)

    def run_one_on_each(self, jobs, deadline):
        self.calls += sum(job.size for job in jobs)
        return [runner.run([job])[0] for runner, job in zip(self._runners, jobs, strict=True)]

    def _runner(self, seed):
        generator = np.random.default_rng(seed)
        return FunctionRunner(lambda x: self._mechanism(x, generator))


@pytest.mark.parametrize(
    "mechanism",
    [
        lambda x, generator: generator.random(),
        lambda x, generator: generator.integers(2, size=3),
        lambda x, generator: generator.random() < 0.05,
        lambda x, generator: x * generator.random(),
    ],
    ids=["floats", "arrays", "a rare event", "constant on the first input"],
)
def test_two_workers_among_three_share_a_stream(mechanism):
    with pytest.raises(TargetError, match="same random stream"):
        StreamGuard(Workers(mechanism, 3, itertools.cycle([1, 2, 1]))).run(JOBS)


@pytest.mark.parametrize("chance", [0, 0.002, 0.05, 0.5])
def test_independent_workers_that_mostly_agree_are_not_flagged(chance):
    seeds = itertools.count()
    for _ in range(20):
        workers = Workers(lambda _, generator: generator.random() < chance, 4, seeds)
        assert StreamGuard(workers).run(JOBS) == [200, 200]


@pytest.mark.parametrize(("scale", "calls"), [(1, 4), (0, 16)])
def test_the_check_is_cheap_for_varied_and_for_constant_outputs(scale, calls):
    workers = Workers(lambda _, generator: scale * generator.random(), 2, itertools.count())
    guard = StreamGuard(workers)
    assert guard.run(JOBS) == guard.run(JOBS)
    assert workers.calls == calls
