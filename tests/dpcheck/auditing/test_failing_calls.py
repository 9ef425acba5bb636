"""Calls that raise or die accuse the code only where that depends on the data."""

import math
import sys

import numpy as np
import pytest
from hypothesis import strategies as st

from dpcheck import Command, Datasets, Pairs, TargetError, audit
from dpcheck.auditing.audit import replay
from dpcheck.auditing.judge.sampler import BatchRaised, Sampler, SampleRequest
from dpcheck.core.budget import Budget
from dpcheck.targets.runners import open_runner

BIT = Pairs([(0, 1)])


def geo(rng, size=None):
    p = 1 - math.exp(-1)
    return rng.geometric(p, size) - rng.geometric(p, size)


def unreliable(x, rng, size):
    if rng.random() < 0.02:
        raise TimeoutError
    return x + geo(rng, size)


def short_of_memory(x, rng, size):
    if x and size > 20:
        raise MemoryError
    return np.where(x + geo(rng, (size, 1)) > 0, "many", "few")


@pytest.mark.parametrize("mechanism", [unreliable, short_of_memory])
def test_a_batch_that_raises_accuses_no_correct_code(mechanism):
    for seed in range(2):
        result = audit(mechanism, epsilon=1, domain=BIT, samples=3000, seed=seed)
        assert result.verdict == "not_refuted"
        assert "A batch raised" in str(result)


def batch_sizes(raises):
    """Those of each input in a lopsided draw, after one in which a batch may have raised."""
    sizes = {0: [], 1: []}

    def recorded(x, size):
        if x and size > 1 and raises:
            raise MemoryError
        sizes[len(x) if x == "" else 1].append(size)
        return np.zeros(size)

    requests = [SampleRequest("", {}, 103, len), SampleRequest("x" * 10**6, {}, 900, len)]
    with open_runner(recorded) as runner:
        sampler = Sampler(runner, Budget(), (0,))
        sampler.tables([("", {})], 1)
        if raises:
            with pytest.raises(BatchRaised):
                sampler.draw(requests)
        for side in sizes.values():
            side.clear()
        sampler.draw(requests)
    return [sorted(side) for side in sizes.values()]


def test_both_inputs_get_batches_of_one_size_but_for_the_last():
    short, long = batch_sizes(raises=False)
    assert (sum(short), sum(long)) == (103, 900)
    assert set(short[1:]) == set(long[1:]) == {8}


def test_once_a_batch_has_raised_no_input_gets_another():
    assert batch_sizes(raises=True) == [[1] * 103, [1] * 900]


def test_an_exception_that_depends_on_the_data_is_convicted_among_failures_that_do_not():
    def leaky(x, rng, size):
        if x and (rng.random(size) < 0.2).any():
            raise OverflowError
        return unreliable(0, rng, size)

    result = audit(leaky, epsilon=1, domain=BIT, samples=6000, seed=0)
    assert result.verdict == "violation"
    assert "OverflowError" in str(result)


@pytest.mark.parametrize("calls", [10, 300])
def test_a_budget_that_runs_out_is_named(calls):
    left = iter(range(calls))

    def metered(rows, rng):
        if next(left, None) is None:
            raise PermissionError("no budget is left")
        return len(rows) + geo(rng)

    result = audit(metered, epsilon=1, domain=Datasets(st.booleans()), samples=2000, seed=0)
    assert result.verdict == "inconclusive"
    assert "PermissionError: no budget is left" in result.reason
    assert "more samples" not in str(result)


def program(dies):
    """It starts in a few milliseconds, which a worker does not."""
    source = f"""if True:
        import json, os, sys
        for calls, line in enumerate(sys.stdin):
            request = json.loads(line)
            x = request["input"]
            if {dies}:
                os._exit(3)
            print(json.dumps({{"outputs": [0] * request["size"]}}), flush=True)
    """
    return Command([sys.executable, "-S", "-c", source])


def test_a_program_whose_large_requests_fail_is_not_accused():
    source = """if True:
        import json, random, sys
        random.seed(0)
        for line in sys.stdin:
            request = json.loads(line)
            size = request["size"]
            results = [{"output": random.random() < 0.5} for _ in range(size)]
            if size > 1 and request["input"]:
                results = [{"raised": "OutOfMemory"}] * size
            print(json.dumps({"results": results}), flush=True)
    """
    command = Command([sys.executable, "-S", "-c", source])
    assert audit(command, epsilon=1, domain=BIT, samples=1500, seed=0).verdict == "not_refuted"


def test_a_row_that_ends_the_process_is_a_violation_and_replays():
    domain = Pairs([([1], [1, 2]), ([1], [1, 7])])
    result = audit(program("7 in x"), epsilon=1, domain=domain, seed=0)
    assert (result.verdict, result.witness.pair) == ("violation", ([1, 7], [1]))
    assert result.witness.counts == (result.witness.samples[0], 0)
    assert "exited with code 3" in str(result)
    assert replay(program("7 in x"), result.witness, epsilon=1, seed=0).verdict == "violation"
    assert replay(program("False"), result.witness, epsilon=1, samples=3000, seed=0)


def test_where_both_inputs_are_fatal_a_simpler_pair_is_found():
    domain = Datasets(st.integers(0, 1))
    result = audit(program("len(x) > 5"), epsilon=1, domain=domain, samples=5000, seed=0)
    assert [len(rows) for rows in result.witness.pair] == [6, 5]


@pytest.mark.parametrize("dies", ["7 in x", "len(x) > 333"])
def test_the_fatal_row_is_found_in_a_searched_domain(dies):
    domain = Datasets(st.integers(0, 9), max_size=1000)
    first, second = audit(
        program(dies), epsilon=1, domain=domain, samples=5000, seed=0
    ).witness.pair
    assert len(first) == len(second) + 1
    assert (7 in first and 7 not in second) or len(second) == 333


@pytest.mark.parametrize("dies", ["True", "calls == 3", "x and calls % 2", "request['size'] > 1"])
def test_any_other_death_is_an_error(dies):
    with pytest.raises(TargetError, match="exited with code 3"):
        audit(program(dies), epsilon=1, domain=BIT, samples=5000, seed=0)


def test_a_named_function_that_aborts_on_one_input_is_convicted(tmp_path):
    file = tmp_path / "aborting.py"
    file.write_text("import os\ndef f(x): return os._exit(9) if x else 0")
    result = audit(f"{file}:f", epsilon=0.1, domain=BIT, confidence=0.9, seed=0)
    assert (result.verdict, result.witness.pair) == ("violation", (1, 0))
