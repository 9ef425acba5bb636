"""NumPy arrays of one or two dimensions, of float64, int64 or bool.

Assumes that nobody sees how an array lies in memory. Keeps true that each element has the array's
type, that the rows of a table are equally long, and that a view's base is marked as viewed.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dpcheck.verification.model import containers, scalars
from dpcheck.verification.model.constants import array_type, numpy_class
from dpcheck.verification.model.containers import Slice, is_scalar, truth
from dpcheck.verification.model.iteration import append, collect, elements, iterate, rank, zipped
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.values import (
    LOST,
    Alternatives,
    NoRows,
    Num,
    Outside,
    Ref,
    Seq,
    Transient,
    Value,
    as_num,
    as_seq,
    describe,
    fixed,
    holding,
    is_infinite,
    is_number,
    map_values,
    merge,
    options,
)
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Term,
    equal,
    every,
    indicator,
    ite,
    some,
)

MAX_RANK = 2
_TYPE_NAMES = {"float": float, "float64": float, "int": int, "int64": int, "bool": bool}


def is_array(machine: Machine, value: Value) -> bool:
    return machine.kind(value) is np.ndarray


def parse_type(dtype: Value) -> Num:
    if isinstance(dtype, ArrayType):
        return dtype.example
    kind: Any = _TYPE_NAMES.get(dtype) if type(dtype) is str else dtype
    if not any(kind is known for known in (float, int, bool, np.float64, np.int64, np.bool_)):
        raise Unsupported("only arrays of float64, int64 and bool are modelled")
    return array_type(kind)


class ArrayType(Transient):
    """The `dtype` of an array."""

    def __init__(self, example: Num) -> None:
        self.example = example


def cast(machine: Machine, value: Value, dtype: Num) -> Value:
    def convert(option: Value) -> Value:
        if isinstance(option, Seq) and option.kind is np.ndarray:
            return replace(option.mapped(lambda v: cast(machine, v, dtype)), dtype=dtype)
        if (
            isinstance(option, float)
            and is_infinite(option)
            and not machine.possible(~dtype.floating)
        ):
            return np.float64(option)
        num = as_num(option)
        scalars.check_fits(machine, num.term, dtype)
        if not isinstance(option, Num) and (kind := numpy_class(dtype)):
            return Outside(kind(option))
        term = ite(dtype.floating | ~num.floating, num.term, scalars.truncated(num.term))
        if dtype.boolean is not FALSE:
            term = ite(dtype.boolean, indicator(scalars.nonzero(num.term)), term)
        return replace(dtype, term=term, unsigned=num.unsigned)

    if isinstance(value, Alternatives):
        return map_values(value, lambda option: cast(machine, option, dtype))
    return value if value is LOST else convert(value)


def _common_type(machine: Machine, content: Seq) -> Num:
    """The type that NumPy would choose for these elements. For none it is float."""
    so_far = machine.allocate(array_type(bool), is_variable=True)

    def include(value: Value) -> None:
        floating, boolean = _flags(value)
        old = as_num(machine.peek(so_far))
        machine.path.store[so_far] = Num(ONE, old.floating | floating, old.boolean & boolean, TRUE)

    kinds = {_flags(part.value) for part in content.parts}
    if len(kinds) == 1 and not any(flag.indexed for flags in kinds for flag in flags):
        include(content.parts[0].value)
    else:
        iterate(machine, content, include)
    found, empty = as_num(machine.peek(so_far)), equal(content.length, 0)
    return Num(ONE, found.floating | empty, found.boolean & ~empty, TRUE)


def _flags(value: Value) -> tuple[Term, Term]:
    floating = boolean = FALSE
    for guard, option in options(value):
        num = option.dtype if isinstance(option, Seq) else option
        num = as_num(1.0 if is_infinite(num) else num)
        floating, boolean = floating | guard & num.floating, boolean | guard & num.boolean
    return floating, boolean


def converted(machine: Machine, source: Value, dtype: Value = None) -> Value:
    """The content of `np.array(source, dtype)`."""
    if machine.kind(source) not in (list, tuple, range, np.ndarray):
        raise Unsupported(f"an array of {describe(source)} is not modelled")
    content = machine.content(source) if isinstance(source, Ref) else elements(machine, source)
    if content.kind is not np.ndarray:
        content = content.mapped(lambda v: _as_row(machine, v))
        widths = {len(p.value.parts) if isinstance(p.value, Seq) else None for p in content.parts}
        if len(widths) > 1 or rank(content) > MAX_RANK:
            raise Unsupported("only vectors and rectangular tables are modelled")
        content = Seq(np.ndarray, content.parts, _common_type(machine, content))
    elif dtype is None:
        return content
    wanted = content.element_type if dtype is None else parse_type(dtype)
    result = cast(machine, content, wanted)
    if rank(content) > 1 and not is_array(machine, source):
        # Without rows there is no second dimension.
        return merge(
            equal(content.length, 0), NoRows(np.ndarray, (), wanted, as_seq(result)), result
        )
    return result


def _as_row(machine: Machine, value: Value) -> Value:
    if _is_number_like(value):
        return value
    if isinstance(value, Alternatives):
        row = map_values(value, lambda option: converted(machine, option))
    else:
        row = converted(machine, value)
    if not (isinstance(row, Seq) and row.is_fixed):
        raise Unsupported("the rows of a table must have a known length")
    return row


def array(machine: Machine, /, object: Value, dtype: Value = None) -> Value:
    return machine.split(converted(machine, object, dtype), machine.allocate)


def asarray(machine: Machine, /, a: Value, dtype: Value = None) -> Value:
    if not is_array(machine, a):
        return array(machine, a, dtype)
    if dtype is None:
        return a
    flags = zip(machine.held(a).element_type.flags, parse_type(dtype).flags, strict=True)
    same = every(equal(have, want) for have, want in flags)
    return machine.fork(same, lambda: a, lambda: array(machine, a, dtype))


def full(machine: Machine, /, shape: Value, fill_value: Value, dtype: Value = None) -> Value:
    sizes = containers.unpack(machine, shape) if machine.kind(shape) in (tuple, list) else [shape]
    kind = Num(ONE, *_flags(fill_value), TRUE) if dtype is None else parse_type(dtype)
    if not 1 <= len(sizes) <= MAX_RANK or isinstance(fill_value, Seq):
        raise Unsupported("only vectors and tables of one number are modelled")
    value = cast(machine, fill_value, kind)
    for size in reversed(sizes):
        places = containers.counting(machine, size)
        if isinstance(value, Seq) and not (value.is_fixed and places.parts):
            raise Unsupported("a table must have rows, of a known length")
        value = Seq(np.ndarray, tuple(holding(p, value) for p in places.parts), kind)
    return machine.allocate(value)


def shape_of(machine: Machine, value: Value) -> Seq:
    content = machine.held(value)
    # The rows are equally long, but their length may depend on the data.
    inner = [containers.length(machine, content.parts[0].value)] if rank(content) > 1 else []
    return fixed(tuple, [containers.length(machine, value), *inner])


def check_same_shape(machine: Machine, left: Value, right: Value) -> None:
    zipped([machine.content(left), machine.content(right)])
    if shape_of(machine, left).values()[1:] != shape_of(machine, right).values()[1:]:
        raise Unsupported("these arrays differ in shape")


def broadcast(
    machine: Machine,
    operation: Callable[..., Value],
    result_type: Callable[..., Num],
    operands: Sequence[Value],
) -> Value:
    """Applies an operation to each element. The operands may be numbers, lists or arrays."""

    def spread(*values: Value) -> Value:
        for num in map(as_num, filter(is_number, values)):
            scalars.check_fits(machine, num.term, num)
        if not any(isinstance(value, Seq) for value in values):
            return operation(*values)
        dtype = result_type(*(v.dtype if isinstance(v, Seq) else v for v in values))
        return machine.allocate(_spread(machine, operation, dtype, values))

    contents = [v if _is_number_like(v) else converted(machine, v) for v in operands]
    return machine.split_all(contents, spread)


def _is_number_like(value: Value) -> bool:
    return all(is_scalar(option) for _, option in options(value))


def _spread(
    machine: Machine, operation: Callable[..., Value], dtype: Num, values: Sequence[Value]
) -> Value:
    top = max(map(rank, values))
    if top == 0:
        return cast(machine, machine.split_all(values, operation), dtype)
    leading = {at: as_seq(value) for at, value in enumerate(values) if rank(value) == top}
    long = {at: v for at, v in leading.items() if v.length is not ONE or not v.is_fixed} or leading
    repeated = {at: v.parts[0].value for at, v in leading.items() if at not in long}

    def element(entry: Value) -> Value:
        own = repeated | dict(zip(long, as_seq(entry).values(), strict=True))
        return _spread(machine, operation, dtype, [own.get(at, v) for at, v in enumerate(values)])

    parts = machine.content(collect(machine, zipped([*long.values()]), element)).parts
    if top > 1 and not parts:
        raise Unsupported("a table without rows is not modelled")
    return Seq(np.ndarray, parts, dtype)


def ufunc(machine: Machine, real: Callable[..., Any], *operands: Value) -> Value:
    return broadcast(
        machine,
        lambda *values: scalars.apply(machine, real, *values),
        lambda *types: scalars.result_type(machine, real, types),
        operands,
    )


def where(machine: Machine, condition: Value, yes: Value, no: Value, /) -> Value:
    if all(map(is_scalar, (condition, yes, no))):
        raise Unsupported("an array without dimensions is not modelled")
    return broadcast(
        machine,
        lambda test, a, b: machine.fork(truth(machine, test), lambda: a, lambda: b),
        lambda _, *types: scalars.result_type(machine, np.maximum, types),
        [condition, yes, no],
    )


def view(machine: Machine, base: Value, content: Value) -> Value:
    if isinstance(base, Ref) and isinstance(content, Seq):
        machine.viewed.add(base)
    return content


def _arranged(places: Any, cells: Sequence[Value], dtype: Num | None) -> Value:
    if not places.ndim:
        return cells[int(places)]
    return fixed(np.ndarray, (_arranged(each, cells, dtype) for each in places), dtype)


def reshape(machine: Machine, a: Value, /, *shape: Value) -> Value:
    """Rows of any number keep their shape, or become one column."""
    sizes = (
        containers.unpack(machine, shape[0]) if machine.kind(shape[0]) in (tuple, list) else shape
    )
    content = machine.content(a)
    if isinstance(content, NoRows) and content.table and content.table.dtype == content.dtype:
        content = content.table
    elif content.kind is np.ndarray and content.is_fixed and all(type(n) is int for n in sizes):
        rows = [as_seq(row) for row in content.values()] if rank(content) > 1 else [content]
        cells = [cell for row in rows for cell in row.values()]
        with suppress(ValueError):
            places = np.arange(len(cells)).reshape([int(as_num(n).term.data) for n in sizes])
            if cells and 0 < places.ndim <= MAX_RANK:
                return view(machine, a, _arranged(places, cells, content.dtype))
    if content.kind is np.ndarray and rank(content) < len(sizes) == MAX_RANK and content.parts:
        content = content.mapped(lambda v: fixed(np.ndarray, [v], content.dtype))
    have, wanted = (
        shape_of(machine, content).values(),
        [containers.whole(machine, n) for n in sizes],
    )
    if content.kind is not np.ndarray or len(have) != len(wanted) or ZERO in wanted[1:]:
        raise Unsupported("this change of shape is not modelled")
    differs = (~equal(as_num(n).term, size) for n, size in zip(have, wanted, strict=True))
    if machine.possible(some(list(differs)[wanted[0] is -ONE :])):
        raise Unsupported("this change of shape is not modelled")
    return view(machine, a, content)


def _is_mask(machine: Machine, key: Value) -> bool:
    return is_array(machine, key) and not machine.possible(~machine.held(key).element_type.boolean)


def may_be_boolean(machine: Machine, value: Value) -> bool:
    return is_array(machine, value) and machine.possible(machine.held(value).element_type.boolean)


def read(machine: Machine, source: Value, key: Value) -> Value:
    if isinstance(key, Slice | slice):
        part = containers.sliced(machine, machine.content(source), key)
        if not part.parts and rank(machine.peek(source)) > 1:
            raise Unsupported("a table without rows is not modelled")
        return view(machine, source, part)
    if isinstance(key, Seq) and key.kind is tuple:
        return _read_table(machine, source, *key.values())
    if machine.kind(key) not in (list, np.ndarray):
        return view(machine, source, containers.read(machine, source, key))
    content, keys = machine.content(source), as_seq(converted(machine, key))
    if rank(keys) != 1:
        raise Unsupported("this kind of index is not modelled")
    result = machine.allocate(fixed(list, ()))

    def keep(entry: Value) -> None:
        value, wanted = as_seq(entry).values()
        machine.fork(truth(machine, wanted), lambda: append(machine, result, value), bool)

    if _is_mask(machine, keys):
        iterate(machine, zipped([content, keys]), keep)
    else:
        containers.whole(machine, keys.dtype)
        result = collect(machine, keys, lambda at: containers.read(machine, content, at))
    parts = machine.content(result).parts
    if not parts and rank(content) > 1:
        raise Unsupported("a table without rows is not modelled")
    return machine.allocate(replace(content, parts=parts))


def _read_table(machine: Machine, source: Value, *key: Value) -> Value:
    content = machine.held(source)
    if len(key) != 2:
        raise Unsupported("this kind of index is not modelled")
    row, column = key
    is_every_row = type(row) is slice and row == slice(None)
    if is_every_row and column is None and rank(content) == 1 and content.parts:
        rows = map_values(machine.content(source), lambda v: fixed(np.ndarray, [v], content.dtype))
        return view(machine, source, rows)
    if rank(content) == 1 and (is_every_row or is_scalar(row)) and is_scalar(column):
        for index in key[is_every_row:]:
            containers.whole(machine, index)
        machine.throw("too many indices for a vector", column, None if is_every_row else row)
    if is_scalar(row) and is_scalar(column):
        return containers.read(machine, containers.read(machine, content, row), column)
    if not (is_every_row and type(column) is int):
        raise Unsupported("of a table, only an entry, rows or a column can be read")
    columns = map_values(machine.content(source), lambda r: containers.read(machine, r, column))
    return view(machine, source, columns)


def store(machine: Machine, target: Value, key: Value, value: Value) -> None:
    content = machine.held(target)
    if rank(content) > 1 and is_scalar(key) and not _is_number_like(value):
        whole_row = cast(machine, converted(machine, value), content.element_type)
        check_same_shape(machine, content.parts[0].value, whole_row)
        containers.store(machine, target, key, whole_row)
        return
    if not _is_number_like(value):
        raise Unsupported("only single numbers and rows can be written into an array")
    value = cast(machine, value, content.element_type)
    if _is_mask(machine, key):
        check_same_shape(machine, target, key)
        update(machine, target, where(machine, key, value, target))
    elif rank(content) == 1:
        containers.store(machine, target, key, value)
    elif isinstance(key, Seq) and key.kind is tuple and len(key.parts) == 2:
        at, column = key.values()
        row = machine.allocate(containers.read(machine, content, as_num(at)))
        containers.store(machine, row, column, value)
        containers.store(machine, target, at, machine.peek(row))
    else:
        raise Unsupported("this kind of index is not modelled")


def update(machine: Machine, target: Value, result: Value) -> None:
    """Finishes an operation in place, which can change neither shape nor type."""
    old, new = machine.content(target), machine.content(result)
    have, got = old.element_type, new.element_type
    check_same_shape(machine, old, new)
    narrows = got.floating & ~have.floating | have.boolean & ~got.boolean
    what = "an operation in place on an array of another type"
    machine.throw_if(narrows, what, have, got)
    machine.write(target, as_seq(cast(machine, new, have)))
