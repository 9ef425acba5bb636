"""Arithmetic between noise and a Polars Series, and Polars's shuffles and samples.

Assumes that Polars draws only in `SAMPLERS`, from a secret seed unless it is given one. Keeps true
that what they draw is public, or fixed by its seed, or in doubt.
"""

import inspect
from typing import Any

import numpy as np
import polars as pl

from dpcheck.noise.adapters import polars_expressions
from dpcheck.noise.adapters.columns import OPERATORS, with_noise
from dpcheck.noise.adapters.samplers import seeded_with
from dpcheck.noise.coupling import order, seeds_for_rows
from dpcheck.noise.patches import Function, Patches, unseen
from dpcheck.noise.places import site_of
from dpcheck.noise.run import Run

_KEY_BITS = 53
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
    patches.function(pl.set_random_seed, unseen("what Polars draws after set_random_seed"))
    polars_expressions.install(patches)


def _sample(run: Run, original: Function, table: Any, /, *args: Any, **kwargs: Any) -> Any:
    """A sample without replacement is the start of a shuffle."""
    with run.inside():
        untouched = original(table, *args, **kwargs)  # Raises where it would.
    given = inspect.signature(original).bind(table, *args, **kwargs).arguments
    if (seed := given.get("seed")) is not None and not seeded_with(run, seed).secret:
        return untouched
    key = run.entropy(_KEY_BITS) if seed is None else int(seed)
    if isinstance(table, pl.Expr):
        # One seed serves every group, so a group that both inputs have keeps its order.
        run.unpaid.setdefault(site_of(), f"Polars's {original.__name__} in an expression")
        with run.drawing():
            given["seed"] = seeds_for_rows(run, key, 1, "shuffle")[0] % 2**_KEY_BITS
        return original(**given)
    if given.get("with_replacement"):
        run.unseen("Polars's sample with replacement")
        return untouched
    rows = table.rows() if isinstance(table, pl.DataFrame) else table.to_list()
    with run.drawing():
        picked = order(run, key, len(rows), rows)[: len(untouched)]
    shuffles = given.get("shuffle", True if original.__name__ == "shuffle" else None)
    if shuffles is None:
        shuffles = len(picked) < len(rows)
    return table[picked if shuffles else np.sort(picked)]
