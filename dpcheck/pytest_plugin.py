"""Options, saved witnesses and a summary for dpcheck's assertions.

pytest loads this wherever dpcheck is installed, so it imports nothing heavy and leaves no trace
until a test makes one of them.
"""

from __future__ import annotations

import os
from argparse import ArgumentTypeError
from collections.abc import Callable, Generator
from typing import Any

import pytest

from dpcheck import validation
from dpcheck.project import running_test
from dpcheck.reports.text import one_line

_COLOURS = {"pass": "green", "fail": "red"}


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("dpcheck", "differential privacy audits")
    group.addoption(
        "--dpcheck-seed",
        type=_checked(lambda text: validation.whole("the seed", int(text), least=0)),
        metavar="N",
        help="the seed of every audit",
    )
    group.addoption(
        "--dpcheck-samples",
        type=_checked(lambda text: validation.whole("the budget", float(text))),
        metavar="N",
        help="the most outputs that an audit may draw",
    )
    group.addoption(
        "--dpcheck-seconds",
        type=_checked(lambda text: validation.positive("the budget", float(text))),
        metavar="S",
        help="the longest that an audit may take",
    )
    group.addoption(
        "--dpcheck-witnesses",
        default=running_test.WITNESS_FOLDER,
        metavar="FOLDER",
        help="where witnesses are saved, from the rootdir, or 'off' (default: %(default)s)",
    )


def _checked(parse: Callable[[str], float]) -> Callable[[str], float]:
    def number(text: str) -> float:
        try:
            return parse(text)
        except ValueError as error:
            raise ArgumentTypeError(str(error)) from None

    return number


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_protocol(item: pytest.Item) -> Generator[None, Any, None]:
    config = item.config
    given = {name: config.getoption(f"dpcheck_{name}") for name in ("seed", "samples", "seconds")}
    folder = config.getoption("dpcheck_witnesses")
    test = running_test.RunningTest(
        name=item.nodeid,
        address=lambda: _address(item),
        root=config.rootpath,
        overrides={name: value for name, value in given.items() if value is not None},
        witness_folder=None if folder == "off" else config.rootpath / folder,
    )
    running_test.stack.append(test)
    yield
    running_test.stack.pop()


def _address(item: pytest.Item) -> str:
    """A node's id starts at the rootdir; a command starts where pytest was called."""
    file = os.path.relpath(item.path, item.config.invocation_params.dir)
    return "".join((file, *item.nodeid.partition("::")[1:]))


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport() -> Generator[None, Any, None]:
    outcome = yield
    if running_test.stack and (rows := running_test.stack[-1].unreported):
        # A report's attributes travel from xdist's workers to the process that prints.
        outcome.get_result().dpcheck_audits = rows.copy()
        rows.clear()


def pytest_terminal_summary(terminalreporter: Any) -> None:
    reports = (report for group in terminalreporter.stats.values() for report in group)
    rows = [row for report in reports for row in getattr(report, "dpcheck_audits", ())]
    if rows:
        terminalreporter.section("dpcheck")
    for row in sorted(rows, key=lambda row: row["name"]):
        terminalreporter.write(row["label"], **{_COLOURS.get(row["status"], "yellow"): True})
        terminalreporter.line(f" {one_line(row['name'])}")
        terminalreporter.line(f"    claim {row['claim']}; {row['evidence']}; seed {row['seed']}")
        if row["warnings"]:
            terminalreporter.line(f"    {one_line(row['warnings'])}", yellow=True)
