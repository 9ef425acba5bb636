"""Putting a proof, or the reason for its failure, into words."""

from collections.abc import Sequence
from dataclasses import dataclass

from dpcheck.verification.judge.alignment import TOLERANCE, Budget, Coupling
from dpcheck.verification.judge.obligations import Question
from dpcheck.verification.judge.runs import FixedLengths
from dpcheck.verification.outcome import Counterexample, Failed, Obligation, Place, Proved, Step
from dpcheck.verification.search.plans import Plan, rule_for
from dpcheck.verification.statement import Claim
from dpcheck.verification.symbolic.program import Goal, Program
from dpcheck.verification.symbolic.smt import script
from dpcheck.verification.symbolic.terms import FALSE, TRUE, Substitution, Term, conjuncts, number

_MAX_COUNTEREXAMPLES = 12
_DIRECTIONS = {
    "up": "if the entries rise",
    "down": "if the entries fall",
    "add": "if a row is added",
    "remove": "if a row is removed",
}
_ASSUMPTIONS = (
    "Arithmetic is on real numbers and does not overflow, and noise has its ideal distribution. "
    "Leaks through the bits of floats are for the audit to find.",
    "Constants may have been rounded to floats, so the budget is met to within a share of "
    f"{float(TOLERANCE):g}.",
    "Each generator's state is secret and unrelated to any other's, and globals, closures, "
    "arguments and libraries stay as they are.",
    "An observer sees what is returned, raised or printed, with its types, but not the time taken, "
    "warnings or the identity of objects. Neither the observer nor any post-processing tells 0.0 "
    "from -0.0, or a NumPy number from the same Python number.",
)
_COMPOSITION = {
    "zcdp": "zCDP composes adaptively while a bound on its sum holds on each path (Feldman and "
    "Zrnic, 2021), and ε-DP implies ε²/2-zCDP (Bun and Steinke, 2016).",
    "gaussian": "Gaussian DP composes adaptively while a bound on the sum of μ² holds on each path "
    "(Smith and Thakurta, 2022).",
}
_CONVERSIONS = {
    "rho": "ε-DP implies ε²/2-zCDP (Bun and Steinke, 2016).",
    "renyi": "ε-DP implies Rényi DP with the same ε at each order (Mironov, 2017).",
}


@dataclass(frozen=True)
class Evidence:
    """The proof for one direction of the neighbour relation."""

    direction: str
    plan: Plan
    program: Program
    budget: Budget
    questions: Sequence[Question]


@dataclass(frozen=True)
class Setback:
    """A goal that an alignment missed on inputs of fixed length."""

    inputs: FixedLengths
    coupling: Coupling
    goal: Goal
    model: Substitution | None
    """None if the solver gave up."""

    @property
    def is_overspent(self) -> bool:
        return self.goal.place is None

    def _value(self, term: Term) -> Term:
        assert self.model is not None
        term = self.model(term)
        return Substitution({name: _any_value(name) for name in term.symbols})(term)

    def counterexample(self) -> Counterexample:
        pair, left = self.coupling.pair, self.coupling.left
        first, second = (self.inputs.real_input(s, self._value) for s in (pair.left, pair.right))
        drawn = (draw for draw in pair.first.draws if self._value(left(draw.guard)) is TRUE)
        return Counterexample(
            first, second, tuple(float(self._value(d.symbol).data) for d in drawn)
        )


def _any_value(name: Term) -> Term:
    if name.sort == "Bool":
        return FALSE
    low, high = name.data.low, name.data.high
    return number(low if low is not None and low > 0 else high if high and high < 0 else 0)


def failed(setbacks: Sequence[Setback]) -> Failed:
    if not setbacks:
        return Failed("no alignment of the noise was found")
    # An alignment that only costs too much comes closest, and longer inputs were tried last.
    ranked = sorted(setbacks, key=lambda s: (-len(s.coupling.pair.left), not s.is_overspent))
    found = [s.counterexample() for s in ranked[:_MAX_COUNTEREXAMPLES] if s.model is not None]
    best = ranked[0]
    if best.model is None:
        reason = f"the solver could not decide whether {best.goal.what}"
    elif best.is_overspent:
        reason = "each alignment of the noise that gives the same output exceeds the budget"
    else:
        reason = f"no alignment of the noise was found under which {best.goal.what}"
    return Failed(reason, tuple(found), best.goal.place)


def proved(
    claim: Claim, proof: Sequence[Evidence], *, every_length: bool, every_budget: bool
) -> Proved:
    kind = proof[0].budget.kind
    cited = _COMPOSITION.get(kind) or _CONVERSIONS.get(claim.kind)
    assumptions = _ASSUMPTIONS + ((cited,) if cited else ())
    return Proved(every_length, every_budget, _steps(proof), assumptions, _obligations(proof))


def _steps(proof: Sequence[Evidence]) -> tuple[Step, ...]:
    rules: dict[Place, dict[str, dict[str, None]]] = {}
    for evidence in proof:
        for draw in evidence.program.draws:
            words = rule_for(evidence.plan, draw).words()
            rules.setdefault(draw.place, {}).setdefault(words, {})[evidence.direction] = None
    return tuple(
        Step(
            place, words if len(ways) == len(proof) else f"{_DIRECTIONS[next(iter(ways))]}: {words}"
        )
        for place, cases in rules.items()
        for words, ways in cases.items()
    )


def _obligations(proof: Sequence[Evidence]) -> tuple[Obligation, ...]:
    found: dict[Term, Obligation] = {}
    for evidence in proof:
        for question in evidence.questions:
            if question.counterexample not in found:
                goal, case = question.goal, _DIRECTIONS.get(evidence.direction)
                words = goal.what + (f" (line {goal.place.line})" if goal.place else "")
                body = script([*conjuncts(question.premises), ~goal.term])
                text = f"(set-info :status unsat)\n(set-logic ALL)\n{body}(check-sat)\n"
                found[question.counterexample] = Obligation(
                    f"{case}: {words}" if case else words, text
                )
    return tuple(found.values())
