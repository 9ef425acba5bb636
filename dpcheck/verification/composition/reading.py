"""Reading the code around the parts, on both neighbours at once.

Assumes the tree that `source` gives, and that globals stay as they are. Keeps true that every
branch, every loop's length and the result are public, that only parts touch the generator, and
that nothing is changed but local variables and public lists.
"""

import ast
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from types import FunctionType, ModuleType
from typing import Any

from dpcheck.core.places import Place
from dpcheck.verification.composition import operations, parts
from dpcheck.verification.composition.charges import Account, UnboundedCalls
from dpcheck.verification.composition.operations import CONSUMERS, ITERATORS, is_among
from dpcheck.verification.composition.values import (
    ANYTHING,
    Abstract,
    Bundle,
    Given,
    PublicNumber,
    PublicValue,
    Series,
    blended,
    either,
    is_public,
)
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.model.frames import check_unmangled, outside_name, stored_names
from dpcheck.verification.model.source import SourceFile, definition, scope
from dpcheck.verification.model.values import LOST
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import FALSE, TRUE, Term, some

_MAX_DEPTH = 24
_LIST_METHODS = ("append", "extend")


@dataclass
class CallerReading:
    account: Account
    budget: Term
    parts: dict[Hashable, Conjecture] = field(default_factory=dict)
    entered: set[FunctionType] = field(default_factory=set)
    """The functions that were read in line."""

    def call(
        self,
        function: Any,
        args: Sequence[Abstract],
        keywords: Mapping[str, Abstract],
        stack: tuple[Place, ...] = (),
    ) -> Abstract:
        """A function is read in line if it can be, and is otherwise a part."""
        if type(function) is partial:
            named = {name: Given(value) for name, value in function.keywords.items()}
            placed = [*map(Given, function.args), *args]
            return self.call(function.func, placed, {**named, **keywords}, stack)
        if type(function) is not FunctionType:
            return operations.builtin(self.account, function, args, keywords)
        if len(stack) > _MAX_DEPTH:
            raise Unsupported("calls are nested too deeply")
        node, file = definition(function)
        names, arguments = scope(node, file), _bound(function, node.args, args, keywords)
        known = dict(self.parts), set(self.entered)
        try:
            with self.account.undone_if_refused():
                if names.is_generator:
                    raise Unsupported("a generator is not supported")
                self.entered.add(function)
                body = node.body if isinstance(node.body, list) else [ast.Return(node.body)]
                frame = _Activation(self, function, file, stack, names.names, dict(arguments))
                return frame.result(body, node.lineno)
        except Unsupported as refusal:
            is_part = stack and "epsilon" in arguments and len(self.parts) == len(known[0])
            self.parts, self.entered = known
            if not is_part or isinstance(refusal, UnboundedCalls) or not node.args.args:
                raise
        part = parts.charged(self.account, function, arguments, self.budget, stack[-1])
        self.parts.setdefault(parts.key_of(part), part)
        return ANYTHING


def _bound(
    function: FunctionType,
    spec: ast.arguments,
    args: Sequence[Abstract],
    keywords: Mapping[str, Abstract],
) -> dict[str, Abstract]:
    positional, only_named = ([arg.arg for arg in each] for each in (spec.args, spec.kwonlyargs))
    defaults = dict(zip(positional[::-1], (function.__defaults__ or ())[::-1], strict=False))
    defaults |= {n: v for n, v in (function.__kwdefaults__ or {}).items() if n in only_named}
    placed = dict(zip(positional, args, strict=False))
    bound = {name: Given(value) for name, value in defaults.items()} | placed | dict(keywords)
    fits = len(placed) == len(args) and placed.keys().isdisjoint(keywords)
    if spec.posonlyargs or spec.vararg or spec.kwarg or not fits:
        raise Unsupported(f"the arguments of {function.__name__} cannot be followed")
    if bound.keys() != {*positional, *only_named}:
        raise Unsupported(f"the arguments of {function.__name__} do not fit its parameters")
    return {name: bound[name] for name in (*positional, *only_named)}


