"""What can be read off one value, in a form that is the same in every process."""

import dataclasses
import datetime
import re
from collections.abc import Set
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np

from dpcheck.privacy.outputs.table import code_of

ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
NUMERIC_KINDS = {"b": "bool", "i": "int", "u": "int", "f": "float"}


def name_of(value: Any) -> str:
    """A name for a key or a label that is the same in every process."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, frozenset):
        return "{" + ", ".join(sorted(map(name_of, value))) + "}"
    if isinstance(value, tuple):
        return "(" + ", ".join(map(name_of, value)) + ")"
    text = hex(value) if isinstance(value, int) and abs(value) > 10**100 else repr(value)
    text = ADDRESS.sub("", text)
    return text if len(text) <= 100 else f"{text[:90]}… #{int(code_of(text)):08x}"


def type_name(kind: type) -> str:
    """A NumPy scalar is named as the Python one: which appears can depend on the batch."""
    if issubclass(kind, np.generic) and kind is not np.void:
        names = {**NUMERIC_KINDS, "U": "str", "S": "bytes", "c": "complex"}
        return names.get(np.dtype(kind).kind, kind.__name__)
    names_of = {type(None): "None", np.void: "record", np.ma.MaskedArray: "ndarray"}
    return "None" if kind is type(np.ma.masked) else names_of.get(kind, kind.__name__)


def attributes_of(value: Any) -> dict[str, Any]:
    if isinstance(value, np.void):
        return {name: value[name] for name in value.dtype.names or ()}
    if dataclasses.is_dataclass(value):
        names = [part.name for part in dataclasses.fields(value)]
    else:
        slots = (getattr(kind, "__slots__", ()) for kind in type(value).__mro__)
        listed = chain.from_iterable([s] if isinstance(s, str) else s for s in slots)
        names = [*getattr(value, "__dict__", ()), *listed]
    public = [name for name in names if not name.startswith("_")]
    if len(public) < len(names) or not names:  # else a property could add nothing
        public += _properties(type(value))
    return {name: _attribute(value, name) for name in public}


def _properties(kind: type) -> list[str]:
    found = (item for base in kind.__mro__ for item in vars(base).items())
    return [
        name
        for name, member in found
        if isinstance(member, property | cached_property) and not name.startswith("_")
    ]


def _attribute(value: Any, name: str) -> Any:
    try:
        return getattr(value, name)
    except Exception:
        return None


def in_order(members: Set[Any]) -> list[Any]:
    if all(isinstance(member, int | float | np.integer) for member in members):
        return sorted(members, key=lambda member: (member != member, member))
    return sorted(members, key=name_of)


def seconds_of(moment: Any) -> float:
    if isinstance(moment, datetime.timedelta | np.timedelta64):
        return float(moment / np.timedelta64(1, "s"))
    if isinstance(moment, datetime.datetime):
        moment = moment.replace(tzinfo=None)
    return float((np.datetime64(moment, "us") - np.datetime64(0, "us")) / np.timedelta64(1, "s"))
