"""The values that a string spells: those of a query, a list of words, or a regular expression."""

import datetime
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

LONGEST_WORD = 64
"""A longer string is no cell, and is read only for the values in it."""
_LONGEST_PATTERN, _MOST_MATCHES = 200, 16
_LITERAL = re.compile(
    r"(?P<moment>\d{4}-\d\d-\d\d(?:[ T]\d\d:\d\d(?::\d\d)?)?)"
    r"|(?<![\w.])(?P<number>-?\d[\d_]{0,30}(?:\.\d+)?(?:e-?\d\d?)?)"
)
_QUOTED = re.compile(r"""(['"])%?(.*?)%?\1""")
_SYNTAX = re.compile(r"[\\|^$*+?\[]")
_GROUP = re.compile(r"(?<!\\)\((?:\?:|\?P<\w+>|\?<?=|\?[a-z]+)?((?:\\.|[^()\\])*)\)")
_ATOM = re.compile(r"(\\.|\[[^\]]+\]|[^^$*+?])(?:\{(\d\d?)[,\d]*\})?")
_CLASSES = {"d": "0", "D": "a", "w": "a", "W": " ", "s": " ", "S": "a"} | dict.fromkeys("bAZ", "")


def spelled_by(text: str) -> Iterator[int | float | str | datetime.date]:
    """Only guesses: the text is not parsed as any one language."""
    for found in _LITERAL.finditer(text):
        with suppress(ValueError):
            if moment := found["moment"]:
                kind = datetime.datetime if ":" in moment else datetime.date
                yield kind.fromisoformat(moment)
            else:
                number = found["number"]
                yield float(number) if {".", "e"} & set(number) else int(number)
    yield from (quoted for _, quoted in _QUOTED.findall(text))
    if len(text) <= _LONGEST_PATTERN and _SYNTAX.search(text):
        for choice in islice(_alternatives(text), _MOST_MATCHES):
            yield "".join(_symbol(atom) * int(times or 1) for atom, times in _ATOM.findall(choice))
    if len(text) <= LONGEST_WORD:
        yield from re.findall(r"[^\s,;%]+", text)


def _alternatives(pattern: str) -> Iterator[str]:
    """Patterns without groups or bars."""
    waiting = [pattern]
    while waiting:
        pattern = waiting.pop()
        if group := _GROUP.search(pattern):
            head, tail = pattern[: group.start()], pattern[group.end() :]
            waiting += [head + choice + tail for choice in group[1].split("|")]
        else:
            yield from pattern.split("|")


def _symbol(atom: str) -> str:
    if atom[0] == "[" and len(atom) > 1:
        atom = "a" if atom[1] == "^" else atom[1:3]
    return _CLASSES.get(atom[1], atom[1]) if atom[0] == "\\" and len(atom) > 1 else atom[0]
