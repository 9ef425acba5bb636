"""The two cited structural lemmas, on inputs that meet their hypotheses."""

from dataclasses import replace
from functools import partial

import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st

from dpproofs.assumptions import (
    ASSUMPTIONS,
    HypothesesUnmet,
    few_occurrences,
    find_counterexample,
    periodic_structure,
)


def check(test, data):
    try:
        assert test(lambda low, high: data.draw(st.integers(low, high))) is None
    except HypothesesUnmet:
        reject()


@settings(max_examples=60)
@given(st.data())
def test_a_pattern_without_a_short_period_has_few_occurrences(data):
    check(few_occurrences, data)


@settings(max_examples=150)
@given(st.data())
def test_a_periodic_patterns_occurrences_are_whole_periods_apart(data):
    check(periodic_structure, data)


@pytest.mark.parametrize(
    "stronger",
    [partial(few_occurrences, constant=64), partial(periodic_structure, factor=1)],
    ids=["64 for 576", "d for 3d"],
)
def test_the_cases_are_hard_enough_to_refute_a_stronger_claim(stronger):
    assert find_counterexample(replace(ASSUMPTIONS[0], test=stronger), cases=30, seed=0)
