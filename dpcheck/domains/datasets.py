"""Lists of rows that differ in one row."""

from collections.abc import Hashable, Iterator
from dataclasses import KW_ONLY, dataclass
from functools import cached_property, partial
from random import Random
from typing import TYPE_CHECKING, Any

from dpcheck.domains.base import Domain, Pair, Walk, cuts, differing, identity
from dpcheck.errors import InvalidArgument
from dpcheck.validation import one_of, whole

if TYPE_CHECKING:
    from hypothesis.strategies import SearchStrategy

MAX_SIZE = 10**6
_POOL = 300
_EXTREMES = 8


@dataclass(frozen=True)
class _Edit:
    """The rows both inputs share, and what each has at position `at` besides: no row, or one."""

    shared: list[Any]
    at: int
    first: list[Any]
    second: list[Any]

    def pair(self) -> Pair:
        head, tail = self.shared[: self.at], self.shared[self.at :]
        return Pair(head + self.first + tail, head + self.second + tail)


@dataclass(frozen=True)
class Datasets(Domain):
    """Lists of rows from a Hypothesis strategy, with one row added or removed, or replaced.

    The mechanism is called as `f(list_of_rows)`.
    """

    rows: "SearchStrategy[Any]"
    max_size: int = 20
    relation: str = "add_remove"
    _: KW_ONLY
    min_size: int = 0

    def __post_init__(self) -> None:
        from hypothesis.strategies import SearchStrategy

        if not isinstance(self.rows, SearchStrategy):
            raise InvalidArgument(
                f"rows must be a Hypothesis strategy such as st.integers(0, 9), not {self.rows!r}"
            )
        one_of("relation", self.relation, ("add_remove", "replace"))
        least = whole("min_size", self.min_size, least=0, most=MAX_SIZE)
        room = max(least + (self.relation == "add_remove"), 1)
        object.__setattr__(self, "min_size", least)
        object.__setattr__(
            self, "max_size", whole("max_size", self.max_size, least=room, most=MAX_SIZE)
        )

    def __str__(self) -> str:
        change = "added or removed" if self.relation == "add_remove" else "replaced"
        return f"lists of {self.min_size} to {self.max_size} rows from {self.rows!r}, one {change}"

    @cached_property
    def _pool(self) -> dict[Hashable, Any]:
        """The same for every seed, so that a saved witness's rows can be checked against it."""
        from dpcheck.domains.generate import examples

        try:
            pool = {identity(row): row for row in examples(self.rows, _POOL, 0)}
        except Exception as error:
            raise InvalidArgument(f"the rows strategy gives no rows: {error}") from error
        if len(pool) < 2 and self.relation == "replace":
            raise InvalidArgument("the rows strategy gives one row only, so none can be replaced")
        return pool

    @cached_property
    def _rows(self) -> list[Any]:
        return list(self._pool.values())

    @property
    def _shared_sizes(self) -> range:
        return range(max(self.min_size - (self.relation == "replace"), 0), self.max_size)

    def _edit(self, pair: Pair) -> _Edit | None:
        short, long = sorted((pair.first, pair.second), key=len)
        known = {id(row): row for row in short + long}
        keys = {address: identity(row) for address, row in known.items()}
        if not all(key in self._pool for key in keys.values()):
            return None
        a, b = [keys[id(row)] for row in short], [keys[id(row)] for row in long]
        if len(b) - len(a) != (self.relation == "add_remove"):
            return None
        at = next(iter(differing(a, b[: len(a)])), len(a))
        replaced = self.relation == "replace"
        if at == len(b) or a[at + replaced :] != b[at + 1 :]:
            return None
        return _Edit(long[:at] + long[at + 1 :], at, short[at : at + replaced], [long[at]])

    def holds(self, pair: Pair) -> bool:
        if pair.public or not (isinstance(pair.first, list) and isinstance(pair.second, list)):
            return False
        edit = self._edit(pair)
        return edit is not None and len(edit.shared) in self._shared_sizes

    def _row(self, random: Random) -> Any:
        return random.choice(self._rows[:_EXTREMES] if random.random() < 0.5 else self._rows)

    def _make(self, shared: list[Any], at: int, old: Any, new: Any) -> Pair:
        return _Edit(shared, at, [old] if self.relation == "replace" else [], [new]).pair()

    def starts(self, random: Random) -> Iterator[Pair]:
        sizes = self._shared_sizes
        # The pool opens with the simplest row, then those at the bounds, then one with NaN.
        simplest, *others = self._rows
        edges = list(dict.fromkeys([sizes[0], sizes[-1], *sizes[:3], sizes[len(sizes) // 2]]))
        for size in edges[:3]:
            for new in others[:3] or [simplest]:
                yield self._make([simplest] * size, size, simplest, new)
                yield self._make([new] * size, size, new, simplest)
        while True:
            for new in self._rows:
                size = random.choice(edges) if random.random() < 0.6 else random.choice(sizes)
                common = self._row(random)
                palette = random.choice(([common], [common], [new], [common, new], self._rows))
                at = random.choice((0, size, random.randint(0, size)))
                old = random.choice((common, self._row(random)))
                yield self._make(random.choices(palette, k=size), at, old, new)

    def walks(self) -> Iterator[Walk]:
        simplest = self._rows[0]
        steps = self.max_size if self.relation == "replace" else self.max_size - self.min_size
        for row in self._rows[1:4] + self._rows[:1] * (self.relation == "add_remove"):
            yield Walk(steps, partial(self._filled, row, simplest))

    def _filled(self, row: Any, rest: Any, count: int) -> list[Any]:
        if self.relation == "replace":
            return [row] * count + [rest] * (self.max_size - count)
        return [row] * (self.min_size + count)

    def mutate(self, pair: Pair, random: Random) -> Pair:
        edit = self._edit(pair)
        assert edit is not None
        shared, at, new = list(edit.shared), edit.at, edit.second[0]
        old = edit.first[0] if edit.first else new
        move = random.choice(("new", "old", "row", "every row", "size", "size", "position"))
        if move == "old" and edit.first:
            old = self._row(random)
        elif move == "row" and shared:
            shared[random.randrange(len(shared))] = self._row(random)
        elif move == "every row":
            shared = [self._row(random)] * len(shared)
        elif move == "size":
            size = random.choice((len(shared) - 1, len(shared) + 1, len(shared) // 2))
            size = random.choice((size, size, min(2 * len(shared), self._shared_sizes[-1])))
            shared = (shared + random.choices(shared or [new], k=max(size, 0)))[: max(size, 0)]
        elif move == "position":
            at = random.randint(0, len(shared))
        else:
            new = self._row(random)
        return self._make(shared, min(at, len(shared)), old, new)

    def simplify(self, pair: Pair) -> Iterator[Pair]:
        edit = self._edit(pair)
        assert edit is not None
        shared, simplest = edit.shared, self._rows[0]
        least = self._shared_sizes[0]
        if len(shared) > least:
            for cut in (slice(least, len(shared)), *cuts(len(shared))):
                kept = shared[: cut.start] + shared[cut.stop :]
                at = edit.at - len(range(cut.start, min(cut.stop, edit.at)))
                yield _Edit(kept, at, edit.first, edit.second).pair()
        if any(identity(row) != identity(simplest) for row in shared):
            yield _Edit([simplest] * len(shared), edit.at, edit.first, edit.second).pair()
        earlier = list(self._pool).index(identity(edit.second[0]))
        for row in self._rows[: min(earlier, 3)]:
            yield _Edit(shared, edit.at, edit.first, [row]).pair()
