import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.lib.stride_tricks import sliding_window_view

from dpmatch import OneOf, distances
from dpmatch.distances import hamming, hamming_under, window_distances
from dpmatch.errors import InvalidArgument


def brute_force(text, pattern):
    return (sliding_window_view(text, len(pattern)) != pattern).sum(axis=1)


@given(st.text("abcé😀", min_size=1, max_size=8), st.text("abdé😀", max_size=30))
def test_short_strings(pattern, rest):
    text = rest + pattern + rest[::-1]
    expected = brute_force(np.array(list(text)), np.array(list(pattern)))
    assert window_distances(text, pattern).tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("transform", "layer"),
    [(10**9, 10**9), (0, 10**9), (10**9, 0), (1, 1)],
    ids=["direct", "transform", "pairs", "mixed"],
)
@pytest.mark.parametrize(("n", "m"), [(9000, 300), (300, 300), (4097, 1), (5000, 129), (70, 69)])
def test_every_strategy_gives_the_same_distances(monkeypatch, transform, layer, n, m):
    monkeypatch.setattr(distances, "_TRANSFORM_COST", transform)
    monkeypatch.setattr(distances, "_LAYER_COST", layer)
    rng = np.random.default_rng(n + m)
    text = (rng.zipf(1.5, n) % 300).astype(np.uint16)
    pattern = (rng.zipf(1.5, m) % 200 + 1).astype(np.uint16)
    assert (hamming(text, pattern) == brute_force(text, pattern)).all()


@pytest.mark.parametrize("pattern", ["a", "a" * 255, "a" * 256, "abca", ["a", OneOf("bc"), "d"]])
def test_long_rows_give_the_same_distances(monkeypatch, pattern):
    text = "a" * 300 + "abcabdacd" * 9
    monkeypatch.setattr(distances, "_TRANSFORM_COST", 10**9)
    expected = window_distances(text, pattern)
    monkeypatch.setattr(distances, "_LONG_ROW", 1)
    assert (window_distances(text, pattern) == expected).all()


def test_a_long_run_does_not_overflow_a_counter():
    assert window_distances("a" * 700, "a" * 699 + "b").tolist() == [1]


def test_a_pattern_of_a_million_symbols():
    rng = np.random.default_rng(1)
    text = rng.integers(2, size=1_200_000, dtype=np.uint8)
    pattern = text[777 : 777 + 10**6]
    found = hamming(text, pattern)
    for start in [0, 777, 123_456, 200_000]:
        assert found[start] == np.count_nonzero(text[start : start + 10**6] != pattern)


@given(
    m=st.integers(1, 400),
    ceiling=st.integers(1, 30),
    before=st.integers(0, 70),
    after=st.integers(0, 70),
    spacing=st.sampled_from([2, 4, 8, 16, 24, 32]),
    dtype=st.sampled_from([np.uint8, np.uint16, np.uint32]),
)
def test_the_filter_keeps_a_window_with_each_mismatch_in_another_gram(
    m, ceiling, before, after, spacing, dtype
):
    rng = np.random.default_rng(m)
    pattern = rng.integers(1, 200, m, dtype=dtype)
    window = pattern.copy()
    window[(-before % spacing) :: spacing][: ceiling - 1] = 0
    text = np.pad(window, (before, after))
    expected = np.minimum(brute_force(text, pattern), ceiling)
    assert (hamming_under(text, pattern, ceiling) == expected).all()


@pytest.mark.parametrize("unit", [1, 2, 7, 5000])
def test_the_filter_on_repetitive_text(unit):
    rng = np.random.default_rng(unit)
    text = np.resize(rng.integers(1, 5, unit, dtype=np.uint8), 30_000)
    pattern = text[3:303].copy()
    text[rng.integers(len(text), size=1500)] = 0
    assert (hamming_under(text, pattern, 16) == np.minimum(brute_force(text, pattern), 16)).all()


def test_the_filter_skips_most_of_an_unrelated_text(monkeypatch):
    measured = []
    monkeypatch.setattr(distances, "hamming", lambda t, p: measured.append(len(t)) or hamming(t, p))
    text = np.random.default_rng(0).integers(1, 5, 200_000, dtype=np.uint8)
    assert hamming_under(text, text[5000:6500], 74)[5000] == 0
    assert sum(measured) < 5000


@pytest.mark.parametrize("lead", range(8))
@pytest.mark.parametrize("m", range(56, 64))
def test_the_filter_keeps_a_window_that_only_its_first_gram_vouches_for(m, lead):
    pattern = np.random.default_rng(0).integers(1, 200, m, dtype=np.uint8)
    start = 64 - lead
    text = np.pad(pattern, (start, 100))
    text[[72, 80, 88]] = 0
    assert hamming_under(text, pattern, 4)[start] == 3


@pytest.mark.parametrize("form", [list, np.array, np.float32])
def test_nan_in_a_pattern_is_refused(form):
    with pytest.raises(InvalidArgument, match="NaN"):
        window_distances(form([1.0, 2.0, 3.0]), form([1.0, np.nan]))
