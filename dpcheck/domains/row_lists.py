"""The relation that datasets and tables share: sequences of rows that differ in one row.

Assumes that a subclass reads its inputs whole, and knows its rows. Keeps true: both inputs of a
held pair have an allowed size and allowed rows, and differ by one edit of the named relation.
"""

from abc import abstractmethod
from typing import Any

from dpcheck.domains.base import Pair, distinct
from dpcheck.domains.built_in import BuiltInDomain
from dpcheck.domains.edits import Edit
from dpcheck.validation import one_of, whole

MAX_SIZE = 10**6


class RowLists(BuiltInDomain):
    """Subclasses are frozen dataclasses."""

    max_size: int
    min_size: int
    relation: str

    @abstractmethod
    def _edit(self, pair: Pair) -> Edit | None:
        """None unless both inputs have the right form, and differ in one row."""

    @abstractmethod
    def _holds_row(self, row: Any) -> bool: ...

    def _check_sizes(self) -> None:
        one_of("relation", self.relation, ("add_remove", "replace"))
        least = whole("min_size", self.min_size, least=0, most=MAX_SIZE)
        most = whole(
            "max_size", self.max_size, least=max(least + (not self._replaces), 1), most=MAX_SIZE
        )
        object.__setattr__(self, "min_size", least)
        object.__setattr__(self, "max_size", most)

    @property
    def _replaces(self) -> bool:
        return self.relation == "replace"

    @property
    def _change(self) -> str:
        return "one replaced" if self._replaces else "one added or removed"

    @property
    def _shared_sizes(self) -> range:
        return range(max(self.min_size - self._replaces, 0), self.max_size)

    def _neighbours(self, pair: Pair) -> bool:
        edit = None if pair.public else self._edit(pair)
        if edit is None or len(edit.shared) not in self._shared_sizes:
            return False
        return all(map(self._holds_row, distinct([edit.new, edit.old, *edit.shared])))
