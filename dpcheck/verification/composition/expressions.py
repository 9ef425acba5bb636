"""The variables and expressions of the code around the parts.

Keeps true that a name means what it does in CPython, and that an iterator or a generator is
admitted only where it is used up at once.
"""

import ast
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from types import FunctionType, ModuleType
from typing import Any

from dpcheck.core.places import Place
from dpcheck.verification.composition import operations
from dpcheck.verification.composition.charges import Account
from dpcheck.verification.composition.operations import CONSUMERS, ITERATORS, is_among
from dpcheck.verification.composition.values import (
    ANYTHING,
    Abstract,
    Bundle,
    Given,
    PrivateCell,
    PublicNumber,
    PublicValue,
    Series,
    as_whole,
    blended,
    either,
    is_public,
)
from dpcheck.verification.model.frames import check_unmangled, outside_name, stored_names
from dpcheck.verification.model.source import SourceFile
from dpcheck.verification.model.values import LOST
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import Term

_LIST_METHODS = ("append", "extend")


@dataclass
class OpenLoop:
    spoilt: set[str] = field(default_factory=set)
    """The variables to which it has assigned what is not public."""
    ends: list[dict[str, Abstract]] = field(default_factory=list)
    """The variables, wherever a round ends and the next may follow."""

    def steps(self, values: Mapping[str, Term]) -> dict[str, Term]:
        """Of those that began with these values, and have moved by the same at each end."""
        found = {}
        for name, value in values.items():
            lasts = {as_whole(variables[name]) for variables in self.ends}
            if len(lasts) == 1 and (last := lasts.pop()) is not None:
                found[name] = last - value
        return found


