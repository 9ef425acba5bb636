import itertools
import math
from dataclasses import dataclass, replace

import pytest

from dpcheck import InvalidArgument, exact
from dpcheck.matching.exact.loss import worst_neighbour
from dpmatch.mechanisms import Clipped, Counting, Existence, Periodic, Trivial


@dataclass(frozen=True)
class Scaled(Existence):
    scales: tuple[float, float] = (2, 4)

    def scan(self):
        return replace(super().scan(), threshold_scale=self.scales[0], query_scale=self.scales[1])


@pytest.mark.parametrize(
    ("scales", "chances", "epsilon"),
    [
        ((2, 4), (0.006679, 0.002544), 0.965),
        ((2, 2), (0.012984, 0.003122), 1.425),
        ((1, 4), (0.001841, 0.000470), 1.366),
    ],
)
def test_reference_values(scales, chances, epsilon):
    plain, odd = "a" * 15, "a" * 7 + "b" + "a" * 7
    loss = exact.privacy_loss(Scaled(4, 1, "laplace", scales), plain, odd, "baaaaaaa")
    assert (loss.text, loss.other, loss.output) == (odd, plain, 7)
    assert list(map(math.exp, loss.log_probabilities)) == pytest.approx(chances, abs=5e-7)
    assert loss.epsilon == pytest.approx(epsilon, abs=5e-4)
    assert 0 < loss.error < 1e-8


def by_listing(mechanism, text, other, pattern, query=None):
    one, two = (exact.log_distribution(mechanism, t, pattern, query=query) for t in (text, other))
    return max(abs(one[out] - two[out]) for out in one) if one.keys() == two.keys() else math.inf


CASES = [
    (Existence(1, 1), "exists"),
    (Scaled(1, 1, "laplace", (2, 0)), "exists"),
    (Periodic(4, 1, 1, 3), "report"),
    (Periodic(4, 1, 2, 3), "count"),
    (Counting(4, 1, 2, 3), "count"),
    (Clipped(2, 0, 2, 1), "report"),
    (Clipped(2, 1, 2, 1), "exists"),
    (Trivial(), "report"),
]


@pytest.mark.parametrize(("mechanism", "query"), CASES)
@pytest.mark.parametrize("other", ["abaabbabab", "abaababbab", "bbbbbbbbbb"])
def test_the_loss_is_the_largest_ratio_of_all_whole_outputs(mechanism, query, other):
    loss = exact.privacy_loss(mechanism, "abaabaabab", other, "abab", query=query)
    assert loss.epsilon == pytest.approx(by_listing(mechanism, "abaabaabab", other, "abab", query))
    for text, log_p in zip((loss.text, loss.other), loss.log_probabilities, strict=True):
        listed = exact.log_distribution(mechanism, text, "abab", query=query)
        assert listed.get(loss.output, -math.inf) == pytest.approx(log_p)


@pytest.mark.parametrize(("mechanism", "query"), CASES)
def test_the_worst_pair_is_the_worst_of_all_pairs_one_by_one(mechanism, query):
    def family(n, pattern):
        return [mechanism] if n == 5 and pattern in ("baba", "abbb") else []

    worst = exact.worst_pair(family, max_text=5, max_pattern=4, query=query)
    listed = [
        exact.privacy_loss(mechanism, text, f"{text[:at]}b{text[at + 1 :]}", pattern, query=query)
        for pattern in ("baba", "abbb")
        for text in map("".join, itertools.product("ab", repeat=5))
        for at in range(5)
        if text[at] == "a"
    ]
    assert worst.pairs == len(listed)
    assert worst.epsilon == pytest.approx(max(loss.epsilon for loss in listed))
    assert sum(map(str.__ne__, worst.text, worst.other)) == 1
    assert by_listing(mechanism, worst.text, worst.other, worst.pattern, query) == pytest.approx(
        worst.epsilon
    )


def test_the_worst_neighbour_may_use_a_symbol_that_the_pattern_lacks():
    loss = worst_neighbour(Clipped(1, 0, 1, 0.7), "aa", "a", lambda share: None)
    assert (loss.epsilon, loss.pairs) == (pytest.approx(0.7), 2)


def test_a_long_text_keeps_the_error_small():
    text, pattern = "ab" * 100_000, "aabbab"
    loss = exact.privacy_loss(Clipped(4, 0, 6, 1), text, "b" + text[1:], pattern)
    assert loss.epsilon == pytest.approx(1 / 6)
    assert loss.error < 1e-8
    assert "exp(-" in str(loss)
    assert len(str(loss)) < 600


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: exact.privacy_loss(Trivial(), "ab", "abc", "a"), "differ in length"),
        (lambda: exact.privacy_loss(Existence(1, 1), "a", "b", "a", query="count"), "query must"),
        (lambda: exact.worst_pair(Trivial(), max_text=17), "max_text must be at most 16"),
        (lambda: exact.worst_pair(Trivial(), max_pattern=9), "max_pattern must be at most 8"),
        (lambda: exact.worst_pair(lambda n, pattern: []), "no mechanism"),
        (lambda: exact.worst_pair("periodic"), "expected a mechanism"),
        (lambda: worst_neighbour(Trivial(), "a" * 201, "a", print), "1 to 200 symbols"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InvalidArgument, match=cause):
        call()


def test_a_mechanism_made_for_one_length_is_tried_at_that_length():
    worst = exact.worst_pair(Counting(3, 1, 1, 1), max_text=5)
    assert len(worst.pattern) == 3
