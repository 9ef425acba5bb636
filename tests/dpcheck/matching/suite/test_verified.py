import pytest

from dpcheck.matching.suite import verified
from dpcheck.project.run import run_tasks
from dpcheck.project.targets import chosen_target
from dpcheck.reports.check import Check

TASKS = {task.name.removeprefix("Algorithm 1's source"): task for task in verified.tasks()}


def row(name):
    (check,) = run_tasks([TASKS[name]], seed=1).checks
    return check


def test_the_shipped_noise_is_proved_for_every_length():
    check = row(", geometric noise")
    assert (check.status, check.result.scope) == ("pass", "unbounded")


def test_a_slip_is_caught_and_named_for_replay():
    check = row(" with no query noise")
    assert (check.status, check.label) == ("pass", "caught")
    _, target = chosen_target(check.details["target"]["function"], None)
    assert target.load() is verified.mechanisms.no_query_noise


def test_a_bounded_proof_is_no_pass():
    bounded = Check("name", "verify", "proved", "pass", "", "", {"scope": "length 8"})
    assert verified._proof(bounded).status == "inconclusive"


def test_a_slip_that_no_longer_fits_the_source_is_an_error(monkeypatch):
    monkeypatch.setitem(verified.SLIPS, "stale", ("no such text", ""))
    with pytest.raises(AssertionError, match="no such text"):
        verified._edited("stale")
