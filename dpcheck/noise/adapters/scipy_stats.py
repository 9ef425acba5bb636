"""`scipy.stats.norm` and `laplace`. Other laws are noticed through NumPy."""

from typing import Any

import numpy as np
from scipy import stats

from dpcheck.noise.patches import Function, Patches, unseen
from dpcheck.noise.run import Run

_SAMPLERS = {type(stats.norm): "normal", type(stats.laplace): "laplace"}


def install(patches: Patches, seed: int) -> None:
    for family in (stats.rv_continuous, stats.rv_discrete):
        patches.method(family, "rvs", _rvs)


def _rvs(run: Run, original: Function, law: Any, /, *args: Any, **kwargs: Any) -> Any:
    if type(law) not in _SAMPLERS:
        return unseen(f"scipy.stats.{law.name}")(run, original, law, *args, **kwargs)
    return _draw(law, *args, **kwargs)


def _draw(
    law: Any, loc: Any = 0, scale: Any = 1, size: Any = None, random_state: Any = None
) -> Any:
    """SciPy would add `loc` to noise that it has drawn around 0, even where `loc` is 0."""
    rng = law.random_state if random_state is None else random_state
    if isinstance(rng, int | np.integer):
        rng = np.random.RandomState(rng)
    return getattr(rng, _SAMPLERS[type(law)])(loc, scale, size)
