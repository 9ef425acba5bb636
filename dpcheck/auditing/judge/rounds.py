"""Drawing one round of samples on a pair, as counts and, for a learner, as tables.

Keeps true: in a tested round a coin picks each sample's input, and the samples are counted before
anything is learned from them.
"""

import time
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dpcheck.auditing.judge.events import CellCounter
from dpcheck.auditing.judge.partitions import Partition
from dpcheck.auditing.judge.sampler import Sampler, SampleRequest
from dpcheck.core.outputs.columns.flatten import flatten
from dpcheck.core.outputs.columns.table import Indices, Table
from dpcheck.domains.base import Pair


class RoundDesign(NamedTuple):
    """How the samples of a test are drawn."""

    first_share: float
    """The chance that the coin picks the first input."""
    jobs: int
    singly: bool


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
    tested: RoundDesign | None = None,
) -> Round:
    """In a `tested` round, a batch that raises is `BatchRaised`.

    Other rounds are split evenly and drawn in a few batches, and no test may use them.
    """
    firsts = int(sampler.coin.binomial(size, tested.first_share)) if tested else size // 2
    requests: list[SampleRequest[Any]] = [
        SampleRequest(data, pair.public, count, flatten if tables else counter)
        for data, count in ((pair.first, firsts), (pair.second, size - firsts))
    ]
    began = time.time()
    if tested:
        drawn = sampler.draw(requests, tested.jobs, singly=tested.singly)
    else:
        drawn = sampler.draw(requests, redraw=True)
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
    table = table.part(0, table.rows)  # a table keeps the columns that are read from its entries
    return [np.bincount(part.cells(table), minlength=part.size) for part in counter.partitions]
