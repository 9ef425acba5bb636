"""Clipped vectors, strings, keyed counts, `try`, objects and SciPy are proved, and no twin is.

Set ALL_STYLES=1 to try the slow ones too.
"""

import importlib.util
import math
import os
from fractions import Fraction

import pytest
from everyday_python import CASES, KEYS, LISTED
from hypothesis import example, given, settings
from hypothesis import strategies as st

import dpcheck
from dpcheck.core.budget import Budget
from dpcheck.core.problem import Problem
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.outcome import OUT_OF_TIME, Proved
from dpcheck.verification.prover import prove
from dpcheck.verification.replay import replaying
from dpcheck.verification.symbolic import norms, texts
from dpcheck.verification.symbolic.smt import QUICK, Solver
from dpcheck.verification.symbolic.terms import function, ite, number, symbol, total

SLOW = {"divided_by_the_excess", "two_steps_of_descent", "summed_by_region", "by_default"}
SLOW |= {"long_rows_dropped", "skips_what_fails", "in_plain_python", "rows_that_are_lists"}
SLOW |= {"noise_in_the_shape_of_an_empty_sum"}
NAMES = [name for name in CASES if name not in SLOW or os.environ.get("ALL_STYLES")]
LEAKY = [name for name in NAMES if CASES[name][3] == "leaky"]
PRIVATE = [name for name in NAMES if name not in LEAKY]


def outcome_of(function, domain, claim, args=None):
    problem = Problem.checked(function, domain, args=args, seed=0, **claim)
    return prove(Conjecture.of(problem), Budget())


@pytest.mark.parametrize("name", PRIVATE)
def test_it_is_proved_and_replayed(name, monkeypatch):
    monkeypatch.setattr(replaying, "TRIALS", 20)
    *problem, label = CASES[name]
    outcome = outcome_of(*problem)
    assert isinstance(outcome, Proved)
    assert outcome.every_length == (label == "every length")
    assert replaying.replay_proof(outcome.proof, Budget(), 0).pairs > 10


@pytest.mark.parametrize("name", PRIVATE)
def test_one_percent_less_noise_is_not_proved(name):
    function, domain, claim, _ = CASES[name]
    parameter, value = next(iter(claim.items()))
    outcome = outcome_of(function, domain, claim, {parameter: value * 1.01})
    assert not isinstance(outcome, Proved)
    assert outcome != OUT_OF_TIME


@pytest.mark.parametrize("name", LEAKY)
def test_a_leaky_twin_is_not_proved(name):
    outcome = outcome_of(*CASES[name][:3])
    assert not isinstance(outcome, Proved)
    assert outcome != OUT_OF_TIME


def test_a_proof_of_listed_pairs_says_that_it_covers_no_others():
    result = dpcheck.verify(CASES["size_of_anything"][0], epsilon=1, domain=LISTED, seed=0)
    assert (result.verdict, result.scope) == ("proved", "the listed pairs")


@settings(max_examples=6, deadline=None, derandomize=True, database=None)
@given(st.sampled_from([1, 2]), *[st.lists(st.integers(1, 4), min_size=3, max_size=3)] * 2)
def test_the_bound_on_a_clipped_vector_is_its_true_one(power, inner, outer):
    """With weights aⱼ in the norm and cⱼ in the cost, that is the largest cⱼ / aⱼ."""
    xs, solver = [symbol(f"x{at}", "Real") for at in range(3)], Solver(math.inf)

    def weighted(weights, terms):
        sizes = (abs(term) if power == 1 else term**2 for term in terms)
        return total(size * weight for size, weight in zip(sizes, weights, strict=True))

    norm = weighted(inner, xs) if power == 1 else function("sqrt", weighted(inner, xs))
    cost = weighted(outer, [x / ite(norm > 1, norm, number(1)) for x in xs])
    most = max(map(Fraction, outer, inner))
    for share, is_bound in ((Fraction(1_000_001, 10**6), True), (Fraction(999_999, 10**6), False)):
        found = norms.is_refuted(cost > most * share, lambda fact: solver.refutes([fact], QUICK))
        assert found == is_bound


@given(st.text(st.characters()))
@example("\0\0")
@example("\ud800")
def test_a_string_is_recovered_from_its_code(text):
    assert texts.text_of(texts.code_of(text)) == text


def test_a_long_expression_does_not_hide_the_rest_of_its_module(tmp_path):
    path = tmp_path / "long_module.py"
    path.write_text(
        f"import math\n\ndef long(x):\n    return {' + '.join(['x'] * 1_700)}\n\n"
        "def count(rows, epsilon, rng):\n"
        "    return len(rows) + rng.laplace(0, math.sqrt(1) / epsilon)\n"
    )
    spec = importlib.util.spec_from_file_location("long_module", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    assert isinstance(outcome_of(module.count, KEYS, {"epsilon": 1}), Proved)
    assert (
        "too deeply" in outcome_of(lambda rows: module.long(len(rows)), KEYS, {"epsilon": 1}).reason
    )
