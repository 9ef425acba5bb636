"""Model-written calls of all that the adapters patch, run with and without them.

`differences` compares types, shapes, dtypes and errors. `fits` gives the p-value of each law that
is charged, against what is drawn. benchmarks/adapters.py runs both at length.
"""

import copy
import functools
import importlib
import itertools
import math
import operator
import os
import random
import secrets
import types
import warnings
from collections import Counter

import numpy as np
from scipy import special, stats

from dpcheck.noise import laws
from dpcheck.noise.recorder import adapted
from dpcheck.noise.run import running
from dpcheck.noise.traced import TracedNoise, returned

ABSENT = object()
SIZES = [ABSENT, None, 0, 1, 2, (), (3, 2), [2], -1, 2.0]
LOCS = [ABSENT, 0, 1.5, np.float32(2), [1.0], [1, 2], np.ones((3, 1)), np.array(3.0), [], "a", None]
SCALES = [ABSENT, 2, 0, -1, math.nan, math.inf, [2.0], [1, 2], np.float32([1, 0]), [1, 2, 3], "a"]
DTYPES = [ABSENT, np.float32, int]
ROWS = [3, 0, -1, 1.5, np.int8(3), [], [7, 8, 9], "abc", list("abc"), (1, 2, 3), range(3), None]
ROWS += [np.ones((3, 2), "f4"), np.array(3), [{}, {}, {}], [[1], [1, 2]], np.zeros(3, "i,f")]
CHANCES = [ABSENT, None, [0.5, 0.25, 0.25], np.float32([0.1, 0.2, 0.7]), [1, 0, 0], [1, 1, 1], [1]]
NUMPY = {
    **{
        name: {"loc": LOCS, "scale": SCALES, "size": SIZES}
        for name in ("laplace", "normal", "gumbel")
    },
    **{
        name: {"size": SIZES, "dtype": DTYPES, "out": [ABSENT, None, np.zeros(2)]}
        for name in ("standard_normal", "standard_exponential", "random", "random_sample")
    },
    **{name: {0: [ABSENT, 0, 2, -1, (2,)], 1: [ABSENT, 3]} for name in ("rand", "randn")},
    "exponential": {"scale": SCALES, "size": SIZES},
    "geometric": {0: [0.5, 1, 0, 2, [0.1, 0.9], math.nan, "a"], "size": SIZES},
    "uniform": {"low": [ABSENT, 0, 1, [0], "a"], "high": [ABSENT, 1.0, [1, 1]], "size": SIZES},
    "multivariate_normal": {
        0: [[0, 0], [1, 2], [1], 1],
        1: [np.eye(2), [[1, 1], [1, 1]], [[1, 2], [2, 1]], [[2]]],
        "size": SIZES,
    },
    "multinomial": {0: [1, 3, 0, -1, [1, 2]], 1: CHANCES, "size": [ABSENT, None, 2, ()]},
    "binomial": {0: [1, 2, [1, 1], -1], 1: [0.5, 0, [0.1, 1], 2, "a"], "size": SIZES},
    **{
        name: {0: [5, 0, [2, 3], 1.5, 2**63, 2**70], 1: [ABSENT, None, 9], "size": SIZES}
        for name in ("integers", "randint")
    },
    "choice": {0: ROWS, "size": SIZES, "replace": [ABSENT, False, None, 1], "p": CHANCES},
    **{
        name: {0: ROWS, "axis": [ABSENT, 0, 1, None]}
        for name in ("permutation", "permuted", "shuffle")
    },
}


def grid(function, options):
    """Whole-number keys are positions."""
    for values in itertools.product(*options.values()):
        given = {key: v for key, v in zip(options, values, strict=True) if v is not ABSENT}
        args = [value for key, value in given.items() if isinstance(key, int)]
        yield function, args, {key: value for key, value in given.items() if isinstance(key, str)}


def method(name, make):
    """Looked up at the call, when it may be patched."""

    def call(*args, **kwargs):
        return operator.attrgetter(name)(make())(*args, **kwargs)

    call.__qualname__ = name
    return call


