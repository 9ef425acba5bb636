"""The accuracy audit of any mechanism."""

import json
import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpcheck import Datasets, InvalidArgument, Pairs, TargetError, Vectors
from dpcheck.accuracy import FailingInput, audit_accuracy, replay
from dpcheck.accuracy.judge.grading import ErrorGrader
from dpcheck.accuracy.results import ErrorClaim

ROWS = Datasets(st.integers(0, 100), max_size=10)
TWO = Pairs([([1], [1, 2])])
TIGHT = math.log(20)
NAN = math.nan


def audited(mechanism, **options):
    usual = {"domain": TWO, "truth": sum, "alpha": 4, "samples": 20_000, "seed": 0}
    return audit_accuracy(mechanism, **usual | options)


def total(data, rng, size):
    return sum(data) + rng.laplace(size=size)


def clipped(data, rng, size):
    return sum(min(row, 99) for row in data) + rng.laplace(size=size)


def test_a_true_claim_is_confirmed_and_its_alpha_measured():
    result = audited(total, domain=ROWS)
    assert result.verdict == "confirmed"
    assert result.searched > 100
    assert result.failure_lower <= math.exp(-4) <= result.failure_upper <= 0.05
    assert result.measured_alpha == pytest.approx(TIGHT, rel=0.1)
    assert abs(result.bias) < result.bias_margin < 0.2


def test_clipping_is_convicted_on_the_worst_input_with_its_bias():
    result = audited(clipped, domain=ROWS)
    assert (result.verdict, result.witness.data) == ("violated", [100] * 10)
    assert result.bias == pytest.approx(-10, abs=result.bias_margin)
    assert result.measured_alpha == pytest.approx(10 + math.log(10), abs=0.3)


def test_a_bias_is_reported_although_another_input_has_larger_errors():
    def never_negative(data, rng, size):
        return np.maximum(len(data) + rng.laplace(size=size), 0)

    result = audited(never_negative, domain=ROWS, truth=len)
    assert (result.verdict, result.bias_input) == ("confirmed", "[]")
    assert result.bias == pytest.approx(0.5, abs=result.bias_margin)


def test_a_constant_of_the_code_leads_to_a_rare_input():
    def forgetful(data, rng):
        return sum(row for row in data if row != 73_519) + rng.laplace()

    result = audited(forgetful, domain=Datasets(st.integers(0, 10**6), max_size=3))
    assert 73_519 in result.witness.data


def test_an_exactly_tight_claim_is_neither_confirmed_nor_accused():
    result = audited(total, alpha=TIGHT)
    assert result.verdict == "inconclusive"
    assert "exactly tight" in result.reason
    assert audited(total, alpha=0.85 * TIGHT).verdict == "violated"


def test_inputs_that_were_never_tried_bar_a_pass():
    many = Pairs([([n], [n, 1]) for n in range(600)])
    assert audited(lambda data: sum(data), domain=many, samples=2000).verdict == "inconclusive"


@pytest.mark.parametrize(
    ("bad", "fault"),
    [(lambda: {"a": NAN}, "NaN"), (dict, "lacks the key 'a'"), (lambda: 1 / 0, "raised Zero")],
)
@pytest.mark.parametrize("error", [None, lambda o, t: max(0, o.get("a", math.inf) - t["a"])])
def test_a_missing_answer_is_a_failure(bad, fault, error):
    def flaky(data, rng):
        return bad() if len(data) == 2 and rng.random() < 0.3 else {"a": sum(data)}

    result = audited(flaky, truth=lambda data: {"a": sum(data)}, error=error, samples=3000)
    assert (result.verdict, result.witness.data) == ("violated", [1, 2])
    assert fault in result.witness.fault or (error and bad is dict)


def test_a_pass_warns_of_the_missing_answers_that_beta_allows():
    result = audited(lambda data, rng: NAN if rng.random() < 0.01 else sum(data), samples=5000)
    assert result.verdict == "confirmed"
    assert "gave no answer: one is or holds NaN" in result.warnings[0]


@pytest.mark.parametrize(
    ("half", "alpha", "verdict"),
    [
        (4, None, "confirmed"),
        (2, None, "violated"),
        (4, 3, "violated"),
        (math.inf, None, "vacuous"),
    ],
)
def test_the_coverage_of_an_interval(half, alpha, verdict):
    def interval(data, rng, size):
        middle = total(data, rng, size)
        return middle - half, middle + half

    assert audited(interval, alpha=alpha, interval=True).verdict == verdict


def test_truth_gets_the_arguments_that_it_names_and_its_own_copy():
    def scaled(data, by, shift):
        return by * data + shift

    def truth(data, shift, by):
        data *= by
        return data + shift

    domain = Vectors(2, public={"by": st.integers(1, 3)})
    assert audited(scaled, domain=domain, truth=truth, alpha=0, args={"shift": 2}, samples=8000)


def frame(rows, columns="kv", index=None):
    return pd.DataFrame(rows, columns=list(columns), index=index)


