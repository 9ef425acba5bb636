import logging
import math
import sys
import zlib

import numpy as np
import pytest
from hypothesis import strategies as st

import dpcheck
from dpcheck.combining import stages

ROWS = dpcheck.Datasets(st.integers(0, 9), max_size=4)
ONE = dpcheck.Vectors(1)


def whole_noise(scale, rng):
    p = 1 - math.exp(-1 / scale)
    return rng.geometric(p) - rng.geometric(p)


def count(rows, rng):
    return len(rows) + whole_noise(1, rng)


def float_count(rows, rng):
    return len(rows) + rng.laplace(0, 1)


def unread_count(rows, rng):
    """No proof reads `sys`."""
    return len(rows) + sys.getrecursionlimit() + whole_noise(1, rng)


def untraced(x, rng, size):
    return np.round(x[0] + rng.logistic(0, 1, size))


def run(function, domain=ROWS, **options):
    return dpcheck.check(function, domain=domain, **{"samples": 3000, "seed": 0, **options})


@pytest.mark.parametrize(
    ("function", "verdict", "ran"),
    [(count, "proved", "verify audit"), (unread_count, "accounted", "verify trace audit")],
)
def test_the_strongest_evidence_is_given_and_an_audit_always_runs(function, verdict, ran):
    result = run(function, epsilon=1, samples=600)
    assert (result.verdict, list(result.results)) == (verdict, ran.split())
    assert result
    assert result.results["audit"].samples_used > 0
    assert result.samples_used <= 600
    assert result.float_leak is None


def test_a_pass_by_a_trace_says_what_stands_in_the_way_of_a_proof():
    (advice,) = run(unread_count, epsilon=1, samples=200).advice
    assert f"test_check_call.py:{unread_count.__code__.co_firstlineno + 2}" in advice


def test_an_audit_alone_needs_the_power_to_see_twice_the_claim():
    weak, strong = (run(untraced, ONE, epsilon=1, samples=n) for n in (1500, 20_000))
    assert (weak.verdict, strong.verdict) == ("inconclusive", "not_refuted")
    assert "detect=2" in weak.reason
    assert strong.results["audit"].reach <= 2
    assert run(untraced, ONE, epsilon=1, samples=1500, detect=20).verdict == "not_refuted"


def test_a_violation_comes_with_the_line_that_the_trace_found():
    result = run(unread_count, epsilon=0.3, samples=20_000)
    assert (result.verdict, bool(result)) == ("violation", False)
    assert result.witness.epsilon_lower > 0.3
    assert "test_check_call.py:" in result.advice[0]


def test_a_violation_outranks_a_proof(monkeypatch):
    proved = stages.Stages.prove

    def of_another_function(self, problem, share):
        return proved(self, stages.replace(problem, target=count), share)

    monkeypatch.setattr(stages.Stages, "prove", of_another_function)
    result = run(lambda rows: len(rows), epsilon=1)
    assert (result.results["verify"].verdict, result.verdict) == ("proved", "violation")


def test_a_leak_that_only_the_trace_can_see_bars_a_pass():
    def thin(x, rng, size):
        return np.round(x[0] + sys.getrecursionlimit() + rng.normal(0, 3.5, size))

    pair = dpcheck.Pairs([([0], [1])])
    result = run(thin, pair, epsilon=1, delta=1e-5, samples=20_000)
    assert (result.results["audit"].verdict, result.verdict) == ("not_refuted", "inconclusive")
    assert "1.07" in result.advice[0]


def test_so_does_a_slight_overspend_behind_a_rounded_output():
    def mean(x, rng, size):
        sys.getrecursionlimit()
        return np.round((x[0] + rng.laplace(0, 2, size)) / (9 + x[0] + rng.laplace(0, 1.9, size)))

    result = run(mean, dpcheck.Pairs([([0], [1])]), epsilon=1, samples=10_000)
    assert (result.results["trace"].verdict, result.verdict) == ("unaccounted", "inconclusive")


def test_state_from_a_first_call_bars_a_pass():
    fitted = []

    def fitted_once(rows, rng):
        fitted.extend([] if fitted else [sum(rows)])
        return fitted[0] + whole_noise(1, rng)

    assert not run(fitted_once, epsilon=1, samples=30_000)