def numpy_calls():
    generators = np.random.default_rng(1), np.random.RandomState(1)
    for name, options in NUMPY.items():
        for rng in (rng for rng in generators if hasattr(rng, name)):
            yield grid(method(name, lambda rng=rng: rng), options)


def scipy_calls():
    states = [ABSENT, 3, np.random.default_rng(1), np.random, "a", -1]
    for name in ("norm", "laplace", "cauchy", "expon", "gumbel_r", "uniform"):
        options = {"loc": LOCS, "scale": SCALES, "size": SIZES, "random_state": states}
        yield grid(method(f"{name}.rvs", lambda: stats), options)
        yield grid(method(f"{name}.rvs", lambda: stats), {0: LOCS, 1: SCALES, 2: SIZES})
    for name in ("bernoulli", "geom", "dlaplace"):
        options = {0: [0.5, [0.1, 0.9], -1], "loc": [ABSENT, 3], "size": SIZES}
        yield grid(method(f"{name}.rvs", lambda: stats), options)


def random_calls():
    for name in ("random", "getrandbits", "seed", "gauss", "randrange", "expovariate", "choice"):
        for rng in (random, random.Random(1), random.SystemRandom()):
            if (name, rng) != ("seed", random):
                options = {0: [ABSENT, 0, 9, -1, 1.5, "a", b"a", None, [1]]}
                yield grid(method(name, lambda rng=rng: rng), options)
    for name in ("shuffle", "sample", "choices", "normalvariate", "uniform", "randint"):
        options = {0: [0, 1.5, [], [7, 8], "ab", range(3), None], 1: [ABSENT, 0, 2, -1, [1, 3]]}
        yield grid(method(name, lambda: random), options)
    yield grid(method("urandom", lambda: os), {0: [0, 2, 200, np.int8(2), -1, 1.5, None]})
    yield grid(method("randbits", lambda: secrets), {0: [0, 64, -1]})


def torch_calls():
    torch = importlib.import_module("torch")
    tensors = [torch.ones(3, 2), torch.ones(2).double(), torch.ones(()), torch.ones(0, 2)]
    tensors += [torch.ones(2, dtype=int), torch.ones(2, 3, 2, 2).half(), [1.0]]
    dtypes, sizes = [ABSENT, torch.float64, torch.bfloat16, torch.int32], [2, (), (0,), (2, 3), -1]
    extras = {"dtype": dtypes, "requires_grad": [ABSENT, True]}
    stds = [ABSENT, 2.0, 0.0, -1.0, torch.ones(2)]
    dropout = {
        0: tensors,
        "p": [0.5, 0, 1, 2],
        "training": [True, False],
        "inplace": [ABSENT, True],
    }
    catalogue = {
        **{name: {0: sizes, **extras} for name in ("randn", "rand", "randperm")},
        **{name: {0: tensors, **extras} for name in ("randn_like", "rand_like")},
        "normal": {0: [1.0, *tensors], "std": stds, "size": [ABSENT, (2,)]},
        "Tensor.normal_": {0: tensors, "mean": [ABSENT, 1], "std": stds},
        "randint": {0: [0, 5], 1: [ABSENT, 9], "size": sizes, "dtype": dtypes},
        "Tensor.random_": {0: tensors, 1: [ABSENT, 5], 2: [ABSENT, None, 9]},
        "dropout": {0: tensors, 1: [0.5], 2: [True, False]},
        **{f"nn.functional.{kind}": dropout for kind in ("dropout", "dropout1d", "dropout2d")},
        "nn.functional.alpha_dropout": dropout,
        "nn.init.kaiming_uniform_": {0: tensors},
        "from_numpy": {0: [np.ones(2), [1.0]]},
        "nn.Parameter": {0: [ABSENT, *tensors], "requires_grad": [ABSENT, False]},
    }
    for name, options in catalogue.items():
        yield grid(method(name, lambda: torch), options)


