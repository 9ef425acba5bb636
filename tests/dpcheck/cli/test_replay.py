import json
import shlex
import sys
from pathlib import Path

import pytest

from dpcheck.cli import replay

FORMAT_1 = Path(__file__).with_name("report-format-1.json")
ECHO = """
import json, pathlib, sys
pathlib.Path("ran").touch()
for line in sys.stdin:
    request = json.loads(line)
    print(json.dumps({"outputs": [bool(request["input"])] * request["size"]}), flush=True)
"""


@pytest.fixture
def saved(project):
    """Writes the fixture's privacy violation, with some fields changed, to `old.json`."""

    def write(**changes):
        report = json.loads(FORMAT_1.read_text())
        report["checks"] = [report["checks"][0] | changes]
        Path("old.json").write_text(json.dumps(report))
        return "old.json"

    return write


def test_the_violations_in_a_report_of_format_1_are_found_again(run):
    result = run("replay", str(FORMAT_1), "--seed", "2")
    assert result.exit_code == 1
    assert [check["verdict"] for check in result.report["checks"]] == ["violation", "violated"]


def test_a_report_made_in_a_subfolder_is_replayed_from_the_top(run, project, monkeypatch):
    (project / "src").mkdir()
    (project / "mechanisms.py").rename(project / "src" / "mechanisms.py")
    monkeypatch.chdir("src")
    words = ("mechanisms:leaky", "--epsilon", "1", "--domain", "pairs([(0, 1)])", "--seed", "1")
    run("audit", *words, report="../old.json")
    monkeypatch.chdir(project)
    assert run("replay", "old.json", "--seed", "2").exit_code == 1


def test_a_mended_target_passes(run, saved):
    result = run("replay", saved(), "mechanisms:private", "--samples", "5000", "--seed", "2")
    (check,) = result.report["checks"]
    assert (check["name"], check["verdict"]) == ("mechanisms:private", "not_refuted")
    assert result.exit_code == 0


def test_a_witness_of_the_users_own_class_is_replayed(run):
    words = ("mechanisms:age", "--epsilon", "1", "--domain", "mechanisms:PEOPLE", "--seed", "1")
    assert run("audit", *words, report="old.json").exit_code == 1
    assert "mechanisms" not in sys.modules
    assert run("replay", "old.json", "--seed", "2").exit_code == 1


def test_a_stored_command_runs_only_when_allowed(run, saved, monkeypatch):
    Path("echo.py").write_text(ECHO)
    report = saved(target={"command": shlex.join([sys.executable, "echo.py"])})
    refused = run("replay", report)
    assert refused.exit_code == 2
    assert "echo.py" in refused.stderr
    monkeypatch.setattr(replay, "_can_ask", lambda: True)
    monkeypatch.setattr("click.confirm", lambda *_, **__: False)
    assert "not confirmed" in run("replay", report).stderr
    assert not Path("ran").exists()
    assert run("replay", report, "--trust", "--seed", "2").exit_code == 1


@pytest.mark.parametrize("function", ["math:floor", "own:floor", "own:math.floor", "numpy:floor"])
def test_a_stored_function_that_is_not_the_users_own_needs_trust(run, saved, function):
    Path("own.py").write_text("import math\nfrom math import floor\nopen('ran', 'w').close()")
    result = run("replay", saved(target={"function": function}))
    assert result.exit_code == 2
    assert "--trust" in result.stderr
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("from pk.core import leak as bad", 1),
        ("from .core import bad", 1),
        ("from .core import *", 1),
        ("from .core import floor as bad", 2),
        ("from .core import bad\nfrom math import floor as bad", 2),
        ("from .core import *\nfrom math import *", 2),
        ("from pk import bad", 2),
    ],
)
def test_a_function_that_a_package_passes_on_is_own_code_if_its_source_is(run, saved, line, code):
    Path("pk").mkdir()
    Path("pk/core.py").write_text("from math import floor\ndef bad(x): return bool(x)\nleak = bad")
    Path("pk/__init__.py").write_text(line)
    result = run("replay", saved(target={"function": "pk:bad"}), "--seed", "2")
    assert (result.exit_code, "--trust" in result.stderr) == (code, code == 2)


def test_the_bundled_suite_needs_no_trust(run):
    assert (
        run("check", "--only", "lost last block", "--seed", "1", report="old.json").exit_code == 0
    )
    assert run("replay", "old.json", "--seed", "2").exit_code == 1


def test_a_file_outside_the_project_needs_trust(run, saved, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    (elsewhere / "other.py").write_text("def f(x): return x")
    result = run("replay", saved(target={"function": "other:f", "folder": str(elsewhere)}))
    assert "--trust" in result.stderr


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"witness": None}, "no witness"),
        ({"witness": {"pair": [0]}}, "witness is damaged"),
        ({"epsilon": "one"}, "the stored epsilon"),
        ({"target": None}, "names no target"),
        ({"target": {"function": "moved:f"}}, "cannot import moved"),
        ({"name": 1}, "check 1 lacks a name"),
    ],
)
def test_a_damaged_check_is_one_line(run, saved, changes, cause):
    result = run("replay", saved(**changes))
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert cause in result.stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"format": 99, "checks": []}', "has format 99"),
        ('{"format": 1, "checks": [', "damaged"),
        ('{"format": 1, "matches": []}', "not a report of checks"),
        ("[" * 100_000, "damaged"),
        ('{"format": 1.0, "checks": []}', "rewritten its numbers"),
        ("\n", "it is empty"),
    ],
    ids=["newer", "cut short", "other", "deep", "rewritten", "empty"],
)
def test_an_unreadable_report_is_one_line(run, text, cause):
    Path("old.json").write_text(text)
    result = run("replay", "old.json")
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert cause in result.stderr


def test_the_report_under_replay_is_not_overwritten(run, saved):
    result = run("replay", saved(), report="old.json")
    assert (result.exit_code, result.report["seed"]) == (
        2,
        json.loads(FORMAT_1.read_text())["seed"],
    )
