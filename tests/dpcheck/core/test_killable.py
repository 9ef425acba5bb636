import random
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import dpcheck
from dpcheck import accuracy
from dpcheck.auditing.audit import replay
from dpcheck.core import killable
from dpcheck.targets import isolation

pytestmark = pytest.mark.skipif(sys.platform != "linux" or sys.gettrace(), reason="needs a fork")

CLAIM = {"epsilon": 1, "domain": dpcheck.Pairs([(0, 1)]), "seed": 1}


@pytest.fixture(autouse=True)
def forks(monkeypatch):
    started, isolated = [], isolation.isolated

    def spy(work, **options):
        started.append(work)
        return isolated(work, **options, grace=0.2)

    monkeypatch.setattr(isolation, "isolated", spy)
    # Other tests may have left threads that wait on a pipe.
    monkeypatch.setattr(killable, "_other_threads_are_idle", lambda: True)
    return started


def compiled_loop(bit):
    return sum(range(10**12))


@pytest.mark.parametrize("check", [dpcheck.audit, dpcheck.trace])
def test_compiled_code_is_stopped_from_any_thread(check):
    with ThreadPoolExecutor() as threads:
        result = threads.submit(check, compiled_loop, seconds=0.9, **CLAIM).result()
    assert (result.verdict, result.interrupted, result.seed) == ("inconclusive", False, 1)


def test_an_accuracy_audit_and_the_replays_are_stopped_too():
    claim = {"query": "exists", "k": 1, "alpha": 1, "m": 8, "n": 40, "seed": 1}
    text = dpcheck.audit_accuracy(lambda text, pattern, k: None, samples=500, **claim).witness
    pair = dpcheck.audit(lambda bit: bit, samples=500, **CLAIM).witness

    def hangs(text, pattern, k):
        return compiled_loop(k)

    results = [
        dpcheck.audit_accuracy(hangs, seconds=0.3, **claim),
        accuracy.replay(hangs, text, seconds=0.3),
        replay(compiled_loop, pair, epsilon=1, seconds=0.3),
    ]
    assert [result.verdict for result in results] == ["inconclusive"] * 3


def test_ctrl_c_stops_compiled_code(tmp_path, monkeypatch):
    monkeypatch.setattr(isolation, "_PATIENCE_AFTER_CTRL_C", 0)
    started = tmp_path / "started"

    def mechanism(bit):
        started.touch()
        return compiled_loop(bit)

    def press_ctrl_c(_):
        while not started.exists():
            time.sleep(0.01)
        raise KeyboardInterrupt

    result = dpcheck.audit(mechanism, progress=press_ctrl_c, **CLAIM)
    assert (result.verdict, result.interrupted) == ("inconclusive", True)


def test_the_result_and_the_global_generators_are_as_without_a_fork(forks):
    def leaky(bit):
        return bool(bit) ^ (random.random() < 0.05) ^ (np.random.random() < 0.05)

    def run(**limit):
        random.seed(1)
        np.random.seed(1)
        result = dpcheck.audit(leaky, samples=5000, **limit, **CLAIM)
        return result.verdict, str(result), random.random(), np.random.random()

    here, there = run(), run(seconds=600)
    assert (there, there[0], len(forks)) == (here, "violation", 1)


def test_an_error_keeps_its_cause(forks):
    with pytest.raises(dpcheck.TargetError) as caught:
        dpcheck.audit(lambda bit: {}["age"], samples=500, seconds=600, **CLAIM)
    assert (type(caught.value.__cause__), len(forks)) == (KeyError, 1)
    assert "<lambda>" in str(caught.value.__cause__.__cause__)


def test_a_function_with_side_effects_stays_in_this_process(forks):
    seen = []
    result = dpcheck.audit(lambda bit: seen.append(bit) or bit, seconds=600, **CLAIM)
    assert (result.verdict, set(seen), forks) == ("violation", {0, 1}, [])
