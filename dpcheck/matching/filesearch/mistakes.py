"""Warnings of a search that would likely find nothing by mistake.

They rest on the pattern, the options and the files' names. Nothing here opens the text.
"""

import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from dpcheck.matching.filesearch import formats, nucleotides
from dpcheck.matching.filesearch.events import DELIMITERS
from dpcheck.matching.filesearch.formats import FileFormat, Options, format_by_name, telling_suffix

# In proteins, about a quarter of the letters are those of bases.
_SHARE_OF_BASES_IN_NO_PROTEIN = 0.85
# Programs wrap a sequence at 50 to 80 letters.
_NARROWEST_WRAP = 50
_LIST_OF_EVENTS = re.compile(r"[^\W\d][\w ./:-]*(,\w[\w ./:-]*)+|[\w./:-]+(, [\w./:-]+){2,}")
_ESCAPE_OR_WILDCARD = re.compile(r"\\[ntdsw]|\.\*")


def is_a_file_name(pattern: str) -> bool:
    has_a_known_suffix = len(pattern.split()) == 1 and format_by_name(Path(pattern)) is not None
    return has_a_known_suffix or os.path.isfile(os.path.expanduser(pattern))


def likely(
    written: str,
    pattern: Sequence[str],
    source: Path | None,
    text: Path | None,
    options: Options,
    reading: FileFormat,
) -> Iterator[str]:
    """`pattern` holds the symbols of what was `written`, in the file `source` or as an option."""
    named = format_by_name(text)
    if (named in formats.SEQUENCE_FORMATS and not reading.is_sequence) or (
        named == "csv" and reading.format != "csv"
    ):
        remedy = "--column NAME" if named == "csv" else f"--format {named}"
        yield f"{text} is read as {reading.format}, headers and all; its name suggests {remedy}"
    if reading.is_sequence:
        yield from _in_letters("".join(pattern), telling_suffix(text), options, reading)
        yield from _in_lines_of_letters(written)
    elif reading.format in formats.EVENT_FORMATS:
        yield from _in_events(written, pattern, source, reading)
    else:
        yield from _in_text(written, reading)
        if options.format is None:
            yield from _not_meant_as_text(written, source, text, reading)


def _in_letters(letters: str, suffix: str, options: Options, reading: FileFormat) -> Iterator[str]:
    stranger = nucleotides.first_stranger(letters)
    is_long = len(letters) > nucleotides.LONGEST_PEPTIDE_OF_BASES
    surely_bases = is_long and nucleotides.share_of_bases(letters) >= _SHARE_OF_BASES_IN_NO_PROTEIN
    if sign := re.search(r"[^A-Z*.-]", letters):
        yield f"the pattern has {sign[0]!r}, which is sought as a symbol like any other"
    elif options.protein:
        return
    elif suffix in formats.PROTEIN_SUFFIXES:
        if surely_bases or reading.nucleotides:
            yield f"the search is for DNA or RNA, but a {suffix} file holds proteins"
    elif stranger:
        if reading.nucleotides or (is_long and nucleotides.mostly_bases(letters)):
            yield f"the pattern has {stranger!r}, which is no base and matches only itself"
    elif options.degenerate:
        return
    elif nucleotides.INOSINE in letters:
        if reading.nucleotides or nucleotides.mostly_bases(letters):
            yield (
                "the pattern has 'I', which is no base and matches only itself; for inosine, "
                "pass --degenerate, which reads it as N"
            )
    elif codes := nucleotides.AMBIGUITY_CODES.keys() & set(letters):
        yield (
            f"the pattern has {', '.join(sorted(codes))}, and each letter matches only itself; "
            "pass --degenerate for IUPAC codes, or --protein for a peptide"
        )


def _in_lines_of_letters(written: str) -> Iterator[str]:
    lines = [line for line in map(str.strip, written.splitlines()) if line]
    if len(lines) > 1 and not any(line[0] in ">@;" for line in lines):
        *full, last = map(len, lines)
        if len(set(full)) > 1 or full[0] < max(last, _NARROWEST_WRAP):
            yield f"the pattern's {len(lines):,} lines are sought as one sequence, not one by one"


def _in_events(
    written: str, events: Sequence[str], source: Path | None, reading: FileFormat
) -> Iterator[str]:
    if len(events) == 1:
        yield (
            f"the pattern is one event, which must equal a whole "
            f"{'cell' if reading.column else 'line'}; separate events with commas, "
            "or pass --format text to search within lines"
        )
    elif reading.column:
        if reading.column in events and len(written.strip().splitlines()) == 1:
            yield f"the pattern seeks {reading.column!r}, the column's name, as an event"
        if any(all(mark in event for event in events) for mark in DELIMITERS + '"'):
            yield (
                "each event of the pattern looks like a row of a table; "
                f"put a header with {reading.column!r} above such rows"
            )
    elif format_by_name(source) == "csv" and len(written.strip().splitlines()) > 1:
        yield f"each whole line of {source} is sought as an event, even a header"


def _in_text(written: str, reading: FileFormat) -> Iterator[str]:
    if reading.keep_carriage_returns:
        yield "the pattern has carriage returns (CRLF), so the text's count as symbols too"
    if special := _ESCAPE_OR_WILDCARD.search(written):
        yield f"the pattern's {special[0]} is two plain characters, not an escape or a wildcard"
    if not unicodedata.is_normalized("NFC", written):
        yield "the pattern has combining accents, which do not match accented letters"


def _not_meant_as_text(
    written: str, source: Path | None, text: Path | None, reading: FileFormat
) -> Iterator[str]:
    named = format_by_name(source)
    # Primers are often written in threes.
    letters = written.replace(" ", "") if written.isupper() else written
    is_sequence = named in formats.SEQUENCE_FORMATS or (
        len(letters) > formats.LONGEST_WORD_OF_BASES
        and formats.format_by_pattern(letters) == "sequence"
    )
    if named in formats.EVENT_FORMATS or _LIST_OF_EVENTS.fullmatch(written):
        yield "reading plain text, letter by letter; for one event a line, pass --format events"
    elif is_sequence or (text is not None and reading.guessed):
        yield "reading plain text, where line breaks and case count; for FASTA, pass --format fasta"
