"""No check can disturb another, and no report can replace an input."""

import os
from pathlib import Path

import pytest

from dpcheck.targets import isolation

RELEASE = "import settings\ndef f(x, rng): return x[0] + rng.laplace(0, settings.SCALE)"
TRACE = "[[trace]]\ntarget = '{}'\nepsilon = 1\nsamples = 200\ndomain = 'vectors(1)'\n"
UNRULY = """
import os, signal, time
def is_deaf(x):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGALRM])
    time.sleep(600)
def exits(x): os._exit(0)
def crashes(x):
    signal.signal(signal.SIGSEGV, signal.SIG_DFL)
    signal.raise_signal(signal.SIGSEGV)
def wanders(x, rng):
    os.chdir(os.path.dirname(__file__) + "/eu")
    return x[0] + rng.laplace()
"""


@pytest.fixture(autouse=True)
def regions(project):
    for region, scale in ("eu", 1), ("us", 0.1):
        Path(region).mkdir()
        Path(region, "release.py").write_text(RELEASE)
        Path(region, "settings.py").write_text(f"SCALE = {scale}")
    Path("unruly.py").write_text(UNRULY)


def checked(run, verdicts):
    Path("dpcheck.toml").write_text("".join(map(TRACE.format, verdicts)))
    result = run("check", "--seed", "1")
    assert [check["verdict"] for check in result.report["checks"]] == list(verdicts.values())
    return result


def test_modules_deaths_and_folders_stay_with_their_check(run):
    verdicts = {
        "eu/release.py:f": "accounted",
        "unruly:exits": "error",
        "unruly:crashes": "error",
        "unruly:wanders": "accounted",
        "us/release.py:f": "unaccounted",
    }
    result = checked(run, verdicts)
    assert (result.exit_code, os.path.exists("eu/report.json")) == (2, False)
    assert "SIGSEGV" in result.report["checks"][2]["evidence"]


def test_a_call_that_hears_no_signal_is_killed_and_gets_a_row(run):
    words = "trace unruly:is_deaf --epsilon 1 --domain vectors(1) --seconds 1"
    result = run(*words.split())
    assert (result.exit_code, result.report["checks"][0]["verdict"]) == (3, "inconclusive")


def test_also_without_fork(run, monkeypatch):
    monkeypatch.setattr(isolation, "may_fork", lambda: False)
    monkeypatch.delattr(os, "fork")
    checked(run, {"unruly:exits": "error", "us/release.py:f": "unaccounted"})


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
@pytest.mark.parametrize("path", ["eu/release.py", "us/../checks.toml", "rows.csv", "report.json"])
def test_no_report_replaces_an_input_or_another_report(run, path, link):
    Path("checks.toml").write_text(TRACE.format("eu/release.py:f") + "args = {file = 'rows.csv'}")
    Path("rows.csv").write_text("1")
    Path("report.json").write_text("{}")
    before = Path(path).read_text()
    if link:
        link(path, "link.md")
    result = run("check", "--config", "checks.toml", "--markdown", "link.md" if link else path)
    assert (result.exit_code, Path(path).read_text()) == (2, before)
    assert "an input of this run" in result.stderr or "the same path" in result.stderr


@pytest.mark.parametrize("path", ["eu/settings.py", "pyproject.toml", ".dpcheck/witnesses/a.json"])
def test_nor_a_file_that_other_runs_read(run, path):
    Path(".dpcheck/witnesses").mkdir(parents=True)
    Path(path).write_text("")
    os.symlink(path, "link.md")
    words = "trace eu/release.py:f --epsilon 1 --domain vectors(1) --markdown link.md"
    result = run(*words.split())
    assert (result.exit_code, Path(path).read_text()) == (2, "")
    assert "write the report somewhere else" in result.stderr


def test_the_page_sets_code_as_code_in_rows_from_another_process(run):
    words = "trace us/release.py:f --epsilon 1 --domain vectors(1) --html report.html"
    run(*words.split())
    page = Path("report.html").read_text()
    assert ("<code>verify</code>" in page, "`" in page) == (True, False)
