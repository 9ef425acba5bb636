"""Outputs that only one input of a pair gave. Halving drops the rare ones for their weak bounds."""

from collections.abc import Hashable, Iterable

from dpcheck.auditing.search.candidates import Candidate, PairFinding

_LEAST_HITS, _KEPT = 4, 2


class Exclusives:
    def __init__(self) -> None:
        self._found: dict[Hashable, Candidate] = {}

    def note(self, findings: Iterable[PairFinding]) -> None:
        for finding in findings:
            if finding.exclusive:
                self._found[finding.pair.key] = finding.exclusive

    def take(self) -> list[Candidate]:
        found = [c for c in self._found.values() if c.hits[0] >= _LEAST_HITS]
        self._found.clear()
        return sorted(found, key=lambda candidate: -candidate.hits[0])[:_KEPT]
