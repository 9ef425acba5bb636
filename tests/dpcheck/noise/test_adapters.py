"""Each adapter beside its library, and what its catalogue lacks."""

import contextlib
import functools
import itertools
import random

import numpy as np
import pytest
from adapter_catalogue import (
    CALLS,
    DIFFPRIVLIB,
    LAWS,
    NUMPY,
    STOOD_IN,
    by_counts,
    differences,
    fits,
    likenesses,
    opendp_measurements,
)
from scipy import stats

from dpcheck import Vectors, trace
from dpcheck.core.families import FAMILIES
from dpcheck.noise import adapters, coupling
from dpcheck.noise.adapters import numpy_random
from dpcheck.noise.recorder import adapted
from dpcheck.noise.run import running

LEAST_P = 1e-4


def not_in_doubt(calls):
    """The names of those calls that leave no doubt, not even of a failure."""
    with adapted({}, 0) as new_run:
        runs = {name: new_run() for name in calls}
        for name, call in calls.items():
            with running(runs[name]):
                call()
    return {name for name, run in runs.items() if not (run.doubts or run.unpaid)}


def test_the_catalogue_has_every_adapter_and_every_handler():
    assert {library.split(".")[0] for library in adapters._ADAPTERS} == CALLS.keys()
    assert numpy_random.HANDLERS.keys() == NUMPY.keys()


@pytest.mark.parametrize("library", CALLS)
def test_types_shapes_and_errors_are_the_librarys(library):
    pytest.importorskip(library)
    count, found = differences(library, most=80)
    assert count
    assert not found


@pytest.mark.parametrize("library", LAWS)
def test_the_law_that_is_charged_fits_what_is_drawn(library):
    pytest.importorskip(library)
    found = fits(library, 5_000)
    assert min(p for _, p in found) > LEAST_P, found


@pytest.mark.parametrize("library", STOOD_IN)
def test_what_stands_in_for_a_compiled_sampler_draws_as_that_does(library):
    """These take no seed, so a false alarm is made very rare."""
    pytest.importorskip(library)
    found = likenesses(library, 150)
    assert min(found) > LEAST_P**2, found


def test_a_replay_alone_meets_fair_shuffles_and_coins():
    rng, orders, coins = np.random.default_rng(0), [], []
    with adapted({}, 0) as new_run:
        for _ in range(600):
            with running(recorded := new_run()):
                rng.random(2), rng.permutation([5, 6, 5, 7])
            replay = new_run()
            replay.recording = coupling.realigned(recorded, {0: 1, 1: 0})
            with running(replay):
                orders.append(tuple(rng.permutation([7, 5, 8])))
                coins.append(tuple(rng.random(3) < 0.5))
    assert by_counts(orders, dict.fromkeys(itertools.permutations([7, 5, 8]), 1 / 6)) > LEAST_P
    assert by_counts(coins, dict.fromkeys(itertools.product([0, 1], repeat=3), 1 / 8)) > LEAST_P


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_every_other_sampler_of_numpy_is_refused():
    def draw(rng, name):
        arguments = [(), (3,), (3, 0.5), (3, 3, 3), (1, 2, 3), (3, [1]), ([0], [[1]]), ([1, 1], 1)]
        for given in [*arguments, ([1, 1],), (0.5,)]:
            with contextlib.suppress(TypeError, ValueError):
                return getattr(rng, name)(*given)

    calls = {
        (type(rng), name): functools.partial(draw, rng, name)
        for rng in (np.random.default_rng(0), np.random.RandomState(0))
        for name in set(dir(rng)) - NUMPY.keys() - {"seed", "spawn", "get_state", "set_state"}
        if callable(getattr(rng, name)) and not name.startswith("_")
    }
    assert len(calls) > 50
    assert not not_in_doubt(calls)


def test_every_other_law_of_scipy_is_refused():
    laws = {n: law for n, law in vars(stats).items() if getattr(law, "numargs", None) == 0}
    calls = {name: lambda law=law: law.rvs() for name, law in laws.items()}
    calls["discrete"] = lambda: stats.poisson.rvs(1)
    listed = {family.scipy for family in FAMILIES if family.scipy}
    assert not_in_doubt(calls) == listed | {"expon", "gumbel_r"}


def test_every_other_sampler_of_random_is_refused():
    arguments = {"choice": [[1, 2]], "choices": [[1, 2]], "sample": [[1, 2], 1], "random": []}
    arguments |= {"shuffle": [[1, 2]], "binomialvariate": [9, 0.5]}
    arguments |= {
        name: [2] for name in ("expovariate", "paretovariate", "getrandbits", "randbytes")
    }
    names = {name for name in random.__all__ if name.islower()} - {"seed", "getstate", "setstate"}
    calls = {n: lambda n=n: str(getattr(random, n)(*arguments.get(n, (1, 3)))) for n in names}
    followed = {"random", "uniform", "gauss", "normalvariate", "expovariate", "shuffle", "sample"}
    assert not_in_doubt(calls) - {"binomialvariate", "lognormvariate"} <= followed


