"""Names for values and types that are the same in every process."""

from typing import Any

import numpy as np

from dpcheck.core.outputs.catalogue import ADDRESS
from dpcheck.core.outputs.columns.table import code_of

NUMERIC_KINDS = {"b": "bool", "i": "int", "u": "int", "f": "float"}


def name_of(value: Any) -> str:
    """For a key or a label. A long one is cut, and ends in a checksum of the whole."""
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
