import itertools
import math
from collections import defaultdict
from dataclasses import replace
from decimal import Context, Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dpcheck import InvalidArgument, exact
from dpcheck.data import lambda_genome
from dpcheck.matching.exact.logspace import ERROR
from dpcheck.matching.exact.scans import log_first_hit
from dpmatch.distances import window_distances
from dpmatch.mechanisms import Clipped, Counting, Existence, Periodic, Trivial
from dpmatch.scan import Scan

NOISES = ["geometric", "laplace"]


@pytest.mark.parametrize(
    ("noise", "expected"),
    [
        ("laplace", [0.5, 0.134348, 0.139129, 0.092929, 0.029228, 0.020851, 0.083516]),
        ("geometric", [0.542494, 0.134956, 0.132660, 0.082369, 0.024625, 0.017139, 0.065756]),
    ],
)
def test_reference_values(noise, expected):
    found = exact.below_threshold("abaabbab", "abb", 1, epsilon=1, noise=noise)
    assert found == pytest.approx(expected, abs=5e-7)


def closed_form(distances, threshold, epsilon, noise):
    """Algorithm 1 with no quadrature and no truncation, in 400-digit arithmetic.

    Between two kinks the integrand is a polynomial in exp(±tε/4), so each term has a formula.
    """
    discrete, rate = noise == "geometric", Decimal(epsilon) / 4
    threshold = Decimal(math.floor(threshold) if discrete else threshold)
    a = (-rate).exp()
    peak = (1 - a * a) / (1 + a * a) if discrete else rate
    below, above = (1 / (1 + a), a / (1 + a)) if discrete else (Decimal("0.5"),) * 2

    def times(one, other):
        product = defaultdict(Decimal)
        for (p, x), (q, y) in itertools.product(one.items(), other.items()):
            product[p + q] += x * y
        return product

    kinks = sorted({threshold, *map(Decimal, distances)})
    growth = {kink: (rate * kink).exp() for kink in kinks}

    def total(polynomial, low, high):
        result = 0
        for power, factor in polynomial.items():
            ends = [0 if end is None else growth[end] ** power for end in (low, high)]
            slope = a**-power - 1 if discrete else rate * power
            result += factor * ((ends[1] - ends[0]) / slope if power else high - low)
        return result

    chances = [0] * (len(distances) + 1)
    for low, high in itertools.pairwise([None, *kinks, None]):
        power = -2 if low is not None and low >= threshold else 2
        running = {power: peak * growth[threshold] ** -power}
        for i, d in enumerate(distances):
            if low is not None and low >= d:
                passes, stops = {-1: above * growth[d]}, {0: 1, -1: -above * growth[d]}
            else:
                stops, passes = {1: below / growth[d]}, {0: 1, 1: -below / growth[d]}
            chances[i] += total(times(running, stops), low, high)
            running = times(running, passes)
        chances[-1] += total(running, low, high)
    return [float(chance.ln(Context(prec=30, Emin=-(10**18) + 1))) for chance in chances]


def assert_matches_closed_form(text, pattern, threshold, epsilon, noise):
    with localcontext(prec=400, Emax=10**18 - 1, Emin=-(10**18) + 1):
        truth = closed_form(window_distances(text, pattern).tolist(), threshold, epsilon, noise)
    found = exact.below_threshold(text, pattern, threshold, epsilon=epsilon, noise=noise, log=True)
    # A hundred times better than promised.
    assert (abs(found - truth) <= ERROR / 100 * (1 + np.abs(truth))).all()


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("epsilon", [1e-50, 1e-6, 0.01, 0.3, 1, 7, 300, 1e6])
@pytest.mark.parametrize("threshold", [-1e9, -40, 0, 2.5, 13, 500.25, 1e9])
def test_the_stated_error_holds_at_extreme_settings(threshold, epsilon, noise):
    assert_matches_closed_form("abaabbabccc", "abb", threshold, epsilon, noise)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize(("threshold", "epsilon"), [(1, 1), (60, 1), (30, 0.05), (900, 0.05)])
def test_the_stated_error_holds_for_many_windows(threshold, epsilon, noise):
    assert_matches_closed_form("b" * 36 + "aaab", "aaa", threshold, epsilon, noise)


