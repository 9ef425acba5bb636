"""Finding the syntax tree of the code that really runs, and the names that it binds.

Assumes that equal code objects mean the same, and that pytest changes only what a failed assertion
says. Keeps true that a tree is returned only if it compiles to the function's own code.
"""

import __future__

import ast
import linecache
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any, TypeAlias, cast

from dpcheck.core.places import Place
from dpcheck.verification.symbolic.program import Unsupported

Definition: TypeAlias = ast.FunctionDef | ast.Lambda
_PYTEST = "_pytest.assertion.rewrite"
_CACHED = 256
# These change what names mean even where they are never reached.
_REFUSED = {
    ast.Global: "`global`, which keeps state between calls,",
    ast.TryStar: "`except*`",
    ast.Delete: "`del`",
    ast.Match: "`match`",
    ast.AsyncFunctionDef: "`async`",
}


@dataclass(frozen=True)
class SourceFile:
    name: str
    lines: tuple[str, ...]
    rewriter: Any = None
    """The import hook of pytest, if that rewrote the file's assertions."""

    def place(self, line: int) -> Place:
        return Place(self.name, line, self.lines[line - 1].strip())


def definition(function: FunctionType) -> tuple[Definition, SourceFile]:
    code = function.__code__
    linecache.checkcache(code.co_filename)
    lines = linecache.getlines(code.co_filename, function.__globals__)
    if not lines:
        raise Unsupported(f"{code.co_name} has no source to read: define it in a file")
    loader = function.__globals__.get("__loader__")
    rewriter = loader if type(loader).__module__ == _PYTEST else None
    file = SourceFile(code.co_filename, tuple(lines), rewriter)
    with warnings.catch_warnings(action="ignore"), suppress(SyntaxError, ValueError):
        if node := _find(code, file):
            return node, file
    raise Unsupported(
        f"the source of {code.co_name} is not the code that runs: "
        "its file has changed since it was loaded, or it was rewritten on import"
    )


@lru_cache(maxsize=_CACHED)
def _trees(file: SourceFile) -> tuple[ast.Module, dict[ast.AST, Definition]]:
    """The tree that was compiled, and each function in it as it was written."""
    text = "".join(file.lines)
    tree, written = ast.parse(text), ast.parse(text)
    pairs = zip(ast.walk(tree), ast.walk(written), strict=True)
    functions = {node: own for node, own in pairs if isinstance(own, Definition)}
    if file.rewriter:
        sys.modules[_PYTEST].rewrite_asserts(tree, text.encode(), file.name, file.rewriter.config)
    return tree, functions


@lru_cache(maxsize=_CACHED)
def _find(code: CodeType, file: SourceFile) -> Definition | None:
    """A function of the file that compiles to this very code. Any such has the same meaning."""
    tree, functions = _trees(file)
    flags = code.co_flags & __future__.annotations.compiler_flag | ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    # A notebook compiles each statement by itself, which can give other bytecode.
    own = [part for part in tree.body if _spans(part, code)]
    # Another statement may be too deep to compile from a tree. Of those, only imports matter.
    imports = [
        part for part in _own_nodes(tree.body) if isinstance(part, ast.Import | ast.ImportFrom)
    ]
    units = [tree.body, [*imports, *own], *([part] for part in own)]
    for node, written in functions.items():
        if (getattr(node, "name", "<lambda>"), _first_line(node)) != (
            code.co_name,
            code.co_firstlineno,
        ):
            continue
        for unit in units:
            extra = [_alone(node, code.co_freevars)] if isinstance(node, ast.Lambda) else []
            try:
                module = compile(ast.Module(unit + extra, []), file.name, "exec", flags, True)
            except RecursionError:
                if unit is tree.body:
                    continue
                raise
            candidates = [_inner(_inner(module)[-1])[-1]] if extra else _nested(module)
            if any(
                _fingerprint(each) == _fingerprint(code)
                for each in candidates
                if each.co_name == code.co_name
            ):
                return written
    return None


def _alone(node: ast.Lambda, free: Sequence[str]) -> ast.stmt:
    """Lambdas share a name and a line, so each is compiled again where it can be told apart."""
    holder: Any = ast.parse(f"def _({', '.join(free)}): return").body[0]
    holder.body[0].value = node
    return cast(ast.stmt, holder)


def _first_line(node: Any) -> int:
    return int(min(part.lineno for part in (node, *getattr(node, "decorator_list", ()))))


def _spans(statement: ast.stmt, code: CodeType) -> bool:
    return _first_line(statement) <= code.co_firstlineno <= (statement.end_lineno or 0)


def _inner(code: CodeType) -> list[CodeType]:
    return [constant for constant in code.co_consts if isinstance(constant, CodeType)]


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for inner in _inner(code):
        yield from _nested(inner)


def compiled_set(function: FunctionType, elements: object) -> frozenset[object] | None:
    """The constant that CPython made of a display of these. It has an order of its own."""
    constants = (each for code in _nested(function.__code__) for each in code.co_consts)
    found = (each for each in constants if type(each) is frozenset)
    return next((each for each in found if _fingerprint(each) == _fingerprint(elements)), None)


def _fingerprint(code: Any) -> Any:
    if not isinstance(code, CodeType):
        return sorted(map(repr, code)) if isinstance(code, set | frozenset) else repr(code)
    return (
        (code.co_code, code.co_firstlineno, list(code.co_positions())),
        (code.co_names, code.co_varnames, code.co_freevars, code.co_cellvars),
        (code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount),
        [_fingerprint(constant) for constant in code.co_consts],
    )


@dataclass(frozen=True)
class Scope:
    names: frozenset[str]
    is_generator: bool


@lru_cache(maxsize=_CACHED)
def scope(node: Definition, file: SourceFile) -> Scope:
    names = {arg.arg for arg in ast.walk(node.args) if isinstance(arg, ast.arg) and _own(arg, node)}
    outer: set[str] = set()
    is_generator = False
    for part in _own_nodes(node.body if isinstance(node.body, list) else [node.body]):
        if type(part) in _REFUSED:
            reason = f"{_REFUSED[type(part)]} is not supported"
            raise Unsupported(reason, file.place(_first_line(part)))
        if isinstance(part, ast.Name) and isinstance(part.ctx, ast.Store):
            names.add(part.id)
        elif isinstance(part, ast.FunctionDef | ast.ClassDef | ast.ExceptHandler) and part.name:
            names.add(part.name)
        elif isinstance(part, ast.alias):
            names.add(part.asname or part.name.partition(".")[0])
        elif isinstance(part, ast.Nonlocal):
            outer.update(part.names)
        is_generator |= isinstance(part, ast.Yield | ast.YieldFrom)
    return Scope(frozenset(names - outer), is_generator)


def _own(arg: ast.arg, node: Definition) -> bool:
    return arg in ast.iter_child_nodes(node.args)


def _own_nodes(body: list[Any]) -> Iterator[ast.AST]:
    """The nodes that belong to this scope, and not to one inside it."""
    pending = body[::-1]
    while pending:
        yield (node := pending.pop())
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            inner: list[Any] = [*node.args.defaults, *filter(None, node.args.kw_defaults)]
        elif isinstance(node, ast.ClassDef):
            inner = [*node.bases, *node.decorator_list, *node.keywords]
        elif isinstance(node, ast.comprehension):
            inner = [node.iter, *node.ifs]
        else:
            inner = list(ast.iter_child_nodes(node))
        pending += inner[::-1]