@pytest.mark.parametrize(
    ("exact", "output", "error"),
    [
        (2**70, 2**70 + 3, 3),
        (1, np.array([3.0]), 2),
        ([1, 2], np.array([1.5, -1]), 3),
        (np.eye(2), [[1, 0], [4, 1]], 4),
        ({"a": 1, "b": [2]}, {"b": (5,), "a": 1}, 3),
        ({1: 1}, {"1": 3}, 2),
        (Counter(a=2), {"a": 2, "b": -5}, 5),
        ({"a": 2}, Counter(), 2),
        ({"a": 2}, {"a": 2, "b": 0}, math.inf),
        (("x", 1), ("y", 1), math.inf),
        ([1, 2], np.ma.array([1, 2], mask=[0, 1]), math.inf),
        ([1, 2], None, math.inf),
        (pd.Series([1, 9], ["a", "b"]), pd.Series([7, 1], ["b", "a"]), 2),
        (pd.Series([1, 9]), [1, 7], 2),
        (frame([["a", 1], ["b", 9]]), frame([["b", 7], ["a", 1]]), 2),
        (frame([[30, 1], [20, 9], [40, 5]]), frame([[20, 7.0], [40, 5], [30, 1]]), 2),
        (frame([[1], [9]], "v", [5, 3]), frame([[7], [1]], "v", [3, 5]), 2),
        (frame([[1, 2.0], [9, 4.0]]), frame([[3, 2.0], [8, 4.0]]), 2),
        (frame([["a", 1], ["b", 9]]), frame([["a", 1]]), math.inf),
        (frame([["a", 1]]), frame([["a", 1], ["a", 1]]), math.inf),
        (frame([["a", 1]]), frame([["a", None]]), math.inf),
    ],
)
def test_default_errors(exact, output, error):
    marks = ErrorGrader(ErrorClaim(2, 0.05), exact, None)([output, exact])
    assert marks.errors.tolist() == [error, 0]
    assert marks.faults.total() == (error > 2)


def test_polars_rows_are_matched_by_key():
    polars = pytest.importorskip("polars")
    exact = polars.DataFrame({"k": ["a", "b"], "v": [1, 9]})
    output = polars.DataFrame({"v": [7.0, 1.0], "k": ["b", "a"]})
    assert ErrorGrader(ErrorClaim(2, 0.05), exact, None)([output]).errors.tolist() == [2]


@given(st.floats(-1e9, 1e9), st.integers(1, 1000))
def test_rounding_does_not_take_an_error_of_alpha_over_it(exact, alpha):
    grader = ErrorGrader(ErrorClaim(alpha, 0.05), exact, None)
    assert grader.fault(exact + alpha) is None
    assert grader.fault(exact + alpha + 0.001).kind == "too far"


def test_a_witness_is_stored_and_tested_again():
    witness = audited(lambda data: {1: 9}, truth=Counter, samples=2000).witness
    stored = FailingInput.from_json(json.loads(json.dumps(witness.to_json())))
    assert stored == witness
    assert replay(lambda data: {1: 9}, stored, samples=2000).verdict == "violated"
    assert replay(lambda data: Counter([*data, 7]), stored, samples=2000).verdict == "confirmed"


def test_a_saved_witness_convicts_only_where_the_domain_holds_it():
    def wrong_on_five(data):
        return 99 * (data == [5]) + sum(data)

    five = Pairs([([5], [])])
    saved = [audited(wrong_on_five, domain=five, samples=2000).witness]
    assert audited(wrong_on_five, domain=five, try_first=saved, samples=2000).searched == 1
    assert audited(wrong_on_five, try_first=saved, samples=2000).verdict == "confirmed"


@pytest.mark.parametrize(
    ("mechanism", "options", "kind", "cause"),
    [
        (total, {"truth": lambda d: d[1]}, TargetError, r"truth raised IndexError.* input \[1\]"),
        (total, {"truth": lambda d: NAN}, TargetError, "it is nan"),
        (total, {"truth": set}, TargetError, "a set has no default error"),
        (total, {"truth": lambda d: [1, 2]}, TargetError, "wrong shape.*truth has 2 entries"),
        (lambda d: (1, 2), {}, TargetError, "wrong shape.*pass interval"),
        (total, {"interval": True}, TargetError, r"an interval is \(low, high\)"),
        (total, {"error": lambda o, t: o[9]}, TargetError, "error failed with IndexError"),
        (total, {"error": lambda o, t: None}, TargetError, "size of the error"),
        (lambda d: 1 / 0, {}, TargetError, "every call of the mechanism raised"),
        (total, {"truth": 3}, InvalidArgument, "truth must be a function"),
        (total, {"truth": None}, InvalidArgument, "truth is missing"),
        (total, {"alpha": None}, InvalidArgument, "give alpha"),
        (total, {"alpha": -1}, InvalidArgument, "at least 0"),
        (total, {"k": 0}, InvalidArgument, "k is for a pattern matcher"),
        (total, {"domain": [1]}, InvalidArgument, "domain must be"),
    ],
)
def test_a_mistake_is_named(mechanism, options, kind, cause):
    with pytest.raises(kind, match=cause):
        audited(mechanism, **options)


@pytest.mark.parametrize(
    ("mechanism", "options", "verdict"),
    [
        (lambda data: [False] * 5, {"truth": lambda data: np.ones(5, bool)}, "vacuous"),
        (lambda data: 99, {"error": lambda output, exact: output != exact}, "vacuous"),
        (lambda data: 99, {"error": np.not_equal, "alpha": 0}, "violated"),
        (lambda data: 2.5, {"truth": bool}, "confirmed"),
        (lambda data: True, {"truth": bool, "alpha": 0}, "confirmed"),
        (lambda data: (0, math.inf), {"interval": True, "alpha": None}, "confirmed"),
        (lambda data: (2, math.inf), {"interval": True, "alpha": None}, "violated"),
    ],
)
def test_only_a_claim_that_no_answer_could_break_is_vacuous(mechanism, options, verdict):
    assert audited(mechanism, **options | {"samples": 3000}).verdict == verdict


def test_a_truth_with_noise_is_an_error_and_convicts_nothing():
    rng = np.random.default_rng(0)
    with pytest.raises(TargetError, match="with no noise"):
        audited(sum, truth=lambda data: sum(data) + rng.laplace(0, 50))
