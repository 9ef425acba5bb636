"""Python's operators, and the three ways in which any pure operation is carried out.

Assumes that plain objects run none of the user's code. Keeps true that a model which gives up
leaves no trace, and that an operation without one observes all its operands.
"""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dpcheck.verification.model import (
    arrays,
    containers,
    mappings,
    prelude,
    prelude_numpy,
    scalars,
    strings,
)
from dpcheck.verification.model.catalogue import OPERATORS
from dpcheck.verification.model.constants import MAX_ELEMENTS, check_inert, concretely
from dpcheck.verification.model.containers import Slice, is_scalar
from dpcheck.verification.model.iteration import (
    DerivedSeq,
    Producer,
    collect,
    elements,
    iterate,
    rank,
)
from dpcheck.verification.model.loops import truth_of
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.values import (
    Alternatives,
    Letters,
    Num,
    Opaque,
    Ref,
    Seq,
    Text,
    Value,
    fixed,
    from_truth,
    holding,
    map_values,
)
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import FALSE, TRUE, Term, equal

_UFUNCS = {operator.abs: np.absolute, **dict(OPERATORS.values())}
_COMPARISONS = (operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne)

_ORDERING = ("sorted", "min", "max")
_CONSUMING = (*_ORDERING, "list", "tuple", "set", "frozenset", "dict", "sum", ".join", ".extend")


def perform(
    machine: Machine,
    what: str,
    real: Callable[..., Any],
    model: Callable[..., Value] | None,
    args: Sequence[Value],
    keywords: Mapping[str, Value] | None = None,
) -> Value:
    """Runs a pure operation for real if its operands are known, or else its model.

    Failing both, the operands are observed: the operation is then post-processing.
    """
    keywords = keywords or {}
    if (result := concretely(machine, real, args, keywords)) is not None:
        return result[0]
    if model is None or any(map(partial(is_opaque, machine), (*args, *keywords.values()))):
        return opaquely(machine, what, args, keywords)
    return attempt(
        machine,
        lambda: model(*args, **keywords),
        lambda why: opaquely(machine, what, args, keywords, why),
    )


def attempt(machine: Machine, first: Callable[[], Value], second: Callable[[str], Value]) -> Value:
    """If the first way is not supported, undoes it and tells the second way why."""
    restore = machine.checkpoint()
    try:
        return first()
    except Unsupported as refusal:
        restore()
        try:
            return second(refusal.reason)
        except Unsupported:
            raise refusal from None


def is_opaque(machine: Machine, value: Value) -> bool:
    return isinstance(machine.peek(value), Opaque | Alternatives)


def opaquely(
    machine: Machine, what: str, args: Sequence[Value], keywords: Mapping[str, Value], why: str = ""
) -> Opaque:
    operands = operands_of(machine, what, args, keywords)
    # NumPy and `math` treat NumPy's floats and Python's alike, unless they meet a narrower type.
    flavoured = not what.startswith(("numpy.", "math.")) or any(
        is_opaque(machine, each) or isinstance(each, np.float32 | np.int32) for each in operands
    )
    return machine.release(f"what {what} is applied to", *operands, flavoured=flavoured, why=why)


def operands_of(
    machine: Machine, what: str, args: Sequence[Value], keywords: Mapping[str, Value]
) -> list[Value]:
    """The arguments of a call that is not modelled, in a form that can be observed."""
    operands: list[Value] = []
    named: list[tuple[int | str, Value]] = [*enumerate(args), *keywords.items()]
    for name, value in named:
        if name == "key" and value is not None and what in _ORDERING:
            source = machine.release("the elements to order", *operands)
            iterate(machine, source, partial(_release_key, machine, value))
            continue
        if (
            isinstance(value, Producer | DerivedSeq)
            and what in _CONSUMING
            and name == _source_at(what, args)
        ):
            if machine.catching:
                raise Unsupported(f"{what} is not modelled inside `try`, where it may stop halfway")
            for other in args:
                _watched(machine, what, other)
            value = collect(machine, value, partial(_watched, machine, what))
        elif isinstance(value, Slice):
            value = fixed(tuple, ("slice", *value.bounds))
        elif isinstance(value, arrays.ArrayType):
            value = fixed(tuple, ("dtype", value.example))
        check_inert(machine, value)
        operands += [name, value]
    return operands


