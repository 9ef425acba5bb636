"""NumPy's `Generator` and `RandomState`, and with them the functions of `numpy.random`.

Assumes that every draw goes through a public method of theirs. Keeps true that each method gives
the types, shapes and errors of the original, and that one which is not in `HANDLERS` is in doubt.
"""

import functools
from collections.abc import Callable
from types import BuiltinMethodType, MethodType
from typing import Any

import numpy as np
from numpy.random import PCG64, Generator, RandomState

from dpcheck.noise.adapters import numpy_seeds
from dpcheck.noise.adapters.samplers import floats, mask, may_be_seed, noise, whole_numbers
from dpcheck.noise.arrays import like
from dpcheck.noise.coins import drawn, flipped, picked
from dpcheck.noise.correlated import MOST_MIXED, multiplied
from dpcheck.noise.coupling import order, seeds_for_rows
from dpcheck.noise.draws import NoiseView
from dpcheck.noise.laws import CHOICE, GAUSSIAN, LAWS, Law, Release
from dpcheck.noise.patches import Function, Patches
from dpcheck.noise.places import is_import, is_users, site_of
from dpcheck.noise.run import PUBLIC_SEED, Luck, Run, active
from dpcheck.noise.traced import located
from dpcheck.noise.uniforms import MOST_PICKED

_NOT_SAMPLERS = {"bit_generator", "spawn", "get_state"}
_UNIFORM = {Generator: Generator.random, RandomState: RandomState.random_sample}
_KEY_BITS = 53
_ROUNDING = 1e-12
_LONGEST_SHUFFLE = 2**20
"""A sample from more positions than this, and than there are rows, is not taken from a shuffle."""

BoundSampler = Callable[..., Any]
"""The untouched method, bound to the user's generator."""


def install(patches: Patches, seed: int) -> None:
    numpy_seeds.install(patches, seed)
    for kind in (Generator, RandomState):
        for name in [name for name in vars(kind) if not name.startswith("_")]:
            if name not in _NOT_SAMPLERS:
                patches.method(kind, name, functools.partial(_sample, name), current=active)
    # Methods that were bound before now still lead to the originals.
    for names in patches.namespaces():
        if names is vars(np.random) or is_users(str(names.get("__file__") or "")):
            for value in list(names.values()):
                bound = type(value) in (MethodType, BuiltinMethodType)
                if bound and isinstance(value.__self__, Generator | RandomState):
                    patches.rename(value, getattr(value.__self__, value.__name__))


def _sample(name: str, run: Run, original: Function, rng: Any, /, *args: Any, **kwargs: Any) -> Any:
    run.touched.add(id(rng))
    if run.own or name in ("seed", "set_state"):
        return original(rng, *args, **kwargs)
    with run.drawing():
        uniform = _UNIFORM[Generator if isinstance(rng, Generator) else RandomState]
        run.sources.append(key := int(uniform(rng) * 2**_KEY_BITS))  # type: ignore[operator]
        numpy_seeds.note_draw(run, rng, key)
        draw = functools.partial(original, rng)
        if run.supplier and name not in ADDITIVE:
            return run.supplier.coin(key, original, rng, args, kwargs)
        if not run.in_primitive and name in HANDLERS:
            result = HANDLERS[name](run, key, draw, *args, **kwargs)
            if result is not NotImplemented:
                return result
        result = draw(*args, **kwargs)
    if run.in_primitive:
        return result
    if name in ("integers", "randint"):
        whole_numbers(run, f"NumPy's {name}", key, result, _choices(*args, **kwargs))
    else:
        run.unseen(f"NumPy's {name}")
    return result


def _choices(low: Any, high: Any = None, *args: Any, **kwargs: Any) -> float:
    """The fewest values that one of the integers can take, give or take an end point."""
    return float(
        np.min(floats(low) if high is None else floats(high) - floats(low), initial=np.inf)
    )


def _centred(
    law: Law,
    run: Run,
    key: int,
    draw: BoundSampler,
    loc: Any = 0.0,
    scale: Any = 1.0,
    size: Any = None,
) -> Any:
    if not isinstance(loc, int | float) and getattr(loc, "dtype", None) != np.float64:
        draw(loc, scale, size)  # Raises where the untouched code would, as on None.
    centre = floats(loc)
    return noise(run, law, key, draw(np.zeros(centre.shape), scale, size), scale, centre)


def _fills_array(args: Any, kwargs: Any) -> bool:
    """Whether `out` is given, by name or by position."""
    return any(isinstance(given, np.ndarray) for given in (*args[1:], kwargs.get("out")))


