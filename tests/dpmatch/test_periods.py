from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dpmatch.periods import SelfOverlap
from dpmatch.symbols import Alphabet


def overlap_of(pattern):
    return SelfOverlap(Alphabet(pattern).pattern)


@st.composite
def nearly_periodic(draw, longest):
    symbols = st.integers(0, draw(st.sampled_from([1, 3, 40])))
    unit = draw(st.lists(symbols, min_size=1, max_size=25))
    pattern = np.resize(unit, draw(st.integers(1, longest)))
    for place in draw(st.lists(st.integers(0, len(pattern) - 1), max_size=8)):
        pattern[place] = draw(symbols)
    return pattern


@given(nearly_periodic(80), st.integers(0, 12))
def test_gap_is_the_least_shift_with_a_small_self_overlap(pattern, distance):
    m = len(pattern)
    shifts = [s for s in range(1, m) if (pattern[s:] != pattern[:-s]).sum() <= 2 * distance]
    assert overlap_of(pattern).gap(distance) == min(shifts, default=m)


def test_merging_a_large_alphabet_does_not_shrink_the_gap():
    assert overlap_of(range(1000)).gap(100) == 800


@settings(max_examples=300)
@given(nearly_periodic(900), st.integers(1, 3))
def test_shortest_period_agrees_with_trying_every_period(pattern, k):
    m = len(pattern)
    fits = []
    for period in range(1, m // (32 * k) + 1):
        columns = (Counter(pattern[i::period].tolist()) for i in range(period))
        deviation = m - sum(max(column.values()) for column in columns)
        if deviation <= 2 * k:
            fits.append((period, deviation))
    assert overlap_of(pattern).shortest_period(k) == min(fits, default=None)


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("bb" + "a" * 62, (1, 2)),
        ("bbb" + "a" * 997, None),
        ("a" * 31, None),
        ("ab" * 32, (2, 0)),
        ("ab" * 31 + "a", None),
        (("a" * 399 + "b") * 128, (400, 0)),
    ],
    ids=lambda value: str(value)[:8],
)
def test_shortest_period_at_the_limits(pattern, expected):
    assert overlap_of(pattern).shortest_period(1) == expected


def test_rare_symbols_beside_a_dominant_one_leave_one_shift_to_check():
    rng = np.random.default_rng(0)
    pattern = np.zeros(20_000, int)
    pattern[rng.choice(len(pattern), 400, replace=False)] = np.arange(400) // 2 + 1
    overlap = overlap_of(pattern)
    gap = next(s for s in range(1, 20_000) if (pattern[s:] != pattern[:-s]).sum() <= 500)
    assert overlap.gap(250) == gap
    assert list(overlap._known) == [gap]


def test_many_common_symbols_are_merged_without_changing_the_gap():
    pattern = np.resize(np.random.default_rng(0).integers(40, size=1500), 6000)
    assert overlap_of(pattern).gap(100) == 1500
