"""Evaluating expressions.

Assumes that `operations` gives each operator's meaning. Keeps true that operands are read in
CPython's order, and that syntax outside the catalogue is refused.
"""

import ast
import operator
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import numpy as np

from dpcheck.verification.model import (
    containers,
    instances,
    objects,
    operations,
    prelude,
    prelude_numpy,
)
from dpcheck.verification.model.catalogue import OPERATORS, SYNTAX
from dpcheck.verification.model.containers import Slice, truth, unpack
from dpcheck.verification.model.frames import Closure, Frame, check_unmangled, stored_names
from dpcheck.verification.model.iteration import Producer, collect, iterate, pinned, unused
from dpcheck.verification.model.loops import Body
from dpcheck.verification.model.operations import operate
from dpcheck.verification.model.source import Definition, compiled_set
from dpcheck.verification.model.values import (
    Instance,
    Outside,
    Seq,
    Value,
    as_seq,
    fixed,
    from_truth,
    options,
)
from dpcheck.verification.symbolic.program import Unsupported

_CONVERSIONS: dict[int, Value] = {ord("s"): str, ord("r"): repr, ord("a"): ascii}
_LONGEST_BUILT_SET = 2
"""CPython copies a longer display of constants from one frozen set."""


@contextmanager
def located(frame: Frame, node: ast.expr | ast.stmt) -> Iterator[None]:
    """Notes where the machine is. A library function's model is placed at its call."""
    machine, file = frame.machine, frame.function.file
    machine.check_time()
    outer = machine.site, machine.place, machine.in_model
    machine.site = (*frame.stack, (node.lineno, node.col_offset, node.end_col_offset or 0))
    machine.in_model = file.name in (prelude.__file__, prelude_numpy.__file__)
    if not machine.in_model:
        machine.place = file.place(node.lineno)
    try:
        if type(node) not in SYNTAX:
            raise unsupported(node)
        yield
    except Unsupported as refusal:
        refusal.place = refusal.place or machine.place
        raise
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        # A model met operands that it was not written for. The real code most likely raises.
        raise Unsupported(f"this line could not be modelled ({error!r})", machine.place) from error
    finally:
        machine.site, machine.place, machine.in_model = outer


def evaluate(frame: Frame, node: ast.expr) -> Value:
    if isinstance(node, ast.Constant):
        return Outside(node.value)
    with located(frame, node):
        return _evaluate(frame, node)


def optional(frame: Frame, node: ast.expr | None) -> Value:
    return None if node is None else evaluate(frame, node)


def _evaluate(frame: Frame, node: ast.expr) -> Value:
    machine, value = frame.machine, partial(evaluate, frame)
    match node:
        case ast.Name(name):
            return frame.get(name)
        case ast.BinOp(ast.Constant(str(text)), ast.Mod(), ast.Tuple(parts)):
            # CPython may compile this as an f-string, which formats each operand at once.
            shown = [v for part in parts for v in _without_changes(frame, part)]
            return operate(machine, operator.mod, text, fixed(tuple, shown))
        case ast.BinOp(left, op, right):
            return operate(machine, OPERATORS[type(op)][0], value(left), value(right))
        case ast.UnaryOp(ast.Not(), operand):
            return from_truth(~truth(machine, value(operand)))
        case ast.UnaryOp(op, operand):
            return operate(machine, OPERATORS[type(op)][0], value(operand))
        case ast.BoolOp(op, parts):
            return _short_circuit(frame, isinstance(op, ast.And), value(parts[0]), parts[1:])
        case ast.Compare(left, ops, others):
            return _chain(frame, value(left), list(zip(ops, others, strict=True)))
        case ast.IfExp(test, yes, no):
            return machine.fork(truth(machine, value(test)), lambda: value(yes), lambda: value(no))
        case ast.Call(function, [ast.Starred(source)], keywords):
            # A lone starred argument is unpacked after the keywords are evaluated.
            callee, packed, named = value(function), value(source), _named(frame, keywords)
            return machine.call(callee, *unpack(machine, packed), **named)
        case ast.Call(function, args, keywords):
            made = machine.call(value(function), *_spread(frame, args), **_named(frame, keywords))
            if _reshapes_a_new_array(frame, function):
                # Nothing else holds the array of which this is a view, so it may be written to.
                return machine.split(
                    made, lambda v: machine.allocate(v) if isinstance(v, Seq) else v
                )
            return made
        case ast.Attribute(owner, name):
            check_unmangled(name)
            if _is_super(frame, owner):
                first = frame.get(frame.function.node.args.args[0].arg)
                return instances.inherited(machine, first, frame.get("__class__"), name)
            return machine.split(value(owner), lambda one: instances.attribute(machine, one, name))
        case ast.Subscript(container, key):
            if isinstance(held := value(container), Instance):
                return machine.call(instances.special(machine, held, "__getitem__"), value(key))
            return operations.subscript(machine, held, value(key))
        case ast.Slice(lower, upper, step):
            start, stop, stride = (optional(frame, part) for part in (lower, upper, step))
            known = all(bound is None or type(bound) is int for bound in (start, stop, stride))
            return slice(start, stop, stride) if known else Slice((start, stop, stride))
        case ast.Tuple(parts):
            return fixed(tuple, _spread(frame, parts))
        case ast.List(parts):
            return machine.allocate(fixed(list, _spread(frame, parts)))
        case ast.Set(parts):
            made = machine.call(set, fixed(tuple, _spread(frame, parts, into_set=True)))
            compiled = _compiled(frame, node, made) if len(parts) > _LONGEST_BUILT_SET else None
            return Outside({*compiled}) if compiled else made
        case ast.Dict(keys, values):
            return _dictionary(frame, keys, values)
        case ast.GeneratorExp(element, loops):
            return _generator(frame, loops, [element])
        case ast.ListComp(element, loops):
            return collect(machine, _generator(frame, loops, [element]))
        case ast.SetComp(element, loops):
            return machine.call(set, _generator(frame, loops, [element]))
        case ast.DictComp(key, entry, loops):
            result = machine.allocate(fixed(dict, ()))
            put = partial(operations.assign_item, machine, result)
            iterate(
                machine, _generator(frame, loops, [key, entry]), lambda p: put(*as_seq(p).values())
            )
            return result
        case ast.Lambda():
            return closure(frame, node)
        case ast.NamedExpr(target, source):
            assign(frame, target, assigned := value(source))
            return assigned
        case ast.JoinedStr(parts):
            join = objects.BoundMethod("", "join")
            return machine.call(join, fixed(tuple, [value(part) for part in parts]))
        case ast.FormattedValue(source, conversion, spec):
            shown = [value(source)]
            # Whether the conversion or the format comes first depends on the version of Python.
            layout = _without_changes(frame, spec) if spec else [""]
            shown = [machine.call(_CONVERSIONS[conversion], *shown)] if conversion > 0 else shown
            return machine.call(format, *shown, *layout)
        case ast.Yield(source) if frame.consumer:
            frame.consumer(optional(frame, source))
            return None
    raise unsupported(node)