DIFFPRIVLIB = {
    "Laplace": {"delta": [ABSENT, 0.1]},
    "LaplaceBoundedDomain": {"lower": [0], "upper": [3]},
    "Geometric": {},
    "Gaussian": {"delta": [0.1]},
    "GaussianDiscrete": {"delta": [0.1]},
    "Exponential": {
        "utility": [[0, 1, 3], list(np.float32([1, 2, 2])), list(np.uint8([3, 3, 2]))],
        "measure": [ABSENT, [1, 2, 0], [3, -1, 2]],
        "candidates": [ABSENT, list("abc")],
        "monotonic": [ABSENT, True],
    },
    "PermuteAndFlip": {"utility": [[0, 1, 3]], "monotonic": [ABSENT, True]},
    "Binary": {"value0": ["a"], "value1": ["b"], "sensitivity": [ABSENT]},
}


def diffprivlib_calls():
    dp = importlib.import_module("diffprivlib")

    def randomise(name, value, **options):
        return getattr(dp.mechanisms, name)(**options).randomise(value)

    values = [1, 1.5, np.float32(1), np.int8(1), math.nan, "a", None]
    for name, own in DIFFPRIVLIB.items():
        options = {0: [name], 1: values, "epsilon": [1], "sensitivity": [1, 0]}
        yield grid(randomise, options | own)
    options = {0: [[], [0, 1], [[0.5], [math.nan]]], 1: [0.5, [0.5], [0.1, 0.9], 2]}
    options |= {"bounds": [(0, 1), (0, 0), (1, 0), [0, 1], None], "axis": [ABSENT, 0]}
    yield grid(method("tools.quantile", lambda: dp), options | {"epsilon": [1, 0, -1]})


def opendp_measurements():
    """Each with an input. A long one stands for many draws."""
    dp = importlib.import_module("opendp.prelude")
    dp.enable_features("contrib")
    m, pure, zcdp = dp.m, dp.max_divergence(), dp.zero_concentrated_divergence()

    def atom(kind):
        return dp.atom_domain(T=kind, nan=False), dp.absolute_distance(T=kind)

    def vector(kind, metric=dp.l1_distance):
        return dp.vector_domain(atom(kind)[0]), metric(T=kind)

    def table(kind, metric=dp.l01inf_distance):
        return dp.map_domain(dp.atom_domain(T=str), atom(kind)[0]), metric(atom(kind)[1])

    l2, scores = dp.l2_distance, vector(int, dp.linf_distance)
    keys = [f"{at:02}" for at in range(50)]
    yield atom(int) >> m.then_laplace(2.0), 3
    yield dp.c.make_zCDP_to_approxDP(m.make_gaussian(*atom(float), 2.0)), 0.5
    for kind, value in ((int, 3), (float, 0.25), ("f32", 0.1), ("u32", 1)):
        yield m.make_laplace(*vector(kind), 2.0), [value] * 50
        yield m.make_gaussian(*vector(kind, l2), 0.6), [value] * 50
    yield m.make_gaussian(*vector(int, l2), 40.0), [3] * 50
    yield m.make_laplace(*vector(float), 2.0), [math.nan] * 50
    sized = dp.vector_domain(atom(float)[0], size=50), dp.l1_distance(T=float)
    yield m.make_laplace(*sized, 2.0, k=1), [-1.0] * 50
    yield m.make_geometric(*vector(int), 2.0), [3] * 50
    yield m.make_geometric(*vector(int), 2.0, bounds=(0, 3)), [9] * 50
    yield m.make_noise(*vector(float), pure, 2.0), [3.0] * 50
    yield m.make_noise(*vector(int, l2), zcdp, 2.0), [3] * 50
    yield m.make_laplace_threshold(*table(int), 2.0, 4), dict.fromkeys(keys, 3)
    yield m.make_laplace_threshold(*table(int), 2.0, -4), dict.fromkeys(keys, -3)
    gaussian = table(float, dp.l02inf_distance)
    yield m.make_gaussian_threshold(*gaussian, 2.0, 4.0), dict.fromkeys(keys, 3.0)
    for measure, space in ((pure, table(float)), (zcdp, gaussian)):
        noise = m.make_noise_threshold(*space, dp.approximate(measure), 2.0, 4.0)
        yield noise, dict.fromkeys(keys, 3.0)
        yield m.make_noisy_max(*scores, measure, 2.0, negate=True), [0, 1, 3]
        yield m.make_noisy_top_k(*scores, measure, 2, 2.0), [0, 1, 3]
    with warnings.catch_warnings(action="ignore"):
        older = m.make_report_noisy_max_gumbel(*scores, 2.0, optimize="min")
    yield older, [0, 1, 3]
    yield m.make_randomized_response_bool(0.8), True
    for answer in "bz":
        yield m.make_randomized_response(list("cab"), 0.6), answer


