"""Running statements and calls, and so a whole function.

Assumes the tree that `source` gives. Keeps true that statements run in CPython's order, and that a
loop is refused unless it is known to end.
"""

import __future__

import ast
import dataclasses
import functools
import importlib
import os
import sysconfig
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from types import FunctionType, MethodType
from typing import Any, cast

import numpy as np

from dpcheck.core.places import Place
from dpcheck.verification.model import (
    computing,
    handlers,
    instances,
    library,
    mappings,
    objects,
    operations,
    scipy_laws,
    strings,
)
from dpcheck.verification.model.catalogue import CATALOGUE, OPERATORS
from dpcheck.verification.model.constants import load
from dpcheck.verification.model.containers import truth, whole
from dpcheck.verification.model.expressions import (
    assign,
    closure,
    evaluate,
    iterable,
    located,
    optional,
    unsupported,
)
from dpcheck.verification.model.frames import Closure, Frame, check_unmangled
from dpcheck.verification.model.iteration import Producer, iterate, unused
from dpcheck.verification.model.library import PartialCall
from dpcheck.verification.model.loops import Body, over_span
from dpcheck.verification.model.machine import RAISED, CoinModel, Detail, Machine, PathEnded, Reread
from dpcheck.verification.model.names import library_name
from dpcheck.verification.model.objects import BoundMethod, constant
from dpcheck.verification.model.source import definition, scope
from dpcheck.verification.model.stand_ins import stand_in
from dpcheck.verification.model.values import (
    GLOBAL_GENERATOR,
    Instance,
    Outside,
    Ref,
    Seq,
    Span,
    Text,
    Value,
    describe,
    from_whole,
)
from dpcheck.verification.symbolic.program import Program, Unsupported
from dpcheck.verification.symbolic.smt import Solver
from dpcheck.verification.symbolic.terms import FALSE, TRUE

