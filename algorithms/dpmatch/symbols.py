"""Turn symbols into small integers, by a table made from the public pattern alone."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import Any, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dpmatch.errors import InvalidArgument

Symbols: TypeAlias = str | bytes | bytearray | NDArray[Any] | Sequence[Hashable]
Codes: TypeAlias = NDArray[np.unsignedinteger[Any]]

MAX_PATTERN = 10**7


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
        # A lookup finds NaN by identity or not at all, so it would match by accident.
        if any(isinstance(s, float | complex | np.inexact) and s != s for s in distinct):
            raise InvalidArgument("the pattern holds NaN, which equals no symbol, not even itself")
        self._codes = {symbol: code for code, symbol in enumerate(distinct, start=1)}
        self._dtype = np.min_scalar_type(len(distinct))
        self._kind = _kind(pattern)
        self.pattern = self.encode(pattern)

    def encode(self, text: Symbols) -> Codes:
        self._check(text)
        # Two shortcuts with the same result.
        if isinstance(text, str) and text.isascii():
            return self._translate(text.encode(), map(chr, range(256)))
        if (raw := _as_bytes(text)) is not None:
            return self._translate(raw, range(256))
        try:
            return np.fromiter(map(self._codes.get, _each(text), repeat(0)), self._dtype, len(text))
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
        table = np.fromiter(map(self._codes.get, symbols, repeat(0)), self._dtype, 256)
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


def _kind(symbols: Symbols) -> str:
    """What the container's type says of its symbols."""
    if isinstance(symbols, str):
        return "characters"
    numeric_array = isinstance(symbols, np.ndarray) and symbols.dtype.kind in "biuf"
    return "numbers" if numeric_array or isinstance(symbols, bytes | bytearray) else "events"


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
