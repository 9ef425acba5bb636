"""Objects from outside the function: constants, modules, generators and their attributes.

Assumes that a long seed is secret. Keeps true that reading an attribute runs no code unseen, and
that a generator whose seed is short is refused.
"""

import collections
import dataclasses
import functools
import inspect
import math
import random
import reprlib
from types import (
    BuiltinFunctionType,
    FunctionType,
    GetSetDescriptorType,
    MemberDescriptorType,
    MethodType,
    ModuleType,
    SimpleNamespace,
)
from typing import Any

import numpy as np

from dpcheck.verification.model import arrays, computing, library, prelude, strings
from dpcheck.verification.model.catalogue import ARRAY_ATTRIBUTES
from dpcheck.verification.model.constants import is_plain, load
from dpcheck.verification.model.iteration import rank
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.operations import is_opaque
from dpcheck.verification.model.values import (
    GLOBAL_GENERATOR,
    OTHER_GENERATOR,
    Marker,
    Num,
    Opaque,
    Ref,
    Seq,
    Transient,
    Value,
    as_num,
    describe,
    from_whole,
)
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import ONE

_SECRET_BITS = 96
"""A generator that was given no seed holds 128 bits from the operating system."""
_FIELD = type(collections.namedtuple("Example", "field").field)  # type: ignore[attr-defined]
_PLAIN_LOOKUPS = tuple(k.__getattribute__ for k in (object, tuple, type, SimpleNamespace))
_GENERATORS_OF_CODE = ("<string>", collections.__file__, dataclasses.__file__, reprlib.__file__)


@dataclasses.dataclass(frozen=True, eq=False)
class BoundMethod(Transient):
    receiver: Value
    name: str


def constant(thing: Any) -> Value:
    """The value of an object that existed before the call."""
    if type(thing) in (BuiltinFunctionType, MethodType):
        owner, name = thing.__self__, thing.__name__
        if owner is np.random.mtrand._rand or type(owner) is np.random.Generator:
            return BoundMethod(generator(owner), name)
        if owner is random._inst and name in ("gauss", "normalvariate"):
            return library.PartialCall(prelude.gauss, (OTHER_GENERATOR,), {})
    return generator(thing) if type(thing) is np.random.Generator else load(thing)


@functools.lru_cache
def generator(source: Any) -> Value:
    if source is np.random.mtrand._rand:
        return GLOBAL_GENERATOR
    if type(source) is not np.random.Generator:
        raise Unsupported("a RandomState of one's own may have a fixed seed")
    entropy = getattr(source.bit_generator.seed_seq, "entropy", None)
    if type(entropy) is not int or entropy.bit_length() < _SECRET_BITS:
        raise Unsupported("a generator with a fixed seed gives noise that can be known")
    if _left_its_stream(source.bit_generator):
        raise Unsupported("a generator that was jumped or given a state may have a fixed seed")
    return dataclasses.replace(OTHER_GENERATOR, bits=source.bit_generator)


def _left_its_stream(bits: Any) -> bool:
    """Whether its state does not come from its `seed_seq`. A PCG keeps its increment for life."""
    if type(bits) not in (np.random.PCG64, np.random.PCG64DXSM):
        return False
    return bool(bits.state["state"]["inc"] != type(bits)(bits.seed_seq).state["state"]["inc"])


def attribute(machine: Machine, owner: Value, name: str) -> Value:
    real: object = owner
    if type(real) is ModuleType:
        is_lazy = real is np and name in ("random", "linalg")
        if is_lazy or name in vars(real):
            return constant(getattr(real, name))
    elif is_opaque(machine, owner) and name in ARRAY_ATTRIBUTES:
        return machine.release(f".{name}", owner)
    elif arrays.is_array(machine, owner) and name in ARRAY_ATTRIBUTES:
        return _array_fact(machine, owner, name)
    elif library.has_method(machine, owner, name) or strings.has_method(owner, name):
        return BoundMethod(owner, name)
    elif method := computing.method(owner, name):
        return method
    elif owner is dict and name == "fromkeys":
        return dict.fromkeys
    elif not isinstance(owner, Num | Ref | Seq | Marker | Transient | Opaque) and not is_plain(
        owner
    ):
        return _stored(machine, owner, name)
    raise Unsupported(f"the attribute `{name}` of {describe(owner)} is not supported")


def _array_fact(machine: Machine, array: Value, name: str) -> Value:
    content, shape = machine.held(array), arrays.shape_of(machine, array)
    if name == "size":
        return from_whole(math.prod((as_num(side).term for side in shape.values()), start=ONE))
    if name == "T":
        return machine.release(".T", array)
    if name == "dtype":
        return arrays.ArrayType(content.element_type)
    return shape if name == "shape" else rank(content)


def _stored(machine: Machine, owner: Any, name: str) -> Value:
    """An attribute of one of the user's own objects or classes."""
    missing = object()
    found = inspect.getattr_static(owner, name, missing)
    lookup = inspect.getattr_static(type(owner), "__getattribute__")
    if found is not missing and any(lookup is plain for plain in _PLAIN_LOOKUPS):
        is_class = isinstance(owner, type)
        is_inherited = found is inspect.getattr_static(type(owner), name, missing)
        if type(found) is staticmethod and (is_class or is_inherited):
            return found.__func__
        if type(found) is property and is_inherited:
            return machine.call(found.fget, owner)
        is_data = inspect.getattr_static(type(found), "__get__", None) is None
        if is_data or type(found) in (FunctionType, MemberDescriptorType, _FIELD):
            return constant(getattr(owner, name))
    raise Unsupported(f"the attribute `{name}` of {describe(owner)} is not supported")


def is_record_class(kind: Any) -> bool:
    """Whether making one only stores its arguments, as a named tuple or a plain exception does."""
    if type(kind) is not type or issubclass(kind, StopIteration):
        return False
    if dataclasses.is_dataclass(kind):
        if any(f.default_factory is not dataclasses.MISSING for f in dataclasses.fields(kind)):
            return False
    elif not issubclass(kind, BaseException | tuple):
        return False
    own = (vars(base) for base in kind.__mro__ if base.__module__ != "builtins")
    members = (member for names in own for name, member in names.items() if _is_reachable(name))
    return not any(map(is_handwritten, members))


def record_defaults(kind: Any) -> list[Value]:
    """What a record may hold besides its arguments. These objects outlive the call."""
    if dataclasses.is_dataclass(kind):
        defaults = [f.default for f in dataclasses.fields(kind)]
    else:
        defaults = list(getattr(kind, "_field_defaults", {}).values())
    return [constant(default) for default in defaults if default is not dataclasses.MISSING]


def _is_reachable(name: str) -> bool:
    """Whether an operation on an opaque value can call the member of this name."""
    return name.startswith("__") or name in ARRAY_ATTRIBUTES or name in library.METHODS


def is_handwritten(member: Any) -> bool:
    if type(member) in (_FIELD, MemberDescriptorType, GetSetDescriptorType):
        return False
    function = getattr(member, "__func__", member)
    if type(function) is not FunctionType:
        return callable(member) or hasattr(type(member), "__get__")
    return function.__code__.co_filename not in _GENERATORS_OF_CODE