def _watched(machine: Machine, what: str, value: Value) -> Value:
    """An operation reads an object when it meets it, and the iterator may change it later."""
    if _holds_objects(value):
        machine.release(f"what {what} is applied to", value)
    return value


def _holds_objects(value: Value) -> bool:
    if isinstance(value, Alternatives):
        return any(_holds_objects(option) for _, option in value.options)
    parts = value.parts if isinstance(value, Seq) else ()
    return isinstance(value, Ref) or any(_holds_objects(part.value) for part in parts)


def _source_at(what: str, args: Sequence[Value]) -> int | None:
    """Which argument the operation goes through to the end. It may keep the others as they are."""
    return None if what in ("min", "max") and len(args) > 1 else int(what == ".join")


def _release_key(machine: Machine, key: Value, element: Value) -> None:
    score = machine.call(key, element)
    check_inert(machine, score)
    machine.release("a sort key", score)


def operate(machine: Machine, real: Callable[..., Any], *operands: Value) -> Value:
    """Applies a function of the `operator` module."""

    def model(*values: Value) -> Value:
        kinds = [machine.kind(value) for value in values]
        if all(map(is_scalar, values)):
            return scalars.apply(machine, real, *values)
        if real is operator.pow and arrays.may_be_boolean(machine, values[0]):
            raise Unsupported("a power of a boolean array may have only 8 bits")
        if np.ndarray in kinds and real is operator.matmul:
            return machine.call(prelude_numpy.dot, *values)
        # NumPy's floats cannot repeat a list, and so divide it as an array.
        is_numpy = np.float64 in kinds or any(
            isinstance(v, Num) and v.numpy & v.floating is TRUE for v in values
        )
        if np.ndarray in kinds or (is_numpy and real is operator.truediv and list in kinds):
            return arrays.ufunc(machine, _UFUNCS[real], *values)
        if real in _COMPARISONS:
            return containers.compare(machine, real, *values)
        if real is operator.add and kinds in ([list, list], [tuple, tuple]):
            left, right = map(machine.content, values)
            return containers.made(machine, replace(left, parts=left.parts + right.parts))
        if real is operator.mul and (list in kinds or tuple in kinds):
            return _repeated(machine, *(values if kinds[0] in (list, tuple) else values[::-1]))
        raise Unsupported(f"`{real.__name__}` is not modelled on these operands")

    what = f"the operator `{real.__name__.rstrip('_')}`"
    merged = [_as_one_array(machine, operand) for operand in operands]
    return machine.split_all(merged, lambda *values: perform(machine, what, real, model, values))


def _as_one_array(machine: Machine, operand: Value) -> Value:
    """An operator only reads it. Left apart, arrays would double with each term of a sum."""
    if not isinstance(operand, Alternatives):
        return operand
    if not all(arrays.is_array(machine, option) for _, option in operand.options):
        return operand
    merged = map_values(operand, machine.peek)
    return merged if isinstance(merged, Seq) and merged.is_fixed else operand


def _repeated(machine: Machine, sequence: Value, count: Value) -> Value:
    content = machine.content(sequence)
    if type(count) is int and content.is_unrolled:
        if len(content.parts) * count > MAX_ELEMENTS:
            raise Unsupported(f"a container has more than {MAX_ELEMENTS:,} elements")
        return containers.made(machine, replace(content, parts=content.parts * count))
    if len(content.values()) != 1 or not isinstance(count, Num) or count.numpy is not FALSE:
        raise Unsupported("this repetition is not modelled")
    places = containers.counting(machine, count).parts
    parts = tuple(holding(place, content.parts[0].value) for place in places)
    return containers.made(machine, replace(content, parts=parts))


