"""Deciding whether proposed alignments and invariants make a proof.

Assumes that the model's programs are the function's, and that Z3's `unsat` is right. Keeps true
that a `Proof` covers every direction of the relation, that Z3 refuted each of its queries, and
that their premises were not found to contradict each other.
"""

import enum
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from dpcheck.verification.judge.alignment import Alignment, Coupling, Unaligned, couple
from dpcheck.verification.judge.conjecture import Conjecture, guarantees
from dpcheck.verification.judge.obligations import Query, queries
from dpcheck.verification.judge.runs import AnyLength, FixedLengths, RunPair, directions
from dpcheck.verification.model.interpreter import interpret
from dpcheck.verification.model.noise import with_coins_if_possible
from dpcheck.verification.model.objects import constant
from dpcheck.verification.model.values import GENERATOR, NUMBER_TYPES, SEED, Num, Value
from dpcheck.verification.symbolic.program import OUTPUT, Goal, Program, Unsupported
from dpcheck.verification.symbolic.smt import QUICK, Solver
from dpcheck.verification.symbolic.terms import (
    TRUE,
    Substitution,
    Term,
    every,
    number,
    rational,
    symbol,
)
from dpproofs.solver import Undecided

ANY_BUDGET = symbol("budget", "Real", positive=True)
"""The claim's value, as a positive float, in a proof that covers each."""

Align = Callable[[RunPair], Alignment]


class Extent(enum.Enum):
    """The lengths that a proof covers, and how. The widest is first."""

    EVERY_LENGTH = enum.auto()
    DOMAIN_BY_INDUCTION = enum.auto()
    DOMAIN_BY_ENTRY = enum.auto()


@dataclass(frozen=True)
class Setback:
    """A goal that an alignment missed on inputs of fixed length."""

    inputs: FixedLengths
    coupling: Coupling
    goal: Goal
    model: Substitution | None
    """None if the solver gave up."""

    @property
    def is_overspent(self) -> bool:
        return self.goal.place is None


@dataclass(frozen=True)
class Certificate:
    """The proof for one direction of the relation."""

    extent: Extent
    direction: str
    alignments: Mapping[int | None, tuple[RunPair, Alignment]]
    """By the length of the longer input, or under None for all lengths. The longest is last."""
    queries: Sequence[Query]
    invariants: Sequence[Term] = ()

    @property
    def program(self) -> Program:
        return [*self.alignments.values()][-1][0].first


@dataclass(eq=False)
class ProofJudge:
    """For one of the guarantees that imply the claim, at the claim's value or at any."""

    conjecture: Conjecture
    solver: Solver
    conversion: int = 0
    """Which of the guarantees."""
    any_budget: bool = False
    unsliced: dict[Program, Program] = field(default_factory=dict)
    """Each program as it was read, with every draw that the function makes."""

    def __post_init__(self) -> None:
        claim = self.conjecture.claim
        value = ANY_BUDGET if self.any_budget else number(rational(claim.value))
        self.guarantee = guarantees(claim, value)[self.conversion]
        self.fixed = FixedLengths(self.conjecture.neighbours, self._translate)
        self._looped: dict[Extent, Program | None] = {}

    def keywords(self) -> dict[str, Value]:
        """What the model of the function is called with, besides the input."""
        call = self.conjecture.call
        keywords = {name: constant(value) for name, value in call.keywords.items()}
        for name, term in self.conjecture.parameters.items():
            keywords[name] = Num(term, *NUMBER_TYPES[type(call.keywords[name])])
        keywords |= dict.fromkeys(call.seed_names, SEED)
        if call.takes_rng:
            keywords["rng"] = GENERATOR
        if self.any_budget:
            keywords[self.conjecture.claim.parameter] = Num(ANY_BUDGET, TRUE)
        return keywords

    def _translate(self, data: object) -> Program:
        read = partial(interpret, self.conjecture.function, data, self.keywords(), self.solver)
        program, whole = with_coins_if_possible(lambda coins: read(coins=coins))
        self.unsliced[program] = whole
        return program

    def couple(self, pair: RunPair, alignment: Alignment) -> Coupling:
        self.solver.seconds_left()
        return couple(pair, alignment, self.guarantee)

    def answered(self, pairs: Iterable[RunPair], align: Align) -> list[Query] | Setback:
        """The queries of inputs of fixed length, or the first that is not refuted."""
        answered = []
        for pair in pairs:
            coupling = self.couple(pair, align(pair))
            for query in queries(coupling):
                try:
                    if (model := self.solver.solve([query.counterexample])) is not None:
                        return Setback(self.fixed, coupling, query.goal, model)
                except Undecided:
                    return Setback(self.fixed, coupling, query.goal, None)
                answered.append(query)
            self._check_not_vacuous(coupling)
        return answered

    def by_entry(self, direction: str, align: Align) -> Certificate | Setback:
        """One alignment serves a length, wherever the changed row stands."""
        alignments: dict[int | None, tuple[RunPair, Alignment]] = {}
        answered: list[Query] = []
        for length in self.conjecture.neighbours.lengths:
            example = next(self.fixed.pairs(length, direction))
            alignment = align(example)
            found = self.answered(self.fixed.pairs(length, direction), lambda _: alignment)  # noqa: B023
            if isinstance(found, Setback):
                return found
            alignments[length] = example, alignment
            answered += found
        return Certificate(Extent.DOMAIN_BY_ENTRY, direction, alignments, answered)

    def any_length(self, extent: Extent) -> AnyLength:
        return AnyLength(self.conjecture.neighbours, bounded=extent is not Extent.EVERY_LENGTH)

    def by_induction(
        self,
        extent: Extent,
        direction: str,
        align: Align,
        guess: Callable[[Coupling], Iterable[Sequence[Term]]],
    ) -> Certificate | None:
        """With the first of the guessed lists of invariants that serves."""
        inputs = self.any_length(extent)
        if extent not in self._looped:
            self._looped[extent] = None
            with suppress(Unsupported):
                self._looped[extent] = self._translate(inputs.data())
        if (program := self._looped[extent]) is None:
            return None
        pair = inputs.pair(program, direction)
        coupling = self.couple(pair, alignment := align(pair))
        for invariants in guess(coupling):
            with suppress(Unaligned):
                asked = list(queries(coupling, invariants))
                if all(self.solver.refutes([query.counterexample]) for query in reversed(asked)):
                    self._check_not_vacuous(coupling, *(query.premises for query in asked))
                    return Certificate(
                        extent, direction, {None: (pair, alignment)}, asked, invariants
                    )
        return None

    def _check_not_vacuous(self, coupling: Coupling, *premises: Term) -> None:
        for premise in {every(coupling.facts), *premises}:
            if self.solver.refutes([premise], QUICK):
                raise Unaligned("the premises contradict each other")


@dataclass(frozen=True)
class Proof:
    judge: ProofJudge
    certificates: Mapping[str, Certificate]
    """The judge's own, by direction."""

    def __post_init__(self) -> None:
        certificates = self.certificates.values()
        needed = {(self.extent, way) for way in directions(self.judge.conjecture.neighbours)}
        if {(each.extent, each.direction) for each in certificates} != needed or any(
            each.program not in self.judge.unsliced for each in certificates
        ):
            raise Unaligned("the certificates do not cover the relation")
        # A function that always raises is private, but nobody means to prove that.
        seen = [part for each in certificates for part in each.program.observations.values()]
        if all(part.what != OUTPUT for part in seen):
            last = seen[-1]
            raise Unsupported(f"the function raises on every input ({last.what})", last.place)

    @property
    def extent(self) -> Extent:
        return next(iter(self.certificates.values())).extent
