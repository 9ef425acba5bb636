"""The order in which jobs ran, which only the thread that ran them knows."""

import os
import threading
import time
from typing import NamedTuple

_read = threading.local()
# Python keeps small and large objects in different regions.
_LANDMARKS = (object(), (None,) * 128)


class Turn(NamedTuple):
    """When a job's outputs were read, among those of the thread that drew them."""

    thread: tuple[int, int] = (0, 0)
    jobs_before: int = 0
    rows_before: int = 0
    time: float = 0.0
    addresses: tuple[int, ...] = ()
    """Of some objects of that process, which tell addresses from other numbers."""


def next_turn(rows: int) -> Turn:
    jobs_before, rows_before = getattr(_read, "so_far", (0, 0))
    _read.so_far = jobs_before + 1, rows_before + rows
    thread = os.getpid(), threading.get_ident()
    return Turn(thread, jobs_before, rows_before, time.time(), tuple(map(id, _LANDMARKS)))
