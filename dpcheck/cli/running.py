"""From tasks to progress bars, a table, report files and an exit code."""

import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NoReturn

from dpcheck.cli.options import STANDARD_OUTPUT, ReportPaths
from dpcheck.cli.output import progress_steps, stdout_console, stdout_has_width, write_output
from dpcheck.errors import CallWarning, InvalidArgument, TargetError
from dpcheck.project.run import Task, run_tasks
from dpcheck.reports import table
from dpcheck.reports.report import Report

_RENDERERS = {"json": "json_file", "junit": "junit", "markdown": "markdown", "html": "page"}


def run_and_report(
    tasks: Sequence[Task],
    *,
    seed: int | None,
    reports: ReportPaths,
    confidence: float = 1 - 1e-6,
    settings: Mapping[str, Any] | None = None,
    only: Sequence[Task] | None = None,
    export: Callable[[Report], None] | None = None,
) -> NoReturn:
    """`export` writes a further file, once the reports and the table are out."""
    with (
        _termination_interrupts(),
        progress_steps(len(only or tasks)) as step,
        # The table shows these.
        warnings.catch_warnings(action="ignore", category=CallWarning),
    ):
        report = run_tasks(
            tasks,
            seed=seed,
            confidence=confidence,
            settings=settings,
            only=only,
            start=lambda task: step(task.name),
        )
    # Files first: a closed pipe must not lose them. Nor may a full disk lose the table.
    problems = _write(report, reports)
    if len(report.checks) == 1 and report.status == "error":
        raise TargetError(report.checks[0].explanation or report.checks[0].evidence)
    if STANDARD_OUTPUT not in reports.values():
        table.show(report, stdout_console(), wrap=stdout_has_width())
    if export:
        export(report)
    if problems:
        raise InvalidArgument("; ".join(problems))
    sys.exit(report.exit_code)


def _write(report: Report, reports: ReportPaths) -> list[str]:
    problems = []
    for name, module in _RENDERERS.items():
        if name in reports:
            text = import_module(f"dpcheck.reports.{module}").render(report)
            try:
                write_output(reports[name], text)
            except InvalidArgument as error:
                problems.append(str(error))
    return problems


@contextmanager
def _termination_interrupts() -> Iterator[None]:
    """A CI server cancels a job with SIGTERM; that too should write what is known."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
