"""What the samplers of NumPy and PyTorch have in common."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpcheck.noise.arrays import Floats, like, numbers_in
from dpcheck.noise.draws import NoiseView
from dpcheck.noise.laws import UNIFORM, Law
from dpcheck.noise.places import is_import, site_of
from dpcheck.noise.run import WIDE_NOISE, Luck, Run
from dpcheck.noise.seeds import SeedOrigin, words_of
from dpcheck.noise.traced import TracedNoise, located

_BELOW_ONE = 1 - 2.0**-24
"""Still below 1 in float32."""
_SQUEEZE = 1e-12
_MOST_SEEDS = 1024
_MOST_UNFAIR_DRAWS = 10_000
"""After so many, uniform draws are fair again, so that a rejection loop ends."""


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
    if run.luck is Luck.HIGH:
        numbers *= WIDE_NOISE
    view = NoiseView.of(run, law, site, (source,), sample, numbers, floats(scale))
    return TracedNoise(view) if loc is None else located(view, loc, site)


def replayed_seed(run: Run, fresh: int, what: str) -> int:
    """The seed of a draw that is to be the same on both inputs."""
    run.note_public(what, site_of())
    run.replayed.append(fresh if run.is_fixed(fresh) else run.next_replayed(int) or fresh)
    return int(run.replayed[-1])


def _for_each_row(run: Run, key: int, shape: tuple[int, ...], what: str) -> Floats:
    """Independent uniform numbers. A row that both inputs have meets the same ones in both.

    That is a fair coupling only of fresh draws. From a fixed seed, rows are sampled by position,
    and shuffles of different lengths have nothing in common.
    """
    run.note_public(what, site_of())
    numbers: Floats = np.random.Generator(np.random.PCG64([key, *shape])).random(shape)
    recorded_key, recorded = run.next_replayed(tuple) or (None, None)
    comparable = key == recorded_key or not run.is_fixed(key)
    fixed = key == recorded_key or run.is_fixed(key) or not run.seeds.origin(key).secret
    if recorded is None:
        if run.luck is not Luck.FAIR and shape[0] == run.rows.lengths[0]:
            numbers = _at_an_end(run, numbers, run.rows.positions[0])
    elif recorded.shape[1:] == shape[1:] and comparable:
        lengths = len(recorded), shape[0]
        if len(recorded) != shape[0] and lengths == run.rows.lengths and not fixed:
            theirs, ours = run.rows.positions
            numbers = _at_an_end(run, numbers, ours)
            numbers[ours] = recorded[theirs]
        elif len(recorded) == shape[0] or not (fixed and what == "shuffle"):
            numbers[: min(lengths)] = recorded[: min(lengths)]
    run.replayed.append((key, numbers))
    return numbers


def _at_an_end(run: Run, numbers: Floats, spared: list[int]) -> Floats:
    """All but the `spared` rows' numbers, squeezed into the end that the run's luck favours."""
    if run.luck is Luck.FAIR or run.doubts or len(run.replayed) > _MOST_UNFAIR_DRAWS:
        return numbers
    low = numbers * _SQUEEZE
    squeezed = low if run.luck is Luck.LOW else _BELOW_ONE - low
    squeezed[spared] = numbers[spared]
    return squeezed


def order(run: Run, key: int, length: int) -> NDArray[np.intp]:
    """A permutation in which the shared rows have the same order on both inputs."""
    return np.argsort(_for_each_row(run, key, (length,), "shuffle"))


def mask(run: Run, key: int, sample: Any) -> Any:
    """Uniform numbers of the shape of `sample`, with which rows may be sampled."""
    if is_import(site := site_of()):
        return sample
    numbers = _at_an_end(run, _for_each_row(run, key, tuple(sample.shape), "sampling"), [])
    return TracedNoise(NoiseView.of(run, UNIFORM, site, (key,), sample, numbers, 1.0))


def whole_numbers(run: Run, name: str, source: Hashable, sample: Any, choices: float) -> None:
    """Random integers, each one of so many `choices`, are in doubt until they seed generators."""
    if np.size(sample) > _MOST_SEEDS:
        run.unseen(name)
        return
    numbers = list(words_of(sample))
    run.seeds.hand_out(numbers, math.log2(max(choices, 1)), run.seeds.origin(source))
    for number in numbers:
        run.unseen(name, ("seed", number))


def seeded_with(run: Run, seed: Any) -> SeedOrigin:
    for word in words_of(seed):
        run.doubts.pop(("seed", word), None)
    return run.seeds.origin_of(seed)
