import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

from dpcheck.project.run import Task
from dpcheck.reports.check import Check


def configure(*targets, top="seed = 1\nsamples = 1000"):
    audit = '[[audit]]\ntarget = "{}"\nepsilon = 1\ndomain = "pairs([(0, 1)])"\n'
    Path("dpcheck.toml").write_text("\n".join([top, *map(audit.format, targets)]))


def test_each_listed_audit_gets_a_row_whatever_happens_to_the_others(run):
    configure("nowhere:f", "mechanisms:leaky", "mechanisms:private", top="confidence = 0.96")
    with open("dpcheck.toml", "a") as file:
        file.write('[[accuracy]]\ntarget = "mechanisms:blind"\nquery = "exists"\n')
        file.write("k = 1\nalpha = 2\nm = 10\nn = 30\n")
    result = run("check", "--seed", "1", "--samples", "2000")
    checks = result.report["checks"]
    assert [c["verdict"] for c in checks] == ["error", "violation", "not_refuted", "violated"]
    assert [c["confidence"] for c in checks[1:]] == pytest.approx([0.99] * 3)
    assert result.exit_code == 1
    assert "cannot import nowhere" in result.stdout
    assert "[4/4]" in result.stderr

    alone = run("check", "--seed", "1", "--samples", "2000", "--only", "leaky")
    assert alone.report["checks"] == checks[1:2]


def test_a_warning_is_shown_beside_a_pass(run):
    configure("mechanisms:private", "mechanisms:halved")
    result = run("check", "--markdown", "r.md", "--html", "r.html")
    (warning,) = result.report["checks"][1]["warnings"]
    assert (result.exit_code, "0.1" in warning) == (0, True)
    for text in (result.stdout, *(Path(name).read_text() for name in ("r.md", "r.html"))):
        assert warning[:20] in text
    with open("dpcheck.toml", "a") as file:
        file.write("args = { epsilon = 4 }\n")
    assert run("check").exit_code == 1


def test_a_target_is_found_beside_the_configuration(run, project, monkeypatch):
    configure("mechanisms:private")
    (project / "docs").mkdir()
    monkeypatch.chdir(project / "docs")
    result = run("check")
    assert (result.exit_code, result.report["seed"]) == (0, 1)


def test_the_configuration_in_the_guide_passes(run):
    guide = (Path(__file__).parents[3] / "docs" / "ci.md").read_text(encoding="utf-8")
    for language, name in [("python", "release.py"), ("toml", "pyproject.toml")]:
        Path(name).write_text(re.search(f"```{language}\n(.*?)```", guide, re.DOTALL)[1])
    result = run("check", "--seed", "1")
    verdicts = [check["verdict"] for check in result.report["checks"]]
    assert verdicts == ["proved", "not_refuted"]


def test_selecting_nothing_is_an_error(run):
    configure("mechanisms:private")
    result = run("check", "--only", "mechanisms:privat3")
    assert result.exit_code == 2
    assert "did you mean 'mechanisms:private'" in result.stderr


def test_a_step_is_selected_by_one_of_its_rows(run, monkeypatch):
    def step(name, row):
        return Task(name, lambda *_: [Check(row, "proof", "proved", "pass", "", "")], rows=[row])

    steps = [step("lemmas", "gram-filter"), step("exact", "exact lemmas")]
    monkeypatch.setattr("dpcheck.matching.suite.bundled.tasks", lambda: steps)
    for text in ("gram-filter", "lemmas"):
        assert [c["name"] for c in run("check", "--only", text).report["checks"]] == ["gram-filter"]
    assert "did you mean 'gram-filter'" in run("check", "--only", "gram-fliter").stderr


def test_without_a_configuration_the_bundled_suite_runs(run, monkeypatch):
    row = Check("a lemma", "proof", "proved", "pass", "", "")
    monkeypatch.setattr(
        "dpcheck.matching.suite.bundled.tasks", lambda: [Task("t", lambda *_: [row])]
    )
    assert "a lemma" in run("check").stdout
    configure("mechanisms:private")
    assert "a lemma" in run("check", "--bundled").stdout


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_writes_what_is_known(project, stop):
    Path("slow.py").write_text(
        "import pathlib, time\ndef f(x):\n    pathlib.Path('started').touch()\n    time.sleep(60)"
    )
    configure("mechanisms:private", "slow:f", "mechanisms:leaky")
    with subprocess.Popen(
        [sys.executable, "-m", "dpcheck", "check", "--json", "report.json"],
        stdout=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A background job inherits an ignored SIGINT.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while not Path("started").exists() and process.poll() is None:
            time.sleep(0.02)
        os.killpg(process.pid, stop)
        table, _ = process.communicate(timeout=60)
    report = json.loads(Path("report.json").read_text())
    assert (process.returncode, report["interrupted"]) == (3, True)
    assert [c["verdict"] for c in report["checks"]] == ["not_refuted", "inconclusive", "not_run"]
    assert "Interrupted" in table
