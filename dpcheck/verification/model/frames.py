"""Variables and their scopes, and binding a call's arguments to parameters.

Assumes that globals and closures stay as they are. Keeps true that a name means what it does in
CPython, and that nothing outside the call is assigned to.
"""

from __future__ import annotations

import ast
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any

from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.objects import constant
from dpcheck.verification.model.source import Definition, SourceFile, definition
from dpcheck.verification.model.values import (
    LOST,
    UNBOUND,
    Alternatives,
    Ref,
    Transient,
    Value,
    fixed,
    options,
)
from dpcheck.verification.symbolic.program import Site, Unsupported
from dpcheck.verification.symbolic.terms import some


@dataclass(frozen=True, eq=False)
class Closure(Transient):
    node: Definition
    file: SourceFile
    origin: FunctionType
    """The real function that is, or encloses, this one. It has the globals and the closure."""
    parent: Frame | None
    defaults: Sequence[Value]
    keyword_defaults: Mapping[str, Value]

    @staticmethod
    def of(real: FunctionType) -> Closure:
        named = {name: constant(value) for name, value in (real.__kwdefaults__ or {}).items()}
        defaults = [constant(value) for value in real.__defaults__ or ()]
        return Closure(*definition(real), real, None, defaults, named)

    def bind(
        self, machine: Machine, args: Sequence[Value], keywords: Mapping[str, Value]
    ) -> dict[str, Value]:
        spec = self.node.args
        positional = [arg.arg for arg in (*spec.posonlyargs, *spec.args)]
        by_name = {arg.arg for arg in (*spec.args, *spec.kwonlyargs)}
        given = dict(zip(positional, args, strict=False))
        named = {name: value for name, value in keywords.items() if name in by_name}
        others = [fixed(tuple, pair) for pair in keywords.items() if pair[0] not in by_name]
        defaults = dict(zip(reversed(positional), reversed(self.defaults), strict=False))
        only_named = {arg.arg for arg in spec.kwonlyargs}
        defaults |= {name: v for name, v in self.keyword_defaults.items() if name in only_named}
        bound = {**defaults, **given, **named}
        extra = (others and not spec.kwarg) or (len(args) > len(positional) and not spec.vararg)
        if extra or given.keys() & named.keys() or bound.keys() != {*positional, *by_name}:
            name = getattr(self.node, "name", "a lambda").lstrip("_")
            raise Unsupported(f"the arguments of {name} do not fit its parameters")
        if spec.vararg:
            bound[spec.vararg.arg] = fixed(tuple, args[len(positional) :])
        if spec.kwarg:
            bound[spec.kwarg.arg] = machine.allocate(fixed(dict, others))
        return bound


@dataclass(eq=False)
class Frame:
    machine: Machine
    function: Closure
    parent: Frame | None
    stack: Site
    variables: dict[str, Ref] = field(default_factory=dict)
    result: int = 0
    """The block that `return` leaves."""
    loops: list[tuple[int, int]] = field(default_factory=list)
    """The blocks that `break` and `continue` leave."""
    consumer: Callable[[Value], Value] | None = None
    is_captured: bool = False

    def declare(self, names: Iterable[str], values: Mapping[str, Value]) -> None:
        for name in sorted(names):
            self.variables[name] = self.machine.allocate(
                values.get(name, UNBOUND), is_variable=True
            )

    def close(self) -> None:
        if not self.is_captured:
            for ref in self.variables.values():
                self.machine.path.store.pop(ref, None)

    def capture(self) -> Frame:
        self.is_captured = True
        if self.parent is not None:
            self.parent.capture()
        return self

    def variable(self, name: str) -> Ref | None:
        check_unmangled(name)
        if name in self.variables or self.parent is None:
            return self.variables.get(name)
        return self.parent.variable(name)

    def set(self, name: str, value: Value) -> None:
        if (ref := self.variable(name)) is None:
            raise Unsupported(f"assigning to `{name}` keeps state between calls")
        self.machine.path.store[ref] = value

    def get(self, name: str) -> Value:
        if (ref := self.variable(name)) is None:
            return constant(outside_name(self.function.origin, name))
        choices = options(self.machine.peek(ref))
        if any(value is LOST and self.machine.possible(guard) for guard, value in choices):
            raise Unsupported(f"`{name}` holds {LOST.name}")
        bound = tuple(choice for choice in choices if choice[1] is not UNBOUND)
        if len(bound) == len(choices):
            return self.machine.peek(ref)
        unbound = some(guard for guard, value in choices if value is UNBOUND)
        self.machine.throw_if(unbound, f"reading `{name}` before it is set")
        return Alternatives(bound) if len(bound) > 1 else bound[0][1]


def outside_name(function: Any, name: str) -> object:
    """What a name that is not local means in the real function."""
    cells = dict(zip(function.__code__.co_freevars, function.__closure__ or (), strict=True))
    try:
        if name in cells:
            return cells[name].cell_contents
        is_global = name in function.__globals__
        return (function.__globals__ if is_global else function.__builtins__)[name]
    except (KeyError, ValueError):
        raise Unsupported(f"the name `{name}` is not defined") from None


def check_unmangled(name: str) -> None:
    if name.startswith("__") and not name.endswith("__"):
        raise Unsupported(f"the name `{name}` means something else inside a class")


def stored_names(targets: Iterable[ast.AST]) -> set[str]:
    nodes = (node for target in targets for node in ast.walk(target))
    return {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
