"""`random`, `secrets` and the operating system.

Assumes that they all draw through `random`, `getrandbits` or `urandom`. Keeps true that a method in
`HANDLERS` gives the law, the types and the errors of the original, and that other bits are in doubt
until they seed a generator.
"""

import functools
import os
import random
from typing import Any

import numpy as np

from dpcheck.noise import seed_lines, seeds
from dpcheck.noise.adapters.samplers import (
    floats,
    mask,
    may_be_seed,
    noise,
    seeded_with,
    whole_numbers,
)
from dpcheck.noise.coins import picked
from dpcheck.noise.coupling import order, seeds_for_rows
from dpcheck.noise.laws import EXPONENTIAL, GAUSSIAN
from dpcheck.noise.patches import Function, Patches, unseen
from dpcheck.noise.places import is_import, site_of
from dpcheck.noise.run import PUBLIC_SEED, Run, active
from dpcheck.noise.uniforms import MOST_PICKED

_URANDOM = "os.urandom, on which `secrets` and `uuid` draw too,"
_GLOBAL = vars(random)["_inst"]
_KEY_BITS = 53


def install(patches: Patches, seed: int) -> None:
    # Other methods, such as `choice`, `choices`, `randrange` and `uniform`, draw through these.
    for kind in (random.Random, random.SystemRandom):
        for name in HANDLERS:
            if kind is random.Random or name in ("random", "getrandbits", "_randbelow"):
                patches.method(kind, name, functools.partial(_sample, name), current=active)
    patches.method(random.Random, "seed", _seeded, current=active)
    for names in patches.namespaces():  # Methods that were bound before now.
        for value in list(names.values()):
            name = value.__name__ if type(value) in _BOUND else ""
            name = name.removesuffix("_with_getrandbits")
            if name in (*HANDLERS, "seed") and issubclass(type(value.__self__), random.Random):
                patches.rename(value, getattr(value.__self__, name))
    patches.function(os.urandom, _urandom, current=active)
    if hasattr(os, "getrandom"):
        patches.function(os.getrandom, unseen("os.getrandom"))


def _seeded(run: Run, original: Function, rng: Any, a: Any = None, version: int = 2) -> None:
    original(rng, a, version)
    seeds.origins["random", id(rng)] = seeds.SECRET if a is None else seeded_with(run, a)


def _older(rng: Any) -> seeds.SeedOrigin:
    if rng is _GLOBAL:
        return seeds.older(seed_lines.global_generator("random.seed"))
    return seeds.older(seed_lines.own_generator(rng, None, None, "Random"))


def _sample(name: str, run: Run, original: Function, rng: Any, /, *args: Any, **kwargs: Any) -> Any:
    draw, system = functools.partial(original, rng), isinstance(rng, random.SystemRandom)
    basic = name in ("random", "getrandbits")
    if run.own or (run.in_primitive and (system or not basic)):
        return draw(*args, **kwargs)
    if run.in_primitive:
        drawn = draw(*args, **kwargs)
        # A few bits come up twice by chance, so they cannot tell one draw from another.
        run.sources.append(source := object() if args else drawn)
        run.seeds.drew(source, ("random", id(rng)), lambda: _older(rng))
        return drawn
    if not (site := site_of()):
        drawn = draw(*args, **kwargs)
        if name == "getrandbits":  # dpcheck draws a seed that it is about to pass.
            run.seeds.hand_out([drawn], args[0])
        return drawn
    if type(rng) not in (random.Random, random.SystemRandom) or is_import(site):
        run.unseen("Python's random module")  # A subclass may have any law.
        with run.drawing():
            return draw(*args, **kwargs)
    with run.drawing():
        run.sources.append(key := rng.getrandbits(_KEY_BITS))
        if not system:
            run.seeds.drew(key, ("random", id(rng)), lambda: _older(rng))
        return HANDLERS[name](run, key, draw, *args, **kwargs)


def _below(run: Run, key: int, draw: Function, n: int) -> int:
    return _whole(run, key, draw(n), n)


def _bits(run: Run, key: int, draw: Function, k: int) -> int:
    return _whole(run, key, draw(k), 2**k)


def _whole(run: Run, key: int, sample: int, choices: int) -> int:
    if 0 < choices <= MOST_PICKED and not may_be_seed(run, choices, 1):
        return int(picked(run, key, (), choices))
    if choices > 0 and site_of() in run.located:
        run.unpaid[site_of()] = PUBLIC_SEED
        return random.Random(seeds_for_rows(run, key, 1, "choice")[0]).randrange(choices)
    whole_numbers(run, "Python's random module", key, [sample], choices)
    return sample


def _gauss(run: Run, key: int, draw: Function, mu: Any = 0.0, sigma: Any = 1.0) -> Any:
    """It keeps its second number for the next call, which `normalvariate` does not."""
    rng = draw.args[0]  # type: ignore[attr-defined]
    sample = rng.normalvariate(0.0, 1.0) * sigma
    if np.ndim(sample) or type(mu) not in (int, float):
        return mu + noise(run, GAUSSIAN, key, rng.normalvariate(0.0, 1.0), 1.0) * sigma
    return noise(run, GAUSSIAN, key, sample, abs(sigma), floats(mu))


def _exponential(run: Run, key: int, draw: Function, *args: Any, **kwargs: Any) -> Any:
    draw(*args, **kwargs)  # Raises where it would.
    return noise(run, EXPONENTIAL, key, draw(1.0), 1.0) / (*args, *kwargs.values(), 1.0)[0]


def _shuffle(run: Run, key: int, draw: Function, x: Any) -> None:
    if type(x) is not list and not (type(x) is np.ndarray and x.ndim == 1 and x.flags.writeable):
        run.unseen("Python's shuffle of what is no list")
        draw(x)
    else:
        x[:] = [x[at] for at in order(run, key, len(x), x)]


def _sampled(run: Run, key: int, draw: Function, population: Any, k: int, **options: Any) -> Any:
    """The start of a shuffle."""
    sample = draw(population, k, **options)
    if options.get("counts") is not None or len(population) > MOST_PICKED:
        run.unseen("Python's sample, with counts or from so many,")
        return sample
    return [population[at] for at in order(run, key, len(population), population)[:k].tolist()]


def _urandom(run: Run, original: Function, size: int) -> Any:
    original(size)  # Raises where the untouched code would.
    number = run.entropy(8 * int(size))
    if not (run.in_primitive or run.own):
        whole_numbers(run, _URANDOM, None, [number], 256 ** int(size))
    return number.to_bytes(size)


_BOUND = type(_GLOBAL.random), type(_GLOBAL.choice)
HANDLERS: dict[str, Function] = {
    "random": lambda run, key, draw: mask(run, key, draw()),
    "getrandbits": _bits,
    "_randbelow": _below,
    "gauss": _gauss,
    "normalvariate": _gauss,
    "expovariate": _exponential,
    "shuffle": _shuffle,
    "sample": _sampled,
}
