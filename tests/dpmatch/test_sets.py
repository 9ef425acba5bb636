"""Patterns whose positions are sets of symbols, against their definitions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import dpmatch
from dpcheck.data import lambda_genome
from dpmatch import OneOf
from dpmatch.distances import hamming_under, window_distances
from dpmatch.periods import SelfOverlap
from dpmatch.symbols import Alphabet

DNA = lambda_genome()
SETS = st.lists(st.frozensets(st.sampled_from("abcd"), min_size=1), min_size=1, max_size=20)


def by_definition(text, sets):
    symbols, windows = np.array(list(text)), len(text) - len(sets) + 1
    return sum(~np.isin(symbols[j : j + windows], list(each)) for j, each in enumerate(sets))


def degenerate(piece, every):
    """The set's first member, which stands for it in the gram filter, is seldom the text's."""
    return [set("ACGT") if j % every == 5 else {base} for j, base in enumerate(piece)]


@given(SETS, st.text("abcde", min_size=20, max_size=40))
def test_a_symbol_matches_any_set_that_holds_it(sets, text):
    assert (window_distances(text, list(map(OneOf, sets))) == by_definition(text, sets)).all()


@pytest.mark.parametrize(("m", "every"), [(100, 3), (600, 2), (600, 24), (1500, 16)])
@pytest.mark.parametrize("ceiling", [1, 4, 30])
def test_long_patterns_and_the_gram_filter(m, every, ceiling):
    text, sets = DNA[:9000], degenerate(DNA[4003 : 4003 + m], every)
    alphabet, expected = Alphabet(list(map(OneOf, sets))), by_definition(text, sets)
    clipped = hamming_under(alphabet.encode(text), alphabet.pattern, ceiling)
    assert clipped[4003] == 0
    assert (clipped == np.minimum(expected, ceiling)).all()


@given(SETS, st.integers(0, 2))
def test_the_gap_counts_disjoint_sets(sets, distance):
    m = len(sets)
    disjoint = {s: sum(map(frozenset.isdisjoint, sets[s:], sets)) for s in range(1, m)}
    expected = next((s for s in disjoint if disjoint[s] <= 2 * distance), m)
    assert SelfOverlap(Alphabet(list(map(OneOf, sets))).pattern).gap(distance) == expected


def test_every_query_finds_a_degenerate_probe():
    probe = list(map(OneOf, degenerate(DNA[20_000:20_600], 20)))
    options = {"epsilon": 2, "beta": 1e-6, "rng": np.random.default_rng(0)}
    assert dpmatch.report(DNA, probe, 0, **options).positions == (20_000,)
    assert dpmatch.count(DNA, probe, 0, **options).count == 1
    for method in ("clipped", "exponential", "scan", "paper"):
        assert dpmatch.exists(DNA, probe, 0, method=method, **options).witness == 20_000


def test_a_run_of_wildcards_overlaps_itself():
    assert dpmatch.plan(len(DNA), [OneOf("ACGT"), "A"] * 300, 0, epsilon=1).vacuous


@pytest.mark.parametrize("options", [{"method": "paper"}, {"noise": "laplace"}])
@pytest.mark.parametrize("query", ["count", "report"])
def test_the_papers_counting_and_reporting_are_refused(query, options):
    with pytest.raises(dpmatch.InvalidArgument, match="with sets of symbols, which its lemmas"):
        dpmatch.plan(100, ["a", OneOf("ab")], 0, epsilon=1, query=query, **options)


def test_sets_of_one_symbol_make_a_plain_pattern():
    plain, wrapped = "ab" * 500, ["a", OneOf("b")] * 500
    assert dpmatch.plan(5000, wrapped, 1, epsilon=500) == dpmatch.plan(5000, plain, 1, epsilon=500)


def test_a_frozenset_is_still_one_event():
    both = frozenset("ab")
    assert window_distances(["a", both], [both]).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: OneOf(""), "at least one symbol"),
        (lambda: OneOf([OneOf("a")]), "another OneOf"),
        (lambda: OneOf(3), "collection of hashable"),
        (lambda: Alphabet([OneOf([1.0, float("nan")])]), "NaN"),
        (lambda: Alphabet([OneOf(range(5000))]), "limited to 4,096"),
        (lambda: window_distances(b"ab", [OneOf("ab")]), "nothing could match"),
        (lambda: window_distances("ab", [OneOf(b"ab")]), "nothing could match"),
    ],
)
def test_bad_sets_are_refused(make, message):
    with pytest.raises(dpmatch.InvalidArgument, match=message):
        make()
