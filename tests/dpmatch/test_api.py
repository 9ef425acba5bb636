import gzip
import pickle
import warnings
from collections import deque

import numpy as np
import pytest

import dpmatch
from dpcheck.data import lambda_genome
from dpmatch.distances import window_distances
from dpmatch.streaming import answers

DNA = lambda_genome()
SEARCHES = [dpmatch.exists, dpmatch.count, dpmatch.report]
quiet = pytest.mark.filterwarnings("ignore::dpmatch.VacuousGuarantee")


def rng(seed=0):
    return np.random.default_rng(seed)


def test_the_16s_genes_of_e_coli(shared_data):
    with gzip.open(shared_data / "ecoli.fa.gz", "rt") as file:
        genome = "".join(file.read().splitlines()[1:])
    result = dpmatch.report(genome, genome[227_930:229_430], 15, epsilon=1, rng=rng())
    assert result.positions == (227_930, 4_241_391, 4_419_038)
    assert result.plan.alpha == 58


def test_prose_as_bytes(shared_data):
    book = (shared_data / "alice29.txt").read_bytes()
    result = dpmatch.report(book, book[50_000:50_300], 5, epsilon=1, rng=rng())
    assert (result.positions, result.plan.alpha) == ((50_000,), 48)


@quiet
@pytest.mark.parametrize("method", ["paper", "clipped", "auto"])
@pytest.mark.parametrize("epsilon", [1, 1e6])
def test_every_m_and_k_gets_an_answer_within_its_guarantee(method, epsilon):
    text = "abaabbbaa"
    for m in range(1, len(text) + 1):
        pattern = ("abb" * 3)[:m]
        distances = window_distances(text, pattern)
        for k in range(m + 1):
            options = {"epsilon": epsilon, "beta": 1e-9, "method": method, "rng": rng()}
            found, counted, listed = (search(text, pattern, k, **options) for search in SEARCHES)
            close = set(np.flatnonzero(distances <= k))
            allowed = [
                set(np.flatnonzero(distances <= result.plan.max_distance))
                for result in (found, counted, listed)
            ]
            assert found.witness in allowed[0] if found.found else not close
            assert len(close) <= counted.count <= len(allowed[1])
            assert counted.witness in allowed[1] if counted.count else counted.witness is None
            assert close <= set(listed.positions) <= allowed[2]


@pytest.mark.parametrize(
    "convert",
    [
        str,
        list,
        tuple,
        deque,
        str.encode,
        lambda s: bytearray(s.encode()),
        lambda s: s.translate(str.maketrans("ACGT", "é😀\ud800\0")),
        lambda s: np.array(list(s)),
        lambda s: np.array(list(s.encode()), np.int8) - 70,
        lambda s: np.array(list(s.encode()), ">i4"),
        lambda s: np.array(list(s.encode()), np.uint64) + np.uint64(2**63),
        lambda s: np.repeat(list(s.encode()), 2)[::2],
        lambda s: [(symbol, None) for symbol in s],
    ],
)
def test_every_kind_of_text_gives_the_same_result(convert):
    text = DNA[:3000] + "N" + DNA[1000:1500]
    result = dpmatch.report(convert(text), convert(DNA[1000:1500]), 2, epsilon=1, rng=rng())
    assert result.positions == (1000, 3001)
    assert result.plan == dpmatch.plan(3501, DNA[1000:1500], 2, epsilon=1)


@pytest.mark.parametrize("distinct", [255, 256, 70_000])
def test_large_alphabets_keep_their_symbols_apart(distinct):
    pattern = np.arange(distinct)
    assert window_distances(np.append(pattern, -1), pattern).tolist() == [0, distinct]


def test_numbers_that_share_their_last_byte_do_not_match():
    assert window_distances(np.array([1, 257, -255]), b"\1").tolist() == [0, 1, 1]


def test_ascii_text_against_a_pattern_with_a_large_alphabet():
    pattern = "".join(map(chr, range(300, 0, -1)))
    assert window_distances("\0" * 299 + "\1", pattern).tolist() == [299]


