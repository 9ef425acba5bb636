"""What the calls of proved parts can cost, wherever the changed entry stands.

Assumes that pure DP composes adaptively, and that a call on equal inputs costs nothing. Keeps true
that for each real run some values of the symbols make the guard true wherever the run passes, and
the charges that hold add up to at least what it spent.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import TypeVar

from dpcheck.core.places import Place
from dpcheck.verification.composition.values import Abstract, Series, substituted
from dpcheck.verification.judge.obligations import Query
from dpcheck.verification.symbolic.program import Goal, Unsupported
from dpcheck.verification.symbolic.smt import QUICK, Solver
from dpcheck.verification.symbolic.terms import (
    FALSE,
    TRUE,
    ZERO,
    Sort,
    Substitution,
    Term,
    every,
    implies,
    ite,
    symbol,
    total,
    walk,
)

T = TypeVar("T")

LENGTH = symbol("n", "Int", low=Fraction(1))
OVERSPENT = "the calls that read one changed entry may be given"
_WIDEST_OVERLAP = 2**20
_ROUNDING = Fraction(1, 10**12)
"""Python itself divides a constant budget, in floats."""


@dataclass(frozen=True)
class CallCharge:
    """A share of the budget, which is spent only if the condition holds."""

    condition: Term
    share: Term
    place: Place
    times: tuple[str, ...] = ()
    """In words, how often each loop around the call lets it read the changed entry."""


class UnboundedCalls(Unsupported):
    """The calls that can read one changed entry have no bound."""


class Account:
    def __init__(self, solver: Solver) -> None:
        self.solver, self.guard = solver, TRUE
        self.charges: list[CallCharge] = []
        self.queries: list[Query] = []
        """Those that the solver refuted."""
        self.has_calls = self.is_sliced = self.is_repeated = False
        """Whether a part was called at all, after the input was sliced, or in a loop."""
        self.has_slices = False
        self._born: list[Term] = []

    def fresh(self, sort: Sort = "Int", *, natural: bool = False) -> Term:
        low = Fraction(0) if natural else None
        self._born.append(symbol(f"u{len(self._born)}", sort, low=low))
        return self._born[-1]

    def _copies(self, names: Sequence[Term]) -> dict[Term, Term]:
        return {name: self.fresh(name.sort, natural=name.data.low == 0) for name in names}

    def shows(self, goal: Goal, premises: Term) -> bool:
        query = Query(goal, premises & _signs_of_products(goal.term, premises))
        if is_shown := self.solver.refutes([query.counterexample], 10 * QUICK):
            self.queries.append(query)
        return is_shown

    def checkpoint(self) -> Callable[[], None]:
        """Returns a function that undoes, once, all that was charged or shown since."""
        saved = self.guard, self.charges[:], self.queries[:], self.has_slices

        def restore() -> None:
            self.guard, self.charges, self.queries, self.has_slices = saved

        return restore

    def is_older(self, term: Term, mark: Term) -> bool:
        """Whether all its symbols were made before that one."""
        return term.symbols.isdisjoint(self._born[self._born.index(mark) :])

    # Sequences

    def series(self, kind: type, length: Term, entry: Callable[[Term], Abstract]) -> Series:
        mark = len(self._born)
        value = entry(self.fresh())
        return Series(kind, length, value, tuple(self._born[mark:]))

    def at(self, series: Series, position: Term) -> Abstract:
        index, *others = series.own
        return substituted(series.entry, Substitution({index: position} | self._copies(others)))

    def somewhere(self, condition: Term, own: Sequence[Term], count: Term) -> Term:
        """That it holds at some index. New symbols stand for the witness."""
        return Substitution(self._copies(own))(condition & (own[0] >= 0) & (own[0] < count))

    def overlap(
        self, condition: Term, own: Sequence[Term], count: Term, place: Place | None
    ) -> int | None:
        """The fewest consecutive indices that hold all those at which the condition holds."""
        index, *others = own
        inside = condition & (index >= 0) & (index < count)
        later, gap = self._copies(others), self.fresh(natural=True)

        def is_bound(width: int) -> bool:
            again = Substitution({index: index + gap + width} | later)(inside)
            what = f"the indices that read the changed entry span at most {width:,}"
            return self.shows(Goal(~again, what, place), inside)

        kept = len(self.queries)
        if not is_bound(max(int(count.data), 1) if count.op == "constant" else _WIDEST_OVERLAP):
            return None
        low, high = 0, 1
        while not is_bound(high):
            if high > _WIDEST_OVERLAP:
                return None
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (low, middle) if is_bound(middle) else (middle, high)
        del self.queries[kept:-1]
        return high

    # Control flow

    def fork(self, condition: Term, *branches: Callable[[], T]) -> list[T | None]:
        """The result of each of two branches, or None if it does not come to its end."""
        before, outer = self.guard, self.charges
        results, charges, after = list[T | None](), [], FALSE
        for literal, branch in zip((condition, ~condition), branches, strict=True):
            self.guard, self.charges = before & literal, []
            result = None if self.guard is FALSE else branch()
            results.append(None if self.guard is FALSE else result)
            charges.append(self.charges)
            after |= self.guard
        is_whole = after is (before & condition) | (before & ~condition)
        self.guard, self.charges = before if is_whole else after, outer + _exclusive(*charges)
        return results

    def rounds(self, kind: type, count: Term | None, body: Callable[[Term], Abstract]) -> Series:
        """The body runs once, for any round. It must take nothing from earlier ones for known."""
        before, outer, self.charges = self.guard, self.charges, []
        length = self.fresh(natural=True) if count is None else count

        def run(index: Term) -> Abstract:
            self.guard &= (index >= 0) & (index < length)
            return body(index)

        series = self.series(kind, length, run)
        inner, self.guard, self.charges = self.charges, before, outer
        for charge in inner:
            cap = self._cap(charge, series.own[0]) if count is None else None
            outer.append(self._repeated(charge, series.own, length if cap is None else cap))
        return series

    def _cap(self, charge: CallCharge, index: Term) -> Term | None:
        """A number in the call's share that bounds the rounds of a `while` loop."""
        for name in sorted(charge.share.symbols, key=lambda name: name.rank):
            goal = Goal(index < name, f"the {name} bounds the rounds", charge.place)
            is_candidate = name.sort == "Int" and self.is_older(name, index)
            if is_candidate and self.shows(goal, charge.condition):
                return name
        return None

    def _repeated(self, charge: CallCharge, own: Sequence[Term], count: Term) -> CallCharge:
        self.is_repeated, share = True, charge.share
        if not share.symbols.isdisjoint(own):
            raise Unsupported("what this call spends changes from round to round", charge.place)
        most = self.overlap(charge.condition, own, count, charge.place)
        if most is None and not count.symbols.isdisjoint(self._born):
            reason = f"{OVERSPENT} any ε, since no bound was found on how many they are"
            raise UnboundedCalls(reason, charge.place)
        if most is None:
            share *= count
        elif count.symbols.isdisjoint({LENGTH, *self._born}):
            share = ite(count < most, share * count, share * most)
        else:
            share *= most
        words = "in every round" if most is None else f"in at most {most:,} of the rounds"
        condition = self.somewhere(charge.condition, own, count)
        return CallCharge(condition, share, charge.place, (*charge.times, words))

    @property
    def spent(self) -> Term:
        return total(ite(charge.condition, charge.share, ZERO) for charge in self.charges)

    @property
    def budget_goal(self) -> Goal:
        what = "the calls that read the changed entry stay within the budget"
        return Goal(self.spent <= 1 + _ROUNDING, what)


def _signs_of_products(*terms: Term) -> Term:
    """Always true. With it, blocks a stride apart need only linear arithmetic."""
    products = (term for term in walk(terms) if term.op == "*" and term.sort == "Int")
    return every(implies(every(arg >= 0 for arg in each.args), each >= 0) for each in products)


def _exclusive(first: list[CallCharge], second: list[CallCharge]) -> list[CallCharge]:
    """Of two branches only one is taken, so equal shares are charged once."""
    joined, others = [], list(second)
    for charge in first:
        if twin := next((other for other in others if other.share is charge.share), None):
            others.remove(twin)
        joined.append(
            replace(charge, condition=charge.condition | twin.condition) if twin else charge
        )
    return joined + others
