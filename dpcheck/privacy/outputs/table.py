"""Outputs as named columns."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class Column(NamedTuple):
    """Something observable, such as `output[2]` or `len(output)`.

    Where an output lacks it, a count is 0 and the others are NaN. A label is stored as its code.
    """

    name: str
    kind: Literal["number", "label", "count"]

    @property
    def blank(self) -> float:
        return 0.0 if self.kind == "count" else np.nan


@lru_cache(maxsize=4096)
def code_of(label: str) -> float:
    return float(zlib.crc32(label.encode("utf-8", "backslashreplace")))


@dataclass
class Table:
    rows: int
    columns: dict[Column, NDArray[Any] | float] = field(default_factory=dict)
    """A column that is the same in every row may be that one value."""
    labels: dict[float, str] = field(default_factory=dict)
    longest: int = 0
    """The most entries that any one sequence had."""
    form: str = ""
    """If the outputs came as one numeric array, the shape and the kind of its rows."""
    raised: int = 0
    exception: str = ""

    def __getitem__(self, column: Column) -> Floats:
        values = self.columns.get(column, column.blank)
        if isinstance(values, float):
            return np.full(self.rows, values)
        self.columns[column] = values = np.ascontiguousarray(values, dtype=np.float64)
        return values

    def part(self, start: int, stop: int) -> "Table":
        columns = {c: v if isinstance(v, float) else v[start:stop] for c, v in self.columns.items()}
        return Table(stop - start, columns, self.labels)


def join(tables: Sequence[Table]) -> Table:
    if len(tables) == 1:
        return tables[0]
    joined = Table(sum(table.rows for table in tables))
    for column in dict.fromkeys(column for table in tables for column in table.columns):
        parts = [table.columns.get(column, column.blank) for table in tables]
        if all(isinstance(part, float) and part == parts[0] for part in parts):
            joined.columns[column] = parts[0]
            continue
        # Flags and small integers stay narrow until they are read.
        kinds = (np.float64 if isinstance(part, float) else part.dtype for part in parts)
        joined.columns[column] = values = np.empty(joined.rows, np.result_type(*set(kinds)))
        start = 0
        for table, part in zip(tables, parts, strict=True):
            values[start : start + table.rows] = part
            start += table.rows
    for table in tables:
        joined.labels.update(table.labels)
    return joined
