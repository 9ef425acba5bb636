"""Quoting what a target said or was given, in a message of one line."""

import reprlib
from typing import Any

from dpcheck.targets.portable.places import exception_text

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = 80
_BRIEF.maxlist = _BRIEF.maxtuple = 12


def one_line(text: str) -> str:
    """Without line breaks, and without control characters that a terminal would obey."""
    joined = " | ".join(filter(None, map(str.strip, text.splitlines())))
    return "".join(char if char.isprintable() else " " for char in joined)


def brief(value: Any) -> str:
    return one_line(_BRIEF.repr(value))


def exception_line(error: BaseException) -> str:
    return ": ".join(filter(None, (type(error).__name__, one_line(exception_text(error)))))
