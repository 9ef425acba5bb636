"""Objects of the user's own classes that are made during the call. Each attribute is a variable.

Assumes that the class stays as it is. Keeps true that a class which changes how its objects are
made, read, written or destroyed is refused, and that an attribute is looked up as CPython does.
"""

import abc
import ast
import dataclasses
import dis
import inspect
from collections.abc import Iterator, Mapping, Sequence
from types import FunctionType, MemberDescriptorType
from typing import Any

from dpcheck.verification.model import objects, scipy_laws
from dpcheck.verification.model.frames import Closure
from dpcheck.verification.model.library import PartialCall
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.notes import Reread
from dpcheck.verification.model.objects import constant
from dpcheck.verification.model.values import UNBOUND, Instance, Opaque, Transient, Value, describe
from dpcheck.verification.symbolic.program import Unsupported

_HOOKS = ("__new__", "__setattr__", "__getattr__", "__getattribute__", "__del__")
_MISSING: Any = dataclasses.MISSING
_HEAP_TYPE = 1 << 9
"""The flag of a class that was made at run time."""


@dataclasses.dataclass(frozen=True, eq=False)
class LocalClass(Transient):
    """One that is defined during the run. Its methods are closures, in a class that never runs."""

    kind: type


def _member(kind: type, name: str, after: type | None = None) -> Any:
    bases = kind.__mro__[kind.__mro__.index(after) + 1 if after else 0 :]
    return next((vars(base)[name] for base in bases if name in vars(base)), _MISSING)


def _is_named_tuple(kind: type) -> bool:
    return issubclass(kind, tuple) and hasattr(kind, "_fields") and objects.is_record_class(kind)


def _check_class(kind: type) -> None:
    bases = kind.__mro__[:-1]
    is_ours = all(base.__flags__ & _HEAP_TYPE for base in bases) and type(kind) in (
        type,
        abc.ABCMeta,
    )
    hooks = [name for name in _HOOKS if _member(kind, name) is not vars(object).get(name, _MISSING)]
    if _is_frozen(kind) and not objects.is_handwritten(_member(kind, "__setattr__")):
        hooks.remove("__setattr__")
    if not is_ours or hooks or inspect.isabstract(kind):
        why = f", since it has `{hooks[0]}`" if is_ours and hooks else ""
        raise Unsupported(f"calling {kind.__name__} is not supported{why}")


def _is_frozen(kind: type) -> bool:
    return bool(getattr(_member(kind, "__dataclass_params__"), "frozen", False))


def _stored_names(kind: type) -> Iterator[str]:
    """The attributes that its methods assign to. Their variables exist before any branch."""
    for member in (member for base in kind.__mro__ for member in vars(base).values()):
        function = member.fget if type(member) is property else member
        if isinstance(function, Closure):
            parts = (part for part in ast.walk(function.node) if isinstance(part, ast.Attribute))
            yield from (part.attr for part in parts if isinstance(part.ctx, ast.Store))
        elif type(function) is FunctionType:
            steps = dis.get_instructions(function)
            yield from (step.argval for step in steps if step.opname == "STORE_ATTR")