def _reshapes_a_new_array(frame: Frame, node: ast.expr) -> bool:
    match node:
        case ast.Attribute(ast.Call(ast.Attribute(ast.Name(module), "array")), "reshape"):
            named: object = None if frame.variable(module) is not None else frame.get(module)
            return named is np
    return False


def _is_super(frame: Frame, node: ast.expr) -> bool:
    """Whether it is `super()`, in a method's own body."""
    match node:
        case ast.Call(ast.Name("super"), [], []):
            is_own = frame.parent is None and not frame.function.node.args.posonlyargs
            return is_own and frame.get("super") is super
    return False


def iterable(frame: Frame, node: ast.expr) -> Value:
    """What a loop goes through. CPython does not copy a constant set there."""
    value = evaluate(frame, node)
    return Outside(_compiled(frame, node, value) or value)


def _compiled(frame: Frame, node: ast.expr, value: Value) -> frozenset[object] | None:
    if not isinstance(node, ast.Set) or any(isinstance(part, ast.Name) for part in ast.walk(node)):
        return None
    return compiled_set(frame.function.origin, value)


def unsupported(node: ast.AST) -> Unsupported:
    return Unsupported(f"`{ast.unparse(node).splitlines()[0]}` is not supported")


def _short_circuit(frame: Frame, is_and: bool, first: Value, rest: Sequence[ast.expr]) -> Value:
    if not rest:
        return first
    holds = truth(frame.machine, first)
    return frame.machine.fork(
        holds if is_and else ~holds,
        lambda: _short_circuit(frame, is_and, evaluate(frame, rest[0]), rest[1:]),
        lambda: first,
    )


def _chain(frame: Frame, left: Value, links: Sequence[tuple[ast.cmpop, ast.expr]]) -> Value:
    machine, (op, node) = frame.machine, links[0]
    right = evaluate(frame, node)
    if isinstance(op, ast.In | ast.NotIn):
        found = operations.contains(machine, right, left)
        result = from_truth(found if isinstance(op, ast.In) else ~found)
    elif isinstance(op, ast.Is | ast.IsNot):
        same = operations.identical(machine, left, right)
        result = from_truth(same if isinstance(op, ast.Is) else ~same)
    else:
        result = operate(machine, OPERATORS[type(op)][0], left, right)
    if len(links) == 1:
        return result
    holds = truth(machine, result)
    return machine.fork(holds, lambda: _chain(frame, right, links[1:]), lambda: result)


def _spread(frame: Frame, nodes: Sequence[ast.expr], *, into_set: bool = False) -> list[Value]:
    values = []
    for node in nodes:
        if isinstance(node, ast.Starred):
            source = evaluate(frame, node.value)
            kinds = {frame.machine.kind(option) for _, option in options(source)}
            if into_set and kinds & {set, frozenset, dict}:
                raise Unsupported("the order of a set made by unpacking this is not modelled")
            values += unpack(frame.machine, source)
        else:
            values.append(evaluate(frame, node))
    return values