@dataclass
class _Activation:
    reading: CallerReading
    function: FunctionType
    file: SourceFile
    stack: tuple[Place, ...]
    names: frozenset[str]
    variables: dict[str, Abstract]
    line: int = 0
    returns: list[tuple[Term, Abstract]] = field(default_factory=list)
    loops: list[set[str]] = field(default_factory=list)
    """For each open loop, the variables to which it has assigned what is not public."""

    @property
    def account(self) -> Account:
        return self.reading.account

    def result(self, body: Sequence[ast.stmt], line: int) -> Abstract:
        self.line = line
        self.run([*body, ast.Return(None)])
        self.account.guard = some(guard for guard, _ in self.returns)
        *earlier, (_, last) = self.returns or [(FALSE, ANYTHING)]
        if not self.stack:
            blended(*(value for _, value in self.returns))
        return reduce(lambda later, each: either(each[0], each[1], later), earlier[::-1], last)

    def run(self, statements: Sequence[ast.stmt]) -> dict[str, Abstract]:
        for statement in statements:
            if self.account.guard is not FALSE:
                self.line = getattr(statement, "lineno", self.line)
                self.account.solver.seconds_left()
                try:
                    self.execute(statement)
                except Unsupported as refusal:
                    refusal.place = refusal.place or self.file.place(self.line)
                    raise
        return self.variables

    def execute(self, node: ast.stmt) -> None:
        account = self.account
        match node:
            case ast.Expr(source):
                self.value(source)
            case ast.Assign([target], source) | ast.AnnAssign(target, _, ast.expr() as source):
                self.assign(target, self.value(source))
            case ast.AugAssign(ast.Name() as target, op, source):
                self.assign(target, self.value(ast.BinOp(target, op, source)))
            case ast.If(test, yes, no):
                self.branch(operations.truth(account, self.value(test)), yes, no)
            case ast.For(target, source, body, []):
                self.loop(target, self.series(source), body)
            case ast.Return(source):
                value = self.value(source) if source else Given(None)
                # The symbols of a round have values even if no round returns.
                is_taken = account.fresh("Bool") if self.loops else TRUE
                self.returns.append((account.guard & is_taken, value))
                account.guard = FALSE
            case ast.Raise(ast.Call() as error, None):
                blended(self.value(error))
                account.guard = FALSE
            case ast.Break() | ast.Continue():
                account.guard = FALSE
            case ast.Pass():
                pass
            case _:
                raise Unsupported("this statement is not supported around proved functions")

    def assign(self, target: ast.expr, value: Abstract) -> None:
        match target, value:
            case ast.Name(name), _ if name in self.names:
                check_unmangled(name)
                self.variables[name] = value
                for spoilt in () if is_public(value) else self.loops:
                    spoilt.add(name)
            case ast.Tuple(targets), Bundle(items) if len(targets) == len(items):
                for inner, item in zip(targets, items, strict=True):
                    self.assign(inner, item)
            case ast.Tuple(targets), _:
                for inner in targets:
                    self.assign(inner, blended(value))
            case _:
                raise Unsupported("this assignment is not supported around proved functions")

    def branch(self, condition: Term, *bodies: Sequence[ast.stmt]) -> None:
        before = self.variables

        def run(body: Sequence[ast.stmt]) -> dict[str, Abstract]:
            self.variables = dict(before)
            return self.run(body)

        yes, no = self.account.fork(condition, *(partial(run, body) for body in bodies))
        self.variables = (yes or {}) | (no or {})
        for name in sorted(yes.keys() & no.keys()) if yes and no else ():
            self.variables[name] = either(condition, yes[name], no[name])  # type: ignore[index]

    def loop(self, target: ast.expr, source: Series, body: Sequence[ast.stmt]) -> None:
        """Whatever the loop assigns to is forgotten, before each round and after the last."""
        changed = stored_names([target, *body])
        carried = {name for name in changed if is_public(self.variables.get(name, LOST))}
        lost = (changed & self.variables.keys()) - carried
        start = self.variables | dict.fromkeys(changed, LOST) | dict.fromkeys(carried, ANYTHING)

        def run(index: Term) -> Abstract:
            self.variables = dict(start)
            self.assign(target, self.account.at(source, index))
            self.run(body)
            return ANYTHING

        self.loops.append(set())
        self.account.rounds(list, source.length, run)
        if (spoilt := self.loops.pop()) & carried:
            raise Unsupported("a variable is public before this loop, and private in it")
        self.variables = start | dict.fromkeys(changed - spoilt - lost, ANYTHING)

    def series(self, node: ast.expr) -> Series:
        """An iterator is used once, so it is admitted only where it is used up."""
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
                self.account.guard &= operations.truth(self.account, self.value(test))
            value = self.comprehension(element, inner) if inner else self.value(element)
            return blended(value) if inner or clause.ifs else value

        series = self.account.rounds(list, source.length, entry)
        self.variables, self.names, self.loops = outer
        return ANYTHING if is_public(series.entry) else series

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
                return PublicNumber(~operations.truth(account, value(operand)), bool)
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
                return self.chosen(value(test), partial(value, yes), partial(value, no))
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
                return self.comprehension(source.elt, source.generators)
            return self.series(source) if is_among(function, ITERATORS) else self.value(source)

        args = list(map(operand, node.args))
        keywords = {each.arg or "": self.value(each.value) for each in node.keywords}
        if function is None:
            return blended(*args, *keywords.values())
        place = self.file.place(node.lineno)
        return self.reading.call(function, args, keywords, (*self.stack, place))


def _member(owner: Abstract, name: str) -> Given:
    check_unmangled(name)
    if isinstance(owner, Given) and type(owner.value) is ModuleType and name in vars(owner.value):
        return Given(vars(owner.value)[name])
    raise Unsupported(f"the attribute `{name}` is not supported around proved functions")
