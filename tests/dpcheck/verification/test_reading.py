"""Source is read wherever users keep it, and what is too large to read is refused at once."""

import ast
import asyncio
import linecache
import math

import numpy as np
import pytest
from verifier_styles import ONE, conjecture

from dpcheck.core.budget import Budget
from dpcheck.targets.jobs import OutOfTime
from dpcheck.verification.judge.neighbours import Neighbours, Number
from dpcheck.verification.judge.runs import FixedLengths
from dpcheck.verification.model import containers
from dpcheck.verification.model.interpreter import interpret
from dpcheck.verification.outcome import Failed, Proved
from dpcheck.verification.prover import prove
from dpcheck.verification.symbolic.smt import Solver


def outcome(function):
    return prove(conjecture(function, ONE, epsilon=1.0), Budget())


def cell(source):
    """Runs the source as a notebook does, one statement at a time."""
    name, names = f"<cell {hash(source)}>", {"np": np, "math": math, "asyncio": asyncio}
    linecache.cache[name] = (len(source), None, source.splitlines(keepends=True), name)
    for statement in ast.parse(source).body:
        code = compile(ast.Module([statement], []), name, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
        if (pending := eval(code, names)) is not None:
            asyncio.run(pending)
    return names["f"]


def test_a_mechanism_may_assert_in_a_test_file():
    def checked(q, epsilon, rng):
        assert 0 < epsilon < math.inf, "the budget"
        assert all(x == x for x in q)
        return rng.laplace(q, 1 / epsilon)

    assert "@pytest_ar" in checked.__code__.co_names
    assert isinstance(outcome(checked), Proved)


def test_what_pytest_shows_of_a_failed_assertion_is_observed():
    def plain_enough(q, rng):
        noisy = q[0] + rng.laplace()
        assert noisy > 0

    def shows_the_entry(q, rng):
        assert q[0] + rng.laplace() > 0

    assert isinstance(outcome(plain_enough), Proved)
    assert not isinstance(outcome(shows_the_entry), Proved)


def test_lambdas_inside_an_assertion_are_told_apart():
    assert [
        type(outcome(function))
        for function in (lambda q, rng: q, lambda q, rng: (lambda q, rng: rng.laplace(q))(q, rng))
    ] == [Failed, Proved]
    assert isinstance(outcome(lambda q, rng: ((lambda: 0)(), q)), Failed)
    assert isinstance(outcome((lambda: lambda q, rng=lambda: 0: rng.laplace(q))()), Proved)


def test_a_cell_may_await():
    source = "await asyncio.sleep(0)\ndef f(q, rng):\n    return rng.laplace(q)\n"
    assert isinstance(outcome(cell(source)), Proved)


def test_a_very_long_expression_gets_a_message(tmp_path):
    path, names = tmp_path / "long.py", {}
    path.write_text(f"def f(q, rng):\n    return {' + '.join(['q[0]'] * 1500)}\n")
    exec(compile(path.read_text(), str(path), "exec"), names)
    assert "nested too deeply" in outcome(names["f"]).reason


@pytest.mark.parametrize(
    "constant",
    [
        "sum(range(10**11))",
        "list(range(10**30))",
        "0.5 in range(10**11)",
        "10 ** 10**9",
        "pow(10, exp=10**9)",
        "1 << 10**11",
        "[0] * 10**11",
        "np.int64(10**11) * 'ab'",
        "round(1, -(10**9))",
        "math.factorial(10**8)",
        "math.comb(10**9, 10**8)",
        "f'{1:10000000000}'",
        "'%10000000000d' % 1",
        "'{:10000000000}'.format(1)",
        "('a' * 10**5).join(['b'] * 10**5)",
        "('a' * 10**5).replace('a', 'b' * 10**5)",
        "np.ones((10**5, 10**5))",
        "np.full(shape=10**10, fill_value=1)",
        "np.arange(0, 1, 1e-10)",
        "np.linspace(0, 1, num=10**10)",
        "np.tile([1], (10**5, 10**5))",
        "np.repeat(1, 10**10)",
        "np.bincount([10**10])",
        "np.histogram([0], 10**10)",
        "np.outer(range(10**4), range(10**4))",
        "np.ones((10**4, 1)) * np.ones(10**4)",
        "np.diff([1], 10**10)",
        "np.polyfit([1], [1], 10**6)",
    ],
)
def test_a_costly_constant_is_not_computed(constant):
    assert "too much work" in outcome(cell(f"def f(q, rng):\n    return {constant}\n")).reason


def test_a_costly_operation_on_the_data_is_only_observed():
    assert isinstance(outcome(lambda q, rng: [q[0]] * 10**11), Failed)
    assert isinstance(outcome(lambda q, rng: round(int(q[0]), -(10**9))), Failed)


def test_large_constants_of_little_cost_are_computed():
    def scaled(q, rng):
        wide = len(range(10**11)) + sum(range(10**6)) + math.comb(10**9, 2) + 2**2000 % 7
        return rng.laplace(q, wide + np.linspace(1, 10**12, 3)[0] + pow(3, 10**30, 7))

    assert isinstance(outcome(scaled), Proved)


class Countdown(Solver):
    """Its time runs out at a moment that the test chooses."""

    is_late = False

    def seconds_left(self):
        if self.is_late:
            raise OutOfTime
        return math.inf


def test_the_deadline_is_met_within_one_store_into_many_bins(monkeypatch):
    solver, merges, merge = Countdown(math.inf), [], containers.merge

    def late_merge(*values):
        merges.append(values)
        solver.is_late = len(merges) >= stop
        return merge(*values)

    def model(data):
        return interpret(lambda q: np.bincount(q, minlength=40), data, {}, solver)

    monkeypatch.setattr(containers, "merge", late_merge)
    # The first is in the reading of a bin, and the second in the writing.
    for stop in (10, 50):
        merges.clear()
        solver.is_late = False
        with pytest.raises(OutOfTime):
            FixedLengths(Neighbours("replace", Number(int, 0, 39), 1, 1), model).program(1)
        assert len(merges) == stop