def test_every_operator_that_pytorch_tags_as_random_is_watched():
    torch = pytest.importorskip("torch")
    from dpcheck.noise.adapters.pytorch import MAY_DRAW, SAMPLERS

    public = {n for owner in (torch, torch.Tensor, torch.nn.functional) for n in vars(owner)}
    public = (public | set(dir(torch.Tensor))) - {"random"}  # That one is a module.
    random_ones = set()
    for full in torch._C._dispatch_get_all_op_names():
        name, _, overload = full.removeprefix("aten::").partition(".")
        if name in public and not name.startswith(("_", "miopen")):
            operator = getattr(getattr(torch.ops.aten, name), overload or "default")
            if torch.Tag.nondeterministic_seeded in operator.tags:
                random_ones.add(name)
    assert len(random_ones) > 20
    assert random_ones <= SAMPLERS | MAY_DRAW
    x, attend = torch.ones(1, 2, 2), torch.nn.functional.scaled_dot_product_attention
    assert not_in_doubt({p: lambda p=p: attend(x, x, x, dropout_p=p) for p in (0, 0.5)}) == {0}


def test_every_other_mechanism_of_diffprivlib_is_refused():
    m = pytest.importorskip("diffprivlib.mechanisms")
    from dpcheck.noise.adapters.diffprivlib_mechanisms import HANDLERS

    assert {kind.__name__ for kind in HANDLERS} == DIFFPRIVLIB.keys()
    one = {"epsilon": 1, "sensitivity": 1}
    others = [
        (m.Staircase(**one), 1),
        (m.Snapping(**one, lower=0, upper=9), 1),
        (m.LaplaceBoundedNoise(**one, delta=0.1), 1),
        (m.Uniform(delta=0.1, sensitivity=1), 1),
        (m.Bingham(**one), np.eye(2)),
        (m.Vector(epsilon=1, function_sensitivity=1, dimension=2), len),
    ]
    calls = {kind: lambda kind=kind, x=x: str(kind.randomise(x)) for kind, x in others}
    assert not not_in_doubt(calls)


def test_polars_samples_are_followed_but_for_those_with_replacement():
    pl = pytest.importorskip("polars")
    frame = pl.DataFrame({"n": [1, 2]})
    calls = {
        "frame": lambda: frame.sample(1),
        "series": lambda: frame["n"].shuffle(),
        "with replacement": lambda: frame.sample(1, with_replacement=True),
        "seeded": lambda: frame["n"].shuffle(seed=1),
    }
    assert not_in_doubt(calls) == {"frame", "series", "seeded"}


def test_all_else_that_draws_in_opendp_is_refused():
    dp = pytest.importorskip("opendp.prelude")
    from dpcheck.noise.adapters.opendp_measurements import HANDLERS

    listed = {each.__opendp_dict__["__function__"] for each, _ in opendp_measurements()}
    assert HANDLERS.keys() <= listed
    space = dp.atom_domain(T=int), dp.absolute_distance(T=int)
    laplace = dp.m.make_laplace(*space, 1.0)
    session = dp.c.make_adaptive_composition(*space, laplace.output_measure, 1, [1.0])(0)
    bits = dp.bitvector_domain(max_weight=1), dp.discrete_distance()
    wide = dp.m.make_laplace(dp.atom_domain(T="i64"), dp.absolute_distance(T="i64"), 1.0)
    calls = {
        "call": lambda: laplace(1),
        "function": lambda: laplace.function(1),
        "session": lambda: session(laplace),
        "composition": lambda: dp.c.make_composition([laplace])(1),
        "bits": lambda: dp.m.make_randomized_response_bitvec(*bits, 0.5)(b"\x01"),
        "beyond floats": lambda: wide(2**60),
    }
    assert not_in_doubt(calls) == {"call"}


def test_all_else_that_draws_in_python_dp_is_refused():
    compiled = pytest.importorskip("pydp")._pydp
    from pydp.algorithms import laplacian, quantile_tree

    calls = {
        "count": lambda: laplacian.Count(1).quick_result([1]),
        "sum": lambda: laplacian.BoundedSum(1, 0, 0, 1).result(),
        "median": lambda: laplacian.Median(1, 0, 0, 1).quick_result([1]),
        "tree": lambda: quantile_tree.QuantileTree(0, 1, 2, 2).compute_quantiles(1, 0, 1, 1, [0.5]),
        "law": lambda: compiled._distributions.LaplaceDistribution(1, 1).sample(),
        "uniform": lambda: compiled._util.UniformDouble(),
    }
    assert not not_in_doubt(calls)


@pytest.mark.parametrize(
    "mechanism",
    [lambda x: stats.laplace.rvs(loc=x[0]).clip(0), lambda x: float(stats.laplace.rvs(loc=[x[0]]))],
)
def test_scipy_gives_a_numpy_scalar(mechanism):
    result = trace(mechanism, epsilon=1, domain=Vectors(1), samples=24, seed=0)
    assert (result.verdict, result.total) == ("accounted", pytest.approx(1))
