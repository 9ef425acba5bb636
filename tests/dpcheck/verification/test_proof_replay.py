"""The replay withdraws what a faulty model proves, and keeps true proofs whatever floats do."""

import math
import random
import sys
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import strategies as st
from misreadings import AGES, ALL, BITS, MISREADINGS, count, misread_as, whole_noise

from dpcheck import Datasets, Vectors, verify
from dpcheck.core.budget import Budget
from dpcheck.core.problem import Problem
from dpcheck.verification import refuting
from dpcheck.verification.judge import alignment
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.outcome import OUT_OF_TIME, Withdrawn
from dpcheck.verification.prover import prove
from dpcheck.verification.replay import replaying
from dpcheck.verification.replay.replaying import ProofReplay, replay_proof

SETTINGS = {"seed": 0, "seconds": 600}


def proof_of(function, domain, any_budget=True, **claim):
    problem = Problem.checked(function, domain, **claim or {"epsilon": 1})
    conjecture = Conjecture.of(problem)
    takes_budget = any_budget and conjecture.takes_budget
    return prove(replace(conjecture, takes_budget=takes_budget), Budget()).proof


@pytest.fixture
def few_trials(monkeypatch):
    monkeypatch.setattr(replaying, "TRIALS", 80)


@pytest.mark.parametrize("name", MISREADINGS)
def test_a_false_proof_is_withdrawn_at_a_line(name):
    real, believed, domain = MISREADINGS[name]
    with misread_as(believed):
        proof = proof_of(real, domain, any_budget="ε" in name)
    found = replay_proof(proof, Budget(), 0)
    assert isinstance(found, Withdrawn)
    assert found.place.file.endswith("misreadings.py")
    assert found.counterexamples


def test_shifts_beyond_the_claim_are_seen_though_the_judge_is_wrong(monkeypatch):
    monkeypatch.setattr(alignment, "TOLERANCE", 2)
    proof = proof_of(lambda q, rng: rng.laplace(len(q), 0.5), BITS)
    assert "the shifts cost 2, and not 1" in replay_proof(proof, Budget(), 0).reason


def test_a_draw_that_is_wrongly_taken_to_be_unused_is_seen():
    def believed(q, rng):
        rng.laplace(0, 1 + len(q))
        return 0.0

    with misread_as(believed):
        proof = proof_of(lambda q, rng: rng.laplace(0, 1 + len(q)), BITS)
    assert isinstance(replay_proof(proof, Budget(), 0), Withdrawn)


def rounded_mean(q, epsilon, rng):
    mean = sum(q) / 700 + rng.laplace(0, 120 / 700 / epsilon)
    print(mean, f"{mean:e}")
    return {mean}, str(mean), round(mean, 3), 1e6 / mean


def tenths_above(q, epsilon, rng):
    """In floats, 3 * 0.1 is above 0.3."""
    return sum(1 for x in q if x * 0.1 > 0.3) + rng.laplace(0, 1 / epsilon)


def scaled_steps(q, epsilon, rng):
    total = 0.1 * sum(min(x, 1) for x in q) + 0.1 * whole_noise(epsilon, rng)
    return total, total > 0.3


def raising_without_a_model(q, epsilon, rng):
    first = math.log2(count(q, epsilon / 2, rng))
    return first, count(q, epsilon / 2, rng)


def unused_noise_for_each_row(q, epsilon, rng):
    rng.normal(size=len(q))
    return count(q, epsilon, rng), rng.permutation(5), np.random.choice(3)


def noise_after_an_unmodelled_test(q, epsilon, rng):
    if np.median([count(q, epsilon / 2, rng), 1]) > 1:
        return count(q, epsilon / 2, np.random.default_rng())
    return None


CROWD = [[[] for _ in range(150)] for _ in range(150)]  # More than is ever looked through.
HELD = SimpleNamespace(sampler=partial(np.random.laplace, 0))


def samplers_bound_beforehand(q, epsilon, rng, sampler=np.random.laplace):
    return sampler(len(q), 2 / epsilon), len(q) + HELD.sampler(2 / epsilon), random.gauss()


@pytest.mark.parametrize(
    "function",
    [
        rounded_mean,
        tenths_above,
        scaled_steps,
        samplers_bound_beforehand,
        raising_without_a_model,
        unused_noise_for_each_row,
        noise_after_an_unmodelled_test,
    ],
)
def test_a_true_proof_is_kept(function, few_trials):
    domain = Datasets(st.integers(2, 4)) if function is tenths_above else AGES
    found = replay_proof(proof_of(function, domain), Budget(), 0)
    assert isinstance(found, ProofReplay), found
    assert found.pairs > 10
    assert not found.depends_on_type
    if function is tenths_above:
        assert "rounding decides one of its tests" in found.warnings[0]