def opendp_calls():
    values = [1, 1.5, "a", True, np.float32(1), np.array(1.0), math.nan, 2**40, None, [], (1, 2)]
    values += [[0.5], np.int32([1, 2]), np.ones(2), range(2), {}, {"a": 99}, Counter(a=99.0)]
    for measurement, value in opendp_measurements():
        yield grid(method("invoke", lambda m=measurement: m), {0: [value, *values]})


def opendp_samplers():
    return (functools.partial(*each) for each in opendp_measurements())


def pydp_methods():
    """Each with its arguments."""
    noise = importlib.import_module("pydp.algorithms.numerical_mechanisms")
    selection = importlib.import_module("pydp.algorithms.partition_selection")
    mechanisms = noise.LaplaceMechanism(2, 3), noise.GaussianMechanism(2, 0.1, 3)
    for mechanism in (*mechanisms, noise.GaussianMechanism.create_from_standard_deviation(0.5)):
        for value in (2, 2.5, np.float32(2.5)):
            yield mechanism, "add_noise", [value]
        yield mechanism, "noised_value_above_threshold", [1, 1.5]
    for name, least in itertools.product(("truncated_geometric", "laplace", "gaussian"), (None, 3)):
        strategy = selection.create_partition_strategy(name, 1, 0.3, 2, least)
        for users in (0.5, 3.5):
            yield strategy, "should_keep", [users]
        if hasattr(strategy, "threshold"):
            yield strategy, "noised_value_if_should_keep", [3]


def pydp_calls():
    values = [ABSENT, 900, 900.5, np.float32(900), np.int64(900), np.array(900.5), 2**70, "a", None]
    for owner, name, given in pydp_methods():
        yield grid(method(name, lambda o=owner: o), dict.fromkeys(range(len(given)), values))


def pydp_samplers():
    for owner, name, given in pydp_methods():
        yield functools.partial(method(name, lambda o=owner: o), *given)


def pipeline_dp_calls():
    """The results are given as names, whose text is compared."""
    dp = importlib.import_module("pipeline_dp")

    def stage(name, *args, **kwargs):
        return types.SimpleNamespace(name=list(getattr(dp.LocalBackend(), name)(*args, **kwargs)))

    def scale(epsilon, weight, kind):
        accountant = dp.PLDBudgetAccountant(epsilon, 1e-3, pld_discretization=0.5)
        accountant.request_budget(getattr(dp.aggregate_params.MechanismType, kind), weight=weight)
        accountant.compute_budgets()
        return types.SimpleNamespace(name=accountant.base_noise_std)

    options = {1: [[], [(1, "a")], None], "fn": [ABSENT, len, None], "stage_name": [ABSENT, "a"]}
    yield grid(stage, {0: ["map_values", "filter", "flat_map"], **options})
    rows = [[], [(1, "a"), (2, "b"), (1, "a")], [1], None]
    yield grid(stage, {0: ["sample_fixed_per_key"], 1: rows, "n": [ABSENT, 0, 1, 2, -1]})
    yield grid(scale, {0: [1, 2], 1: [1, 2], 2: ["LAPLACE"]})


def with_noise(table, name, size, whole):
    """The result, and whether it equals that of the same numbers in a plain array."""
    rng = np.random.default_rng(1)
    noise = rng.geometric(0.5, size) - rng.geometric(0.5, size) if whole else rng.laplace(size=size)
    result = name(copy.deepcopy(table), noise)
    numbers = returned(noise) if isinstance(noise, TracedNoise) else noise
    return result, result.equals(name(table, numbers))


