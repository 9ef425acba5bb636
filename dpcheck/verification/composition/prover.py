"""Proving a function from its parts: its charges within the budget, and each part by itself.

Keeps true that a `Composed` holds a replayed proof of each part for every length, and for every ε
unless it is given a constant, and that the caller was replayed too.
"""

from collections.abc import Hashable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from dpcheck.core.budget import Budget
from dpcheck.targets.alarm import call_before
from dpcheck.targets.jobs import OutOfTime
from dpcheck.targets.silence import silenced
from dpcheck.verification import wording
from dpcheck.verification.composition.arguments import OpenArgument, open_value, private_input
from dpcheck.verification.composition.charges import (
    LENGTH,
    OVERSPENT,
    Account,
    CallCharge,
    UnboundedCalls,
)
from dpcheck.verification.composition.parts import check_contained
from dpcheck.verification.composition.reading import CallerReading
from dpcheck.verification.composition.replay import replay_caller
from dpcheck.verification.composition.values import (
    Abstract,
    Given,
    PublicNumber,
)
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.judge.proofs import ANY_BUDGET
from dpcheck.verification.judge.runs import CHANGED
from dpcheck.verification.model.values import GENERATOR
from dpcheck.verification.outcome import (
    OUT_OF_TIME,
    AlignedDraw,
    Failed,
    Obligation,
    Outcome,
    Proved,
    Unknown,
    Withdrawn,
)
from dpcheck.verification.prover import prove
from dpcheck.verification.replay.replaying import replay_proof
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.smt import Solver
from dpcheck.verification.symbolic.terms import number, rational
from dpproofs.solver import Undecided

_COMPOSITION = (
    "Pure DP composes adaptively while a bound on the sum of ε holds on each path (Rogers et al., "
    "2016), and a call whose input is the same on both neighbours costs nothing."
)


@dataclass(frozen=True)
class Composed:
    """The claim holds for every length, and for each value of the open arguments."""

    parts: tuple[str, ...]
    every_budget: bool
    replayed: int
    alignment: tuple[AlignedDraw, ...]
    assumptions: tuple[str, ...]
    obligations: tuple[Obligation, ...]
    warnings: tuple[str, ...]


def prove_from_parts(
    caller: Conjecture, arguments: Mapping[str, OpenArgument], budget: Budget, seed: int
) -> Composed | Unknown | Failed | None:
    """None unless the function gives parts slices of its input, or calls them in a loop.

    With open arguments, which no other proof covers, any use of a part will do.
    """
    claim, relation = caller.claim, caller.neighbours.relation
    is_pure = claim.kind == "approximate" and claim.value > 0
    if not is_pure or relation in ("add_remove", "listed") or caller.call.seed_names:
        return None
    solver, proved = Solver(budget.seconds_left), dict[Hashable, Outcome]()

    def attempt(caller: Conjecture) -> Composed | Unknown | Failed | None:
        reading = _read(caller, arguments, solver)
        if not isinstance(reading, CallerReading):
            return reading
        return _composed(caller, arguments, reading, proved, budget, seed)

    try:
        outcome = attempt(caller)
        if caller.takes_budget and not isinstance(outcome, Composed | Withdrawn):
            return attempt(replace(caller, takes_budget=False))
    except OutOfTime:
        return OUT_OF_TIME
    return outcome


