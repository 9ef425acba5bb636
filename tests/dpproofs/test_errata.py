"""The counterexamples of docs/paper.md: the paper as printed, and then the repair."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.stats

import dpmatch
from dpcheck.matching.exact import conflict, packing, paper_lower_bound
from dpmatch.mechanisms import Counting
from dpproofs import LEMMAS, prove

# So much budget that no noise is ever large enough to matter.
NOISELESS = {"epsilon": 1e7, "method": "paper"}


def distances(text, pattern):
    windows = range(len(text) - len(pattern) + 1)
    return [sum(a != b for a, b in zip(text[i:], pattern, strict=False)) for i in windows]


def slack(n, epsilon=1.0, beta=0.05):
    return 96 * math.log(6 * n / beta) / epsilon


def has_period(pattern, longest, tolerance):
    """Tries every length, with the commoner of a and b in each column."""
    is_b = np.frombuffer(pattern.encode(), np.uint8) == ord("b")
    for period in range(1, math.floor(longest) + 1):
        column = np.arange(len(pattern)) % period
        bs = np.bincount(column, is_b)
        if np.minimum(bs, np.bincount(column) - bs).sum() <= tolerance:
            return True
    return False


def printed_cases(pattern, k, slack):
    m, c = len(pattern), max(k, slack)
    return {
        "Theorem 4": has_period(pattern, m / (32 * c), 2 * k),
        "Theorem 5": not has_period(pattern, m / (128 * k), 2 * k),
        "Lemma 9": k < slack / 4 and not has_period(pattern, m / (32 * slack), slack / 2),
    }


def printed_algorithm_3(block, pattern, k):
    """Without noise, and with k for the threshold."""
    i, count = -1, 0
    while i < len(block) - len(pattern) and count < 1152 * k:
        hits = [j for j, d in enumerate(distances(block[i + 1 :], pattern)) if d <= k]
        if not hits:
            break
        count, i = count + 1, hits[0]
    return count, i


def test_erratum_1_a_pattern_meets_none_of_the_three_cases():
    pattern = ("a" * 399 + "b") * 128
    assert not any(printed_cases(pattern, 1, slack(100_000)).values())
    plan = dpmatch.plan(100_000, pattern, 1, epsilon=1, query="count", method="paper")
    assert plan.algorithm == "nearly_periodic"
    assert not plan.vacuous


def test_erratum_1_the_solvers_numbers_are_a_real_pattern():
    (gap,) = prove(next(lemma for lemma in LEMMAS if lemma.name == "case-gap")).examples
    k, slack, q, r = map(gap.values.get, ("k", "L", "q", "r"))
    assert not any(printed_cases(("a" * (q - 1) + "b") * r, k, slack).values())


def test_erratum_2_a_relative_index_counts_one_window_again_and_again():
    assert printed_algorithm_3("aaaaa", "aaa", 1)[0] == 1152
    assert dpmatch.count("aaaaa", "aaa", 1, **NOISELESS).count == 3


def test_erratum_3_the_witness_is_a_block_too_far():
    text = pattern = "abc"
    first_block = 1
    witness = first_block * len(pattern) + printed_algorithm_3(text, pattern, 1)[1]
    assert witness == 3 > len(text) - len(pattern)
    assert dpmatch.count(text, pattern, 1, **NOISELESS).witness == 0


def test_erratum_4_the_last_block_holds_no_window():
    n, m = 3, 2
    printed = [(j * m, (j + 2) * m - 2) for j in range((n + 1) // m - 1)]
    printed.append((((n + 1) // m - 1) * m, n - 1))
    assert printed == [(0, 2), (2, 2)]
    assert len(printed) > n / m
    starts, ends = Counting(m, threshold=0, cap=1, epsilon=1).blocks(n)
    assert (starts.tolist(), ends.tolist()) == ([0], [3])


def test_erratum_5_k_0_and_m_1_divide_by_zero():
    with pytest.raises(ZeroDivisionError):
        printed_cases("ab", 0, slack(4))
    assert dpmatch.count("abcxxxabc", "abc", 0, **NOISELESS).count == 2

    n, m = 3, 1
    with pytest.raises(ZeroDivisionError):
        (n - m) // (m // 2)
    with pytest.warns(dpmatch.VacuousGuarantee):
        assert dpmatch.count("aaa", "a", 0, **NOISELESS).count == 3


def test_erratum_6_a_fractional_k_overspends():
    cap = 1152 * Fraction(slack(100_000) / 4)
    scans = next(c for c in itertools.count(math.floor(cap)) if not c < cap)
    assert (round(float(cap), 1), scans) == (450_673.9, 450_674)
    assert 2 * scans / (2 * cap) > 1

    plan = dpmatch.plan(100_000, "ab" * 200, 1, epsilon=1, query="count", method="paper")
    assert (plan.algorithm, plan.mechanism.cap) == ("small_k", 1152 * 392)


def test_erratum_7_the_trivial_algorithm_reports_a_position_that_is_no_window():
    text, pattern = "abc", "ab"
    last = len(text) - len(pattern) + 1
    assert len(text[last : last + len(pattern)]) < len(pattern)
    with pytest.warns(dpmatch.VacuousGuarantee):
        assert dpmatch.report(text, pattern, 1, epsilon=1, method="paper").positions == (0, 1)


def test_erratum_8_without_a_spare_symbol_the_lower_bound_is_false():
    pattern, k, n, a = "abababab", 4, 10**6, math.exp(-1)

    def answers(text):
        """The chances of window 0 and of window 1: 0 if d[0] + geometric noise is at most k."""
        room = k - distances(text, pattern)[0]
        first = 1 - a ** (room + 1) / (1 + a) if room >= 0 else a**-room / (1 + a)
        return np.array([first, 1 - first])

    # The algorithm reads the first two windows alone, so these stand for all texts of any length.
    for text in map("".join, itertools.product("ab", repeat=len(pattern) + 1)):
        assert answers(text) @ (np.array(distances(text, pattern)) <= k) > 0.73
        for i, symbol in enumerate(text):
            neighbour = text[:i] + "ab"[symbol == "a"] + text[i + 1 :]
            assert np.log(answers(text) / answers(neighbour)).max() <= 1 + 1e-9

    assert paper_lower_bound(n, len(pattern), k, epsilon=1) == 4
    claim = {"alpha": 0, "epsilon": 1, "beta": 1 / 3}
    assert conflict(n, pattern, k, **claim, alphabet="ab") is None
    assert conflict(n, pattern, k, **claim, alphabet="abc")


def test_note_9_there_can_be_fewer_than_n_over_2m_texts_unless_m_divides_n():
    n, pattern = 11, "abcd"
    even_blocks = [j for j in range(0, n, 2) if (j + 1) * len(pattern) <= n]
    assert len(even_blocks) == 1 < n / (2 * len(pattern))
    assert packing(n, pattern, 0, alpha=0).slots == 1


@pytest.mark.parametrize("n", [10**3, 10**12, 10**48])
def test_erratum_10_one_window_escapes_both_conclusions(n):
    m, shrinking = n, 1 / math.sqrt(math.log(n))
    epsilon = 1 / (n * shrinking)
    # Say yes, with the witness 0, if the distance plus Laplace noise is at most the threshold.
    threshold = 0.5 / epsilon
    alpha, noise = 2 * threshold, scipy.stats.laplace(scale=1 / epsilon)
    misses, false_hits = noise.sf(threshold), noise.cdf(threshold - alpha)
    assert max(misses, false_hits) < 1 / 3
    assert alpha / m == pytest.approx(shrinking)
    assert m / (math.log(n) / epsilon) == pytest.approx(shrinking)
    assert paper_lower_bound(n, m, 0, epsilon=epsilon) == 0
