"""Finding the syntax tree of the code that really runs, and the names that it binds."""

import __future__

import ast
import linecache
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from types import CodeType, FunctionType
from typing import Any, TypeAlias

from dpcheck.core.places import Place
from dpcheck.verification.symbolic.program import Unsupported

Definition: TypeAlias = ast.FunctionDef | ast.Lambda
# These change what names mean even where they are never reached.
_REFUSED = {
    ast.Global: "`global`, which keeps state between calls,",
    ast.Try: "`try`",
    ast.TryStar: "`try`",
    ast.With: "`with`",
    ast.Delete: "`del`",
    ast.Match: "`match`",
    ast.ClassDef: "a class definition",
    ast.AsyncFunctionDef: "`async`",
}


@dataclass(frozen=True)
class SourceFile:
    name: str
    lines: tuple[str, ...]

    def place(self, line: int) -> Place:
        return Place(self.name, line, self.lines[line - 1].strip())


def definition(function: FunctionType) -> tuple[Definition, SourceFile]:
    code = function.__code__
    linecache.checkcache(code.co_filename)
    lines = linecache.getlines(code.co_filename, function.__globals__)
    if not lines:
        raise Unsupported(f"{code.co_name} has no source to read: define it in a file")
    file = SourceFile(code.co_filename, tuple(lines))
    node = _find(code, file)
    if node is None:
        raise Unsupported(
            f"the source of {code.co_name} is not the code that runs: "
            "its file has changed since it was loaded, or it was rewritten on import"
        )
    return node, file


@lru_cache(maxsize=256)
def _find(code: CodeType, file: SourceFile) -> Definition | None:
    flags = code.co_flags & __future__.annotations.compiler_flag
    with warnings.catch_warnings(action="ignore"):
        try:
            tree = ast.parse("".join(file.lines))
            # A notebook compiles each statement by itself, which can give other bytecode.
            units = [tree, *(ast.Module([s], []) for s in tree.body if _spans(s, code))]
            modules = [compile(unit, file.name, "exec", flags, dont_inherit=True) for unit in units]
        except (SyntaxError, ValueError):
            return None
    wanted = _fingerprint(code)
    compiled = (inner for module in modules for inner in _nested(module))
    if not any(c.co_name == code.co_name and _fingerprint(c) == wanted for c in compiled):
        return None
    matches = [node for node in ast.walk(tree) if _defines(node, code)]
    # Of nested lambdas the innermost is meant; of two side by side, only one can match.
    nested = all(matches[-1] in ast.walk(node) for node in matches)
    found = matches[-1] if matches and nested else None
    return found if isinstance(found, ast.FunctionDef | ast.Lambda) else None


def _first_line(node: Any) -> int:
    return int(min(part.lineno for part in (node, *getattr(node, "decorator_list", ()))))


def _spans(statement: ast.stmt, code: CodeType) -> bool:
    return _first_line(statement) <= code.co_firstlineno <= (statement.end_lineno or 0)


def _defines(node: ast.AST, code: CodeType) -> bool:
    if isinstance(node, ast.FunctionDef):
        return (node.name, _first_line(node)) == (code.co_name, code.co_firstlineno)
    if not isinstance(node, ast.Lambda) or code.co_name != "<lambda>":
        return False
    body = node.body
    start, end = (body.lineno, body.col_offset), (body.end_lineno or 0, body.end_col_offset or 0)
    starts = [(line or 0, column or 0) for line, _, column, stop in code.co_positions() if stop]
    return (
        node.lineno == code.co_firstlineno
        and any(start <= at < end for at in starts)
        and (
            all(at < end and (start <= at or at == (node.lineno, node.col_offset)) for at in starts)
        )
    )


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _fingerprint(code: Any) -> Any:
    if not isinstance(code, CodeType):
        return sorted(map(repr, code)) if isinstance(code, frozenset) else repr(code)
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


@lru_cache(maxsize=1024)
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
        elif isinstance(part, ast.FunctionDef):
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
    for node in body:
        yield node
        if isinstance(node, ast.FunctionDef | ast.Lambda):
            yield from _own_nodes([*node.args.defaults, *filter(None, node.args.kw_defaults)])
        elif isinstance(node, ast.comprehension):
            yield from _own_nodes([node.iter, *node.ifs])
        else:
            yield from _own_nodes(list(ast.iter_child_nodes(node)))