def _without_changes(frame: Frame, node: ast.expr) -> list[Value]:
    """For an operand whose place in the order of evaluation is not certain."""
    machine = frame.machine
    objects = {ref: held for ref, held in machine.path.store.items() if not ref.is_variable}
    values = _spread(frame, [node])
    if any(machine.peek(ref) is not held for ref, held in objects.items()):
        raise Unsupported("an object is changed while a string is being formatted")
    return values


def _pairs(frame: Frame, node: ast.expr) -> list[list[Value]]:
    content = frame.machine.content(evaluate(frame, node))
    if content.kind is not dict:
        raise Unsupported("`**` needs a dictionary")
    return [as_seq(entry).values() for entry in content.values()]


def _named(frame: Frame, keywords: Sequence[ast.keyword]) -> dict[str, Value]:
    named: dict[str, Value] = {}
    for keyword in keywords:
        given = [[keyword.arg, evaluate(frame, keyword.value)]] if keyword.arg else None
        for name, value in given or _pairs(frame, keyword.value):
            if type(name) is not str or name in named:
                raise Unsupported("keywords must be distinct strings")
            named[name] = value
    return named


def _dictionary(frame: Frame, keys: Sequence[ast.expr | None], values: Sequence[ast.expr]) -> Value:
    pairs = []
    for key, node in zip(keys, values, strict=True):
        pairs += [[evaluate(frame, key), evaluate(frame, node)]] if key else _pairs(frame, node)
    result = frame.machine.allocate(fixed(dict, ()))
    for name, value in pairs:
        operations.assign_item(frame.machine, result, name, value)
    return result


def _generator(
    outer: Frame, loops: Sequence[ast.comprehension], results: Sequence[ast.expr]
) -> Producer:
    machine = outer.machine
    first = iterable(outer, loops[0].iter)
    machine.split(first, partial(containers.check_iterable, machine))
    check_length = pinned(machine, first)
    outer.capture()

    def produce(body: Body) -> None:
        check_length()
        frame = Frame(machine, outer.function, outer, outer.stack)
        frame.declare(stored_names(loop.target for loop in loops), {})

        def run(depth: int, tests: Sequence[ast.expr]) -> None:
            if tests:
                passes = truth(machine, evaluate(frame, tests[0]))
                machine.fork(passes, lambda: run(depth, tests[1:]), lambda: None)
            elif depth < len(loops):
                source = iterable(frame, loops[depth].iter) if depth else first
                iterate(machine, source, partial(enter, depth))
            else:
                values = [evaluate(frame, node) for node in results]
                body(fixed(tuple, values) if len(values) > 1 else values[0])

        def enter(depth: int, element: Value) -> None:
            assign(frame, loops[depth].target, element)
            run(depth + 1, loops[depth].ifs)

        run(0, ())

    return Producer(produce, unused(machine))


def closure(frame: Frame, node: Definition) -> Closure:
    spec = node.args
    defaults = [evaluate(frame, default) for default in spec.defaults]
    pairs = zip(spec.kwonlyargs, spec.kw_defaults, strict=True)
    named = {arg.arg: evaluate(frame, default) for arg, default in pairs if default}
    outer = frame.function
    return Closure(node, outer.file, outer.origin, frame.capture(), defaults, named)


def assign(frame: Frame, target: ast.expr, value: Value) -> None:
    machine = frame.machine
    match target:
        case ast.Name(name):
            frame.set(name, value)
        case ast.Subscript(container, key):
            operations.assign_item(machine, evaluate(frame, container), evaluate(frame, key), value)
        case ast.Attribute(owner, name):
            check_unmangled(name)
            machine.split(
                evaluate(frame, owner), lambda one: instances.assign(machine, one, name, value)
            )
        case ast.Tuple(targets) | ast.List(targets):
            machine.split(value, partial(_assign_each, frame, targets))
        case _:
            raise Unsupported(f"assigning to `{ast.unparse(target)}` is not supported")


def _assign_each(frame: Frame, targets: Sequence[ast.expr], source: Value) -> None:
    machine = frame.machine
    values: list[Value]
    starred = [(at, t.value) for at, t in enumerate(targets) if isinstance(t, ast.Starred)]
    if starred:
        (at, rest), values = starred[0], unpack(machine, source)
        if (end := len(values) - len(targets) + at + 1) >= at:
            values[at:end] = [machine.allocate(fixed(list, values[at:end]))]
        targets = [*targets[:at], rest, *targets[at + 1 :]]
    elif operations.is_opaque(machine, source):
        values = [machine.release(f"unpacking {len(targets)} values", source) for _ in targets]
    else:
        values = unpack(machine, source)
    if len(values) != len(targets):
        raise Unsupported(f"{len(values)} values are unpacked into {len(targets)} names")
    for target, value in zip(targets, values, strict=True):
        assign(frame, target, value)
