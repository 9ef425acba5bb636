"""Neighbours that the user lists.

Assumes that the listed inputs are neighbours. Keeps true: no other inputs are held.
"""

from collections.abc import Iterable, Iterator, Mapping
from random import Random
from typing import Any

from dpcheck.domains.base import Pair, Suggestions, identity
from dpcheck.domains.built_in import BuiltInDomain, is_strategy
from dpcheck.errors import InvalidArgument


class Pairs(BuiltInDomain):
    """Exactly these pairs. `public` maps further parameters to values, or to strategies to vary."""

    def __init__(
        self, pairs: Iterable[tuple[Any, Any]], *, public: Mapping[str, Any] | None = None
    ) -> None:
        if not isinstance(pairs, Iterable) or isinstance(pairs, str | bytes | Mapping):
            raise InvalidArgument("pairs must be a list such as [(a, b), ...]")
        if not isinstance(public, Mapping | None):
            raise InvalidArgument("public must map argument names to values or strategies")
        self.public = dict(public or {})
        if any(map(is_strategy, self.public.values())):
            from hypothesis.strategies import just

            self.public = {n: v if is_strategy(v) else just(v) for n, v in self.public.items()}
            self._check_public()
        self._pairs: list[Pair] = []
        for number, pair in enumerate(pairs):
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InvalidArgument(
                    f"pairs[{number}] is not two inputs; write Pairs([(a, b), ...])"
                )
            if identity(pair[0]) == identity(pair[1]):
                raise InvalidArgument(
                    f"pairs[{number}] holds the same input twice, which no audit could refute"
                )
            self._pairs.append(Pair(pair[0], pair[1], self.public).without(self.varied))
        if not self._pairs:
            raise InvalidArgument("pairs must hold at least one pair")
        self._keys = {pair.key for pair in self._pairs}
        self._require(len(self._keys))

    @property
    def varied(self) -> Mapping[str, Any]:
        """Fixed values alone are part of the listed pairs."""
        public = self.public or {}
        return public if any(map(is_strategy, public.values())) else {}

    def _words(self) -> str:
        return "the given pair" if len(self._pairs) == 1 else f"{len(self._pairs):,} given pairs"

    def _neighbours(self, pair: Pair) -> bool:
        return pair.key in self._keys

    def _suggest(self) -> Suggestions:
        return _ListedPairs(self._pairs)


class _ListedPairs(Suggestions):
    def __init__(self, pairs: list[Pair]) -> None:
        self._pairs = pairs

    def starts(self, random: Random) -> Iterator[Pair]:
        return iter(self._pairs)
