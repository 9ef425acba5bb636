"""Two inputs as text, with what differs between them marked."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal

import numpy as np

from dpcheck.reports.text import printable, shortened

# How many shared entries stay in view beside a difference, and how many pieces in all.
_CONTEXT = {"": 24, ", ": 6}
_MOST_PIECES = 200
_LONGEST_ENTRY = 200


@dataclass(frozen=True)
class Piece:
    text: str
    role: Literal["same", "differs", "absent", "elided"] = "same"


@dataclass(frozen=True)
class _Spelling:
    entries: Sequence[str]
    opening: str = ""
    separator: str = ", "
    closing: str = ""


def marked(first: Any, second: Any) -> tuple[list[Piece], list[Piece]]:
    one, other = _spelling(first), _spelling(second)
    a, b = one.entries, other.entries
    if len(a) == len(b):
        differs = [x != y for x, y in zip(a, b, strict=True)]
        return _pieces(one, differs, None), _pieces(other, differs, None)
    head = _shared_start(a, b)
    tail = _shared_start(a[head:][::-1], b[head:][::-1])

    def side(spelling: _Spelling) -> list[Piece]:
        own = len(spelling.entries) - head - tail
        return _pieces(
            spelling, [False] * head + [True] * own + [False] * tail, None if own else head
        )

    return side(one), side(other)


def _shared_start(a: Sequence[str], b: Sequence[str]) -> int:
    unequal = (i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y)
    return next(unequal, min(len(a), len(b)))


def _spelling(value: Any) -> _Spelling:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, str):
        return _Spelling([repr(symbol)[1:-1] for symbol in value], '"', "", '"')
    if isinstance(value, bytes):
        return _Spelling([repr(bytes([byte]))[2:-1] for byte in value], 'b"', "", '"')
    if isinstance(value, dict):
        return _Spelling([f"{key!r}: {item!r}" for key, item in value.items()], "{", ", ", "}")
    if isinstance(value, set | frozenset):
        return _Spelling(sorted(map(repr, value)), "{", ", ", "}")
    if type(value) in (list, tuple):
        opening, closing = "[]" if type(value) is list else "()"
        return _Spelling([repr(item) for item in value], opening, ", ", closing)
    return _Spelling([repr(value)])


def _pieces(spelling: _Spelling, differs: Sequence[bool], gap: int | None) -> list[Piece]:
    entries = [
        Piece(printable(shortened(entry, _LONGEST_ENTRY)), "differs" if different else "same")
        for entry, different in zip(spelling.entries, differs, strict=True)
    ]
    if gap is not None:
        entries.insert(gap, Piece("nothing", "absent"))
    context = _CONTEXT[spelling.separator]
    kept: list[Piece] = []
    for same, group in groupby(entries, key=lambda piece: piece.role == "same"):
        run = list(group)
        if same and len(run) > 3 * context:
            run[context:-context] = [_elision(len(run) - 2 * context)]
        kept += run
    if len(kept) > _MOST_PIECES:
        kept[_MOST_PIECES:] = [Piece(f"… {len(spelling.entries):,} in all", "elided")]
    separated = [each for piece in kept for each in (Piece(spelling.separator), piece)][1:]
    return [Piece(spelling.opening), *separated, Piece(spelling.closing)]


def _elision(count: int) -> Piece:
    return Piece(f"… {count:,} more …", "elided")
