"""Telling whether a convicting event lives on rounding errors. It explains, and decides nothing."""

import math
from collections.abc import Iterator

import numpy as np

from dpcheck.auditing.judge.exact_test import Attack
from dpcheck.auditing.judge.partitions import Bins, Grid, Partition, Score
from dpcheck.auditing.judge.sampler import Sampler

_ROWS = 512
_TWINS_A_HIT, _FOREIGN_TWINS_A_HIT = 0.1, 0.01
"""A foreign twin is a value that the first input never gave, so far fewer tell."""
_DIGITS = 11
"""Numbers that agree in so many digits differ only by rounding."""


def reads_rounding(sampler: Sampler, attack: Attack) -> bool:
    """Whether the event would be much commoner on the second input, if it took in near twins."""
    pair, event = attack.pair, attack.event
    rows = min(_ROWS, sampler.affordable // 2)
    if not (rows and any(map(_cuts_finely, _edges(event.partition)))):
        return False
    columns = dict.fromkeys(c for feature in event.partition.features for c in feature.columns)
    tables = sampler.tables([(pair.first, pair.public), (pair.second, pair.public)], rows)
    first, second = (np.column_stack([table[column] for column in columns]) for table in tables)
    hit, also_hit = (np.isin(event.partition.cells(table), event.cells) for table in tables)
    close, inside = 10.0**-_DIGITS, first[hit]
    least = close * np.abs(first[np.isfinite(first)]).max(initial=0)
    twins = [
        row.tobytes()
        for row in second[~also_hit]
        if np.isclose(row, inside, close, least, equal_nan=True).all(axis=1).any()
    ]
    known, hits = {row.tobytes() for row in first}, int(also_hit.sum())
    foreign = sum(twin not in known for twin in twins)
    return len(twins) > _TWINS_A_HIT * hits or foreign > _FOREIGN_TWINS_A_HIT * hits


def _edges(partition: Partition) -> Iterator[float]:
    parts: list[Partition] = list(partition.parts) if isinstance(partition, Grid) else []
    if isinstance(partition, Bins):
        yield from partition.edges.tolist()
        if isinstance(partition.statistic, Score):
            parts = [part for part, _ in partition.statistic.terms]
    for part in parts:
        yield from _edges(part)


def _cuts_finely(edge: float) -> bool:
    """Other cuts are short decimals, or lie just under an integer."""
    short = float(f"{edge:.{_DIGITS}g}")
    return edge != short and not math.nextafter(edge, math.inf).is_integer()
