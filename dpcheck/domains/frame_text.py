"""Two frames as small tables, with the rows that differ marked."""

import datetime
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal

from dpcheck.domains.base import identity, unshared
from dpcheck.domains.frames import has_default_index, is_frame, library_of, rows_of

# How many rows stay in view at each end of a run, and how many lines and columns in all.
_CONTEXT = {"same": 5, "differs": 12}
_MOST_LINES = 60
_MOST_COLUMNS = 24
_WIDEST_CELL = 32


@dataclass(frozen=True)
class MarkedLine:
    """A row's cells or, if elided, one cell that says how many rows are left out."""

    cells: tuple[str, ...]
    role: Literal["same", "differs", "elided"]


@dataclass(frozen=True)
class MarkedTable:
    header: tuple[str, ...]
    lines: tuple[MarkedLine, ...]

    def __str__(self) -> str:
        """Rows that differ begin with `*`."""
        lines = [MarkedLine(self.header, "same"), *self.lines]
        full = [line.cells for line in lines if line.role != "elided"]
        widths = [max(map(len, column)) for column in zip(*full, strict=True)]
        return "\n".join(
            ("* " if line.role == "differs" else "  ")
            + "  ".join(line.cells if line.role == "elided" else map(str.rjust, line.cells, widths))
            for line in lines
        )


def marked_tables(first: Any, second: Any) -> tuple[MarkedTable, MarkedTable] | None:
    """None unless both are frames."""
    if not (is_frame(first) and is_frame(second)):
        return None
    frames = [first, second]
    if not all(map(has_default_index, frames)):
        frames = [_with_index(frame) for frame in frames]
    rows = [rows_of(frame) for frame in frames]
    keys: list[list[Hashable]] = [[identity(row) for row in side] for side in rows]
    one, other = (
        _table(list(frame.columns), side, differs)
        for frame, side, differs in zip(frames, rows, unshared(*keys), strict=True)
    )
    return one, other


def _with_index(frame: Any) -> Any:
    return frame.reset_index(allow_duplicates=True) if library_of(frame) == "pandas" else frame


def _table(names: list[Any], rows: list[tuple[Any, ...]], differs: list[bool]) -> MarkedTable:
    lines: list[MarkedLine] = []
    for different, group in groupby(range(len(rows)), key=differs.__getitem__):
        role: Literal["same", "differs"] = "differs" if different else "same"
        run, context = list(group), _CONTEXT[role]
        hidden = len(run) - 2 * context
        shown = run[:context] + run[-context:] if hidden > 1 else run
        part = [MarkedLine(_spelled(rows[at]), role) for at in shown]
        if hidden > 1:
            part.insert(context, MarkedLine((f"… {hidden:,} more rows …",), "elided"))
        lines += part
    if len(lines) > _MOST_LINES:
        lines[_MOST_LINES:] = [MarkedLine((f"… {len(rows):,} rows in all",), "elided")]
    return MarkedTable(_spelled(names), tuple(lines or [MarkedLine(("(no rows)",), "elided")]))


def _spelled(row: Sequence[Any]) -> tuple[str, ...]:
    return *map(_cell, row[:_MOST_COLUMNS]), *["…"] * (len(row) > _MOST_COLUMNS)


def _cell(value: Any) -> str:
    if value is None:
        return "null"
    is_word = isinstance(value, str) and value.isidentifier() and value not in ("null", "nan")
    is_time = isinstance(value, datetime.date | datetime.time | datetime.timedelta)
    text = str(value) if is_word or is_time else repr(value)
    text = text if text.isprintable() else ascii(text)
    return text if len(text) <= _WIDEST_CELL else text[: _WIDEST_CELL - 1] + "…"
