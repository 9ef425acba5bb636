"""What the samplers of NumPy and PyTorch have in common."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from dpcheck.tracing.arrays import like, numbers_in
from dpcheck.tracing.draws import View
from dpcheck.tracing.laws import UNIFORM, Law
from dpcheck.tracing.noise import TracedNoise, located
from dpcheck.tracing.places import is_import, site_of
from dpcheck.tracing.run import WIDE_NOISE, Luck, Run

_BELOW_ONE = 1 - 2.0**-24
"""Still below 1 in float32."""
_MOST_UNFAIR_MASKS = 10_000
"""After so many, uniform draws are fair again, so that a rejection loop ends."""


def floats(value: Any) -> Any:
    numbers = numbers_in(value)
    return np.array(value, dtype=float) if numbers is None else numbers


def noise(run: Run, law: Law, source: Hashable, sample: Any, scale: Any, loc: Any = None) -> Any:
    """Follow `sample`, which was drawn around 0, and centre it on `loc`."""
    site = site_of()
    if is_import(site):
        return sample if loc is None else like(sample, floats(sample) + loc)
    numbers = floats(sample) * (WIDE_NOISE if run.luck is Luck.HIGH else 1)
    view = View.of(run, law, site, source, sample, np.asarray(numbers), floats(scale))
    return TracedNoise(view) if loc is None else located(view, loc)


def mask(run: Run, fresh_key: int, sample: Any) -> Any:
    """Uniform numbers of the shape of `sample`, with which rows may be sampled.

    Those past the common rows are counted from the end, so that a row which both inputs have
    meets the same number in both.
    """
    if is_import(site := site_of()):
        return sample
    key = run.key(fresh_key, "The sampling")
    shape = tuple(sample.shape)
    rows, rest = shape[0], shape[1:]
    head = min(run.common_rows(), rows)
    front = np.random.Generator(np.random.PCG64([key, 0]))
    back = np.random.Generator(np.random.PCG64([key, 1]))
    numbers = np.concatenate([front.random((head, *rest)), back.random((rows - head, *rest))[::-1]])
    if run.luck is not Luck.FAIR and len(run.keys) <= _MOST_UNFAIR_MASKS:
        numbers[...] = 0.0 if run.luck is Luck.LOW else _BELOW_ONE
    return TracedNoise(View.of(run, UNIFORM, site, key, sample, numbers, 1.0))


def whole_number(run: Run, name: str, sample: Any) -> None:
    """A random integer is in doubt until it turns out to seed a generator."""
    single = np.size(sample) == 1
    run.unseen(name, ("seed", int(np.ravel(sample)[0])) if single else None)


def seeded_with(run: Run, seed: Any) -> None:
    if isinstance(seed, int | np.integer):
        run.doubts.pop(("seed", int(seed)), None)
