"""Private programs are proved, and no others. Set ALL_STYLES=1 to try each of the slow ones too."""

import os
import random

import numpy as np
import pytest
import z3
from verifier_styles import AGES, ALL, CASES, COUNTS, ONE, conjecture, laplace

from dpcheck.core.budget import Budget
from dpcheck.verification.judge.neighbours import Neighbours
from dpcheck.verification.outcome import OUT_OF_TIME, Failed, Proved, Unknown
from dpcheck.verification.prover import prove

QUICK = {
    "count_by_len",
    "numpy_sum",
    "ratio_of_noisy_values",
    "discrete_sum",
    "weighted_entries",
    "argmax_of_noisy_scores",
    "top_two",
    "first_above",
    "gaussian_vector",
    "gaussian_count",
}
SLOW = {
    "max_of_nothing",
    "all_that_are_above",
    "every_other_row",
    "redrawn_until_positive",
    "whole_ranking",
}
EVERYTHING = bool(os.environ.get("ALL_STYLES"))
PRIVATE = [n for n, case in CASES.items() if case[1] != "never" and (n in QUICK or EVERYTHING)]
BROKEN = [n for n, case in CASES.items() if case[1] == "never" and (n not in SLOW or EVERYTHING)]


def outcome_of(name):
    function, _, neighbours, claim, args = CASES[name]
    return prove(conjecture(function, neighbours, args, **{claim: 0.7}), Budget())


def attempt(function, neighbours, epsilon=1.0):
    return prove(conjecture(function, neighbours, epsilon=epsilon), Budget())


@pytest.mark.parametrize("name", PRIVATE)
def test_a_private_program_is_proved(name):
    outcome = outcome_of(name)
    assert isinstance(outcome, Proved)
    assert outcome.every_length == (CASES[name][1] == "unbounded")
    assert outcome.every_budget
    assert outcome.alignment


@pytest.mark.parametrize("name", PRIVATE)
def test_one_percent_less_noise_is_not_proved(name):
    function, _, neighbours, claim, args = CASES[name]
    # Four entries are few enough for the sparse vector technique to have budget to spare.
    if name.startswith("sparse"):
        neighbours = Neighbours("all", COUNTS, 12, 12)
    loose = conjecture(function, neighbours, {**args, claim: 0.7 * 1.01}, **{claim: 0.7})
    outcome = prove(loose, Budget())
    assert isinstance(outcome, Failed)
    assert outcome.counterexamples


@pytest.mark.parametrize("name", BROKEN)
def test_a_broken_program_is_not_proved(name):
    outcome = outcome_of(name)
    assert isinstance(outcome, Failed) or (outcome.place and "could not be" not in outcome.reason)


def test_a_bounded_proof_stops_where_the_leak_begins():
    def late_leak(q, epsilon, rng):
        return [x if i == 7 else laplace(x, 1, epsilon, rng) for i, x in enumerate(q)]

    assert not attempt(late_leak, Neighbours("one", COUNTS, 7, 7)).every_length
    hint = attempt(late_leak, Neighbours("one", COUNTS, 8, 8)).counterexamples[0]
    assert hint.first[:7] == hint.second[:7]
    assert hint.first[7] != hint.second[7]
    assert isinstance(attempt(late_leak, Neighbours("one", COUNTS, 1000, 1000)), Failed)


def test_a_proof_for_one_budget_says_so():
    def squared(q, epsilon, rng):
        return laplace(sum(q), 1, epsilon * epsilon, rng)

    assert not attempt(squared, ONE, 0.5).every_budget
    assert isinstance(attempt(squared, ONE, 1.5), Failed)


@pytest.mark.parametrize("kind", ["epsilon", "rho", "mu"])
def test_a_budget_of_zero_pays_for_nothing(kind):
    def noisy(q, rng):
        return rng.normal(q) if kind == "mu" else rng.laplace(q)

    assert isinstance(prove(conjecture(noisy, ONE, **{kind: 0}), Budget()), Failed)


