"""How a file is to be read. Settled before it is opened, since a guess from content would leak."""

import re
from dataclasses import dataclass
from pathlib import Path

from dpcheck.errors import InvalidArgument

STANDARD_INPUT = Path("-")
SEQUENCE_FORMATS = ("fasta", "fastq", "sequence")
EVENT_FORMATS = ("events", "csv")

_SUFFIXES = {
    "fasta": ".fa .fasta .fas .fna .faa .ffn .frn .fsa .mfa",
    "fastq": ".fq .fastq",
    "text": ".txt .text .md .rst",
    "events": ".log .events",
    "csv": ".csv .tsv",
}
_BY_SUFFIX = {suffix: name for name, known in _SUFFIXES.items() for suffix in known.split()}
COMPRESSED = (".gz", ".gzip", ".bgz", ".bgzf")
_UNSUPPORTED = (".2bit", ".bam", ".cram", ".embl", ".gb", ".gbff", ".gbk", ".pdf", ".rtf", ".sam")
_RESIDUES = re.compile(r"\s*(?:[>;]|[A-Za-z*\r\n-]++\s*\Z)")


@dataclass(frozen=True)
class Reading:
    format: str
    """"sequence" is FASTA, FASTQ or bare letters, whichever the file's layout says."""
    encoding: str | None = None
    column: str | None = None
    keep_carriage_returns: bool = False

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


def format_by_pattern(opening: str) -> str:
    """Letters alone, or a FASTA record, are sought in sequences; anything else in plain text."""
    return "sequence" if _RESIDUES.match(opening) else "text"
