"""Exponentials that become probabilities: where they neither overflow nor all underflow.

Assumes that the input has an entry. Keeps true that each fact that it lends to the solver holds in
every run, and that what it does not show is required of the proof.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction

from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.notes import Extreme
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


def _extremes(machine: Machine) -> Sequence[Extreme]:
    return machine.coins.extremes if machine.coins else ()


def _noises(machine: Machine) -> set[Term]:
    return {draw.symbol for draw in machine.program.draws if not draw.weights}


def can_happen(machine: Machine, event: Term) -> bool:
    """Given that an extreme bounds its entries, and that a sum of positive terms is positive."""
    if event is FALSE:
        return False
    facts = [
        implies(each.present, (each.result - each.entry) * each.sign >= 0)
        for each in _extremes(machine)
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
        if not _noises(machine).isdisjoint(exponent.symbols):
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


def require_no_underflow(machine: Machine, weights: Sequence[Term], *, along: bool = False) -> None:
    """Weights that have all become 0.0 raise, or give a fixed answer. Only exponents count.

    With `along`, each stands for one at every index of the input.
    """
    if not has_exp(*weights):
        return
    kept, logarithms = [], [*map(logarithm, weights)]
    for held, log in logarithms:
        factors = Substitution({each: ZERO for each in walk([log]) if each.op == "log"})
        kept.append(held & (factors(log) >= -LARGEST_EXPONENT))
    goal = some(kept)
    if not along:
        goal |= ~some(held for held, _ in logarithms)  # Then they are 0 in the model too.
    # It is enough that the entry which is the extreme keeps its weight, whichever round this is.
    guard = every(test for test in machine.path.conditions if not test.indexed)
    for each in _extremes(machine) if along else ():
        if each.entry.indexed and not each.result.indexed and each.result.symbols <= goal.symbols:
            is_lost = ~each.present | (equal(each.entry, each.result) & ~goal)
            if machine.solver.refutes([guard, is_lost], QUICK):
                return
    if can_happen(machine, ~goal):
        machine.require(goal, f"the weights do not all underflow ({_ADVICE})")


def require_not_lost(machine: Machine, *terms: Term) -> None:
    """For operands of which it matters whether they are 0, as a divisor or the sides of a test.

    The model takes a sum of exponentials for positive, though in floats all of them may be 0.0.
    """
    weights, parts = list[Term](), [part for term in terms for part in summands(term)]
    for part in parts:
        added = summand(machine, part) if part.op == "symbol" else None
        weights += [part] if added is None else summands(added)
    if weights and all(map(has_exp, weights)):
        powers = (term for term in walk(weights) if term.op == "exp")
        if _noises(machine).isdisjoint(name for power in powers for name in power.symbols):
            along = weights != parts and not any(part.indexed for part in parts)
            require_no_underflow(machine, weights, along=along)
