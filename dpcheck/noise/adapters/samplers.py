"""What the samplers of NumPy and PyTorch have in common.

Assumes that a sample has the law that it is said to have. Keeps true that each of its numbers is
followed, or shared with the recording, or in doubt.
"""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np

from dpcheck.noise.arrays import like, numbers_in
from dpcheck.noise.coins import drawn
from dpcheck.noise.draws import NoiseView
from dpcheck.noise.laws import UNIFORM, Law
from dpcheck.noise.places import is_import, site_of
from dpcheck.noise.run import WIDE_NOISE, Luck, Run
from dpcheck.noise.seeds import SeedOrigin, words_of
from dpcheck.noise.traced import TracedNoise, located

_MOST_SEEDS = 1024
_PART_OF_A_SEED = 16
"""In bits."""


def floats(value: Any) -> Any:
    numbers = numbers_in(value)
    return np.array(value, dtype=float) if numbers is None else numbers


def noise(run: Run, law: Law, source: Hashable, sample: Any, scale: Any, loc: Any = None) -> Any:
    """Follow `sample`, which was drawn around 0, and centre it on `loc`."""
    if run.supplier:
        return run.supplier.noise(law, source, sample, scale, loc)
    site = site_of()
    if is_import(site):
        return sample if loc is None else like(sample, floats(sample) + loc)
    numbers = floats(sample)
    run.seeds.advance(source, numbers.size)
    if run.luck is Luck.HIGH:
        numbers *= WIDE_NOISE
    view = NoiseView.of(run, law, site, (source,), sample, numbers, floats(scale))
    return TracedNoise(view) if loc is None else located(view, loc, site)


def mask(run: Run, key: int, sample: Any) -> Any:
    """Uniform numbers of the shape of `sample`, which may become coins."""
    if is_import(site := site_of()):
        return sample
    coins = drawn(run, key, shape := tuple(np.shape(sample)))
    view = NoiseView.of(run, UNIFORM, site, (key,), sample, coins.numbers.reshape(shape), 1.0)
    view.draw.coins, view.draw.numbers = coins, coins.numbers
    return TracedNoise(view)


def whole_numbers(run: Run, name: str, source: Hashable, sample: Any, choices: float) -> None:
    """Random integers, each one of so many `choices`, are in doubt until they seed generators."""
    if np.size(sample) > _MOST_SEEDS:
        run.unseen(name)
        return
    numbers = list(words_of(sample))
    run.seeds.hand_out(numbers, math.log2(max(choices, 1)), run.seeds.origin(source))
    for number in numbers:
        run.unseen(name, ("seed", number))


def may_be_seed(run: Run, choices: float, count: int) -> bool:
    """Whether integers are left unshared, as they are until a call shows that they seed nothing."""
    bits = math.log2(max(choices, 1))
    many = bits >= _PART_OF_A_SEED or (bits >= 8 and bits * count >= 2 * _PART_OF_A_SEED)
    return many and count <= _MOST_SEEDS and site_of() not in run.located


def seeded_with(run: Run, seed: Any) -> SeedOrigin:
    for word in words_of(seed):
        run.doubts.pop(("seed", word), None)
    return run.seeds.origin_of(seed)
