"""Turn symbols into small integers, by a table made from the public pattern alone."""

from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, repeat
from numbers import Number
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dpmatch.errors import InvalidArgument

Symbols: TypeAlias = str | bytes | bytearray | NDArray[Any] | Sequence[Hashable]
Codes: TypeAlias = NDArray[np.unsignedinteger[Any]]

MAX_PATTERN = 10**7
MAX_SET_SYMBOLS = 4096
"""A pattern with sets has at most so many different symbols, and so many different positions."""


@dataclass(frozen=True, init=False)
class OneOf:
    """A position of a pattern that matches any of these symbols, as `OneOf("AG")` does A and G."""

    symbols: frozenset[Hashable]

    def __init__(self, symbols: Iterable[Hashable]) -> None:
        try:
            members = frozenset(symbols)
        except TypeError:
            raise InvalidArgument("OneOf takes a collection of hashable symbols") from None
        if not members or any(isinstance(member, OneOf) for member in members):
            raise InvalidArgument("OneOf needs at least one symbol, and cannot hold another OneOf")
        object.__setattr__(self, "symbols", members)

    def __repr__(self) -> str:
        return f"OneOf({sorted(self.symbols, key=repr)})"


@dataclass(frozen=True, eq=False)
class Sets:
    """An encoded pattern in which position j matches the code c if `members[rows[j], c]`."""

    rows: NDArray[np.intp]
    members: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, positions: slice | NDArray[np.int64]) -> "Sets":
        return Sets(self.rows[positions], self.members)


Pattern: TypeAlias = Codes | Sets


class Encoded(Protocol):
    """Codes, or something that gives them a slice at a time."""

    def __len__(self) -> int: ...
    def __getitem__(self, part: slice, /) -> Codes: ...


def length(name: str, symbols: Symbols) -> int:
    ordered = hasattr(symbols, "__len__") and hasattr(symbols, "__getitem__")
    if not ordered or isinstance(symbols, Mapping):
        raise InvalidArgument(
            f"the {name} must be a str, bytes, an array or a sequence, not {type(symbols).__name__}"
        )
    if (dimensions := getattr(symbols, "ndim", 1)) != 1:
        raise InvalidArgument(f"the {name} must have one dimension, not {dimensions}")
    return len(symbols)


class Alphabet:
    """The pattern's symbols are 1, 2, ...; every other symbol is 0, and matches nothing."""

    def __init__(self, pattern: Symbols) -> None:
        m = length("pattern", pattern)
        if m == 0:
            raise InvalidArgument("the pattern is empty")
        if m > MAX_PATTERN:
            raise InvalidArgument(f"the pattern has {m:,} symbols; the limit is {MAX_PATTERN:,}")
        try:
            distinct = dict.fromkeys(_each(pattern))
        except TypeError:
            raise InvalidArgument("the pattern's symbols must be hashable") from None
        self._kind = _kind(pattern)
        if OneOf in set(map(type, distinct)):
            distinct = dict.fromkeys(chain.from_iterable(map(_members, distinct)))
            self._kind = _kind_of_members(distinct)
        # A lookup finds NaN by identity or not at all, so it would match by accident.
        if any(isinstance(s, float | complex | np.inexact) and s != s for s in distinct):
            raise InvalidArgument("the pattern holds NaN, which equals no symbol, not even itself")
        self._codes = {symbol: code for code, symbol in enumerate(distinct, start=1)}
        self.dtype = np.min_scalar_type(len(distinct))
        self.pattern = self.encode_pattern(pattern)

    def encode_pattern(self, pattern: Symbols) -> Pattern:
        """For any pattern whose symbols are all in this alphabet."""
        if _kind(pattern) != "events" or OneOf not in set(map(type, pattern)):
            return self.encode(pattern)
        row_of = {position: row for row, position in enumerate(dict.fromkeys(pattern))}
        if max(len(row_of), len(self._codes)) > MAX_SET_SYMBOLS:
            raise InvalidArgument(
                f"a pattern with OneOf is limited to {MAX_SET_SYMBOLS:,} different symbols, and "
                "as many different positions"
            )
        members = np.zeros((len(row_of), len(self._codes) + 1), bool)
        for position, row in row_of.items():
            members[row, [self._codes[symbol] for symbol in _members(position)]] = True
        rows = np.fromiter(map(row_of.__getitem__, pattern), np.intp, len(pattern))
        if members.sum() > len(members):
            return Sets(rows, members)
        only: Codes = members.argmax(axis=1).astype(self.dtype)[rows]
        return only

    def encode(self, text: Symbols) -> Codes:
        self._check(text)
        # Two shortcuts with the same result.
        if isinstance(text, str) and text.isascii():
            return self._translate(text.encode(), map(chr, range(256)))
        if (raw := _as_bytes(text)) is not None:
            return self._translate(raw, range(256))
        try:
            return np.fromiter(map(self._codes.get, _each(text), repeat(0)), self.dtype, len(text))
        except TypeError:
            raise InvalidArgument("the text's symbols must be hashable") from None

    def encode_lazily(self, text: Symbols) -> Encoded:
        """Spares a copy of a long text, where no symbol can fail to encode."""
        self._check(text)
        return self.encode(text) if _kind(text) == "events" else _Slices(self, text)

    def _check(self, text: Symbols) -> None:
        length("text", text)
        if {self._kind, _kind(text)} == {"characters", "numbers"}:
            raise InvalidArgument(
                f"the text holds {_kind(text)} and the pattern {self._kind}, so nothing could "
                "match: give both as str, or both as bytes or arrays"
            )

    def _translate(self, raw: bytes, symbols: Iterable[Hashable]) -> Codes:
        """`symbols` says what each byte stands for."""
        table = np.fromiter(map(self._codes.get, symbols, repeat(0)), self.dtype, 256)
        if table.itemsize == 1:
            return np.frombuffer(raw.translate(table.data), np.uint8)
        return table.take(np.frombuffer(raw, np.uint8))


@dataclass(frozen=True)
class _Slices:
    alphabet: Alphabet
    text: Symbols

    def __len__(self) -> int:
        return len(self.text)

    def __getitem__(self, part: slice) -> Codes:
        return self.alphabet.encode(self.text[part])


def _members(position: Hashable) -> Iterable[Hashable]:
    return position.symbols if isinstance(position, OneOf) else (position,)


def _kind(symbols: Symbols) -> str:
    """What the container's type says of its symbols."""
    if isinstance(symbols, str):
        return "characters"
    numeric_array = isinstance(symbols, np.ndarray) and symbols.dtype.kind in "biuf"
    return "numbers" if numeric_array or isinstance(symbols, bytes | bytearray) else "events"


def _kind_of_members(symbols: Collection[Hashable]) -> str:
    """A pattern with sets is always a list, whose type says nothing."""
    if all(isinstance(symbol, str) for symbol in symbols):
        return "characters"
    return "numbers" if all(isinstance(symbol, Number) for symbol in symbols) else "events"


def _as_bytes(symbols: Symbols) -> bytes | None:
    if isinstance(symbols, np.ndarray) and symbols.dtype.kind in "iu":
        narrow = symbols.astype(np.uint8)
        return narrow.tobytes() if np.array_equal(narrow, symbols) else None
    return bytes(symbols) if isinstance(symbols, bytes | bytearray) else None


def _each(symbols: Symbols) -> Iterable[Hashable]:
    # A memoryview yields Python's own integers, which hash several times faster than NumPy's.
    if isinstance(symbols, np.ndarray) and symbols.dtype.kind in "iu":
        return np.require(symbols, symbols.dtype.newbyteorder("="), "A").data
    return symbols
