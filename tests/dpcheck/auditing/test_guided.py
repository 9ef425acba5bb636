"""Leaks on one value among very many, which only the code points to."""

import datetime
import sys

import numpy as np
import pytest
from hypothesis import strategies as st

import dpcheck
from dpcheck.auditing.search.distance import distance
from dpcheck.core.outputs.columns.flatten import flatten

PAY = dpcheck.Datasets(st.integers(0, 900_000))
DAYS = dpcheck.Datasets(st.dates(datetime.date(2024, 1, 1), datetime.date(2024, 12, 31)))
SETTINGS = {"edge": 317_400}


def noisy(value, rng, size):
    return value + rng.laplace(0, 1, size)


def in_the_settings(rows, rng, size):
    return noisy(len(rows) + 3 * rows.count(SETTINGS["edge"]), rng, size)


def computed(rows, rng, size):
    edges = np.linspace(0, 900_000, 7)[1:-1]
    return noisy(len(rows) + 3 * np.isin(rows, edges[3]).sum(), rng, size)


def behind_a_branch(rows, rng, size):
    total = len(rows)
    if len(rows) == 13 and rows[-1] == 41_500:
        total += 4
    return noisy(total, rng, size)


def one_day_of_the_year(days, rng, size):
    return noisy(sum(4 if day.toordinal() % 367 == 200 else 1 for day in days), rng, size)


def audit(mechanism, domain, **more):
    options = {"samples": 50_000, "float_bits": False, "seed": 0} | more
    return dpcheck.audit(mechanism, epsilon=1, domain=domain, **options)


@pytest.mark.parametrize(
    ("mechanism", "domain"),
    [(in_the_settings, PAY), (computed, PAY), (behind_a_branch, PAY), (one_day_of_the_year, DAYS)],
)
def test_the_leak_is_found(mechanism, domain):
    assert audit(mechanism, domain).verdict == "violation"


def test_args_are_constants_too():
    def mechanism(rows, rng, size, edge):
        return noisy(len(rows) + 3 * rows.count(edge), rng, size)

    result = audit(mechanism, PAY, args={"edge": 271_828})
    assert result.verdict == "violation"
    assert any(271_828 in side for side in result.witness.pair)


def test_a_constant_outside_the_domain_accuses_nobody():
    def mechanism(rows, rng, size):
        return noisy(len(rows) + 3 * rows.count(900_001), rng, size)

    assert audit(mechanism, PAY).verdict == "not_refuted"


def test_a_debuggers_hook_is_put_back():
    def hook(*_):
        return None

    hooks = set()

    def mechanism(rows, rng, size):
        hooks.add(sys.gettrace())
        return in_the_settings(rows, rng, size)

    before = sys.gettrace()
    sys.settrace(hook)
    try:
        audit(mechanism, PAY, samples=5000)
        assert hooks - {hook}, "the audit never set a hook of its own"
        assert sys.gettrace() is hook
    finally:
        sys.settrace(before)


def test_a_logged_total_is_located_though_the_bound_takes_the_whole_budget():
    def mechanism(bit):
        print(bit)

    options = {"samples": 300, "stop_early": False, "logs": True, "seed": 0}
    result = dpcheck.audit(mechanism, epsilon=1, domain=dpcheck.Pairs([(0, 1)]), **options)
    assert f":{mechanism.__code__.co_firstlineno + 1} differs most" in result.notes[0]
    assert result.samples_used <= options["samples"]


def test_a_shift_of_the_last_entry_counts_as_any_other():
    noise = np.random.default_rng(0).laplace(size=(8, 3))
    spreads = dict.fromkeys(flatten(noise).columns, 1.0)
    apart = [distance(flatten(noise), flatten(noise + step), spreads) for step in np.eye(3)]
    assert apart == pytest.approx([1, 1, 1])
