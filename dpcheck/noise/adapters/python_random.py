"""`random`, `secrets` and the operating system: accounted for only as seeds, or in a primitive.

Assumes that they all draw through `random`, `getrandbits` or `urandom`. Keeps true that any other
use of them is in doubt.
"""

import os
import random
from typing import Any

from dpcheck.noise import seed_lines, seeds
from dpcheck.noise.adapters.samplers import seeded_with, whole_numbers
from dpcheck.noise.patches import Function, Patches, unseen
from dpcheck.noise.places import site_of
from dpcheck.noise.run import Run, active

_URANDOM = "os.urandom, on which `secrets` and `uuid` draw too,"
_GLOBAL = vars(random)["_inst"]


def install(patches: Patches, seed: int) -> None:
    # All other methods of `Random` draw through these two, and `secrets` through `urandom`.
    for name, handler in (("random", _draw), ("getrandbits", _draw), ("seed", _seeded)):
        patches.method(random.Random, name, handler, current=active)
        patches.rename(getattr(random, name), getattr(_GLOBAL, name))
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


def _draw(run: Run, original: Function, rng: Any, /, *bits: int) -> Any:
    drawn = original(rng, *bits)
    if run.own:
        return drawn
    if run.in_primitive:
        # A few bits come up twice by chance, so they cannot tell one draw from another.
        run.sources.append(source := object() if bits else drawn)
        run.seeds.drew(source, ("random", id(rng)), lambda: _older(rng))
    elif site_of():
        run.unseen("Python's random module")
    elif bits:  # dpcheck draws a seed that it is about to pass.
        run.seeds.hand_out([drawn], bits[0])
    return drawn


def _urandom(run: Run, original: Function, size: int) -> Any:
    original(size)  # Raises where the untouched code would.
    number = run.entropy(8 * int(size))
    if not run.in_primitive:
        whole_numbers(run, _URANDOM, None, [number], 256 ** int(size))
    return number.to_bytes(size)
