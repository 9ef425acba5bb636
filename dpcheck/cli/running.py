"""From tasks to progress bars, a table, report files and an exit code."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from dpcheck.cli.options import STANDARD_OUTPUT, RunOptions
from dpcheck.cli.output import progress_steps, stdout_console, stdout_has_width, warn, write_output
from dpcheck.errors import CallWarning, InvalidArgument, TargetError
from dpcheck.project.inputs import protect
from dpcheck.project.run import Renderer, Task, run_tasks
from dpcheck.reports import table
from dpcheck.reports.report import Report

_RENDERERS = {"json": "json_file", "junit": "junit", "markdown": "markdown", "html": "page"}


class Export(NamedTuple):
    """A further file, made from the result of a run's one check."""

    path: Path
    render: Renderer
    why_empty: str


def run_and_report(
    tasks: Sequence[Task],
    run: RunOptions,
    settings: Mapping[str, Any],
    *,
    only: Sequence[Task] | None = None,
    inputs: Sequence[Path] = (),
    export: Export | None = None,
) -> NoReturn:
    """`inputs` are the files that were read, beyond those that the tasks name."""
    outputs, renderers = list(run.reports.values()), {}
    if "html" in run.reports:
        renderers["html"] = import_module("dpcheck.reports.page").card
    if export:
        outputs.append(export.path)
        renderers["export"] = export.render
    protect([*inputs, *(path for task in tasks for path in task.inputs)], outputs)
    with (
        progress_steps(len(only or tasks)) as step,
        # The table shows these.
        warnings.catch_warnings(action="ignore", category=CallWarning),
    ):
        report = run_tasks(
            tasks,
            seed=run.seed,
            confidence=run.confidence,
            settings=settings,
            only=only,
            start=lambda task: step(task.name),
            renderers=renderers,
        )
    # Files first: a closed pipe must not lose them. Nor may a full disk lose the table.
    problems = _write(report, run.reports)
    if len(report.checks) == 1 and report.status == "error":
        raise TargetError(report.checks[0].explanation or report.checks[0].evidence)
    if STANDARD_OUTPUT not in run.reports.values():
        table.show(report, stdout_console(), wrap=stdout_has_width())
    if export and (text := report.checks[0].rendered.get("export")):
        write_output(export.path, text)
    elif export:
        warn(f"{export.why_empty}, so {export.path} was not written")
    if problems:
        raise InvalidArgument("; ".join(problems))
    sys.exit(report.exit_code)


def _write(report: Report, reports: Mapping[str, Path]) -> list[str]:
    problems = []
    for name, module in _RENDERERS.items():
        if name in reports:
            text = import_module(f"dpcheck.reports.{module}").render(report)
            try:
                write_output(reports[name], text)
            except InvalidArgument as error:
                problems.append(str(error))
    return problems