def operate_in_place(
    machine: Machine, real: Callable[..., Any], target: Value, operand: Value
) -> Value:
    def update(value: Value, operand: Value) -> Value:
        kind = machine.kind(value)
        if kind not in (list, dict, set, np.ndarray, Opaque, Alternatives):
            return operate(machine, real, value, operand)

        def model() -> None:
            # A list plus an array is a new array.
            may_be_array = arrays.is_array(machine, operand) or is_opaque(machine, operand)
            if kind is list and real is operator.add and not may_be_array:
                machine.call(prelude.extend, value, operand)
            elif kind is np.ndarray and real is not operator.matmul:
                arrays.update(machine, value, operate(machine, real, value, operand))
            else:
                raise Unsupported(f"`{real.__name__}` in place is not modelled here")

        result = change(machine, f"`{real.__name__}` in place", model, value, [operand])
        return value if result is None or kind is np.ndarray else result

    return machine.split_all([target, operand], update)


def change(
    machine: Machine,
    what: str,
    model: Callable[[], Value],
    target: Value,
    args: Sequence[Value],
    keywords: Mapping[str, Value] | None = None,
) -> Value:
    """Changes an object by a model, or else in an unknown way that depends on observed values."""

    def overwrite(_: str = "") -> Value:
        check_inert(machine, target)
        return machine.overwrite(what, target, *operands_of(machine, what, args, keywords or {}))

    return overwrite() if is_opaque(machine, target) else attempt(machine, model, overwrite)


def subscript(machine: Machine, container: Value, key: Value) -> Value:
    def read(source: Value, at: Value) -> Value:
        if mappings.is_special(machine, source):
            return mappings.read(machine, source, at)
        model = arrays.read if arrays.is_array(machine, source) else containers.read
        return attempt(
            machine,
            lambda: model(machine, source, at),
            lambda _: perform(machine, "indexing", operator.getitem, None, [source, at]),
        )

    return machine.split_all([container, key], read)


def assign_item(machine: Machine, container: Value, key: Value, value: Value) -> None:
    def store(target: Value, at: Value) -> None:
        if mappings.is_special(machine, target):
            return mappings.store(machine, target, at, value)
        if machine.kind(target) not in (list, dict, np.ndarray, Opaque, Alternatives):
            raise Unsupported("only lists, dictionaries and arrays can be assigned to")
        model = arrays.store if arrays.is_array(machine, target) else containers.store
        what = "an assignment to an element"
        change(machine, what, lambda: model(machine, target, at, value), target, [at, value])

    machine.split_all([container, key], store)


def contains(machine: Machine, container: Value, wanted: Value) -> Term:
    def model(source: Value, value: Value) -> Value:
        kind = machine.kind(source)
        if kind in (dict, mappings.KeyedNumbers):
            return from_truth(mappings.has_key(machine, source, value))
        if isinstance(source, Text):
            return strings.apply(source, "__contains__", [value])
        if kind in (set, frozenset) or (isinstance(source, DerivedSeq) and source.unused is None):
            containers.check_hashable(value)
        elif kind is np.ndarray:
            if not is_scalar(value) or rank(elements(machine, source)) > 1:
                raise Unsupported("`in` is modelled for a number in a vector")
        elif kind not in (list, tuple, range) and not (
            kind is Letters and type(value) is str and len(value) == 1
        ):
            raise Unsupported("`in` is not modelled for this container")
        return machine.call(prelude.contains, source, value)

    def test(*operands: Value) -> Value:
        return perform(machine, "the operator `in`", operator.contains, model, operands)

    return containers.truth(machine, machine.split_all([container, wanted], test))


def identical(machine: Machine, left: Value, right: Value) -> Term:
    def test(a: Value, b: Value) -> Value:
        a, b = (b, a) if a is None or type(a) is bool else (a, b)
        if b is not None and type(b) is not bool:
            if isinstance(a, Ref) and isinstance(b, Ref):
                return a is b
            raise Unsupported("`is` is modelled only with None, True and False")
        if isinstance(a, Opaque):
            return from_truth(truth_of(machine, machine.release("the operator `is`", a, b)))
        if isinstance(a, Num) and b is not None:
            return from_truth(a.boolean & ~a.numpy & equal(a.term, int(b)))
        return a is b

    return containers.truth(machine, machine.split_all([left, right], test))
