"""Arithmetic between noise and a Polars Series. Expressions are evaluated in compiled code."""

import polars as pl

from dpcheck.noise.adapters.columns import OPERATORS, with_noise
from dpcheck.noise.patches import Patches


def install(patches: Patches, seed: int) -> None:
    for name in OPERATORS:
        patches.set(pl.Series, f"__{name}__", with_noise(name, getattr(pl.Series, f"__{name}__")))
