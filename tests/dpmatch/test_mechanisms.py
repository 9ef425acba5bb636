"""The vectorised mechanisms against the paper's pseudocode, followed line by line."""

from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpmatch import streaming
from dpmatch.distances import window_distances
from dpmatch.mechanisms import Clipped, Counting, Existence, Periodic, Trivial, first_mark
from dpmatch.scan import Scan
from dpmatch.symbols import Alphabet

NOISELESS = 1e9


@st.composite
def cases(draw):
    pattern = draw(st.text("ab", min_size=1, max_size=7))
    text = draw(st.text("ab", min_size=len(pattern), max_size=40))
    return text, pattern, draw(st.integers(0, len(pattern)))


def marked(mechanism, text, pattern):
    marks = streaming.sample(mechanism, text, pattern, 2, np.random.default_rng(0))
    assert (marks[0] == marks[1]).all()
    return np.flatnonzero(marks[0]).tolist()


def hits(text, pattern, threshold):
    starts = range(len(text) - len(pattern) + 1)
    return [i for i in starts if sum(map(str.__ne__, text[i:], pattern)) <= threshold]


@pytest.fixture(params=[1, streaming.STRETCH], ids=["many stretches", "one"], scope="module")
def stretches(request):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(streaming, "STRETCH", request.param)
        yield


@given(case=cases())
def test_existence_marks_the_first_hit(stretches, case):
    text, pattern, threshold = case
    assert marked(Existence(threshold + 0.9, NOISELESS), text, pattern) == hits(*case)[:1]


@given(case=cases(), period=st.integers(1, 3))
def test_periodic_follows_algorithm_2(stretches, case, period):
    text, pattern, threshold = case
    m, half = len(pattern), max(len(pattern) // 2, 1)
    expected = []
    for start in range(0, len(text) - m + 1, half):
        block = text[start : start + m - 1 + half]
        if forward := hits(block, pattern, threshold):
            last = len(block) - m - hits(block[::-1], pattern[::-1], threshold)[0]
            expected += range(start + forward[0], start + last + 1, period)
    assert marked(Periodic(m, threshold, period, NOISELESS), text, pattern) == expected


@given(case=cases(), cap=st.integers(1, 8))
def test_counting_follows_algorithm_3(stretches, case, cap):
    text, pattern, threshold = case
    m = len(pattern)
    expected = [
        start + offset
        for start in range(0, len(text), m)
        for offset in hits(text[start : start + 2 * m - 1], pattern, threshold)[:cap]
    ]
    assert marked(Counting(m, threshold, cap, NOISELESS), text, pattern) == expected


@given(case=cases())
def test_clipped_marks_the_windows_within_the_threshold(stretches, case):
    text, pattern, threshold = case
    mechanism = Clipped.for_pattern(pattern, threshold + 1, threshold, NOISELESS)
    assert marked(mechanism, text, pattern) == hits(*case)


@given(case=cases(), cuts=st.lists(st.integers(0, 40), max_size=5))
def test_no_window_across_a_border_is_marked_and_no_other_is_lost(stretches, case, cuts):
    text, pattern, threshold = case
    m, alphabet = len(pattern), Alphabet(pattern)

    def inside(starts):
        return [i for i in starts if not any(i < cut < i + m for cut in cuts)]

    def run(mechanism):
        borders = np.array(sorted(cuts), np.int64)
        sweep = streaming.sweep(
            mechanism, alphabet.encode(text), alphabet.pattern, 1, None, borders
        )
        return streaming.all_positions(sweep).tolist()

    expected = inside(hits(*case))
    assert run(Existence(threshold, NOISELESS)) == expected[:1]
    assert run(Counting(m, threshold, m, NOISELESS)) == expected
    assert run(Clipped(threshold + 1, threshold, m, NOISELESS)) == expected
    assert run(Trivial()) == inside(range(len(text) - m + 1))
    periodic = Periodic(m, threshold, 1, NOISELESS)
    assert run(periodic) == inside(marked(periodic, text, pattern))


@pytest.mark.parametrize(
    ("noise", "expected"),
    [
        ("geometric", [0.542494, 0.134956, 0.132660, 0.082369, 0.024625, 0.017139, 0.065756]),
        ("laplace", [0.500000, 0.134348, 0.139129, 0.092929, 0.029228, 0.020851, 0.083516]),
    ],
)
def test_one_noisy_threshold_serves_every_stretch(noise, expected):
    distances = window_distances("abaabbab", "abb")
    pieces = [(distances[i : i + 1], True) for i in range(6)]
    marks = Existence(1, 1.0, noise).mark_stretches(pieces, 400_000, np.random.default_rng(1))
    outputs = first_mark(np.concatenate(list(marks), axis=1)) % 7
    assert np.bincount(outputs) / len(outputs) == pytest.approx(expected, abs=0.003)


@pytest.mark.parametrize("size", [20, 100], ids=["one by one", "in step"])
@pytest.mark.parametrize("cap", [1, 3, 50])
def test_restarts_take_a_new_threshold_after_each_hit(cap, size):
    drawn = {}

    @dataclass(frozen=True)
    class Recording(Scan):
        def noisy_thresholds(self, shape, rng):
            return drawn.setdefault("thresholds", super().noisy_thresholds(shape, rng))

        def noisy_distances(self, distances, size, rng):
            return drawn.setdefault("distances", super().noisy_distances(distances, size, rng))

    rng = np.random.default_rng(cap)
    distances, eligible = rng.integers(9, size=(3, 12)), np.arange(12) != 4
    found = Recording.private(2, 1).restarted(distances, cap, size, rng, eligible)
    for run in np.ndindex(size, 3):
        expected = []
        for window, noisy in enumerate(drawn["distances"][run]):
            if (
                window != 4
                and len(expected) < cap
                and noisy <= drawn["thresholds"][run][len(expected)]
            ):
                expected.append(window)
        assert np.flatnonzero(found[run]).tolist() == expected


def test_noise_scales_are_exact():
    epsilon = Fraction(0.1)
    assert Existence(0, 0.1).scan() == Scan(0, 2 / epsilon, 4 / epsilon)
    assert Periodic(8, 0, 1, 0.1).scan() == Scan(0, 12 / epsilon, 24 / epsilon)
    assert Counting(8, 0, 5, 0.1).scan() == Scan(0, 20 / epsilon, 40 / epsilon)
    assert Clipped(9, 0, 3, 0.1).scale() == 3 / epsilon


def test_clipped_treats_all_windows_past_the_ceiling_alike():
    marks = Clipped(9, 1, 1, 1.0).mark(np.array([9, 10, 500]), 10**6, np.random.default_rng(2))
    assert marks.sum(axis=0) == pytest.approx([245] * 3, abs=65)  # 10⁶·e⁻⁸/(1 + 1/e)


@pytest.mark.parametrize("m", [3, 7, 10])
def test_stretches_keep_the_whole_texts_blocks(monkeypatch, m):
    mechanism, n = Counting(m, 1, 1, 1), 200
    monkeypatch.setattr(streaming, "STRETCH", 23)
    text = np.ones(n, np.uint8)
    covered = np.zeros(n, int)
    starts = []
    for start, marks in streaming.sweep(mechanism, text, text[:m], 1, np.random.default_rng(0)):
        for first, end in zip(*mechanism.blocks(marks.shape[1] + m - 1), strict=True):
            covered[start + first : start + end] += 1
            starts.append(start + first)
    assert starts == mechanism.blocks(n)[0].tolist()
    assert (covered.min(), covered.max()) == (1, 2)
