import pytest

from dpcheck.matching.suite import verified
from dpcheck.project.run import run_tasks
from dpcheck.project.targets import chosen_target
from dpcheck.reports.check import Check

TASKS = {
    task.name.removeprefix("Algorithm ").replace("'s source", ""): task for task in verified.tasks()
}


def row(name):
    (check,) = run_tasks([TASKS[name]], seed=1).checks
    return check


def test_the_shipped_noise_is_proved_for_every_length():
    check = row("1, geometric noise")
    assert (check.status, check.result.scope) == ("pass", "unbounded")


def test_a_slip_is_caught_and_named_for_replay():
    check = row("1 with no query noise")
    assert (check.status, check.label) == ("pass", "caught")
    _, target = chosen_target(check.details["target"]["function"], None)
    assert target.load() is verified.mechanisms.no_query_noise


@pytest.mark.parametrize(("algorithm", "argument"), [(2, "period"), (3, "cap")])
def test_blocks_are_proved_for_every_text_and_pattern(algorithm, argument):
    check = row(f"{algorithm}, geometric noise")
    assert (check.status, check.result.scope, check.result.every_budget) == (
        "pass",
        "unbounded",
        True,
    )
    assert f"every `pattern`, every `threshold`, every `{argument}`" in check.result.reason


@pytest.mark.parametrize(
    "name",
    [
        "2 with blocks one symbol too long",
        "3 with a budget not split by the cap",
        "3 with restarts that run past the block",
    ],
)
def test_a_slip_in_the_blocks_loses_the_proof(name):
    check = row(name)
    assert (check.status, check.verdict, check.result.verdict) == ("pass", "overspent", "unknown")


def test_a_proof_lost_for_another_cause_is_a_miss():
    late = Check("name", "verify", "unknown", "inconclusive", "", "Time ran out")
    assert verified._lost_proof(late).label == "MISSED"


def test_a_bounded_proof_is_no_pass():
    bounded = Check("name", "verify", "proved", "pass", "", "", {"scope": "length 8"})
    assert verified._proof(bounded).status == "inconclusive"


def test_a_slip_that_no_longer_fits_the_source_is_an_error(monkeypatch):
    monkeypatch.setitem(verified.SLIPS, "stale", ("no such text", ""))
    with pytest.raises(AssertionError, match="no such text"):
        verified._edited(1, "stale")
