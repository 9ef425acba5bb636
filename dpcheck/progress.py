"""How long jobs say where they are."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic
from typing import TextIO

Progress = Callable[[float], None]
"""Called now and then with the share of the work that is done, from 0 to 1."""

_SECONDS_BEFORE_A_BAR = 2.0
_SECONDS_BETWEEN_FRAMES = 0.2
_BAR_WIDTH = 30


@contextmanager
def watching(label: str) -> Iterator[Progress]:
    """A bar for scripts and notebooks, drawn only once a run is long and someone can see it."""
    stream = sys.stderr
    if not _is_watched(stream):
        yield lambda share: None
        return
    start = monotonic()
    next_frame, width = start + _SECONDS_BEFORE_A_BAR, 0

    def draw(share: float) -> None:
        nonlocal next_frame, width
        if (now := monotonic()) >= next_frame:
            next_frame = now + _SECONDS_BETWEEN_FRAMES
            bar = "#" * int(share * _BAR_WIDTH)
            line = f"{label} [{bar:<{_BAR_WIDTH}}] {share:.0%} of the budget, {now - start:.0f} s"
            width = max(width, len(line))
            # A carriage return works in a notebook too, where Rich's bars need widgets.
            print(f"\r{line:<{width}}", end="", file=stream, flush=True)

    try:
        yield draw
    finally:
        if width:
            print(f"\r{'':<{width}}\r", end="", file=stream, flush=True)


def _is_watched(stream: TextIO | None) -> bool:
    if stream is None or stream.closed:
        return False
    return type(stream).__module__.startswith("ipykernel") or stream.isatty()
