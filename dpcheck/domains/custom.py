"""A domain that a user wrote, as the checks use it.

Assumes that its `holds` is the relation that the claim speaks of. Keeps true: a pair is held only
if that accepts it and its inputs differ, since equal ones could refute nothing.
"""

from collections.abc import Iterator
from itertools import islice
from random import Random

from dpcheck.domains.base import Domain, Pair, Suggestions, identity
from dpcheck.domains.built_in import BuiltInDomain
from dpcheck.errors import InvalidArgument

_MOST_REFUSED = 1000
"""Starts, before the first that is held."""


class CustomDomain(BuiltInDomain):
    def __init__(self, domain: Domain) -> None:
        self._domain, self.public = domain, domain.public
        self._check_public()
        self._require(domain.required)

    def _neighbours(self, pair: Pair) -> bool:
        return identity(pair.first) != identity(pair.second) and bool(self._domain.holds(pair))

    def _suggest(self) -> Suggestions:
        return self._domain

    def _words(self) -> str:
        return str(self._domain)

    def starts(self, random: Random) -> Iterator[Pair]:
        self._check_starts()
        return super().starts(random)

    def _check_starts(self) -> None:
        name = type(self._domain).__name__
        for pair in islice(self._domain.starts(Random(0)), _MOST_REFUSED):
            if not isinstance(pair, Pair):
                raise InvalidArgument(
                    f"{name}.starts must yield Pair(first, second), not {type(pair).__name__}"
                )
            if self._neighbours(pair):
                return
        raise InvalidArgument(f"{name}.starts yields no two different inputs that `holds` accepts")


def as_searched(domain: Domain) -> BuiltInDomain:
    return domain if isinstance(domain, BuiltInDomain) else CustomDomain(domain)