@settings(max_examples=40)
@given(
    text=st.text("ab", min_size=30, max_size=38),
    pattern=st.text("ab", min_size=30, max_size=30),
    threshold=st.floats(-100, 200),
    log_epsilon=st.floats(-8, 5),
    noise=st.sampled_from(NOISES),
)
def test_the_stated_error_holds_anywhere(text, pattern, threshold, log_epsilon, noise):
    assert_matches_closed_form(text, pattern, threshold, math.exp(log_epsilon), noise)


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("epsilon", [1e-50, 1, 1e50])
@pytest.mark.parametrize("threshold", [-1e80, 1, 1e80])
def test_nothing_overflows_at_the_limits(threshold, epsilon, noise):
    found = exact.below_threshold(
        "abaabbab", "abb", threshold, epsilon=epsilon, noise=noise, log=True
    )
    assert np.isfinite(found).all()
    assert np.exp(found).sum() == pytest.approx(1, abs=ERROR)


def test_a_long_run_of_equal_windows_follows_the_known_formula():
    # With Laplace noise of equal scales and d = threshold, all i + 2 draws are exchangeable.
    windows = 30_000
    found = log_first_hit(Scan(3, 4, 4, "laplace"), np.full(windows, 3))
    i = np.arange(1, windows + 1)
    assert found == pytest.approx(-np.log([*(i * (i + 1)), windows + 1]), rel=ERROR / 100)


def test_a_genome_sums_to_one_and_finds_its_match():
    genome = lambda_genome()
    found = exact.below_threshold(genome, genome[20_000:20_200], 50, epsilon=1)
    assert found.sum() == pytest.approx(1, abs=ERROR)
    assert found[20_000] > 0.999


@pytest.mark.parametrize("noise", NOISES)
@pytest.mark.parametrize("scales", [(2, 4), (0, 4), (2, 0), (0, 0)])
def test_many_texts_at_once_agree_with_one_at_a_time(scales, noise):
    scan = Scan(1.5, *scales, noise)
    rows = np.random.default_rng(1).integers(0, 5, (40, 6))
    singly = np.array([log_first_hit(scan, row) for row in rows])
    assert log_first_hit(scan, rows) == pytest.approx(singly, abs=ERROR)
    assert np.exp(singly).sum(axis=1) == pytest.approx(1, abs=ERROR)


def scanned(text, pattern, mechanism, epsilon):
    """(offset or None, probability) for one run of Algorithm 1."""
    if len(text) < len(pattern):
        return [(None, 1.0)]
    chances = exact.below_threshold(
        text, pattern, mechanism.threshold, epsilon=epsilon, noise=mechanism.noise
    )
    return list(zip([*range(len(chances) - 1), None], chances, strict=True))


def algorithm_2(block, pattern, mechanism):
    forward = scanned(block, pattern, mechanism, mechanism.epsilon / 6)
    backward = scanned(block[::-1], pattern[::-1], mechanism, mechanism.epsilon / 6)
    for (i, p), (j, q) in itertools.product(forward, backward):
        none = i is None or j is None
        yield () if none else range(i, len(block) - j - len(pattern) + 1, mechanism.period), p * q


def algorithm_3(block, pattern, mechanism, hits=()):
    start = hits[-1] + 1 if hits else 0
    for j, p in scanned(block[start:], pattern, mechanism, mechanism.epsilon / 2 / mechanism.cap):
        if j is None or len(hits) + 1 == mechanism.cap:
            yield hits if j is None else (*hits, start + j), p
        else:
            for marks, q in algorithm_3(block, pattern, mechanism, (*hits, start + j)):
                yield marks, p * q


def coin(block, pattern, mechanism):
    a = math.exp(-mechanism.epsilon / mechanism.cap)
    room = mechanism.threshold - min(window_distances(block, pattern)[0], mechanism.ceiling)
    p = sum((1 - a) / (1 + a) * a ** abs(z) for z in range(-200, room + 1))
    return [((0,), p), ((), 1 - p)]


TEXT, PATTERN = "abaababababba", "ababab"


