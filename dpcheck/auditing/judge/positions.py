"""Whether the rows of a batch are alike, as independent outputs are.

A function whose `size` means something else, such as a number of bins, returns rows that are not.

Keeps true: it may bar a pass, and never convicts.
"""

import numpy as np
from scipy.special import chdtri

from dpcheck.core.outputs.columns.table import Floats, Table

BATCH = 8
_CHANCE = 1e-9


def differing_by_position(table: Table) -> str | None:
    """A column that tells the rows apart, in batches of `BATCH` outputs on one input."""
    varying = [c for c, values in table.columns.items() if not isinstance(values, float)]
    limit = chdtri(BATCH - 1, _CHANCE / max(len(varying), 1))
    return next((c.name for c in varying if _kruskal_wallis(table[c]) > limit), None)


def _kruskal_wallis(values: Floats) -> float:
    _, places, ties = np.unique(values, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(ties) - ties / 2)[places].reshape(-1, BATCH)
    return float(ranks.size * ranks.mean(axis=0).var() / ranks.var()) if len(ties) > 1 else 0.0
