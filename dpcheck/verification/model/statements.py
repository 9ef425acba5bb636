"""Running statements.

Assumes the tree that `source` gives. Keeps true that statements run in CPython's order, and that a
loop is refused unless it is known to end.
"""

import __future__

import ast
import dataclasses
import importlib
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, cast

import numpy as np

from dpcheck.verification.model import computing, handlers, instances, objects, operations
from dpcheck.verification.model.catalogue import OPERATORS
from dpcheck.verification.model.containers import truth
from dpcheck.verification.model.expressions import (
    assign,
    closure,
    evaluate,
    iterable,
    located,
    optional,
    unsupported,
)
from dpcheck.verification.model.frames import Frame, check_unmangled
from dpcheck.verification.model.iteration import iterate
from dpcheck.verification.model.loops import over_span
from dpcheck.verification.model.machine import RAISED, Machine, PathEnded
from dpcheck.verification.model.values import Outside, Value
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import FALSE, TRUE

_MAX_ROUNDS = 100_000
_MAX_UNCERTAIN_ROUNDS = 64
_IMPORTABLE = (
    "math",
    "numpy.random",
    "collections",
    "itertools",
    "functools",
    "random",
    "scipy",
    "bisect",
)


def run_statements(frame: Frame, statements: Sequence[ast.stmt]) -> None:
    for statement in statements:
        with located(frame, statement):
            _execute(frame, statement)


def _execute(frame: Frame, node: ast.stmt) -> None:
    machine, value = frame.machine, partial(evaluate, frame)
    match node:
        case ast.Expr(ast.YieldFrom(source)) if frame.consumer:
            iterate(machine, value(source), frame.consumer)
        case ast.Expr(expression):
            value(expression)
        case ast.Assign(targets, source):
            result = value(source)
            for target in targets:
                assign(frame, target, result)
        case ast.AnnAssign(ast.Name() | ast.Attribute() as target, _, source):
            if source:
                assign(frame, target, value(source))
        case ast.AugAssign(ast.Name(name), op, source):
            update = partial(operations.operate_in_place, machine, OPERATORS[type(op)][0])
            frame.set(name, update(frame.get(name), value(source)))
        case ast.AugAssign(ast.Subscript(owner, index), op, source):
            container, key = value(owner), value(index)
            old = operations.subscript(machine, container, key)
            new = operations.operate_in_place(machine, OPERATORS[type(op)][0], old, value(source))
            operations.assign_item(machine, container, key, new)
        case ast.AugAssign(ast.Attribute(owner, name)):
            check_unmangled(name)
            machine.split(value(owner), partial(_augment, frame, node, name))
        case ast.With([ast.withitem(ast.Call(manager, [], options), None)], body) if value(
            manager
        ) is np.errstate and all(map(_ignores, options)):
            run_statements(frame, body)
        case ast.ClassDef(name, [], [], body, []) if not getattr(node, "type_params", ()):
            frame.set(name, instances.LocalClass(type(name, (), dict(_methods(frame, body)))))
        case ast.Try():
            handlers.run_try(frame, node, partial(run_statements, frame))
        case ast.If(test, yes, no):
            holds = truth(machine, value(test))
            machine.fork(
                holds, lambda: run_statements(frame, yes), lambda: run_statements(frame, no)
            )
        case ast.For():
            machine.block(partial(_for, frame, node))
        case ast.While():
            machine.block(partial(_while, frame, node))
        case ast.Break() | ast.Continue():
            machine.leave(frame.loops[-1][isinstance(node, ast.Continue)])
        case ast.Return(source):
            machine.leave(frame.result, optional(frame, source))
        case ast.Raise(ast.Name("NotImplementedError")):
            raise Unsupported("this use is not modelled")
        case ast.Raise(None) if machine.handling:
            machine.rethrow(*machine.handling[-1])
        case ast.Raise(ast.Call(ast.Name(name), given, []), None) if machine.catching and _is_error(
            kind := frame.get(name)
        ):
            # Making the exception would observe it, though it may be caught.
            details = value(ast.copy_location(ast.Tuple(given, ast.Load()), node))
            machine.throw(RAISED, kind, details, kind=cast(type, kind))
        case ast.Raise(error, None) if error:
            machine.split(value(error), partial(_raise, machine))
        case ast.Assert(test):
            if __debug__ or frame.function.file.rewriter:
                machine.fork(truth(machine, value(test)), lambda: None, partial(_fail, frame, node))
        case ast.FunctionDef(name, decorator_list=[]):
            defined = closure(frame, node)
            _annotate(frame, node)
            frame.set(name, defined)
        case ast.Import(aliases):
            for alias in aliases:
                top = alias.name if alias.asname else alias.name.partition(".")[0]
                _module(alias.name)
                frame.set(alias.asname or top, _module(top))
        case ast.ImportFrom(str(module), aliases, 0):
            for alias in aliases:
                if f"{module}.{alias.name}" in computing.NUMERICAL:
                    _module(f"{module}.{alias.name}")
                found = objects.attribute(machine, _module(module), alias.name)
                frame.set(alias.asname or alias.name, found)
        case ast.Pass() | ast.Nonlocal():
            pass
        case _:
            raise unsupported(node)


def _augment(frame: Frame, node: ast.AugAssign, name: str, owner: Value) -> None:
    machine, operator = frame.machine, OPERATORS[type(node.op)][0]
    old = instances.attribute(machine, owner, name)
    new = operations.operate_in_place(machine, operator, old, evaluate(frame, node.value))
    instances.assign(machine, owner, name, new)


