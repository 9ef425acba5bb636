"""Calls whose noise is supplied as plain numbers, so that the code meets nothing but its own types.

Assumes that the code draws from NumPy alone. Keeps true that each of its draws is noted, with the
law and the scale that it asked for.
"""

import random
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from dpcheck.core.families import Family
from dpcheck.noise.adapters import numpy_random
from dpcheck.noise.adapters.samplers import floats
from dpcheck.noise.arrays import like
from dpcheck.noise.laws import LAWS, Law
from dpcheck.noise.patches import Function, Patches
from dpcheck.noise.places import Site, site_of
from dpcheck.noise.rows import SharedRows
from dpcheck.noise.run import Luck, Run, running

_FAMILY_OF = {law: family for family, law in LAWS.items()}


class AskedDraw(NamedTuple):
    family: Family
    scale: float
    site: Site


@dataclass
class Supplier:
    """Serves one call."""

    ADDITIVE = frozenset(
        {"laplace", "normal", "standard_normal", "randn", "geometric"}
        | {"exponential", "standard_exponential"}
    )

    choose: Callable[[AskedDraw], float]
    """The next number, without its `loc`."""
    coin_seed: int
    """Calls with the same one get the same from each sampler that is no additive noise."""
    coins: list[Any] = field(default_factory=list)
    """How those samplers were called."""
    sources: list[tuple[Hashable, Site]] = field(default_factory=list)
    """The state of the code's own generator at each call of a sampler."""

    def noise(self, law: Law, source: Hashable, sample: Any, scale: Any, loc: Any) -> Any:
        family, site = _FAMILY_OF[law], site_of()
        self.sources.append((source, site))
        scales = np.full(np.shape(sample), floats(scale))
        chosen = [self.choose(AskedDraw(family, each, site)) for each in scales.ravel().tolist()]
        numbers = np.array(chosen).reshape(scales.shape)
        return like(sample, numbers if loc is None else numbers + loc)

    def coin(self, source: Hashable, sampler: Function, rng: Any, args: Any, kwargs: Any) -> Any:
        self.sources.append((source, site_of()))
        self.coins.append((sampler.__name__, args, kwargs))
        kind = (
            np.random.Generator if isinstance(rng, np.random.Generator) else np.random.RandomState
        )
        return sampler(kind(np.random.PCG64([self.coin_seed, len(self.coins)])), *args, **kwargs)


Supply = Callable[[Supplier], AbstractContextManager[None]]


@contextmanager
def supplying(function: Function, seed: int) -> Iterator[Supply]:
    """Adapts NumPy, and gives what each call of the function is to be made in."""
    patches, entropy = Patches([getattr(function, "__globals__", {})]), random.Random(seed)
    no_rows = SharedRows([], [])

    def supply(supplier: Supplier) -> AbstractContextManager[None]:
        return running(
            Run(set(), set(), Counter(), entropy.getrandbits, no_rows, Luck.FAIR, supplier=supplier)
        )

    try:
        numpy_random.install(patches, seed)
        patches.rebind()
        yield supply
    finally:
        patches.undo()