@pytest.mark.parametrize(
    ("mechanism", "in_block", "stride", "query"),
    [
        (Periodic(6, 2, 1, 9), algorithm_2, 3, "report"),
        (Periodic(6, 2.5, 2, 9, "laplace"), algorithm_2, 3, "report"),
        (Periodic(6, 2, 50, 9), algorithm_2, 3, "report"),
        (Periodic(6, 2, 2, 9), algorithm_2, 3, "count"),
        (Counting(6, 2, 1, 5), algorithm_3, 6, "count"),
        (Counting(6, 2.5, 3, 9, "laplace"), algorithm_3, 6, "count"),
        (Counting(6, 2, 1152, 4000), algorithm_3, 6, "count"),
        (Clipped(4, 1, 3, 2), coin, 1, "report"),
        (Clipped(4, 1, 3, 2), coin, 1, "count"),
        (Clipped(4, 1, 3, 2), coin, 1, "exists"),
    ],
)
def test_composite_algorithms_agree_with_every_run_written_out(mechanism, in_block, stride, query):
    blocks = [
        [
            ([start + offset for offset in marks], p)
            for marks, p in in_block(TEXT[start : start + stride + 5], PATTERN, mechanism)
        ]
        for start in range(0, 8, stride)
    ]
    expected = defaultdict(float)
    for run in itertools.product(*blocks):
        marks = tuple(mark for own, _ in run for mark in own)
        first, last = min(marks, default=None), max(marks, default=None)
        output = {"exists": first, "count": (len(marks), last), "report": marks}[query]
        expected[output] += math.prod(p for _, p in run)
    found = exact.log_distribution(mechanism, TEXT, PATTERN, query=query)
    assert found == pytest.approx({out: math.log(p) for out, p in expected.items()}, abs=1e-9)


def test_the_trivial_algorithm_has_one_output():
    assert exact.log_distribution(Trivial(), "abab", "ab") == {(0, 1, 2): 0}
    assert exact.log_distribution(Trivial(), "abab", "ab", query="count") == {(3, 2): 0}


def test_texts_may_be_bytes_arrays_or_events():
    expected = exact.below_threshold("abba", "ab", 0, epsilon=1)
    for text in (b"abba", np.array([7, 9, 9, 7]), ["in", "out", "out", "in"]):
        assert (exact.below_threshold(text, text[:2], 0, epsilon=1) == expected).all()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"epsilon": 0}, "epsilon must be greater than 0"),
        ({"epsilon": math.nan}, "epsilon must be a finite"),
        ({"epsilon": 1e51}, "epsilon must lie between"),
        ({"threshold": math.inf}, "threshold must be a finite"),
        ({"threshold": 1e81}, "threshold must lie within"),
        ({"noise": "gauss"}, "noise must be one of"),
        ({"pattern": ""}, "the pattern is empty"),
        ({"pattern": "ababa"}, "longer than the text"),
        ({"pattern": b"ab"}, "nothing could match"),
        ({"text": None}, "the text must be"),
        ({"text": "a" * 1_000_002}, "limited to 1,000,000"),
    ],
)
def test_bad_input_names_its_cause(change, cause):
    with pytest.raises(InvalidArgument, match=cause):
        exact.below_threshold(
            **{"text": "abab", "pattern": "ab", "threshold": 1, "epsilon": 1} | change
        )


class MarksAnything(Existence):
    def mark(self, distances, size, rng, eligible=True):
        return np.ones((size, len(distances)), bool)


class ScansOtherwise(Existence):
    def scan(self):
        return type("Odd", (Scan,), {})(1, 2, 4)


class SharesWindows(Counting):
    def blocks(self, n):
        starts, ends = super().blocks(n)
        return starts, np.minimum(ends + 1, n)


@pytest.mark.parametrize(
    ("mechanism", "n", "m", "cause"),
    [
        (MarksAnything(1, 1), 9, 2, "its own mark"),
        (ScansOtherwise(1, 1), 9, 2, "its own kind of scan"),
        (SharesWindows(2, 1, 1, 1), 9, 2, "shares a window"),
        (len, 9, 2, "expected a mechanism"),
        (Periodic(3, 1, 1, 1), 9, 2, "for patterns of length 3"),
        (Periodic(2, 1, 0, 1), 9, 2, "period must be at least 1"),
        (replace(Counting(2, 1, 1, 1), cap=2.0), 9, 2, "cap must be an integer"),
        (Clipped(1, 0, 1, 1), 99, 2, "about 2\\^98 outputs"),
        (Counting(2, 1, 1, 1), 2002, 2, "limited to 2,000"),
        (Counting(1001, 1, 1, 1), 2500, 1001, "limited to 1,000"),
        (Periodic(20_000, 1, 1, 1), 30_000, 20_000, "outputs, over the limit"),
    ],
)
def test_what_cannot_be_modelled_or_afforded_is_refused(mechanism, n, m, cause):
    with pytest.raises(InvalidArgument, match=cause):
        exact.log_distribution(mechanism, "a" * n, "a" * m)


@pytest.mark.parametrize(("m", "cause"), [(900, "terms, over the limit"), (3000, "too many")])
def test_a_slow_sum_is_refused(m, cause):
    with pytest.raises(InvalidArgument, match=cause):
        exact.below_threshold("a" * m + "b" * 900_000, "a" * m, 5, epsilon=1, noise="laplace")
