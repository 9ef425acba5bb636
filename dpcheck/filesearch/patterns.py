"""The pattern, from an option or a file. It is public, so it may steer how the text is read."""

import csv
import re
from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import TypeAlias

from dpcheck.errors import InvalidArgument
from dpcheck.filesearch.formats import (
    EVENT_FORMATS,
    STANDARD_INPUT,
    Reading,
    format_by_name,
    format_by_pattern,
)
from dpcheck.filesearch.readers import Warn, lines, pieces
from dpcheck.filesearch.streams import check_encoding, display_name, open_text
from dpmatch.symbols import MAX_PATTERN

Pattern: TypeAlias = str | list[str]

# Room for the longest pattern, with its line breaks or with events of some length.
_MOST_CHARACTERS = 10 * MAX_PATTERN
_DNA = re.compile(r"(>.*\n)?[ACGTN\s]{20,}", re.IGNORECASE)
_BASES, _COMPLEMENTS = "ACGTRYKMBVDHSWN-", "TGCAYRMKVBHDSWN-"


def read_pattern(
    given: str | Path,
    text: Path | None,
    *,
    format: str | None = None,
    encoding: str | None = None,
    column: str | None = None,
    warn: Warn,
) -> tuple[Pattern, Reading]:
    """The pattern's symbols, and how to read `text` to match them."""
    check_encoding(encoding)
    if given == text == STANDARD_INPUT:
        raise InvalidArgument("the text and the pattern cannot both come from standard input")
    written = _from_argument(given) if isinstance(given, str) else _read_file(given, encoding)
    named = format or ("csv" if column is not None else None) or (text and format_by_name(text))
    chosen = named or _guess(written, text)
    if (chosen == "csv") != (column is not None):
        raise InvalidArgument("a CSV file needs --column NAME, and no other format takes it")
    reading = Reading(chosen, encoding, column and _from_argument(column), guessed=not named)

    pattern: Pattern = written
    if reading.is_sequence:
        pattern = _sequence(written)
        if stranger := re.search(r"[^A-Z*.-]", pattern):
            warn(f"the pattern has {stranger[0]!r}, which is sought as a symbol like any other")
    elif chosen in EVENT_FORMATS:
        pattern = _events(written, inline=isinstance(given, str))
    elif "\r" in written:
        warn("the pattern has carriage returns (CRLF), so the text's count as symbols too")
        reading = replace(reading, keep_carriage_returns=True)
    if not pattern:
        raise InvalidArgument("the pattern is empty")
    if len(pattern) > MAX_PATTERN:
        raise _too_long()
    doubtful = (text is not None and reading.guessed) or _DNA.fullmatch(written)
    if format is None and chosen == "text" and doubtful:
        warn("reading plain text, where line breaks and case count; for FASTA, pass --format fasta")
    return pattern, reading


def reverse_complement(pattern: Pattern) -> str:
    """Of DNA or RNA, with the IUPAC codes for ambiguous bases."""
    bases, complements = _BASES, _COMPLEMENTS
    if "U" in pattern:
        bases, complements = bases.replace("T", "U"), complements.replace("T", "U")
    if strangers := set(pattern) - set(bases):
        raise InvalidArgument(
            f"--both-strands needs DNA or RNA, but the pattern has {min(strangers)!r}"
        )
    return "".join(pattern)[::-1].translate(str.maketrans(bases, complements))


def _guess(written: str, text: Path | None) -> str:
    if guess := format_by_pattern(written):
        return guess
    if text is None:
        return "sequence"
    raise InvalidArgument(
        f"{display_name(text)}: the pattern could be a word or a sequence; "
        "pass --format text, fasta or fastq"
    )


def _from_argument(argument: str) -> str:
    """Python passes on the bytes that the locale cannot decode as surrogates."""
    try:
        return argument.encode(errors="surrogateescape").decode()
    except UnicodeError:
        raise InvalidArgument("an argument is not UTF-8; try --pattern-file") from None


def _read_file(path: Path, encoding: str | None) -> str:
    """Without the line break that editors put at the end."""
    reading = Reading("text", keep_carriage_returns=True)
    try:
        written = _read(path, reading)
    except InvalidArgument:
        # --encoding describes the text. The pattern may share it, or be UTF-8.
        if encoding is None or not path.is_file():
            raise
        written = _read(path, replace(reading, encoding=encoding))
    if len(written) > _MOST_CHARACTERS:
        raise _too_long()
    return written.removesuffix("\n").removesuffix("\r")


def _read(path: Path, reading: Reading) -> str:
    with open_text(path, reading) as file:
        return file.read(_MOST_CHARACTERS + 1)


def _sequence(written: str) -> str:
    parts = list(pieces(StringIO(written, newline=None), Reading("sequence"), lambda _: None))
    if (records := sum(name is not None for name, _ in parts)) > 1:
        raise InvalidArgument(f"the pattern must be one record, not {records:,}")
    return "".join(symbols for _, symbols in parts if isinstance(symbols, str))


def _events(written: str, *, inline: bool) -> list[str]:
    """One a line; on the command line, they may be separated by commas instead."""
    events = list(lines(StringIO(written, newline=None)))
    if inline and len(events) == 1:
        return list(lines(next(csv.reader(events, skipinitialspace=True))))
    return events


def _too_long() -> InvalidArgument:
    return InvalidArgument(f"the pattern is too long; the limit is {MAX_PATTERN:,} symbols")
