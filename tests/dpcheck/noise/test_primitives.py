"""A declared function is traced like NumPy's samplers."""

import math
import random
import sys

import pytest

from dpcheck import InvalidArgument, Pairs, Vectors, trace
from dpcheck.noise import primitives
from dpcheck.noise.primitives import declare_noise


@pytest.fixture(autouse=True)
def _nothing_declared(monkeypatch):
    monkeypatch.setattr(primitives, "_declared", {})


def sample(scale):
    return scale * (random.weibullvariate(1, 1) - random.gammavariate(1, 1)).real


def add_noise(value, epsilon=1):
    return value + sample(1 / epsilon)


def add_to_each(values, sigma):
    return [random.gauss(value, sigma) for value in values]


def best(scores):
    return max(range(len(scores)), key=lambda i: scores[i] + 2 * random.expovariate(1))


class Mechanism:
    scale = 2

    def release(self, value):
        return value + sample(self.scale)


def run(function, domain=None, **claim):
    return trace(function, domain=domain or Vectors(2), samples=40, seed=0, **claim)


def test_a_function_is_unseen_until_it_is_declared():
    def mechanism(x):
        return add_noise(x[0], epsilon=0.5)

    assert run(mechanism, epsilon=1).verdict == "inconclusive"
    original = add_noise
    declare_noise(add_noise, "laplace", scale=lambda value, epsilon=1: 1 / epsilon)
    result = run(mechanism, epsilon=0.5)
    assert result.verdict == "accounted"
    assert "trusted" in result.warnings[0]
    assert run(mechanism, epsilon=0.49).verdict == "unaccounted"
    assert add_noise is original


@pytest.mark.parametrize("noisy", [lambda x: x + sample(2), lambda x: x, lambda x: x[:1]])
def test_a_declared_function_must_add_noise_to_each_entry(noisy):
    release = declare_noise(noisy, "laplace", scale=2)
    assert run(lambda x: release(x), epsilon=1).verdict == "inconclusive"


def test_methods_lists_bare_noise_and_selections():
    declare_noise(Mechanism.release, "laplace", scale=lambda self, value: self.scale)
    declare_noise(add_to_each, "gaussian", scale="sigma")
    declare_noise(sample, "laplace", scale="scale", value=0)
    declare_noise(best, "selection", scale=2)
    results = [
        run(lambda x: Mechanism().release(x[0]), epsilon=1),
        run(lambda x: add_to_each(list(x), 2), mu=1),
        run(lambda x: x[0] + sample(2), epsilon=1),
        run(lambda x: best(x), epsilon=1),
    ]
    assert [(r.verdict, r.total) for r in results] == [("accounted", pytest.approx(0.5))] * 4


@pytest.mark.parametrize("kind", [int, float])
@pytest.mark.parametrize("bare", [False, True])
def test_whole_gaussian_noise_is_priced_as_the_discrete_gaussian(kind, bare):
    def add(value):
        steps = range(-9, 10)
        return kind(value + random.choices(steps, [math.exp(-k * k / 2) for k in steps])[0])

    add = declare_noise(add, "gaussian", scale=1, value=0 if bare else None)

    def result(low, high):
        mechanism = (lambda x: x + add(0)) if bare else add
        return run(mechanism, Pairs([(low, high)]), epsilon=4.4, delta=1e-5)

    assert (result(0, 1).verdict, round(result(0, 1).total, 2)) == ("unaccounted", 4.43)
    if kind is float:
        assert "whole steps" in str(result(0.0, 0.25))


def test_a_declaration_that_does_not_fit_is_no_pass():
    declare_noise(add_noise, "laplace", scale=lambda: 1)
    assert "cannot be read" in str(run(lambda x: add_noise(x[0]), epsilon=1))


@pytest.mark.parametrize(
    ("function", "law", "scale"),
    [(3, "laplace", 1), (sample, "cauchy", 1), (sample, "laplace", "b")],
)
def test_a_bad_declaration_is_refused(function, law, scale):
    with pytest.raises(InvalidArgument):
        declare_noise(function, law, scale=scale)


def test_a_library_that_loads_during_the_call_is_seen(tmp_path, monkeypatch):
    (tmp_path / "loaded_late.py").write_text(
        "import random, dpcheck\n"
        "def blur(value): return random.gauss(value, 1)\n"
        "dpcheck.declare_noise(blur, 'gaussian', scale=1)\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    result = run(lambda x: __import__("loaded_late").blur(x[0]), mu=1)
    del sys.modules["loaded_late"]
    assert result.verdict == "accounted"


def test_each_score_of_a_selection_is_divided_by_its_own_scale():
    pick = declare_noise(lambda scores, scales: 0, "selection", scale="scales")
    result = trace(lambda x: pick(x, [0.5, 4]), epsilon=1, domain=Vectors(2), samples=30, seed=0)
    assert (result.verdict, result.total) == ("unaccounted", pytest.approx(2))
