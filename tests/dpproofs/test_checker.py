"""Each way in which a lemma can be worthless is a failure."""

from types import ModuleType

import pytest

from dpmatch import arithmetic
from dpproofs import prove, solver
from dpproofs.code import Code
from dpproofs.lemma import Lemma, slip, variant

ONE_MORE = variant("one more", extra=1)


def outcome(body, twin=ONE_MORE, module=arithmetic):
    return prove(Lemma("test", "a claim", body, [twin]), module)


def squares(a, extra=0):
    (x,) = a.integers("x")
    a.show("squares are not negative", x * x >= extra)


def test_a_true_lemma_comes_with_numbers_against_its_twin():
    proved = outcome(squares)
    assert proved.verdict == "proved"
    assert proved.twins["one more"].values == {"x": 0}


def test_a_false_lemma_gets_numbers_and_the_calls_made_on_them():
    def body(a):
        n, m, _ = a.integers("n m unused")
        a.assume(n == 7, m.between(1, n))
        a.show("there are two windows", a.code.window_count(n, m) >= 2)

    refuted = outcome(body)
    assert refuted.verdict == "refuted"
    assert str(refuted).splitlines() == [
        "it is false that there are two windows",
        "  for n = 7, m = 7",
        "  window_count(7, 7) = 1",
    ]


@pytest.mark.parametrize("local", [False, True])
def test_hypotheses_that_nothing_meets_are_vacuous(local):
    def body(a, extra=0):
        squares(a, extra)
        (y,) = a.integers("y")
        if not local:
            a.assume(2 * y == 1)
        a.show("anything follows", y < y, given=[2 * y == 1] if local else [])

    assert outcome(body).verdict == "vacuous"


def test_a_twin_that_is_proved_too_shows_that_the_lemma_tests_nothing():
    assert outcome(squares, slip("no stride", counting_stride=lambda m: 0)).verdict == "vacuous"


def test_a_twin_must_be_refuted_by_numbers_not_by_an_error():
    assert outcome(squares, slip("a typo", conuting_stride=lambda m: 0)).verdict == "broken"


def test_a_lemma_needs_a_step_and_a_twin():
    assert outcome(lambda a: None).verdict == "vacuous"
    with pytest.raises(ValueError, match="needs a wrong twin"):
        Lemma("test", "a claim", squares, [])


def test_a_division_by_zero_fails_even_where_its_value_does_not_matter():
    def body(a):
        (x,) = a.integers("x")
        a.show("zero times anything is zero", 0 * (1 // x) == 0)

    refuted = outcome(body)
    assert refuted.counterexample.step == "nothing is divided by zero"
    assert refuted.counterexample.values == {"x": 0}


@pytest.mark.parametrize(("start", "stride", "failing"), [(1, 2, "start"), (0, 3, "round")])
def test_an_induction_needs_its_base_and_its_step(start, stride, failing):
    def body(a):
        (x,) = a.integers("x")
        a.induct("x is even", lambda x: x % 2 == 0, state=[x], start=[start], after=[x + stride])

    assert outcome(body).counterexample.step.endswith(failing)


def test_an_example_that_does_not_exist_is_a_failure():
    def body(a):
        (x,) = a.integers("x")
        a.exhibit("a square is negative", x * x < 0)

    assert outcome(body).verdict == "refuted"


def test_unknown_is_a_failure(monkeypatch):
    def body(a):
        x, y, z = a.integers("x y z")
        a.assume(x > 0, y > 0, z > 0)
        a.show("no two cubes add up to a cube", x * x * x + y * y * y != z * z * z)

    monkeypatch.setattr(solver, "_EFFORTS", (1_000,))
    assert outcome(body).verdict == "unknown"


def test_code_that_branches_is_reported_not_half_proved():
    module = ModuleType("branching")
    exec("def least(a, b): return a if a < b else b", vars(module))

    def body(a):
        x, y = a.integers("x y")
        a.show("the least is no more than x", a.code.least(x, y) <= x)

    broken = outcome(body, module=module)
    assert broken.verdict == "broken"
    assert "no truth value" in broken.reason


def test_an_irrational_counterexample_is_shown_rounded():
    def body(a):
        (x,) = a.reals("x")
        a.show("2 has no root", x * x != 2)

    assert float(outcome(body).counterexample.values["x"]) ** 2 == pytest.approx(2)


def test_a_replaced_name_reaches_its_callers_and_leaves_the_module_alone():
    code = Code(arithmetic, {"PERIODIC_OVERLAP": 1})
    assert code.periodic_epsilon(6) == 3
    assert arithmetic.periodic_epsilon(6) == 1
