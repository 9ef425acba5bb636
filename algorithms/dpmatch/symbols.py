"""Turn symbols into small integers, by a table made from the public pattern alone."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from itertools import repeat
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from dpmatch.errors import InvalidArgument

Symbols: TypeAlias = str | bytes | bytearray | NDArray[Any] | Sequence[Hashable]
Codes: TypeAlias = NDArray[np.unsignedinteger[Any]]

MAX_PATTERN = 10**7
_PIECE = 1 << 20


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
        self._codes = {symbol: code for code, symbol in enumerate(distinct, start=1)}
        self._dtype = np.min_scalar_type(len(distinct))
        self._kind = _kind(pattern)
        self.pattern = self.encode(pattern)

    def encode(self, text: Symbols) -> Codes:
        n = length("text", text)
        if {self._kind, _kind(text)} == {"characters", "numbers"}:
            raise InvalidArgument(
                f"the text holds {_kind(text)} and the pattern {self._kind}, so nothing could "
                "match: give both as str, or both as bytes or arrays"
            )
        if isinstance(text, str) and text.isascii():
            return self._encode_bytes(text, map(chr, range(256)))
        if isinstance(text, bytes | bytearray):
            return self._encode_bytes(text, range(256))
        try:
            return np.fromiter(map(self._codes.get, _each(text), repeat(0)), self._dtype, n)
        except TypeError:
            raise InvalidArgument("the text's symbols must be hashable") from None

    def _encode_bytes(self, text: str | bytes | bytearray, symbols: Iterable[Hashable]) -> Codes:
        """A shortcut with the same result. `symbols` says what each byte stands for."""
        table = np.fromiter(map(self._codes.get, symbols, repeat(0)), self._dtype, 256)
        codes = np.empty(len(text), self._dtype)
        for start in range(0, len(text), _PIECE):
            piece = text[start : start + _PIECE]
            raw = piece.encode() if isinstance(piece, str) else piece
            if table.itemsize == 1:
                codes[start : start + _PIECE] = np.frombuffer(raw.translate(table.data), np.uint8)
            else:
                codes[start : start + _PIECE] = table[np.frombuffer(raw, np.uint8)]
        return codes


def _kind(symbols: Symbols) -> str:
    """What the container's type says of its symbols."""
    if isinstance(symbols, str):
        return "characters"
    numeric_array = isinstance(symbols, np.ndarray) and symbols.dtype.kind in "biuf"
    return "numbers" if numeric_array or isinstance(symbols, bytes | bytearray) else "events"


def _each(symbols: Symbols) -> Iterable[Hashable]:
    # A memoryview yields Python's own integers, which hash several times faster than NumPy's.
    if isinstance(symbols, np.ndarray) and symbols.dtype.kind in "iu":
        return np.require(symbols, symbols.dtype.newbyteorder("="), "A").data
    return symbols
