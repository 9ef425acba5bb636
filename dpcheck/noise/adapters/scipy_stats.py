"""The laws of `scipy.stats` that the catalogue names.

Assumes that each is the law of the family's NumPy sampler. Keeps true that arguments are read by
SciPy itself, and that any other law is in doubt.
"""

from typing import Any

import numpy as np
from scipy import stats

from dpcheck.core.families import FAMILIES
from dpcheck.noise.patches import Function, Patches, unseen
from dpcheck.noise.run import Run

_SAMPLERS = {type(getattr(stats, f.scipy)): str(f.sampler) for f in FAMILIES if f.scipy}


def install(patches: Patches, seed: int) -> None:
    for family in (stats.rv_continuous, stats.rv_discrete):
        patches.method(family, "rvs", _rvs)


def _rvs(run: Run, original: Function, law: Any, /, *args: Any, **kwargs: Any) -> Any:
    """SciPy would add `loc` to noise that it has drawn around 0, even where `loc` is 0."""
    if type(law) in _SAMPLERS:
        own = {name: value for name, value in kwargs.items() if name != "random_state"}
        _, loc, scale, size = law._parse_args_rvs(*args, **own)
        if loc.dtype.kind in "biuf" and scale.dtype.kind in "biuf":
            if not (scale.any() and (scale >= 0).all()):  # It raises, or draws nothing.
                return original(law, *args, **kwargs)
            given = kwargs.get("random_state")
            rng = law.random_state if given is None else given
            rng = np.random.RandomState(rng) if isinstance(rng, int | np.integer) else rng
            if sampler := getattr(rng, _SAMPLERS[type(law)], None):
                drawn = sampler(loc, np.abs(scale), shape := np.broadcast_shapes(size, loc.shape))
                return drawn if shape else drawn[()]
    return unseen(f"scipy.stats.{law.name}")(run, original, law, *args, **kwargs)
