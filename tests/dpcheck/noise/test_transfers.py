"""Noise that is listed, stored or rounded before it is added pays once, and no more than it can."""

import importlib.util
import math

import numpy as np
import pytest
from scipy import stats

from dpcheck import Pairs, trace
from dpcheck.noise.laws import GAUSSIAN, LAPLACE, ROUNDED, Release
from dpcheck.noise.pushes import tail

STEP = Pairs([(np.array([0.0, 2.0, 3.0]), np.array([1.0, 2.0, 3.0]))])


def run(function, samples=24, **options):
    options = options if "mu" in options else {"epsilon": 1, **options}
    return trace(function, domain=STEP, samples=samples, seed=1, **options)


def listed_in_place(x, rng, scale=1):
    noise = [rng.laplace(0, scale) for _ in x]
    x -= noise
    return x


def listed_in_pandas(x, rng, scale=1):
    return pytest.importorskip("pandas").Series(x) + [rng.laplace(0, scale) for _ in x]


def stored(x, rng, scale=1):
    noise = np.empty(len(x))
    for i in reversed(range(len(x))):
        noise[i] = -rng.laplace(0, scale / (i + 1)) * (i + 1) ** 2
    return x + noise


def stored_in_rows(x, rng, scale=1):
    noise: np.ndarray = np.zeros((2, 3), int)
    for i in range(2):
        noise[i, :] = np.rint(rng.laplace(0, 2 * scale, 3))
    return x + noise


def in_a_helper(x, rng, scale=1):
    def draw(size):
        noise = np.zeros_like(x)
        for i, number in enumerate(rng.laplace(0, scale, size)):
            noise[i] = number
        return noise

    return x - draw(3)


TIGHT = {
    "listed": lambda x, rng, scale=1: x + [rng.laplace(0, scale) for _ in x],
    "listed on the left": lambda x, rng, scale=1: [[rng.laplace(0, scale) for _ in x]] - x,
    "listed in place": listed_in_place,
    "listed in pandas": listed_in_pandas,
    "stored": stored,
    "stored in rows": stored_in_rows,
    "stored in a helper": in_a_helper,
    "round": lambda x, rng, scale=1: int(x.sum()) + round(rng.laplace(0, scale)),
    "round, then int": lambda x, rng, scale=1: x[0] - int(np.round(rng.laplace(0, scale))),
    "round an array": lambda x, rng, scale=1: x + rng.laplace(0, scale, 3).round().astype(int),
    "round each": lambda x, rng, scale=1: x + [round(n) for n in rng.laplace(0, scale, 3)],
    "round to halves": lambda x, rng, scale=1: x[0] + round(2 * rng.laplace(0, scale)) / 2,
}


@pytest.mark.parametrize("name", TIGHT)
def test_tight_noise_is_accounted_and_a_hundredth_less_is_not(name):
    function, code = TIGHT[name], TIGHT[name].__code__
    tight, short = run(function), run(function, args={"scale": 0.99})
    assert (tight.verdict, tight.total) == ("accounted", pytest.approx(1)), str(tight)
    assert (short.verdict, short.total) == ("unaccounted", pytest.approx(1 / 0.99)), str(short)
    assert function.__code__ is code


def test_rounded_gaussian_noise_costs_what_the_unrounded_does():
    result = run(lambda x, rng: x + np.around(rng.normal(0, 2, 3)), mu=0.5)
    assert (result.verdict, result.total) == ("accounted", pytest.approx(0.5))


def filled(x, rng, entries=(0, 1, 2), after=lambda noise, draws: None):
    noise, draws = np.zeros(3), [rng.laplace() for _ in x]
    noise = noise.copy()
    for i in entries:
        noise[i] = draws[i]
    return after(noise, draws), x + noise


def aliased(x, rng):
    alias = np.zeros(3)
    noise = alias
    for i in range(3):
        noise[i] = rng.laplace()
    return x + noise, alias[0] > 30


