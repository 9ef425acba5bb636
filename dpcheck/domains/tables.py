"""Data frames that differ in one row, or in all the rows of one user."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from itertools import groupby
from operator import itemgetter
from random import Random
from typing import TYPE_CHECKING, Any

from dpcheck.domains.base import Pair, distinct, identity
from dpcheck.domains.frames import has_default_index, library_of, load, rows_of, series_of
from dpcheck.domains.row_lists import MAX_SIZE, RowLists, check_strategy
from dpcheck.domains.rows import Rows
from dpcheck.errors import InvalidArgument
from dpcheck.validation import whole

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

    from dpcheck.domains.columns import Column

_POOL = 300
_OPENING = 4
_HEAVY_USER = 32
"""How many rows the busiest user starts with, where there is no limit."""
_USUAL_USER = 8
_COLUMNS_NAMED = 12


@dataclass(frozen=True)
class Tables(RowLists):
    """Frames with a Hypothesis strategy for each column, and one row added, removed or replaced.

    With `user`, dpcheck supplies a column of that name, a neighbour differs in all the rows of one
    user, and the sizes count users. `frame` is "pandas" or "polars". The mechanism is called as
    `f(frame)`.
    """

    columns: "Mapping[str, SearchStrategy[Any]]" = field(hash=False)
    _: KW_ONLY
    max_size: int = 20
    min_size: int = 0
    relation: str = "add_remove"
    user: str | None = None
    max_rows_per_user: int | None = None
    frame: str = "pandas"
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
        )
        tables._sample.update(named)
        return tables

    def __str__(self) -> str:
        names = [*self.columns][:_COLUMNS_NAMED] + ["…"] * (len(self.columns) > _COLUMNS_NAMED)
        members = "rows" if self.user is None else f"users (by {self.user})"
        if self.max_rows_per_user:
            members += f" with up to {self.max_rows_per_user} rows each"
        return (
            f"{self.frame} tables ({', '.join(names)}) of {self.min_size} to {self.max_size} "
            f"{members}, {self._change}"
        )

    @cached_property
    def _columns(self) -> "list[Column]":
        from dpcheck.domains.columns import Column

        return [
            Column(name, strategy, self.frame, self._sample.get(name))
            for name, strategy in self.columns.items()
        ]

    @cached_property
    def _ids(self) -> tuple[Any, type]:
        from dpcheck.domains.columns import user_ids

        return user_ids(self.frame, self.max_size, self._sample.get(self.user or ""))

    @property
    def _names(self) -> list[str]:
        return list(self._sample) or [*([] if self.user is None else [self.user]), *self.columns]

    @cached_property
    def _rows(self) -> Rows:
        """Tuples of cells or, with `user`, lists of them."""
        random, pools = Random(0), [column.pool for column in self._columns]
        # Every value of every column occurs, the simplest and the extreme ones first.
        records = [
            tuple(pool[at] if at < len(pool) else random.choice(pool) for pool in pools)
            for at in range(max([_POOL, *map(len, pools)]))
        ]
        if self.user is None:
            return Rows(distinct(records), self._holds_record)
        most = self.max_rows_per_user or _HEAVY_USER
        users = [records[:1], *([record] * most for record in records[1:_OPENING])]
        for record in records:
            others = random.choices(records, k=random.randrange(min(most, _USUAL_USER)))
            users.append([record, *others])
        return Rows(distinct(users), self._holds_user)

    def _holds_record(self, record: Any) -> bool:
        return all(column.holds(cell) for column, cell in zip(self._columns, record, strict=True))

    def _holds_user(self, records: Any) -> bool:
        fits = 0 < len(records) <= (self.max_rows_per_user or MAX_SIZE)
        return fits and all(map(self._holds_record, distinct(records)))

    def _input(self, rows: list[Any], gap: int | None = None) -> Any:
        from dpcheck.domains.columns import series

        built, records = {}, rows
        if self.user is not None:
            # The others keep their ids when a user leaves.
            dtype, kind = self._ids
            numbers = (number for number in range(len(rows) + 1) if number != gap)
            ids = [kind(number) for number, own in zip(numbers, rows, strict=False) for _ in own]
            built[self.user] = series(self.frame, self.user, ids, dtype)
            records = [record for own in rows for record in own]
        for at, column in enumerate(self._columns):
            values = [record[at] for record in records]
            built[column.name] = series(self.frame, column.name, values, column.dtype)
        return load(self.frame).DataFrame({name: built[name] for name in self._names})

    @cached_property
    def _empty(self) -> Any:
        return identity(self._input([]))

    def _read(self, data: Any) -> list[Any] | None:
        if library_of(data) != self.frame or identity(data.head(0)) != self._empty:
            return None
        if not has_default_index(data):
            return None
        return rows_of(data) if self.user is None else [own for _, own in self._users(data)]

    def _users(self, data: Any) -> list[tuple[Any, list[Any]]]:
        """Each run of rows with one id."""
        at = self._names.index(self.user or "")
        return [
            (user, [row[:at] + row[at + 1 :] for row in run])
            for user, run in groupby(rows_of(data), key=itemgetter(at))
        ]

    def holds(self, pair: Pair) -> bool:
        if not super().holds(pair):
            return False
        if self.user is None:
            return True
        sides = [self._users(data) for data in (pair.first, pair.second)]
        one, other = ({user: identity(own) for user, own in side} for side in sides)
        if [len(one), len(other)] != list(map(len, sides)) or None in one | other:
            return False
        differing = {user for user in one | other if one.get(user) != other.get(user)}
        kept = [[user for user in side if user not in differing] for side in (one, other)]
        return len(differing) == 1 and kept[0] == kept[1]