def test_a_long_input_is_proved_at_its_own_length():
    def calibrated(q, epsilon, rng):
        return rng.laplace(q, 1000 / epsilon)

    assert not attempt(calibrated, Neighbours("all", COUNTS, 1000, 1000)).every_length
    assert isinstance(attempt(calibrated, Neighbours("all", COUNTS, 1001, 1001)), Failed)


def test_a_seed_serves_one_generator_only():
    def once(q, epsilon, seed):
        return np.random.default_rng(seed).laplace(q, 1 / epsilon)

    def each_time(q, epsilon, seed):
        return [np.random.default_rng(seed).laplace(x, 1 / epsilon) for x in q]

    assert isinstance(attempt(once, ONE), Proved)
    assert "seed" in attempt(each_time, ONE).reason


def test_a_jumped_generator_does_not_hide_its_seed():
    used, jumped = np.random.default_rng(), np.random.Generator(np.random.PCG64(1).jumped())
    used.laplace()
    assert isinstance(attempt(lambda q, epsilon, rng: used.laplace(q, 1 / epsilon), ONE), Proved)
    assert "jumped" in attempt(lambda q, epsilon, rng: jumped.laplace(q, 1 / epsilon), ONE).reason


@pytest.mark.parametrize(
    "leak",
    [
        lambda q, epsilon, rng: q[0] * 0,
        lambda q, epsilon, rng: np.signbit(q * 0),
        lambda q, epsilon, rng: 1 / (q[0] * 0),
        lambda q, epsilon, rng: -(0 / (q[0] + 0.5)),
    ],
)
def test_the_sign_of_a_zero_product_is_not_released(leak):
    assert isinstance(attempt(leak, ONE), Unknown)


def test_a_zero_product_may_be_added_to():
    assert isinstance(attempt(lambda q, epsilon, rng: q * 0 + rng.laplace(q), ONE), Proved)


def test_the_right_one_of_two_lambdas_is_read():
    pair = (lambda q, epsilon, rng: rng.laplace(q, 1 / epsilon), lambda q, epsilon, rng: q)
    assert [type(attempt(function, ONE)) for function in pair] == [Proved, Failed]


def test_a_file_that_has_changed_is_refused(tmp_path):
    path, names = tmp_path / "mechanism.py", {}
    source = "def f(q, epsilon, rng):\n    return rng.laplace(q, {} / epsilon)\n"
    exec(compile(source.format(0), str(path), "exec"), names)
    assert "no source" in attempt(names["f"], ONE).reason
    path.write_text(source.format(1))
    assert "not the code that runs" in attempt(names["f"], ONE).reason


def test_a_builtin_has_no_source():
    assert attempt(len, AGES) == Unknown("len has no Python source to read")


def test_an_unsupported_construct_is_placed():
    def guarded(q, epsilon, rng):
        del q

    refusal = attempt(guarded, ONE)
    assert (refusal.reason, refusal.place.text) == (
        "`del` is not supported",
        "del q",
    )


def test_a_refusal_inside_a_library_is_placed_at_the_call():
    refusal = attempt(lambda q, epsilon, rng: q.sum() + random.paretovariate(1), ONE)
    assert refusal.reason == "calling random.paretovariate is not supported"
    assert refusal.place.file == __file__


def test_noise_from_elsewhere_is_pointed_out():
    def other_generators(name):
        return outcome_of(name).proof.certificates["add"].program.other_generators

    assert not other_generators("count_by_len")
    assert "numpy.random.laplace" in other_generators("global_generator")[0].text


def test_time_runs_out():
    assert (
        prove(conjecture(CASES["first_below"][0], ALL, epsilon=1), Budget(seconds=0)) == OUT_OF_TIME
    )


@pytest.mark.parametrize("name", ["first_above", "mean_of_public_size"])
def test_the_obligations_stand_alone(name):
    obligations = outcome_of(name).obligations
    assert any("invariant" in obligation.words for obligation in obligations)
    for obligation in obligations:
        solver = z3.Solver()
        solver.from_string(obligation.smtlib)
        assert solver.check() == z3.unsat
