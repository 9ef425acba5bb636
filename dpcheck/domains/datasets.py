"""Lists of rows that differ in one row.

Assumes that a row is what the mechanism's claim protects. Keeps true: every row of a held pair is
one that the strategy makes.
"""

from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from dpcheck.domains.base import Pair, Suggestions, identity
from dpcheck.domains.built_in import check_strategy, strategy_text
from dpcheck.domains.edits import Edit, row_edit
from dpcheck.domains.row_lists import RowLists
from dpcheck.domains.suggestions.row_lists import RowListSuggestions
from dpcheck.domains.suggestions.rows import Rows

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

    from dpcheck.domains.membership import StrategyValues


@dataclass(frozen=True)
class Datasets(RowLists):
    """Lists of rows from a Hypothesis strategy, with one row added or removed, or replaced.

    The mechanism is called as `f(list_of_rows)`. `public` maps further parameters of it to
    strategies: the search varies them, and gives both inputs the same values.
    """

    rows: "SearchStrategy[Any]"
    max_size: int = 20
    relation: str = "add_remove"
    _: KW_ONLY
    min_size: int = 0
    public: Mapping[str, Any] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        check_strategy("rows", self.rows)
        self._check_sizes()
        self._check_public()

    def _words(self) -> str:
        rows = strategy_text(self.rows)
        return f"lists of {self.min_size} to {self.max_size} rows from {rows}, {self._change}"

    @cached_property
    def _values(self) -> "StrategyValues":
        from dpcheck.domains.membership import StrategyValues

        return StrategyValues(self.rows, "rows")

    @cached_property
    def _first_pool(self) -> set[Hashable]:
        from dpcheck.domains.first_pool import first_pool

        return first_pool(self.rows)

    def _holds_row(self, row: Any) -> bool:
        return self._values.holds(row) or identity(row) in self._first_pool

    def _edit(self, pair: Pair) -> Edit | None:
        if not (isinstance(pair.first, list) and isinstance(pair.second, list)):
            return None
        return row_edit(pair.first, pair.second, self._replaces)

    def _suggest(self) -> Suggestions:
        return RowListSuggestions(
            Rows(self._values), self._shared_sizes, self._replaces, self._edit
        )
