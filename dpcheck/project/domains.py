"""Domains written as text: `vectors(5, differ=all)`, or `module:object` for any other.

The text is parsed, never evaluated: it can hold literals and calls to the names listed here.
"""

import ast
import datetime
import inspect
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from dpcheck import domains
from dpcheck.errors import InvalidArgument
from dpcheck.project.spelling import unknown
from dpcheck.reports.text import shortened
from dpcheck.targets.importing import load_object

_EXAMPLES = {
    "matching": "matching(alphabet=acgt, max_text=12)",
    "strings": "strings(acgt, 8)",
    "vectors": "vectors(5, differ=all)",
    "datasets": "datasets(integers(0, 100), max_size=10)",
    "tables": "tables({age: integers(0, 120)}, user=id, frame=polars)",
    "pairs": "pairs([(0, 1)])",
}
_STRATEGIES = (
    *("integers", "floats", "booleans", "text", "binary", "dates", "datetimes", "none", "just"),
    *("sampled_from", "one_of", "tuples", "lists", "sets", "dictionaries", "fixed_dictionaries"),
)
_CONSTRUCTORS: dict[str, Callable[..., Any]] = {
    "array": lambda values, dtype=None: np.array(values, dtype),
    "date": lambda year, month, day: datetime.date(year, month, day),
    "datetime": lambda *parts: datetime.datetime(*parts),
}
_DEEPEST = 100
"""Hypothesis draws nothing from a deeper strategy."""
_WORDS = {"nan": math.nan, "inf": math.inf, "true": True, "false": False, "null": None}


def parse_domain(text: str, folder: Path | None = None) -> Any:
    """`folder` is where the module of a `module:object` is looked for."""
    text = text.strip()
    if names_an_object(text):
        source, _, attribute = text.rpartition(":")
        return load_object(source, attribute, (folder or Path()).absolute())
    name = re.split(r"[^\w.]", text, maxsplit=1)[0].removeprefix("dpcheck.").lower()
    if name not in _EXAMPLES:
        raise unknown("domain", name or text, _EXAMPLES)
    try:
        return _call(name, getattr(domains, name.capitalize()), _outermost_call(text))
    except InvalidArgument as error:
        raise InvalidArgument(
            f"domain {shortened(text, 60)!r}: {error} (example: {_EXAMPLES[name]})"
        ) from None


def parse_value(text: str) -> Any:
    """A literal as in a domain's text, such as `2`, `[0.5, inf]`, `true` or a bare word.

    Text that only looks like arithmetic or a path, such as `a-b` or `data/x.csv`, needs quotes.
    """
    try:
        return _value(expression(text.strip()))
    except (InvalidArgument, TypeError) as error:
        raise InvalidArgument(f"value {shortened(text, 60)!r}: {error}") from None


def names_an_object(text: str) -> bool:
    source, _, attribute = text.strip().rpartition(":")
    return bool(source) and all(map(str.isidentifier, attribute.split(".")))


def expression(text: str) -> ast.expr:
    try:
        tree = ast.parse(text, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise InvalidArgument("cannot be read; check the brackets and quotes") from None
    level: list[ast.AST] = [tree]
    for _ in range(_DEEPEST):
        level = [part for node in level for part in ast.iter_child_nodes(node)]
    if level:
        raise InvalidArgument(f"is nested more than {_DEEPEST} deep")
    return tree


def _outermost_call(text: str) -> ast.Call:
    node = expression(text)
    if isinstance(node, ast.Name):
        return ast.Call(node, [], [])
    if not isinstance(node, ast.Call) or not _function_name(node):
        raise InvalidArgument("not written as one call")
    return node


def _value(node: ast.expr | None) -> Any:
    match node:
        case ast.Constant(value) if value is not ...:
            return value
        case ast.Name(word):
            # Quotes inside a shell's quotes are a chore, so a bare word is a string.
            return _WORDS.get(word.lower(), word)
        case ast.UnaryOp(ast.USub(), ast.Constant() | ast.Name() as operand):
            if type(number := _value(operand)) in (int, float):
                return -number
        case ast.List(items):
            return [_value(item) for item in items]
        case ast.Tuple(items):
            return tuple(_value(item) for item in items)
        case ast.Set(items):
            return {_value(item) for item in items}
        case ast.Dict(keys, values):
            return dict(zip(map(_value, keys), map(_value, values), strict=True))
        case ast.BinOp(left, ast.BitOr(), ast.Call() as right):
            return _call("one_of", _inner_function("one_of"), ast.Call(node, [left, right], []))
        case ast.Call() if name := _function_name(node):
            return _call(name, _inner_function(name), node)
    raise InvalidArgument(
        "only literals are allowed here; put text in quotes, or use Python for more"
    )


def _function_name(call: ast.Call) -> str | None:
    match call.func:
        case ast.Name(name) | ast.Attribute(ast.Name("dpcheck" | "st" | "np"), name):
            return name
    return None


def _inner_function(name: str) -> Callable[..., Any]:
    if name in _CONSTRUCTORS:
        return _CONSTRUCTORS[name]
    if name not in _STRATEGIES:
        raise unknown("function", name, (*_STRATEGIES, *_CONSTRUCTORS))
    from hypothesis import strategies

    function: Callable[..., Any] = getattr(strategies, name)
    return function


def _call(name: str, function: Callable[..., Any], node: ast.Call) -> Any:
    signature = inspect.signature(function)
    given = [keyword.arg or "**" for keyword in node.keywords]
    for key in given:
        if key not in signature.parameters:
            raise unknown(f"argument of {name}", key, signature.parameters)
        if given.count(key) > 1:
            raise InvalidArgument(f"{key} is given twice")
    try:
        arguments = [_value(argument) for argument in node.args]
        keywords = {key: _value(each.value) for key, each in zip(given, node.keywords, strict=True)}
        signature.bind(*arguments, **keywords)
        built = function(*arguments, **keywords)
        if name in _STRATEGIES:
            built.validate()
    except (TypeError, ValueError, OverflowError) as error:
        # Hypothesis's own argument error is a TypeError.
        raise InvalidArgument(" ".join(str(error).split())) from None
    return built
