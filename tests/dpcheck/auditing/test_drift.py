"""Ids, clocks and addresses neither hide a leak nor fail correct code."""

import datetime
import itertools
import math
import time
import zlib

import numpy as np
import pytest

from dpcheck import Pairs, audit
from dpcheck.auditing.judge.drift.serials import Serial
from dpcheck.auditing.judge.drift.watch import Drift
from dpcheck.core.outputs.columns.flatten import flatten
from dpcheck.core.outputs.columns.stamps import split_stamps

ROWS = Pairs([([], [1]), ([1, 2], [1, 2, 2])])


def geo(rng, epsilon):
    p = 1 - math.exp(-epsilon)
    return int(rng.geometric(p) - rng.geometric(p))


def run(mechanism, samples=900):
    return audit(mechanism, epsilon=1, domain=ROWS, samples=samples, seed=0)


def refuse(message):
    raise ValueError(message)


def skipping(turn):
    """Rises by 1 to 7."""
    return 4 * turn + zlib.crc32(str(turn).encode()) % 4


kept = []
STAMPED = {
    "counter": lambda n, turn: {"n": n, "id": turn},
    "countdown": lambda n, turn: (n, 1e6 - 0.1 * turn),
    "counter in text": lambda n, turn: f"req-{turn}: {n} rows",
    "counter in exception": lambda n, turn: refuse(f"call {turn} saw {n}") if n % 2 else n,
    "counter after an id": lambda n, turn: f"0xa{n % 2} {turn} {n}".encode(),
    "time in text": lambda n, turn: f"{datetime.datetime.now().isoformat()} n={n}",
    "counter that skips": lambda n, turn: (n, skipping(turn)),
    "clock": lambda n, turn: [time.time(), n],
    "nanoseconds": lambda n, turn: [time.time_ns(), n],
    "whole seconds": lambda n, turn: [int(time.time()), n],
    "uptime": lambda n, turn: [time.perf_counter(), n],
    "address": lambda n, turn: (kept.append(object()) or id(kept[-1]), n),
}


@pytest.mark.parametrize("name", STAMPED)
@pytest.mark.parametrize(("epsilon", "verdict"), [(1, "not_refuted"), (4, "violation")])
def test_what_drifts_is_named_and_the_rest_decides(name, epsilon, verdict):
    turns = itertools.count()
    result = run(lambda rows, rng: STAMPED[name](len(rows) + geo(rng, epsilon), next(turns)))
    assert result.verdict == verdict, result
    assert result.set_aside
    assert f"Set aside: {result.set_aside[0]}" in str(result)


CARRYING = {
    "sum": lambda n, turn, rng: turn + n,
    "sum that skips": lambda n, turn, rng: 3 * turn + skipping(turn) + n,
    "low digits": lambda n, turn, rng: 1000 * turn + n,
    "fraction": lambda n, turn, rng: turn + n / 100,
    "under noise": lambda n, turn, rng: turn + n + geo(rng, 3),
    "one input": lambda n, turn, rng: -1 if n == 3 else turn,
    "in text": lambda n, turn, rng: f"id {turn}{n}",
    "clock": lambda n, turn, rng: time.time() + n,
    "coarse clock": lambda n, turn, rng: int(time.time()) + n,
    "clock's digits": lambda n, turn, rng: time.time_ns() // 10**4 * 10 + n,
    "clock or NaN": lambda n, turn, rng: math.nan if n == 3 else time.time(),
}


@pytest.mark.parametrize("name", CARRYING)
def test_a_part_that_drifts_and_carries_the_data_is_no_pass(name):
    turns = itertools.count()
    result = run(lambda rows, rng: (geo(rng, 1), CARRYING[name](len(rows), next(turns), rng)))
    assert not result
    assert result.verdict == "violation" or "may carry the data" in result.reason


@pytest.mark.parametrize(
    "step",
    [lambda n, rng: n + 1, lambda n, rng: int(rng.integers(1, 4 + (n == 3)))],
    ids=["even", "uneven"],
)
def test_a_total_kept_between_calls_is_no_pass(step):
    total = [0]

    def running(rows, rng):
        total[0] += step(len(rows), rng)
        return geo(rng, 1), total[0]

    assert "output[1] drifted" in run(running).reason


@pytest.mark.parametrize(("pace", "unexplained"), [(0, []), (1, ["output"])])
def test_drift_under_noise_shows_in_how_far_it_has_come(pace, unexplained):
    table = flatten(pace * np.arange(200) + np.random.default_rng(0).normal(0, 5, 200))
    drift = Drift()
    drift.watch(table, "input", time.time())
    drift.watch_ends(table)
    assert drift.unexplained == unexplained


@pytest.mark.parametrize("unit", [1, 1000])
@pytest.mark.parametrize(
    ("slower", "added", "within", "aside"),
    [(0, 0, 9, True), (1e-4, 0, 9, False), (0, 1e-9, 9, False), (0, 0, -9, False)],
    ids=["plain", "slower input", "data added", "longer than the job"],
)
def test_a_duration_is_set_aside_unless_it_may_show_the_input(unit, slower, added, within, aside):
    drift, rng, now = Drift(), np.random.default_rng(0), time.time()
    for bit in (0, 1):
        took = now + rng.uniform(1e-5, 2e-5, 64) + bit * slower - now + bit * added
        drift.watch(flatten(unit * took), bit, time.time() - within)
    assert drift.set_aside == ({"output": "a duration"} if aside else {})


def test_single_precision_from_a_slow_mechanism_is_no_duration():
    weights = np.random.default_rng(0).uniform(2, 4, 64).astype(np.float32)
    drift = Drift()
    drift.watch(flatten(weights), "input", time.time() - 600)
    assert not drift.set_aside


def test_an_id_for_each_batch_is_set_aside():
    turns = itertools.count()

    def batch(rows, rng, size):
        return {"n": rng.integers(5, size=size), "id": next(turns)}

    result = run(batch, 20_000)
    assert result, result
    assert result.set_aside == ("output.id (a counter)",)


@pytest.mark.parametrize(
    "form", ["out_%Y-%m-%d_%H-%M-%S.csv", "%Y%m%d_%H%M%S.csv", "%Y-%m-%d %H:%M", "at %H:%M."]
)
def test_a_time_is_one_number_across_the_turn_of_an_hour(form):
    moments = datetime.datetime(2026, 1, 1, 9, 59), datetime.datetime(2026, 1, 1, 10, 0)
    (text, (early,)), (same, (late,)) = (split_stamps(at.strftime(form)) for at in moments)
    assert (text, late - early) == (same, 60)


@pytest.mark.parametrize(
    ("first", "second", "fits"),
    [
        ([0, 1, 2], [9, 10], True),  # another thread took ids between the jobs
        ([0, 2, 5], [7, 10], True),
        ([0, 1, 2], [9, 11], False),
        ([0, 2, 5], [6, 8], False),
        ([0, 2, 2], [7, 9], False),
        ([0, 2, 4.5], [7, 9], False),
    ],
)
def test_an_id_may_skip_unless_its_steps_go_with_the_input(first, second, fits):
    serial = Serial()
    serial.add(np.array(first, float), "one input", -math.inf)
    serial.add(np.array(second, float), "another", first[-1])
    assert serial.fits == fits