def test_a_float_leak_is_named_beside_the_verdict():
    result = run(float_count, epsilon=1, samples=80_000)
    assert (result.verdict, result.witness) == ("proved", None)
    assert result.float_leak.needs_float_bits
    assert "low-order bits" in str(result)
    strict = run(float_count, epsilon=1, samples=80_000, float_bits=True)
    assert (strict.verdict, strict.witness.needs_float_bits) == ("violation", True)


def test_logs_are_passed_on_and_no_proof_covers_them():
    def chatty(rows, rng):
        logging.getLogger("chatty").warning("%d rows", len(rows))
        return count(rows, rng)

    result = run(chatty, epsilon=1, logs=True)
    assert (result.verdict, list(result.results)) == ("violation", ["trace", "audit"])


def test_the_audits_share_one_error_probability_and_no_seed(monkeypatch):
    problems, audited = [], stages.audited

    def noted(problem, *rest, **options):
        problems.append(problem)
        return audited(problem, *rest, **options)

    monkeypatch.setattr(stages, "audited", noted)
    run(unread_count, epsilon=0.99, confidence=0.99, samples=2000)
    assert len({problem.seed for problem in problems}) == len(problems) == 4
    assert sum(1 - problem.confidence for problem in problems) == pytest.approx(0.01)
    assert str(problems[2].domain).endswith(("given pair", "given pairs"))


def test_ctrl_c_is_no_pass(monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(stages, "audited", interrupted)
    result = run(count, epsilon=1)
    assert (result.verdict, result.interrupted) == ("inconclusive", True)


@pytest.mark.parametrize("samples", [1, 2, 7])
def test_a_tiny_budget_is_kept(samples):
    result = run(untraced, ONE, epsilon=1, samples=samples)
    assert result.verdict == "inconclusive"
    assert result.samples_used <= samples


def test_a_broken_function_is_an_error():
    with pytest.raises(dpcheck.TargetError, match="ZeroDivisionError"):
        run(lambda rows: 1 / 0, epsilon=1)


def test_the_assertion_fails_with_the_witness():
    with pytest.raises(AssertionError, match="input A"):
        dpcheck.assert_checked(lambda rows: len(rows), epsilon=1, domain=ROWS, samples=3000)


def test_outputs_that_share_their_noise_bar_the_pass_of_a_proof():
    def shared(x, rng, size):
        return x[0] + np.full(size, rng.laplace(0, 1))

    result = run(shared, ONE, epsilon=1)
    assert (result.results["verify"].verdict, result.verdict) == ("proved", "inconclusive")
    assert "not independent" in result.reason
    measured = dpcheck.measure(shared, domain=ONE, samples=3000, seed=0)
    assert (measured.upper, "not independent" in measured.warnings[-1]) == (math.inf, True)


def test_a_saved_witness_reaches_the_trace_and_the_last_audit(monkeypatch):
    def hidden(rows, rng):
        is_rare = zlib.crc32(bytes(rows)) == 17556322
        return unread_count(rows, rng) + is_rare

    rare = [7, 3, 8, 1]
    found = dpcheck.audit(hidden, domain=dpcheck.Pairs([(rare, rare[1:])]), epsilon=1, seed=0)
    assert run(hidden, epsilon=1, samples=600).verdict == "accounted"
    given, audited = [], stages.audited

    def noted(*arguments, **options):
        given.append(list(arguments[-1]))
        return audited(*arguments, **options)

    monkeypatch.setattr(stages, "audited", noted)
    result = run(hidden, epsilon=1, samples=600, try_first=[found.witness])
    assert (result.results["trace"].verdict, bool(result)) == ("unaccounted", False)
    assert given[-1] == [found.witness]


def sampled_mean(rows, rng):
    batch = np.array(rows)[rng.random(len(rows)) < 0.5]
    return (batch.sum() + rng.laplace(0, 9)) / len(rows)


def test_at_a_public_size_the_length_convicts_nothing_but_a_row_does():
    rows = dpcheck.Datasets(st.integers(0, 9), min_size=2, max_size=4)
    result = run(sampled_mean, rows, epsilon=0.63, public_size=True, samples=1000)
    assert result.verdict == "accounted"
    assert result.results["audit"].epsilon == 1.26
    assert run(lambda rows: len(rows), rows, epsilon=1, public_size=True).verdict != "violation"
    leak = run(lambda rows: sum(rows), rows, epsilon=1, public_size=True)
    assert leak.verdict == "violation"
    assert len(leak.witness.pair[0]) == len(leak.witness.pair[1])
