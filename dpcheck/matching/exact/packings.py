"""The texts of the paper's packing argument."""

import itertools
import math
from collections import Counter
from dataclasses import dataclass

from dpcheck.errors import InvalidArgument
from dpcheck.validation import finite, whole
from dpmatch import arithmetic

_MOST_TEXT = 10**9


@dataclass(frozen=True)
class Packing:
    """Texts that are close to one another, yet share no correct answer.

    Slots lie 2m apart, so a window meets at most one. A decoy keeps k + α + 1 fewer symbols
    other than the filler than the pattern has, so no shift of it comes within k + α.
    """

    n: int
    filler: str
    match: str
    """At distance k from the pattern."""
    decoy: str
    """At distance k + α + 1 from the pattern, and α + 1 from `match`."""

    @property
    def slots(self) -> int:
        return int(arithmetic.packing_slots(self.n, len(self.match)))

    def start(self, slot: int) -> int:
        return int(arithmetic.packing_start(self._checked(slot), len(self.match)))

    def interval(self, slot: int) -> range:
        """The windows that meet a slot. In `text(slot)`, no other is within k + α."""
        first, last = arithmetic.packing_interval(self._checked(slot), len(self.match))
        return range(max(first, 0), min(last, self.n - len(self.match)) + 1)

    def base(self) -> str:
        """A decoy in every slot, so that no window is within k + α."""
        if self.n > _MOST_TEXT:
            raise InvalidArgument(f"packing texts are limited to {_MOST_TEXT:,} symbols")
        spaced = self.decoy.ljust(arithmetic.packing_start(1, len(self.match)), self.filler)
        return (spaced * (self.slots - 1) + self.decoy).ljust(self.n, self.filler)

    def text(self, slot: int) -> str:
        """The base text with a match in one slot."""
        base, start = self.base(), self.start(slot)
        return base[:start] + self.match + base[start + len(self.match) :]

    def _checked(self, slot: int) -> int:
        return whole("slot", slot, least=0, most=self.slots - 1)


def packing(
    n: int, pattern: str, k: int, *, alpha: float, alphabet: str | None = None
) -> Packing | None:
    """The packing against a claim of `alpha`, or None if the filler alone is within k + α.

    `alphabet` holds the only symbols that texts may use; by default they may use any.
    """
    if not isinstance(pattern, str) or not pattern:
        raise InvalidArgument("pattern must be a string of at least one symbol")
    n, _, k = checked_sizes(n, len(pattern), k)
    if finite("alpha", alpha) < 0:
        raise InvalidArgument(f"alpha must be at least 0, not {alpha!r}")
    too_far = arithmetic.packing_blanks(k, math.floor(alpha))
    filler = choose_filler(pattern, alphabet)
    if too_far > len(pattern) - pattern.count(filler):
        return None
    return Packing(n, filler, _erase(pattern, k, filler), _erase(pattern, too_far, filler))


def checked_sizes(n: int, m: int, k: int) -> tuple[int, int, int]:
    n, m = whole("n", n), whole("m", m)
    if m > n:
        raise InvalidArgument(f"the pattern (m = {m:,}) is longer than the text (n = {n:,})")
    return n, m, whole("k", k, least=0, most=m)


def choose_filler(pattern: str, alphabet: str | None) -> str:
    """The allowed symbol that is rarest in the pattern; the paper's $ where any will do."""
    counts = Counter(pattern)
    if alphabet is None:
        return next(s for s in map(chr, itertools.count(ord("$"))) if s not in counts)
    if not isinstance(alphabet, str):
        raise InvalidArgument(f"alphabet must be a string, not {alphabet!r}")
    if missing := sorted(counts.keys() - set(alphabet)):
        raise InvalidArgument(f"the pattern holds {missing[0]!r}, which is not in the alphabet")
    return min(alphabet, key=counts.__getitem__)


def _erase(pattern: str, count: int, filler: str) -> str:
    """The pattern with its first `count` symbols other than the filler replaced by it."""
    others = (i + 1 for i, symbol in enumerate(pattern) if symbol != filler)
    end = max(itertools.islice(others, count), default=0)
    return filler * end + pattern[end:]
