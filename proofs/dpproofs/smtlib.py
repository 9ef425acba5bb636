"""Lemmas as SMT-LIB 2, for any solver to check."""

import textwrap

from dpproofs.argument import Step
from dpproofs.lemma import Lemma
from dpproofs.solver import variables

_WIDTH = 100


def to_smtlib(lemma: Lemma) -> str:
    """One script, with a `check-sat` for each step, and the expected answer as its status."""
    heading = _comment(f"{lemma.name} ({lemma.scope}): {lemma.statement}")
    return heading + "\n" + "(reset)\n\n".join(map(step_script, lemma.argument().steps()))


def step_script(step: Step) -> str:
    declarations = [
        f"(declare-const {variable.sexpr()} {variable.sort().sexpr()})"
        for variable in variables(step.question)
    ]
    lines = [
        f"(set-info :status {'sat' if step.conclusion is None else 'unsat'})",
        "(set-logic QF_NIRA)",
        *sorted(declarations),
        *(f"(assert {fact.sexpr()})" for fact in step.question),
        "(check-sat)",
    ]
    return _comment(step.words) + "".join(f"{line}\n" for line in lines)


def _comment(text: str) -> str:
    return "".join(f"; {line}\n" for line in textwrap.wrap(text, _WIDTH - 2))
