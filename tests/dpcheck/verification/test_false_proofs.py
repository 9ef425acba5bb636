"""Leaks that turn on a corner of Python or NumPy are not proved. No replay helps here."""

import math

import numpy as np
import pytest
from verifier_styles import conjecture, rows

from dpcheck import Pairs
from dpcheck.core.budget import Budget
from dpcheck.verification.judge.neighbours import Neighbours, Number, neighbours_of
from dpcheck.verification.outcome import Proved, Unknown
from dpcheck.verification.prover import prove

BITS = rows(Number(int, 0, 1))
THREE = Neighbours("replace", Number(int, 0, 9), 3, 3)


def outcome(function, neighbours=BITS, epsilon=1.0):
    return prove(conjecture(function, neighbours, epsilon=epsilon), Budget())


def is_proved(function, neighbours=BITS, epsilon=1.0):
    found = outcome(function, neighbours, epsilon)
    assert not (isinstance(found, Unknown) and "could not be" in found.reason)
    return isinstance(found, Proved)


LEVELS = np.array([4, 7])


def under_each_level(marks):
    marks = np.array(marks)
    return marks[marks > 1] < LEVELS[:, None]


@pytest.mark.parametrize(
    "leak",
    [
        lambda q, rng: rng.laplace(under_each_level(q).mean(1), 2 / 3),
        lambda q, rng: under_each_level(q).shape,
        lambda q, rng: under_each_level(q).size,
        lambda q, rng: np.zeros_like(under_each_level(q)),
    ],
)
def test_the_width_of_a_table_can_be_private(leak):
    assert not is_proved(leak, THREE)


def test_a_table_of_private_width_can_be_counted():
    assert is_proved(lambda q, rng: rng.laplace(under_each_level(q).sum(1), 2), THREE)


def test_a_table_of_private_width_stays_a_table_when_changed_on_one_path():
    def leak(q, rng):
        table = under_each_level(q) * 1
        if rng.laplace() > 0:
            table += 1
        return q[0] if table.ndim == 2 else 0

    assert not is_proved(leak, THREE)


def one_draw_for_each_round(q, rng):
    noise, out = rng.laplace(), []
    for is_real in rng.permutation([False, True]):
        out.append(noise + (len(q) if is_real else 0))
    return out


def one_draw_for_each_key(q, rng):
    noise = rng.laplace()
    return sorted(rng.permutation(2), key=lambda k: noise + len(q) if k else noise)


@pytest.mark.parametrize("leak", [one_draw_for_each_round, one_draw_for_each_key])
def test_one_shift_serves_every_round_of_a_loop_that_is_not_modelled(leak):
    assert not is_proved(leak)


def test_a_loop_that_is_not_modelled_may_read_noisy_values_and_guide_later_noise():
    def private(q, rng):
        count, out = len(q) + rng.laplace(0, 2), []
        for is_real in rng.permutation([False, True]):
            out.append(count if is_real else 0)
        return out, rng.laplace(len(q) if out[0] else sum(q), 2)

    assert is_proved(private)


def empty_of_default_type(q, rng):
    cell = np.empty(1, None)
    cell[0] = len(q) / 10
    return cell


def converted_to_default_type(q, rng):
    cell = np.array([sum(q)]).astype(None)
    cell[0] = sum(q) / 10
    return cell


@pytest.mark.parametrize("leak", [empty_of_default_type, converted_to_default_type])
def test_the_default_type_of_an_array_is_float(leak):
    assert not is_proved(leak)


def test_the_budget_has_the_type_that_the_call_gives_it():
    def truncating(q, epsilon, rng):
        scales = np.array([epsilon])
        scales[0] = 1 / epsilon
        return rng.laplace(len(q), scales[0])

    assert is_proved(truncating, epsilon=2.0)
    given = conjecture(truncating, BITS, {"epsilon": 2}, epsilon=2.0)
    assert not isinstance(prove(given, Budget()), Proved)


@pytest.mark.parametrize(
    "leak",
    [
        lambda q, rng: rng.laplace(0, [len(q) - 2], 0),
        lambda q, rng: rng.normal([], np.array([len(q) - 2])),
        lambda q, rng: rng.exponential([[len(q) - 2]], (1, 0)),
        lambda q, rng: rng.geometric([0.5 if q else 2], 0),
        lambda q, rng: rng.laplace(0, -0.0) if q else 0.0,
        lambda q, rng: rng.laplace(0, -(len(q) / 2 - len(q) / 2)) if q else 0.0,
    ],
)
def test_numpy_checks_each_scale_even_if_it_draws_nothing(leak):
    assert not is_proved(leak)


