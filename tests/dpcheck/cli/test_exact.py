import json
import math
import shlex

import pytest
from click.testing import CliRunner

from dpcheck.cli import main
from dpcheck.matching.suite.exact import PLANTED, SHIPPED


def run(line, *more):
    return CliRunner().invoke(main, ["exact", *shlex.split(line), *more])


@pytest.fixture
def rows(tmp_path):
    def exit_code_and_rows(line):
        result = run(line, "--json", str(tmp_path / "report.json"))
        return result.exit_code, json.loads((tmp_path / "report.json").read_text())["checks"]

    return exit_code_and_rows


def test_by_default_every_algorithm_is_tried(rows):
    code, checks = rows("--epsilon 2 --max-text 4")
    assert (code, len(checks)) == (0, len(SHIPPED))
    for check in checks:
        assert 0 < check["true_epsilon"] <= 2 + check["numerical_error"]
        assert check["unused"] == pytest.approx(1 - check["true_epsilon"] / 2)


def test_a_planted_bug_is_a_violation_with_its_pair():
    result = run("no-query-noise --max-text 2")
    assert result.exit_code == 1
    assert "true ε = inf" in result.stdout
    assert "0 on 'aa'" in result.stdout


def test_a_text_gets_its_distribution(rows):
    code, (check,) = rows("--text abaabbab --pattern abb --threshold 1 --noise laplace")
    chances = {row["output"]: math.exp(row["log_probability"]) for row in check["outputs"]}
    assert (code, check["pairs"]) == (0, 16)
    assert chances[None] == pytest.approx(0.083516, abs=1e-6)


def test_a_given_pair(rows):
    pair = f"--text {'a' * 15} --other {'a' * 7}b{'a' * 7} --pattern baaaaaaa"
    code, (check,) = rows(f"half-query-noise {pair} --threshold 4 --noise laplace")
    assert (code, round(check["true_epsilon"], 3)) == (1, 1.425)


def test_alpha_stands_beside_the_papers_and_the_lower_bound(rows):
    code, (paper, scan, exponential) = rows("-n 1e6 -m 1000 -k 10")
    assert (code, paper["alpha"], scan["paper_alpha"], paper["lower_bound"]) == (0, 280, 280, 9)
    assert 9 < exponential["true_alpha"] == exponential["alpha"] < scan["true_alpha"]
    assert scan["true_alpha"] <= scan["alpha"] < paper["true_alpha"] < 280
    assert run("existence -n 48502 -m 200 -k 5").exit_code == 3
    assert run("clipped -k 0 --epsilon 20 --text acgtagctagcatcg --pattern agctagca").exit_code == 0


def test_the_help_names_every_algorithm():
    words = "".join(run("--help").stdout.split())
    assert all(name in words for name in SHIPPED | PLANTED)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("--epsilon 0", "epsilon must be greater than 0"),
        ("--epsilon 1e60", "epsilon must lie between"),
        ("--epsilon 1e-80 -n 9 -m 3 -k 1", "epsilon must lie between"),
        ("--threshold nan", "threshold must be a finite"),
        ("--max-text 40", "must be at most 16"),
        ("existense", "did you mean 'existence'"),
        ("existence --period 2", "--period does not apply"),
        ("clipped --ceiling 0", "ceiling must be at least 1"),
        ("--text abab", "also needs --pattern and --threshold"),
        ("--text ab --pattern '' --threshold 1", "the pattern is empty"),
        ("--text ab --pattern aaa --threshold 1", "longer than the text"),
        ("--text ab --other ba --pattern a --threshold 1", "exactly one position"),
        ("scan --text ab --pattern a", "threshold that -k sets"),
        ("-k 1", "also needs -n and -m"),
        ("-k 1 -n 9 -m 3 --beta 1", "beta must lie in"),
        ("-k 1 -n 9 -m 3 --threshold 2", "--threshold does not apply"),
        ("periodic -k 1 -n 9 -m 3", "needs --text"),
        ("small-cap -k 1", "promises no accuracy"),
    ],
)
def test_bad_input_gets_one_line(line, cause):
    result = run(line)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert len(result.output.splitlines()) == 1
