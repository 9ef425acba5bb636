"""`verify` from the function to the verdict, and the replay of its witnesses."""

import functools
import math
import random
import signal
import sys
import threading

import numpy as np
import pytest
from hypothesis import strategies as st

import dpcheck
from dpcheck import Command, Datasets, InvalidArgument, Pairs, TargetError, Vectors
from dpcheck.claims import make_claim
from dpcheck.claims.tradeoffs import gaussian_mu
from dpcheck.core.budget import Budget
from dpcheck.core.problem import Problem
from dpcheck.verification import outcome, prover, refuting
from dpcheck.verification.integration import conviction
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.replay import replaying
from dpcheck.verification.verify import verify
from dpcheck.verification.witness_replay import replay

ALL = Vectors(5, differ="all")
# No verdict may hinge on the clock of a busy machine.
SETTINGS = {"seed": 0, "seconds": 600}


@pytest.fixture(autouse=True, scope="module")
def small_budgets():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(refuting, "_SHORT_AUDIT", 1_000)
        patch.setattr(refuting, "_LONG_AUDIT", 1_000)
        patch.setattr(refuting, "_BRIEF_SECONDS", 600)
        patch.setattr(conviction, "SAMPLES", 300)
        patch.setattr(replaying, "TRIALS", 30)
        yield


def total(counts, epsilon, *, rng):
    return sum(counts) + rng.laplace(0, 1 / epsilon)


def first_above(queries, epsilon, *, rng, factor=1.0):
    bar = rng.laplace(0, 2 / (factor * epsilon))
    for position, query in enumerate(queries):
        if query + rng.laplace(0, 4 / (factor * epsilon)) >= bar:
            return position
    return -1


def gaussian_total(counts, sigma, *, rng):
    return sum(counts) + rng.normal(0, sigma)


@pytest.fixture(scope="module")
def proof():
    return verify(first_above, epsilon=1, domain=ALL, **SETTINGS)


@pytest.fixture(scope="module")
def rare():
    return verify(first_above, epsilon=1, domain=ALL, args={"factor": 1.1}, **SETTINGS)


def test_a_proof_gives_its_scope_alignment_and_assumptions(proof):
    assert proof
    assert (proof.verdict, proof.scope, proof.every_budget) == ("proved", "unbounded", True)
    assert (proof.witness, proof.samples_used) == (None, 0)
    for words in ("every length", "every ε", "bar = rng.laplace", "first_above(queries", "float"):
        assert words in str(proof)


def test_another_solver_accepts_the_obligations(proof):
    cvc5 = pytest.importorskip("cvc5", reason="needs the cvc5 package")

    def answers(script):
        solver = cvc5.Solver(cvc5.TermManager())
        parser = cvc5.InputParser(solver)
        parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, script, "obligation")
        while not (command := parser.nextCommand()).isNull():
            yield from command.invoke(solver, parser.getSymbolManager()).split()

    assert len(proof.obligations) == proof.smtlib.count("(check-sat)") > 1
    for obligation in proof.obligations:
        assert list(answers(obligation.smtlib)) == ["unsat"], obligation.words


def test_a_leak_beyond_the_domain_bounds_the_scope():
    def exact_eighth(counts, *, rng):
        return [x if i == 7 else x + rng.laplace(0, 1) for i, x in enumerate(counts)]

    short = verify(exact_eighth, epsilon=1, domain=Vectors(4), **SETTINGS)
    assert (short.verdict, short.scope) == ("proved", "length 4")
    assert "length 4 only" in short.reason
    long = verify(exact_eighth, epsilon=1, domain=Vectors(8), **SETTINGS)
    assert (long.verdict, long.evidence, long.scope) == ("violation", "sampling", None)


def test_an_epsilon_from_args_is_not_the_claims():
    result = verify(total, epsilon=1, domain=Vectors(3), args={"epsilon": 0.5}, **SETTINGS)
    assert (result.verdict, result.every_budget) == ("proved", False)
    result = verify(total, epsilon=1, domain=Vectors(3), args={"epsilon": 3}, **SETTINGS)
    assert result.verdict == "violation"
    assert Vectors(3).holds(dpcheck.domains.Pair(*result.witness.pair))
    assert "shown by sampling" in result.reason
    assert "ε = 3" in str(result)


def test_size_is_one_output():
    def batch(counts, *, rng, size):
        return sum(counts) + rng.laplace(0, 1, size=size)

    result = verify(batch, epsilon=1, domain=Vectors(2), **SETTINGS)
    assert (result.verdict, "size=1" in result.call) == ("proved", True)


