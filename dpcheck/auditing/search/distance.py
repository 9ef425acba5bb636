"""How far apart two small samples of outputs lie. It ranks pairs and lines, and tests nothing."""

from collections.abc import Mapping

import numpy as np

from dpcheck.core.outputs.columns.table import Column, Floats, Table

FAR = 20.0
"""In deviations: the distance of a value from one that never varies, and the most that counts."""


def spreads_of(table: Table) -> dict[Column, float]:
    finite = {column: table[column][np.isfinite(table[column])] for column in table.columns}
    with np.errstate(all="ignore"):
        return {column: float(values.std()) for column, values in finite.items() if values.size}


def distance(first: Table, second: Table, spreads: Mapping[Column, float], norm: int = 1) -> float:
    """The tables have equally many rows."""
    # The last entry of a sequence is read twice, and must not outweigh the others.
    columns = {
        (first[c].tobytes(), second[c].tobytes()): c for c in (*first.columns, *second.columns)
    }
    apart = [_apart(first[c], second[c], c, spreads.get(c, 0.0)) for c in columns.values()]
    return float(np.linalg.norm(apart, norm)) if apart else 0.0


def shift(first: Table, second: Table) -> Floats:
    """How far each column moved in the first row, where the two had the same noise."""
    columns = dict.fromkeys([*first.columns, *second.columns])
    with np.errstate(all="ignore"):
        return np.array([second[column][0] - first[column][0] for column in columns])


def _apart(first: Floats, second: Floats, column: Column, spread: float) -> float:
    """For numbers that vary, the Wasserstein distance in deviations; else the share that differ."""
    first, second = np.sort(first), np.sort(second)
    differ = (first != second) & ~(np.isnan(first) & np.isnan(second))
    if not spread > 0 or column.kind == "label":
        return float(differ.mean()) * (1 if spread else FAR)
    with np.errstate(all="ignore"):
        moved = np.nan_to_num(np.abs(first - second) / spread, nan=1)
    return float(np.minimum(moved * differ, FAR).mean())
