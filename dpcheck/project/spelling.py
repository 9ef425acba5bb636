"""Errors for names that are nearly right."""

import difflib
from collections.abc import Collection

from dpcheck.errors import InvalidArgument


def unknown(what: str, name: str, known: Collection[str]) -> InvalidArgument:
    close = difflib.get_close_matches(name.lower(), known, n=1)
    close = close or [each for each in known if len(name) > 2 and each.startswith(name.lower())]
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"
    return InvalidArgument(f"unknown {what} {name!r}; {hint}")
