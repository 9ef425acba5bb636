"""Setting aside the parts of an output that change from call to call on one input.

Counters, clocks and addresses are no draws from a distribution, so no test may read them. A part
that drifts in any other way may carry the input as well, and stands in the way of a pass.

Keeps true: what is set aside is set aside for every input alike. Finding drift is a heuristic.
"""

import re
from collections.abc import Hashable
from functools import lru_cache

import numpy as np

from dpcheck.auditing.judge.drift.trends import JobValues, Trend
from dpcheck.core.outputs.columns.table import ANY_KEY, Column, Table, code_of

_END_ROWS = 22
"""So many first and last outputs lie wholly apart with a chance of 10⁻¹²."""
_IN_TEXT = re.compile(r"(numbers|stamps)_in\((.*)\)\[-?\d+\]")
_MADE_FROM = re.compile(r"unstamped\((.*)\)|(.*)\.decode\(\)")
_LOW_BITS = re.compile(r"\((.*) % \d+\)")


class Drift:
    def __init__(self) -> None:
        self._trends: dict[Column, Trend] = {}
        self._steady: set[Column] = set()
        self._moving: dict[Column, Trend] = {}
        self._rows = self._next_look = 0

    @property
    def set_aside(self) -> dict[str, str]:
        """What each explained part is, by its name."""
        return {c.name: why for c, trend in self._named().items() if (why := trend.explanation)}

    @property
    def unexplained(self) -> list[str]:
        return [c.name for c, trend in self._named().items() if not trend.explanation]

    def _named(self) -> dict[Column, Trend]:
        """Without the columns that only repeat another."""
        own = {c: trend for c, trend in self._moving.items() if not self._repeats(c.name)}
        first = {c: trend for c, trend in own.items() if "[-1]" not in c.name}
        kinds = {trend.explanation for trend in first.values()}
        return {c: t for c, t in own.items() if c in first or t.explanation not in kinds}

    def covers(self, column: Column) -> bool:
        """Whether the column drifts, or shows a part that does."""
        return column in self._moving or self._repeats(column.name)

    def _repeats(self, name: str) -> bool:
        return any(
            (found := _repetitions(column.name)) and found[1].fullmatch(name)
            for column in self._moving
        )

    def watch(self, table: Table, input_: Hashable, began: float) -> None:
        """Note one job's outputs. Jobs come in the order in which they ran."""
        for column in list(table.columns):
            if column.kind != "number" or column in self._steady:
                continue
            if isinstance(table.columns[column], float):  # the shape of an array
                continue
            values = table[column]
            rows = np.flatnonzero(np.isfinite(values))
            if not len(rows) and column not in self._moving:
                continue
            trend = self._trends.get(column) or self._trends.setdefault(column, _trend(column))
            if len(rows):
                trend.add(JobValues(values[rows], rows, input_, table.turn, began))
            if trend.drifts or trend.explanation:
                self._moving[column] = trend
                if len(rows) < _floats_at(table, column):  # a NaN would vanish with the column
                    trend.give_up()
            else:
                self._moving.pop(column, None)
                if trend.steady:
                    self._steady.add(column)
                    del self._trends[column]

    def watch_ends(self, table: Table) -> None:
        """Noise on top of a drift hides its order, but not the way that it has come."""
        self._rows += table.rows
        if table.rows < 2 * _END_ROWS or self._rows < self._next_look:
            return
        self._next_look = 2 * self._rows
        for column in [column for column in table.columns if column in self._steady]:
            first, last = table[column][:_END_ROWS], table[column][-_END_ROWS:]
            if first.max() < last.min() or last.max() < first.min():
                self._steady.remove(column)
                self._moving[column] = self._trends[column] = Trend()
                self._trends[column].give_up()

    def blank(self, table: Table) -> None:
        """Take what drifts out of one job's table."""
        done = set()
        for column in self._moving:
            table.columns.pop(column, None)
            if (found := _repetitions(column.name)) and found not in done:
                done.add(found)
                _blank_repetitions(table, *found)


def _trend(column: Column) -> Trend:
    return Trend(in_stamp=column.name.startswith("stamps_in("))


def _floats_at(table: Table, column: Column) -> int:
    types = table[Column(f"type({column.name})", "label")]
    return int(np.count_nonzero(types == code_of("of type float")))


@lru_cache(maxsize=1 << 14)
def _repetitions(name: str) -> tuple[str | None, re.Pattern[str]] | None:
    """The text that holds a number, if any, and the other columns in which the number shows."""
    if found := _IN_TEXT.fullmatch(name):
        forms = _spellings(found[2], numbers=found[1] == "stamps")
        forms.append(re.escape(f"sum({found[1]}_in({found[2]}))"))
        return found[2], re.compile("|".join(forms))
    if found := _LOW_BITS.fullmatch(name):
        return None, re.compile(re.escape(f"hex({found[1]})"))
    return None, re.compile(rf"\({re.escape(name)} % \d+\)|hex\({re.escape(name)}\)")


def _spellings(path: str, *, numbers: bool) -> list[str]:
    """The columns that spell a text, and those of the texts and bytes that it was made from."""
    text = re.escape(path)
    character = rf"{text}\[(-?\d+|{ANY_KEY})\]"
    forms = [text, character, rf"(len|sum)\({text}\)", rf"(len|type|ord)\({character}\)"]
    forms += [rf"{text}\.count\(.*\)", rf".*bits\({text}(\[\d+:\])?\).*"]
    forms += [rf".*numbers_in\({text}\).*"] * numbers
    if source := _MADE_FROM.fullmatch(path):
        forms += _spellings(source[1] or source[2], numbers=True)
    return forms


def _blank_repetitions(table: Table, text: str | None, pattern: re.Pattern[str]) -> None:
    """Other outputs may hold something else where these hold the text, and that stays."""
    if text is not None and text not in table.texts:
        return
    rows = slice(None) if text is None else np.concatenate(table.texts[text])
    for column in [column for column in table.columns if pattern.fullmatch(column.name)]:
        values = table[column].copy()
        values[rows] = column.blank
        if np.array_equal(values, np.full(table.rows, column.blank), equal_nan=True):
            del table.columns[column]
        else:
            table.columns[column] = values
    table.entries = [entries for entries in table.entries if not pattern.fullmatch(entries.path)]
