"""Keeping a target's prints and warnings out of our output."""

from __future__ import annotations

import ctypes
import functools
import os
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from typing import TextIO

_STDOUT = 1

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
                _restore.enter_context(_descriptor_discarded())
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
def _descriptor_discarded() -> Iterator[None]:
    _flush()
    sink = _sink().fileno()  # If standard output is closed, this takes its place.
    original = os.dup(_STDOUT)
    try:
        os.dup2(sink, _STDOUT)
        yield
    finally:
        _flush()
        os.dup2(original, _STDOUT)
        os.close(original)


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
    for stream in (sys.stdout, sys.__stdout__):
        if stream is not None:
            with suppress(OSError, ValueError):
                stream.flush()
    if os.name == "posix":
        _c_library().fflush(None)


@functools.lru_cache
def _c_library() -> ctypes.CDLL:
    return ctypes.CDLL(None)
