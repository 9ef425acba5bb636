"""Proofs from parts: what they cover, what they must refuse, and what their replay catches."""

from functools import cache, partial

import composed_programs as programs
import numpy as np
import pytest
import z3
from hypothesis import given, settings
from hypothesis import strategies as st

from dpcheck import Datasets, Vectors, verify
from dpcheck.claims import ApproximateDP
from dpcheck.core.budget import Budget
from dpcheck.core.problem import Problem
from dpcheck.targets.calls import CallOptions
from dpcheck.verification.composition import operations, prover
from dpcheck.verification.composition.arguments import with_open_arguments
from dpcheck.verification.composition.charges import OVERSPENT, Account
from dpcheck.verification.composition.prover import Composed, prove_from_parts
from dpcheck.verification.composition.reading import CallerReading
from dpcheck.verification.composition.replay import replay_caller
from dpcheck.verification.composition.values import Given, PublicNumber, as_whole
from dpcheck.verification.judge.conjecture import Conjecture, single_call
from dpcheck.verification.judge.neighbours import neighbours_of
from dpcheck.verification.outcome import Failed, Withdrawn
from dpcheck.verification.replay.replaying import ProofReplay
from dpcheck.verification.symbolic.smt import Solver
from dpcheck.verification.symbolic.terms import number

BITS = partial(Datasets, st.integers(0, 1), relation="replace", min_size=1)
ROWS = BITS(max_size=300)
neighbours = cache(neighbours_of)


@pytest.fixture(autouse=True)
def short_replays(monkeypatch):
    monkeypatch.setattr("dpcheck.verification.composition.replay._TRIALS", 60)
    monkeypatch.setattr("dpcheck.verification.replay.replaying.TRIALS", 40)


def conjecture(function, domain=ROWS, **args):
    call = single_call(function, CallOptions({"epsilon": 1.0}, args))
    return Conjecture(function, call, neighbours(domain), ApproximateDP(1.0), True), {}


def read(function, domain=ROWS, **args):
    """The caller alone, with its parts taken at their word."""
    return prover._read(*conjecture(function, domain, **args), Solver(60))


def is_within_budget(function, domain=ROWS, **args):
    return isinstance(read(function, domain, **args), CallerReading)


def test_blocks_of_any_size_are_proved_for_every_length():
    domain = BITS(max_size=9, public={"size": st.integers(1, 2000)})
    args = {"stride": 1000, "shares": 2}
    result = verify(programs.blocks, epsilon=1, domain=domain, args=args, seed=1)
    assert (result.verdict, result.scope, result.every_budget) == ("proved", "unbounded", True)
    assert "every `size`" in result.reason
    assert "at most 2 of the rounds" in str(result)
    assert result.replayed > 0
    for obligation in result.obligations:
        solver = z3.Solver()
        solver.from_string(obligation.smtlib)
        assert solver.check() == z3.unsat


def test_overspending_is_no_proof_though_only_long_inputs_show_it():
    domain = BITS(max_size=9, public={"size": st.integers(1, 2001)})
    args = {"stride": 1000, "shares": 2}
    result = verify(programs.blocks, epsilon=1, domain=domain, args=args, seed=1)
    assert result.verdict == "unknown"
    assert f"{OVERSPENT} 1.5 times the budget" in result.reason
    assert "count(rows[at" in result.place.text


def test_a_short_domain_is_still_proved_entry_by_entry():
    args = {"stride": 1, "size": 3, "shares": 2}
    result = verify(programs.blocks, epsilon=1, domain=BITS(max_size=2), args=args, seed=1)
    assert (result.verdict, result.scope) == ("proved", "lengths 1 to 2")


@settings(max_examples=25)
@given(stride=st.integers(1, 6), size=st.integers(1, 14), shares=st.integers(1, 5))
def test_the_overlap_is_the_real_one(stride, size, shares):
    held = np.zeros(60, int)
    for start in range(0, len(held), stride):
        held[start : start + size] += 1
    is_accepted = is_within_budget(programs.blocks, stride=stride, size=size, shares=shares)
    assert is_accepted == (held.max() <= shares)


@settings(max_examples=100)
@given(
    length=st.integers(0, 6),
    bounds=st.tuples(*[st.none() | st.integers(-8, 8)] * 2, st.none() | st.integers(1, 3))
    | st.just((None, None, -1)),
)
def test_a_slice_holds_what_pythons_does(length, bounds):
    account = Account(Solver(60))
    whole = account.series(list, number(length), lambda at: PublicNumber(at, int))
    piece = operations.sliced(account, whole, [b if b is None else Given(b) for b in bounds])
    held = [account.at(piece, number(at)).term.data for at in range(int(piece.length.data))]
    assert held == list(range(length))[slice(*bounds)]


@settings(max_examples=40)
@given(a=st.integers(-9, 9), b=st.integers(-9, 9).filter(bool))
def test_whole_numbers_are_computed_as_python_does(a, b):
    account, both = Account(Solver(60)), [PublicNumber(number(each), int) for each in (a, b)]
    for op, real in {**operations._RING, **operations._QUOTIENTS}.items():
        assert float(operations.arithmetic(account, op, *both).term.data) == real(a, b)
    for real in (min, max):
        assert as_whole(operations.builtin(account, real, both, {})).data == real(a, b)
    counted = operations.builtin(account, range, [*both, Given(2)], {})
    assert counted.length.data == len(range(a, b, 2))


