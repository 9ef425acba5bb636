"""Leaks on one value among very many, and the lines that a pass does not cover."""

import dataclasses
import datetime
import inspect
import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from hypothesis import strategies as st

import dpcheck
from dpcheck.core.places import Line, in_ranges
from dpcheck.project.checkers import TRACE

PAY = dpcheck.Datasets(st.integers(0, 900_000))
DAYS = dpcheck.Datasets(st.dates(datetime.date(2024, 1, 1), datetime.date(2024, 12, 31)))
NAMES = dpcheck.Datasets(st.text("abcdefghijklmnopqrstuvwxyz", max_size=12))
ORDERS = dpcheck.Tables({"shop": st.integers(0, 5_000), "total": st.integers(0, 90_000)})
GENES = dpcheck.Strings("ACGT", 40)
BANDS = {"low": (0, 41_000), "high": (41_000, 900_000)}


def in_band(pay, band):
    low, high = BANDS[band]
    return low <= pay <= high


def closed_bands(rows, rng):
    return {band: sum(in_band(pay, band) for pay in rows) + rng.laplace(0, 1) for band in BANDS}


def computed_edges(rows, rng):
    edges, pay = np.linspace(0, 900_000, 7), np.array(rows)
    counts = [((edges[i] <= pay) & (pay <= edges[i + 1])).sum() for i in range(6)]
    return counts + rng.laplace(0, 1, 6)


def two_conditions(orders, rng):
    twice = (orders.shop == 1_234) & (orders.total == 70_500)
    return len(orders) + twice.sum() + rng.laplace(0, 1)


def one_day(days, rng):
    return sum(1 + (day.toordinal() % 367 == 200) for day in days) + rng.laplace(0, 1)


def one_size(rows, rng):
    return len(rows) + 2 * (len(rows) == 37) + rng.laplace(0, 1)


def edge_in_other_units(rows, rng):
    thousands = np.array(rows) / 1000
    return np.sum([thousands <= 412.75, thousands >= 412.75], axis=1) + rng.laplace(0, 1, 2)


def trace(mechanism, domain=PAY, **more):
    return dpcheck.trace(mechanism, epsilon=1, domain=domain, seed=0, **{"samples": 2000, **more})


@pytest.mark.parametrize(
    ("mechanism", "domain"),
    [
        (closed_bands, PAY),
        (computed_edges, PAY),
        (two_conditions, ORDERS),
        (one_day, DAYS),
        (lambda rows, rng: sum(1 + (x / 1000 == 333.3) for x in rows) + rng.laplace(0, 1), PAY),
        (lambda names, rng: sum(1 + (len(x) == 11) for x in names) + rng.laplace(0, 1), NAMES),
        (lambda text, rng: len(re.findall("(?=TATAAT)", text)) + rng.laplace(0, 1), GENES),
        (edge_in_other_units, PAY),
        (one_size, dpcheck.Datasets(st.integers(0, 1), max_size=200)),
        (lambda names, rng: len(names) + names.count("admin") + rng.laplace(0, 1), NAMES),
    ],
)
def test_the_leak_is_found(mechanism, domain):
    assert trace(mechanism, domain).verdict == "unaccounted"


def test_a_constant_outside_the_domain_is_not_tried():
    def mechanism(rows, rng):
        return len(rows) + rows.count(900_001) + rng.laplace(0, 1)

    assert trace(mechanism, samples=200).verdict == "accounted"


def with_dead_code(rows, rng):
    total = 0
    for pay in rows:
        if pay < 0:
            total += pay  # never
            continue  # never
        total += 1

    def fallback():
        return len(rows)  # never

    return pd.Series([total + rng.laplace(0, 1)])


def test_a_pass_lists_the_lines_that_never_ran():
    source, first = inspect.getsourcelines(with_dead_code)
    dead = [first + at for at, text in enumerate(source) if text.endswith("# never\n")]
    result = trace(with_dead_code, samples=100)
    assert result.verdict == "accounted"
    assert [line.line for line in result.never_ran] == dead
    assert "total += pay  # never" in str(result)
    assert TRACE.row("", result).evidence.endswith(f".py:{dead[0]}-{dead[1]}, {dead[2]}")


def test_a_pass_that_reached_every_line_lists_none():
    def mechanism(rows, rng):
        total = 0
        for _ in range(3_000):  # Past the instructions that one call follows.
            total += 0
        if rows:
            total = len(rows)
        return total + rng.laplace(0, 1)

    result = trace(mechanism, samples=60)
    assert (result.verdict, result.never_ran) == ("accounted", ())
    assert "never ran" not in str(result)


def test_lines_that_a_thread_ran_are_not_listed():
    def mechanism(rows, rng):
        def one(row):
            return 1

        with ThreadPoolExecutor(1) as pool:
            return sum(pool.map(one, rows)) + rng.laplace(0, 1)

    result = trace(mechanism, samples=40)
    assert (result.verdict, result.never_ran) == ("accounted", ())


def test_lines_that_a_dataclass_generated_are_not_listed():
    scale = dataclasses.make_dataclass("Scale", ["value"])

    def mechanism(rows, rng):
        return len(rows) + rng.laplace(0, 1 + (scale(1) == scale(2)))

    assert trace(mechanism, samples=40).never_ran == ()


def test_a_line_that_first_runs_late_is_not_listed():
    def mechanism(rows, rng):
        count = len(rows)
        if rows == [123]:
            count = 1
        return count + rng.laplace(0, 1)

    pairs = [([], [number]) for number in range(1, 100)] + [([], [123])]
    assert trace(mechanism, dpcheck.Pairs(pairs), samples=300).never_ran == ()


def test_ranges_of_lines():
    lines = [Line(*at, "") for at in [("a", 1), ("a", 2), ("a", 3), ("a", 7), ("b", 8)]]
    assert in_ranges(lines) == "a:1-3, 7; b:8"
