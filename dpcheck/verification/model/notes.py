"""What one reading of a function notes for itself, or for the next reading.

Assumes nothing. Keeps true that these only hold what they are given.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

from dpcheck.verification.symbolic.terms import Term


class Reread(BaseException):
    """The function has to be read again, in the detail that has just been noted."""


@dataclass
class Detail:
    """How closely a run follows dictionaries and records. Earlier runs find out."""

    keys: dict[Hashable, dict[Hashable, None]] = field(default_factory=dict)
    """Of the dictionaries that are made at these sites, only these keys are followed."""
    follows_all: bool = False
    opened: set[type] = field(default_factory=set)
    """Classes of records whose attributes are read, so that they are no mere results."""

    @property
    def size(self) -> int:
        return len(self.opened) + sum(1 + len(keys) for keys in self.keys.values())


@dataclass(frozen=True)
class Extreme:
    """The result of `max`, with the sign 1, or of `min`, and one of its entries."""

    result: Term
    sign: int
    entry: Term
    present: Term


@dataclass
class CoinModel:
    """Given to a run, it has uniform numbers and choices modelled, and not merely observed."""

    is_used: bool = False
    is_presumed: bool = False
    """Something was read in a way that suits only a function that uses them."""
    extremes: list[Extreme] = field(default_factory=list)
