"""`random`, `secrets` and the operating system: noticed, but not accounted for."""

import os
import random
from typing import Any

from dpcheck.noise.patches import Function, Patches, unseen
from dpcheck.noise.places import site_of
from dpcheck.noise.run import Run, active


def install(patches: Patches, seed: int) -> None:
    # All other methods of `Random` draw through these two, and `secrets` through `urandom`.
    for name in ("random", "getrandbits"):
        patches.method(random.Random, name, _module, current=active)
        patches.function(getattr(random, name), _module, current=active)
    patches.function(os.urandom, _urandom, current=active)
    if hasattr(os, "getrandom"):
        patches.function(os.getrandom, unseen("os.getrandom"))


def _module(run: Run, original: Function, /, *args: Any) -> Any:
    drawn = original(*args)
    if run.in_primitive and isinstance(drawn, float):
        run.sources.append(drawn)
    elif not run.in_primitive and site_of():  # Else dpcheck draws a seed that it is about to pass.
        run.unseen("Python's random module")
    return drawn


def _urandom(run: Run, original: Function, size: int) -> Any:
    if run.in_primitive:
        return run.entropy(8 * size).to_bytes(size)
    run.unseen("os.urandom, on which `secrets` and `uuid` draw too,")
    return original(size)
