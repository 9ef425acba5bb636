"""Running a whole function, and each call that it makes.

Assumes the tree that `source` gives. Keeps true that a call is interpreted, modelled or computed,
and is otherwise refused.
"""

import ast
import functools
import os
import sysconfig
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import partial
from types import FunctionType, MethodType
from typing import Any

from dpcheck.core.places import Place
from dpcheck.verification.model import (
    computing,
    instances,
    library,
    mappings,
    objects,
    operations,
    scipy_laws,
    strings,
)
from dpcheck.verification.model.catalogue import CATALOGUE
from dpcheck.verification.model.constants import load
from dpcheck.verification.model.containers import whole
from dpcheck.verification.model.expressions import evaluate
from dpcheck.verification.model.frames import Closure, Frame
from dpcheck.verification.model.iteration import Producer, unused
from dpcheck.verification.model.library import PartialCall
from dpcheck.verification.model.loops import Body
from dpcheck.verification.model.machine import Machine, PathEnded
from dpcheck.verification.model.names import library_name
from dpcheck.verification.model.notes import CoinModel, Detail, Reread
from dpcheck.verification.model.objects import BoundMethod, constant
from dpcheck.verification.model.source import definition, scope
from dpcheck.verification.model.stand_ins import stand_in
from dpcheck.verification.model.statements import run_statements
from dpcheck.verification.model.totals import with_plain_totals
from dpcheck.verification.model.values import (
    GLOBAL_GENERATOR,
    Instance,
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

_MAX_DEPTH = 24
_INSTALLED = tuple(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib"))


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
                return with_plain_totals(program, solver)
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
            run_statements(frame, node.body)
            return None

        result = machine.block(body)
        frame.close()
        return result

    return Producer(run, unused(machine)) if names.is_generator else run()