def _ignores(option: ast.keyword) -> bool:
    """Whether it only silences one of NumPy's warnings."""
    is_known = option.arg in ("all", "divide", "over", "under", "invalid")
    return is_known and isinstance(option.value, ast.Constant) and option.value.value == "ignore"


def _methods(frame: Frame, body: Sequence[ast.stmt]) -> Iterator[tuple[str, object]]:
    names = {node.name for node in body if isinstance(node, ast.FunctionDef)}
    for node in body:
        match node:
            case ast.Expr(ast.Constant()) | ast.Pass():
                pass
            case ast.FunctionDef(name, decorator_list=[] | [ast.Name()] as decorators):
                check_unmangled(name)
                # Its heading is evaluated among the class's own names.
                heading = filter(None, (node.args, node.returns, *decorators))
                parts = [part for each in heading for part in ast.walk(each)]
                is_plain = all(evaluate(frame, each) is property for each in decorators)
                if not is_plain or names & {getattr(part, "id", "") for part in parts}:
                    raise unsupported(node)
                method: Any = closure(frame, node)
                _annotate(frame, node)
                yield name, property(method) if decorators else method
            case _:
                raise unsupported(node)


def _fail(frame: Frame, node: ast.Assert) -> None:
    # pytest's message shows the test's operands, and all of those follow from its names.
    parts = ast.walk(node.test) if frame.function.file.rewriter else ()
    shown = [frame.get(part.id) for part in parts if isinstance(part, ast.Name)]
    frame.machine.throw(
        "a failed assertion", optional(frame, node.msg), *shown, kind=AssertionError
    )


def _is_error(kind: Value) -> bool:
    """Whether it is a class of exceptions that takes any arguments, and only stores them."""
    if type(kind) is not type or not issubclass(kind, Exception) or dataclasses.is_dataclass(kind):
        return False
    special = OSError, SyntaxError, UnicodeError, ExceptionGroup
    return objects.is_record_class(kind) and not issubclass(kind, special)


def _raise(machine: Machine, error: Value) -> None:
    if issubclass(error if isinstance(error, type) else type(error), StopIteration):
        raise Unsupported("StopIteration, which can end a `map` silently, is not modelled")
    machine.throw(RAISED, error, kind=cast(type, error) if _is_error(error) else None)


def _module(name: str) -> Value:
    if name not in (*_IMPORTABLE, *computing.NUMERICAL):
        raise Unsupported(f"importing {name} inside the function is not supported")
    return Outside(importlib.import_module(name))


def _annotate(frame: Frame, node: ast.FunctionDef) -> None:
    """Annotations are evaluated at the definition, where they can raise. They must be constants."""
    if frame.function.origin.__code__.co_flags & __future__.annotations.compiler_flag:
        return
    notes = [node.returns, *(a.annotation for a in ast.walk(node.args) if isinstance(a, ast.arg))]
    for note in filter(None, notes):
        for part in ast.walk(note):
            is_local = isinstance(part, ast.Name) and frame.variable(part.id)
            if is_local or isinstance(part, ast.Call | ast.NamedExpr | ast.Yield):
                raise Unsupported("an annotation is not supported here")
        evaluate(frame, note)


def _round(frame: Frame, body: Sequence[ast.stmt], end: int) -> None:
    def run(block: int) -> None:
        frame.loops.append((end, block))
        try:
            run_statements(frame, body)
        finally:
            frame.loops.pop()

    frame.machine.block(run)


def _for(frame: Frame, node: ast.For, end: int) -> None:
    def body(element: Value) -> None:
        assign(frame, node.target, element)
        _round(frame, node.body, end)

    iterate(frame.machine, iterable(frame, node.iter), body)
    run_statements(frame, node.orelse)


def _while(frame: Frame, node: ast.While, end: int) -> None:
    machine = frame.machine

    def test(done: int) -> None:
        holds = truth(machine, evaluate(frame, node.test))
        machine.fork(holds, lambda: None, lambda: machine.leave(done))

    def unrolled(done: int) -> None:
        outside = before = machine.guard
        uncertain = 0
        lengths = frozenset().union(*(length.symbols for length in machine.layouts))
        for _ in range(_MAX_ROUNDS):
            test(done)
            if machine.guard is not before:
                if not machine.possible(TRUE):
                    raise PathEnded
                before, uncertain = machine.guard, uncertain + 1
            if (
                uncertain > _MAX_UNCERTAIN_ROUNDS
                or lengths & machine.guard.symbols - outside.symbols
            ):
                break
            _round(frame, node.body, end)
        raise Unsupported("this `while` loop is not known to end")

    def along_input(done: int) -> None:
        if machine.in_loop or not machine.layouts:
            raise Unsupported("this `while` loop is not known to end")

        def body(_: Value) -> None:
            test(done)
            _round(frame, node.body, end)

        over_span(machine, next(iter(machine.layouts.values())), body)
        test(done)
        machine.require(FALSE, "the `while` loop has at most one round for each row")
        raise PathEnded

    outer, machine.batch = machine.batch, machine.tick()
    try:
        machine.block(
            lambda done: operations.attempt(
                machine, partial(unrolled, done), lambda _: along_input(done)
            )
        )
    finally:
        machine.batch = outer
    run_statements(frame, node.orelse)
