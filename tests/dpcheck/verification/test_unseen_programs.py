"""The 40 programs of `benchmarks/verifier.py --unseen` get the verdicts of their labels.

They are proved and refuted in this process, on fewer samples, and without the replay.
"""

import runpy
from pathlib import Path

import pytest

from dpcheck.core.budget import Budget
from dpcheck.core.problem import Problem
from dpcheck.verification import refuting
from dpcheck.verification.integration import conviction
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.outcome import Failed, Proved
from dpcheck.verification.prover import prove
from dpcheck.verification.refuting import Refuter

FILES = sorted((Path(__file__).parents[3] / "benchmarks").glob("verifier_unseen_*.py"))
CASES = {case[0].__name__: case for file in FILES for case in runpy.run_path(str(file))["CASES"]}
ONE_LENGTH_ONLY = {"discounted_score"}
AMPLE_SECONDS = 600


def test_there_are_as_many_as_the_manual_says():
    assert (len(CASES), sum(case[1] for case in CASES.values())) == (40, 24)


@pytest.mark.parametrize("name", CASES)
def test_the_verdict_is_the_label(name, monkeypatch):
    monkeypatch.setattr(refuting, "_SHORT_AUDIT", 3_000)
    monkeypatch.setattr(conviction, "SAMPLES", 300)
    function, is_private, claim, domain, args = CASES[name]
    problem = Problem.checked(function, domain, args=args, seed=0, **claim)
    conjecture = Conjecture.of(problem)
    outcome = prove(conjecture, Budget())
    if is_private:
        assert isinstance(outcome, Proved)
        assert outcome.every_budget
        assert outcome.every_length == (name not in ONE_LENGTH_ONLY)
    else:
        assert isinstance(outcome, Failed)
        assert Refuter(problem, conjecture, Budget(seconds=AMPLE_SECONDS)).refute(outcome).witness
