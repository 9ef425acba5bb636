"""Messages on the standard streams of a process whose target may print."""

from __future__ import annotations

import os
from typing import IO

_HEADER = b"dpcheck-message "


def take_over(descriptor: int, mode: str) -> IO[bytes]:
    """Move a standard stream out of the target's reach, and leave the null device in its place."""
    private = os.dup(descriptor)
    with open(os.devnull, mode) as null:
        os.dup2(null.fileno(), descriptor)
    return open(private, mode)


def framed(message: bytes) -> bytes:
    return b"%s%d\n%s" % (_HEADER, len(message), message)


def read_message(stream: IO[bytes]) -> bytes | None:
    # Whatever precedes a header was printed while Python started.
    for line in stream:
        _, header, length = line.partition(_HEADER)
        if header:
            message = stream.read(int(length))
            return message if len(message) == int(length) else None
    return None