def frame_calls(tables, names):
    reflected = [lambda table, noise: noise + table, lambda table, noise: noise - table]
    operations = [*(getattr(operator, name) for name in names), *reflected]
    yield grid(with_noise, {0: tables, 1: operations, 2: [None, 2, 3, (2, 2)], 3: [False, True]})


def pandas_calls():
    pd = importlib.import_module("pandas")
    tables = [pd.Series([1, 2], ["b", "a"], kind, "n") for kind in (int, "f4", "Int64", bool)]
    tables += [pd.Series([1, None], dtype="Float64"), pd.DataFrame({"a": [1, 2], "b": [0.5, 1]})]
    return frame_calls(tables, ("add", "sub", "lt", "le", "gt", "ge", "iadd", "isub"))


def polars_calls():
    pl = importlib.import_module("polars")
    tables = [pl.Series("n", [1, 2], kind) for kind in (pl.Int64, pl.Int32, pl.Float32)]
    tables += [pl.Series("n", [1.0, None])]
    yield from frame_calls(tables, ("add", "sub", "lt", "le", "gt", "ge"))
    for name in ("sample", "shuffle"):
        yield grid(method(name, lambda: tables[0]), {0: [ABSENT, 1, 3], "seed": [ABSENT, 1]})


CALLS = {
    "numpy": numpy_calls,
    "scipy": scipy_calls,
    "random": random_calls,
    "pandas": pandas_calls,
    "polars": polars_calls,
    "torch": torch_calls,
    "diffprivlib": diffprivlib_calls,
    "opendp": opendp_calls,
    "pydp": pydp_calls,
    "pipeline_dp": pipeline_dp_calls,
}


def form(value):
    value = returned(value) if isinstance(value, TracedNoise) else value
    if type(value) is tuple and value and type(value[-1]) is bool:
        return form(value[0]), value[-1]
    names = ("shape", "dtype", "dtypes", "name", "requires_grad")
    return type(value), *(str(getattr(value, name, None)) for name in names)


def outcome(function, args, kwargs):
    kept = {id(value): value for value in kwargs.values() if value is np.random}
    args, kwargs = copy.deepcopy((args, kwargs), kept)
    try:
        return form(function(*args, **kwargs))
    except Exception as error:
        return type(error)


def differences(library, most=None, seed=0):
    """How many calls were compared, at most `most` for each function, and those that differ."""
    calls = []
    for own in map(list, CALLS[library]()):
        calls += random.Random(seed).sample(own, min(most or len(own), len(own)))
    found = []
    with warnings.catch_warnings(action="ignore"):
        plain = [outcome(*call) for call in calls]
        with adapted({}, seed) as new_run:
            for call, expected in zip(calls, plain, strict=True):
                with running(new_run()):
                    if (seen := outcome(*call)) != expected:
                        found.append((call, expected, seen))
    return len(calls), found


def by_counts(drawn, chances):
    """A chi-squared test, with the rare outcomes in one cell."""
    counts, expected = Counter(drawn), {key: p * len(drawn) for key, p in chances.items()}
    if any(expected.get(key, 0) == 0 for key in counts):
        return 0.0
    cells = [(counts[key], mean) for key, mean in expected.items() if mean >= 10]
    rest = len(drawn) - sum(seen for seen, _ in cells), len(drawn) - sum(m for _, m in cells)
    cells += [rest] if rest[1] > 1e-3 else []
    return stats.chi2.sf(sum((seen - m) ** 2 / m for seen, m in cells), max(len(cells) - 1, 1))


def on_the_integers(drawn, log_weight):
    points = np.arange(-200, 201)
    return by_counts(drawn, dict(zip(points, special.softmax(log_weight(points)), strict=True)))


