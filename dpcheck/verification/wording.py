"""Putting a proof, or the reason for its failure, into words."""

from collections.abc import Iterable, Sequence

from dpcheck.core.places import Place
from dpcheck.verification.judge.alignment import TOLERANCE
from dpcheck.verification.judge.obligations import Query
from dpcheck.verification.judge.proofs import Certificate, Extent, Setback
from dpcheck.verification.outcome import AlignedDraw, Counterexample, Failed, Obligation, Proved
from dpcheck.verification.search.attempts import PlannedProof
from dpcheck.verification.search.plans import rule_for
from dpcheck.verification.symbolic.smt import script
from dpcheck.verification.symbolic.terms import FALSE, Substitution, Term, conjuncts, number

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
    "Zrnic, 2021), ε-DP implies ε²/2-zCDP (Bun and Steinke, 2016), and a choice whose log-ratios "
    "span w is w²/8-zCDP (Cesar and Rogers, 2021).",
    "gaussian": "Gaussian DP composes adaptively while a bound on the sum of μ² holds on each path "
    "(Smith and Thakurta, 2022).",
}
_CONVERSIONS = {
    "zcdp": "ε-DP implies ε²/2-zCDP (Bun and Steinke, 2016).",
    "renyi": "ε-DP implies Rényi DP with the same ε at each order (Mironov, 2017).",
}


def _counterexample(setback: Setback, model: Substitution) -> Counterexample:
    def value(term: Term) -> Term:
        term = model(term)
        return Substitution({name: _any_value(name) for name in term.symbols})(term)

    pair = setback.coupling.pair
    return Counterexample(*(setback.inputs.real_input(s, value) for s in (pair.left, pair.right)))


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
    found = [_counterexample(s, s.model) for s in ranked[:_MAX_COUNTEREXAMPLES] if s.model]
    best = ranked[0]
    if best.model is None:
        reason = f"the solver could not decide whether {best.goal.what}"
    elif best.is_overspent:
        reason = "each alignment of the noise that gives the same output exceeds the budget"
    else:
        reason = f"no alignment of the noise was found under which {best.goal.what}"
    return Failed(reason, tuple(found), best.goal.place)


def proved(found: PlannedProof) -> Proved:
    proof, judge = found.proof, found.proof.judge
    cited = _COMPOSITION.get(judge.guarantee.kind) or _CONVERSIONS.get(judge.conjecture.claim.kind)
    return Proved(
        proof,
        every_length=proof.extent is Extent.EVERY_LENGTH,
        every_budget=judge.any_budget,
        alignment=_aligned_draws(found),
        assumptions=(*_ASSUMPTIONS, cited) if cited else _ASSUMPTIONS,
        obligations=_obligations(proof.certificates.values()),
    )


def _aligned_draws(found: PlannedProof) -> tuple[AlignedDraw, ...]:
    rules: dict[Place, dict[str, dict[str, None]]] = {}
    for direction, plan in found.plans.items():
        for draw in found.proof.certificates[direction].program.draws:
            words = rule_for(plan, draw).words()
            rules.setdefault(draw.place, {}).setdefault(words, {})[direction] = None
    return tuple(
        AlignedDraw(
            place,
            words
            if len(ways) == len(found.plans)
            else f"{_DIRECTIONS.get(next(iter(ways)), 'on some pairs')}: {words}",
        )
        for place, cases in rules.items()
        for words, ways in cases.items()
    )


def _obligations(certificates: Iterable[Certificate]) -> tuple[Obligation, ...]:
    found: dict[Term, Obligation] = {}
    for certificate in certificates:
        for query in certificate.queries:
            if query.counterexample not in found:
                case = _DIRECTIONS.get(certificate.direction)
                found[query.counterexample] = obligation(query, case)
    return tuple(found.values())


def obligation(query: Query, case: str | None = None) -> Obligation:
    goal = query.goal
    words = goal.what + (f" (line {goal.place.line})" if goal.place else "")
    body = script([*conjuncts(query.premises), ~goal.term])
    text = f"(set-info :status unsat)\n(set-logic ALL)\n{body}(check-sat)\n"
    return Obligation(f"{case}: {words}" if case else words, text)
