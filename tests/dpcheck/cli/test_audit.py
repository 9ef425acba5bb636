import json
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from dpcheck.cli import main

BITS = ("--domain", "pairs([(0, 1)])", "--seed", "1")


def test_a_violation_is_shown_saved_and_repeatable(run):
    words = ("audit", "mechanisms:leaky", "--epsilon", "1", "--delta", "1e-3", *BITS)
    result = run(*words, "--html", "r.html", "--junit", "r.xml", "--markdown", "r.md")
    (check,) = result.report["checks"]
    assert (result.exit_code, check["verdict"], check["delta"]) == (1, "violation", 1e-3)
    assert check["epsilon_lower"] > 1
    assert check["target"] == {"function": "mechanisms:leaky", "folder": "."}
    assert check["witness"]["event"] in result.stdout
    assert "chatter" not in result.output
    assert all(
        "ε ≤ 1 at δ = 0.001" in Path(name).read_text() for name in ("r.html", "r.xml", "r.md")
    )
    assert run(*words).report == result.report


@pytest.mark.parametrize(
    ("target", "code"), [("mechanisms.py:private", 0), ("mechanisms:constant", 3)]
)
def test_exit_codes_and_a_report_on_standard_output(project, target, code):
    words = ["audit", target, "--epsilon", "1", *BITS, "--samples", "2e3", "--json", "-"]
    result = CliRunner().invoke(main, words)
    assert result.exit_code == code
    assert json.loads(result.stdout)["checks"][0]["samples_used"] <= 2000


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("mechanisms:leaky --epsilon -1", "epsilon must be 0 or more"),
        ("mechanisms:leaky --epsilon nan", "epsilon must be a finite number"),
        ("mechanisms:leaky --epsilon 1 --delta 1", "delta must lie in"),
        ("mechanisms:leaky --epsilon 1 --confidence 95", "confidence must lie in"),
        ("mechanisms:leaky --epsilon 1 --workers 0", "workers must be at least 1"),
        ("mechanisms:leaky --epsilon 1 --domain mechanisms:leaky", "domain"),
        ("mechanisms:leaky", "give epsilon, rho"),
        ("mechanisms:leaky --epsilon 1 --mu 1", "different claims"),
        ("mechanisms:leaky --epsilon 1 --order 1", "order"),
        ("mechanisms:tunable --epsilon 1", "--arg flip="),
        ("mechanisms:tunable --epsilon 1 --arg flip", "NAME=VALUE"),
        ("mechanisms:tunable --epsilon 1 --arg flip=1 --arg flip=2", "flip is given twice"),
        ("mechanisms:tunable --epsilon 1 --arg flip=open(x)", "--arg"),
        ("mechanisms:leaky --epsilon 1 --python nowhere/python", "nowhere/python"),
        ("--command cat --epsilon 1 --python python3", "python applies to a function"),
        ("mechanisms --epsilon 1", "module:function"),
        ("--epsilon 1", "give a target"),
        ("nowhere:f --epsilon 1", "cannot import nowhere"),
        ("mechanisms:broken --epsilon 1", "out of order"),
        ("--command ./nowhere --epsilon 1", "nowhere"),
        ("nowhere:f --epsilon 1 --html missing/r.html", "there is no folder missing"),
        ("nowhere:f --epsilon 1 --html report.json", "the same path"),
    ],
)
def test_bad_input_is_one_line(run, words, cause):
    result = run("audit", *BITS, *words.split())
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr


def test_a_mistyped_option_keeps_the_earlier_report(run):
    Path("report.json").write_text('"earlier"')
    assert run("audit", "mechanisms:leaky", "--epsilon", "-1", *BITS).report == "earlier"


@pytest.mark.parametrize("words", [("--arg", "flip=0.01"), ("--args", '{"flip": 0.01}')])
def test_replay_calls_the_target_as_the_audit_did(run, words):
    words = ("mechanisms:tunable", "--epsilon", "1", *BITS, "--no-batched", *words)
    first = run("audit", *words, report="old.json")
    (check,) = first.report["checks"]
    assert (first.exit_code, check["args"], check["batched"]) == (1, {"flip": 0.01}, False)
    assert first.report["format"] == 2
    assert run("replay", "old.json", "--seed", "2").exit_code == 1
    mended = run("replay", "old.json", "--arg", "flip=0.4", "--samples", "1000", "--seed", "2")
    assert mended.exit_code == 0


def test_a_stored_interpreter_runs_only_when_allowed(run):
    words = ("mechanisms:leaky", "--epsilon", "1", *BITS, "--python", sys.executable)
    assert run("audit", *words, report="old.json").exit_code == 1
    refused = run("replay", "old.json")
    assert (refused.exit_code, sys.executable in refused.stderr) == (2, True)
    assert run("replay", "old.json", "--python", sys.executable, "--seed", "2").exit_code == 1


@pytest.mark.parametrize(
    ("claim", "stated"),
    [("--rho 0.1", "ρ ≤ 0.1"), ("--mu 1", "μ ≤ 1"), ("--epsilon 1 --order 3", "ε ≤ 1 at order 3")],
)
def test_every_kind_of_claim_is_reported_and_replayed(run, claim, stated):
    words = ("mechanisms:leaky", *claim.split(), *BITS, "--html", "r.html")
    for result in (run("audit", *words, report="old.json"), run("replay", "old.json", "--seed=2")):
        (check,) = result.report["checks"]
        assert (result.exit_code, check["claim"], result.report["format"]) == (1, stated, 2)
        assert check["lower"] > float(claim.split()[1])
        assert f"{stated[0]} ≥" in result.stdout
    assert "trade-off curve" in Path("r.html").read_text()