def permute_and_flip(scores):
    stops, chances = np.exp(scores - scores.max()), Counter()
    for turns in itertools.permutations(range(len(scores))):
        reached = 1 / math.factorial(len(scores))
        for at in turns:
            chances[at] += reached * stops[at]
            reached *= 1 - stops[at]
    return chances


def fit(releases):
    """Of what came out, to the law that these releases of one call were charged for."""
    first, name = releases[0], releases[0].law.name
    outcomes = np.concatenate(
        [np.ravel(r.outcome[0] if isinstance(r.outcome, tuple) else r.outcome) for r in releases]
    )
    if first.law is laws.CHOICE:
        return by_counts(outcomes, dict(enumerate(np.exp(first.value))))
    if first.law is laws.SELECTION:
        return by_counts(outcomes, permute_and_flip(first.value / first.scale))
    if name == "exponential over ranks":
        low, high, share = first.public
        edges = np.array([low, *first.detail, high])
        ranks = np.abs(np.arange(len(edges) - 1) - share * len(first.detail))
        masses = np.cumsum([0, *np.diff(edges) * np.exp(-ranks / first.scale)])
        return stats.kstest(np.interp(outcomes, edges, masses / masses[-1]), "uniform").pvalue
    if name == "bounded Laplace":
        low, high, at = map(stats.laplace(first.value, first.scale).cdf, (*first.public, outcomes))
        return stats.kstest((at - low) / (high - low), "uniform").pvalue
    noise = outcomes - np.concatenate([np.ravel(r.value) for r in releases])
    scales = np.concatenate([np.ravel(r.scale) for r in releases])
    if first.law.whole:
        power = {"geometric": 1, "discrete Gaussian": 2}[name]
        step = np.ravel(first.public)[0]
        return on_the_integers(
            noise / step, lambda k: -(abs(k * step / scales[0]) ** power) / power
        )
    (family,) = (family for family, law in laws.LAWS.items() if law is first.law)
    below = family.tail(np.abs(noise / scales), 1.0)
    return stats.kstest(np.where(noise < 0, below, 1 - below), "uniform").pvalue


def numpy_laws(n, rng):
    x, scales = np.arange(1.0, n + 1), np.linspace(1, 9, n)
    for g in (rng, np.random.RandomState(rng.integers(2**32))):
        yield lambda g=g: g.laplace(x, scales)
        yield lambda g=g: x - 3 * g.laplace(0, 2, n)
        yield lambda g=g: g.normal(x, scales)
        yield lambda g=g: x + (g.standard_normal(n) - g.normal(0, 2, n))
        yield lambda g=g: x + g.exponential(2, n) - g.exponential(2, n)
        yield lambda g=g: x + (g.standard_exponential(n) - g.standard_exponential(n))
        yield lambda g=g: x + 2 * (g.geometric(0.3, n) - g.geometric(0.3, n))
        yield lambda g=g: g.choice(3, n, p=[0.2, 0.7, 0.1])
    yield lambda: x + np.random.randn(n) / 2
    yield lambda: x + np.log(rng.random(n) / rng.random(n))
    yield lambda: x + np.sqrt(-2 * np.log(rng.random(n))) * np.sin(2 * np.pi * rng.random(n))
    yield lambda: x + np.floor(rng.exponential(2, n)) - np.floor(rng.exponential(2, n))


def scipy_laws(n, rng):
    yield lambda: stats.norm.rvs(np.ones(n), 3, random_state=rng)
    yield lambda: np.ones(n) + stats.laplace(scale=3).rvs(n, rng)
    yield lambda: np.ones(n) + stats.dlaplace.rvs(0.4, size=n, random_state=rng)
    yield lambda: np.ones(n) + stats.laplace.ppf(rng.random(n), scale=3)
    yield lambda: stats.norm.ppf(rng.random(n), np.ones(n), 3)


def pandas_laws(n, rng):
    pd = importlib.import_module("pandas")
    yield lambda: pd.Series(range(n)) - rng.laplace(0, 2, n)
    yield lambda: pd.Series(range(n)) + 3 * pd.Series(rng.normal(size=n))


