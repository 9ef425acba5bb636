"""Whether a sampler follows a distribution."""

import math
from collections import Counter
from collections.abc import Mapping

import numpy as np
from scipy.special import bdtr, bdtrc

from dpcheck.matching.exact.laws import Output
from dpmatch.mechanisms import first_mark, last_mark
from dpmatch.scan import Marks


def count_outputs(marks: Marks, query: str) -> Counter[Output]:
    """Reads each row of marks as dpmatch does. For fewer than 63 windows."""
    _, examples, repeats = np.unique(
        marks @ (1 << np.arange(marks.shape[1])), return_index=True, return_counts=True
    )
    seen: Counter[Output] = Counter()
    for row, times in zip(marks[examples], repeats.tolist(), strict=True):
        positions = tuple(np.flatnonzero(row).tolist())
        first, last = (int(first_mark(row)), int(last_mark(row))) if positions else (None, None)
        readings = {"exists": first, "count": (len(positions), last)}
        seen[readings.get(query, positions)] += times
    return seen


def fit_p_value(seen: Mapping[Output, int], log_p: Mapping[Output, float]) -> float:
    """Exact binomial tests of each output's frequency, joined by the union bound.

    Unlike a chi-squared test, it is valid far into the tail and for rare outputs.
    """
    if seen.keys() - log_p.keys():
        return 0.0
    trials = sum(seen.values())
    hits = np.array([seen.get(output, 0) for output in log_p])
    chances = np.array([math.exp(value) for value in log_p.values()])
    tails = np.minimum(bdtr(hits, trials, chances), bdtrc(hits - 1, trials, chances))
    return min(2 * len(log_p) * float(tails.min()), 1.0)