@pytest.mark.parametrize("claim", [{"rho": 2}, {"mu": 2}])
def test_gaussian_shifts_are_added_in_squares(claim, few_trials):
    proof = proof_of(lambda q, rng: rng.normal(q), ALL, **claim)
    assert replay_proof(proof, Budget(), 0).pairs == 80


def test_a_replay_that_compared_nothing_is_none(few_trials, monkeypatch):
    proof = proof_of(lambda q, rng: np.median([rng.laplace(len(q))], 3), BITS)
    found = replay_proof(proof, Budget(), 0)
    assert "could not be replayed, since the function raised" in found.reason
    monkeypatch.setattr(replaying, "TRIALS", 0)
    assert replay_proof(proof_of(count, BITS), Budget(), 0) == OUT_OF_TIME


def test_the_result_says_how_much_was_replayed(few_trials):
    result = verify(count, epsilon=1, domain=BITS, **SETTINGS)
    assert (result.verdict, result.replayed, result.every_budget) == ("proved", 80, True)
    assert "every ε that it is given as a Python float" in result.reason
    assert "replayed on 80 pairs of lengths 0 to" in result.reason


def test_the_pair_of_a_disagreement_goes_to_the_audit(monkeypatch):
    real, believed, domain = MISREADINGS["an exception"]
    audit = refuting.Refuter._audit

    def on_the_pair_alone(self, given, *budget):
        return None if given is domain else audit(self, given, *budget)

    with misread_as(believed):
        monkeypatch.setattr(refuting.Refuter, "_audit", on_the_pair_alone)
        result = verify(real, epsilon=1, domain=domain, **SETTINGS)
        assert (result.verdict, result.place.text) == ("violation", "raise ValueError")
        monkeypatch.setattr(refuting.Refuter, "_audit", lambda *_: None)
        result = verify(real, epsilon=1, domain=domain, **SETTINGS)
    assert (result.verdict, result.replayed, result.place.text) == (
        "unknown",
        0,
        "raise ValueError",
    )
    assert "the real function disagrees" in result.reason


def test_a_proof_that_an_integer_epsilon_breaks_says_so(few_trials):
    def truncating(q, epsilon, rng):
        scales = np.array([epsilon])
        scales[0] = 1 / epsilon
        return rng.laplace(q[0], scales[0])

    result = verify(truncating, epsilon=1, domain=Vectors(2), **SETTINGS)
    assert (result.verdict, result.every_budget) == ("proved", False)
    assert "at ε = 1 alone, given as a Python float" in result.reason
    assert "does not hold for `epsilon` as the int" in result.warnings[0]


@pytest.mark.parametrize("seed", [0, None])
def test_a_fixed_seed_in_the_default_call_gives_a_warning(seed, few_trials):
    def with_default(q, rng=None):
        rng = np.random.default_rng(seed) if rng is None else rng
        return rng.laplace(len(q))

    result = verify(with_default, epsilon=1, domain=BITS, **SETTINGS)
    assert result.verdict == "proved"
    assert ("leaves out `rng` has no privacy" in str(result)) == (seed == 0)


@pytest.mark.parametrize("seeding", ["np.random.seed(3)", "np.random.seed()"])
def test_a_seed_that_is_fixed_on_import_gives_no_proof(seeding, tmp_path, few_trials, monkeypatch):
    monkeypatch.setattr(refuting.Refuter, "_audit", lambda *_: None)
    file = tmp_path / f"seeded_{len(seeding)}.py"
    file.write_text(f"import numpy as np\n{seeding}\nnoisy = lambda q: np.random.laplace(len(q))\n")
    try:
        result = verify(f"{file}:noisy", epsilon=1, domain=BITS, **SETTINGS)
    finally:
        sys.modules.pop(file.stem, None)
    expected = ("unknown", seeding) if "3" in seeding else ("proved", None)
    assert (result.verdict, result.place and result.place.text) == expected


def test_a_returned_view_gives_a_warning(few_trials):
    def first_of(q, rng):
        return np.array([rng.laplace(q[0]), q[1]])[:1]

    result = verify(first_of, epsilon=1, domain=Vectors(2), **SETTINGS)
    assert result.verdict == "proved"
    assert "view of a larger array" in result.warnings[0]
