"""Two inputs as text, with what differs between them marked."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any, Literal

import numpy as np

from dpcheck.domains.base import shared_start, unshared
from dpcheck.domains.frames import cells, is_frame, library_of, rows_of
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
    head = shared_start(one.entries, other.entries)
    uneven = len(one.entries) != len(other.entries)
    a, b = (
        _pieces(side, differs, head if uneven and not any(differs) else None)
        for side, differs in zip((one, other), unshared(one.entries, other.entries), strict=True)
    )
    return a, b


def _spelling(value: Any) -> _Spelling:
    if is_frame(value):
        value = rows_of(value)
    elif library_of(value, "Series"):
        value = cells(value)
    elif isinstance(value, np.ndarray | np.generic):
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
