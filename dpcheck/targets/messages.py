"""Quoting what a target said or was given, in a message of one line."""

import reprlib
from typing import Any

from dpcheck.targets.portable.places import exception_text

_LONGEST_QUOTE = 500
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
    return kind_and_message(type(error).__name__, exception_text(error))


def kind_and_message(kind: str, message: str) -> str:
    return ": ".join(filter(None, (one_line(kind), one_line(message[:_LONGEST_QUOTE]))))
