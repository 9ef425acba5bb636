import operator
from fractions import Fraction

import pytest
import z3
from hypothesis import given
from hypothesis import strategies as st

from dpproofs.terms import Quantity

INTEGERS = st.integers(-9, 9) | st.integers()
NUMBERS = INTEGERS | st.fractions(-9, 9, max_denominator=7)
DIVISIONS = [operator.truediv, operator.floordiv, operator.mod]
OTHERS = [operator.add, operator.sub, operator.mul, lambda a, b: abs(a) + -b]
COMPARISONS = [operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne]


def on_terms(operation, a, b, symbolic):
    """Computes on variables, and only then puts the numbers in."""
    operands, values = [], []
    for name, number, as_variable in zip("ab", (a, b), symbolic, strict=True):
        sort = {bool: z3.BoolSort(), int: z3.IntSort(), Fraction: z3.RealSort()}[type(number)]
        variable = z3.Const(name, sort)
        operands.append(Quantity(variable) if as_variable else number)
        values.append((variable, sort.cast(number if isinstance(number, int) else str(number))))
    result = z3.simplify(z3.substitute(operation(*operands).expr, *values))
    return z3.is_true(result) if z3.is_bool(result) else Fraction(result.as_string())


SIDES = st.sampled_from([(True, True), (True, False), (False, True)])


@pytest.mark.parametrize("division", DIVISIONS)
@given(NUMBERS, NUMBERS.filter(bool), SIDES)
def test_division_is_pythons_for_every_sign(division, a, b, symbolic):
    assert on_terms(division, a, b, symbolic) == division(Fraction(a), Fraction(b))


@given(st.sampled_from(OTHERS + COMPARISONS), NUMBERS, NUMBERS, SIDES)
def test_other_operators_are_pythons(operation, a, b, symbolic):
    assert on_terms(operation, a, b, symbolic) == operation(a, b)


@given(
    st.sampled_from([operator.and_, operator.or_, operator.xor]),
    st.booleans(),
    st.booleans(),
    SIDES,
)
def test_logic_is_pythons(operation, a, b, symbolic):
    assert on_terms(operation, a, b, symbolic) == operation(a, b)


def test_a_float_keeps_its_exact_value():
    assert on_terms(lambda a, b: a * 0.1, 1, 0, (True, False)) == Fraction(0.1)


@pytest.mark.parametrize("branch", [bool, lambda x: min(x, 1), lambda x: 0 < x < 5])
def test_a_branch_is_refused_rather_than_guessed(branch):
    with pytest.raises(TypeError, match="no truth value"):
        branch(Quantity(z3.Int("x")))
