"""Events: the lines of a log, or one column of a table."""

import csv
import re
import string
import unicodedata
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from typing import TypeAlias

from dpcheck.errors import InvalidArgument

# Joining files leaves byte-order marks at the start of lines.
BLANK = string.whitespace + "\ufeff"
DELIMITERS = ",\t;|"

_SELDOM_QUOTED = "\t|"
_TITLE_LINES = 20
_LONGEST_CELL = 2**31 - 1
_QUOTED_CELL = re.compile(r'\s*"((?:[^"]|"")*+)"\s*')
_Line: TypeAlias = tuple[int, str]
_Row: TypeAlias = tuple[int, list[str]]
"""Each starts with its line's number."""


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    names: list[str]

    @property
    def filled(self) -> int:
        """The first name does not count, since the column of an index often has none."""
        return sum(map(bool, self.names[1:]))


def lines(file: Iterable[str]) -> Iterator[str]:
    return filter(None, map(_label, file))


def cells(line: str, delimiter: str) -> list[str]:
    """As CSV has them, or if the line is not valid CSV, with its stray quotes as text."""
    row = _as_csv([line], delimiter)
    return _split(line, delimiter) if row is None else row


def column_of(
    file: Iterator[str], column: str, warn: Callable[[str], None], *, tabs: bool = False
) -> Iterator[str]:
    """The cells under `column`. With `tabs`, a table of one column is taken as tab-separated."""
    top = list(islice(file, _TITLE_LINES))
    header = find_header(top, column, tabs=tabs)
    if header is None:
        # Listing the first row would help, but in a file without a header it is private.
        raise InvalidArgument(f"no column is named {column!r} in the first {_TITLE_LINES} lines")
    place, *others = _places(header.names, column)
    if others:
        raise InvalidArgument(f"{len(others) + 1} columns are named {column!r}")
    for other in _naming(top, column, [header.delimiter]):
        # Not in the column itself: what is said must not depend on its events.
        if other.line > header.line and _places(other.names, column, but=place):
            warn(
                f"line {header.line} is taken for the header, but line {other.line} has "
                f"{column!r} in another place; if that is the header, remove the lines above it"
            )
            break
    file = chain(top[header.line :], file)
    width = len(header.names)
    rows = _rows_by_line if header.delimiter in _SELDOM_QUOTED else _rows_of_csv
    for number, row in rows(enumerate(file, start=header.line + 1), header):
        if len(row) <= place or _overflows(row, width):
            amiss = "few" if len(row) < width else "many"
            raise InvalidArgument(f"line {number} has too {amiss} fields for the header")
        yield _label(row[place])


def find_header(file: Iterable[str], column: str, *, tabs: bool = False) -> Header | None:
    """Of the first lines that name the column, the fullest: a title may name it too."""
    top = list(islice(file, _TITLE_LINES))
    delimiters = ["\t", *DELIMITERS] if tabs else list(DELIMITERS)
    first = next(_naming(top, column, delimiters), None)
    if first and (tabs or len(first.names) > 1):
        delimiters = [first.delimiter]
    return max(_naming(top, column, delimiters), key=lambda line: line.filled, default=None)


def _naming(top: list[str], column: str, delimiters: list[str]) -> Iterator[Header]:
    """Each line that names the column, split into the most names."""
    for number, line in enumerate(top, start=1):
        readings = (
            Header(number, delimiter, list(map(_label, cells(line, delimiter))))
            for delimiter in delimiters
        )
        if headers := [header for header in readings if _places(header.names, column)]:
            yield max(headers, key=lambda header: len(header.names))


def _places(names: list[str], column: str, but: int | None = None) -> list[int]:
    """An exact name wins over one that differs in case."""
    column = _label(column)
    alike = [i for i, name in enumerate(names) if i != but and name.casefold() == column.casefold()]
    return [i for i in alike if names[i] == column] or alike


def _label(written: str) -> str:
    """An event or a column's name, the same however its accents and spaces were typed."""
    if not written.isascii():
        written = unicodedata.normalize("NFC", written).replace("\xa0", " ")
    return written.strip(BLANK)


def _rows_of_csv(numbered: Iterator[_Line], header: Header) -> Iterator[_Row]:
    number, line = header.line, ""

    def noted() -> Iterator[str]:
        nonlocal number, line
        for entry in numbered:
            number, line = entry
            yield line

    try:
        for row in _reader(noted(), header.delimiter):
            if not _is_blank(line, header.delimiter):
                yield number, row
    except csv.Error as error:
        raise InvalidArgument(f"line {number} is not valid CSV: {error}") from None


def _rows_by_line(numbered: Iterator[_Line], header: Header) -> Iterator[_Row]:
    """Most programs write such a table without quoting, so that a quote is text, but some quote.

    Quotes count only where they give a row of the header's width, and never join two lines that
    each have that width already.
    """
    delimiter, width = header.delimiter, len(header.names)
    ahead: deque[_Line] = deque()

    def take() -> _Line | None:
        return ahead.popleft() if ahead else next(numbered, None)

    def joinable(taken: list[_Line]) -> Iterator[str]:
        """The last line taken, and more on demand, up to a second one of full width."""
        full_lines = 0
        while True:
            _, line = taken[-1]
            full_lines += line.count(delimiter) + 1 >= width
            if full_lines > 1:
                return
            yield line
            if (following := take()) is None:
                return
            taken.append(following)

    for number, line in iter(take, None):
        if '"' in line:
            taken = [(number, line)]
            row = _as_csv(joinable(taken), delimiter)
            if row is None or len(row) < width or _overflows(row, width):
                ahead.extendleft(reversed(taken[1:]))
                row = _split(line, delimiter)
            yield number, row
        elif not _is_blank(line, delimiter):
            yield number, line.split(delimiter)


def _overflows(row: list[str], width: int) -> bool:
    return bool("".join(row[width:]).strip())


def _is_blank(line: str, delimiter: str) -> bool:
    """Judged by the line, not the cells: a row of empty cells is an event like any other."""
    return delimiter not in line and not line.strip(BLANK)


def _split(line: str, delimiter: str) -> list[str]:
    """At every delimiter. Only a cell that is quoted as a whole loses its quotes."""
    return [
        quoted[1].replace('""', '"') if (quoted := _QUOTED_CELL.fullmatch(cell)) else cell
        for cell in line.split(delimiter)
    ]


def _as_csv(lines: Iterable[str], delimiter: str) -> list[str] | None:
    try:
        return next(_reader(lines, delimiter))
    except csv.Error:
        return None


def _reader(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    csv.field_size_limit(_LONGEST_CELL)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
