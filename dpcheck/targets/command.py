"""Sampling a program that speaks JSON lines.

Assumes that the program draws new noise for each output. Keeps true: a reply is counted only for
the request that it answers, and any other line is an error.
"""

import json
import math
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import IO, Any, NoReturn

from dpcheck.domains.frames import is_frame, records
from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.targets.calls import CallOptions
from dpcheck.targets.child import Child
from dpcheck.targets.jobs import Job, OutOfTime, Raised, T, TargetDied
from dpcheck.targets.messages import brief, one_line
from dpcheck.targets.naming import Command
from dpcheck.targets.portable.places import LONGEST_MESSAGE

LONGEST_REPLY = 64 * 2**20

# Jobs are cut into requests that stay well inside the timeout and the longest reply.
_SHARE_OF_LIMITS = 1 / 8
_FASTEST_GROWTH = 8
_INPUTS_REMEMBERED = 10_000

_TIME_TO_FLUSH = 0.2


@dataclass(frozen=True)
class _ProgramRequest:
    job: Job[Any]
    size: int
    sent: float


class CommandRunner:
    """Starts the program once, and runs jobs on it one after another."""

    interface = None

    def __init__(self, command: Command, options: CallOptions) -> None:
        self._command = command
        self._args = f', "args": {_to_json(options.args)}' if options.args else ""
        self._singly = options.batched is False
        try:
            self._child = Child(command.words, _read_line, folder=command.folder)
        except (OSError, ValueError) as error:
            raise TargetError(f"cannot start `{one_line(str(command))}`: {error}") from error
        self._unanswered: _ProgramRequest | None = None
        self._has_answered = False
        self._request_sizes: dict[int, int] = {}

    def run(self, jobs: Sequence[Job[T]], deadline: float | None = None) -> list[T | None]:
        limit = math.inf if deadline is None else deadline
        if self._unanswered is not None:  # An earlier deadline cut it short.
            self._reply(self._unanswered, limit)
        drawn = ((job, self._draw(job, limit)) for job in jobs)
        return [None if outputs is None else job.reduce(outputs) for job, outputs in drawn]

    def close(self) -> None:
        self._child.end(patiently=self._unanswered is None)

    def _draw(self, job: Job[T], deadline: float) -> list[Any] | None:
        """None if a whole request failed, which its size may explain, and sizes go by the input."""
        question = f'"input": {_to_json(job.data)}, "public": {_to_json(dict(job.public))}'
        question += self._args
        if len(self._request_sizes) > _INPUTS_REMEMBERED:
            self._request_sizes.clear()
        # One input may be far slower than another, so each starts with a single output.
        key = hash(question)
        outputs: list[Any] = []
        while len(outputs) < job.size:
            if time.monotonic() > deadline:
                raise OutOfTime
            size = 1 if self._singly or job.singly else self._request_sizes.get(key, 1)
            size = min(size, job.size - len(outputs))
            request = self._ask(job, question, size)
            line = self._reply(request, deadline)
            seconds = time.monotonic() - request.sent
            answers = self._outputs(line, size)
            if size > 1 and all(isinstance(answer, Raised) for answer in answers):
                return None
            outputs += answers
            used = max(seconds / self._command.timeout, len(line) / LONGEST_REPLY)
            growth = min(_SHARE_OF_LIMITS / used, _FASTEST_GROWTH)
            self._request_sizes[key] = max(int(size * growth), 1)
        return outputs

    def _ask(self, job: Job[Any], question: str, size: int) -> _ProgramRequest:
        try:
            stray = self._child.receive(until=0) if self._has_answered else None
        except TimeoutError:
            stray = None
        if stray is not None:
            self._fail(f"printed a line that answers no request: {_quote(stray)}")
        self._unanswered = _ProgramRequest(job, size, time.monotonic())
        self._child.send(f'{{{question}, "size": {size}}}\n'.encode())
        return self._unanswered

    def _reply(self, request: _ProgramRequest, deadline: float) -> bytes:
        overdue = request.sent + self._command.timeout
        try:
            line = self._child.receive(until=min(overdue, deadline))
        except TimeoutError:
            if overdue <= deadline:
                self._fail(
                    f"timed out: no reply within {self._command.timeout:g} seconds "
                    f"to a request of size {request.size:,}{self._hint('timeout')}"
                )
            if not self._has_answered:
                self._fail(
                    f"timed out: no reply before the time budget ran out{self._hint('seconds')}"
                )
            raise OutOfTime from None
        if line is None:
            ending = self._child.end(patiently=True)
            fault = f"`{one_line(str(self._command))}` {ending} while a reply was due"
            raise TargetDied.on(request.job, ending.explain(fault))
        self._unanswered, self._has_answered = None, True
        return line

    def _hint(self, option: str) -> str:
        """A program that holds its reply back gives it up as soon as its input ends."""
        hint = f"; if it is slow, raise --{option} ({option}=)"
        self._child.close_input()
        with suppress(TimeoutError):
            if not self._has_answered and self._child.receive(time.monotonic() + _TIME_TO_FLUSH):
                return (
                    f"{hint}. It answered once its input was closed: "
                    "does it end each reply with a newline, and flush its output?"
                )
        return hint

    def _outputs(self, line: bytes, size: int) -> list[Any]:
        if len(line) > LONGEST_REPLY:
            self._fail(f"flooded its output with a line of over {LONGEST_REPLY // 2**20} MiB")
        try:
            reply = json.loads(line)
        except (ValueError, RecursionError):
            self._fail(
                f"printed a line that is not JSON: {_quote(line)} "
                "(standard output is for replies only)"
            )
        outputs = reply.get("outputs") if isinstance(reply, dict) else None
        if isinstance(reply, dict) and "outputs" not in reply and "results" in reply:
            results = reply["results"]
            try:
                outputs = list(map(_result, results)) if isinstance(results, list) else None
            except ValueError as error:
                self._fail(str(error))
        if not isinstance(outputs, list):
            self._fail(f'replied {_quote(line)}, not {{"outputs": [...]}}')
        if len(outputs) != size:
            self._fail(f"gave {len(outputs):,} outputs to a request of size {size:,}")
        return outputs

    def _fail(self, fault: str) -> NoReturn:
        name = one_line(str(self._command))
        raise TargetError(self._child.end().explain(f"`{name}` {fault}")) from None


def _result(entry: Any) -> Any:
    match entry:
        case {"output": output} if "raised" not in entry:
            return output
        case {"raised": str(kind)} if kind and "output" not in entry:
            match entry.get("message", ""), entry.get("file", ""), entry.get("line", 0):
                case str(message), str(file), int(line):
                    return Raised(kind, message[:LONGEST_MESSAGE], file, line)
    raise ValueError(
        f'gave the result {brief(entry)}, not {{"output": ...}} or '
        '{"raised": "Kind", "message": "..."}'
    )


def _read_line(stream: IO[bytes]) -> bytes | None:
    while line := stream.readline(LONGEST_REPLY + 1):
        if len(line) > LONGEST_REPLY or not line.isspace():
            return line
    return None


def _quote(line: bytes) -> str:
    return brief(line[:1000].decode(errors="replace").strip())


def _to_json(value: Any) -> str:
    try:
        return json.dumps(value, default=_plain)
    except (TypeError, ValueError) as error:
        raise InvalidArgument(
            f"a command's input is sent as JSON, and {brief(value)} cannot be: {error}"
        ) from None


def _plain(value: Any) -> Any:
    if is_frame(value):
        return records(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, bytes | bytearray):
        return list(value)
    raise TypeError(f"JSON has no {type(value).__name__}")
