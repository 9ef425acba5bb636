"""The trusted part refuses what a faulty search might propose."""

import math
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dpcheck.verification.judge.alignment import (
    Alignment,
    Both,
    Guarantee,
    Move,
    Unaligned,
    couple,
)
from dpcheck.verification.judge.neighbours import Neighbours, Number
from dpcheck.verification.judge.obligations import queries
from dpcheck.verification.judge.runs import AnyLength, FixedLengths
from dpcheck.verification.model.interpreter import interpret
from dpcheck.verification.model.values import GENERATOR
from dpcheck.verification.symbolic.smt import Solver
from dpcheck.verification.symbolic.terms import (
    FALSE,
    ONE,
    ZERO,
    Substitution,
    equal,
    floor,
    indicator,
    ite,
    number,
    symbol,
)

PURE = Guarantee("pure", ONE)
SINGLE = Neighbours("one", Number(float), 1, 1)


def translate(function):
    return lambda data: interpret(function, data, {"rng": GENERATOR}, Solver(math.inf)).sliced()


def pair_of(function):
    return next(FixedLengths(SINGLE, translate(function)).pairs(1, "one"))


def missed(coupling, invariants=()):
    solver, asked = Solver(math.inf), queries(coupling, invariants)
    return [q.goal.what for q in asked if not solver.refutes([q.counterexample])]


def test_an_alignment_that_folds_the_noise_is_not_injective():
    # All noise in (-1, 0) is sent to where that in (0, 1) stays. Output and budget do not object.
    pair = pair_of(lambda q, rng: rng.laplace(0, 10) > 5)
    (draw,) = pair.first.draws
    inside = (draw.symbol > -1) & (draw.symbol < 0)
    move = Move(draw, Both(ZERO, ZERO), Fraction(1), Both(inside, inside))
    assert missed(couple(pair, Alignment((move,)), PURE)) == ["the alignment is injective"]


def test_a_shift_may_not_depend_on_its_own_noise():
    pair = pair_of(lambda q, rng: rng.laplace(q[0], 10))
    (draw,) = pair.first.draws
    with pytest.raises(Unaligned, match="its own noise"):
        couple(pair, Alignment((Move(draw, Both(draw.symbol, ZERO)),)), PURE)


def test_nor_on_it_through_the_result_of_a_loop():
    inputs = AnyLength(SINGLE, bounded=False)
    program = translate(lambda q, rng: sum(rng.laplace(x, 1) for x in q))(inputs.data())
    move = Move(program.draws[0], Both(program.recurrences[0].final, ZERO))
    with pytest.raises(Unaligned, match="its own noise"):
        couple(inputs.pair(program, "one"), Alignment((move,)), PURE)


def test_composition_takes_no_shift_that_depends_on_the_outcome():
    pair = pair_of(lambda q, rng: rng.normal(q[0], 10) > 0)
    (draw,) = pair.first.draws
    move = Move(draw, Both(ZERO, ZERO), when=Both(draw.symbol > 0, draw.symbol > 0))
    with pytest.raises(Unaligned, match="composition"):
        couple(pair, Alignment((move,)), Guarantee("zcdp", ONE))


def test_an_invariant_is_not_taken_on_trust():
    inputs = AnyLength(SINGLE, bounded=False)
    coupling = couple(
        inputs.pair(translate(lambda q, rng: sum(q))(inputs.data()), "one"), Alignment(), PURE
    )
    same = [equal(a.current, b.current) for a, b in coupling.variables]
    assert "each round keeps the loop invariant" in missed(coupling, same)
    assert missed(coupling, [FALSE]) == ["the loop invariant holds at the start"]
    with pytest.raises(Unaligned, match="current row"):
        missed(coupling, [inputs.columns[0] > 0])


NAMES = (symbol("x", "Real"), symbol("k", "Int"), symbol("p", "Real", positive=True))
OPERATIONS = [
    (lambda a, b: a + b, lambda a, b: a + b),
    (lambda a, b: a - b, lambda a, b: a - b),
    (lambda a, b: a * b, lambda a, b: a * b),
    (lambda a, b: a / b, lambda a, b: a / b if b else 0),
    (lambda a, b: abs(a) ** 2 + floor(b), lambda a, b: a**2 + math.floor(b)),
    (lambda a, b: ite(a < b, a, b + a), lambda a, b: a if a < b else b + a),
    (lambda a, b: indicator(equal(a, b) | (a > 0)), lambda a, b: a == b or a > 0),
]
TREES = st.recursive(
    st.integers(-2, 2) | st.sampled_from(NAMES),
    lambda inner: st.tuples(st.sampled_from(OPERATIONS), inner, inner),
    max_leaves=8,
)


@given(TREES, st.integers(-2, 2), st.integers(-1, 1), st.integers(1, 3))
def test_simplifying_keeps_the_value(tree, x, k, p):
    values = dict(zip(NAMES, (Fraction(x, 2), Fraction(k), Fraction(p, 2)), strict=True))

    def both(node):
        if not isinstance(node, tuple):
            return (number(node), Fraction(node)) if isinstance(node, int) else (node, values[node])
        (build, compute), (a, a_value), (b, b_value) = node[0], both(node[1]), both(node[2])
        return build(a, b), Fraction(compute(a_value, b_value))

    term, value = both(tree)
    assert Substitution({name: number(v) for name, v in values.items()})(term) is number(value)
