"""Reading a function's parameters into plain values, which can travel between interpreters."""

from __future__ import annotations

import functools
import inspect
import numbers
import reprlib
from collections.abc import Callable
from typing import Any, NamedTuple


class Parameter(NamedTuple):
    name: str
    kind: str
    """The name of an `inspect.Parameter` kind."""
    required: bool
    default: float | str | None
    """A number or None as it is; anything else in words."""
    preset: bool
    """Whether `functools.partial` has given it a value."""


def is_async(function: Callable[..., Any]) -> bool:
    return any(
        inspect.iscoroutinefunction(part) or inspect.isasyncgenfunction(part)
        for part in (function, type(function).__call__)
    )


def parameter_lists(function: Callable[..., Any]) -> list[list[Parameter]]:
    """The function's own parameters, then those of a function that it decorates.

    The second list counts only if the decorator passes its keywords on. Many functions written in
    C have no signature, and so no list.
    """
    try:
        signatures = [inspect.signature(function, follow_wrapped=False)]
        if any(p.kind is p.VAR_KEYWORD for p in signatures[0].parameters.values()):
            inner = inspect.signature(function)
            if list(inner.parameters) != list(signatures[0].parameters):
                signatures.append(inner)
    except (TypeError, ValueError):
        return []
    preset = function.keywords if isinstance(function, functools.partial) else {}
    return [
        [
            Parameter(name, p.kind.name, p.default is p.empty, plain(p.default), name in preset)
            for name, p in signature.parameters.items()
        ]
        for signature in signatures
    ]


def plain(value: Any) -> float | str | None:
    if isinstance(value, numbers.Integral):
        return int(value)
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, (str, tuple, list, dict)):
        return reprlib.repr(value)
    return None if value is None else f"<{type(value).__name__}>"
