import numpy as np
import pytest

from dpcheck.errors import TargetError
from dpcheck.sampling.function import FunctionRunner
from dpcheck.sampling.jobs import Job
from dpcheck.sampling.streams import check_streams

MECHANISMS = {
    "floats": lambda x, generator: generator.random(),
    "arrays": lambda x, generator: generator.integers(2, size=3),
    "coin": lambda x, generator: generator.random() < 0.25,
    "constant on the first input": lambda x, generator: x and generator.random(),
}


def check(mechanism, seeds):
    """How many outputs the check draws from workers with these seeds."""
    calls = []

    def worker(generator):
        return FunctionRunner(lambda x: calls.append(x) or mechanism(x, generator))

    workers = [worker(np.random.default_rng(seed)) for seed in seeds]
    check_streams(
        lambda jobs: [runner.run(own) for runner, own in zip(workers, jobs, strict=True)],
        len(workers),
        [Job(x, 1000, (x,), len) for x in range(2)],
    )
    return len(calls)


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    monkeypatch.setattr("dpcheck.sampling.streams._PATIENCE", float("inf"))


@pytest.mark.parametrize("name", MECHANISMS)
def test_two_workers_among_three_share_a_stream(name):
    with pytest.raises(TargetError, match="same random stream"):
        check(MECHANISMS[name], [1, 2, 1])


@pytest.mark.parametrize("chance", [0, 0.002, 0.05, 0.5])
def test_independent_workers_that_mostly_agree_are_not_flagged(chance):
    for seed in range(10):
        assert check(lambda _, generator: generator.random() < chance, [seed, seed + 99]) <= 1348


def test_varied_outputs_settle_it_at_once():
    assert check(MECHANISMS["floats"], [1, 2]) == 4