def _read(
    caller: Conjecture, arguments: Mapping[str, OpenArgument], solver: Solver
) -> CallerReading | Unknown | Failed | None:
    account, call = Account(solver), caller.call
    keywords: dict[str, Abstract] = {name: Given(value) for name, value in call.keywords.items()}
    keywords |= {name: open_value(account, name, each.row) for name, each in arguments.items()}
    keywords |= {"rng": GENERATOR} if call.takes_rng else {}
    keywords |= {"epsilon": PublicNumber(ANY_BUDGET, float)} if caller.takes_budget else {}
    budget = ANY_BUDGET if caller.takes_budget else number(rational(caller.claim.value))
    reading = CallerReading(account, budget)

    def is_telling() -> bool:
        """Whether no other proof reads the function for every length."""
        return bool(arguments or account.is_sliced)

    try:
        reading.call(caller.function, [private_input(account, caller.neighbours)], keywords)
    except UnboundedCalls as refusal:
        return Failed(refusal.reason, place=refusal.place) if is_telling() else None
    except RecursionError:
        return None
    except Unsupported as refusal:
        return Unknown(refusal.reason, refusal.place) if account.has_calls else None
    functions = {part.function for part in reading.parts.values()}
    is_useful = is_telling() or account.is_repeated
    if not (functions and is_useful and functions.isdisjoint(reading.entered)):
        return None
    if account.shows(account.budget_goal, LENGTH > CHANGED):
        return reading
    return _overspent(account) if is_telling() else None


def _overspent(account: Account) -> Failed:
    solver, place = account.solver, account.charges[0].place
    with suppress(Undecided):
        if model := solver.solve([LENGTH > CHANGED, ~account.budget_goal.term]):
            spent = model(account.spent)
            amount = f"{float(spent.data):.3g} times" if spent.op == "constant" else "more than"
            return Failed(f"{OVERSPENT} {amount} the budget", place=place)
    return Failed(f"the solver could not decide whether {account.budget_goal.what}", place=place)


def _proof_of(part: Conjecture, solver: Solver, budget: Budget) -> Outcome:
    try:
        check_contained(part, solver)
    except Unsupported as refusal:
        return Unknown(refusal.reason, refusal.place)
    found = prove(part, budget)
    if isinstance(found, Proved) and not found.every_length:
        return Unknown("it is not proved for every length")
    if isinstance(found, Proved) and part.takes_budget and not found.every_budget:
        return Unknown("it is not proved for every ε")
    return found


def _composed(
    caller: Conjecture,
    arguments: Mapping[str, OpenArgument],
    reading: CallerReading,
    proved: dict[Hashable, Outcome],
    budget: Budget,
    seed: int,
) -> Composed | Unknown:
    account, parts = reading.account, list(reading.parts.values())
    proofs, replayed, warnings = [], 0, list[str]()
    for key, part in reading.parts.items():
        if key not in proved:
            proved[key] = _proof_of(part, account.solver, budget)
        found = proved[key]
        replay = replay_proof(found.proof, budget, seed) if isinstance(found, Proved) else found
        if replay == OUT_OF_TIME:
            raise OutOfTime
        if isinstance(replay, Unknown | Failed):
            reason = f"its part {part.function.__name__} has none: {replay.reason}"
            return Unknown(reason, replay.place or account.charges[0].place)
        assert isinstance(found, Proved)
        proofs.append(found)
        replayed, warnings = replayed + replay.pairs, [*warnings, *replay.warnings]
    pools = {name: each.pool for name, each in arguments.items()}
    with silenced():
        deadline = budget.deadline or float("inf")
        pairs = call_before(deadline, lambda: replay_caller(caller, parts, pools, seed))
    if isinstance(pairs, Withdrawn):
        return pairs
    own = [wording.obligation(query) for query in account.queries]
    steps = [*map(_in_words, account.charges), *(s for each in proofs for s in each.alignment)]
    return Composed(
        parts=tuple(dict.fromkeys(part.function.__name__ for part in parts)),
        every_budget=caller.takes_budget,
        replayed=replayed + pairs,
        alignment=tuple(dict.fromkeys(steps)),
        assumptions=(*proofs[0].assumptions, _COMPOSITION),
        obligations=tuple(dict.fromkeys([*own, *(o for each in proofs for o in each.obligations)])),
        warnings=tuple(dict.fromkeys(warnings)),
    )


def _in_words(charge: CallCharge) -> AlignedDraw:
    loops = f", which is {' and, further out, '.join(charge.times)}" if charge.times else ""
    return AlignedDraw(charge.place, f"pay its ε only if it reads the changed entry{loops}")
