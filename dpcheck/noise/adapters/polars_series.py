"""Arithmetic between noise and a Polars Series. Expressions are evaluated in compiled code.

Assumes that Polars draws only in `SAMPLERS`. Keeps true that they are in doubt, unless seeded.
"""

from typing import Any

import polars as pl

from dpcheck.noise.adapters.columns import OPERATORS, with_noise
from dpcheck.noise.patches import Function, Patches
from dpcheck.noise.run import Run

SAMPLERS = [
    (kind, name)
    for kind in (pl.Series, pl.DataFrame, pl.Expr)
    for name in ("sample", "shuffle")
    if hasattr(kind, name)
]


def install(patches: Patches, seed: int) -> None:
    for name in OPERATORS:
        patches.set(pl.Series, f"__{name}__", with_noise(name, getattr(pl.Series, f"__{name}__")))
    for kind, name in SAMPLERS:
        patches.method(kind, name, _sample)


def _sample(run: Run, original: Function, /, *args: Any, **kwargs: Any) -> Any:
    by_position = args[1] if original.__name__ == "shuffle" and args[1:] else None
    if kwargs.get("seed", by_position) is None:
        run.unseen(f"Polars's {original.__name__}")
    return original(*args, **kwargs)
