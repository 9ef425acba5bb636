"""How far an audit looked, on which a pass depends.

Assumes that a search notes only what it examined. A wrong note could grant a pass, never convict.
"""

from collections.abc import Hashable, Iterable

from dpcheck.domains.base import Pair

_FAIR_ROWS = 32
"""So many outputs of each input show a gross leak. A pair that the user gave must get them."""
_SUSPICIOUS_HITS, _SECOND_ROWS = 7, 128
"""Luck can hide that leak among pairs that just meet the claim, so a sign of it earns more."""


class Coverage:
    def __init__(self, required: int, rows_needed: int = 0) -> None:
        """`rows_needed` is what `detect` asks for each input of a required pair."""
        self.tried: dict[Hashable, float] = {}
        """By the key of each pair, the most outputs of an input that were examined together."""
        self.varied = False
        """Whether the outputs varied within some pair."""
        self._required, self._rows_needed = required, rows_needed
        self._required_keys: list[Hashable] = []
        self._suspicious: set[Hashable] = set()

    def require(self, pairs: Iterable[Pair]) -> None:
        """Name the pairs that the domain requires. No other pair can stand in for one."""
        self._required_keys = [pair.key for pair in pairs]

    def note(self, pair: Pair, rows: float) -> None:
        self.tried[pair.key] = max(self.tried.get(pair.key, 0), rows)

    def note_one_sided(self, pair: Pair, hits: int) -> None:
        """An event had so many hits on one input, and none on the other."""
        if hits >= _SUSPICIOUS_HITS:
            self._suspicious.add(pair.key)

    def rows_owed(self, key: Hashable) -> int:
        return max(_SECOND_ROWS if key in self._suspicious else _FAIR_ROWS, self._rows_needed)

    @property
    def least_rows(self) -> int:
        """How many outputs of each input every required pair has had."""
        rows = [self.tried.get(key, 0) for key in self._required_keys]
        return int(min(rows)) if len(rows) == self._required > 1 else 0

    @property
    def owed(self) -> int:
        """How many of the pairs that the domain requires have not had a fair look."""
        fair = sum(self.tried.get(key, 0) >= self.rows_owed(key) for key in self._required_keys)
        return self._required - fair