def viewed(x, rng):
    noise = np.zeros(3)
    view = noise[:]
    for i in range(3):
        noise[i] = rng.laplace()
    return x + noise, view[0] > 30


def stored_thrice(x, rng, at_once):
    noise = np.zeros(3)
    number = rng.laplace()
    for key in [slice(3)] if at_once else range(3):
        noise[key] = number
    return x + noise


def stored_as_whole(x, rng):
    noise = np.zeros(3, int)
    for i in range(3):
        noise[i] = rng.laplace()
    return x + noise


def two_laws(x, rng):
    noise = np.zeros(3)
    for i in (2, 1, 0):
        noise[i] = rng.laplace() if i else rng.normal()
    return x + noise


def one_seed(x, rng):
    noise = np.zeros(3)
    for i in (2, 1, 0):
        noise[i] = (rng if i else np.random.default_rng(0)).laplace()
    return x + noise


def rare_branch(x, rng):
    return x[0] if (noisy := x[0] + round(rng.laplace())) > 40 else noisy


LEAKY = {
    "one entry thrice": lambda x, rng: x + [rng.laplace()] * 3,
    "one entry for all": lambda x, rng: x + [rng.laplace()],  # noqa: RUF005
    "list kept": lambda x, rng: (x + (noise := [rng.laplace() for _ in x]), noise[0] > 30),
    "entry left out": lambda x, rng: filled(x, rng, (1, 2)),
    "entry overwritten": lambda x, rng: filled(x, rng, after=lambda n, _: n.__setitem__(0, 0)),
    "entry read": lambda x, rng: filled(x, rng, after=lambda noise, _: noise[0] > 30),
    "draw kept": lambda x, rng: filled(x, rng, after=lambda _, draws: draws[0] > 30),
    "aliased": aliased,
    "viewed": viewed,
    "stored thrice": lambda x, rng: stored_thrice(x, rng, False),
    "broadcast": lambda x, rng: stored_thrice(x, rng, True),
    "stored as whole": stored_as_whole,
    "two laws": two_laws,
    "one seed": one_seed,
    "fraction": lambda x, rng: x[0] / 2 + round(rng.laplace()),
    "even steps": lambda x, rng: x[0] + 2 * round(rng.laplace()),
    "unrounded kept": lambda x, rng: (x[0] + round(noise := rng.laplace()), noise > 30),
    "rounded twice": lambda x, rng: (x[0] + round(noise := rng.laplace()), round(noise) > 30),
    "rounded on one input": lambda x, rng: x[0] + (round if x[0] else np.positive)(rng.laplace()),
    "halves truncated": lambda x, rng: x[0] + int(round(rng.laplace(0, 2)) / 2),
    "sign of a floor": lambda x, rng: x[0] + (1 - 2 * x[0]) * -math.floor(rng.laplace()),
    "rare branch": rare_branch,
}


def test_the_array_that_the_leaky_twins_spoil_is_accounted():
    assert run(filled).verdict == "accounted"


@pytest.mark.parametrize("name", LEAKY)
def test_a_leaky_twin_is_never_passed(name):
    result = run(LEAKY[name], samples=100)
    assert result.verdict != "accounted"
    assert result.findings, str(result)


@pytest.mark.parametrize(("law", "real"), [(LAPLACE, stats.laplace), (GAUSSIAN, stats.norm)])
def test_the_tail_of_rounded_noise_is_exact(law, real):
    release = Release(ROUNDED[law], (), np.zeros(1), np.full(1, 2.0), 1.0)
    assert tail(release, np.array([1.6])) == pytest.approx(real.sf(3.5, scale=2))


def test_source_that_has_changed_is_not_compiled_in_place_of_the_code(tmp_path):
    source = "def f(x, rng):\n    return x + [rng.laplace(0, {}) for _ in x]\n"
    (file := tmp_path / "edited.py").write_text(source.format(1))
    spec = importlib.util.spec_from_file_location("edited", file)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    file.write_text(source.format(9))
    assert run(module.f, epsilon=0.5).verdict == "inconclusive"
