"""What was written against a release, or stored by one, still works.

Each folder here is frozen at its release: the interface, the manual's examples, and stored files.
"""

import json
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from dpcheck.cli import main
from dpcheck.data import LAMBDA_PATH
from dpcheck.targets import isolation

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/interface.json"))
EXAMPLES = sorted(HERE.glob("*/examples/*.txt"))
LEDGERS = sorted(HERE.glob("*/stored/*.ledger"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request):
    return request.param


@pytest.fixture
def project(release, tmp_path, monkeypatch):
    shutil.copytree(release / "stored", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    # pytest's own threads would make every check start a new interpreter.
    monkeypatch.setattr(isolation, "may_fork", lambda: True)
    monkeypatch.setattr(isolation, "has_other_threads", lambda: False)
    yield tmp_path
    sys.modules.pop("mechanisms", None)


def verdicts(*words):
    result = CliRunner().invoke(main, [*words, "--json", "-"])
    assert result.exit_code == 1, result.output
    return {check["name"]: check["verdict"] for check in json.loads(result.stdout)["checks"]}


def stored_verdicts(path, *, with_witness=False):
    checks = json.loads(path.read_text())["checks"]
    return {c["name"]: c["verdict"] for c in checks if c.get("witness") or not with_witness}


def test_every_name_flag_and_parameter_is_still_there(release):
    then = json.loads((release / "interface.json").read_text())
    now = runpy.run_path(HERE / "interface.py")["interface"]()
    for owner, names in then["names"].items():
        assert set(names) <= set(now["names"][owner]), owner
    for owner, old in then["parameters"].items():
        new = now["parameters"][owner]
        for name, form in old.items():
            became_optional = form.endswith("required") and new[name].split()[0] == form.split()[0]
            assert new[name] == form or became_optional, (owner, name)
        assert not [name for name in new.keys() - old if new[name].endswith("required")], owner


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda p: f"{p.parents[1].name}-{p.stem}")
def test_the_examples_of_its_manual_run(example, tmp_path, monkeypatch):
    script = shutil.copy(example, tmp_path / "example.py")
    monkeypatch.chdir(tmp_path)
    source = example.read_bytes()
    if b"def test_" not in source and b"workers" not in source:
        runpy.run_path(str(script), run_name="__main__")  # It needs no interpreter of its own.
        return
    runner = ["-m", "pytest", "--dpcheck-seed", "0"] if b"def test_" in source else []
    done = subprocess.run([sys.executable, *runner, "example.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_its_configuration_gives_the_same_verdicts(project):
    assert verdicts("check") == stored_verdicts(project / "report.json")


def test_its_reports_and_witnesses_convict_again(project):
    for path in [project / "report.json", *project.glob("witnesses/*.json")]:
        stored = stored_verdicts(path, with_witness=True)
        assert verdicts("replay", str(path), "--seed", "2") == stored


@pytest.mark.parametrize("ledger", LEDGERS, ids=lambda p: p.parents[1].name)
def test_its_ledger_keeps_its_charges_and_takes_another(ledger, tmp_path):
    copy = Path(shutil.copy(ledger, tmp_path))
    search = ["match", str(LAMBDA_PATH), "--pattern", "ACGT" * 50, "--query", "exists", "-k", "1"]
    result = CliRunner().invoke(main, [*search, "--epsilon", "2", "--ledger", str(copy)])
    assert result.exit_code == 0, result.output
    before, after = (json.loads(path.read_text())["charges"] for path in (ledger, copy))
    assert after == [*before, "2"]