@pytest.mark.parametrize("stranger", ["N", "n", "é", "\0", "😀"])
def test_an_unknown_symbol_is_just_a_mismatch(stranger):
    def run(symbol):
        generator, text = rng(), "abaab" + symbol + "abab"
        return [
            dpmatch.below_threshold(text, "bab", 0, epsilon=2, rng=generator) for _ in range(30)
        ]

    assert run(stranger) == run("c")


@pytest.mark.parametrize("search", SEARCHES)
def test_only_a_vacuous_guarantee_warns(search):
    with pytest.warns(dpmatch.VacuousGuarantee, match="every window") as caught:
        assert search(DNA, DNA[:20], 1, epsilon=1).plan.vacuous
    assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        assert not search(DNA, DNA[:500], 1, epsilon=1).plan.vacuous


def test_results_hold_plain_values_and_pickle():
    options = {"epsilon": np.float32(1), "rng": rng()}
    found, counted, listed = (f(DNA, DNA[7:507], np.int64(1), **options) for f in SEARCHES)
    assert repr((found.found, found.witness, counted.count, counted.witness, listed.positions)) == (
        "(True, 7, 1, 7, (7,))"
    )
    assert pickle.loads(pickle.dumps(listed)) == listed


def test_a_batch_of_answers_has_the_public_form():
    plan = dpmatch.plan(3000, DNA[7:507], 1, epsilon=1, beta=1e-6, query="count")
    assert answers(plan, DNA[:3000], DNA[7:507], 3, rng()) == [dpmatch.CountResult(1, 7, plan)] * 3


def test_laplace_noise_goes_with_the_papers_method():
    result = dpmatch.exists(DNA, DNA[900:1900], 1, epsilon=1, noise="laplace", rng=rng())
    assert (result.witness, result.plan.mechanism.noise) == (900, "laplace")


@quiet
@pytest.mark.parametrize("epsilon", [1e-100, 1e-15, 1e300])
@pytest.mark.parametrize("beta", [5e-324, 1 - 1e-16])
def test_extreme_budgets(epsilon, beta):
    for method in ("paper", "clipped", "auto"):
        for search in SEARCHES:
            plan = search("abab", "ab", 0, epsilon=epsilon, beta=beta, method=method).plan
            assert plan.epsilon == epsilon
            assert plan.max_distance >= 0


@pytest.mark.parametrize(("threshold", "expected"), [(1e300, 0), (-1e300, None)])
def test_extreme_thresholds(threshold, expected):
    assert dpmatch.below_threshold("abab", "ba", threshold, epsilon=1) == expected


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"epsilon": 0}, "epsilon must be greater than 0"),
        ({"epsilon": float("nan")}, "epsilon must be a finite"),
        ({"epsilon": float("inf")}, "epsilon must be a finite"),
        ({"epsilon": 10**400}, "epsilon must be a finite"),
        ({"epsilon": "1"}, "epsilon must be a finite"),
        ({"epsilon": 1e-200}, "at least 1e-100"),
        ({"beta": 0}, "beta must lie"),
        ({"beta": 1}, "beta must lie"),
        ({"k": -1}, "k must be a whole number"),
        ({"k": 0.5}, "k must be a whole number"),
        ({"k": True}, "k must be a whole number"),
        ({"k": 3}, "k must be at most"),
        ({"pattern": ""}, "pattern is empty"),
        ({"pattern": "ababa"}, "longer than the text"),
        ({"pattern": range(10**7 + 1)}, "the limit is 10,000,000"),
        ({"pattern": b"ab"}, "nothing could match"),
        ({"pattern": [[1]]}, "hashable"),
        ({"text": iter("abab")}, "must be a str"),
        ({"text": {"a", "b"}}, "must be a str"),
        ({"text": np.zeros((3, 3))}, "one dimension"),
        ({"method": "best"}, "method must be one of"),
        ({"method": "scan"}, "cannot answer report"),
        ({"method": "clipped", "noise": "laplace"}, "use paper"),
        ({"noise": "normal"}, "noise must be one of"),
        ({"rng": 7}, "numpy.random.Generator"),
    ],
)
def test_bad_arguments_are_named(change, message):
    with pytest.raises(dpmatch.InvalidArgument, match=message):
        dpmatch.report(**{"text": "abab", "pattern": "ab", "k": 0, "epsilon": 1} | change)
