"""The model agrees with CPython and NumPy on every entry of its catalogue.

`benchmarks/verifier_model.py` is the long run, on other operands and on whole programs.
"""

import ast
import itertools
import math
from dataclasses import replace

import pytest
from differential import Disagreement, Snippet, compare
from differential_cases import NAMES, TEMPLATES, Operands, calls, templates

from dpcheck.core.families import LAPLACE, Family, Price
from dpcheck.verification.model import arrays, scalars
from dpcheck.verification.model.catalogue import ARRAY_ATTRIBUTES, CATALOGUE, OPERATORS, SYNTAX
from dpcheck.verification.model.library import MODELS
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.noise import paired
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.smt import Solver

TRIES = 200


@pytest.fixture(scope="module")
def solver():
    return Solver(math.inf)


@pytest.mark.parametrize("group", TEMPLATES)
def test_templates(group, solver):
    operands = Operands(seed=0)
    for mark, template in templates(group):
        computed = 0
        for text in operands.expanded(template):
            snippet = Snippet(text, NAMES)
            if mark == "!":
                with pytest.raises(Unsupported):
                    snippet.symbolic(0, solver)
            else:
                computed += compare(snippet, solver)["computed"]
        assert mark or computed, template


def test_the_order_of_equal_elements_is_not_guessed(solver):
    assert not compare(Snippet("np.argsort([i, j, k])", NAMES), solver)["computed"]


def test_each_entry_of_the_catalogue_is_called(solver):
    untried = []
    for name in CATALOGUE:
        working = (each for each, works in itertools.islice(calls(name, 0), TRIES) if works)
        tried = (compare(snippet, solver, lengths=(2,), inputs=4) for snippet in working)
        if not any(counts["computed"] + counts["observed"] for counts in tried):
            untried.append(name)
    assert not untried


def test_each_model_and_each_piece_of_syntax_has_a_template():
    found = {False: set(), True: set()}
    for mark, template in itertools.chain(*map(templates, TEMPLATES)):
        for text in Operands(seed=0).expanded(template):
            for node in ast.walk(ast.parse(text)):
                name = getattr(node, "attr", None) or getattr(node, "id", None)
                found[bool(mark)] |= {type(node), name}
    assert MODELS.keys() <= CATALOGUE.keys()
    assert not {name.rpartition(".")[2] for name in MODELS} - found[False]
    assert not {*SYNTAX, *OPERATORS, *ARRAY_ATTRIBUTES} - found[False] - found[True]


def test_noise_that_the_catalogue_does_not_list_is_refused(solver):
    family = Family("unlisted", "zipf", Price.LINEAR)
    program = Snippet("rng.laplace(x)", NAMES).symbolic(0, solver).program
    assert [draw.family for draw in paired(program).draws] == [LAPLACE]
    program.draws = [replace(draw, family=family) for draw in program.draws]
    with pytest.raises(Unsupported, match=f"shifting {family.name} noise"):
        paired(program)


def forgetful(self, what, *details, kind=None):
    return THROW(self, what)


THROW = Machine.throw


@pytest.mark.parametrize(
    ("owner", "name", "fault", "text", "message"),
    [
        (scalars, "truncated", scalars.floor, "np.array([x], int)", "is really"),
        (arrays, "parse_type", lambda _: arrays.array_type(int), "np.array([t], float)", "float64"),
        (arrays, "view", lambda _, base, content: content, "a = np.array([i]); a[:]", "view"),
        (Machine, "throw_if", lambda *_, **__: None, "1 / i", "does not raise"),
        (Machine, "throw", forgetful, "np.array([1])[i]", "does not observe"),
    ],
    ids=["value", "type", "sharing", "exception", "observation"],
)
def test_a_fault_in_the_model_is_found(owner, name, fault, text, message, solver, monkeypatch):
    assert compare(Snippet(text, NAMES), solver, inputs=30)["computed"]
    monkeypatch.setattr(owner, name, fault)
    with pytest.raises(Disagreement, match=message):
        compare(Snippet(text, NAMES), solver, inputs=30)
