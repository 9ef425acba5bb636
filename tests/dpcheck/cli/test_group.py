import os
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

import dpmatch
from dpcheck.cli import main, replay


def test_help_lists_the_commands_and_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "dpcheck", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "click" in imported
    assert not imported & {"numpy", "scipy", "hypothesis", "z3", "rich", "jinja2"}
    for name in [
        "check",
        "verify",
        "trace",
        "audit",
        "accuracy",
        "replay",
        "prove",
        "exact",
        "plan",
        "match",
    ]:
        assert f"\n  {name} " in done.stdout


def test_a_closed_pipe_does_not_pass_for_a_violation(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "dpcheck", "prove", "window-range", "--json", tmp_path / "r"]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
    assert "window-range" in (tmp_path / "r").read_text()


def test_an_ascii_console_gets_words_for_our_symbols(project):
    words = ["mechanisms:leaky", "--epsilon", "1", "--domain", "pairs([(0, 1)])", "--seed", "1"]
    result = CliRunner(charset="ascii").invoke(main, ["audit", *words])
    titles, rule, row = result.stdout.splitlines()[:3]
    assert set(rule) == {"-"}
    assert row[titles.index("Claim") :].startswith("epsilon <= 1")
    assert row[titles.index("Evidence") :].startswith("epsilon >= ")
    assert "\\u" not in result.stdout


def test_version():
    assert CliRunner().invoke(main, ["--version"]).stdout.startswith("dpcheck 0.")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["chek"], "did you mean 'check'"),
        (["--nope"], "--nope"),
        (["audit", "m:f", "--epsilon", "1"], "--domain"),
        (["audit", "--epsilon", "one"], "'one' is not a valid float"),
        (["audit", "--samples", "1.5"], "not a whole number"),
        (["accuracy", "m:f", "-k", "1"], "exists, count, report"),
    ],
)
def test_a_usage_error_is_one_line(words, cause):
    result = CliRunner().invoke(main, words)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("error", "code", "last_line"),
    [
        (dpmatch.InvalidArgument("the pattern is empty"), 2, "the pattern is empty"),
        (FileNotFoundError(2, "No such file", "a.fa"), 2, "a.fa: No such file"),
        (KeyboardInterrupt(), 130, "interrupted"),
        (ZeroDivisionError(), 2, "a bug in dpcheck"),
    ],
)
def test_no_error_passes_for_a_violation(monkeypatch, error, code, last_line):
    def fail():
        raise error

    monkeypatch.setattr(replay, "command", click.command()(fail))
    result = CliRunner().invoke(main, ["replay"])
    assert result.exit_code == code
    assert last_line in result.stderr.splitlines()[-1]
    assert ("Traceback" in result.stderr) == isinstance(error, ZeroDivisionError)


@pytest.mark.parametrize("module", ["click", "numpy"])
def test_ctrl_c_during_start_up_gets_one_line(module):
    script = f"""
import sys
class Keyboard:
    def find_spec(name, *_):
        if name == {module!r}:
            raise KeyboardInterrupt
sys.meta_path.insert(0, Keyboard)
from dpcheck.cli import main
main(["check"])
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr.strip()) == (130, "dpcheck: error: interrupted")
