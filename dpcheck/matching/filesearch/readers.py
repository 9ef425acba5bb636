"""One reader for each format. Each streams its file as pieces of records.

The FASTA and FASTQ readers are our own, as none of the established ones takes all of: `;` lines,
wrapped FASTQ, a byte-order mark, standard input, and a chromosome without copying it.
"""

import re
import string
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from io import StringIO
from itertools import chain, islice
from typing import TextIO, TypeAlias

from dpcheck.errors import InvalidArgument
from dpcheck.matching.filesearch.events import BLANK, column_of, lines
from dpcheck.matching.filesearch.formats import FileFormat
from dpcheck.matching.filesearch.nucleotides import as_dna

Piece: TypeAlias = tuple[str | None, str | list[str]]
"""The name of the record that starts here, or None if the last goes on, and some symbols."""
_Letters: TypeAlias = tuple[str | None, str]
Warn: TypeAlias = Callable[[str], None]

CHUNK = 1 << 20
"""Characters read at a time, and the longest header line."""

_EVENTS_AT_A_TIME = 1 << 14
# str.upper would not do: it turns one ß into two symbols.
_RESIDUES = str.maketrans(string.ascii_lowercase, string.ascii_uppercase, BLANK)
_HEADER_OR_COMMENT = re.compile(r"\n[ \t\ufeff]*([>;].*)")
_FIRST_HEADER = re.compile(r"^[ \t\ufeff]*([>@])", re.MULTILINE)
_COMMENT = re.compile(r"^[ \t]*;.*", re.MULTILINE)


def pieces(file: TextIO, reading: FileFormat, warn: Warn) -> Iterator[Piece]:
    if reading.is_sequence:
        parts = _sequences(file, reading, warn)
        return ((name, as_dna(part)) for name, part in parts) if reading.nucleotides else parts
    if reading.format == "text":
        return _one_record("text", iter(partial(file.read, CHUNK), ""))
    column = reading.column
    events = lines(file) if column is None else column_of(file, column, warn, tabs=reading.tabs)
    return _one_record("events", iter(lambda: list(islice(events, _EVENTS_AT_A_TIME)), []))


def _one_record(name: str, parts: Iterable[str | list[str]]) -> Iterator[Piece]:
    yield name, ""
    for part in parts:
        yield None, part


def _sequences(file: TextIO, reading: FileFormat, warn: Warn) -> Iterator[_Letters]:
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
    if _COMMENT.sub("", preamble).strip(BLANK):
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


def _fasta(chunks: Iterable[str]) -> Iterator[_Letters]:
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


def _fastq(numbered: Iterator[tuple[int, str]]) -> Iterator[_Letters]:
    """Quality lines may start with @, + or ;, so only their length tells where they end."""
    for number, line in numbered:
        header = line.strip(BLANK)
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
