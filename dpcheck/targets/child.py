"""A child process that can neither block us, flood us nor outlive us."""

import io
import os
import queue
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from dpcheck.targets.messages import one_line

LOAD_TIMEOUT = 60.0
"""Seconds for a Python process to import its target."""

_STDERR_BYTES = 600
_POLL = 0.1
_TIME_TO_EXIT = 2.0

# Our end of the guard's input closes however we die, SIGKILL included.
_GUARD = ("/bin/sh", "-c", 'read line; kill -s KILL -- "-$0"')


@dataclass(frozen=True)
class Ending:
    """How a process went."""

    status: int | None
    """Its exit code, or minus a signal's number; None if we had to kill it."""
    stderr: str

    def explain(self, fault: str) -> str:
        if not self.stderr:
            return f"{fault}; its standard error was empty"
        return f"{fault}; its standard error ended: {self.stderr}"

    def __str__(self) -> str:
        if self.status is None:
            return "stopped answering"
        if self.status >= 0:
            return f"exited with code {self.status}"
        names = {member.value: member.name for member in signal.Signals}
        return f"was killed by {names.get(-self.status, f'signal {-self.status}')}"


class Child:
    """Exchanges messages with a program. `read` takes the next one from its output, or None."""

    def __init__(
        self,
        words: Sequence[str],
        read: Callable[[IO[bytes]], bytes | None],
        *,
        folder: Path | None = None,
        environment: Mapping[str, str] | None = None,
    ) -> None:
        # A session of its own keeps Ctrl-C for us, and lets one signal end all its descendants.
        self._process = subprocess.Popen(
            words,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            cwd=folder,
            env=environment,
            start_new_session=True,
        )
        self._parent = os.getpid()
        self._guard = _start_guard(self._process.pid)
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._replies: queue.Queue[bytes | None] = queue.Queue(maxsize=4)
        self._stderr = b""
        self._output_closed = False
        self._ending: Ending | None = None
        self._ending_lock = threading.Lock()
        self._stderr_reader = _background(self._keep_end_of_stderr)
        _background(self._write_requests)
        _background(lambda: self._read_replies(read))

    def send(self, message: bytes) -> None:
        self._requests.put(message)

    def close_input(self) -> None:
        self._requests.put(None)

    def receive(self, until: float) -> bytes | None:
        """The next message, or None if the process is gone; past `until`, `TimeoutError`."""
        while not self._output_closed:
            # A grandchild may hold the pipe open after the child has died.
            exited = self._process.poll() is not None
            try:
                message = self._replies.get(timeout=min(max(until - time.monotonic(), 0), _POLL))
            except queue.Empty:
                if time.monotonic() >= until:
                    raise TimeoutError from None
                if not exited:
                    continue
                message = None
            if message is not None:
                return message
            self._output_closed = True
        return None

    def end(self, *, patiently: bool = False) -> Ending:
        """Close its input, wait a little if `patiently`, and kill whatever is left."""
        if os.getpid() != self._parent:  # A fork has none of our threads, and does not own it.
            return Ending(None, "")
        with self._ending_lock:
            if self._ending is None:
                self.close_input()
                try:
                    with suppress(subprocess.TimeoutExpired):
                        self._process.wait(_TIME_TO_EXIT if patiently else 0)
                    status = self._process.returncode
                finally:
                    self._kill()
                self._stderr_reader.join(timeout=0.5)
                self._ending = Ending(status, one_line(self._stderr.decode(errors="replace")))
            return self._ending

    def _kill(self) -> None:
        if self._guard is not None:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
            self._guard.kill()
            self._guard.communicate()
            self._guard = None
        self._process.kill()
        self._process.wait()

    def _write_requests(self) -> None:
        # A broken pipe means that the process is gone, which `receive` reports.
        with suppress(OSError), cast(IO[bytes], self._process.stdin) as pipe:
            while (message := self._requests.get()) is not None:
                pipe.write(message)
                pipe.flush()

    def _read_replies(self, read: Callable[[IO[bytes]], bytes | None]) -> None:
        with cast(IO[bytes], self._process.stdout) as pipe:
            while self._offer(message := read(pipe)) and message is not None:
                pass

    def _offer(self, message: bytes | None) -> bool:
        while self._ending is None:
            with suppress(queue.Full):
                self._replies.put(message, timeout=_POLL)
                return True
        return False

    def _keep_end_of_stderr(self) -> None:
        with cast(io.BufferedReader, self._process.stderr) as pipe:
            while chunk := pipe.read1(1 << 16):
                self._stderr = (self._stderr + chunk)[-_STDERR_BYTES:]


def python_environment() -> dict[str, str]:
    # Workers must agree on the order of a set, or they would sample different mechanisms.
    return {"PYTHONHASHSEED": "0", **os.environ}


def _start_guard(group: int) -> subprocess.Popen[bytes] | None:
    if os.name != "posix":
        return None
    return subprocess.Popen(
        [*_GUARD, str(group)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


def _background(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name="dpcheck-pipe", daemon=True)
    thread.start()
    return thread
