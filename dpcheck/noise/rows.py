"""Which rows two inputs share, so that a shuffle or a sample can treat them alike in both.

Assumes nothing: a wrong match only loses a pass. Keeps true that no row is matched twice.
"""

from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from dpcheck.domains.base import identity
from dpcheck.domains.frames import is_frame, records


class SharedRows:
    def __init__(self, first: Any = (), second: Any = ()) -> None:
        self._inputs = first, second

    @cached_property
    def _rows(self) -> list[list[Hashable]]:
        return [list(map(identity, rows_of(data))) for data in self._inputs]

    @property
    def lengths(self) -> tuple[int, ...]:
        return tuple(map(len, self._rows))

    @cached_property
    def positions(self) -> tuple[list[int], list[int]]:
        """Where the shared rows are in the first input, and where in the second."""
        first, second = self._rows
        if len(first) == len(second):
            same = [at for at, row in enumerate(first) if row == second[at]]
            return same, same
        short, long = sorted(self._rows, key=len)
        found: list[int] = []
        for at, row in enumerate(long):
            if len(found) < len(short) and row == short[len(found)]:
                found.append(at)
        leading = list(range(len(found)))
        return (leading, found) if short is first else (found, leading)


def rows_of(data: Any) -> Sequence[Any]:
    if is_frame(data):
        return records(data)
    if isinstance(data, np.ndarray):
        return list(np.atleast_1d(data))
    return data if isinstance(data, Sequence) else ()