@pytest.mark.parametrize(
    ("function", "name", "right", "wrong"),
    [
        (programs.every_third, "step", 3, 2),
        (programs.listed_blocks, "size", 5, 6),
        (programs.halves, "shared", 0, 1),
        (programs.one_branch, "both", False, True),
        (programs.busy_window, "weight", 1, 2),
        (programs.moving_start, "step", 4, 3),
        (programs.sometimes_stays, "stays", False, True),
        (partial(programs.restarts, cap=1152), "spare", 0, 1),
    ],
)
def test_a_caller_is_accepted_and_its_twin_is_not(function, name, right, wrong):
    caller, _ = conjecture(function, **{name: right})
    parts = list(read(function, **{name: right}).parts.values())
    assert replay_caller(caller, parts, {}, 1) > 0
    assert not is_within_budget(function, **{name: wrong})


@pytest.mark.parametrize("spare", [0, 1])
def test_a_while_loop_is_bounded_by_an_open_cap(spare):
    domain = BITS(max_size=9, public={"cap": st.integers(1)})
    problem = Problem.checked(programs.restarts, domain, epsilon=1.0, args={"spare": spare})
    found = prover._read(*with_open_arguments(problem), Solver(60))
    assert isinstance(found, Failed if spare else CallerReading)


def test_calls_on_both_sides_of_a_cut_add_up_if_every_entry_moves():
    assert is_within_budget(programs.vector_scans, Vectors(6, differ="one"))
    assert isinstance(read(programs.vector_scans, Vectors(6, differ="all")), Failed)


def test_slices_shift_when_a_row_is_added():
    problem = conjecture(programs.halves, Datasets(st.integers(0, 1)), shared=0)
    assert prove_from_parts(*problem, Budget(seconds=60), 1) is None


@pytest.mark.parametrize(
    "function",
    [
        programs.returns_from_loop,
        programs.weighted_count,
        programs.shrinking_step,
        programs.stores_row,
        programs.pays_in_the_test,
        programs.budget_from_earlier_round,
        programs.row_from_earlier_round,
        programs.negative_start,
        programs.negative_share,
        programs.shows_row,
        programs.branches_on_row,
        programs.filters_by_row,
        programs.slices_by_row,
        programs.raises_row,
        programs.shows_generator,
        programs.late_generator,
        programs.shared_iterator,
        programs.grown_list,
        programs.keeps_state,
    ],
)
def test_a_caller_that_leaks_or_cannot_be_followed_is_refused(function):
    assert not is_within_budget(function)


@pytest.fixture
def outcome(monkeypatch):
    """Without any replay, which would hide a fault in the proof."""
    monkeypatch.setattr(prover, "replay_proof", lambda *_: ProofReplay())
    monkeypatch.setattr(prover, "replay_caller", lambda *_: 1)
    return lambda *args, **named: prove_from_parts(
        *conjecture(*args, **named), Budget(seconds=600), 1
    )


@pytest.mark.parametrize(
    ("part", "reason"),
    [
        (programs.half_the_noise, "exceeds the budget"),
        (programs.private_if_short, "not proved for every length"),
        (programs.spreads_a_row, "changes its input"),
        (programs.returns_shared_list, "did not make"),
        (programs.seeds_numpy_if_empty, "seed"),
        (programs.own_generator, "generator from outside"),
    ],
)
def test_a_part_must_be_proved_and_contained(outcome, part, reason):
    assert reason in outcome(programs.calling(part)).reason


def test_a_part_that_is_private_at_one_budget_proves_no_other(outcome):
    def at(rows, epsilon, rng, share):
        return programs.private_at_one(rows[1:], epsilon * share, rng)

    found = outcome(at, share=0.25)
    assert isinstance(found, Composed)
    assert not found.every_budget
    assert not isinstance(outcome(at, share=0.5), Composed)


def test_parts_take_arrays_and_thresholds_that_the_caller_computes(outcome):
    assert outcome(programs.vector_halves, Vectors(6, differ="one")).every_budget
    assert outcome(programs.busy_window, weight=1).every_budget


@pytest.mark.parametrize(
    ("function", "args", "reason"),
    [
        (programs.blocks, {"stride": 2, "size": 3, "shares": 1}, "the calls that differ are given"),
        (programs.busy_window, {"weight": 2}, "its proof does not cover"),
        (programs.shows_row, {}, "its outputs differ"),
    ],
)
def test_the_replay_catches_a_fault_in_the_reading(monkeypatch, function, args, reason):
    monkeypatch.setattr(Account, "overlap", lambda *_: 1)
    monkeypatch.setattr("dpcheck.verification.composition.reading.blended", lambda *_: None)
    parts = list(read(function, **args).parts.values())
    code = [part.function.__code__ for part in parts]
    found = replay_caller(conjecture(function, **args)[0], parts, {}, 1)
    assert isinstance(found, Withdrawn)
    assert reason in found.reason
    assert code == [part.function.__code__ for part in parts]


def test_the_replay_reaches_a_part_with_a_closure():
    scale = 1

    def part(rows, epsilon, rng):
        return sum(rows) + rng.laplace(0, scale / epsilon)

    caller = programs.calling(part)
    assert replay_caller(conjecture(caller)[0], list(read(caller).parts.values()), {}, 1) > 0
