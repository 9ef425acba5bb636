"""The pattern, from an option or a file. It is public, so it may steer how the text is read."""

from dataclasses import replace
from io import StringIO
from pathlib import Path
from typing import TypeAlias

from dpcheck.errors import InvalidArgument
from dpcheck.matching.filesearch import events, formats, mistakes, nucleotides
from dpcheck.matching.filesearch.formats import FileFormat, Options
from dpcheck.matching.filesearch.readers import Warn, pieces
from dpcheck.matching.filesearch.streams import check_encoding, display_name, open_text
from dpmatch.symbols import MAX_PATTERN

Pattern: TypeAlias = str | list[str]

# Room for the longest pattern, with its line breaks or with events of some length.
_MOST_CHARACTERS = 10 * MAX_PATTERN


def read_pattern(
    given: str | Path, text: Path | None, options: Options, warn: Warn
) -> tuple[Pattern, FileFormat]:
    """The pattern's symbols, and how to read `text` to match them."""
    check_encoding(options.encoding)
    if given == text == formats.STANDARD_INPUT:
        raise InvalidArgument("the text and the pattern cannot both come from standard input")
    if isinstance(given, Path):
        source, written = given, _read_file(given, options.encoding)
    else:
        source, written = None, _from_argument(given)
        if mistakes.is_a_file_name(written):
            warn(f"--pattern seeks the letters {written!r}; to read that file, pass --pattern-file")
    reading = _reading(written, text, options)

    pattern: Pattern = written
    if reading.is_sequence:
        pattern = _sequence(written)
        if _is_nucleotides(pattern, source, text, options):
            pattern, reading = nucleotides.as_dna(pattern), replace(reading, nucleotides=True)
    elif reading.format in formats.EVENT_FORMATS:
        cells = _event_cells(written, source, reading.column, warn)
        pattern = list(events.lines(cells))
        if len(pattern) < len(cells):
            warn("the pattern has an empty event, which is left out")
    elif "\r" in written:
        reading = replace(reading, keep_carriage_returns=True)
    if not pattern:
        raise InvalidArgument("the pattern is empty")
    if len(pattern) > MAX_PATTERN:
        raise _too_long()
    for warning in mistakes.likely(written, pattern, source, text, options, reading):
        warn(warning)
    return pattern, reading


def read_plain_pattern(path: Path, encoding: str | None) -> str:
    """A sequence or a text, for a search that compares symbols as they are: U stays U."""
    check_encoding(encoding)
    written = _read_file(path, encoding)
    return written if _guess(written, None) == "text" else _sequence(written)


def _reading(written: str, text: Path | None, options: Options) -> FileFormat:
    column = options.column and _from_argument(options.column)
    named = options.format or ("csv" if column is not None else None)
    if named is None:
        formats.check_supported(text)
        named = formats.format_by_name(text)
    flag = options.nucleotide_flag or ("--protein" if options.protein else None)
    chosen = named or ("sequence" if flag else _guess(written, text))
    if (chosen == "csv") != (column is not None):
        raise InvalidArgument("a CSV file needs --column NAME, and no other format takes it")
    if flag and chosen not in formats.SEQUENCE_FORMATS:
        raise InvalidArgument(f"{flag} needs FASTA or FASTQ, not {chosen}; see --format")
    tabs = formats.telling_suffix(text) == ".tsv"
    return FileFormat(chosen, options.encoding, column, guessed=not named, tabs=tabs)


def _guess(written: str, text: Path | None) -> str:
    if guess := formats.format_by_pattern(written):
        return guess
    if text is None:
        return "sequence"
    raise InvalidArgument(
        f"{display_name(text)}: the pattern could be a word or a sequence; "
        "pass --format text, fasta or fastq"
    )


def _is_nucleotides(letters: str, source: Path | None, text: Path | None, options: Options) -> bool:
    """The options decide, or else the text's name, the pattern file's name, or the letters."""
    if flag := options.nucleotide_flag:
        if options.protein:
            raise InvalidArgument(f"{flag} needs DNA or RNA, so it cannot go with --protein")
        if stranger := nucleotides.first_stranger(letters):
            raise InvalidArgument(f"{flag} needs DNA or RNA, but the pattern has {stranger!r}")
        return True
    if options.protein:
        return False
    for suffix in map(formats.telling_suffix, (text, source)):
        if suffix in formats.NUCLEOTIDE_SUFFIXES + formats.PROTEIN_SUFFIXES:
            return suffix in formats.NUCLEOTIDE_SUFFIXES
    return nucleotides.look_like_nucleotides(letters)


def _from_argument(argument: str) -> str:
    """Python passes on the bytes that the locale cannot decode as surrogates."""
    try:
        return argument.encode(errors="surrogateescape").decode()
    except UnicodeError:
        raise InvalidArgument("an argument is not UTF-8; try --pattern-file") from None


def _read_file(path: Path, encoding: str | None) -> str:
    """Without the line break that editors put at the end."""
    reading = FileFormat("text", keep_carriage_returns=True)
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


def _read(path: Path, reading: FileFormat) -> str:
    with open_text(path, reading) as file:
        return file.read(_MOST_CHARACTERS + 1)


def _sequence(written: str) -> str:
    parts = list(pieces(StringIO(written, newline=None), FileFormat("sequence"), lambda _: None))
    if (records := sum(name is not None for name, _ in parts)) > 1:
        raise InvalidArgument(f"the pattern must be one record, not {records:,}")
    return "".join(symbols for _, symbols in parts if isinstance(symbols, str))


def _event_cells(written: str, source: Path | None, column: str | None, warn: Warn) -> list[str]:
    """One line with commas, one event a line, or a table with the text's column."""
    lines = list(StringIO(written.strip("\r\n"), newline=None))
    listed = list(events.lines(lines))
    if len(listed) == 1:
        return events.cells(listed[0], ",")
    header = column and events.find_header(lines, column)
    # Further down a plain list, the column's name is an event.
    if not (column and header and (header.line == 1 or len(header.names) > 1)):
        return listed
    if len(header.names) == 1:
        warn(f"the pattern's first line, {listed[0]!r}, is taken for a header and is not sought")
    try:
        tabs = formats.telling_suffix(source) == ".tsv"
        return list(events.column_of(iter(lines), column, warn, tabs=tabs))
    except InvalidArgument as error:
        raise InvalidArgument(f"the pattern, read as a table: {error}") from None


def _too_long() -> InvalidArgument:
    return InvalidArgument(f"the pattern is too long; the limit is {MAX_PATTERN:,} symbols")
