"""Neighbours that the user lists."""

from collections.abc import Iterable, Iterator, Mapping
from random import Random
from typing import Any

from dpcheck.domains.base import Domain, Pair, identity
from dpcheck.errors import InvalidArgument


class Pairs(Domain):
    """Exactly these pairs. The values of `public` follow the input as positional arguments."""

    def __init__(
        self, pairs: Iterable[tuple[Any, Any]], *, public: Mapping[str, Any] | None = None
    ) -> None:
        if not isinstance(pairs, Iterable) or isinstance(pairs, str | bytes | Mapping):
            raise InvalidArgument("pairs must be a list such as [(a, b), ...]")
        if not isinstance(public, Mapping | None):
            raise InvalidArgument("public must map argument names to values")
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
            self._pairs.append(Pair(pair[0], pair[1], dict(public or {})))
        if not self._pairs:
            raise InvalidArgument("pairs must hold at least one pair")
        self._keys = {pair.key for pair in self._pairs}
        self.required = len(self._keys)

    def __str__(self) -> str:
        return "the given pair" if len(self._pairs) == 1 else f"{len(self._pairs):,} given pairs"

    def holds(self, pair: Pair) -> bool:
        return pair.key in self._keys

    def starts(self, random: Random) -> Iterator[Pair]:
        return iter(self._pairs)
