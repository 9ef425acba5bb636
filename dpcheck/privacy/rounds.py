"""Drawing one round of samples on a pair, as counts and, for a learner, as tables."""

import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from dpcheck.domains.base import Pair
from dpcheck.privacy.events import CellCounter
from dpcheck.privacy.outputs.flatten import flatten
from dpcheck.privacy.outputs.partitions import Partition
from dpcheck.privacy.outputs.table import Indices, Table
from dpcheck.privacy.sampler import Request, Sampler

_JOBS = 16
_UNTESTED_JOBS = 8
_LEAST_BATCH = 16
"""Noise that smaller batches shared could go unnoticed, so those are drawn one output a call."""


@dataclass(frozen=True)
class Round:
    jobs: dict[Partition, list[Indices]]
    """For each input, how many outputs of each job fell in each cell."""
    tables: list[Table]
    """One for each input, if they were asked for."""

    def cells(self, partition: Partition) -> Indices:
        return np.array([side.sum(axis=0) for side in self.jobs[partition]])


def draw_round(
    sampler: Sampler,
    pair: Pair,
    size: int,
    counter: CellCounter,
    *,
    tables: bool,
    coin: float | None = None,
) -> Round:
    """A coin picks the first input with chance `coin`, and a batch that raises is `BatchRaised`.

    With no coin, the samples are split evenly and drawn in a few batches, and no test may use them.
    """
    tested = coin is not None
    firsts = size // 2 if coin is None else int(sampler.coin.binomial(size, coin))
    singly = tested and size < _JOBS * _LEAST_BATCH
    requests: list[Request[Any]] = [
        Request(data, pair.public, count, flatten if tables else counter, singly)
        for data, count in ((pair.first, firsts), (pair.second, size - firsts))
    ]
    began = time.time()
    drawn = sampler.draw(requests, _JOBS if tested else _UNTESTED_JOBS, redraw=not tested)
    sides = [[result for _, result in side] for side in drawn]
    counts = [[_count(counter, table) for table in side] for side in sides] if tables else sides
    jobs = {
        partition: [
            np.array([job[at] for job in side], dtype=np.intp).reshape(-1, partition.size)
            for side in counts
        ]
        for at, partition in enumerate(counter.partitions)
    }
    # Only now: what is set aside as drift depends on these samples, and a count must not.
    return Round(jobs, sampler.observe(requests, sides, began) if tables else [])


def _count(counter: CellCounter, table: Table) -> list[Indices]:
    return [np.bincount(part.cells(table), minlength=part.size) for part in counter.partitions]
