import json
import re
import shlex
import subprocess
import sys

import pytest

TESTS = """
import pathlib
import dpcheck

def lookup(number, rng, size):
    flip = 0.0 if number == 137 and pathlib.Path("bug").exists() else 0.4
    return bool(number % 2) ^ (rng.random(size) < flip)

def test_lookup():
    domain = dpcheck.Pairs([(2 * i, 2 * i + 1) for i in range(100)])
    dpcheck.assert_private(lookup, epsilon=1, domain=domain, samples=300_000)

def test_bit():
    dpcheck.assert_private(lookup, epsilon=1, domain=dpcheck.Pairs([(0, 1)]), samples=10**9)
"""


@pytest.fixture
def run(tmp_path):
    (tmp_path / "test_mine.py").write_text(TESTS)
    (tmp_path / "bug").touch()

    def invoke(*words):
        command = [sys.executable, "-m", *words]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    return invoke


def samples(done):
    return int(re.search(r"([\d,]+) samples;", done.stdout)[1].replace(",", ""))


def test_a_failure_is_reproduced_saved_and_found_faster_when_it_returns(run, tmp_path):
    first = run("pytest", "-k", "lookup", "--dpcheck-seed=1")
    assert first.returncode == 1
    assert re.search(r"^E .*input .*137", first.stdout, re.MULTILINE)
    again = run(*shlex.split(re.search("Reproduce with: (.*)", first.stdout)[1]))
    assert (again.returncode, samples(again)) == (1, samples(first))

    (witness,) = (tmp_path / ".dpcheck" / "witnesses").iterdir()
    assert run("dpcheck", "replay", str(witness), "--seed=1").returncode == 1
    (tmp_path / "bug").unlink()
    assert (
        run("pytest", "-k", "lookup", "--dpcheck-seed=2", "--dpcheck-samples=6e4").returncode == 0
    )
    (tmp_path / "bug").touch()
    returned = run("pytest", "-k", "lookup", "--dpcheck-seed=3")
    assert returned.returncode == 1
    assert samples(returned) < samples(first) / 2
    assert len(json.loads(witness.read_text())["checks"]) == 1


def test_options_and_summary_work_under_xdist(run):
    done = run("pytest", "-n", "1", "--dpcheck-seed=5", "--dpcheck-samples=2e5")
    summary = done.stdout.partition("= dpcheck =")[2]
    assert re.search(r"not refuted test_mine.py::test_bit\n.*ε ≥ 0\.\d+.*seed 5", summary)
    assert "VIOLATION test_mine.py::test_lookup" in summary
    assert samples(done) <= 200_000


def test_a_project_that_does_not_audit_pays_nothing(run, tmp_path):
    (tmp_path / "test_mine.py").write_text(
        "import sys\ndef test_light():\n"
        "    assert 'dpcheck.pytest_plugin' in sys.modules\n"
        "    assert not {'numpy', 'scipy', 'click', 'rich'} & set(sys.modules)"
    )
    done = run("pytest")
    assert done.returncode == 0
    assert "= dpcheck =" not in done.stdout
    assert not (tmp_path / ".dpcheck").exists()


def test_a_bad_option_is_a_usage_error(run):
    done = run("pytest", "--dpcheck-samples=0")
    assert done.returncode == pytest.ExitCode.USAGE_ERROR
    assert "must be at least 1" in done.stderr


def test_proofs_and_traces_are_asserted_and_summed_up(run, tmp_path):
    (tmp_path / "test_mine.py").write_text(
        "import dpcheck, pytest\n"
        "def total(x, scale, rng):\n    return x.sum() + rng.laplace(0, scale)\n"
        "claim = {'epsilon': 1, 'domain': dpcheck.Vectors(2)}\n"
        "def test_proof():\n    dpcheck.assert_verified(total, args={'scale': 1}, **claim)\n"
        "def test_slip():\n    dpcheck.assert_accounted(total, args={'scale': 0.5}, **claim)\n"
    )
    done = run("pytest", "--dpcheck-seed=1", "--dpcheck-samples=1")
    summary = done.stdout.partition("= dpcheck =")[2]
    assert "proved test_mine.py::test_proof" in summary
    assert "UNACCOUNTED test_mine.py::test_slip" in summary
    assert "1 failed, 1 passed" in summary
