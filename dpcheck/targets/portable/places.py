"""Finding the line of the user's code at which an exception arose."""

from __future__ import annotations

import functools
import os
import site
import sysconfig
import traceback
from pathlib import Path

LONGEST_MESSAGE = 100_000

_CALLER = str(Path(__file__).parents[1]) + os.sep


def place_of(error: BaseException) -> tuple[str, int]:
    """The innermost file and line outside installed libraries, or else the target's own."""
    places = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_code.co_filename.startswith(_CALLER)
    ]
    own = [place for place in places if is_users(place[0])]
    return (own or places[:1] or [("", 0)])[-1]


def traceback_text(error: BaseException) -> str:
    return "".join(traceback.format_exception(type(error), error, error.__traceback__))


def exception_text(error: BaseException) -> str:
    try:
        return str(error)[:LONGEST_MESSAGE]
    except Exception:
        return ""


@functools.lru_cache(maxsize=1)
def installed_folders() -> tuple[str, ...]:
    library = [sysconfig.get_path(name) for name in ("stdlib", "platstdlib")]
    return (*library, *site.getsitepackages(), site.getusersitepackages())


def is_users(file: str) -> bool:
    # Compiled extensions report paths such as `numpy/random/_generator.pyx`.
    return bool(file) and not (
        file.startswith((*installed_folders(), "<frozen")) or file.endswith((".pyx", ".pxi"))
    )
