"""Watching calls: which branches of the user's code they take, and which values its frames hold."""

import inspect
import sys
import threading
from collections.abc import Callable, Iterator, Set
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import lru_cache
from types import CodeType, FrameType
from typing import Any, TypeAlias

from dpcheck.guidance.constants import Constant, constants_among, constants_in
from dpcheck.targets.own_code import IsOwn, own_files

SourceLine: TypeAlias = tuple[str, int]
Branch: TypeAlias = tuple[SourceLine, int, int]
"""Where a function starts, and two of its instructions that ran one after the other."""

_MOST_STEPS = 1_500
"""Instructions followed in one watch. After them only lines are, which costs far less."""
_READINGS_A_LINE = 12
"""A loop's variables are read in so many of its rounds."""


@dataclass
class Execution:
    branches: set[Branch] = field(default_factory=set)
    ran: set[SourceLine] = field(default_factory=set)
    """Familiar lines may be left out."""
    lines: set[SourceLine] = field(default_factory=set)
    """Of every function of the user's that was entered."""
    constants: dict[Constant, None] = field(default_factory=dict)
    """What the code and the settings hold."""
    values: dict[Constant, None] = field(default_factory=dict)
    """What variables held: computed edges and limits, but also data and noise."""


class Watch:
    """Adds to `execution`. Variables are not read again on the lines that are `familiar`."""

    def __init__(self, familiar: Set[SourceLine] = frozenset(), *, branches: bool = True) -> None:
        self.execution = Execution()
        self._familiar = familiar
        self._readings: dict[SourceLine, int] = {}
        self._libraries: set[str] = set()
        self._steps_left = _MOST_STEPS if branches else 0

    @contextmanager
    def around(self, function: Callable[..., Any], args: object) -> Iterator[None]:
        """For a call of `function`, with these settings among its arguments."""
        is_own, previous = own_files(function), sys.gettrace()
        if not (self._familiar or self.execution.ran):
            self.execution.constants |= dict.fromkeys(constants_in([function, args], is_own))
        # Python 3.12 reports instructions only if some frame asked before tracing began.
        sys._getframe().f_trace_opcodes = True
        entered, libraries = dict[int, tuple[CodeType, Set[SourceLine]]](), self._libraries

        def enter(frame: FrameType, event: str, _: Any) -> Any:
            code = frame.f_code
            if code.co_filename not in libraries:
                if is_own(code.co_filename):
                    return (
                        None if code.co_name == "<module>" else self._follow(frame, is_own, entered)
                    )
                libraries.add(code.co_filename)
            if (caller := frame.f_back) and caller.f_trace:
                self._read_arguments(caller, frame)
            return None

        sys.settrace(enter)
        try:
            with _noting_threads(self.execution.ran, is_own):
                yield
        finally:
            sys.settrace(previous)

    def _follow(
        self, frame: FrameType, is_own: IsOwn, entered: dict[int, tuple[CodeType, Set[SourceLine]]]
    ) -> Any:
        code, execution = frame.f_code, self.execution
        file, start, last = code.co_filename, (code.co_filename, code.co_firstlineno), -1
        if id(code) not in entered:
            lines = _lines(code, file) | {start}
            entered[id(code)] = code, lines - self._familiar
            execution.lines |= lines
            execution.ran.add(start)
            if start not in self._familiar:
                # A helper that is imported or looked up during the call is met only here.
                held = [code, *map(frame.f_globals.get, code.co_names)]
                execution.constants |= dict.fromkeys(constants_in(held, is_own))
        _, unfamiliar = entered[id(code)]

        def step(frame: FrameType, event: str, _: Any) -> Any:
            nonlocal last
            if event == "opcode":
                execution.branches.add((start, last, last := frame.f_lasti))
                self._steps_left -= 1
                if self._steps_left > 0:
                    return step
                frame.f_trace_opcodes = False
            elif (line := (file, frame.f_lineno)) in unfamiliar:
                execution.ran.add(line)
                self._read_variables(line, frame)
            else:
                return step
            frame.f_trace = step if is_worth_following() else None
            return frame.f_trace

        def is_worth_following() -> bool:
            """A long call runs unwatched, once it has no new line to show."""
            return self._steps_left > 0 or not unfamiliar <= execution.ran

        if not is_worth_following():
            return None
        frame.f_trace = step
        frame.f_trace_opcodes = self._steps_left > 0
        return step

    def _read_arguments(self, caller: FrameType, frame: FrameType) -> None:
        """In `pd.cut(x, np.arange(0, 90, 5))`, no variable of the user's holds the edges."""
        if frame.f_code.co_flags & inspect.CO_OPTIMIZED:
            self._read_variables((caller.f_code.co_filename, caller.f_lineno), frame)

    def _read_variables(self, line: SourceLine, frame: FrameType) -> None:
        if line in self._familiar or (count := self._readings.get(line, 0)) >= _READINGS_A_LINE:
            return
        self._readings[line] = count + 1
        self.execution.values |= dict.fromkeys(constants_among(frame.f_locals.values()))


@contextmanager
def _noting_threads(ran: set[SourceLine], is_own: IsOwn) -> Iterator[None]:
    """Of the threads that a call starts, only the lines are noted. They may outlive it."""
    previous, noted, ended = threading.gettrace(), set[SourceLine](), False

    def note(frame: FrameType, event: str, _: Any) -> Any:
        if ended:
            sys.settrace(previous)
        elif is_own(frame.f_code.co_filename):
            noted.add((frame.f_code.co_filename, frame.f_lineno))
            return note
        return None

    threading.settrace(note)
    try:
        yield
    finally:
        ended = True
        threading.settrace(previous)
        ran |= noted


@lru_cache(maxsize=1024)
def _lines(code: CodeType, file: str) -> frozenset[SourceLine]:
    """`file` keeps equal code in two files apart in the cache."""
    own = {(file, line) for *_, line in code.co_lines() if line and line != code.co_firstlineno}
    inner = (_lines(held, file) for held in code.co_consts if isinstance(held, CodeType))
    return frozenset(own).union(*inner)
