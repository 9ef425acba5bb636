import json
from pathlib import Path
from xml.etree import ElementTree

import pytest
import z3
from click.testing import CliRunner

from dpcheck.cli import main

SOURCE = """
import random
print("imported")

def total(x, epsilon, scale, rng):
    return x.sum() + rng.laplace(0, scale / epsilon)  # <b>

def hidden(x):
    print("chatter")
    return x.sum() + random.weibullvariate(1, 1) - random.weibullvariate(1, 1)
"""
CLAIM = ("--epsilon", "1", "--domain", "vectors(2)", "--seed", "1")
FILES = ("--html", "r.html", "--junit", "r.xml", "--markdown", "r.md")


@pytest.fixture(autouse=True)
def source(project):
    Path("mechanisms.py").write_text(SOURCE)


def test_a_proof_passes_and_its_obligations_hold_elsewhere(run):
    result = run("verify", "mechanisms:total", "--arg", "scale=1", *CLAIM, *FILES, "--smtlib", "o")
    (check,) = result.report["checks"]
    assert (result.exit_code, check["kind"], check["scope"]) == (0, "verify", "unbounded")
    assert check["alignment"][0]["place"]["line"] == 6
    assert "for every length, and every ε as a float; replayed on " in Path("r.md").read_text()
    assert "epsilon)  # &lt;b&gt;" in Path("r.html").read_text()
    context = z3.Context()
    answers = z3.Z3_eval_smtlib2_string(context.ref(), Path("o/total.smt2").read_text())
    assert answers.split() == ["unsat"] * len(check["obligations"])


def test_a_trace_gives_what_each_line_spent(run):
    result = run("trace", "mechanisms:total", "--arg", "scale=2", *CLAIM, "--samples", "60")
    (check,) = result.report["checks"]
    assert (result.exit_code, check["verdict"]) == (0, "accounted")
    (row,) = check["spending"]
    assert (row["place"]["line"], row["spent"], check["total"]) == pytest.approx((6, 0.5, 0.5))


@pytest.mark.parametrize("words", [["verify", "--smtlib", "o.smt2"], ["trace", "--audit"]])
def test_a_violation_is_replayed(run, words):
    slip = ("mechanisms:total", "--arg", "scale=0.2")
    assert run(*words, *slip, *CLAIM, *FILES, report="old.json").exit_code == 1
    assert "P(event)" in Path("r.html").read_text()
    assert not Path("o.smt2").exists()
    assert run("replay", "old.json", "--seed", "2", "--samples=4e3").exit_code == 1
    assert run("replay", "old.json", "--arg=scale=2", "--samples=4e3", "--seed=2").exit_code == 0


@pytest.mark.parametrize(
    ("words", "verdict", "line"),
    [
        ("verify mechanisms:hidden", "unknown", 10),
        ("trace mechanisms:hidden", "inconclusive", 10),
        ("trace mechanisms:total --arg scale=0.9", "unaccounted", 6),
    ],
)
def test_neither_a_pass_nor_an_accusation_exits_with_3(words, verdict, line):
    result = CliRunner().invoke(main, [*words.split(), *CLAIM, *FILES, "--json", "-"])
    (check,) = json.loads(result.stdout)["checks"]
    assert (result.exit_code, check["verdict"], check["status"]) == (3, verdict, "inconclusive")
    assert f"mechanisms.py:{line}" in Path("r.html").read_text()
    assert f"mechanisms.py:{line}" in ElementTree.parse("r.xml").find(".//error").text


@pytest.mark.parametrize("command", ["verify", "trace"])
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("mechanisms:total --python python3", "audit"),
        ("mechanisms:total", "--arg scale="),
        ("mechanisms:nothing", "nothing"),
    ],
)
def test_bad_input_is_one_line(run, command, words, cause):
    result = run(command, *words.split(), *CLAIM)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr


def test_a_configuration_lists_all_three_kinds(run):
    table = 'target = "mechanisms:total"\nepsilon = 1\ndomain = "vectors(2)"\nargs = {scale = 1}\n'
    Path("dpcheck.toml").write_text(
        f"seed = 1\nsamples = 5000\n[[verify]]\n{table}[[trace]]\n{table}samples = 60\n"
        f"[[audit]]\n{table}float_bits = false\n"
    )
    result = run("check")
    verdicts = [check["verdict"] for check in result.report["checks"]]
    assert (result.exit_code, verdicts) == (0, ["proved", "accounted", "not_refuted"])