_MAX_DEPTH = 24
_MAX_ROUNDS = 100_000
_MAX_UNCERTAIN_ROUNDS = 64
_INSTALLED = tuple(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib"))
_IMPORTABLE: tuple[str, ...] = (
    "math",
    "numpy.random",
    "collections",
    "itertools",
    "functools",
    "random",
    "scipy",
)
_IMPORTABLE += ("bisect",)


def interpret(
    function: object,
    data: object,
    keywords: Mapping[str, Value],
    solver: Solver,
    reveal: Callable[[Machine, Value], None] = Machine.output,
    coins: CoinModel | None = None,
) -> Program:
    """The program of `function(data, **keywords)`."""
    detail = Detail()

    def read() -> Program:
        machine = Machine(solver, _first_place(function), _call)
        machine.coins, machine.detail = coins, detail
        machine.in_part = partial(mappings.followed, machine)
        if coins:
            coins.extremes.clear()
        machine.layouts |= {p.length: p for p in getattr(data, "parts", ()) if isinstance(p, Span)}
        with suppress(PathEnded):
            given = machine.allocate(data) if isinstance(data, Seq) else load(data, _owned(machine))
            reveal(machine, machine.call(constant(function), given, **keywords))
        if detail.keys:
            machine.program.sliced()  # It refuses what depends on a key that is not followed.
        return machine.program

    while True:
        known = detail.size
        try:
            program = read()
            if detail.size == known:
                return program
        except Reread:
            pass
        except RecursionError:
            raise Unsupported("the code or its output is nested too deeply") from None
        except Unsupported:
            if detail.size == known and not detail.keys:
                raise
            if detail.size == known:
                detail.keys, detail.follows_all = {}, True


def _owned(machine: Machine) -> Callable[[Any, Seq], Value]:
    """An input that is a real object may be changed, and may hold one part twice."""
    made: dict[int, Value] = {}
    return lambda thing, content: made.setdefault(id(thing), machine.allocate(content))


def _first_place(function: Any) -> Place:
    while type(function) in (functools.partial, MethodType):
        function = function.func if type(function) is functools.partial else function.__func__
    if type(function) is not FunctionType:
        name = getattr(function, "__name__", type(function).__name__)
        function = _call_method(function)
        if function is None:
            raise Unsupported(f"{name} has no Python source to read")
    node, file = definition(function)
    return file.place(node.lineno)


def _call_method(thing: Any) -> FunctionType | None:
    found = (vars(base)["__call__"] for base in type(thing).__mro__ if "__call__" in vars(base))
    method = next(found, None)
    return method if type(method) is FunctionType else None


def _call(
    machine: Machine, function: Value, args: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    return machine.split(function, lambda one: _dispatch(machine, one, args, keywords))


def _dispatch(
    machine: Machine, function: Value, args: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    def with_options(action: Callable[..., Value]) -> Value:
        def run(*values: Value) -> Value:
            named = dict(zip(keywords, values[len(args) :], strict=True))
            return action(values[: len(args)], named)

        return machine.split_all([*args, *keywords.values()], run)

    if isinstance(function, Closure):
        return _enter(machine, function, function.bind(machine, args, keywords))
    if isinstance(function, instances.LocalClass):
        return instances.make(machine, function.kind, args, keywords)
    if (
        function is len
        and len(args) == 1
        and isinstance(sized := args[0], Instance)
        and not keywords
    ):
        size = whole(machine, machine.call(instances.special(machine, sized, "__len__")))
        machine.require(size >= 0, "`__len__` is not negative")
        return from_whole(size)
    if isinstance(function, Instance):
        return _call(machine, instances.special(machine, function, "__call__"), args, keywords)
    if isinstance(function, BoundMethod) and isinstance(text := function.receiver, Text):
        if keywords:
            raise Unsupported(f"`{function.name}` of a private string takes no keywords here")
        return with_options(lambda given, _: strings.apply(text, function.name, given))
    if isinstance(function, BoundMethod):
        run = partial(library.call_method, machine, function.name, function.receiver)
        if not library.has_method(machine, function.receiver, function.name):
            raise Unsupported(
                f"`{function.name}` of {describe(function.receiver)} is not supported"
            )
        owner = function.receiver
        kind = owner is GLOBAL_GENERATOR or (isinstance(owner, Ref | Seq) and machine.kind(owner))
        with machine.calling(function.name, kind):
            return run(args, keywords) if function.name == "append" else with_options(run)
    if machine.coins and (model := stand_in(function)):
        return with_options(partial(model, machine))
    if law := scipy_laws.recognised(function):
        return with_options(partial(scipy_laws.call, machine, law))
    name = library_name(function)
    if name not in CATALOGUE and (
        isinstance(function, computing.KnownMethod) or computing.is_computable(function)
    ):
        return with_options(partial(computing.call, machine, function))
    if name and callable(function):
        with machine.calling(name):
            return with_options(partial(library.call, machine, name, function))
    if type(function) is FunctionType:
        with _placed_at_call(function, machine.place):
            return _dispatch(machine, Closure.of(function), args, keywords)
    if inner := _unwrapped(function):
        return _call(machine, inner.function, (*inner.args, *args), {**inner.keywords, **keywords})
    if isinstance(function, type):
        make = partial(instances.make, machine, function, args, keywords)
        if function in machine.detail.opened or not objects.is_record_class(function):
            return make()
        return operations.attempt(
            machine, partial(_record, machine, function, args, keywords), lambda _: make()
        )
    name = getattr(function, "__name__", None) if callable(function) else None
    raise Unsupported(f"calling {name or describe(function)} is not supported")


def _record(
    machine: Machine, kind: type, args: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    held = [*args, *objects.record_defaults(kind)]
    operands = operations.operands_of(machine, "a record", held, keywords)
    made = machine.release(f"making a {kind.__name__}", kind, *operands)
    machine.records[made.symbol] = kind
    return made


@contextmanager
def _placed_at_call(function: FunctionType, call: Place) -> Iterator[None]:
    """What is refused inside an installed library is reported at the user's own line."""
    try:
        yield
    except Unsupported as refusal:
        inside = refusal.place.file if refusal.place else function.__code__.co_filename
        if call.file.startswith(_INSTALLED) or not inside.startswith(_INSTALLED):
            raise
        name = f"{function.__module__}.{function.__name__}"
        raise Unsupported(f"calling {name} is not supported", call) from refusal


def _unwrapped(function: Value) -> PartialCall | None:
    if isinstance(function, PartialCall):
        return function
    if type(function) is functools.partial:
        named = {name: constant(value) for name, value in function.keywords.items()}
        return PartialCall(constant(function.func), tuple(map(constant, function.args)), named)
    if type(function) is MethodType:
        return PartialCall(function.__func__, (constant(function.__self__),), {})
    method = _call_method(function)
    return method and PartialCall(method, (function,), {})


def _enter(machine: Machine, function: Closure, arguments: Mapping[str, Value]) -> Value:
    if len(machine.site) > _MAX_DEPTH:
        raise Unsupported("calls are nested too deeply")
    node, names, stack = function.node, scope(function.node, function.file), machine.site

    def run(consumer: Body | None = None) -> Value:
        frame = Frame(machine, function, function.parent, stack, consumer=consumer)
        frame.declare(names.names, arguments)

        def body(block: int) -> Value:
            frame.result = block
            if isinstance(node, ast.Lambda):
                return evaluate(frame, node.body)
            _run(frame, node.body)
            return None

        result = machine.block(body)
        frame.close()
        return result

    return Producer(run, unused(machine)) if names.is_generator else run()


def _run(frame: Frame, statements: Sequence[ast.stmt]) -> None:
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
            _run(frame, body)
        case ast.ClassDef(name, [], [], body, []) if not getattr(node, "type_params", ()):
            frame.set(name, instances.LocalClass(type(name, (), dict(_methods(frame, body)))))
        case ast.Try():
            handlers.run_try(frame, node, partial(_run, frame))
        case ast.If(test, yes, no):
            holds = truth(machine, value(test))
            machine.fork(holds, lambda: _run(frame, yes), lambda: _run(frame, no))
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
            _run(frame, body)
        finally:
            frame.loops.pop()

    frame.machine.block(run)


def _for(frame: Frame, node: ast.For, end: int) -> None:
    def body(element: Value) -> None:
        assign(frame, node.target, element)
        _round(frame, node.body, end)

    iterate(frame.machine, iterable(frame, node.iter), body)
    _run(frame, node.orelse)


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
    _run(frame, node.orelse)
