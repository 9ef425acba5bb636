import itertools
import math

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

from dpcheck import InvalidArgument, audit_accuracy
from dpcheck.matching.exact import conflict, least_failure, lower_bound, paper_lower_bound
from dpmatch.distances import window_distances


@pytest.mark.parametrize(
    ("n", "m", "k", "papers", "ours"),
    [(48_502, 200, 5, 1.2, 7), (10**6, 1000, 10, 1.9, 9), (4_938_920, 1500, 15, 2.5, 10)],
)
def test_reference_values(n, m, k, papers, ours):
    assert round(paper_lower_bound(n, m, k, epsilon=1), 1) == papers
    assert lower_bound(n, m, k, epsilon=1) == ours


def least_beta(n, pattern, k, alpha, epsilon, alphabet, witness):
    """The least failure probability of any ε-DP existence algorithm, as a linear programme."""
    m = len(pattern)
    texts = list(itertools.product(alphabet, repeat=n))
    found = np.array(
        [[sum(map(str.__ne__, t[i:], pattern)) for i in range(n - m + 1)] for t in texts]
    )
    may_say_yes = found <= k + alpha
    if not witness:
        may_say_yes = may_say_yes.any(axis=1, keepdims=True)
    wrong = np.column_stack([~may_say_yes, (found <= k).any(axis=1)])
    each, outputs = sparse.eye(len(texts), format="csr"), wrong.shape[1]
    symbols = np.array(texts)
    a, b = np.nonzero((symbols[:, None] != symbols).sum(axis=2) == 1)
    private = sparse.kron(each[a] - math.exp(epsilon) * each[b], sparse.eye(outputs))
    totals = sparse.kron(each, np.ones((1, outputs)))
    failures = totals @ sparse.diags(wrong.ravel().astype(float))
    ones = np.ones((len(texts), 1))
    upper = sparse.bmat([[private, None], [failures, -ones]])
    return linprog(
        [0] * wrong.size + [1],
        A_ub=upper,
        b_ub=np.zeros(upper.shape[0]),
        A_eq=sparse.hstack([totals, 0 * ones]),
        b_eq=ones,
    ).fun


@pytest.mark.parametrize("witness", [True, False])
@pytest.mark.parametrize("epsilon", [0.3, 2.0])
@pytest.mark.parametrize(
    ("n", "pattern", "k", "alpha", "alphabet"),
    [
        (5, "a", 0, 0, "ab"),
        (6, "aa", 0, 1, "ab"),
        (6, "aa", 1, 0, "ab"),
        (6, "ab", 0, 0, "ab"),
        (5, "ab", 0, 1, "ab"),
        (5, "aab", 0, 1, "ab"),
        (4, "ab", 0, 1, "abc"),
        (3, "aaa", 1, 1, "ab"),
    ],
)
def test_the_best_of_all_algorithms_is_never_called_impossible(
    n, pattern, k, alpha, alphabet, epsilon, witness
):
    beta = least_beta(n, pattern, k, alpha, epsilon, alphabet, witness) + 1e-7
    claims = {"alpha": alpha, "epsilon": epsilon, "witness": witness, "alphabet": alphabet}
    assert conflict(n, pattern, k, beta=beta, **claims) is None


def test_the_bound_is_tight_for_randomised_response():
    beta = 1 / (1 + math.e)
    assert conflict(1, "a", 0, alpha=0, epsilon=1, beta=beta) is None
    assert "cannot both hold" in conflict(1, "a", 0, alpha=0, epsilon=1, beta=beta * 0.999)


def test_a_conflict_starts_just_under_the_bound():
    pattern = "ACGT" * 50
    assert conflict(48_502, pattern, 5, alpha=7, epsilon=1) is None
    assert "needs α ≥ 7." in conflict(48_502, pattern, 5, alpha=6.9, epsilon=1)
    assert conflict(48_502, pattern, 5, alpha=2, epsilon=1, witness=False) is None


