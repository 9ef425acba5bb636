import json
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
    words = ["audit", target, "--epsilon", "1", *BITS, "--samples", "2e4", "--json", "-"]
    result = CliRunner().invoke(main, words)
    assert result.exit_code == code
    assert json.loads(result.stdout)["checks"][0]["samples_used"] <= 20_000


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("mechanisms:leaky --epsilon 0", "epsilon must be greater than 0"),
        ("mechanisms:leaky --epsilon nan", "epsilon must be a finite number"),
        ("mechanisms:leaky --epsilon 1 --delta 1", "delta must lie in"),
        ("mechanisms:leaky --epsilon 1 --confidence 95", "confidence must lie in"),
        ("mechanisms:leaky --epsilon 1 --workers 0", "workers must be at least 1"),
        ("mechanisms:leaky --epsilon 1 --domain mechanisms:leaky", "domain"),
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
