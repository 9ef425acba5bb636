"""Tries the widest scope first: every length, then the lengths given, each for every budget."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cache, partial
from itertools import chain, islice, tee
from typing import TypeAlias

from dpcheck.verification import report
from dpcheck.verification.judge.alignment import Budget, Coupling, Rejected, couple
from dpcheck.verification.judge.obligations import Question, questions
from dpcheck.verification.judge.runs import AnyLength, FixedLengths, Pair, directions
from dpcheck.verification.model.interpreter import interpret
from dpcheck.verification.model.noise import paired
from dpcheck.verification.model.objects import constant
from dpcheck.verification.model.values import GENERATOR, SEED, Num, Seq
from dpcheck.verification.outcome import Outcome, Proved, Unknown
from dpcheck.verification.report import Evidence, Setback
from dpcheck.verification.search.invariants import invariants
from dpcheck.verification.search.plans import Plan, align, plans
from dpcheck.verification.statement import Claim, Problem
from dpcheck.verification.symbolic.program import OUTPUT, Program, Unsupported
from dpcheck.verification.symbolic.smt import QUICK, OutOfTime, Solver
from dpcheck.verification.symbolic.terms import (
    TRUE,
    Term,
    every,
    function,
    number,
    rational,
    symbol,
)
from dpproofs.solver import Undecided

MAX_UNROLLED = 200
"""The longest input that is checked entry by entry, if no invariant is found."""
_EXAMPLE_LENGTH, _SHORT, _MEDIUM = 4, 6, 24
_MAX_PLANS_PER_SCOPE = 12
_ANY_BUDGET = symbol("budget", "Real", positive=True)

_Check: TypeAlias = Callable[["_Runs", str, Plan], Evidence | None]


def prove(problem: Problem) -> Outcome:
    solver = Solver(problem.seconds)
    setbacks: list[Setback] = []
    try:
        for conversion in range(len(_budgets(problem.claim, _ANY_BUDGET))):
            if proof := _Attempt(problem, conversion, solver, setbacks).prove():
                return proof
    except Unsupported as refusal:
        return Unknown(refusal.reason, refusal.place)
    except OutOfTime:
        return Unknown(f"no proof was found in {problem.seconds:g} s", timed_out=True)
    return report.failed(setbacks)


def unsupported(problem: Problem) -> Unknown | None:
    """None if, at the longest length, the outcome depends on the input and on `rng` alone."""
    runs = _Runs(problem, 0, Solver(problem.seconds), any_budget=False)
    try:
        for place in runs.fixed.program(problem.neighbours.max_length).other_generators:
            return Unknown("noise is drawn from another generator than the one passed", place)
    except Unsupported as refusal:
        return Unknown(refusal.reason, refusal.place)
    except OutOfTime:
        return Unknown(f"the function was not read in {problem.seconds:g} s", timed_out=True)
    return None


def _budgets(claim: Claim, value: Term) -> list[Budget]:
    """Guarantees of which each implies the claim."""
    if claim.kind == "epsilon":
        return [Budget("pure", value)]
    if claim.kind == "mu":
        return [Budget("gaussian", value)]
    if claim.kind == "renyi":
        assert claim.order is not None
        return [Budget("zcdp", value / rational(float(claim.order))), Budget("pure", value)]
    root = number(rational(math.sqrt(2 * claim.value)))
    pure = function("sqrt", value * 2) if value is _ANY_BUDGET else root
    return [Budget("zcdp", value), Budget("pure", pure)]


def _check_returns(program: Program) -> None:
    """A function that always raises is private, but nobody means to prove that."""
    *_, last = program.observations.values()
    if not any(seen.what == OUTPUT for seen in program.observations.values()):
        raise Unsupported(f"the function raises on every input ({last.what})", last.place)


class _Runs:
    """The function's programs, for the claim's value or for any."""

    def __init__(self, problem: Problem, conversion: int, solver: Solver, *, any_budget: bool):
        self.problem, self.solver = problem, solver
        given = float(problem.claim.value)
        value = _ANY_BUDGET if any_budget else number(rational(given))
        self.budget = _budgets(problem.claim, value)[conversion]
        self._special = {
            problem.budget_parameter: Num(value, TRUE) if any_budget else given,
            problem.rng_parameter: GENERATOR,
            problem.seed_parameter: SEED,
        }
        self.fixed = FixedLengths(problem.neighbours, self.translate)
        self.looped = cache(self._looped)

    def translate(self, data: Seq) -> Program:
        keywords = {name: constant(value) for name, value in self.problem.args.items()}
        keywords |= {name: value for name, value in self._special.items() if name is not None}
        return paired(interpret(self.problem.function, data, keywords, self.solver))

    def _looped(self, bounded: bool) -> Callable[[str], Pair] | None:
        inputs = AnyLength(self.problem.neighbours, bounded=bounded)
        try:
            return partial(inputs.pair, self.translate(inputs.data()))
        except Unsupported:
            return None

    def couple(self, pair: Pair, plan: Plan) -> Coupling:
        self.solver.seconds_left()
        return couple(pair, align(pair, plan), self.budget)


class _Attempt:
    def __init__(
        self, problem: Problem, conversion: int, solver: Solver, setbacks: list[Setback]
    ) -> None:
        self.problem, self.solver, self.setbacks = problem, solver, setbacks
        self.given = _Runs(problem, conversion, solver, any_budget=False)
        self.general = _Runs(problem, conversion, solver, any_budget=True)
        self._invariants: dict[str, list[Term]] = {}

    def prove(self) -> Proved | None:
        kinds = directions(self.problem.neighbours)
        candidates = {direction: _Replayable(self._plausible(direction)) for direction in kinds}
        scopes: list[_Check] = [partial(self._by_induction, bounded=b) for b in (False, True)]
        if self.problem.neighbours.max_length <= MAX_UNROLLED:
            scopes.append(self._entry_by_entry)
        for check in scopes:
            chosen = {d: islice(candidates[d], _MAX_PLANS_PER_SCOPE) for d in kinds}
            if proof := self._first(check, self.given, chosen):
                _check_returns(proof[0].program)
                general = None
                if self.problem.budget_parameter is not None:
                    with suppress(OutOfTime, Unsupported):
                        general = self._first(
                            check, self.general, {e.direction: [e.plan] for e in proof}
                        )
                return report.proved(
                    self.problem.claim,
                    general or proof,
                    every_length=check is scopes[0],
                    every_budget=general is not None,
                )
        return None

    def _first(
        self, check: _Check, runs: _Runs, candidates: Mapping[str, Iterable[Plan]]
    ) -> list[Evidence] | None:
        found = []
        for direction, options in candidates.items():
            for plan in options:
                with suppress(Rejected):
                    if evidence := check(runs, direction, plan):
                        found.append(evidence)
                        break
            else:
                return None
        return found

    def _plausible(self, direction: str) -> Iterator[Plan]:
        """Plans that work on short inputs."""
        fixed = self.given.fixed
        lengths = fixed.lengths()
        length = min(max(lengths[0], _EXAMPLE_LENGTH - 1), lengths[-1])
        if length > _SHORT:
            with suppress(Unsupported):
                if fixed.program(_EXAMPLE_LENGTH).draws:
                    length = _EXAMPLE_LENGTH
        pairs = list(islice(fixed.pairs(length, direction), _SHORT))
        overspent = []
        for plan in plans(pairs, self.solver, conditional=self.given.budget.kind == "pure"):
            with suppress(Rejected):
                setback = self._unrolled(self.given, pairs, plan, [])
                if setback is None and not self._soon_refuted(direction, plan):
                    yield plan
                elif setback and setback.is_overspent and length not in lengths:
                    # The noise may be calibrated to the real length.
                    overspent.append(plan)
        yield from (plan for plan in overspent if not self._soon_refuted(direction, plan))

    def _soon_refuted(self, direction: str, plan: Plan) -> bool:
        """A counterexample of the real length is much cheaper than a vain search for invariants."""
        fixed, longest = self.given.fixed, self.problem.neighbours.max_length
        if direction not in ("all", "up", "down") or not _SHORT < longest <= _MEDIUM:
            return False
        with suppress(Rejected, Undecided, Unsupported):
            coupling = self.given.couple(next(fixed.pairs(longest, direction)), plan)
            *_, question = questions(coupling)
            if (model := self.solver.solve([question.counterexample], QUICK)) is not None:
                self.setbacks.append(Setback(fixed, coupling, question.goal, model))
                return True
        return False

    def _unrolled(
        self, runs: _Runs, pairs: Iterable[Pair], plan: Plan, answered: list[Question]
    ) -> Setback | None:
        for pair in pairs:
            coupling = runs.couple(pair, plan)
            for question in questions(coupling):
                try:
                    model = self.solver.solve([question.counterexample])
                    if model is None:
                        answered.append(question)
                        continue
                except Undecided:
                    model = None
                self.setbacks.append(Setback(runs.fixed, coupling, question.goal, model))
                return self.setbacks[-1]
            self._check_not_vacuous(coupling)
        return None

    def _entry_by_entry(self, runs: _Runs, direction: str, plan: Plan) -> Evidence | None:
        answered: list[Question] = []
        lengths = runs.fixed.lengths()
        pairs = (pair for length in lengths for pair in runs.fixed.pairs(length, direction))
        if self._unrolled(runs, pairs, plan, answered):
            return None
        return Evidence(direction, plan, runs.fixed.program(lengths[-1]), runs.budget, answered)

    def _by_induction(
        self, runs: _Runs, direction: str, plan: Plan, *, bounded: bool
    ) -> Evidence | None:
        make_pair = runs.looped(bounded)
        if make_pair is None:
            return None
        coupling = runs.couple(make_pair(direction), plan)
        # What served for the claim's own value usually serves for each.
        earlier = [self._invariants[direction]] if runs is self.general else []
        guessed = invariants(coupling, (rule.amount for rule in plan.values()), self.solver)
        for found in chain(earlier, guessed):
            with suppress(Rejected):
                asked = list(questions(coupling, found))
                if all(self.solver.refutes([q.counterexample]) for q in reversed(asked)):
                    self._check_not_vacuous(coupling, *(question.premises for question in asked))
                    self._invariants[direction] = found
                    return Evidence(direction, plan, coupling.pair.first, runs.budget, asked)
        return None

    def _check_not_vacuous(self, coupling: Coupling, *premises: Term) -> None:
        for premise in {every(coupling.facts), *premises}:
            if self.solver.refutes([premise], QUICK):
                raise Rejected("the premises contradict each other")


class _Replayable:
    """Goes through an iterator as far as is needed, any number of times."""

    def __init__(self, source: Iterator[Plan]) -> None:
        self._source = source

    def __iter__(self) -> Iterator[Plan]:
        self._source, copy = tee(self._source)
        return copy
