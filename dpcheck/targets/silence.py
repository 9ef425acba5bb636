"""Keeping a target's prints and warnings out of our output.

Assumes that printed text and warnings are no output; with `logs`, `logs.py` reads them instead.
Keeps true: the streams are restored when the last user leaves.
"""

from __future__ import annotations

import ctypes
import functools
import os
import sys
import threading
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import TextIO

_STDOUT, _STDERR = 1, 2

# Standard output belongs to the process, so audits in several threads share one redirection.
_lock = threading.Lock()
_users: set[object] = set()
_restore = ExitStack()


def _unlock() -> None:
    """A fork does not inherit the thread that would release the lock."""
    global _lock
    _lock = threading.Lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_unlock)


@contextmanager
def silenced() -> Iterator[None]:
    """Discard standard output and warnings. Standard error stays: progress bars are drawn there."""
    user = object()
    try:
        with _lock:
            _users.add(user)
            if len(_users) == 1:
                # If standard output is closed, the sink takes its place.
                _restore.enter_context(descriptors_to(_sink().fileno(), [_STDOUT]))
                _restore.enter_context(redirect_stdout(_sink()))
                _restore.enter_context(warnings.catch_warnings())
                warnings.simplefilter("ignore")
                # Some libraries turn their own warnings back on.
                warnings.showwarning = lambda *_, **__: None
        yield
    finally:
        with _lock:
            _users.discard(user)
            if not _users:
                _restore.close()


@contextmanager
def descriptors_to(target: int, sources: Iterable[int] | None = None) -> Iterator[None]:
    """By default, all that a target may have kept as its standard output or error."""
    with ExitStack() as undo:
        _flush()
        for source in sources or {_STDOUT, _STDERR, _sink().fileno()}:
            original = os.dup(source)
            undo.callback(os.close, original)
            undo.callback(os.dup2, original, source)
            os.dup2(target, source)
        undo.callback(_flush)
        yield


def _sink() -> TextIO:
    if _open_sink().closed:
        _open_sink.cache_clear()
    return _open_sink()


@functools.lru_cache
def _open_sink() -> TextIO:
    """Stays open, because a target may keep `sys.stdout`, as logging handlers do."""
    descriptor = os.open(os.devnull, os.O_WRONLY)
    return open(descriptor, "w", encoding="utf-8", errors="replace", closefd=False)


def _flush() -> None:
    """Send buffered text, Python's and C's, to where the descriptor points now."""
    for stream in (sys.stdout, sys.__stdout__, sys.__stderr__):
        if stream is not None:
            with suppress(OSError, ValueError):
                stream.flush()
    if os.name == "posix":
        _c_library().fflush(None)


@functools.lru_cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)