def swapped(box, value):
    box[0] = value
    return 1


def starred_argument_is_unpacked_last(q, rng):
    box = [0]
    return max(*box, 0) + (lambda first, other: first)(*box, other=swapped(box, len(q)))


def starred_generator_runs_after_the_keywords(q, rng):
    box = [len(q)]
    return (lambda first, other: other)(*(swapped(box, 0) for _ in "a"), other=box[0])


def conversion_follows_the_format(q, rng):
    box = [0]
    return f"{box!r:{swapped(box, len(q))}}"


def percent_formats_as_it_goes(q, rng):
    box = [len(q)]
    return "%s %s" % (box, swapped(box, 0))  # noqa: UP031


def sum_reads_each_element_as_it_comes(q, rng):
    def boxes():
        yield (box := [len(q)])
        box[0] = 0

    return sum(boxes(), list(rng.permutation(2)))


@pytest.mark.parametrize(
    "leak",
    [
        starred_argument_is_unpacked_last,
        starred_generator_runs_after_the_keywords,
        conversion_follows_the_format,
        percent_formats_as_it_goes,
        sum_reads_each_element_as_it_comes,
    ],
)
def test_operands_are_read_when_python_reads_them(leak):
    assert not is_proved(leak)


def by_length(long, short, use):
    """Sorting makes the proof go entry by entry, with one program for each length."""
    return lambda q, rng: use(long if len(sorted(q)) > 1 else short, rng.laplace(len(q)), rng)


@pytest.mark.parametrize(
    ("long", "short", "use"),
    [
        (np.exp, math.exp, lambda f, x, _: f(x)),
        (pow, math.pow, lambda f, x, _: f(np.float64(x), 0.5)),
        (np.floor_divide, np.divide, lambda f, x, _: x if int(x) else f(1, np.int64(x))),
        ((1, 2), [1, 2], lambda labels, x, _: labels[int(x)]),
        ((1, 2), [1, 2], lambda labels, x, _: labels.index(int(x))),
        (np.ones((2, 3)), np.ones((3, 2)), lambda table, x, _: table[2, 2] if x > 0 else 0),
        (np.random, None, lambda other, _, rng: (rng if other is None else other).choice([[1]])),
    ],
)
def test_what_fails_at_one_site_can_differ_with_the_length(long, short, use):
    assert not is_proved(by_length(long, short, use))
    assert is_proved(by_length(long, long, use))


@pytest.mark.parametrize(
    "use",
    [
        lambda w, rng: rng.random() < w[0] / w.sum(),
        lambda w, rng: rng.binomial(1, w[0] * w.sum() ** -1),
        lambda w, rng: np.searchsorted(np.cumsum(w / w.sum()), rng.random()),
        lambda w, rng: rng.choice(2, p=w * [0, 1] / w[1]),
        lambda w, rng: [math.log(sum(w)), rng.permutation(2)][1],
        lambda w, rng: w.sum() > 0,
        lambda w, rng: 1 if w[0] else 0,
    ],
)
def test_weights_that_can_all_underflow_are_not_taken_for_positive(use):
    def select(q, rng):
        return use(np.exp(q / 4), rng)

    assert is_proved(select, Neighbours("one", Number(float, -9, 0), 2, 2))
    assert not is_proved(select, Neighbours("one", Number(float, None, 0), 2, 2))


@pytest.mark.parametrize(
    "step", [lambda rng: np.array_split(np.arange(3), 2), lambda rng: rng.choice([], size=0)]
)
def test_a_failure_of_the_model_does_not_end_a_path(step):
    def leak(q, rng):
        if rng.laplace() < 12:
            return 0
        step(rng)
        return q[0]

    assert not is_proved(leak, THREE)


def test_listed_inputs_can_differ_in_the_sign_of_a_zero():
    assert is_proved(lambda q: q[0] * 0.0, neighbours_of(Pairs([([1], [2])])))
    assert not is_proved(lambda q: q[0] * 0.0, neighbours_of(Pairs([([1], [-1])])))


def test_the_arrays_of_a_computed_result_can_overlap():
    def written(q, cuts):
        head, _, tail = np.split([1.0, 2.0, 3.0], cuts)
        head[-1] = q[0]
        return tail

    assert is_proved(lambda q: written(q, [1, 2]), THREE)
    assert not is_proved(lambda q: written(q, [2, 1]), THREE)
