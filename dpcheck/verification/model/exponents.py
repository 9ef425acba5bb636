"""Exponentials that become probabilities: where they neither overflow nor all underflow.

Assumes that the input has an entry. Keeps true that each fact that it lends to the solver holds in
every run, and that what it does not show is required of the proof.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from dpcheck.verification.model.machine import Machine
from dpcheck.verification.symbolic.chances import has_exp, is_positive, logarithm
from dpcheck.verification.symbolic.smt import QUICK
from dpcheck.verification.symbolic.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Substitution,
    Term,
    combination,
    equal,
    every,
    function,
    implies,
    some,
    summands,
    walk,
)

LARGEST_EXPONENT = 700
"""exp overflows a little beyond, and loses its precision a little below the negative."""
_ADVICE = "subtract the largest score, or bound the scores"


def summand(machine: Machine, term: Term) -> Term | None:
    """What each index adds, if the term is a finished sum along the input."""
    for variable in machine.program.recurrences:
        if variable.final is term and variable.initial is ZERO:
            added = variable.step - variable.current
            return None if variable.current in added.symbols else added
    return None


def can_happen(machine: Machine, event: Term) -> bool:
    """Given that an extreme bounds its entries, and that a sum of positive terms is positive."""
    assert machine.coins is not None
    if event is FALSE:
        return False
    facts = [
        implies(each.present, (each.result - each.entry) * each.sign >= 0)
        for each in machine.coins.extremes
        if each.result.symbols <= event.symbols
    ]
    facts += [
        name > 0
        for name in event.symbols
        if (added := summand(machine, name)) is not None and is_positive(added)
    ]
    if machine.solver.refutes([event, *facts], QUICK):
        return False
    return machine.possible(every([event, *facts]))


def exp(machine: Machine, exponent: Term) -> Term | None:
    """It is required not to overflow. None if it is of noise, and so may overflow in public."""
    assert machine.coins is not None
    parts, value, ceilings = summands(exponent), ONE, [exponent]
    for part, k in summands(exponent).items():
        if part.op == "log" and k == -1 and not can_happen(machine, part.args[0] <= 0):
            del parts[part]
            # The logarithm of a sum is at least each of its exponents.
            lows = _exponents(machine, part.args[0], least=Fraction(1))
            ceilings += [exponent + part - low for held, low in lows if held is TRUE]
            value /= part.args[0]
    overflows = every(ceiling > LARGEST_EXPONENT for ceiling in ceilings)
    if can_happen(machine, overflows):
        noises = {draw.symbol for draw in machine.program.draws if not draw.weights}
        if not noises.isdisjoint(exponent.symbols):
            return None
        machine.coins.is_presumed = True
        machine.require(~overflows, f"exp does not overflow ({_ADVICE})")
    return function("exp", combination(parts)) * value


def _exponents(machine: Machine, term: Term, least: Fraction) -> Iterator[tuple[Term, Term]]:
    """Conditions and x, such that a sum of weights is at least `least`·exp(x) where one holds."""
    added = summand(machine, term)
    parts = summands(term if added is None else added)
    if all(k > 0 and (is_positive(part) or part.op == "ite") for part, k in parts.items()):
        for part, k in parts.items():
            held, log = logarithm(part)
            if k >= least and not any(each.op == "log" for each in walk([log])):
                yield held, log


def require_no_underflow(machine: Machine, weights: Sequence[Term]) -> None:
    """Weights that have all become 0.0 raise, or give a fixed answer. Only exponents count."""
    assert machine.coins is not None
    if not has_exp(*weights):
        return
    kept = []
    for held, log in map(logarithm, weights):
        factors = Substitution({each: ZERO for each in walk([log]) if each.op == "log"})
        kept.append(held & (factors(log) >= -LARGEST_EXPONENT))
    goal = some(kept)
    for each in machine.coins.extremes:
        if not each.result.symbols <= goal.symbols or not can_happen(machine, ~goal):
            continue
        # Along the input, it is enough that the entry which is the extreme keeps its weight.
        is_along = each.entry.indexed and not (machine.in_loop or each.result.indexed)
        is_along = is_along and not machine.possible(~each.present)
        if is_along and not machine.possible(equal(each.entry, each.result) & ~goal):
            return
    if can_happen(machine, ~goal):
        machine.require(goal, f"the weights do not all underflow ({_ADVICE})")
