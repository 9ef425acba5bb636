"""One private search of a file's records."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from heapq import merge

import numpy as np

from dpcheck.matching.filesearch.planning import joins_strands
from dpcheck.matching.filesearch.records import Records
from dpcheck.progress import Progress
from dpmatch import streaming
from dpmatch.arithmetic import window_count
from dpmatch.distances import Integers
from dpmatch.noise import Rng
from dpmatch.plans import Plan
from dpmatch.scan import Eligible, Marks
from dpmatch.symbols import Pattern

_AT_A_TIME = 1 << 14


@dataclass(frozen=True)
class StrandAnswer:
    """What one strand's search releases: its count, and its positions or its witness."""

    count: int
    positions: Integers


def search(
    records: Records, strands: Sequence[Pattern], plan: Plan, rng: Rng, progress: Progress
) -> list[StrandAnswer]:
    """An answer for each strand. The records are one text, so one ε and one β cover them all."""
    windows = window_count(plan.n, plan.m)

    def stretches_of(pattern: Pattern) -> Iterator[tuple[Integers, Eligible]]:
        return streaming.measured(plan.mechanism, records.codes, pattern, records.starts)

    def measured(numbers: Iterable[int]) -> Iterator[tuple[Integers, Eligible]]:
        for number in numbers:
            done = number * windows
            for stretch in stretches_of(strands[number]):
                progress(done / (len(strands) * windows))
                done += len(stretch[0])
                yield stretch

    def run(numbers: Iterable[int]) -> StrandAnswer:
        marks = plan.mechanism.mark_stretches(measured(numbers), 1, rng)
        return _answer(streaming.numbered(marks), plan)

    def side_by_side() -> Iterator[tuple[Integers, Eligible]]:
        done, each = 0, map(stretches_of, strands)
        for stretches in zip(*each, strict=True):
            progress(done / windows)
            done += len(stretches[0][0])
            yield np.stack([distances for distances, _ in stretches]), stretches[0][1]

    numbers = range(len(strands))
    if plan.query == "locate":
        marks = plan.mechanism.mark_stretches(streaming.Rereadable(side_by_side), 1, rng)
        start, strand = np.divmod(streaming.all_positions(streaming.numbered(marks)), len(strands))
        return [StrandAnswer(len(own), own) for own in (start[strand == n] for n in numbers)]
    if not joins_strands(plan):
        return [run([number]) for number in numbers]
    strand, start = np.divmod(run(numbers).positions, windows)
    return [StrandAnswer(int(number in strand), start[strand == number]) for number in numbers]


def _answer(stretches: Iterable[tuple[int, Marks]], plan: Plan) -> StrandAnswer:
    if plan.query == "report":
        positions = streaming.all_positions(stretches)
        return StrandAnswer(len(positions), positions)
    if plan.query == "count":
        counted = streaming.read_count(stretches, plan)
        count, witness = counted.count, counted.witness
    else:
        witness = streaming.first_position(stretches)
        count = int(witness is not None)
    return StrandAnswer(count, np.array([] if witness is None else [witness], np.int64))


def matches(records: Records, answers: Sequence[StrandAnswer]) -> Iterator[tuple[str, int, str]]:
    """The record, start and strand of each position, in the file's order."""

    def located(positions: Integers, strand: str) -> Iterator[tuple[int, str, str, int]]:
        for first in range(0, len(positions), _AT_A_TIME):
            some = positions[first : first + _AT_A_TIME]
            for position, place in zip(some.tolist(), records.locate(some), strict=True):
                yield position, strand, *place

    strands = map(located, (answer.positions for answer in answers), "+-")
    return ((record, start, strand) for _, strand, record, start in merge(*strands))
