"""Asking Z3 so that the answer does not depend on the machine's load or on luck."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import z3

# Z3 counts these steps the same way on every machine. Its nonlinear reasoning is heuristic, so
# several short tries by different engines go before a long one.
_EFFORTS = (30_000, 300_000, 5_000_000)
# Some of Z3's procedures do not count their steps. No lemma comes near this.
_BACKSTOP_MILLISECONDS = 20_000
_READABLE_SIZES = (4, 16, 256, 16_384)

_Engine = Callable[[Any], Any]


class Undecided(Exception):
    """The solver answered `unknown` every time."""


def _by_cases(context: Any) -> Any:
    """Splits on each abs() and multiplies out, which undoes dpmatch's branch-free min and max."""
    expand = z3.With(z3.Tactic("simplify", context), som=True, ctx=context)
    return z3.Then("cofactor-term-ite", expand, "smt", ctx=context).solver()


def _plain(context: Any) -> Any:
    return z3.SimpleSolver(ctx=context)


def _default(context: Any) -> Any:
    return z3.Solver(ctx=context)


def _polynomial(context: Any) -> Any:
    """Complete for the reals."""
    return z3.Tactic("qfnra-nlsat", context).solver()


_ENGINES = (_by_cases, _plain, _polynomial, _default)


def solve(facts: Sequence[Any]) -> Any | None:
    """A model of the facts, or None if there is none."""
    reason = ""
    for effort in _EFFORTS:
        for engine in _ENGINES:
            answer, solver = _ask(engine, facts, effort)
            if answer != z3.unknown:
                return solver.model() if answer == z3.sat else None
            reason = solver.reason_unknown()
        # A solution among small numbers is a solution; the lack of one shows nothing.
        if (model := small_model(facts, effort)) is not None:
            return model
    raise Undecided(reason)


def small_model(
    facts: Sequence[Any], effort: int = _EFFORTS[0], under: float = math.inf
) -> Any | None:
    """A model with numbers that are easy to read, if one is quickly found."""
    numbers = [variable for variable in variables(facts) if z3.is_arith(variable)]
    for size in (size for size in _READABLE_SIZES if size < under):
        box = [limit for number in numbers for limit in (number >= -size, number <= size)]
        answer, solver = _ask(_by_cases, [*facts, *box], effort)
        if answer == z3.sat:
            return solver.model()
    return None


def variables(expressions: Sequence[Any]) -> Iterator[Any]:
    pending, seen = list(expressions), set()
    while pending:
        expression = pending.pop()
        if expression.get_id() not in seen:
            seen.add(expression.get_id())
            if children := expression.children():
                pending += children
            elif expression.decl().kind() == z3.Z3_OP_UNINTERPRETED:
                yield expression


def _ask(engine: _Engine, facts: Sequence[Any], effort: int) -> tuple[Any, Any]:
    solver = engine(facts[0].ctx)
    # Left to itself, Z3 swallows Ctrl-C and answers `unknown`.
    solver.set(rlimit=effort, timeout=_BACKSTOP_MILLISECONDS, ctrl_c=False)
    solver.add(*facts)
    answer = solver.check()
    # A model is easy to check, so it is not taken on trust.
    if answer == z3.sat and not z3.is_true(solver.model().eval(z3.And(*facts), True)):
        answer = z3.unknown
    return answer, solver
