"""What `dpcheck match` and `dpcheck plan` are both asked, checked before the text is touched."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

from dpcheck.errors import InvalidArgument
from dpcheck.matching.filesearch.formats import Options
from dpcheck.matching.filesearch.nucleotides import reverse_complement, with_sets
from dpcheck.matching.filesearch.patterns import read_pattern
from dpcheck.matching.filesearch.planning import Planner
from dpcheck.matching.filesearch.readers import Warn
from dpcheck.matching.filesearch.records import Records, read_records
from dpcheck.progress import Progress
from dpmatch.periods import SelfOverlap
from dpmatch.plans import Question
from dpmatch.symbols import Alphabet

_DOUBTFUL_BETA = 0.5


class SearchRequest:
    """`said` holds the fields of `Options`."""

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
        **said: Any,
    ) -> None:
        given = pattern if pattern_file is None else pattern_file
        if given is None or (pattern is not None and pattern_file is not None):
            raise InvalidArgument("give either --pattern or --pattern-file")
        self._warn, options = warn, Options(**said)
        symbols, self.reading = read_pattern(given, file, options, warn)
        m = len(symbols)
        self.question = Question.checked(query, m, m, k, epsilon, beta, "geometric")
        if beta > _DOUBTFUL_BETA:
            warn(f"--beta {beta:g} is the chance of a wrong answer, not of a right one")

        strands: list[Sequence[Hashable]] = [symbols]
        if isinstance(symbols, str):
            letters = [symbols, reverse_complement(symbols)] if options.both_strands else [symbols]
            strands = [with_sets(strand) if options.degenerate else strand for strand in letters]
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
