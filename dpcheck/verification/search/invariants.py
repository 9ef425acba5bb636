"""Loop invariants: many guesses, of which the largest set that is inductive is kept (Houdini)."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache

from dpcheck.verification.judge.alignment import Coupling
from dpcheck.verification.judge.obligations import Induction
from dpcheck.verification.judge.runs import CHANGED, SHORTER
from dpcheck.verification.search.bounds import supremum
from dpcheck.verification.symbolic.program import INDEX, Recurrence
from dpcheck.verification.symbolic.smt import QUICK, Arithmetic, Session, Solver
from dpcheck.verification.symbolic.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Substitution,
    Term,
    equal,
    every,
    implies,
    indicator,
    ite,
    number,
    some,
    summands,
    symbol,
    total,
    walk,
)
from dpproofs.solver import Undecided

_MANY_VARIABLES = 12
_MAX_CONSTANTS = 4
_EFFORT = 10 * QUICK


def invariants(
    coupling: Coupling, amounts: Iterable[Fraction], solver: Solver
) -> Iterator[list[Term]]:
    """Longer and longer lists of invariants. Later ones use the results of earlier loops."""
    induction, found = Induction(coupling), list[Term]()
    if not coupling.recurrences:
        yield found
        return
    guesses = _Guesses(coupling, induction, amounts, solver)
    finals = {variable.final for variable in coupling.recurrences}
    is_chained = any(finals & (v.initial.symbols | v.step.symbols) for v in coupling.recurrences)
    tried: set[Term] = set()
    for stage in (guesses.plain, guesses.guarded):
        while True:
            left = [
                g for g in dict.fromkeys(stage()) if g not in tried and induction.is_about_state(g)
            ]
            kept = _inductive([g for g in left if g.op != "constant"], induction, solver)
            if not kept:
                break
            tried.update(kept)
            found = [*found, every(kept)]
            induction.establish(found[-1])
            yield found
            if not is_chained:
                break
    if not found:
        yield found


def _inductive(guesses: list[Term], induction: Induction, solver: Solver) -> list[Term]:
    guesses = [guess for guess in guesses if induction.at_start(guess) is not FALSE]
    ways: tuple[Arithmetic, ...] = ("linear",) if induction.is_by_cases else ("exact", "linear")
    for arithmetic in ways:
        try:
            starts = [(TRUE, induction.at_start(guess)) for guess in guesses]
            kept = [guesses[at] for at in _survivors(induction.outside, starts, solver, arithmetic)]
            steps = [(guess, induction.after_step(guess)) for guess in kept]
            return [kept[at] for at in _survivors(induction.inside, steps, solver, arithmetic)]
        except Undecided:
            continue
    return []


def _survivors(
    known: Term, claims: Sequence[tuple[Term, Term]], solver: Solver, arithmetic: Arithmetic
) -> list[int]:
    """The largest set of claims whose premises together give each of their conclusions."""
    used = [symbol(f"uses {at}", "Bool") for at in range(len(claims))]
    broken = [symbol(f"breaks {at}", "Bool") for at in range(len(claims))]
    facts = [known, some(a & b for a, b in zip(used, broken, strict=True))]
    for (premise, conclusion), uses, breaks in zip(claims, used, broken, strict=True):
        facts += [implies(uses, premise), equal(breaks, ~conclusion)]
    session, alive = Session(solver, facts, arithmetic), list(range(len(claims)))
    while alive and (answer := session.check(_EFFORT, (used[at] for at in alive))) is not False:
        if answer is None:
            raise Undecided
        dead = {at for at in alive if session.value(broken[at]) is TRUE}
        alive = [at for at in alive if at not in dead]
        for at in sorted(dead):
            session.deny(used[at])
    return alive


class _Guesses:
    def __init__(
        self, coupling: Coupling, induction: Induction, amounts: Iterable[Fraction], solver: Solver
    ) -> None:
        self.coupling, self.induction, self.solver = coupling, induction, solver
        self._bounds = cache(self._find_bounds)
        self.amounts = sorted({abs(amount) for amount in amounts} - {0})
        self.is_small = len(coupling.variables) <= _MANY_VARIABLES
        self.flags = [(a, b) for a, b in coupling.variables if a.current.sort == "Bool"]
        self.numbers = [(a, b) for a, b in coupling.variables if a.current.sort != "Bool"]
        self.agreeing = Substitution({b.current: a.current for a, b in coupling.variables})
        row = coupling.pair.changed_row
        self.at_change = None if row is None else Substitution({INDEX: CHANGED, **row})
        landmarks = [CHANGED] * (row is not None) + [w for w, _, _ in coupling.winners]
        self.passed = [landmark < INDEX for landmark in landmarks]
        roots = [v.step for v, _ in coupling.variables] + [g.term for g in coupling.goals]
        self.atoms = [term for term in walk(roots) if term.op in ("<=", "=")]
        lengths = {coupling.pair.length}
        is_tested = any(atom.symbols == lengths for atom in self.atoms)
        # A sum of vectors starts as the number 0, and a flag says whether it still is.
        is_tested |= induction.is_by_cases and bool(self.flags)
        self.is_ever_empty = SHORTER in coupling.pair.left and is_tested

    def plain(self) -> Iterator[Term]:
        """Enough for sums, counts and noise on each entry."""
        for a, b in self.coupling.variables:
            is_number = a.current.sort != "Bool"
            if is_number:
                yield from self._accumulated(a, b)
                if self.is_ever_empty:
                    # The shorter input may have no row at all, which code often treats apart.
                    is_idle = (INDEX <= 0) | ((INDEX <= 1) & equal(CHANGED, 0))
                    yield from (implies(is_idle, equal(v.current, v.initial)) for v in (a, b))
            # A histogram has many totals, and each wrong guess costs the solver a round.
            is_cheap = self.is_small and not self.induction.is_by_cases
            if is_cheap or not (is_number and self._is_total(a, b)):
                yield equal(a.current, b.current)
                yield from (guess for variable in (a, b) for guess in self._alone(variable))
        for ours, theirs in itertools.combinations(self.numbers, 2) if self.is_small else ():
            yield from (equal(a.current, b.current) for a, b in zip(ours, theirs, strict=True))
        for variable, share in self.coupling.spending:
            yield variable.current >= 0
            for most in self._prices(share):
                yield from (variable.current <= most * count for count in self._counts())

    def _alone(self, variable: Recurrence) -> Iterator[Term]:
        now, start = variable.current, variable.initial
        yield equal(now, start)
        if now.sort != "Bool":
            yield from (now >= start, now <= start, now <= start + INDEX, equal(now, start + INDEX))
            return
        # A flag that flips at the first row. In the shorter input, that may be at index 1.
        for first in (ZERO, indicator(equal(CHANGED, 0)))[: 1 + len(self.passed)]:
            yield equal(equal(now, start), first >= INDEX)

    def _is_total(self, a: Recurrence, b: Recurrence) -> bool:
        """Whether the runs differ in the variable by an amount that the changed row fixes."""
        return self.at_change is not None and not self.at_change(self._widening(a, b)).indexed

    def _widening(self, a: Recurrence, b: Recurrence) -> Term:
        """By how much the runs differ after a round that they began alike."""
        return self.agreeing(b.step - a.step)

    def _counts(self) -> list[Term]:
        return [ZERO, INDEX, *map(indicator, self.passed)]

    def _accumulated(self, a: Recurrence, b: Recurrence) -> Iterator[Term]:
        gap, start = b.current - a.current, b.initial - a.initial
        widening = self._widening(a, b)
        if self.at_change is not None:
            yield equal(gap, start + ite(INDEX > CHANGED, self.at_change(widening), ZERO))
        if self._is_total(a, b):
            return
        for sign in (1, -1):
            for most in self._bounds(widening * sign):
                yield (gap - start) * sign <= most
                yield from ((gap - start) * sign <= most * count for count in self._counts())

    def _find_bounds(self, term: Term) -> list[Term]:
        """Upper bounds on a term in one round: a number, or else a number divided by the length."""
        length = self.coupling.pair.length
        assert length is not None
        for unit in (length**-1, ONE)[length not in term.symbols :]:
            if (most := supremum(self.solver, term / unit, self.induction.inside)) is not None:
                return [unit * most]
        return []

    def _prices(self, share: Term) -> list[Term]:
        share = self.agreeing(share)
        exact = [self.at_change(share)] if self.at_change else []
        return [*exact, *self._bounds(share)]

    def guarded(self) -> Iterator[Term]:
        """Facts that hold only in some phase of the loop, and budgets that follow a counter."""
        yield from self.plain()
        if not self.is_small:
            return
        phases = [TRUE, *self.passed, *(~passed for passed in self.passed)]
        for side in (0, 1):
            states = [TRUE, INDEX > 0, *self._flag_tests(side)]
            facts = list(self._single(side)) + (list(self._joint()) if side == 0 else [])
            for state, fact in itertools.product(states, facts):
                yield implies(state, fact)
            for phase, fact in itertools.product(phases, facts):
                yield implies(phase, fact)
            for state, (phase, fact) in itertools.product(states, list(self._winning(side))):
                yield implies(state & phase, fact)
        yield from self._budgeted()

    def _flag_tests(self, side: int) -> Iterator[Term]:
        for both in self.flags:
            yield from (both[side].current, ~both[side].current)

    def _single(self, side: int) -> Iterator[Term]:
        yield from self._flag_tests(side)
        yield equal(INDEX, 0)
        for both in self.numbers:
            variable = both[side]
            yield from (equal(variable.current, variable.initial + k) for k in (ZERO, INDEX))
            for limit in self._limits(both[0]) if side == 0 else ():
                yield from (variable.current <= limit, variable.current < limit)
                yield from (variable.current >= limit, variable.current > limit)

    def _joint(self) -> Iterator[Term]:
        for a, b in self.coupling.variables:
            yield equal(a.current, b.current)
        for a, b in self.numbers:
            for amount in self.amounts:
                yield from (equal(b.current - a.current, amount * sign) for sign in (1, -1))
        for variable, share in self.coupling.spending:
            yield equal(variable.current, 0)
            yield from (variable.current <= most for most in self._bounds(self.agreeing(share)))

    def _winning(self, side: int) -> Iterator[tuple[Term, Term]]:
        for winner, *marks in self.coupling.winners:
            for both in self.numbers:
                yield winner < INDEX, equal(both[side].current, winner)
                for value in (both[side].current, -both[side].current):
                    yield winner < INDEX, equal(value, marks[side])
                    yield winner >= INDEX, value < marks[side]
                    yield TRUE, value <= marks[side]

    def _strides(self, variable: Recurrence) -> list[Fraction]:
        """The constants by which a variable may change in one round."""
        change = variable.step - variable.current
        found, pending = set[Fraction](), [(change, Fraction(0), Fraction(1))]
        while pending:
            term, offset, factor = pending.pop()
            parts = summands(term)
            offset += factor * parts.pop(ONE, 0)
            found |= set() if parts else {offset}
            for part, k in parts.items():
                pending += [(arm, offset, factor * k) for arm in part.args[1:] if part.op == "ite"]
        return sorted(found - {0}, key=abs)[:_MAX_CONSTANTS]

    def _limits(self, variable: Recurrence) -> list[Term]:
        """Numbers that the variable is compared with, and one stride to either side."""
        strides, found = self._strides(variable), set()
        for atom in self.atoms if strides else ():
            parts = summands(atom.args[0])
            if variable.current in parts:
                found.add(-parts.get(ONE, 0) / parts[variable.current])
        nearby = {c + k * s for c in found for s in strides for k in (-1, 0, 1)}
        return [number(c) for c in sorted(nearby)]

    def _budgeted(self) -> Iterator[Term]:
        spending = [(v.current, self._bounds(self.agreeing(s))) for v, s in self.coupling.spending]
        if len(spending) > 1:
            prices = [most for _, bounds in spending for most in bounds]
            spending.append((total(spent for spent, _ in spending), prices))
        for spent, prices in spending:
            for most, (a, b) in itertools.product(dict.fromkeys(prices), self.numbers):
                for stride in self._strides(a):
                    yield spent <= most * (a.current - a.initial) / stride
                    yield from (spent <= most * (c - a.initial) / stride for c in self._limits(a))
                # What the runs differ by in a variable is paid for when it is released.
                for passed, times in itertools.product(self.passed, (1, 2)):
                    for gap in self._bounds(abs(self._widening(a, b))):
                        owed = most * abs(b.current - a.current) / gap
                        yield spent + owed <= most * times * indicator(passed)
