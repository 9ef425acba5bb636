"""Edits to dpmatch's real source that spend more than the plan states must fail their row."""

import inspect
import textwrap
from dataclasses import replace

import pytest

from dpcheck.matching.filesearch.planning import Planner, joins_strands
from dpcheck.matching.suite import budgets
from dpcheck.project.run import run_tasks
from dpmatch import api, calibrated, mechanisms, methods, paper, periods
from dpmatch.scan import Scan

SETTINGS = {setting.name.removeprefix("budget: "): setting for setting in budgets.SETTINGS}
MORE = "1.5 * {}"
LESS = "{} / 1.5"


def edit(monkeypatch, function, place, change):
    """`place` is a piece of the function's source, with « » around what `change` wraps."""
    source = textwrap.dedent(inspect.getsource(function))
    before, old, after = place.replace("»", "«").split("«")
    assert source.count(before + old + after) == 1
    names = dict(function.__globals__)
    exec(source.replace(before + old + after, before + change.format(old) + after), names)
    edited = names[function.__name__]
    monkeypatch.setattr(function, "__code__", getattr(edited, "__func__", edited).__code__)


def test_every_algorithm_spends_just_what_it_states():
    (task,) = budgets.tasks()
    checks = run_tasks([task]).checks
    assert [(check.name, check.verdict) for check in checks] == [
        (name, "confirmed") for name in task.rows
    ]


@pytest.mark.parametrize(
    ("row", "function", "place", "change"),
    [
        ("paper, existence", paper._existence, "log), «epsilon», question", "log"),
        ("paper, existence", paper._existence, "log), «epsilon», question", MORE),
        ("paper, periodic", paper._periodic, "«question.epsilon»", MORE),
        ("paper, nearly_periodic", paper._periodic, "«question.epsilon»", MORE),
        ("paper, counting", paper._counting, "cap, «epsilon», question", MORE),
        ("paper, small_k", paper._counting, "cap, «epsilon», question", MORE),
        ("scan", calibrated.scan_plan, "threshold, «question.epsilon»", MORE),
        ("exponential", calibrated.exponential_plan, "threshold, «question.epsilon»", MORE),
        ("all-matches", calibrated._locating_plan, "threshold, «question.epsilon»", MORE),
        ("each-match", mechanisms.Disjoint.mark_stretches, "«self.scale()»", LESS),
        ("each-match", mechanisms.Disjoint.spacing, "«self.m»", "{} - 1"),
        ("clipped", calibrated.clipped_plan, "cap, «epsilon»)", MORE),
        ("clipped, near repeats", calibrated.clipped_plan, "cap(«ceiling»)", "k"),
        ("clipped, sets", periods._sets_that_meet, "rfft(«meets»", "own"),
        ("scan", mechanisms.Existence.scan, "«self.epsilon»", MORE),
        ("scan", Scan.private.__func__, "Fraction(«epsilon»)", MORE),
        ("scan", Scan.noisy_distances, "«self.query_scale»", LESS),
        ("scan", Scan.noisy_thresholds, "«self.threshold_scale»", LESS),
        ("paper, periodic", mechanisms.Periodic.scan, "«self.epsilon»", MORE),
        ("paper, periodic", mechanisms.Periodic.stride, "«self.m»", "{} * 2 // 3"),
        ("paper, counting", mechanisms.Counting.scan, "«self.epsilon»", MORE),
        ("paper, counting", mechanisms.Counting.mark, "«self.cap»", "{} * 3 // 2"),
        ("clipped", mechanisms.Clipped.scale, "«self.epsilon»", MORE),
        ("clipped", mechanisms.Clipped.mark, "margin, «self.scale()»", LESS),
        ("clipped", mechanisms.Clipped.mark, "geometric(«self.scale()»", LESS),
        ("exponential", mechanisms.Exponential.scale, "«self.epsilon»", MORE),
        ("exponential", mechanisms.Exponential.mark_stretches, "«self.scale()»", LESS),
        ("scan", api._run, "k, «epsilon», beta", MORE),
        ("paper, existence", api.below_threshold, "arguments.epsilon(«epsilon»)", MORE),
        ("scan", Planner._plan, "«whole.epsilon» /", MORE),
        ("clipped", joins_strands, "mechanism, «Exponential»", "object"),
        ("paper, periodic", joins_strands, "mechanism, «Exponential»", "object"),
        ("paper, counting", joins_strands, "mechanism, «Exponential»", "object"),
        (
            "paper, trivial",
            mechanisms.Trivial.measure,
            "return «np»",
            "hamming(text, pattern) + np",
        ),
    ],
    ids=lambda value: getattr(value, "__qualname__", value),
)
def test_a_slip_overspends(monkeypatch, row, function, place, change):
    edit(monkeypatch, function, place, change)
    check = budgets.budget_row(SETTINGS[row])
    assert (check.verdict, check.status) == ("overspent", "fail")


def test_a_row_with_budget_to_spare_does_not_pass(monkeypatch):
    edit(monkeypatch, mechanisms.Existence.scan, "«self.epsilon»", LESS)
    assert budgets.budget_row(SETTINGS["scan"]).status == "inconclusive"


def test_a_row_that_runs_nothing_fails():
    check = budgets.budget_row(replace(SETTINGS["paper, periodic"], pattern="ACGT"))
    assert (check.verdict, check.status) == ("not_reached", "fail")


def test_a_mechanism_without_a_rule_fails(monkeypatch):
    monkeypatch.setattr(calibrated, "Existence", type("Novel", (mechanisms.Existence,), {}))
    assert budgets.budget_row(SETTINGS["scan"]).status == "fail"


def test_a_new_method_or_algorithm_without_a_row_fails(monkeypatch):
    monkeypatch.setitem(methods._PLANNERS, "novel", calibrated.scan_plan)
    monkeypatch.setattr(methods, "METHODS", (*methods.METHODS, "novel"))
    edit(monkeypatch, paper._existence, '"«existence»"', "other")
    check = budgets.coverage_row()
    assert (check.status, check.evidence) == ("fail", "no row for paper (other), novel")