def make(
    machine: Machine, kind: Any, args: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    if _is_named_tuple(kind):
        fields, has_own_init = list(kind._fields), False
    else:
        _check_class(kind)
        is_data = dataclasses.is_dataclass(kind)
        fields = [field.name for field in dataclasses.fields(kind)] if is_data else []
        has_own_init = not is_data or objects.is_handwritten(_member(kind, "__init__"))
    names = dict.fromkeys([*fields, *_stored_names(kind)])
    variables = {name: machine.allocate(UNBOUND, is_variable=True) for name in names}
    is_record = not has_own_init and list(names) == fields and objects.is_record_class(kind)
    made = Instance(kind, variables, is_record)
    if not has_own_init:
        _fill(machine, made, args, keywords)
    elif (
        machine.call(_bound(machine, made, _member(kind, "__init__")), *args, **keywords)
        is not None
    ):
        raise Unsupported("`__init__` must return None")
    return made


def _fill(
    machine: Machine, made: Instance, args: Sequence[Value], keywords: Mapping[str, Value]
) -> None:
    """What the generated constructor of a dataclass or a named tuple does."""
    kind: Any = made.kind
    is_tuple = issubclass(kind, tuple)
    signature = inspect.signature(_member(kind, "__new__").__func__ if is_tuple else kind.__init__)
    given = signature.bind(made, *args, **keywords).arguments
    fields = {} if is_tuple else {field.name: field for field in dataclasses.fields(kind)}
    names = list(kind._fields if is_tuple else fields)
    owner = next(base for base in kind.__mro__ if is_tuple or "__init__" in vars(base))
    is_own = is_tuple or vars(owner).get("__dataclass_fields__") is kind.__dataclass_fields__
    if not is_own or not set(list(signature.parameters)[1:]) <= set(names):
        raise Unsupported(f"the constructor of {kind.__name__} is not modelled")
    for name in names:
        field = fields.get(name)
        if name in given:
            value = given[name]
        elif field and field.default_factory is not _MISSING:
            value = machine.call(constant(field.default_factory))
        elif name in signature.parameters:
            value = constant(signature.parameters[name].default)
        else:
            continue
        if not is_tuple:
            _check_writable(kind, name)
        machine.path.store[made.variables[name]] = value
    if not is_tuple and "__post_init__" in kind.__init__.__code__.co_names:
        machine.call(attribute(machine, made, "__post_init__"))


def _check_writable(kind: type, name: str) -> None:
    member = _member(kind, name)
    is_slot = type(member) is MemberDescriptorType
    is_managed = hasattr(type(member), "__set__") or hasattr(type(member), "__delete__")
    if not is_slot and (is_managed or _member(kind, "__dict__") is _MISSING):
        raise Unsupported(f"assigning to `{name}` of a {kind.__name__} is not supported")


def attribute(machine: Machine, owner: Value, name: str) -> Value:
    """Of any value. The classes of the user's own have methods that are given the class."""
    _note_use(machine, owner)
    is_class = type(owner) in (type, abc.ABCMeta) and name not in dir(type(owner))
    if isinstance(owner, type) and is_class and type(found := _member(owner, name)) is classmethod:
        return PartialCall(constant(found.__func__), (owner,), {})
    if law := scipy_laws.recognised(owner):
        return scipy_laws.attribute(law, name)
    if not isinstance(owner, Instance):
        return objects.attribute(machine, owner, name)
    held = machine.peek(owner.variables[name]) if name in owner.variables else UNBOUND
    return machine.split(
        held, lambda v: _bound(machine, owner, _member(owner.kind, name)) if v is UNBOUND else v
    )


def inherited(machine: Machine, owner: Value, after: Value, name: str) -> Value:
    """`super(after, owner).name`."""
    if not isinstance(owner, Instance) or not any(after is base for base in owner.kind.__mro__):
        raise Unsupported("`super` is modelled for an object that was made in the call")
    assert isinstance(after, type)
    return _bound(machine, owner, _member(owner.kind, name, after))


def _bound(machine: Machine, owner: Instance, member: Any) -> Value:
    """A member of the class, as it is seen from the object."""
    if type(member) in (FunctionType, Closure):
        return PartialCall(member, (owner,), {})
    if member is object.__init__:
        return _nothing
    if type(member) is property:
        return machine.call(constant(member.fget), owner)
    if type(member) in (staticmethod, classmethod):
        leading = (owner.kind,) if type(member) is classmethod else ()
        return PartialCall(constant(member.__func__), leading, {})
    if member is _MISSING or hasattr(type(member), "__get__"):
        raise Unsupported(f"this attribute of a {owner.kind.__name__} is not set, or not modelled")
    return constant(member)


def _nothing() -> None:
    return None


def special(machine: Machine, owner: Instance, name: str) -> Value:
    """A special method, which is looked up in the class alone."""
    return _bound(machine, owner, _member(owner.kind, name))


def assign(machine: Machine, owner: Value, name: str, value: Value) -> None:
    _note_use(machine, owner)
    if not isinstance(owner, Instance):
        raise Unsupported(
            f"assigning to `{name}` of {describe(owner)} is not supported: "
            "only an object that is made in the call may be changed"
        )
    _check_writable(owner.kind, name)
    if name not in owner.variables or _is_frozen(owner.kind):
        raise Unsupported(f"assigning to `{name}` of a {owner.kind.__name__} is not supported")
    machine.path.store[owner.variables[name]] = value


def _note_use(machine: Machine, owner: Value) -> None:
    """A record is taken for a mere result until the code is seen to look inside it."""
    kind = machine.records.get(owner.symbol) if isinstance(owner, Opaque) else None
    if kind and (dataclasses.is_dataclass(kind) or _is_named_tuple(kind)):
        machine.detail.opened.add(kind)
        raise Reread
