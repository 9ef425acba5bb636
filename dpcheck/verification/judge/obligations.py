"""From a coupling and its loop invariants to queries that a solver must answer with `unsat`.

Assumes induction over the input's index. Keeps true that no invariant is a premise before the
queries that establish it, and that each goal of the coupling has a query.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dpcheck.verification.judge.alignment import Coupling, Unaligned
from dpcheck.verification.judge.runs import CHANGED
from dpcheck.verification.symbolic.norms import has_norm
from dpcheck.verification.symbolic.program import INDEX, Goal
from dpcheck.verification.symbolic.terms import (
    FALSE,
    TRUE,
    ZERO,
    Substitution,
    Term,
    conjuncts,
    equal,
    every,
    ite,
)


@dataclass(frozen=True)
class Query:
    goal: Goal
    premises: Term

    @property
    def counterexample(self) -> Term:
        return self.premises & ~self.goal.term


class Induction:
    """What is known outside the loops, and inside them at an arbitrary index."""

    def __init__(self, coupling: Coupling) -> None:
        variables, length = coupling.recurrences, coupling.pair.length
        facts = conjuncts(every(coupling.facts))
        self.outside = every(fact for fact in facts if not fact.indexed)
        self.inside = every(facts) & (TRUE if length is None else length > INDEX)
        self._names = {INDEX, *(variable.current for variable in variables)}
        self.at_start = Substitution({INDEX: ZERO} | {v.current: v.initial for v in variables})
        steps = {v.current: v.step for v in variables}
        self.is_by_cases = coupling.pair.changed_row is not None and any(
            map(has_norm, steps.values())
        )
        if self.is_by_cases:
            # Then the changed row's terms are the very ones of the invariants, however curved.
            here = equal(INDEX, CHANGED)
            at_change = Substitution({INDEX: CHANGED, **(coupling.pair.changed_row or {})})
            elsewhere = Substitution({here: FALSE})
            steps = {name: ite(here, at_change(s), elsewhere(s)) for name, s in steps.items()}
        self.after_step = Substitution({INDEX: INDEX + 1} | steps)
        ends = {v.current: v.final for v in variables}
        self._at_end = Substitution(ends if length is None else {INDEX: length} | ends)

    def is_about_state(self, term: Term) -> bool:
        return all(name in self._names or not name.indexed for name in term.symbols)

    def establish(self, invariant: Term) -> list[Query]:
        """The queries that prove the invariant. From here on it is taken as known."""
        if not self.is_about_state(invariant):
            raise Unaligned("an invariant mentions the current row or its noise")
        start = Goal(self.at_start(invariant), "the loop invariant holds at the start")
        step = Goal(self.after_step(invariant), "each round keeps the loop invariant")
        queries = [Query(start, self.outside), Query(step, self.inside & invariant)]
        self.outside &= self._at_end(invariant)
        self.inside &= invariant & self._at_end(invariant)
        return queries

    def query(self, goal: Goal) -> Query:
        return Query(goal, self.inside if goal.term.indexed else self.outside)


def queries(coupling: Coupling, invariants: Sequence[Term] = ()) -> Iterator[Query]:
    """Each invariant may rest on those before it. The last query is about the budget."""
    induction = Induction(coupling)
    for invariant in invariants:
        yield from induction.establish(invariant)
    yield from (induction.query(goal) for goal in coupling.goals if goal.term is not TRUE)
    yield induction.query(coupling.budget_goal)
