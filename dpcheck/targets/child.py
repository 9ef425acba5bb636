"""A child process that can neither block us, flood us nor outlive us.

Keeps true: messages arrive whole and in order, and a process that is gone or silent is reported as
that, never as an empty reply.
"""

import gc
import io
import math
import os
import queue
import signal
import subprocess
import sys
import threading
import time
import warnings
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
_REAPING_POLL = 0.002
_TIME_TO_EXIT = 2.0
_TIME_TO_DRAIN = 0.5
_START = "import sys; sys.path[:] = sys.argv[1:]; del sys.argv[1:]; import {0}; {0}.serve()"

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


class Fork:
    """A copy of this process that runs `main`, with pipes and a session as `Child` gives them."""

    def __init__(self, main: Callable[[], object]) -> None:
        (its_input, requests), (replies, its_output) = os.pipe(), os.pipe()
        for stream in filter(None, (sys.stdout, sys.stderr)):
            with suppress(OSError, ValueError):
                stream.flush()  # Or the copy would write the same text again.
        try:
            with warnings.catch_warnings(action="ignore"):  # Callers weigh the threads themselves.
                self.pid = os.fork()
        except OSError:
            for end in (its_input, requests, replies, its_output):
                os.close(end)
            raise
        if not self.pid:
            try:
                os.setsid()
                gc.freeze()  # The parent's garbage may have finalizers that delete its files.
                os.close(requests)
                os.close(replies)
                os.dup2(its_input, 0)
                os.dup2(its_output, 1)
                main()
            finally:
                os._exit(0)
        os.close(its_input)
        os.close(its_output)
        self.stdin, self.stdout = os.fdopen(requests, "wb"), os.fdopen(replies, "rb")
        self.stderr = None
        self.returncode: int | None = None

    def poll(self) -> int | None:
        if self.returncode is None:
            try:
                ended, status = os.waitpid(self.pid, os.WNOHANG)
            except ChildProcessError:  # The program ignores SIGCHLD, so no status is kept.
                ended, status = self.pid, 0
            self.returncode = os.waitstatus_to_exitcode(status) if ended else None
        return self.returncode

    def wait(self, timeout: float = math.inf) -> None:
        until = time.monotonic() + timeout
        while self.poll() is None and time.monotonic() < until:
            time.sleep(_REAPING_POLL)

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)

    def kill(self) -> None:
        self.send_signal(signal.SIGKILL)


class Child:
    """Exchanges messages with a program. `read` takes the next one from its output, or None."""

    def __init__(
        self,
        program: Sequence[str] | Fork,
        read: Callable[[IO[bytes]], bytes | None],
        *,
        folder: Path | None = None,
        environment: Mapping[str, str] | None = None,
        shares_stderr: bool = False,
    ) -> None:
        self._process: subprocess.Popen[bytes] | Fork
        if isinstance(program, Fork):
            self._process = program
        else:
            # A session of its own keeps Ctrl-C for us, and lets one signal end its descendants.
            self._process = subprocess.Popen(
                program,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=None if shares_stderr else subprocess.PIPE,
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
        pumps = self._keep_end_of_stderr, self._write_requests, lambda: self._read_replies(read)
        self._threads = [_background(pump) for pump in pumps]

    def send(self, message: bytes) -> None:
        self._requests.put(message)

    def interrupt(self) -> None:
        """Press Ctrl-C for it, where that can be done."""
        if os.name == "posix":
            self._process.send_signal(signal.SIGINT)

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
                self._output_closed = True
                # All of them, so that the next process can be a fork.
                for thread in set(self._threads) - {threading.current_thread()}:
                    thread.join(timeout=_TIME_TO_DRAIN)
                self._ending = Ending(status, one_line(self._stderr.decode(errors="replace")))
            return self._ending

    def _kill(self) -> None:
        if os.name == "posix":
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._process.pid, signal.SIGKILL)
        if self._guard is not None:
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
        while not self._output_closed:
            with suppress(queue.Full):
                self._replies.put(message, timeout=_POLL)
                return True
        return False

    def _keep_end_of_stderr(self) -> None:
        if self._process.stderr is None:
            return
        with cast(io.BufferedReader, self._process.stderr) as pipe:
            while chunk := pipe.read1(1 << 16):
                self._stderr = (self._stderr + chunk)[-_STDERR_BYTES:]


def serving(module: str) -> list[str]:
    """The command that runs a module's `serve` in a new Python with our search path."""
    return [sys.executable, "-c", _START.format(module), *map(str, sys.path)]


def python_environment() -> dict[str, str]:
    # Workers must agree on the order of a set, or they would sample different mechanisms.
    return {"PYTHONHASHSEED": "0", **os.environ}


def _start_guard(group: int) -> subprocess.Popen[bytes] | None:
    """None on Windows, in a container with no shell, and at the limit on processes."""
    if os.name == "posix":
        with suppress(OSError):
            return subprocess.Popen(
                [*_GUARD, str(group)],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
    return None


def _background(work: Callable[[], None]) -> threading.Thread:
    thread = threading.Thread(target=work, name="dpcheck-pipe", daemon=True)
    thread.start()
    return thread