def polars_laws(n, rng):
    yield lambda: importlib.import_module("polars").Series(range(n)) + rng.laplace(0, 2, n)


def torch_laws(n, rng):
    torch = importlib.import_module("torch")
    x = torch.ones(n)
    yield lambda: x + 2 * torch.randn(n)
    yield lambda: x.clone().add_(torch.randn_like(x), alpha=-3)
    yield lambda: torch.normal(x, torch.linspace(1, 9, n))
    yield lambda: x + torch.empty(n).normal_(0, 2)
    yield lambda: torch.empty(n).normal_(5, 2)


def diffprivlib_laws(n, rng):
    dp = importlib.import_module("diffprivlib")
    n //= 30  # Each draw is a call.
    values = {"Exponential": None, "PermuteAndFlip": None, "Binary": "b"}

    def repeated(name, options, retuned):
        mechanism = getattr(dp.mechanisms, name)(**options)
        mechanism.epsilon = retuned or mechanism.epsilon
        return [mechanism.randomise(values.get(name, 1)) for _ in range(n)]

    for name, own in DIFFPRIVLIB.items():
        given = {"epsilon": [1], "sensitivity": [2], **own, "candidates": [ABSENT]}
        for turn, (_, _, options) in enumerate(grid(None, given)):
            for retuned in (None, 0.25) if turn == 0 else (None,):
                yield functools.partial(repeated, name, options, retuned)
    for bounds in ((0, 1), (0, 1e-6)):
        yield lambda b=bounds: [dp.tools.median([0, 0.2, 1e-6], 3, b) for _ in range(n // 2)]


LAWS = {
    "numpy": numpy_laws,
    "scipy": scipy_laws,
    "pandas": pandas_laws,
    "polars": polars_laws,
    "torch": torch_laws,
    "diffprivlib": diffprivlib_laws,
}


def fits(library, n, seed=0):
    """The name of each law that is charged, and the p-value of about `n` draws."""
    importlib.import_module(library)
    with adapted({}, seed) as new_run:
        runs = []
        for draw in list(LAWS[library](n, np.random.default_rng(seed))):
            with running(run := new_run()):
                draw()
            assert not run.doubts, run.doubts
            runs.append(run)
    return [(run.releases[0].law.name, fit(run.releases)) for run in runs]


STOOD_IN = {"opendp": opendp_samplers, "pydp": pydp_samplers}
"""Libraries that take no seed, whose noise their adapter draws itself."""


def outcomes(sampler, n):
    """At least `n` numbers. What is left out is -99, and a short list is one number."""
    found = []
    while len(found) < n:
        drawn = sampler()
        if isinstance(drawn, dict):
            drawn = [drawn.get(key, -99) for key in sampler.args[0]]
        elif not isinstance(drawn, list) or len(drawn) < 9:
            drawn = [drawn if isinstance(drawn, int | float) else hash(str(drawn)) % 9973]
        found += drawn
    return np.array(found, float)


def alike(first, second):
    """The p-value that two samples have one law: by their deciles, and by their spread."""
    both = np.concatenate([first, second])
    edges = np.unique(np.quantile(both, np.linspace(0, 1, 11), method="nearest"))
    cells = [
        np.searchsorted(edges, x) + np.searchsorted(edges, x, "right") for x in (first, second)
    ]
    table = np.array([np.bincount(own, minlength=23) for own in cells])
    spreads = [np.abs(x - both.mean()) for x in (first, second)]
    spread = stats.ttest_ind(*spreads).pvalue if np.ptp(np.concatenate(spreads)) else 1
    return min(stats.chi2_contingency(table[:, table.any(axis=0)]).pvalue, spread)


def likenesses(library, n, seed=0):
    """For each sampler, the p-value that it gives the same with and without its adapter."""
    samplers = list(STOOD_IN[library]())
    plain = [outcomes(sampler, n) for sampler in samplers]
    with adapted({}, seed) as new_run, running(run := new_run()):
        traced = [outcomes(sampler, n) for sampler in samplers]
    assert not run.doubts, run.doubts
    return list(map(alike, plain, traced))
