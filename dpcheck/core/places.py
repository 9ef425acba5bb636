"""Lines of source, as results name them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby


@dataclass(frozen=True)
class Line:
    """A line of source."""

    file: str
    line: int
    text: str

    def __str__(self) -> str:
        for root in ("site-packages", "dist-packages"):
            if f"{os.sep}{root}{os.sep}" in self.file:
                return f"{self.file.rpartition(root + os.sep)[2]}:{self.line}"
        return f"{self.file.removeprefix(os.getcwd() + os.sep)}:{self.line}"


@dataclass(frozen=True)
class Place(Line):
    """The user's own line where there is one, and the line of the library that it called."""

    library: Line | None = None

    def __str__(self) -> str:
        return super().__str__() + (f" → {self.library}" if self.library else "")


def in_ranges(lines: Sequence[Line]) -> str:
    """Sorted lines, as in `report.py:4-6, 9; keys.py:2`."""
    files = []
    for _, own in groupby(lines, lambda line: line.file):
        listed = list(own)
        runs = groupby(enumerate(line.line for line in listed), lambda each: each[1] - each[0])
        spans = ([number for _, number in run] for _, run in runs)
        ranges = (f"{span[0]}-{span[-1]}" if span[1:] else f"{span[0]}" for span in spans)
        files.append(f"{str(listed[0]).rpartition(':')[0]}:{', '.join(ranges)}")
    return "; ".join(files)
