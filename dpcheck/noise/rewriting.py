"""Letting noise through `array + [noise, ...]` and `array[i] = noise` in the user's code.

NumPy converts such noise without asking it. So a function in which that happened is compiled
again, with the list or the new array passed through a stand-in.

Assumes CPython's bytecode. Keeps true that code is replaced only if its source still compiles to
it, and that an array is stood for only if nothing else refers to it.
"""

import ast
import dis
import itertools
import linecache
import warnings
import weakref
from collections.abc import Iterator
from types import CodeType
from typing import Any

import numpy as np

from dpcheck.noise.patches import Function
from dpcheck.noise.run import watching
from dpcheck.noise.traced import TracedNoise, holds_fresh_noise, operate
from dpcheck.noise.transfers import vacant


class _NoiseList(list[Any]):
    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **kwargs: Any) -> Any:
        parts = (operate("array", np.array, [list(self)]) if arg is self else arg for arg in args)
        return getattr(ufunc, method)(*parts, **kwargs)


def _operand(value: Any) -> Any:
    return _NoiseList(value) if type(value) is list and holds_fresh_noise(value) else value


def _buffer(box: list[Any]) -> Any:
    """The value comes in a list, so that taking it out can drop the last reference to it."""
    value, run = box.pop(), watching()
    numeric = type(value) is np.ndarray and value.dtype.kind in "fi" and value.size
    if not (run and numeric and value.base is None and value.flags.writeable):
        return value
    copy, alive = value.copy(), weakref.ref(value)
    del value
    return TracedNoise(vacant(run, copy)) if alive() is None else alive()


WRAPPERS: dict[str, Function] = {"operand": _operand, "buffer": _buffer}


def rewritten(file: str, spans: set[dis.Positions]) -> dict[CodeType, CodeType]:
    """For code in `file` that has an operator or a store at one of `spans`, what replaces it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse("".join(linecache.getlines(file)))
            before = compile(tree, file, "exec", dont_inherit=True)
            _wrap(tree, spans)
            after = compile(ast.fix_missing_locations(tree), file, "exec", dont_inherit=True)
    except (SyntaxError, ValueError, RecursionError):
        return {}
    pairs = zip(_codes(before), _codes(after), strict=False)
    return {old: new for old, new in pairs if old != new and old.co_qualname == new.co_qualname}


def _codes(code: CodeType) -> Iterator[CodeType]:
    inner = (_codes(part) for part in code.co_consts if isinstance(part, CodeType))
    return itertools.chain([code], *inner)


def _wrap(tree: ast.Module, spans: set[dis.Positions]) -> None:
    def is_marked(node: Any) -> bool:
        return (node.lineno, node.end_lineno, node.col_offset, node.end_col_offset) in spans

    def through(name: str, argument: ast.expr, place: ast.expr) -> ast.expr:
        return ast.copy_location(ast.Call(ast.Name(f"<{name}>", ast.Load()), [argument], []), place)

    assignments: set[ast.Assign | ast.AnnAssign] = set()
    for node in list(ast.walk(tree)):
        if isinstance(node, ast.BinOp) and is_marked(node):
            node.left, node.right = (through("operand", n, n) for n in (node.left, node.right))
        elif isinstance(node, ast.AugAssign) and is_marked(node):
            node.value = through("operand", node.value, node.value)
        elif isinstance(node, ast.FunctionDef):
            parts = list(ast.walk(node))
            stores = (n for n in parts if isinstance(n, ast.Subscript) and is_marked(n))
            lines = {n.value.id: n.lineno for n in stores if isinstance(n.value, ast.Name)}
            for part in parts:
                if isinstance(part, ast.Assign | ast.AnnAssign):
                    target = part.targets[0] if isinstance(part, ast.Assign) else part.target
                    if isinstance(target, ast.Name) and part.lineno <= lines.get(target.id, 0):
                        assignments.add(part)
    for part in assignments:
        if value := part.value:
            box = ast.copy_location(ast.List([value], ast.Load()), value)
            part.value = through("buffer", box, value)