def _standard(law: Law, run: Run, key: int, draw: BoundSampler, *args: Any, **kwargs: Any) -> Any:
    if _fills_array(args, kwargs):
        return NotImplemented
    return noise(run, law, key, draw(*args, **kwargs), 1.0)


def _scaled(
    law: Law, run: Run, key: int, draw: BoundSampler, scale: Any = 1.0, size: Any = None
) -> Any:
    return noise(run, law, key, draw(scale, size), scale)


def _by_chance(law: Law, run: Run, key: int, draw: BoundSampler, p: Any, size: Any = None) -> Any:
    sample = draw(p, size)
    with np.errstate(divide="ignore"):
        return noise(run, law, key, sample, -1 / np.log1p(-floats(p)))


def _random(run: Run, key: int, draw: BoundSampler, *args: Any, **kwargs: Any) -> Any:
    if _fills_array(args, kwargs):
        return NotImplemented
    return mask(run, key, draw(*args, **kwargs))


def _uniform(
    run: Run, key: int, draw: BoundSampler, low: Any = 0, high: Any = 1, size: Any = None
) -> Any:
    if type(sample := draw(low, high, size)) is np.ndarray and not sample.ndim:
        return NotImplemented  # Arithmetic would make it a scalar.
    numbers = mask(run, key, sample)
    start, end = (part if part.ndim else float(part) for part in (floats(low), floats(high)))
    numbers = numbers if np.all(end - start == 1) else numbers * (end - start)
    return numbers + start if np.any(start) else numbers


def _binomial(run: Run, key: int, draw: BoundSampler, n: Any, p: Any, size: Any = None) -> Any:
    if not (floats(n) == 1).all():
        return NotImplemented
    sample = draw(n, p, size)
    return like(sample, flipped(run, key, np.shape(sample), floats(p)))


def _integers(
    run: Run, key: int, draw: BoundSampler, low: Any, high: Any = None, *args: Any, **kwargs: Any
) -> Any:
    sample = draw(low, high, *args, **kwargs)
    start, end = (floats(0), floats(low)) if high is None else (floats(low), floats(high))
    counts = end - start + bool(kwargs.get("endpoint", args[2:] and args[2]))
    small = (np.abs(start) <= MOST_PICKED) & (counts <= MOST_PICKED) & (start % 1 + end % 1 == 0)
    if may_be_seed(run, counts.min(initial=np.inf), np.size(sample)):
        return NotImplemented
    if not small.all() and site_of() in run.located:
        run.unpaid[site_of()] = PUBLIC_SEED
        return _permuted(run, key, draw, low, high, *args, what="choice", **kwargs)
    if not (small.all() and np.size(sample)) or np.broadcast(sample, counts).shape != np.shape(
        sample
    ):
        return NotImplemented
    return like(sample, start + picked(run, key, np.shape(sample), counts))


def _multinomial(run: Run, key: int, draw: Any, n: Any, pvals: Any, size: Any = None) -> Any:
    """The counts of `n` choices."""
    sample, chances = draw(n, pvals, size), floats(pvals)
    if sample.ndim > 1 or np.ndim(n) or not 0 < n <= MOST_PICKED:
        return NotImplemented
    if abs(chances.sum() - 1) > _ROUNDING:  # The last option takes what the others leave.
        chances[-1] = max(1 - chances[:-1].sum(), 0)
    found = _weighted(run, key, draw.args[0].choice, chances, int(n), True)
    return like(sample, np.bincount(found, minlength=chances.size))


