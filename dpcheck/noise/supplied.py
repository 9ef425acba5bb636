"""Calls whose noise is supplied as plain numbers, so that the code meets nothing but its own types.

Assumes that the code draws from NumPy, or with the functions of `random`. Keeps true that each such
draw is noted, with the law and the scale that it asked for.
"""

import random
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dpcheck.core.families import GAUSSIAN, UNIFORM, Family
from dpcheck.noise.adapters import numpy_random
from dpcheck.noise.adapters.samplers import floats
from dpcheck.noise.arrays import like
from dpcheck.noise.findings import Finding
from dpcheck.noise.held_samplers import rebind_held
from dpcheck.noise.laws import LAWS, Law
from dpcheck.noise.patches import ONE_RECORDER, Function, Patches
from dpcheck.noise.places import Site, site_of
from dpcheck.noise.run import Run, active, running
from dpcheck.noise.supplied_coins import SAMPLERS

_FAMILY_OF = {law: family for family, law in LAWS.items()}
_KEY_BITS = 53


class AskedDraw(NamedTuple):
    family: Family
    scale: float
    site: Site


@dataclass
class Supplier:
    """Serves one call."""

    choose: Callable[[AskedDraw], float]
    """The next number, without its `loc`."""
    coin_seed: int
    """Calls with the same one get the same from each sampler that is no additive noise."""
    supplies_coins: bool = False
    """Coins and choices are made from uniform numbers, which are asked for as noise is."""
    coins: list[Any] = field(default_factory=list)
    """How those samplers were called."""
    sources: list[tuple[Hashable, Site]] = field(default_factory=list)
    """The state of the code's own generator at each call of a sampler."""
    guessable: Finding | None = None
    """Why the first noise whose seed is no secret is none."""

    def noise(self, law: Law, source: Hashable, sample: Any, scale: Any, loc: Any) -> Any:
        family, site = _FAMILY_OF[law], site_of()
        self.sources.append((source, site))
        if self.guessable is None and (run := active()):
            self.guessable = run.seeds.guessable([source], site)
        scales = np.full(np.shape(sample), floats(scale))
        chosen = [self.choose(AskedDraw(family, each, site)) for each in scales.ravel().tolist()]
        numbers = np.array(chosen).reshape(scales.shape)
        return like(sample, numbers if loc is None else numbers + loc)

    def coin(self, source: Hashable, sampler: Function, rng: Any, args: Any, kwargs: Any) -> Any:
        supplied = SAMPLERS.get(sampler.__name__) if self.supplies_coins else None
        if supplied is None:
            self.sources.append((source, site_of()))
            self.coins.append((sampler.__name__, args, kwargs))
        kind = (
            np.random.Generator if isinstance(rng, np.random.Generator) else np.random.RandomState
        )
        real = sampler(kind(np.random.PCG64([self.coin_seed, len(self.coins)])), *args, **kwargs)
        if supplied is None:
            return real
        return supplied(partial(self.uniforms, source), real, *args, **kwargs)

    def uniforms(self, source: Hashable, shape: tuple[int, ...]) -> Any:
        return self.noise(LAWS[UNIFORM], source, np.zeros(shape), 1.0, None)


Supply = Callable[[Supplier], AbstractContextManager[None]]


def _gauss(run: Run, _: Function, rng: Any, /, mu: Any = 0.0, sigma: Any = 1.0) -> Any:
    """Python's own sampler, which takes any σ."""
    assert run.supplier is not None
    scale = abs(float(sigma))
    noise = run.supplier.noise(LAWS[GAUSSIAN], rng.getrandbits(_KEY_BITS), 0.0, scale, None)
    return mu + (noise + (sigma - sigma))  # The zero gives the result σ's type.


def _evenly(run: Run, original: Function, rng: Any, /, *count: int) -> Any:
    """Python's other samplers are written in terms of `random()` and `_randbelow(count)`."""
    if not (run.supplier and run.supplier.supplies_coins):
        return original(rng, *count)
    number = float(run.supplier.uniforms(rng.getrandbits(_KEY_BITS), ()))
    return int(number * count[0]) if count else number


@contextmanager
def supplying(seed: int, *holders: Any) -> Iterator[Supply]:
    """Gives what each call is to be made in. `holders` are the function and its arguments."""
    patches, entropy = Patches(), random.Random(seed).getrandbits
    with ONE_RECORDER:
        try:
            numpy_random.install(patches, seed)
            for name in ("gauss", "normalvariate"):
                patches.method(random.Random, name, _gauss)
                patches.rename(getattr(random, name), getattr(vars(random)["_inst"], name))
            for name in ("random", "_randbelow"):
                patches.method(random.Random, name, _evenly)
            patches.rename(random.random, vars(random)["_inst"].random)
            patches.rebind()
            rebind_held(patches, *holders)
            yield lambda supplier: running(Run(entropy, supplier=supplier))
        finally:
            patches.undo()
