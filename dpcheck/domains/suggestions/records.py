"""Rows that are put together from columns: a table's records, and all the records of one user."""

from collections.abc import Iterator, Sequence
from random import Random
from typing import Any

from dpcheck.domains.base import distinct, unrepeated
from dpcheck.domains.suggestions.rows import Source
from dpcheck.domains.suggestions.sequences import side_by_side

_POOL = 300
_POOL_CELLS = 20_000
"""A wide table starts from fewer records."""
_OPENING = 4
_HEAVY_USER = 32
"""How many rows the busiest user starts with, where there is no limit."""
_USER_CELLS = 3200
_USUAL_USER = 8


class RecordSource:
    """Tuples with a value of each column."""

    def __init__(self, columns: Sequence[Source]) -> None:
        self._columns, self.random = columns, Random(0)
        pools = [column.pool for column in columns]
        count = min(_POOL, _POOL_CELLS // max(len(pools), 1))
        # Every value of every column occurs, the simplest and the extreme ones first.
        self.drawn = [
            tuple(pool[at] if at < len(pool) else self.random.choice(pool) for pool in pools)
            for at in range(max([count, *map(len, pools)]))
        ]
        self.pool = distinct(self.drawn)

    def readily_holds(self, value: Any) -> bool:
        cells = zip(self._columns, value, strict=False)
        return len(value) == len(self._columns) and all(c.readily_holds(v) for c, v in cells)

    def sweep(self) -> Iterator[Any]:
        sweeps = [unrepeated(column.sweep()) for column in self._columns]
        return side_by_side(sweeps, list(self.pool[0]))


class UserSource:
    """Lists of up to `most` records. Where that is None, the search starts from short lists."""

    def __init__(self, records: RecordSource, most: int | None) -> None:
        self._records, self._most = records, most
        drawn, random = records.drawn, records.random
        heavy = most or min(max(_USER_CELLS // max(len(drawn[0]), 1), 2), _HEAVY_USER)
        users = [drawn[:1], *([record] * heavy for record in drawn[1:_OPENING])]
        for record in drawn:
            others = random.choices(drawn, k=random.randrange(min(heavy, _USUAL_USER)))
            users.append([record, *others])
        self.pool = distinct(users)

    def readily_holds(self, value: Any) -> bool:
        fits = 0 < len(value) <= (self._most or len(value))
        return fits and all(map(self._records.readily_holds, distinct(value)))

    def sweep(self) -> Iterator[Any]:
        return ([record] for record in self._records.sweep())
