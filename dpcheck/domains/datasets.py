"""Lists of rows that differ in one row."""

from dataclasses import KW_ONLY, dataclass
from functools import cache, cached_property, partial
from typing import TYPE_CHECKING, Any

from dpcheck.domains.base import identity
from dpcheck.domains.row_lists import RowLists, check_strategy
from dpcheck.domains.rows import Rows

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy


@dataclass(frozen=True)
class Datasets(RowLists):
    """Lists of rows from a Hypothesis strategy, with one row added or removed, or replaced.

    The mechanism is called as `f(list_of_rows)`.
    """

    rows: "SearchStrategy[Any]"
    max_size: int = 20
    relation: str = "add_remove"
    _: KW_ONLY
    min_size: int = 0

    def __post_init__(self) -> None:
        check_strategy("rows", self.rows)
        self._check_sizes()

    def __str__(self) -> str:
        return (
            f"lists of {self.min_size} to {self.max_size} rows from {self.rows!r}, {self._change}"
        )

    @cached_property
    def _rows(self) -> Rows:
        from dpcheck.domains.first_pool import first_pool
        from dpcheck.domains.membership import Values

        values, former = Values(self.rows, "rows"), cache(partial(first_pool, self.rows))
        return Rows(values.pool, lambda row: values.holds(row) or identity(row) in former())

    def _input(self, rows: list[Any], gap: int | None = None) -> list[Any]:
        return rows

    def _read(self, data: Any) -> list[Any] | None:
        return data if isinstance(data, list) else None
