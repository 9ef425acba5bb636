"""`try`, with `except`, `else` and `finally`.

Assumes that each `throw` names the class that CPython raises, or names none. Keeps true that an
exception is observed unless it is known to be caught, that an operation with no model may raise
anything, and that `finally` runs on each way out.
"""

import ast
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeAlias

from dpcheck.verification.model.expressions import evaluate
from dpcheck.verification.model.frames import Frame
from dpcheck.verification.model.loops import truth_of
from dpcheck.verification.model.machine import Machine, PathEnded, Thrown
from dpcheck.verification.model.values import LOST, UNBOUND, Seq, Value, as_seq
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import FALSE, TRUE, Term

Run: TypeAlias = Callable[[Sequence[ast.stmt]], None]


def run_try(frame: Frame, node: ast.Try, run: Run) -> None:
    if frame.consumer:
        raise Unsupported("`try` is not supported in a generator")
    guarded = (
        partial(_with_handlers, frame, node, run) if node.handlers else partial(run, node.body)
    )
    if node.finalbody:
        _with_final(frame.machine, guarded, partial(run, node.finalbody))
    else:
        guarded()


def _caught(machine: Machine, body: Callable[[], Value]) -> Value:
    """None, or what the body throws with its details."""

    def catching(block: int) -> None:
        machine.catching.append(block)
        try:
            body()
        finally:
            machine.catching.pop()

    return machine.block(catching)


def _with_error(
    machine: Machine,
    outcome: Value,
    action: Callable[[Thrown, Seq], None],
    clean: Callable[[], None],
) -> None:
    def handle(thrown: Value, details: Value) -> None:
        assert isinstance(thrown, Thrown)
        machine.handling.append((thrown, as_seq(details)))
        try:
            action(thrown, as_seq(details))
        finally:
            machine.handling.pop()

    machine.split(
        outcome,
        lambda one: clean() if one is None else machine.split_all(as_seq(one).values(), handle),
    )


def _with_handlers(frame: Frame, node: ast.Try, run: Run) -> None:
    machine = frame.machine

    def offer(handlers: Sequence[ast.ExceptHandler], thrown: Thrown, details: Seq) -> None:
        if not handlers:
            machine.rethrow(thrown, details)
        handler = handlers[0]
        classes = evaluate(frame, handler.type) if handler.type else BaseException
        machine.fork(
            _catches(machine, classes, thrown),
            partial(accept, handler),
            partial(offer, handlers[1:], thrown, details),
        )

    def accept(handler: ast.ExceptHandler) -> None:
        if not handler.name:
            return run(handler.body)
        frame.set(handler.name, LOST)
        _with_final(
            machine, partial(run, handler.body), partial(frame.set, handler.name, UNBOUND), False
        )

    outcome = _caught(machine, partial(run, node.body))
    _with_error(machine, outcome, partial(offer, node.handlers), partial(run, node.orelse))


def _catches(machine: Machine, classes: Value, thrown: Thrown) -> Term:
    listed = classes.values() if isinstance(classes, Seq) and classes.kind is tuple else [classes]
    kinds = [each for each in listed if type(each) is type and issubclass(each, BaseException)]
    if len(kinds) < len(listed):
        raise Unsupported("`except` needs classes of exceptions")
    if thrown.kind is not None:
        return TRUE if issubclass(thrown.kind, tuple(kinds)) else FALSE
    if BaseException in kinds or (Exception in kinds and thrown.is_error):
        return TRUE
    with machine.unguarded():
        return truth_of(machine, machine.release("whether an exception is caught", *kinds))


def _with_final(
    machine: Machine, body: Callable[[], Value], final: Callable[[], None], catches: bool = True
) -> None:
    def again(thrown: Thrown, details: Seq) -> None:
        final()
        machine.rethrow(thrown, details)

    waiting, outcome, end = len(machine.exits), None, None
    with suppress(PathEnded):
        outcome = _caught(machine, body) if catches else body()
        end = machine.path
    # Paths that left by `return`, `break` or `continue` go through it on their way.
    leaving, machine.exits = machine.exits[waiting:], machine.exits[:waiting]
    for each in leaving:
        machine.path = each.path
        with suppress(PathEnded):
            final()
            machine.leave(each.block, each.value)
    if end is None:
        raise PathEnded
    machine.path = end
    _with_error(machine, outcome, again, final)