def _multivariate(
    run: Run, key: int, draw: Any, mean: Any, cov: Any, size: Any = None, *args: Any, **kwargs: Any
) -> Any:
    centre, cov = floats(mean), floats(cov)
    sample, site = draw(np.zeros(centre.shape), cov, size, *args, **kwargs), site_of()
    if not (sample.size and len(cov) <= MOST_MIXED and np.isfinite(cov).all()) or is_import(site):
        return NotImplemented
    variances, axes = np.linalg.eigh(cov)
    if not np.allclose(cov, cov.T) or variances[0] < -1e-8 * variances[-1]:
        return NotImplemented  # NumPy only warns, and draws another law.
    numbers = draw.args[0].standard_normal((sample.size // len(cov), len(cov)))
    view = NoiseView.of(run, GAUSSIAN, site, (key,), numbers, numbers, 1.0)
    return located(multiplied(view, axes * np.sqrt(variances.clip(0)), 1, sample), centre, site)


def _permuted(
    run: Run, key: int, draw: Any, *args: Any, what: str = "shuffle", **kwargs: Any
) -> Any:
    kind = Generator if isinstance(draw.args[0], Generator) else RandomState
    return draw.func(kind(PCG64(seeds_for_rows(run, key, 1, what))), *args, **kwargs)


def _permutation(run: Run, key: int, draw: BoundSampler, x: Any, *args: Any, **kwargs: Any) -> Any:
    if any((*args, *kwargs.values())):
        return _permuted(run, key, draw, x, *args, **kwargs)
    length = len(draw(x, *args, **kwargs))
    rows = np.asarray(x)
    return rows[order(run, key, length, rows)] if rows.ndim else order(run, key, length)


def _shuffle(run: Run, key: int, draw: BoundSampler, x: Any, *args: Any, **kwargs: Any) -> Any:
    plain = type(x) is list or (type(x) is np.ndarray and x.ndim and x.flags.writeable)
    if args or kwargs or not plain:
        return _permuted(run, key, draw, x, *args, **kwargs)
    shuffled = order(run, key, len(x), x)
    x[:] = [x[at] for at in shuffled] if isinstance(x, list) else x[shuffled]
    return None


def _choice(
    run: Run,
    key: int,
    draw: BoundSampler,
    a: Any,
    size: Any = None,
    replace: Any = True,
    p: Any = None,
    *args: Any,
    **kwargs: Any,
) -> Any:
    if args or kwargs:
        return NotImplemented
    untouched, options = draw(a, size, replace, p), np.asarray(a)  # Raises where it would.
    count = 1 if size is None else int(np.prod(size))
    if p is not None and replace and size is not None and _is_a_coin(options):
        chances = floats(p)
        first = np.asarray(chances[0] / chances.sum())
        found = 1 - flipped(run, key, np.broadcast_shapes(size), first).ravel()
    elif p is not None:
        found = _weighted(run, key, draw, floats(p), count, bool(replace))
    elif replace:
        if (many := len(options) if options.ndim else int(a)) > MOST_PICKED:
            return NotImplemented
        shape = () if size is None else np.broadcast_shapes(size)
        found = picked(run, key, shape, many).ravel()
    elif options.ndim:  # Without replacement, a sample is the start of a shuffle.
        found = order(run, key, len(options), options)[:count]
    elif a <= _LONGEST_SHUFFLE or a in run.rows.lengths:
        found = order(run, key, int(a))[:count]
    else:
        return _permuted(run, key, draw, a, size, False)
    chosen = options[found] if options.ndim else found
    if size is not None and type(untouched) is np.ndarray:
        return chosen.reshape(untouched.shape)
    return chosen[0] if options.ndim else type(untouched)(chosen[0])


def _is_a_coin(options: Any) -> bool:
    """Either reading is sound, but only coins can sample rows."""
    return options.shape == (2,) and options.dtype.kind in "biuf" and set(options) == {0, 1}


def _weighted(
    run: Run, key: int, draw: BoundSampler, weights: Any, count: int, replace: bool
) -> Any:
    """Without replacement, each is a choice among those that the earlier ones have left."""

    def choose(count: int) -> Any:
        edges = np.cumsum(np.append(0, weights)) / weights.sum()
        if run.script:
            coins, inner = drawn(run, key, (count,), "choice"), edges[1:-1]
            run.script.cut(coins, np.arange(count), np.broadcast_to(inner, (count, inner.size)))
            return np.searchsorted(inner, coins.numbers, side="right")
        chances = weights if run.luck is Luck.FAIR else np.sign(weights)
        with np.errstate(divide="ignore"):
            logarithms = np.log(weights / weights.sum())
        release = Release(CHOICE, site_of(), logarithms, np.ones(()), count=count)
        found = run.outcome(release, lambda: draw(weights.size, count, p=chances / chances.sum()))
        release.sources = (key,)
        run.tape.append((release.site, key, (edges[found] + edges[found + 1]) / 2))
        return found.copy()

    if replace or not count:
        return choose(count)
    found = np.zeros(count, int)
    for at in range(count):
        found[at] = choose(1)[0]
        weights[found[at]] = 0
    return found


_BY_PARAMETERS: dict[tuple[str, ...], Function] = {
    ("loc", "scale"): _centred,
    ("scale",): _scaled,
    ("p",): _by_chance,
}
ADDITIVE: dict[str, Function] = {
    name: functools.partial(
        _BY_PARAMETERS[family.parameters] if name == family.sampler else _standard, law
    )
    for family, law in LAWS.items()
    for name in filter(None, (family.sampler, *family.standard))
}
HANDLERS: dict[str, Function] = {
    **ADDITIVE,
    "uniform": _uniform,
    "multivariate_normal": _multivariate,
    "multinomial": _multinomial,
    "binomial": _binomial,
    "integers": _integers,
    "randint": _integers,
    "choice": _choice,
    "permutation": _permutation,
    "permuted": _permuted,
    "shuffle": _shuffle,
    **dict.fromkeys(("random", "random_sample", "rand"), _random),
}
