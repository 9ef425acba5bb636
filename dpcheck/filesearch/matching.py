"""One private search of a file's records."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from heapq import merge

import numpy as np

from dpcheck.filesearch.records import Records
from dpcheck.progress import Progress
from dpmatch import streaming
from dpmatch.distances import Integers
from dpmatch.noise import Rng
from dpmatch.plans import Plan
from dpmatch.scan import Marks
from dpmatch.symbols import Codes

_AT_A_TIME = 1 << 14


@dataclass(frozen=True)
class Answer:
    """What one strand's search releases: its count, and its positions or its witness."""

    count: int
    positions: Integers


def search_strand(
    records: Records, pattern: Codes, plan: Plan, rng: Rng, progress: Progress
) -> Answer:
    """The records are searched as one text, so that one ε and one β cover them all."""

    def stretches() -> Iterator[tuple[int, Marks]]:
        for start, marks in streaming.sweep(
            plan.mechanism, records.codes, pattern, 1, rng, records.starts
        ):
            progress(start / plan.n)
            yield start, marks

    if plan.query == "report":
        positions = streaming.all_positions(stretches())
        return Answer(len(positions), positions)
    if plan.query == "count":
        counted = streaming.read_count(stretches(), plan)
        count, witness = counted.count, counted.witness
    else:
        witness = streaming.first_position(stretches())
        count = int(witness is not None)
    return Answer(count, np.array([] if witness is None else [witness], np.int64))


def matches(records: Records, answers: Sequence[Answer]) -> Iterator[tuple[str, int, str]]:
    """The record, start and strand of each position, in the file's order."""

    def located(positions: Integers, strand: str) -> Iterator[tuple[int, str, str, int]]:
        for first in range(0, len(positions), _AT_A_TIME):
            some = positions[first : first + _AT_A_TIME]
            for position, place in zip(some.tolist(), records.locate(some), strict=True):
                yield position, strand, *place

    strands = map(located, (answer.positions for answer in answers), "+-")
    return ((record, start, strand) for _, strand, record, start in merge(*strands))
