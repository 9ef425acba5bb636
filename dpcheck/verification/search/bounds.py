"""The least upper bound of a term, by bisection."""

from fractions import Fraction

from dpcheck.verification.symbolic.smt import QUICK, Solver
from dpcheck.verification.symbolic.terms import Term, number, rational
from dpproofs.solver import Undecided

_HUGE = 10**12
_GROWTH = 64
_PRECISION = Fraction(1, 10**12)
_SIMPLE_DENOMINATOR = 10**5


def supremum(
    solver: Solver, term: Term, facts: Term, least: Fraction = Fraction(0)
) -> Fraction | None:
    """At least `least`. None if there is no bound, or the solver cannot tell."""

    def reached(condition: Term, known: Fraction) -> Fraction | None:
        model = solver.solve([facts, condition], QUICK)
        if model is None:
            return None
        value = model(term)
        return Fraction(value.data) if value.op == "constant" else known

    low, high = least, None
    try:
        while (higher := reached(term > number(low), low)) is not None:
            low = higher
            if low > _HUGE:
                return None
            if high is not None and high - low < _PRECISION * high:
                simple = high.limit_denominator(_SIMPLE_DENOMINATOR)
                return simple if reached(term > number(simple), simple) is None else high
            probe = rational(float(low * _GROWTH + 1 if high is None else (low + high) / 2))
            higher = reached(term >= number(probe), probe)
            low, high = (low, probe) if higher is None else (higher, high)
    except Undecided:
        return None
    return low
