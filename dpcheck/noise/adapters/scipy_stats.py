"""The laws of `scipy.stats` that NumPy's samplers, or a formula of a uniform number, can draw.

Assumes that each is the law of the family's NumPy sampler. Keeps true that arguments are read by
SciPy itself, and that any other law is in doubt.
"""

from typing import Any

import numpy as np
from scipy import special, stats

from dpcheck.core.families import FAMILIES
from dpcheck.noise.patches import Function, Patches, unseen
from dpcheck.noise.run import Run
from dpcheck.noise.traced import is_standard_uniform

_SAMPLERS = {type(getattr(stats, f.scipy)): str(f.sampler) for f in FAMILIES if f.scipy}
_SAMPLERS[type(stats.gumbel_r)] = "gumbel"
_AROUND_ZERO: dict[type, Function] = {
    type(stats.expon): lambda rng, size: rng.standard_exponential(size),
    type(stats.geom): lambda rng, size, p: rng.geometric(p, size),
    type(stats.dlaplace): lambda rng, size, a: (
        rng.geometric(-np.expm1(-a), size) - rng.geometric(-np.expm1(-a), size)
    ),
}
_COINS = {type(law) for law in (stats.bernoulli, stats.binom, stats.randint, stats.uniform)}
"""SciPy hands these to NumPy's samplers, which are followed or in doubt."""
_QUANTILES: dict[type, Function] = {
    type(stats.norm): special.ndtri,
    type(stats.laplace): lambda u: -np.sign(u - 0.5) * np.log(1 - 2 * abs(u - 0.5)),
    type(stats.expon): lambda u: -np.log1p(-u),
    type(stats.gumbel_r): lambda u: -np.log(-np.log(u)),
}


def install(patches: Patches, seed: int) -> None:
    for family in (stats.rv_continuous, stats.rv_discrete):
        patches.method(family, "rvs", _rvs)
    patches.method(stats.rv_continuous, "ppf", _ppf)


def _rvs(run: Run, original: Function, law: Any, /, *args: Any, **kwargs: Any) -> Any:
    """SciPy would add `loc` to noise that it has drawn around 0, even where `loc` is 0."""
    if type(law) in _COINS:
        return original(law, *args, **kwargs)
    if type(law) in _SAMPLERS or type(law) in _AROUND_ZERO:
        own = {name: value for name, value in kwargs.items() if name != "random_state"}
        shapes, loc, scale, size = law._parse_args_rvs(*args, **own)
        whole = isinstance(law, stats.rv_discrete)
        if loc.dtype.kind in ("iu" if whole else "biuf") and scale.dtype.kind in "biuf":
            if not (scale.any() and (scale >= 0).all() and np.all(law._argcheck(*shapes))):
                return original(law, *args, **kwargs)  # It raises, or draws nothing.
            given = kwargs.get("random_state")
            rng = law.random_state if given is None else given
            rng = np.random.RandomState(rng) if isinstance(rng, int | np.integer) else rng
            shape = np.broadcast_shapes(size, loc.shape)
            if type(law) in _AROUND_ZERO and hasattr(rng, "geometric"):
                drawn = _AROUND_ZERO[type(law)](rng, shape or None, *shapes)
                drawn = drawn if whole else drawn * scale
                return drawn + (loc if shape else loc.item()) if loc.any() else drawn
            if sampler := getattr(rng, _SAMPLERS.get(type(law), ""), None):
                drawn = sampler(loc, np.abs(scale), shape)
                return drawn if shape else drawn[()]
    return unseen(f"scipy.stats.{law.name}")(run, original, law, *args, **kwargs)


def _ppf(run: Run, original: Function, law: Any, /, q: Any, *args: Any, **kwargs: Any) -> Any:
    if type(law) in _QUANTILES and is_standard_uniform(q):
        _, loc, scale = law._parse_args(*args, **kwargs)
        if np.all(np.asarray(scale) > 0):
            drawn = _QUANTILES[type(law)](q) * scale
            return drawn + loc if np.any(loc) else drawn
    return original(law, q, *args, **kwargs)
