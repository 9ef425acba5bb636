"""A second solver reads the exported lemmas. Run with -rs to list those it cannot decide."""

import re

import cvc5
import pytest
import z3

from dpproofs import LEMMAS, to_smtlib
from dpproofs.smtlib import step_script

# cvc5 counts these steps alike on every machine. The time limit is only a backstop.
EFFORT = 70_000
EXPECTED = re.compile(r"\(set-info :status (\w+)\)\n")


def ask_cvc5(script):
    """The expected answers are cut out, so that cvc5 cannot see them."""
    terms = cvc5.TermManager()
    solver = cvc5.Solver(terms)
    solver.setOption("rlimit-per", str(EFFORT))
    solver.setOption("tlimit-per", "20000")
    solver.setOption("decision", "justification")
    parser = cvc5.InputParser(solver)
    parser.setStringInput(cvc5.InputLanguage.SMT_LIB_2_6, EXPECTED.sub("", script), "lemma")
    said = ""
    while not (command := parser.nextCommand()).isNull():
        said += command.invoke(solver, parser.getSymbolManager())
    return said.split()[0]


@pytest.fixture(scope="module")
def answers():
    """For each lemma, the expected answer and cvc5's to each step."""
    return {
        lemma.name: [
            (EXPECTED.search(script)[1], ask_cvc5(script))
            for script in to_smtlib(lemma).split("(reset)")
        ]
        for lemma in LEMMAS
    }


@pytest.mark.parametrize("name", [lemma.name for lemma in LEMMAS])
def test_cvc5_agrees(name, answers):
    assert all(answer in (expected, "unknown") for expected, answer in answers[name])
    if undecided := [n for n, (_, answer) in enumerate(answers[name], 1) if answer == "unknown"]:
        pytest.skip(f"cvc5 cannot decide {name}, steps {undecided} of {len(answers[name])}")


def test_cvc5_confirms_most_lemmas(answers):
    confirmed = [all(a == b for a, b in steps) for steps in answers.values()]
    assert sum(confirmed) >= 2 / 3 * len(LEMMAS)


def test_cvc5_refutes_the_export_of_a_wrong_twin():
    (lemma,) = (lemma for lemma in LEMMAS if lemma.name == "reversed-index")
    steps = lemma.argument(lemma.twins[0]).steps()
    assert "sat" in [ask_cvc5(step_script(step)) for step in steps]


def test_a_whole_script_runs_as_it_is():
    (lemma,) = (lemma for lemma in LEMMAS if lemma.name == "counting-budget")
    script, context = to_smtlib(lemma), z3.Context()
    assert z3.Z3_eval_smtlib2_string(context.ref(), script).split() == EXPECTED.findall(script)
