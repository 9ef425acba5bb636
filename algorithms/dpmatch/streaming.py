"""Run a mechanism over a text of any length, and read the answers off its marks."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from dpmatch import arithmetic
from dpmatch.distances import Integers
from dpmatch.mechanisms import Mechanism
from dpmatch.noise import Rng
from dpmatch.plans import Plan
from dpmatch.scan import Eligible, Marks, first_mark, last_mark
from dpmatch.symbols import Alphabet, Encoded, Pattern, Symbols

STRETCH = 1 << 18
"""About so many windows are in memory at once, or as many as a longer pattern has symbols."""


@dataclass(frozen=True)
class ExistsResult:
    found: bool
    witness: int | None
    plan: Plan


@dataclass(frozen=True)
class CountResult:
    count: int
    witness: int | None
    plan: Plan


@dataclass(frozen=True)
class ReportResult:
    positions: tuple[int, ...]
    plan: Plan


@dataclass(frozen=True)
class Rereadable:
    """Stretches that are measured afresh whenever they are read, as a rejected draw needs."""

    read: Callable[[], Iterator[tuple[Integers, Eligible]]]

    def __iter__(self) -> Iterator[tuple[Integers, Eligible]]:
        return self.read()


Result = ExistsResult | CountResult | ReportResult


def sweep(
    mechanism: Mechanism,
    text: Encoded,
    pattern: Pattern,
    size: int,
    rng: Rng,
    borders: Integers | None = None,
) -> Iterator[tuple[int, Marks]]:
    """Each stretch's first window and its marks, for `size` runs.

    `borders` are the public positions, in order, at which a new record starts. No window across one
    is marked.
    """
    stretches = Rereadable(lambda: measured(mechanism, text, pattern, borders))
    return numbered(mechanism.mark_stretches(stretches, size, rng))


def measured(
    mechanism: Mechanism, text: Encoded, pattern: Pattern, borders: Integers | None
) -> Iterator[tuple[Integers, Eligible]]:
    """Each stretch's distances, and which of its windows lie in one record."""
    m = len(pattern)
    step = arithmetic.stretch_windows(max(STRETCH, 2 * m), mechanism.stride())
    for start in range(0, arithmetic.window_count(len(text), m), step):
        distances = mechanism.measure(text[start : start + step + m - 1], pattern)
        yield distances, borders is None or _in_one_record(borders, start, len(distances), m)


def numbered(stretches: Iterable[Marks]) -> Iterator[tuple[int, Marks]]:
    """Each stretch's marks, after the number of its first window."""
    start = 0
    for marks in stretches:
        yield start, marks
        start += marks.shape[1]


def sample(mechanism: Mechanism, text: Symbols, pattern: Symbols, size: int, rng: Rng) -> Marks:
    """The marks of `size` independent runs, one row each. Together they spend size·ε."""
    alphabet = Alphabet(pattern)
    stretches = sweep(mechanism, alphabet.encode_lazily(text), alphabet.pattern, size, rng)
    return np.concatenate([marks for _, marks in stretches], axis=1)


def answers(plan: Plan, text: Symbols, pattern: Symbols, size: int, rng: Rng) -> list[Result]:
    """The results of `size` independent runs, for audits. Together they spend size·ε."""
    alphabet = Alphabet(pattern)
    stretches = list(
        sweep(plan.mechanism, alphabet.encode_lazily(text), alphabet.pattern, size, rng)
    )
    read = _READERS[plan.query]
    return [read(((start, marks[run]) for start, marks in stretches), plan) for run in range(size)]


def read_exists(stretches: Iterable[tuple[int, Marks]], plan: Plan) -> ExistsResult:
    witness = first_position(stretches)
    return ExistsResult(witness is not None, witness, plan)


def read_count(stretches: Iterable[tuple[int, Marks]], plan: Plan) -> CountResult:
    count, witness = 0, None
    for start, marks in stretches:
        if marked := int(np.count_nonzero(marks)):
            count, witness = count + marked, start + last_mark(marks).item()
    return CountResult(count, witness, plan)


def read_report(stretches: Iterable[tuple[int, Marks]], plan: Plan) -> ReportResult:
    return ReportResult(tuple(all_positions(stretches).tolist()), plan)


_READERS: dict[str, Callable[[Iterable[tuple[int, Marks]], Plan], Result]] = {
    "exists": read_exists,
    "count": read_count,
    "report": read_report,
    "locate": read_report,
}


def all_positions(stretches: Iterable[tuple[int, Marks]]) -> Integers:
    return np.concatenate([start + np.flatnonzero(marks) for start, marks in stretches])


def first_position(stretches: Iterable[tuple[int, Marks]]) -> int | None:
    for start, marks in stretches:
        if marks.any():
            return start + int(first_mark(marks).item())
    return None


def _in_one_record(borders: Integers, start: int, windows: int, m: int) -> Eligible:
    low, high = np.searchsorted(borders, (start + 1, start + windows + m - 1))
    if low == high:
        return True
    # Each border rules out the m - 1 windows that start just before it.
    near = borders[low:high] - start
    opened = np.bincount(np.maximum(near - m + 1, 0), minlength=windows)
    closed = np.bincount(near, minlength=windows)
    eligible: Marks = (opened[:windows] - closed[:windows]).cumsum() == 0
    return eligible
