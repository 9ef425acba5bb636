"""What one call logs, warns of and prints, for `logs=True`.

Assumes that whoever reads a log sees the texts, their order and their channels, and not the lines
that wrote them. Keeps true: the user's own records are kept at every level, since a deployment may
turn any level on; a library's are kept at the levels that are configured.
"""

import io
import logging
import os
import re
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import takewhile
from traceback import format_exception, walk_stack
from typing import IO, Any

from dpcheck.targets.own_code import PACKAGE, IsOwn
from dpcheck.targets.silence import descriptors_to
from dpcheck.targets.timestamps import masked, reads_clock

_RECORD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime"}
_ADDRESS = re.compile(r"(?<= at )0x[0-9a-fA-F]+(?=>)")
_STREAMS = ("stdout", "stderr")
_EITHER_STREAM = "stdout or stderr"
_one_call = threading.RLock()
"""Streams and loggers belong to the process."""


@dataclass(frozen=True)
class Message:
    channel: str
    """A stream, a category of warning, or a record's level and logger."""
    text: str
    file: str = field(default="", compare=False)
    line: int = field(default=0, compare=False)
    """0 for text that was written past `sys.stdout` and `sys.stderr`, as compiled code does."""
    timed: bool = field(default=True, compare=False)
    """Whether a function that was under way may have read a clock."""

    def __str__(self) -> str:
        return f"{self.channel}: {self.text}"


@contextmanager
def captured(is_own: IsOwn) -> Iterator[list[Message]]:
    """The list is filled on leaving. Nothing of it is shown."""
    log, messages = _Log(is_own), list[Message]()
    with _one_call, ExitStack() as undo:
        unplaced = _scratch_file(os.getpid())
        began = time.time()
        undo.callback(lambda: messages.extend(log.finished(_emptied(unplaced), began)))
        undo.enter_context(descriptors_to(unplaced.fileno()))
        undo.enter_context(redirect_stdout(_Stream("stdout", log, unplaced)))
        undo.enter_context(redirect_stderr(_Stream("stderr", log, unplaced)))
        undo.enter_context(warnings.catch_warnings())
        warnings.simplefilter("always")
        warnings.simplefilter("ignore", ResourceWarning)  # They come whenever memory is collected.
        warnings.showwarning = lambda message, kind, *_, **__: log.add(kind.__name__, str(message))
        undo.enter_context(log.taking_records())
        yield messages


class _Log:
    def __init__(self, is_own: IsOwn) -> None:
        self._is_own, self._thread = is_own, threading.get_ident()
        self._messages: list[Message] = []

    def add(self, channel: str, text: str) -> None:
        frames = [(frame.f_code, line) for frame, line in walk_stack(sys._getframe())]
        places = ((code.co_filename, line) for code, line in frames)
        place = next((each for each in places if self._is_own(each[0])), None)
        if place is None and threading.get_ident() != self._thread:
            return  # A thread that has nothing to do with the call.
        last = self._messages[-1] if self._messages else None
        if last and last.channel == channel and channel in _STREAMS and last.text[-1:] != "\n":
            self._messages[-1] = replace(last, text=last.text + text)
        else:
            codes = (code for code, _ in frames if code.co_filename != __file__)
            called = takewhile(lambda code: not code.co_filename.startswith(PACKAGE), codes)
            timed = any(map(reads_clock, called))
            self._messages.append(Message(channel, text, *place or ("", 0), timed))

    @contextmanager
    def taking_records(self) -> Iterator[None]:
        configured = logging.Logger.isEnabledFor

        def is_enabled(logger: logging.Logger, level: int) -> bool:
            files = (frame.f_code.co_filename for frame, _ in walk_stack(sys._getframe(1)))
            caller = next((file for file in files if file != logging.__file__), "")
            return self._is_own(caller) or configured(logger, level)

        def take(logger: logging.Logger, record: logging.LogRecord) -> None:
            self.add(f"{record.levelname} {record.name}", _text_of(record))

        with ExitStack() as undo:
            for name, method in (("isEnabledFor", is_enabled), ("callHandlers", take)):
                undo.callback(setattr, logging.Logger, name, getattr(logging.Logger, name))
                setattr(logging.Logger, name, method)
            yield

    def finished(self, unplaced: str, began: float) -> Iterator[Message]:
        ended = time.time()
        for message in [*self._messages, Message(_EITHER_STREAM, unplaced)]:
            whole = message.channel not in (*_STREAMS, _EITHER_STREAM)
            for text in [message.text] if whole else message.text.splitlines():
                plain = _ADDRESS.sub("0x", text)
                yield replace(message, text=masked(plain, began, ended, message.timed))


class _Stream(io.TextIOBase):
    encoding = "utf-8"

    def __init__(self, name: str, log: _Log, unplaced: IO[bytes]) -> None:
        self.name, self._log, self.buffer = name, log, unplaced

    def write(self, text: str) -> int:
        if str.__len__(text):
            self._log.add(self.name, text)
        return len(text)

    def fileno(self) -> int:
        return self.buffer.fileno()


def _text_of(record: logging.LogRecord) -> str:
    try:
        parts = [record.getMessage()]
    except Exception:  # `logging` then prints both to stderr.
        parts = [repr(record.msg), repr(record.args)]
    extra: dict[str, Any] = {k: v for k, v in vars(record).items() if k not in _RECORD_FIELDS}
    parts += [f"{name}={value!r}" for name, value in extra.items()]
    if record.exc_info and record.exc_info[1]:
        parts += map(str.strip, format_exception(record.exc_info[1], limit=0))  # With its causes.
    return " ".join(parts)


@cache
def _scratch_file(process: int) -> IO[bytes]:
    """A forked worker must not share its parent's."""
    return tempfile.TemporaryFile(buffering=0)


def _emptied(file: IO[bytes]) -> str:
    file.seek(0)
    content = file.read()
    if content:
        file.seek(0)
        file.truncate()
    return content.decode(errors="replace")
