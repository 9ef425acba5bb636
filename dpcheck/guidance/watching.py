"""Watching calls: which branches of the user's code they take, and which values its frames hold."""

import inspect
import sys
from collections.abc import Callable, Collection, Iterator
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

_MOST_STEPS = 4_000
"""Instructions followed in one watch. After them only lines are, which costs far less."""
_READINGS_A_LINE = 12
"""A loop's variables are read in so many of its rounds."""


@dataclass
class Execution:
    branches: set[Branch] = field(default_factory=set)
    ran: set[SourceLine] = field(default_factory=set)
    lines: set[SourceLine] = field(default_factory=set)
    """Of every function of the user's that was entered."""
    constants: dict[Constant, None] = field(default_factory=dict)
    """What the code and the settings hold."""
    values: dict[Constant, None] = field(default_factory=dict)
    """What variables held: computed edges and limits, but also data and noise."""


class Watch:
    """Adds to `execution`. Variables are not read again on the lines that are `familiar`."""

    def __init__(self, familiar: Collection[SourceLine] = ()) -> None:
        self.execution = Execution()
        self._familiar = familiar
        self._readings: dict[SourceLine, int] = {}
        self._libraries: set[str] = set()
        self._steps = 0

    @contextmanager
    def around(self, function: Callable[..., Any], args: object) -> Iterator[None]:
        """For a call of `function`, with these settings among its arguments."""
        is_own, previous = own_files(function), sys.gettrace()
        if not (self._familiar or self.execution.ran):
            self.execution.constants |= dict.fromkeys(constants_in([function, args], is_own))
        # Python 3.12 reports instructions only if some frame asked before tracing began.
        sys._getframe().f_trace_opcodes = True
        entered, libraries = set[CodeType](), self._libraries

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
            yield
        finally:
            sys.settrace(previous)

    def _follow(self, frame: FrameType, is_own: IsOwn, entered: set[CodeType]) -> Any:
        code, execution = frame.f_code, self.execution
        file, start, last = code.co_filename, (code.co_filename, code.co_firstlineno), -1
        if code not in entered:
            entered.add(code)
            execution.lines |= {start, *_lines(code, file)}
            execution.ran.add(start)
            if start not in self._familiar:
                # A helper that is imported or looked up during the call is met only here.
                held = [code, *map(frame.f_globals.get, code.co_names)]
                execution.constants |= dict.fromkeys(constants_in(held, is_own))

        def step(frame: FrameType, event: str, _: Any) -> Any:
            nonlocal last
            if event == "opcode":
                execution.branches.add((start, last, last := frame.f_lasti))
                self._steps += 1
                frame.f_trace_opcodes = self._steps <= _MOST_STEPS
            else:
                execution.ran.add(line := (file, frame.f_lineno))
                self._read_variables(line, frame)
                if self._has_seen_all_of(code):
                    frame.f_trace = None
                    return None
            return step

        if self._has_seen_all_of(code):
            return None
        frame.f_trace = step
        frame.f_trace_opcodes = self._steps <= _MOST_STEPS
        return step

    def _has_seen_all_of(self, code: CodeType) -> bool:
        """A long call runs unwatched, once it has no new line to show."""
        if self._steps <= _MOST_STEPS:
            return False
        return all(
            map(self._familiar.__contains__, _lines(code, code.co_filename) - self.execution.ran)
        )

    def _read_arguments(self, caller: FrameType, frame: FrameType) -> None:
        """In `pd.cut(x, np.arange(0, 90, 5))`, no variable of the user's holds the edges."""
        if frame.f_code.co_flags & inspect.CO_OPTIMIZED:
            self._read_variables((caller.f_code.co_filename, caller.f_lineno), frame)

    def _read_variables(self, line: SourceLine, frame: FrameType) -> None:
        if line in self._familiar or (count := self._readings.get(line, 0)) >= _READINGS_A_LINE:
            return
        self._readings[line] = count + 1
        self.execution.values |= dict.fromkeys(constants_among(frame.f_locals.values()))


@lru_cache(maxsize=1024)
def _lines(code: CodeType, file: str) -> frozenset[SourceLine]:
    """`file` keeps equal code in two files apart in the cache."""
    own = {(file, line) for *_, line in code.co_lines() if line and line != code.co_firstlineno}
    inner = (_lines(held, file) for held in code.co_consts if isinstance(held, CodeType))
    return frozenset(own).union(*inner)
