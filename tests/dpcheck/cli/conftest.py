import json
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from dpcheck.cli import main
from dpcheck.targets import isolation

MECHANISMS = """
import dataclasses
import dpcheck

def leaky(bit, rng):
    print("chatter")
    return bool(bit) ^ (rng.random() < 0.02)

def private(bit, rng, size):
    return bool(bit) ^ (rng.random(size) < 0.4)

def tunable(bit, rng, flip, size=4):
    return [bool(bit) ^ (rng.random() < flip)] * size

def halved(bit, rng, epsilon=0.1):
    return bool(bit) ^ (rng.random() < 1 / (1 + 2.7**epsilon))

def constant(data):
    return 0

def broken(data):
    raise RuntimeError("out of order")

def blind(text, pattern, k):
    return None

@dataclasses.dataclass
class Person:
    age: int

def age(person):
    return person.age

PEOPLE = dpcheck.Pairs([(Person(1), Person(2))])
"""


@pytest.fixture
def project(tmp_path, monkeypatch):
    """A user's folder, made current, with `mechanisms.py` in it."""
    (tmp_path / ".git").mkdir()
    (tmp_path / "mechanisms.py").write_text(MECHANISMS)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    # pytest's own threads would make every check start a new interpreter.
    monkeypatch.setattr(isolation, "may_fork", lambda: True)
    monkeypatch.setattr(isolation, "has_other_threads", lambda: False)
    yield tmp_path
    sys.modules.pop("mechanisms", None)


@pytest.fixture
def run(project):
    """Runs a command line; `.report` of the result is its JSON report, if it wrote one."""

    def invoke(*words, report="report.json"):
        result = CliRunner().invoke(main, [*words, "--json", report])
        result.report = json.loads(Path(report).read_text()) if Path(report).exists() else None
        return result

    return invoke