def test_the_witness_against_one_output_of_a_batch_fails_again():
    def batch(counts, *, rng, size):
        return counts[0] + rng.laplace(0, 0.3, size=size)

    witness = verify(batch, epsilon=1, domain=Vectors(2), **SETTINGS).witness
    assert replay(batch, witness, epsilon=1, seed=1, samples=4_000).verdict == "violation"


@pytest.mark.parametrize("claim", [{"rho": 0.125}, {"mu": 0.5}, {"epsilon": 2, "delta": 1e-5}])
def test_gaussian_noise_is_proved(claim):
    result = verify(gaussian_total, domain=Vectors(3), args={"sigma": 2}, **claim, **SETTINGS)
    assert result.verdict == "proved"
    assert ("which implies" in str(result)) == ("delta" in claim)


def test_the_gaussian_mu_of_a_claim_is_tight_and_safe():
    # The least deviation for (1, 1e-5) is 3.7306 (Balle and Wang's analytic calibration).
    assert 3.7306 < 1 / gaussian_mu(make_claim(epsilon=1, delta=1e-5)) < 3.7307
    assert gaussian_mu(make_claim(epsilon=0, delta=1e-20)) <= 1e-20 * math.sqrt(2 * math.pi)


def test_a_loss_in_the_far_tail_is_convicted():
    args, claim = {"sigma": 0.9 * 3.7306}, {"epsilon": 1, "delta": 1e-5}
    result = verify(gaussian_total, domain=Vectors(2), args=args, **claim, **SETTINGS)
    assert (result.verdict, result.evidence) == ("violation", "integration")


def test_a_huge_epsilon_does_not_overflow_the_search():
    result = verify(gaussian_total, epsilon=800, domain=Vectors(1), args={"sigma": 1}, **SETTINGS)
    assert result.verdict == "unknown"


def test_a_rare_loss_is_convicted_by_integration(rare):
    assert not rare
    assert (rare.verdict, rare.evidence) == ("violation", "integration")
    witness = rare.witness
    assert isinstance(witness, dpcheck.Witness)
    assert ALL.holds(dpcheck.domains.Pair(*witness.pair))
    loss = math.log(witness.probabilities[0] / witness.probabilities[1])
    assert 1 < witness.epsilon_lower < loss < witness.epsilon_upper < 1.11
    assert "integrated" in str(rare)
    assert "false-alarm" not in str(rare)


def with_rare_override(queries, epsilon, *, rng):
    if random.random() < 1e-9:
        return 4
    return first_above(queries, epsilon, rng=rng, factor=1.1)


@pytest.mark.parametrize(
    ("mechanism", "verdict"),
    [
        (functools.partial(first_above, factor=1.1), "violation"),
        (first_above, "not_refuted"),
        (with_rare_override, "inconclusive"),
        (Command([sys.executable]), "inconclusive"),
    ],
)
def test_an_integrated_witness_is_replayed_by_integration(rare, mechanism, verdict):
    assert replay(mechanism, rare.witness, epsilon=1, **SETTINGS).verdict == verdict


def test_noise_from_another_generator_is_never_integrated(monkeypatch):
    # The rare wide noise covers the Gaussian's tails, so that ε is 1.05. No run would see it.
    def mixture(counts, rng):
        if np.random.random() < 1e-9:
            return counts[0] + rng.laplace(0, 12)
        return counts[0] + rng.normal(0, 6)

    monkeypatch.setattr(refuting.Refuter, "_audit", lambda *_: None)
    result = verify(mixture, epsilon=1.2, domain=Vectors(1), **SETTINGS)
    assert result.verdict == "unknown"
    assert "another generator" in str(result)


def test_noise_from_a_seed_is_integrated(rare):
    def seeded(queries, epsilon, seed):
        return first_above(queries, epsilon, rng=np.random.default_rng(seed), factor=1.1)

    assert replay(seeded, rare.witness, epsilon=1, **SETTINGS).verdict == "violation"


def test_the_audits_share_one_error_probability(monkeypatch):
    errors, audit = [], refuting.audit

    def spy(*args, **options):
        errors.append(1 - options["confidence"])
        assert options["float_bits"] is False
        return audit(*args, **options | {"samples": 100})

    failed = outcome.Failed("no alignment", (outcome.Counterexample([0], [1]),))
    monkeypatch.setattr(refuting, "audit", spy)
    problem = Problem.checked(total, Vectors(2), epsilon=1, confidence=0.999, seed=0)
    refuter = refuting.Refuter(problem, Conjecture.of(problem), Budget(seconds=600))
    assert refuter.refute(failed).witness is None
    assert len(errors) == 3
    assert sum(errors) == pytest.approx(0.001)


