"""Off-by-one edits to dpmatch's real source, made in a copy, must fail a lemma with numbers."""

import ast
import contextlib
import copy
import functools
import json
import os
import re
import shutil
import subprocess
import sys
from fractions import Fraction
from pathlib import Path
from types import ModuleType

import pytest
import z3

from dpmatch import arithmetic
from dpproofs import LEMMAS
from dpproofs.checker import check_steps
from dpproofs.solver import Undecided, solve
from dpproofs.terms import Quantity

SOURCE = Path(arithmetic.__file__)
DEFINITIONS = {
    node.name if isinstance(node, ast.FunctionDef) else node.targets[0].id: node
    for node in ast.parse(SOURCE.read_text(encoding="utf-8")).body
    if isinstance(node, ast.FunctionDef | ast.Assign)
}
# It works on truth values alone, so there is nothing in it to be off by one.
LOGIC = {"cases"}
STRICTER_OR_LOOSER = {ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt}


def numbers_in(node):
    """Every expression that stands for a number."""
    if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr):
        parts = [node.left, node.right]
    elif isinstance(node, ast.Compare):
        parts = [node.left, *node.comparators]
    elif isinstance(node, ast.Tuple):
        parts = node.elts
    else:
        yield node
        operands = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
        parts = node.args if isinstance(node, ast.Call) else operands
    for part in parts:
        yield from numbers_in(part)


def edits(definition):
    """The definition with each number in turn one more or one less, or a comparison changed."""
    for statement in ast.walk(definition):
        if isinstance(statement, ast.Return | ast.Assign):
            for node in numbers_in(statement.value):
                for sign in (ast.Add(), ast.Sub()):
                    yield replaced(definition, node, ast.BinOp(node, sign, ast.Constant(1)))
        elif isinstance(node := statement, ast.Compare):
            other = STRICTER_OR_LOOSER[type(node.ops[0])]()
            yield replaced(definition, node, ast.Compare(node.left, [other], node.comparators))


def replaced(definition, old, new):
    return ast.unparse(copy.deepcopy(definition, {id(old): new}))


def edited_module(edit):
    module = ModuleType("edited")
    exec(original_code(), vars(module))
    exec(edit, vars(module))
    return module


@functools.cache
def original_code():
    return compile(SOURCE.read_text(encoding="utf-8"), SOURCE, "exec")


def behaviour(module, name):
    """What the definition gives on integers, in a form that many equal edits share."""
    value = getattr(module, name)
    if not callable(value):
        return [z3.IntVal(value)]
    result = value(*(Quantity(z3.Int(each.arg)) for each in DEFINITIONS[name].args.args))
    parts = result if isinstance(result, tuple) else [result]
    return [z3.simplify(part.expr, som=True, sort_sums=True) for part in parts]


def changes_nothing(module, name):
    """Such as adding 1 to an even number before halving it."""
    if callable(real := getattr(arithmetic, name)):
        numbers = (1009, 101, 11, 7, 5)[: len(DEFINITIONS[name].args.args)]
        if getattr(module, name)(*map(Fraction, numbers)) != real(*map(Fraction, numbers)):
            return False
    pairs = zip(behaviour(module, name), behaviour(arithmetic, name), strict=True)
    return solve([z3.Or([edited != real for edited, real in pairs])]) is None


@functools.cache
def names_used():
    return {lemma.name: lemma.argument().code.used for lemma in LEMMAS}


def is_refuted(module, lemmas, failed):
    """The next edit is likely to fail the same lemma, at a step that has `failed` before."""
    for lemma in lemmas:
        steps = [
            step for step in lemma.argument(module=module).steps() if step.conclusion is not None
        ]
        for step in sorted(steps, key=lambda step: step.words not in failed):
            with contextlib.suppress(Undecided):
                if solve(step.question) is not None:
                    lemmas.insert(0, lemmas.pop(lemmas.index(lemma)))
                    failed.add(step.words)
                    return True
    return False


@pytest.mark.parametrize("name", [name for name in DEFINITIONS if name not in LOGIC])
def test_every_off_by_one_edit_is_refuted(name):
    lemmas = sorted(LEMMAS, key=lambda lemma: name not in names_used()[lemma.name])
    modules = {edit: edited_module(edit) for edit in edits(DEFINITIONS[name])}
    distinct = {
        tuple(part.sexpr() for part in behaviour(module, name)): edit
        for edit, module in modules.items()
    }
    real = [edit for edit in distinct.values() if not changes_nothing(modules[edit], name)]
    assert len(real) >= 2
    failed = set()
    assert [edit for edit in real if not is_refuted(modules[edit], lemmas, failed)] == []


def test_a_case_that_is_dropped_is_refuted():
    source = ast.unparse(DEFINITIONS["cases"])
    (conditions,) = (node for node in ast.walk(DEFINITIONS["cases"]) if isinstance(node, ast.Dict))
    (lemma,) = (lemma for lemma in LEMMAS if lemma.name == "case-split")
    assert check_steps(lemma, module=edited_module(source)).verdict == "proved"
    for condition in conditions.values:
        never = ast.BinOp(condition, ast.BitAnd(), ast.Constant(False))
        edit = replaced(DEFINITIONS["cases"], condition, never)
        assert check_steps(lemma, module=edited_module(edit)).counterexample, edit


def test_the_command_fails_with_numbers_on_an_edited_package(tmp_path):
    shutil.copytree(SOURCE.parent, tmp_path / "dpmatch")
    changed = {
        "block_count": ("+ 1", "+ 0"),
        "mirrored_start": ("(m - 1)", "m"),
        "clipped_cap": ("(m - 1)", "(m - 2)"),
    }
    with (tmp_path / "dpmatch" / SOURCE.name).open("a", encoding="utf-8") as file:
        for name, (old, new) in changed.items():
            definition = ast.unparse(DEFINITIONS[name])
            assert old in definition
            print(definition.replace(old, new), file=file)

    report = tmp_path / "report.json"
    broken = ("periodic-coverage", "counting-coverage", "reversed-index", "clipped-cap")
    run = subprocess.run(
        [
            sys.executable,
            "-m",
            "dpcheck",
            "prove",
            *broken,
            "triangle-inequality",
            "--json",
            report,
        ],
        env={**os.environ, "PYTHONPATH": str(tmp_path), "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
    )
    assert run.returncode == 1
    assert re.search(r"block_count\(\d+, \d+, \d+\) = \d+", run.stdout)
    checks = {check["name"]: check for check in json.loads(report.read_bytes())["checks"]}
    for name in broken:
        assert checks[name]["verdict"] == "refuted"
    assert checks["triangle-inequality"]["verdict"] == "proved"
    # In plain Python, too, the window that the solver names lies past the edited blocks.
    n, m, window = map(
        checks["counting-coverage"]["counterexample"]["values"].get, ("n", "m", "window")
    )
    assert (n - m) // m * m <= window <= n - m
