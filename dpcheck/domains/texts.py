"""Texts that differ in one position, alone or with a public pattern and threshold.

Assumes that a symbol is what the claim protects, and that lengths are public. Keeps true: the texts
of a held pair have one length, keep to the alphabet, and differ in exactly one position.
"""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from dpcheck.domains.base import Pair, Suggestions, differing
from dpcheck.domains.built_in import BuiltInDomain
from dpcheck.domains.suggestions.texts import MatchingSuggestions, StringSuggestions
from dpcheck.errors import InvalidArgument
from dpcheck.validation import whole

MAX_LENGTH = 10**6


def _check_alphabet(alphabet: object) -> None:
    if not isinstance(alphabet, str) or len(set(alphabet)) < 2:
        raise InvalidArgument(f"alphabet must be a string of two or more symbols, not {alphabet!r}")


def _adjacent(pair: Pair, alphabet: str) -> bool:
    a, b = pair.first, pair.second
    if not (isinstance(a, str) and isinstance(b, str) and len(a) == len(b)):
        return False
    return set(a + b) <= set(alphabet) and len(differing(a, b)) == 1


@dataclass(frozen=True)
class Strings(BuiltInDomain):
    """Strings of one length that differ in one position.

    The mechanism is called as `f(text)`, and with values of the strategies in `public`.
    """

    alphabet: str
    length: int
    _: KW_ONLY
    public: Mapping[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        _check_alphabet(self.alphabet)
        self._check_public()
        object.__setattr__(self, "length", whole("length", self.length, most=MAX_LENGTH))

    def _words(self) -> str:
        return f"strings of {self.length} symbols over {self.alphabet!r}, one symbol changed"

    def _neighbours(self, pair: Pair) -> bool:
        return _adjacent(pair, self.alphabet) and len(pair.first) == self.length and not pair.public

    def _suggest(self) -> Suggestions:
        return StringSuggestions(self.alphabet, self.length)


@dataclass(frozen=True)
class Matching(BuiltInDomain):
    """Texts that differ in one position, with a public pattern and `k`, which are searched too.

    The mechanism is called as `f(text, pattern, k)`, with 0 ≤ k ≤ len(pattern) ≤ len(text),
    and with values of the strategies in `public`.
    """

    alphabet: str = "ab"
    max_text: int = 16
    max_pattern: int = 8
    _: KW_ONLY
    public: Mapping[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        _check_alphabet(self.alphabet)
        self._check_public("pattern", "k")
        n = whole("max_text", self.max_text, most=MAX_LENGTH)
        object.__setattr__(self, "max_text", n)
        object.__setattr__(self, "max_pattern", min(whole("max_pattern", self.max_pattern), n))

    def _words(self) -> str:
        return (
            f"texts of up to {self.max_text} symbols over {self.alphabet!r}, one symbol changed, "
            f"with patterns of up to {self.max_pattern} and any k"
        )

    def _neighbours(self, pair: Pair) -> bool:
        if list(pair.public) != ["pattern", "k"] or not _adjacent(pair, self.alphabet):
            return False
        pattern, k = pair.public.values()
        return (
            isinstance(pattern, str)
            and isinstance(k, int)
            and set(pattern) <= set(self.alphabet)
            and 1 <= len(pattern) <= min(self.max_pattern, len(pair.first))
            and len(pair.first) <= self.max_text
            and 0 <= k <= len(pattern)
        )

    def _suggest(self) -> Suggestions:
        return MatchingSuggestions(self.alphabet, self.max_text, self.max_pattern)
