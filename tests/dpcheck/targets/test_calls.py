import dataclasses
import functools
import json
import random

import numpy as np
import pytest

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.targets.calls import CallOptions, plan_call
from dpcheck.targets.jobs import Job, Raised, RemoteTraceback
from dpcheck.targets.runners import open_runner

CLAIM = {"epsilon": 1.0, "delta": 0.0}


def plan(function, **options):
    return plan_call(function, ["input"], CallOptions.checked(CLAIM, **options))


def hist(rows, rng, size=4):
    return [size] * size


def test_the_call_in_words():
    assert str(plan(hist)) == "hist(rows, rng=<generator>, size=<batch>)"
    assert str(plan(hist, args={"size": 9})) == "hist(rows, size=9, rng=<generator>)"
    assert (
        str(plan(lambda x, seed, *, epsilon: 0)) == "<lambda>(x, epsilon=1.0, seed=<fresh integer>)"
    )


def test_required_parameters_get_the_claim_and_optional_ones_keep_their_default(draw):
    assert draw(lambda _, delta, epsilon=3: (delta, epsilon), size=1, claim=CLAIM) == [(0.0, 3)]
    assert draw(lambda _, rho: rho, size=1, claim={"rho": 0.5}) == [0.5]
    assert draw(lambda _, epsilon: epsilon, size=1, claim=CLAIM, args={"epsilon": 2}) == [2]


def test_a_decorator_passes_the_claim_on(draw):
    def inner(_, epsilon):
        return epsilon

    assert draw(functools.wraps(inner)(lambda *a, **k: inner(*a, **k)), claim=CLAIM) == [1.0] * 3


def test_a_decorator_may_supply_them_itself(draw):
    def inner(_, epsilon, seed):
        return epsilon, seed

    outer = functools.wraps(inner)(lambda x, **k: inner(x, 0.5, seed=None, **k))
    assert draw(outer, claim=CLAIM) == [(0.5, None)] * 3
    assert str(plan(outer)).endswith("unless its decorator supplies epsilon or seed")


def test_each_call_gets_a_fresh_seed_that_follows_the_jobs():
    def seeded(_, seed, random_state):
        np.random.RandomState(random_state)
        return seed, random_state

    with open_runner(seeded) as runner:
        first, again, other = runner.run([Job(0, 50, (n,), list) for n in (1, 1, 2)])
    assert first == again
    assert len({seed for pair in first + other for seed in pair}) == 200


def test_batched_says_what_size_means(draw):
    assert draw(hist, size=2) == [2, 2]
    assert draw(hist, size=2, batched=False) == [[4] * 4] * 2
    assert draw(lambda _, **k: [7] * k["size"], size=2, batched=True) == [7, 7]


@pytest.mark.parametrize(
    ("function", "options", "warning"),
    [
        (hist, {}, "its default is 4. If it means something else, pass batched=False"),
        (lambda x, epsilon=0.1: 0, {}, "ε = 0.1 (its default), but the claim tested is ε = 1."),
        (functools.partial(lambda x, delta: 0, delta=0.5), {}, "δ = 0.5"),
        (lambda x, epsilon: 0, {"args": {"epsilon": 2}}, "ε = 2 (from args)"),
        (lambda x, seed=0: 0, {}, "Every call ran with seed=0"),
        (lambda x, random_state: 0, {"args": {"random_state": 7}}, "random_state=7 (from args)"),
        (hist, {"batched": True}, None),
        (hist, {"batched": False}, None),
        (lambda x, size=1, epsilon=1, seed=None: 0, {}, None),
        (lambda x, epsilon=0.1: 0, {"args": {"epsilon": 1}}, None),
    ],
)
def test_a_call_that_may_not_be_meant_is_warned_of(function, options, warning):
    warnings = plan(function, **options).warnings
    assert [warning in text for text in warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (lambda x, c: 0, {}, r"missing a required argument: 'c'; give it with args="),
        (lambda x, rho: 0, {}, "missing a required argument: 'rho'"),
        (lambda x, size: 0, {"batched": False}, "missing a required argument: 'size'"),
        (lambda x, c=1: 0, {"args": {"d": 1}}, "args names `d`.*further ones are c"),
        (lambda x: 0, {"args": {"x": 1}}, "already gives `x`"),
        (lambda x: 0, {"batched": True}, "needs a parameter `size`"),
        (lambda x, c, /: 0, {}, "positional-only"),
        (hist, {"args": [1]}, "args must map"),
        (hist, {"batched": "no"}, "batched must be"),
        (hist, {"batched": True, "args": {"size": 1}}, "args cannot set it"),
    ],
)
def test_a_call_that_cannot_be_made_names_the_way_out(function, options, message):
    with pytest.raises((TargetError, InvalidArgument), match=message):
        plan(function, **options)


@dataclasses.dataclass
class Settings:
    seen: list
    noise: object = None


def test_args_are_copied_for_each_call(draw):
    def mechanism(_, nested, array):
        nested["a"][0].seen.append(1)
        array += 1
        return len(nested["a"][0].seen), int(array[0])

    args = {"nested": {"a": (Settings([]),)}, "array": np.zeros(1)}
    assert draw(mechanism, args=args) == [(1, 1)] * 3


@pytest.mark.parametrize(
    "noise", [np.random.default_rng(0), random.Random(0), random.SystemRandom()]
)
def test_a_generator_among_the_args_goes_on_drawing(draw, noise):
    outputs = draw(lambda _, s: s.noise.random(), args={"s": Settings([], noise)})
    assert len(set(outputs)) == 3


def test_a_worker_makes_and_describes_the_same_call(write):
    file = write("m.py", "def f(rows, epsilon, c, seed, delta=0.5): return epsilon, c, seed")
    job, options = Job(0, 2, (1,), list), CallOptions(CLAIM, {"c": [2]})
    with open_runner(f"{file}:f", options) as runner:
        outputs = runner.run([job])
    assert runner.call == "f(rows, epsilon=1.0, c=[2], seed=<fresh integer>)"
    assert "δ = 0.5" in runner.warnings[0]
    with open_runner(lambda _, epsilon, c, seed: (epsilon, c, seed), options) as here:
        assert here.run([job]) == outputs


def test_an_exception_has_the_users_line_and_a_cause(draw):
    def failing(_):
        return json.loads("{")

    (raised,) = draw(failing, size=1)
    assert (raised.file, raised.line) == (__file__, failing.__code__.co_firstlineno + 1)
    assert isinstance(raised.cause, json.JSONDecodeError)
    assert raised == Raised(raised.kind, raised.message)


def test_an_exception_in_a_worker_brings_its_traceback(draw, write):
    file = write("m.py", "def f(x):\n    return {}[x]")
    (raised,) = draw(f"{file}:f", size=1)
    assert raised.summary == f"KeyError: 0 (at {file}:2)"
    assert isinstance(raised.cause, RemoteTraceback)
    assert "return {}[x]" in str(raised.cause)
