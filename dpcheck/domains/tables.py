"""Data frames that differ in one row, or in all the rows of one user.

Assumes that the column `user` names whom the claim protects. Keeps true: both frames of a held pair
have the domain's columns and types and the default index, and every cell belongs to its column.
"""

from collections.abc import Hashable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from dpcheck.domains.base import Pair, Suggestions, distinct, identity
from dpcheck.domains.built_in import check_strategy
from dpcheck.domains.edits import Edit, row_edit, user_edit
from dpcheck.domains.frames import cells, has_default_index, library_of, load, rows_of, series_of
from dpcheck.domains.row_lists import MAX_SIZE, RowLists
from dpcheck.domains.suggestions.records import RecordSource, UserSource
from dpcheck.domains.suggestions.row_lists import RowListSuggestions
from dpcheck.domains.suggestions.rows import Rows
from dpcheck.domains.suggestions.users import UserSuggestions
from dpcheck.errors import InvalidArgument
from dpcheck.validation import whole

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

    from dpcheck.domains.columns import TableColumn, UserIds

_COLUMNS_NAMED = 12


@dataclass(frozen=True)
class Tables(RowLists):
    """Frames with a Hypothesis strategy for each column, and one row added, removed or replaced.

    With `user`, dpcheck supplies a column of that name, a neighbour differs in all the rows of one
    user, and the sizes count users. `frame` is "pandas" or "polars". The mechanism is called as
    `f(frame)`, and with values of the strategies in `public`.
    """

    columns: "Mapping[str, SearchStrategy[Any]]" = field(hash=False)
    _: KW_ONLY
    max_size: int = 20
    min_size: int = 0
    relation: str = "add_remove"
    user: str | None = None
    max_rows_per_user: int | None = None
    frame: str = "pandas"
    public: Mapping[str, Any] | None = field(default=None, hash=False)
    _sample: dict[str, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping) or not (self.columns or self.user):
            raise InvalidArgument(
                'columns must map names to strategies, as in {"age": st.integers(0, 120)}; '
                "for a frame, use Tables.like"
            )
        object.__setattr__(self, "columns", dict(self.columns))
        for name, strategy in self.columns.items():
            if not isinstance(name, str):
                raise InvalidArgument(f"a column's name must be a string, not {name!r}")
            check_strategy(f"the column {name!r}", strategy)
        self._check_sizes()
        self._check_user()
        self._check_public()
        load(self.frame)

    def _check_user(self) -> None:
        if not isinstance(self.user, str | None):
            raise InvalidArgument(f"user must be the name of a column, not {self.user!r}")
        if self.user in self.columns:
            raise InvalidArgument(f"dpcheck supplies the column {self.user!r}; leave it out")
        if self.max_rows_per_user is not None:
            if self.user is None:
                raise InvalidArgument('max_rows_per_user needs a column of users, as in user="id"')
            most = whole("max_rows_per_user", self.max_rows_per_user)
            if most * self.max_size > MAX_SIZE:
                raise InvalidArgument(f"max_size × max_rows_per_user must be at most {MAX_SIZE:,}")
            object.__setattr__(self, "max_rows_per_user", most)

    @classmethod
    def like(
        cls,
        sample: Any,
        /,
        *,
        max_size: int = 20,
        min_size: int = 0,
        relation: str = "add_remove",
        user: str | None = None,
        max_rows_per_user: int | None = None,
        frame: str | None = None,
        public: Mapping[str, Any] | None = None,
    ) -> "Tables":
        """Tables with the types, ranges and categories of `sample`, by default in its library.

        Reports quote inputs, and these hold the sample's values: it must be public.
        """
        from dpcheck.domains.columns import strategy_like

        if (library := library_of(sample)) is None:
            raise InvalidArgument(
                f"Tables.like needs a pandas or Polars DataFrame, not {type(sample).__name__}"
            )
        if not len(sample):
            raise InvalidArgument("the sample has no rows to take ranges from")
        named = {series.name: series for series in series_of(sample)}
        if len(named) < len(sample.columns):
            raise InvalidArgument("the sample's column names repeat")
        if isinstance(user, str) and user not in named:
            # A misspelt name would leave the real ids as one more column of data.
            raise InvalidArgument(f"the sample has no column {user!r}; it has {list(named)}")
        tables = cls(
            {name: strategy_like(series) for name, series in named.items() if name != user},
            max_size=max_size,
            min_size=min_size,
            relation=relation,
            user=user,
            max_rows_per_user=max_rows_per_user,
            frame=library if frame is None else frame,
            public=public,
        )
        tables._sample.update(named)
        return tables

    def _words(self) -> str:
        names = [*self.columns][:_COLUMNS_NAMED] + ["…"] * (len(self.columns) > _COLUMNS_NAMED)
        members = "rows" if self.user is None else f"users (by {self.user})"
        if self.max_rows_per_user:
            members += f" with up to {self.max_rows_per_user} rows each"
        return (
            f"{self.frame} tables ({', '.join(names)}) of {self.min_size} to {self.max_size} "
            f"{members}, {self._change}"
        )

    @cached_property
    def _columns(self) -> "list[TableColumn]":
        from dpcheck.domains.columns import table_columns

        return table_columns(self.columns, self.frame, self._sample)

    @cached_property
    def _ids(self) -> "UserIds":
        from dpcheck.domains.columns import user_ids

        return user_ids(self.frame, self.max_size, self._sample.get(self.user or ""))

    @property
    def _names(self) -> list[str]:
        return list(self._sample) or [*([] if self.user is None else [self.user]), *self.columns]

    def _holds_row(self, row: Any) -> bool:
        """A record or, with `user`, the list of one user's records."""
        records = [row] if self.user is None else row
        return len(records) <= (self.max_rows_per_user or MAX_SIZE) and all(
            column.holds(cell)
            for record in distinct(records)
            for column, cell in zip(self._columns, record, strict=True)
        )

    def _write(self, rows: list[Any]) -> Any:
        """The frame of these records, each of which comes with its owner if there are users."""
        from dpcheck.domains.columns import frame_of

        built, records = {}, rows
        if self.user is not None:
            built[self.user] = [self._ids.kind(user) for user, _ in rows], self._ids.dtype
            records = [record for _, record in rows]
        for at, column in enumerate(self._columns):
            built[column.name] = [record[at] for record in records], column.dtype
        return frame_of(self.frame, {name: built[name] for name in self._names})

    @cached_property
    def _schema(self) -> Hashable:
        return identity(self._write([]))

    def _read(self, data: Any) -> list[Any] | None:
        """What `_write` would make this frame of."""
        if library_of(data) != self.frame or identity(data.head(0)) != self._schema:
            return None
        if not has_default_index(data):
            return None
        if self.user is None:
            return rows_of(data)
        at = self._names.index(self.user)
        return [(row[at], row[:at] + row[at + 1 :]) for row in rows_of(data)]

    def _edit(self, pair: Pair) -> Edit | None:
        first, second = self._read(pair.first), self._read(pair.second)
        if first is None or second is None:
            return None
        return (row_edit if self.user is None else user_edit)(first, second, self._replaces)

    def _suggest(self) -> Suggestions:
        records = RecordSource(self._columns)
        common = self._shared_sizes, self._replaces, self._edit, self._write
        if (user := self.user) is None:
            return RowListSuggestions(Rows(records), *common)
        return UserSuggestions(
            Rows(UserSource(records, self.max_rows_per_user)),
            *common,
            owners=lambda frame: cells(frame[user]),
            largest_id=self._ids.largest,
            has_text_ids=self._ids.kind is str,
        )
