"""Terms as SMT-LIB, and Z3 reading that text.

Assumes that Z3 is right. Keeps true that all values of the terms' symbols satisfy what a script
declares, so that `unsat` of a script is `unsat` of its facts.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fractions import Fraction
from typing import Any, Literal, TypeAlias

import z3

from dpcheck.core.budget import Budget
from dpcheck.verification.symbolic import norms
from dpcheck.verification.symbolic.terms import FALSE, TRUE, Substitution, Term, every, number, walk
from dpproofs.solver import Undecided

Arithmetic: TypeAlias = Literal["exact", "linear", "real"]
"""`linear` forgets what a product means, and `real` that integers are whole. Both allow more
models, so `unsat` under either is `unsat`."""

# In Z3's own steps, which it counts the same way on every machine.
QUICK, THOROUGH = 300_000, 30_000_000
# Its nonlinear procedures count few of their steps.
_NONLINEAR_SHARE = 10
_NONLINEAR_SECONDS = 10
_SHORTEST_TIMEOUT, _LONGEST_TIMEOUT = 0.001, 2**20
"""In seconds. Z3 counts milliseconds in 32 bits, and takes 0 for no limit."""
_DIGITS = 20
_MANY_TESTS, _MAX_CASES = 8, 256


def script(facts: Sequence[Term], arithmetic: Arithmetic = "exact") -> str:
    writer = _Writer(arithmetic)
    for term in walk(facts):
        writer.define(term)
    asserted = [f"(assert {writer.names[fact]})" for fact in facts]
    return "\n".join([*writer.functions.values(), *writer.lines, *asserted, ""])


def _literal(value: Fraction, sort: str) -> str:
    top, bottom = abs(value.numerator), value.denominator
    text = f"{top}" if sort == "Int" else f"{top}.0" if bottom == 1 else f"(/ {top}.0 {bottom}.0)"
    return f"(- {text})" if value < 0 else text


def _applied(op: str, args: Sequence[str]) -> str:
    return args[0] if len(args) == 1 else f"({op} {' '.join(args)})"


class _Writer:
    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic = arithmetic
        self.names: dict[Term, str] = {}
        self.lines: list[str] = []
        self.functions: dict[str, str] = {}

    def sort(self, term: Term) -> str:
        return "Real" if self.arithmetic == "real" and term.sort == "Int" else term.sort

    def name(self, term: Term, sort: str) -> str:
        if term.op == "constant" and sort != "Bool":
            return _literal(term.data, sort)
        return self.names[term] if self.sort(term) == sort else f"(to_real {self.names[term]})"

    def define(self, term: Term) -> None:
        sort = self.sort(term)
        if term.op == "constant":
            self.names[term] = str(term.data).lower()
            return
        name = f"|{term.data.name}|" if term.op == "symbol" else f"t{len(self.names)}"
        self.names[term] = name
        if (body := self.body(term, sort)) is None:
            self.lines.append(f"(declare-const {name} {sort})")
        else:
            self.lines.append(f"(define-fun {name} () {sort} {body})")
        self.lines += [f"(assert {fact})" for fact in self.known(term)]

    def body(self, term: Term, sort: str) -> str | None:
        match term.op:
            case "symbol":
                return None
            case "and" | "not":
                return f"({term.op} {' '.join(self.names[arg] for arg in term.args)})"
            case "<=" | "=":
                inner = self.sort(term.args[0])
                return f"({term.op} {self.names[term.args[0]]} {_literal(Fraction(0), inner)})"
            case "ite":
                yes, no = (self.name(arm, sort) for arm in term.args[1:])
                return f"(ite {self.names[term.args[0]]} {yes} {no})"
            case "+":
                return self.weighted(term.args, term.data, sort)
            case "*":
                return self.product(term, sort)
            case "floor" if sort == "Int":
                return self.floor(term.args[0])
        if self.arithmetic == "real":
            return None
        return self.uninterpreted(f"{term.op} of", term.args, sort)

    def weighted(self, terms: Iterable[Term], factors: Iterable[Fraction], sort: str) -> str:
        parts = [
            self.name(term, sort) if k == 1 else f"(* {_literal(k, sort)} {self.name(term, sort)})"
            for term, k in zip(terms, factors, strict=True)
        ]
        return _applied("+", parts)

    def floor(self, term: Term) -> str:
        if term.op != "+" or any(arg.sort != "Int" for arg in term.args):
            return f"(to_int {self.names[term]})"
        scale = math.lcm(*(factor.denominator for factor in term.data))
        return f"(div {self.weighted(term.args, (k * scale for k in term.data), 'Int')} {scale})"

    def product(self, term: Term, sort: str) -> str:
        if self.arithmetic == "linear":
            return self.uninterpreted(f"{sort} powers {term.data}", term.args, sort)
        factors = []
        for base, exponent in zip(term.args, term.data, strict=True):
            name = self.name(base, sort)
            inverse = f"(ite (= {name} 0.0) 0.0 (/ 1.0 {name}))"
            factors += [name if exponent > 0 else inverse] * abs(exponent)
        return _applied("*", factors)

    def uninterpreted(self, name: str, args: Sequence[Term], sort: str) -> str:
        self.functions[name] = f"(declare-fun |{name}| ({' '.join(['Real'] * len(args))}) {sort})"
        return f"(|{name}| {' '.join(self.name(arg, 'Real') for arg in args)})"

    def known(self, term: Term) -> Iterator[str]:
        """What holds of the term whatever the values of its symbols."""
        if term.sort == "Bool" or term.op in ("+", "ite"):
            return
        value = self.name(term, "Real")
        if term.op == "symbol":
            below = "<" if term.data.below_high else "<="
            for op, bound in ((">=", term.data.low), (below, term.data.high)):
                if bound is not None:
                    yield f"({op} {value} {_literal(bound, 'Real')})"
            if term.data.positive:
                yield f"(> {value} 0.0)"
            return
        x = self.name(term.args[0], "Real")
        if term.op == "exp":
            yield f"(and (> {value} 0.0) (= (<= {x} 0.0) (<= {value} 1.0)))"
        elif term.op in ("tanh", "sin", "cos"):
            yield f"(<= (- 1.0) {value} 1.0)"
        elif term.op == "log":
            yield f"(=> (> {x} 0.0) (and (<= {value} (- {x} 1.0)) (= (< {x} 1.0) (< {value} 0.0))))"
        elif term.op == "floor" and self.arithmetic == "real":
            yield f"(and (<= {value} {x}) (< {x} (+ {value} 1.0)))"
        elif term.op == "sqrt":
            yield f"(and (>= {value} 0.0) (= (> {x} 0.0) (> {value} 0.0)))"
            if self.arithmetic != "linear":
                yield f"(=> (>= {x} 0.0) (= (* {value} {value}) {x}))"
        elif term.op == "*" and term.data == (2,):
            size = f"(ite (>= {x} 0.0) {x} (- {x}))"
            yield f"(ite (<= {size} 1.0) (<= 0.0 {value} {size}) (> {value} {size}))"
        elif term.op == "*" and not any(exponent % 2 for exponent in term.data):
            yield f"(>= {value} 0.0)"


def _is_linear(facts: Sequence[Term]) -> bool:
    return not any(term.op in ("*", "sqrt") for term in walk(facts))


def _most_tested(question: Term) -> Term | None:
    """An integer with few values that many comparisons are about, if there is one."""
    tests = (term for term in walk([question]) if term.op in ("=", "<="))
    counts = Counter(name for test in tests if len(test.symbols) == 1 for name in test.symbols)
    for name, count in counts.most_common():
        low, high = name.data.low, name.data.high
        is_small = name.sort == "Int" and None not in (low, high) and high - low < _MAX_CASES
        if is_small and count >= _MANY_TESTS:
            return name
    return None


class Solver:
    """Asks Z3 within a deadline, and remembers the answers."""

    def __init__(self, seconds: float) -> None:
        self._budget = Budget(seconds=seconds)
        self._context = z3.Context()
        self._answers: dict[Term, Substitution | None] = {}

    def seconds_left(self) -> float:
        self._budget.spend()
        return max(self._budget.seconds_left, _SHORTEST_TIMEOUT)

    def solve(self, facts: Iterable[Term], effort: int = THOROUGH) -> Substitution | None:
        """Values that make the facts true, or None if there are none."""
        question = every(facts)
        if question is FALSE:
            return None
        if question not in self._answers:
            self._answers[question] = self._by_cases(question, effort)
        return self._answers[question]

    def refutes(self, facts: Iterable[Term], effort: int = THOROUGH) -> bool:
        try:
            return self.solve(facts, effort) is None
        except Undecided:
            return False

    def _by_cases(self, question: Term, effort: int) -> Substitution | None:
        """Z3 is slow on a histogram's many tests of one row, and quick on each value of the row."""
        name = _most_tested(question) if effort > QUICK else None
        if name is None:
            return self._solve(question, effort)
        with suppress(Undecided):
            return self._solve(question, QUICK)
        for value in range(math.ceil(name.data.low), math.floor(name.data.high) + 1):
            case = Substitution({name: number(value)})(question)
            if case is not FALSE and (model := self._solve(case, effort)) is not None:
                values = {other: model(other) for other in case.symbols}
                return Substitution({**values, name: number(value)})
        return None

    def _solve(self, question: Term, effort: int) -> Substitution | None:
        tries: list[tuple[Arithmetic, int]] = [("exact", effort)]
        if not _is_linear([question]):
            brief, longer = QUICK // _NONLINEAR_SHARE, effort // _NONLINEAR_SHARE
            tries = [("linear", effort), ("exact", brief), ("real", longer), ("exact", longer)]
        for arithmetic, steps in tries:
            session = Session(self, [question], arithmetic)
            answer = session.check(steps)
            if answer is False:
                return None
            if answer and arithmetic == "exact":
                return Substitution({name: session.value(name) for name in question.symbols})
            if arithmetic == "linear" and effort > QUICK and norms.has_norm(question):
                if norms.is_refuted(question, lambda fact: self.refutes([fact], QUICK)):
                    return None
                if norms.divides_by_norm(question):
                    # Z3 would search for many seconds, and almost never with success.
                    return self._at_corners(question)
        raise Undecided

    def _at_corners(self, question: Term) -> Substitution:
        """Values with each row on its bounds, where a vector is longest."""
        bounded = [
            n
            for n in question.symbols
            if n.data.low is not None and n.data.high is not None and not n.data.random
        ]
        for raised in ("", "old", "new"):
            ends = {
                n: number(n.data.high if raised in n.data.name else n.data.low) for n in bounded
            }
            with suppress(Undecided):
                if (model := self.solve([case := Substitution(ends)(question)], QUICK)) is not None:
                    return Substitution(ends | {name: model(name) for name in case.symbols})
        raise Undecided


