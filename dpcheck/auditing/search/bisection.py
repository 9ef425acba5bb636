"""Finding the one step where a mechanism's behaviour changes outright, by bisection.

Code such as `if len(rows) < 1000: return None` leaks on a single pair, and the pairs around it give
a local search nothing to climb.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from dpcheck.auditing.judge.sampler import Sampler
from dpcheck.core.outputs.columns.table import Column, Table
from dpcheck.domains.base import Pair, Walk

_ROWS = 6
_TRAITS = 2


def cost_of(walk: Walk) -> int:
    """The most samples that `discontinuities` draws."""
    return _ROWS * (2 + _TRAITS * walk.steps.bit_length())


def discontinuities(sampler: Sampler, walk: Walk) -> Iterator[Pair]:
    """Neighbours on the walk where something that always holds at one end stops holding."""
    start, end = sampler.tables(
        [(walk.at(0), walk.public), (walk.at(walk.steps), walk.public)], _ROWS
    )
    for column, value, at_start in islice(_traits(start, end), _TRAITS):
        low, high = 0, walk.steps
        while high - low > 1:
            middle = (low + high) // 2
            (table,) = sampler.tables([(walk.at(middle), walk.public)], _ROWS)
            holds = _share(table, column, value) == 1
            low, high = (middle, high) if holds == at_start else (low, middle)
        yield Pair(walk.at(low), walk.at(high), walk.public)


def _share(table: Table, column: Column, value: float) -> float:
    values = table[column]
    return float(np.mean(np.isnan(values) if np.isnan(value) else values == value))


def _traits(start: Table, end: Table) -> Iterator[tuple[Column, float, bool]]:
    for column in dict.fromkeys([*start.columns, *end.columns]):
        for here, there in ((start, end), (end, start)):
            value = float(here[column][0])
            if _share(here, column, value) == 1 and _share(there, column, value) < 1:
                yield column, value, here is start
                break
