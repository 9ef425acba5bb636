"""How a file is to be read. Settled before it is opened, since a guess from content would leak."""

import re
from dataclasses import dataclass
from pathlib import Path

from dpcheck.errors import InvalidArgument

STANDARD_INPUT = Path("-")
SEQUENCE_FORMATS = ("fasta", "fastq", "sequence")
EVENT_FORMATS = ("events", "csv")

_SUFFIXES = {
    "fasta": ".fa .fasta .fas .fna .faa .ffn .frn .fsa .mfa .pro .pep .aa .nu .nt",
    "fastq": ".fq .fastq",
    "text": ".txt .text .md .rst",
    "events": ".log .events",
    "csv": ".csv .tsv",
}
_BY_SUFFIX = {suffix: name for name, known in _SUFFIXES.items() for suffix in known.split()}
COMPRESSED = (".gz", ".gzip", ".bgz", ".bgzf")
_UNSUPPORTED = (".2bit", ".bam", ".cram", ".embl", ".gb", ".gbff", ".gbk", ".pdf", ".rtf", ".sam")
_RESIDUES = re.compile(r"[A-Za-z*.-]+")
_NUCLEOTIDE_CODES = re.compile(r"[ACGTUNRYKMBVDHSW-]+")
_LONGEST_WORD_OF_BASES = len("gaunt")


@dataclass(frozen=True)
class Reading:
    format: str
    """"sequence" is FASTA, FASTQ or bare letters, whichever the file's layout says."""
    encoding: str | None = None
    column: str | None = None
    keep_carriage_returns: bool = False
    guessed: bool = False
    """Only the pattern spoke for this format."""

    @property
    def is_sequence(self) -> bool:
        return self.format in SEQUENCE_FORMATS


def format_by_name(path: Path) -> str | None:
    suffixes = [suffix for suffix in map(str.lower, path.suffixes) if suffix not in COMPRESSED]
    if not suffixes:
        return None
    if suffixes[-1] in _UNSUPPORTED:
        raise InvalidArgument(f"{path}: convert {suffixes[-1]} files to FASTA or plain text first")
    # Browsers and editors save genome.fa as genome.fa.txt.
    if suffixes[-1] == ".txt" and len(suffixes) > 1 and suffixes[-2] in _BY_SUFFIX:
        suffixes.pop()
    return _BY_SUFFIX.get(suffixes[-1])


def format_by_pattern(written: str) -> str | None:
    """None if the pattern could as well be a word as a sequence."""
    lines = [line.strip() for line in written.strip().splitlines()]
    letters = "".join(line for line in lines if not line.startswith((">", ";")))
    if not _RESIDUES.fullmatch(letters):
        return "text"
    if lines[0].startswith((">", ";")):
        return "sequence"
    if _is_nucleotides(letters.upper()):
        return "sequence" if letters.isupper() or len(letters) > _LONGEST_WORD_OF_BASES else None
    return None if letters.isupper() else "text"


def _is_nucleotides(letters: str) -> bool:
    """A primer has a few ambiguity codes; many words and peptides have little else."""
    bases = sum(map(letters.count, "ACGTUN"))
    return bool(_NUCLEOTIDE_CODES.fullmatch(letters)) and 3 * bases > 2 * len(letters)
