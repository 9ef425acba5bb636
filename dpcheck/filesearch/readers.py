"""One reader for each format. Each streams its file as pieces of records.

The FASTA and FASTQ readers are our own, as none of the established ones takes all of: `;` lines,
wrapped FASTQ, a byte-order mark, standard input, and a chromosome without copying it.
"""

import csv
import re
import string
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from io import StringIO
from itertools import chain, islice
from typing import TextIO, TypeAlias

from dpcheck.errors import InvalidArgument
from dpcheck.filesearch.formats import Reading

Piece: TypeAlias = tuple[str | None, str | list[str]]
"""The name of the record that starts here, or None if the last goes on, and some symbols."""
Warn: TypeAlias = Callable[[str], None]

CHUNK = 1 << 20
"""Characters read at a time, and the longest header line."""

_EVENTS_AT_A_TIME = 1 << 14
_TITLE_LINES = 20
_DELIMITERS = ",\t;|"
# Joining files leaves byte-order marks at the start of lines.
_BLANK = string.whitespace + "\ufeff"
# str.upper would not do: it turns one ß into two symbols.
_RESIDUES = str.maketrans(string.ascii_lowercase, string.ascii_uppercase, _BLANK)
_HEADER_OR_COMMENT = re.compile(r"\n[ \t\ufeff]*([>;].*)")
_FIRST_HEADER = re.compile(r"^[ \t\ufeff]*([>@])", re.MULTILINE)
_COMMENT = re.compile(r"^[ \t]*;.*", re.MULTILINE)


def pieces(file: TextIO, reading: Reading, warn: Warn) -> Iterator[Piece]:
    if reading.is_sequence:
        return _sequences(file, reading, warn)
    if reading.format == "text":
        return _one_record("text", iter(partial(file.read, CHUNK), ""))
    events = lines(file) if reading.column is None else _column(file, _label(reading.column))
    return _one_record("events", iter(lambda: list(islice(events, _EVENTS_AT_A_TIME)), []))


def lines(file: Iterable[str]) -> Iterator[str]:
    return filter(None, map(_label, file))


def _label(written: str) -> str:
    """An event or a column's name, the same however its accents and spaces were typed."""
    if not written.isascii():
        written = unicodedata.normalize("NFC", written).replace("\xa0", " ")
    return written.strip(_BLANK)


def _one_record(name: str, parts: Iterable[str | list[str]]) -> Iterator[Piece]:
    yield name, ""
    for part in parts:
        yield None, part


def _sequences(file: TextIO, reading: Reading, warn: Warn) -> Iterator[Piece]:
    # A chunk ends with a line, unless the line is too long to be a header.
    chunks = iter(lambda: file.read(CHUNK) + file.readline(CHUNK), "")
    opening = next(chunks, "")
    header = _FIRST_HEADER.search(opening)
    if header is None:
        if reading.format != "sequence" and opening.strip():
            raise InvalidArgument(
                f"no {reading.format.upper()} header line; for bare letters, pass --format sequence"
            )
        if opening.strip():
            warn("no header line: read as one sequence, without case or white space (see --format)")
        return chain([("sequence", "")], _fasta(chain([opening], chunks)))

    preamble, opening = opening[: header.start()], opening[header.start() :]
    if _COMMENT.sub("", preamble).strip(_BLANK):
        # Prose may have a line that starts like a header, whose first word would be printed.
        if reading.guessed:
            raise InvalidArgument(
                "it does not start like FASTA or FASTQ; pass --format text, fasta or fastq"
            )
        warn("the text before the first header line is not searched")
    if header[1] == ">":
        return _fasta(chain([opening], chunks))
    opening += "" if opening.endswith("\n") else file.readline()
    return _fastq(enumerate(chain(StringIO(opening), file), start=preamble.count("\n") + 1))


def _fasta(chunks: Iterable[str]) -> Iterator[Piece]:
    line_start = "\n"
    for chunk in chunks:
        marked = ">" in chunk or ";" in chunk
        parts = _HEADER_OR_COMMENT.split(line_start + chunk) if marked else [chunk]
        line_start = "\n" if chunk.endswith("\n") else ""
        if symbols := parts[0].translate(_RESIDUES):
            yield None, symbols
        for line, body in zip(parts[1::2], parts[2::2], strict=True):
            if len(line) >= CHUNK:
                raise InvalidArgument(f"a header or comment has over {CHUNK:,} characters")
            yield _name(line) if line[0] == ">" else None, body.translate(_RESIDUES)


def _fastq(numbered: Iterator[tuple[int, str]]) -> Iterator[Piece]:
    """Quality lines may start with @, + or ;, so only their length tells where they end."""
    for number, line in numbered:
        header = line.strip(_BLANK)
        if not header or header[0] == ";":
            continue
        if header[0] != "@":
            raise InvalidArgument(f"line {number}: a FASTQ record must start with @")
        parts = []
        for _, line in numbered:
            if (start := line.lstrip()[:1]) == "+":
                break
            if start != ";":
                parts.append(line)
        else:
            raise InvalidArgument(f"the FASTQ record at line {number} is truncated: no + line")
        symbols = "".join(parts).translate(_RESIDUES)
        missing = len(symbols)
        while missing > 0 and (entry := next(numbered, None)):
            missing -= len(entry[1].strip())
        if missing:
            raise InvalidArgument(
                f"the FASTQ record at line {number} is truncated or damaged: "
                "its sequence and its quality differ in length"
            )
        yield _name(header), symbols


def _name(header: str) -> str:
    return "".join(header[1:].split(maxsplit=1)[:1])


def _column(file: TextIO, column: str) -> Iterator[str]:
    above, delimiter, names = _find_header(file, column)
    # An exact name wins over one that differs in case.
    places = [i for i, name in enumerate(names) if name == column] or [
        i for i, name in enumerate(names) if name.casefold() == column.casefold()
    ]
    if len(places) > 1:
        raise InvalidArgument(f"{len(places)} columns are named {column!r}")
    last_line = ""

    def noted() -> Iterator[str]:
        nonlocal last_line
        for line in file:
            last_line = line
            yield line

    rows = csv.reader(noted(), delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in rows:
            # Judged by the line, not the cells: a row of empty cells is an event like any other.
            if delimiter not in last_line and not last_line.strip(_BLANK):
                continue
            if len(row) <= places[0] or "".join(row[len(names) :]).strip():
                amiss = "few" if len(row) < len(names) else "many"
                raise InvalidArgument(
                    f"line {above + rows.line_num} has too {amiss} fields for the header"
                )
            yield _label(row[places[0]])
    except csv.Error as error:
        raise InvalidArgument(f"line {above + rows.line_num} is not valid CSV: {error}") from None


def _find_header(file: TextIO, column: str) -> tuple[int, str, list[str]]:
    """The header's line number, its delimiter and its names. Titles may stand above it."""
    for number, line in enumerate(islice(file, _TITLE_LINES), start=1):
        for delimiter in _DELIMITERS:
            cells = csv.reader(
                [line[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True
            )
            names = list(map(_label, next(cells, [])))
            if column.casefold() in map(str.casefold, names):
                return number, delimiter, names
    # Listing the first row would help, but in a file without a header it is private.
    raise InvalidArgument(f"no column is named {column!r} in the first {_TITLE_LINES} lines")
