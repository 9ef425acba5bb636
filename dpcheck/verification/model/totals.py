"""Running totals that begin as the number 0 and become arrays, as in `sum(vectors)`.

Assumes the solver. Keeps true that a term is replaced only by a loop variable that equals it in
every run, which is shown by induction along the input.
"""

from dataclasses import replace

from dpcheck.verification.symbolic.program import Program, Recurrence
from dpcheck.verification.symbolic.smt import QUICK, Solver
from dpcheck.verification.symbolic.terms import (
    FALSE,
    TRUE,
    ZERO,
    Substitution,
    Term,
    equal,
    ite,
    renamed,
    summands,
    walk,
)


def with_plain_totals(program: Program, solver: Solver) -> Program:
    """Makes "0 until a flag changes, and then the total" a total of its own, with no flag."""
    after = {variable.final: variable for variable in program.recurrences}
    made, plain, hinted = list[Recurrence](), dict[Term, Term](), dict[Term, Term]()
    for term in walk(program.revealed()):
        if term.op != "ite" or term.args[0] not in after or ZERO not in term.args[1:]:
            continue
        test, yes, no = term.args
        counts, arm = (FALSE, no) if yes is ZERO else (TRUE, yes)
        if not after.keys() >= summands(arm).keys():
            continue
        totals = {part: _total(after[test], counts, after[part], solver) for part in summands(arm)}
        finals = {part: total.final for part, total in totals.items() if total}
        if len(finals) == len(totals):
            made += [total for total in totals.values() if total and total not in made]
            plain[term] = Substitution(finals)(arm)
            hinted |= {test: counts, **finals}
    if not plain:
        return program
    result, change = program.substituted(Substitution(plain)), Substitution(hinted)
    result.recurrences += made
    result.released = {
        name: used.union(*(change(each).symbols for each in used))
        for name, used in program.released.items()
    }
    result.hints = [replace(h, guard=change(h.guard), term=change(h.term)) for h in result.hints]
    return result


def _total(flag: Recurrence, counts: Term, number: Recurrence, solver: Solver) -> Recurrence | None:
    """The variable that is the number where the flag equals `counts`, and is 0 elsewhere."""

    def masked(state: Term, value: Term) -> Term:
        return ite(equal(state, counts), value, ZERO)

    step = Substitution({flag.current: counts})(number.step)
    for state in (TRUE, FALSE):
        before = Substitution({flag.current: state})
        expected = before(masked(flag.step, number.step))
        found = Substitution({number.current: masked(state, number.current)})(step)
        if not solver.refutes([~equal(expected, found)], QUICK):
            return None
    current, final = (
        renamed(name, f"{name} where {flag.current} is {counts}")
        for name in (number.current, number.final)
    )
    initial = masked(flag.initial, number.initial)
    return Recurrence(current, final, initial, Substitution({number.current: current})(step))
