"""What `dpcheck match` and `dpcheck plan` are both asked, checked before the text is touched."""

from dataclasses import replace
from itertools import chain
from pathlib import Path

from dpcheck.errors import InvalidArgument
from dpcheck.filesearch.patterns import read_pattern, reverse_complement
from dpcheck.filesearch.planning import Planner
from dpcheck.filesearch.readers import Warn
from dpcheck.filesearch.records import Records, read_records
from dpcheck.progress import Progress
from dpmatch.periods import SelfOverlap
from dpmatch.plans import Question
from dpmatch.symbols import Alphabet


class Request:
    def __init__(
        self,
        file: Path | None,
        warn: Warn,
        *,
        pattern: str | None,
        pattern_file: Path | None,
        k: int,
        epsilon: float,
        beta: float,
        query: str,
        both_strands: bool,
        format: str | None,
        encoding: str | None,
        column: str | None,
    ) -> None:
        given = pattern if pattern_file is None else pattern_file
        if given is None or (pattern is not None and pattern_file is not None):
            raise InvalidArgument("give either --pattern or --pattern-file")
        self._warn = warn
        symbols, self.reading = read_pattern(
            given, file, format=format, encoding=encoding, column=column, warn=warn
        )
        m = len(symbols)
        self.question = Question.checked(query, m, m, k, epsilon, beta, "geometric")

        if both_strands and not self.reading.is_sequence:
            raise InvalidArgument(f"--both-strands needs FASTA or FASTQ, not {self.reading.format}")
        strands = [symbols, reverse_complement(symbols)] if both_strands else [symbols]
        self._alphabet = Alphabet(list(dict.fromkeys(chain(*strands))))
        self.strands = [self._alphabet.encode_pattern(strand) for strand in strands]

    def read(self, file: Path, progress: Progress) -> Records:
        records = read_records(file, self.reading, self._alphabet, self._warn, progress)
        if (longest := int(records.lengths.max())) < self.question.m:
            raise InvalidArgument(
                f"the pattern ({self.question.m:,} symbols) is longer than "
                f"{'the text' if len(records.lengths) == 1 else 'every record'} ({longest:,})"
            )
        return records

    def planner(self, n: int) -> Planner:
        question = Question.checked(**vars(replace(self.question, n=n)))
        return Planner(question, SelfOverlap(self.strands[0]), len(self.strands))