class Session:
    """Facts that Z3 has read once, to be asked about many times."""

    def __init__(self, solver: Solver, facts: Sequence[Term], arithmetic: Arithmetic) -> None:
        self._solver, self._context = solver, solver._context
        self._patience = (
            math.inf if arithmetic == "linear" or _is_linear(facts) else _NONLINEAR_SECONDS
        )
        self._handles: dict[Term, Any] = {}
        self._model: Any = None
        if arithmetic == "real":
            self._z3 = z3.Tactic("qfnra-nlsat", self._context).solver()
        else:
            self._z3 = z3.SimpleSolver(ctx=self._context)
        self._z3.from_string(script(facts, arithmetic))

    def check(self, effort: int, assumed: Iterable[Term] = ()) -> bool | None:
        """Whether the facts can hold along with some boolean symbols. None if Z3 gave up."""
        seconds = min(self._solver.seconds_left(), self._patience, _LONGEST_TIMEOUT)
        # Left to itself, Z3 swallows Ctrl-C and answers `unknown`.
        self._z3.set(rlimit=effort, timeout=math.ceil(1000 * seconds), ctrl_c=False)
        answer = self._z3.check(*map(self._handle, assumed))
        if answer == z3.unknown:
            self._solver.seconds_left()
            return None
        self._model = self._z3.model() if answer == z3.sat else None
        return self._model is not None

    def deny(self, name: Term) -> None:
        self._z3.add(z3.Not(self._handle(name)))

    def value(self, name: Term) -> Term:
        value = self._model.eval(self._handle(name), True)
        if name.sort == "Bool":
            return TRUE if z3.is_true(value) else FALSE
        exact = value.approx(_DIGITS) if z3.is_algebraic_value(value) else value
        return number(Fraction(exact.as_string()))

    def _handle(self, name: Term) -> Any:
        if name not in self._handles:
            self._handles[name] = getattr(z3, name.sort)(name.data.name, self._context)
        return self._handles[name]