def test_a_small_alphabet_weakens_the_bound():
    assert "α ≥ 4." in conflict(100, "abab", 0, alpha=2, epsilon=0.01)
    assert conflict(100, "abab", 0, alpha=2, epsilon=0.01, alphabet="ab") is None
    assert "α ≥ 2." in conflict(100, "abab", 0, alpha=1, epsilon=0.01, alphabet="ab")


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"epsilon": 5e-324}, 7),
        ({"epsilon": 1e308}, 0),
        ({"epsilon": 1, "beta": 5e-324}, 7),
        ({"epsilon": 5e-324, "beta": 1 - 1e-16}, 0),
    ],
)
def test_extremes_stay_between_nothing_and_the_trivial_algorithm(settings, expected):
    assert lower_bound(1000, 10, 3, **settings) == expected
    assert lower_bound(1000, 10, 10, **settings) == 0


@pytest.mark.parametrize("change", [{"epsilon": 0}, {"beta": 1}, {"m": 11}, {"k": -1}, {"n": 1.5}])
def test_bad_input_is_refused(change):
    with pytest.raises(InvalidArgument):
        lower_bound(**{"n": 10, "m": 3, "k": 1, "epsilon": 1, **change})


def test_a_conflict_names_its_premise():
    claims = {"alpha": 0, "epsilon": 0.1}
    assert "symbol that the pattern lacks" in conflict(1000, "a" * 20, 0, **claims)
    assert "--alphabet" in conflict(1000, "a" * 20, 0, **claims)
    assert "may hold 'b'" in conflict(1000, "a" * 20, 0, alphabet="ab", **claims)


def test_the_midpoint_bound_is_for_reporting_alone():
    sizes = 4_938_920, 1500, 15
    bounds = [lower_bound(*sizes, epsilon=1, query=q) for q in ("exists", "count", "report")]
    assert bounds == [10, 10, 18]
    assert lower_bound(*sizes, epsilon=1) == 10
    assert lower_bound(10**6, 20, 5, epsilon=1, query="report") == 15
    claims = {"alpha": 9, "epsilon": 1}
    assert conflict(48_502, "ACGT" * 50, 5, **claims, query="count") is None
    assert "α ≥ 14." in conflict(48_502, "ACGT" * 50, 5, **claims, query="report")


@pytest.mark.parametrize(
    ("slots", "alpha", "epsilon"),
    [(1, 0, 1), (1, 5, 1), (2, 2, 2), (2, 5, 1), (2, 7, 1), (3, 1, 3)],
)
def test_the_best_report_meets_the_midpoint_bound_and_is_close_to_it(slots, alpha, epsilon):
    def bound(beta):
        return lower_bound(2 * 9 * slots, 9, 0, epsilon=epsilon, beta=beta, query="report")

    best = least_failure(slots, alpha=alpha, epsilon=epsilon)
    assert bound(best + 1e-7) <= alpha
    # A match and a decoy that are an odd number apart have no exact midpoint.
    assert bound(best * (0.85 if alpha % 2 else 0.2)) > alpha


def test_on_the_same_texts_one_witness_beats_the_midpoint_bound():
    best = least_failure(3, alpha=3, epsilon=1.5, query="exists")
    bounds = [lower_bound(24, 4, 0, epsilon=1.5, beta=best, query=q) for q in ("exists", "report")]
    assert bounds[0] <= 3 < bounds[1]


@pytest.mark.parametrize("change", [{"slots": 9}, {"epsilon": 50}, {"query": "count"}])
def test_a_linear_programme_out_of_reach_is_refused(change):
    with pytest.raises(InvalidArgument):
        least_failure(**{"slots": 2, "alpha": 1, "epsilon": 1, **change})


@pytest.mark.parametrize(("query", "impossible"), [("report", True), ("count", False)])
def test_the_accuracy_audit_holds_only_a_report_to_the_midpoint_bound(query, impossible):
    def without_noise(text, pattern, k):
        close = np.flatnonzero(window_distances(text, pattern) <= k).tolist()
        return close if query == "report" else (len(close), close[0] if close else None)

    claims = {"k": 1, "alpha": 7, "epsilon": 1, "m": 20, "n": 1000}
    result = audit_accuracy(without_noise, query=query, **claims, samples=200, seed=0)
    assert (result.verdict == "impossible") == impossible
