"""How a file is to be read. Settled before it is opened, since a guess from content would leak."""

import re
from dataclasses import dataclass
from pathlib import Path

from dpcheck.errors import InvalidArgument
from dpcheck.matching.filesearch import compression
from dpcheck.matching.filesearch.nucleotides import look_like_nucleotides

STANDARD_INPUT = Path("-")
SEQUENCE_FORMATS = ("fasta", "fastq", "sequence")
EVENT_FORMATS = ("events", "csv")
NUCLEOTIDE_SUFFIXES = (".fna", ".ffn", ".frn", ".nu", ".nt", ".fq", ".fastq")
PROTEIN_SUFFIXES = (".faa", ".pro", ".pep", ".aa")
LONGEST_WORD_OF_BASES = len("gaunt")

_SUFFIXES = {
    "fasta": ".fa .fasta .fas .fna .faa .ffn .frn .fsa .mfa .pro .pep .aa .nu .nt",
    "fastq": ".fq .fastq",
    "text": ".txt .text .md .rst",
    "events": ".log .events",
    "csv": ".csv .tsv",
}
_BY_SUFFIX = {suffix: name for name, known in _SUFFIXES.items() for suffix in known.split()}
_UNSUPPORTED = (".2bit", ".bam", ".cram", ".embl", ".gb", ".gbff", ".gbk", ".pdf", ".rtf", ".sam")
_RESIDUES = re.compile(r"[A-Za-z*.-]+")


@dataclass(frozen=True)
class Options:
    """What the user said of the pattern and the text."""

    format: str | None = None
    encoding: str | None = None
    column: str | None = None
    protein: bool = False
    degenerate: bool = False
    both_strands: bool = False

    @property
    def nucleotide_flag(self) -> str | None:
        """An option that was given, and makes sense only for DNA or RNA."""
        if self.degenerate:
            return "--degenerate"
        return "--both-strands" if self.both_strands else None


@dataclass(frozen=True)
class FileFormat:
    format: str
    """"sequence" is FASTA, FASTQ or bare letters, whichever the file's layout says."""
    encoding: str | None = None
    column: str | None = None
    keep_carriage_returns: bool = False
    guessed: bool = False
    """Only the pattern spoke for this format."""
    nucleotides: bool = False
    """U is read as T."""
    tabs: bool = False
    """The name says that a table is tab-separated."""

    @property
    def is_sequence(self) -> bool:
        return self.format in SEQUENCE_FORMATS


def telling_suffix(path: Path | None) -> str:
    """The suffix that says what a file holds, in lower case; "" if it has none."""
    suffixes = [suffix.lower() for suffix in path.suffixes] if path else []
    suffixes = [suffix for suffix in suffixes if suffix not in compression.BY_SUFFIX]
    # Browsers and editors save genome.fa as genome.fa.txt.
    if len(suffixes) > 1 and suffixes[-1] == ".txt" and suffixes[-2] in _BY_SUFFIX:
        suffixes.pop()
    return suffixes[-1] if suffixes else ""


def format_by_name(path: Path | None) -> str | None:
    return _BY_SUFFIX.get(telling_suffix(path))


def check_supported(path: Path | None) -> None:
    if (suffix := telling_suffix(path)) in _UNSUPPORTED:
        raise InvalidArgument(f"{path}: convert {suffix} files to FASTA or plain text first")


def format_by_pattern(written: str) -> str | None:
    """None if the pattern could as well be a word as a sequence."""
    lines = [line.strip() for line in written.strip().splitlines()]
    letters = "".join(line for line in lines if not line.startswith((">", ";")))
    if not _RESIDUES.fullmatch(letters):
        return "text"
    if lines[0].startswith((">", ";")):
        return "sequence"
    if look_like_nucleotides(letters.upper()):
        return "sequence" if letters.isupper() or len(letters) > LONGEST_WORD_OF_BASES else None
    return None if letters.isupper() else "text"
