"""Outputs that only one input of a pair gave. Halving drops the rare ones for their weak bounds."""

from collections.abc import Hashable, Iterable

from dpcheck.auditing.search.candidates import Candidate, PairFinding

_LEAST_HITS, _KEPT = 4, 2


class Exclusives:
    def __init__(self) -> None:
        self._found: dict[Hashable, Candidate] = {}

    def note(self, findings: Iterable[PairFinding]) -> None:
        """A later and smaller look at a pair must not undo what a larger one found."""
        for found in filter(None, (finding.exclusive for finding in findings)):
            self._found[found.pair.key] = max(
                self._found.get(found.pair.key, found), found, key=_hits
            )

    def take(self) -> list[Candidate]:
        found = [c for c in self._found.values() if _hits(c) >= _LEAST_HITS]
        self._found.clear()
        return sorted(found, key=_hits, reverse=True)[:_KEPT]


def _hits(candidate: Candidate) -> float:
    return float(candidate.hits[0])
