"""The state of a symbolic run: all paths at once, joined again after each branch.

Assumes that a released operation is pure, and that the solver refutes only what cannot happen.
Keeps true that all that a path returns, raises or releases is observed, and that nothing is written
while a view of it is held.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import NoReturn

from dpcheck.core.places import Place
from dpcheck.verification.model.notes import CoinModel, Detail
from dpcheck.verification.model.paths import PathState, joined
from dpcheck.verification.model.values import (
    LOST,
    Alternatives,
    Num,
    Opaque,
    Outside,
    Ref,
    Seq,
    Span,
    Value,
    as_seq,
    fixed,
    is_infinite,
    kind_of,
    merge,
)
from dpcheck.verification.model.visible import Seen, visible_parts
from dpcheck.verification.symbolic.program import (
    FINITE,
    OUTPUT,
    Goal,
    Hint,
    Observation,
    Program,
    Site,
    Unsupported,
)
from dpcheck.verification.symbolic.smt import QUICK, Solver
from dpcheck.verification.symbolic.terms import FALSE, TRUE, Term, every, implies, ite, symbol

RAISED = "what is raised"


class PathEnded(Exception):
    """The current path has returned, raised, or left its loop."""


@dataclass(frozen=True)
class BlockExit:
    """A path that waits at the end of a block, having left it by break, continue or return."""

    block: int
    path: PathState
    value: Value


@dataclass(frozen=True, eq=False)
class Thrown:
    """An exception on its way to a handler."""

    what: str
    kind: type | None
    """If it is None, the cause has been observed, and so the class is the same in both runs."""
    origin: Hashable
    is_error: bool
    """It is known to be an `Exception`."""


class Machine:
    def __init__(self, solver: Solver, place: Place, call: Callable[..., Value]) -> None:
        self.solver, self.place, self._call = solver, place, call
        self.program = Program()
        self.path = PathState()
        self.exits: list[BlockExit] = []
        self.site: Site = ()
        self._callees: tuple[Hashable, ...] = ()
        self.batch = 0
        self.in_loop = False
        """Whether this is the body of a loop over the input's index."""
        self.loop = 0
        """Tells the latest such loop from the others."""
        self.in_model = False
        """Whether the current line is in a library function's model, and not the user's."""
        self.layouts: dict[Term, Span] = {}
        """For each symbolic length, a span that has it."""
        self.viewed: set[Ref] = set()
        """Objects of which a copy or a view is held as if it could not change."""
        self.escaped: dict[Ref | None, int] = {}
        """Objects that an opaque value may share memory with. None is any unchangeable one."""
        self.generators: dict[Hashable, object] = {}
        """For each seed, the generator from outside the function that has drawn with it."""
        self.has_signed_zero = False
        """Whether a product has come to 0.0 or -0.0, according to the sign of a variable."""
        self.coins: CoinModel | None = None
        self.detail = Detail()
        self.in_part: Callable[[Seq], Value] = lambda content: content
        """Makes a dictionary of which only some keys are followed."""
        self.records: dict[Term, type] = {}
        """The class of each opaque value that is a record."""
        self.catching: list[int] = []
        """The block that each enclosing `try` is left by."""
        self.handling: list[tuple[Thrown, Seq]] = []
        """Exceptions that are being handled. One that is raised meanwhile keeps hold of them."""
        self._thrown = cache(Thrown)
        self._raises = 0
        self._clock = itertools.count(1)
        self.seed_unused = self.allocate(True, is_variable=True)

    def call(self, function: Value, /, *args: Value, **keywords: Value) -> Value:
        return self._call(self, function, args, keywords)

    @contextmanager
    def calling(self, *callee: Hashable) -> Iterator[None]:
        """Marks what is released meanwhile, since a site may call another at another length."""
        outer, self._callees = self._callees, (*self._callees, callee)
        try:
            yield
        finally:
            self._callees = outer

    def tick(self) -> int:
        return next(self._clock)

    def check_time(self) -> None:
        self.solver.seconds_left()

    @property
    def guard(self) -> Term:
        return every(self.path.conditions)

    def possible(self, condition: Term) -> bool:
        if condition is FALSE or self.solver.refutes([condition], QUICK):
            return False
        return not self.solver.refutes([self.guard, condition], QUICK)

    def require(self, condition: Term, what: str) -> None:
        if (term := implies(self.guard, condition)) is not TRUE:
            self.program.requirements.append(Goal(term, what, self.place))

    def hint(self, term: Term) -> None:
        if any(name.data.random for name in term.symbols):
            self.program.hints.append(Hint(self.guard, term, self.site))

    def checkpoint(self) -> Callable[[], None]:
        """Returns a function that undoes all that has happened since."""
        saved = self.path.branch(), self.program.copy(), list(self.exits)

        def restore() -> None:
            self.path, self.program, self.exits = saved[0].branch(), saved[1].copy(), saved[2][:]

        return restore

    # Memory

    def allocate(self, content: Value, *, is_variable: bool = False) -> Ref:
        if self.detail.keys and not is_variable and self.site in self.detail.keys:
            content = self.in_part(as_seq(content)) if kind_of(content) is dict else content
        ref = Ref(self.tick(), is_variable, self.site)
        self.path.store[ref] = content
        return ref

    def peek(self, value: Value) -> Value:
        return self.path.store[value] if isinstance(value, Ref) else value

    def held(self, value: Value) -> Seq:
        """A sequence, of which only a part or the type will be read."""
        return as_seq(self.peek(value))

    def content(self, value: Value) -> Seq:
        """A sequence, to be read as a whole."""
        self.check_time()
        content = self.held(value)
        if self.in_loop and not content.is_unrolled:
            raise Unsupported("a loop over the input reads a whole sequence in each round")
        return content

    def kind(self, value: Value) -> type:
        return kind_of(self.peek(value))

    def write(self, target: Value, content: Seq) -> None:
        self.path.store[self._writable(target)] = content
        if target in self.escaped:
            self.release("a change to a released object", target)

    def overwrite(self, what: str, target: Value, *operands: Value) -> Opaque:
        """Releases the operands of an operation that changes the target in some unknown way."""
        if self.catching:
            raise Unsupported(f"{what} is not modelled inside `try`, where it may stop halfway")
        result = self.release(what, target, *operands)
        # An opaque target may be any object that was ever released, or a view of one.
        for changed in list(self.escaped) if isinstance(target, Opaque) else [target]:
            if (ref := self._writable(changed)) in self.path.store:
                self.path.store[ref] = self.release(f"what {what} may change", changed)
        return result

    def escape(self, target: Ref | None) -> int:
        """Numbers the objects as they escape, so that two runs can be seen to share them alike."""
        return self.escaped.setdefault(target, len(self.escaped))

    def _writable(self, target: Value) -> Ref:
        if not isinstance(target, Ref):
            raise Unsupported("this changes an object that outlives the call, or a view of another")
        if target in self.viewed:
            raise Unsupported("this changes an object of which there is a view")
        return target

    # Control flow

    def fork(
        self, condition: Term, then: Callable[[], Value], otherwise: Callable[[], Value]
    ) -> Value:
        if condition is TRUE or condition in self.path.conditions:
            return then()
        if condition is FALSE or ~condition in self.path.conditions:
            return otherwise()
        self.check_time()
        self.hint(condition)
        start, losses, ends = self.path, self._losses(), []
        for literal, action in ((condition, then), (~condition, otherwise)):
            self.path = start.branch(literal)
            try:
                value = action()
                ends.append((self.path, value))
            except PathEnded:
                pass
            except Unsupported:
                self.path = start
                if self.possible(literal):
                    raise
        return self._rejoin(ends, start.conditions, losses)

    def split(self, value: Value, action: Callable[[Value], Value]) -> Value:
        """Runs the action on each option of the value."""
        if value is LOST:
            raise Unsupported(f"this reads {LOST.name}")
        if not isinstance(value, Alternatives):
            return action(value)
        if any(is_infinite(option) for _, option in value.options):
            numbers = ((guard, num) for guard, num in value.options if isinstance(num, Num))
            self.program.hints += [Hint(guard, num.term, FINITE) for guard, num in numbers]
        (guard, first), *rest = value.options
        others = Alternatives(tuple(rest)) if len(rest) > 1 else rest[0][1]
        return self.fork(
            guard, lambda: self.split(first, action), lambda: self.split(others, action)
        )

    def split_all(self, values: Sequence[Value], action: Callable[..., Value]) -> Value:
        for at, value in enumerate(values):
            if isinstance(value, Alternatives) or value is LOST:
                before, after = values[:at], values[at + 1 :]
                return self.split(value, lambda v: self.split_all([*before, v, *after], action))  # noqa: B023
        return action(*values)

    def block(self, body: Callable[[int], Value]) -> Value:
        """Runs a body that is given a name by which to `leave` it."""
        name, conditions, losses = self.tick(), self.path.conditions, self._losses()
        try:
            self.leave(name, body(name))
        except PathEnded:
            ends = [(exit.path, exit.value) for exit in self.exits if exit.block == name]
        self.exits = [exit for exit in self.exits if exit.block != name]
        return self._rejoin(ends, conditions, losses)

    def leave(self, block: int, value: Value = None) -> NoReturn:
        self.exits.append(BlockExit(block, self.path, value))
        raise PathEnded

    def throw(self, what: str, *details: Value, kind: type | None = None) -> NoReturn:
        if kind is None or not self.catching:
            self._release(what, *details)
            details = ()
        self._unwind(what, kind, details, is_error=what != RAISED)

    def _unwind(
        self, what: str, kind: type | None, details: Sequence[Value], *, is_error: bool
    ) -> NoReturn:
        if self.catching:
            origin = self.site, self._callees, tuple(each.origin for each, _ in self.handling)
            thrown = self._thrown(what, kind, origin, is_error)
            held = fixed(tuple, [*details, *(earlier for _, earlier in self.handling)])
            self.leave(self.catching[-1], fixed(tuple, [Outside(thrown), held]))
        self._raises += 1
        raise PathEnded

    def rethrow(self, thrown: Thrown, details: Seq) -> NoReturn:
        if self.catching:
            self.leave(self.catching[-1], fixed(tuple, [Outside(thrown), details]))
        with self.calling(thrown.origin, thrown.kind):
            self.throw(thrown.what, details)

    def throw_if(
        self, condition: Term, what: str, *details: Value, kind: type | None = None
    ) -> None:
        if condition is TRUE or self.possible(condition):
            self.fork(condition, lambda: self.throw(what, *details, kind=kind), lambda: None)

    @contextmanager
    def unguarded(self) -> Iterator[None]:
        """For steps of the model's own, which no `try` of the user's encloses."""
        outer, self.catching = self.catching, []
        try:
            yield
        finally:
            self.catching = outer

    def _losses(self) -> tuple[int, int]:
        return len(self.exits), self._raises

    def _rejoin(
        self,
        ends: list[tuple[PathState, Value]],
        conditions: tuple[Term, ...],
        losses: tuple[int, int],
    ) -> Value:
        if not ends:
            raise PathEnded
        self.path, value = ends[-1]
        for path, other in reversed(ends[:-1]):
            self.path, condition = joined(path, self.path)
            value = merge(condition, other, value)
        if losses == self._losses():
            self.path = replace(self.path, conditions=conditions)
        return value

    # What the run reveals

    def release(self, what: str, *values: Value, flavoured: bool = True, why: str = "") -> Opaque:
        """Observes the operands of a pure operation. Its result is then the same in both runs.

        If `flavoured`, the operation may tell NumPy's floats from Python's. `why` says why it has
        no model here.
        """
        result = self._release(what, *values, flavoured=flavoured, why=why)
        if self.catching:
            raises = self._release(f"whether {what} raises").symbol > 0
            self.fork(raises, lambda: self._unwind(what, None, (), is_error=True), lambda: None)
        return result

    def _release(self, what: str, *values: Value, flavoured: bool = True, why: str = "") -> Opaque:
        released, values = self.program.released, (*values, *(held for _, held in self.handling))
        result = symbol(f"released{len(released)}", "Real", random=True, indexed=self.in_loop)
        handled = (each.origin for each, _ in self.handling)
        label = (len(released), what, self.site, self._callees, *handled)
        seen: list[Seen] = [(label, self.guard, ())]
        for at, value in enumerate(values):
            seen += visible_parts(self, value, (*label, at), self.guard, flavoured, escapes=True)
        self._observe(seen, f"{what} ({why})" if why else what)
        used = {name for _, guard, terms in seen for t in (guard, *terms) for name in t.symbols}
        released[result] = frozenset(used).union(list(released)[-1:])
        return Opaque(result)

    def end_rounds(self, earlier: int) -> None:
        """All but the earlier releases were made in one round that stands for many."""
        program = self.program
        own = list(program.released)[earlier:]
        program.per_round.update(own)
        end = self.release("the end of a loop").symbol
        program.released[end] = frozenset().union(*(program.released[name] for name in own))

    def output(self, value: Value) -> None:
        self._observe(
            list(visible_parts(self, value, (), self.guard, False, escapes=False)), OUTPUT
        )

    def _observe(self, seen: Sequence[Seen], what: str) -> None:
        observations = self.program.observations
        for label, guard, terms in seen:
            if (other := observations.get(label)) is not None:
                terms = tuple(ite(guard, a, b) for a, b in zip(terms, other.terms, strict=True))
                guard |= other.guard
            observations[label] = Observation(guard, terms, what, self.place)
