"""Reading the code around the parts, on both neighbours at once.

Assumes the tree that `source` gives, and that globals stay as they are. Keeps true that every
branch, every loop's length and the result are public, that only parts touch the generator, and
that nothing is changed but local variables and public lists.
"""

import ast
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from types import FunctionType
from typing import Any

from dpcheck.core.places import Place
from dpcheck.verification.composition import operations, parts
from dpcheck.verification.composition.charges import Account, UnboundedCalls
from dpcheck.verification.composition.expressions import CallerScope, OpenLoop
from dpcheck.verification.composition.values import (
    ANYTHING,
    Abstract,
    Given,
    PublicNumber,
    as_whole,
    blended,
    either,
    is_public,
)
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.model.frames import stored_names
from dpcheck.verification.model.source import definition, scope
from dpcheck.verification.model.values import LOST
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import FALSE, TRUE, Term, some

_MAX_DEPTH = 24


@dataclass
class CallerReading:
    account: Account
    budget: Term
    parts: dict[Hashable, Conjecture] = field(default_factory=dict)
    entered: set[FunctionType] = field(default_factory=set)
    """The functions that were read in line."""

    def checkpoint(self) -> Callable[[], None]:
        saved, restore_account = (dict(self.parts), set(self.entered)), self.account.checkpoint()

        def restore() -> None:
            self.parts, self.entered = saved
            restore_account()

        return restore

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
        known, restore = len(self.parts), self.checkpoint()
        try:
            if names.is_generator:
                raise Unsupported("a generator is not supported")
            self.entered.add(function)
            body = node.body if isinstance(node.body, list) else [ast.Return(node.body)]
            known_here = function, file, stack, names.names, dict(arguments)
            frame = _Activation(self.account, self.call, *known_here, reading=self)
            return frame.result(body, node.lineno)
        except Unsupported as refusal:
            is_part = stack and "epsilon" in arguments and len(self.parts) == known
            if not is_part or isinstance(refusal, UnboundedCalls) or not node.args.args:
                raise
        restore()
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


@dataclass(kw_only=True)
class _Activation(CallerScope):
    reading: CallerReading
    line: int = 0
    returns: list[tuple[Term, Abstract]] = field(default_factory=list)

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
                self.branch(self.holds(test), yes, no)
            case ast.For(orelse=[]) | ast.While(orelse=[]):
                self.loop(node)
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
                self.loops[-1].ends += [dict(self.variables)] * isinstance(node, ast.Continue)
                account.guard = FALSE
            case ast.Pass():
                pass
            case _:
                raise Unsupported("this statement is not supported around proved functions")

    def branch(self, condition: Term, *bodies: Sequence[ast.stmt]) -> None:
        before = self.variables

        def run(body: Sequence[ast.stmt]) -> dict[str, Abstract]:
            self.variables = dict(before)
            return self.run(body)

        yes, no = self.account.fork(condition, *(partial(run, body) for body in bodies))
        self.variables = (yes or {}) | (no or {})
        for name in sorted(yes.keys() & no.keys()) if yes and no else ():
            self.variables[name] = either(condition, yes[name], no[name])  # type: ignore[index]

    def loop(self, node: ast.For | ast.While) -> None:
        """What the loop assigns to is forgotten, but for integers that each round moves alike."""
        account = self.account
        source = self.series(node.iter) if isinstance(node, ast.For) else None
        before, changed = self.variables, stored_names([node])
        carried = {name for name in changed if is_public(before.get(name, LOST))}
        start = before | dict.fromkeys(changed, LOST) | dict.fromkeys(carried, ANYTHING)
        firsts = {n: term for n in sorted(carried) if (term := as_whole(before[n])) is not None}

        def steps_of(index: Term, values: Mapping[str, Term]) -> dict[str, Term]:
            """Runs a round."""
            self.variables = start | {n: PublicNumber(term, int) for n, term in values.items()}
            self.loops.append(loop := OpenLoop())
            if isinstance(node, ast.While):
                holds = self.holds(node.test)
                account.guard &= holds
            elif source:
                self.assign(node.target, account.at(source, index))
            self.run([*node.body, ast.Continue()])
            spoilt.update(self.loops.pop().spoilt)
            return loop.steps(values)

        spoilt, steps = set[str](), dict[str, Term]()
        if firsts:
            restore, returns, mark = self.reading.checkpoint(), self.returns[:], account.fresh()
            guessed = steps_of(mark, {name: account.fresh() for name in firsts})
            steps = {name: step for name, step in guessed.items() if account.is_older(step, mark)}
            restore()
            self.returns = returns

        def run(index: Term) -> Abstract:
            if steps_of(index, {n: firsts[n] + index * step for n, step in steps.items()}) != steps:
                raise Unsupported("a counter of this loop cannot be followed")
            return ANYTHING

        account.rounds(list, source.length if source else None, run)
        if spoilt & carried:
            raise Unsupported("a variable is public before this loop, and private in it")
        lost = (changed & before.keys()) - carried
        self.variables = start | dict.fromkeys(changed - spoilt - lost, ANYTHING)