def test_a_construct_outside_the_subset_is_named():
    def evaluated(counts, *, rng):
        return eval("sum(counts)") + rng.laplace(0, 1)

    result = verify(evaluated, epsilon=1, domain=Vectors(2), **SETTINGS)
    assert (result.verdict, bool(result)) == ("unknown", False)
    assert (result.place.file, result.place.line) == (
        __file__,
        evaluated.__code__.co_firstlineno + 1,
    )
    assert "eval" in result.reason
    assert "audit" in result.reason
    result = verify(evaluated, epsilon=0.2, domain=Vectors(2), **SETTINGS)
    assert (result.verdict, result.place) == ("violation", None)


@pytest.mark.parametrize(
    ("mechanism", "domain", "cause"),
    [
        (len, Vectors(2), "source"),
        (np.sin, Vectors(2), "source"),
        (Command("anything"), Vectors(2), "source"),
        (total, Pairs([([1j], [2j])]), "not of complex"),
        (total, Datasets(st.floats()), "NaN"),
    ],
)
def test_what_no_proof_can_read_is_one_line(mechanism, domain, cause):
    result = verify(mechanism, epsilon=1, domain=domain)
    assert result.verdict == "unknown"
    assert cause in str(result)
    assert "audit" in str(result)
    assert "\n" not in str(result)


def test_a_function_may_be_named(tmp_path):
    source = "def count(rows, rng):\n    return len(rows) + rng.laplace(0, 1)\n"
    (tmp_path / "named_count.py").write_text(source)
    name = f"{tmp_path / 'named_count.py'}:count"
    assert verify(name, epsilon=1, domain=Datasets(st.booleans()), **SETTINGS)


def test_an_interrupt_is_unknown(monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(prover, "_prove", interrupted)
    result = verify(total, epsilon=1, domain=Vectors(2))
    assert (result.verdict, result.interrupted) == ("unknown", True)


def deaf(*_):
    """As Z3 is between two looks at its clock."""
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGALRM, signal.SIGTERM})
    threading.Event().wait()


def test_a_solver_that_never_returns_is_ended(monkeypatch):
    monkeypatch.setattr(prover, "_prove", deaf)
    monkeypatch.setattr(refuting.Refuter, "refute", deaf)
    result = verify(total, epsilon=1, domain=Vectors(2), seconds=0.2)
    assert (result.verdict, "more seconds" in result.reason) == ("unknown", True)


def test_ctrl_c_ends_a_solver_that_does_not_hear_it(monkeypatch):
    def reporting_once(_, budget):
        budget.spend()
        deaf()

    def interrupt(share):
        calls.append(share)
        if len(calls) == 2:  # The first is from before the process starts.
            raise KeyboardInterrupt

    calls = []
    monkeypatch.setattr(prover, "_prove", reporting_once)
    assert verify(total, epsilon=1, domain=Vectors(2), progress=interrupt, **SETTINGS).interrupted


def test_a_time_out_is_unknown():
    result = verify(first_above, epsilon=1, domain=ALL, seconds=1e-6)
    assert result.verdict == "unknown"
    assert "more seconds" in result.reason


@pytest.mark.parametrize(
    "wrong",
    [{"domain": 5}, {"epsilon": None}, {"rho": 1}, {"seconds": 0}, {"confidence": 2}, {"args": 3}],
)
def test_wrong_arguments_are_refused(wrong):
    with pytest.raises(InvalidArgument):
        verify(total, **{"epsilon": 1, "domain": Vectors(2), **wrong})


def test_a_missing_argument_is_named():
    with pytest.raises(TargetError, match="sigma"):
        verify(gaussian_total, mu=1, domain=Vectors(2))


@pytest.mark.parametrize(
    ("rows", "warns"),
    [(st.floats(allow_nan=False, allow_infinity=False), True), (st.floats(-9, 9), False)],
)
def test_a_proof_on_rows_without_bounds_warns_of_overflow(rows, warns):
    def total(rows, rng):
        return sum(max(min(2 * row, 1.0), 0.0) for row in rows) + rng.laplace(0, 1)

    result = verify(total, epsilon=1, domain=Datasets(rows))
    assert (result.verdict, any("overflow" in text for text in result.warnings)) == (
        "proved",
        warns,
    )


def test_a_proof_that_holds_at_one_epsilon_says_so():
    def total(x, epsilon, rng):
        return x.sum() + rng.laplace(0, 1 / epsilon**2)

    result = verify(total, epsilon=0.5, domain=Vectors(2))
    assert (result.verdict, result.every_budget) == ("proved", False)
    assert "at ε = 0.5 alone" in result.reason
