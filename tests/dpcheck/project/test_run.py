import pytest

from dpcheck import TargetError
from dpcheck.project.run import Task, run_tasks
from dpcheck.reports.check import Check
from dpcheck.reports.report import Report


def task(name, status="pass", raises=None):
    def run(seed, error, progress):
        if raises:
            raise raises
        return [Check(name, "privacy", "some", status, "", "", {"seed": seed, "error": error})]

    return Task(name, run)


def test_the_tasks_share_one_false_alarm_probability():
    report = run_tasks([task(name) for name in "abcd"], confidence=0.9)
    assert sum(check.details["error"] for check in report.checks) == pytest.approx(0.1)


def test_a_task_keeps_its_seed_when_others_are_added():
    few = run_tasks([task("a"), task("b")], seed=1).checks
    more = run_tasks([task("c"), task("a"), task("b")], seed=1).checks
    assert [c.details["seed"] for c in few] == [c.details["seed"] for c in more[1:]]
    assert len({check.details["seed"] for check in more}) == 3


def test_a_task_picked_out_runs_as_in_the_whole_run():
    tasks = [task("a"), task("b")]
    assert run_tasks(tasks, seed=1, only=tasks[1:]).checks == run_tasks(tasks, seed=1).checks[1:]


@pytest.mark.parametrize(
    "error", [TargetError("gone"), ZeroDivisionError("gone"), SystemExit("gone")]
)
def test_a_broken_task_does_not_lose_the_others(error):
    report = run_tasks([task("a"), task("b", raises=error), task("c")])
    assert [check.status for check in report.checks] == ["pass", "error", "pass"]
    assert "gone" in report.checks[1].evidence


def test_an_interrupt_keeps_what_is_known_and_lists_the_rest():
    report = run_tasks([task("a"), task("b", raises=KeyboardInterrupt), task("c")])
    assert [check.verdict for check in report.checks] == ["some", "not_run", "not_run"]
    assert report.interrupted
    assert report.exit_code == 3


@pytest.mark.parametrize(
    ("statuses", "code"),
    [
        (["pass", "pass"], 0),
        (["inconclusive", "error", "fail"], 1),
        (["pass", "inconclusive", "error"], 2),
        (["pass", "inconclusive"], 3),
        ([], 3),
    ],
)
def test_the_worst_row_sets_the_exit_code(statuses, code):
    checks = [Check("a", "privacy", "some", status, "", "") for status in statuses]
    assert Report(checks, 0, 0.9).exit_code == code


@pytest.mark.parametrize("verdict", ["inconclusive", "vacuous", "unknown"])
def test_an_undecided_check_cannot_pass(verdict):
    with pytest.raises(ValueError, match="cannot pass"):
        Check("a", "accuracy", verdict, "pass", "", "")