@dataclass
class CallerScope:
    account: Account
    call: Callable[[Any, Sequence[Abstract], Mapping[str, Abstract], tuple[Place, ...]], Abstract]
    function: FunctionType
    file: SourceFile
    stack: tuple[Place, ...]
    names: frozenset[str]
    variables: dict[str, Abstract]
    loops: list[OpenLoop] = field(default_factory=list)

    def assign(self, target: ast.expr, value: Abstract) -> None:
        match target, value:
            case ast.Name(name), _ if name in self.names:
                check_unmangled(name)
                self.variables[name] = value
                for loop in () if is_public(value) else self.loops:
                    loop.spoilt.add(name)
            case ast.Subscript(owner, key), _ if isinstance(self.value(owner), PublicValue):
                blended(self.value(key), value)
            case ast.Tuple(targets), Bundle(items) if len(targets) == len(items):
                for inner, item in zip(targets, items, strict=True):
                    self.assign(inner, item)
            case ast.Tuple(targets), _:
                for inner in targets:
                    self.assign(inner, blended(value))
            case _:
                raise Unsupported("this assignment is not supported around proved functions")

    def series(self, node: ast.expr) -> Series:
        value = self.called(node) if isinstance(node, ast.Call) else self.value(node)
        return operations.as_series(self.account, value)

    def comprehension(self, element: ast.expr, clauses: Sequence[ast.comprehension]) -> Abstract:
        clause, *inner = clauses
        source, own = self.series(clause.iter), stored_names(each.target for each in clauses)
        outer = self.variables, self.names, self.loops
        self.names, self.loops = self.names | own, []
        self.variables = self.variables | dict.fromkeys(own, LOST)

        def entry(index: Term) -> Abstract:
            self.assign(clause.target, self.account.at(source, index))
            for test in clause.ifs:
                holds = self.holds(test)
                self.account.guard &= holds
            value = self.comprehension(element, inner) if inner else self.value(element)
            return blended(value) if inner or clause.ifs else value

        series = self.account.rounds(list, source.length, entry)
        self.variables, self.names, self.loops = outer
        return ANYTHING if is_public(series.entry) else series

    def holds(self, test: ast.expr) -> Term:
        """As truth values, the operands of `and` and `or` have one type, and so are followed."""
        if isinstance(test, ast.BoolOp):
            twice = (ast.UnaryOp(ast.Not(), ast.UnaryOp(ast.Not(), each)) for each in test.values)
            test = ast.BoolOp(test.op, [*twice])
        return operations.truth(self.account, self.value(test))

    def chosen(self, test: Abstract, *options: Callable[[], Abstract]) -> Abstract:
        condition = operations.truth(self.account, test)
        yes, no = self.account.fork(condition, *options)
        return either(condition, yes, no) if yes and no else yes or no or ANYTHING

    def value(self, node: ast.expr) -> Abstract:
        account, value = self.account, self.value
        match node:
            case ast.Constant(constant):
                return Given(constant)
            case ast.Name(name):
                check_unmangled(name)
                if name in self.names:
                    return self.variables.get(name, LOST)
                return Given(outside_name(self.function, name))
            case ast.Attribute(owner, name):
                return _member(value(owner), name)
            case ast.Tuple(items):
                return Bundle(tuple(map(value, items)))
            case ast.List(items) | ast.JoinedStr(items):
                return blended(*map(value, items))
            case ast.FormattedValue(shown, _, None):
                return value(shown)
            case ast.BinOp(left, op, right):
                return operations.arithmetic(account, type(op), value(left), value(right))
            case ast.UnaryOp(ast.USub(), operand):
                return operations.arithmetic(account, ast.Mult, Given(-1), value(operand))
            case ast.UnaryOp(ast.Not(), operand):
                return PublicNumber(~self.holds(operand), bool)
            case ast.Compare(left, [op], [right]):
                return operations.compared(type(op), value(left), value(right))
            case ast.Compare(left, [op, *ops], [middle, *others]):
                tests = ast.Compare(left, [op], [middle]), ast.Compare(middle, ops, others)
                return value(ast.BoolOp(ast.And(), [*tests]))
            case ast.BoolOp(op, [head, *tail]):
                first, rest = value(head), ast.BoolOp(op, tail) if tail[1:] else tail[0]
                options = partial(value, rest), lambda: first
                return self.chosen(first, *options[:: 1 if isinstance(op, ast.And) else -1])
            case ast.IfExp(test, yes, no):
                match decider := value(test), yes, no:
                    case PrivateCell(most=int()) as cell, ast.Constant(a), ast.Constant(b) if (
                        type(a) is type(b) is int
                    ):
                        return PrivateCell(int, cell.differs, abs(a - b))
                return self.chosen(decider, partial(value, yes), partial(value, no))
            case ast.Subscript(owner, ast.Slice(start, stop, step)):
                whole = value(owner)
                bounds = [value(each) if each else None for each in (start, stop, step)]
                return operations.sliced(account, whole, bounds)
            case ast.Subscript(owner, key):
                return operations.item(account, value(owner), value(key))
            case ast.ListComp(element, clauses):
                return self.comprehension(element, clauses)
            case ast.Call():
                result = self.called(node)
                if not (isinstance(result, Series) and is_among(result.kind, ITERATORS)):
                    return result
        raise Unsupported("this expression is not supported around proved functions")

    def called(self, node: ast.Call) -> Abstract:
        function: Any = None
        if isinstance(node.func, ast.Attribute):
            owner, method = self.value(node.func.value), node.func.attr
            is_method = isinstance(owner, PublicValue) and method in _LIST_METHODS
            function = None if is_method else _member(owner, method).value
        elif isinstance(callee := self.value(node.func), Given) and callable(callee.value):
            function, method = callee.value, ""
        else:
            raise Unsupported("the function that is called here is not known")
        consumes = is_among(function, CONSUMERS) or (function is None and method == "extend")

        def operand(source: ast.expr) -> Abstract:
            # Anywhere else, a generator might run after its variables have changed.
            if consumes and len(node.args) == 1 and isinstance(source, ast.GeneratorExp):
                element, (*outer, last) = source.elt, source.generators
                if function is sum and len(last.ifs) == 1:
                    # The test may then be private: the number of terms does not show.
                    element = ast.IfExp(last.ifs[0], element, ast.Constant(0))
                    last = ast.comprehension(last.target, last.iter, [], 0)
                return self.comprehension(element, [*outer, last])
            return self.series(source) if is_among(function, ITERATORS) else self.value(source)

        args = list(map(operand, node.args))
        keywords = {each.arg or "": self.value(each.value) for each in node.keywords}
        if function is None:
            return blended(*args, *keywords.values())
        place = self.file.place(node.lineno)
        return self.call(function, args, keywords, (*self.stack, place))


def _member(owner: Abstract, name: str) -> Given:
    check_unmangled(name)
    if isinstance(owner, Given) and type(owner.value) is ModuleType and name in vars(owner.value):
        return Given(vars(owner.value)[name])
    raise Unsupported(f"the attribute `{name}` is not supported around proved functions")
