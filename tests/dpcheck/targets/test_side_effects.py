import dataclasses
import functools
import math
import random
from unittest import mock

import numpy as np
import pytest
from hypothesis import strategies as st
from numpy.random import laplace
from scipy import stats

import dpcheck
from dpcheck.targets.side_effects import may_have_side_effects

SCALE, CALLS, GENERATOR, COUNT = 2.0, [], np.random.default_rng(0), 0


def helper(x, depth=0):
    return x * SCALE if depth else helper(x, 1)


def logs(x):
    CALLS.append(x)


def counts(x):
    global COUNT
    COUNT += 1


def counts_on_itself(x):
    counts_on_itself.calls = 1


def remembers(x, seen={}):  # noqa: B006
    seen[x] = True


def imports(x):
    import logging

    logging.warning(x)


def counter():
    calls = 0

    def count(x):
        nonlocal calls
        calls += 1

    return count


@dataclasses.dataclass
class Row:
    age: int


@pytest.mark.parametrize(
    "function",
    [
        lambda x, rng: helper(x) + rng.laplace(0, math.sqrt(2)),
        lambda x: np.clip(np.sum(x), 0, np.inf) + np.random.laplace() + laplace() + random.random(),
        lambda x: np.exp(stats.laplace.rvs(x)).astype(np.float32),
        functools.partial(helper, depth=1),
        abs,
    ],
)
def test_code_that_reads_only_constants_has_none(function):
    assert not may_have_side_effects(function, {"bins": [np.arange(3)]}, None)


@pytest.mark.parametrize(
    "function",
    [
        *(logs, counts, counts_on_itself, remembers, imports, counter(), CALLS.append, mock.Mock()),
        lambda x: [logs(row) for row in x],
        lambda x: GENERATOR.random(),
        lambda x: globals()["CALLS"].append(x),
        functools.partial(helper, depth=CALLS),
        GENERATOR.laplace,
        np.vectorize(logs),
    ],
)
def test_code_that_reaches_an_object_may(function):
    assert may_have_side_effects(function, None, None)


def test_so_may_a_patched_library_an_argument_or_a_row(monkeypatch):
    assert may_have_side_effects(abs, {"rng": GENERATOR}, None)
    assert may_have_side_effects(abs, None, dpcheck.Pairs([(Row(1), Row(2))]))
    assert may_have_side_effects(abs, None, dpcheck.Datasets(st.integers().map(logs)))
    assert not may_have_side_effects(abs, None, dpcheck.Datasets(st.integers().map(helper)))
    monkeypatch.setattr(np.random, "laplace", logs)
    assert may_have_side_effects(lambda x: np.random.laplace(x), None, None)
