"""`dpcheck check`: one target, a project's checks, or the bundled suite."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import click

from dpcheck.cli import options
from dpcheck.cli.checks import check_command, run_one
from dpcheck.errors import InvalidArgument
from dpcheck.project.checkers import CHECK
from dpcheck.project.options import DOMAIN, SAMPLING
from dpcheck.project.spelling import unknown

if TYPE_CHECKING:
    from dpcheck.project.run import Task


@check_command(CHECK, without=["domain"])
@options.declared(replace(DOMAIN, required=False))
@click.option(
    "--config", type=click.Path(path_type=Path), help="Read the audits from this TOML file."
)
@click.option("--bundled", is_flag=True, help="Run the bundled suite whatever the project lists.")
@click.option(
    "--only",
    metavar="TEXT",
    multiple=True,
    help="Run only the steps whose name, or else a row's name, contains TEXT. May be repeated.",
)
def command(
    target: options.NamedTarget,
    config: Path | None,
    bundled: bool,
    only: Sequence[str],
    run: options.RunOptions,
    **settings: Any,
) -> None:
    shared = {option.name: settings[option.name] for option in SAMPLING}
    if target.function is None and target.program is None:
        given = ["timeout", "python", *(name for name in settings if name not in shared)]
        for name in filter(options.given, given):
            flag = name.replace("_", "-")
            raise InvalidArgument(f"--{flag} needs a TARGET; a project's checks have their own")
        _check_project(config, bundled, only, run, shared)
    for name in filter(options.given, ("config", "bundled", "only")):
        raise InvalidArgument(f"give TARGET or --{name}, not both")
    if settings["domain"] is None:
        raise InvalidArgument("TARGET needs --domain, which says which inputs are neighbours")
    run_one(CHECK, target, run, settings)


def _check_project(
    config: Path | None,
    bundled: bool,
    only: Sequence[str],
    run: options.RunOptions,
    sampling: dict[str, Any],
) -> NoReturn:
    from dpcheck.cli.running import run_and_report
    from dpcheck.project.configuration import Project, load_project
    from dpcheck.project.finding import find_configuration

    if config and bundled:
        raise InvalidArgument("give --config or --bundled, not both")
    overrides = {name: value for name, value in sampling.items() if options.given(name)}
    path = None if bundled else config or find_configuration()
    project = load_project(path, overrides) if path else Project(_bundled_tasks(overrides))
    if project.confidence is not None and not options.given("confidence"):
        run = run._replace(confidence=project.confidence)
    if run.seed is None:
        run = run._replace(seed=project.seed)
    source = {"config": os.path.relpath(path)} if path else {"suite": "bundled"}
    settings = {**source, **overrides, **({"only": only} if only else {})}
    chosen = _selected(project.tasks, only)
    run_and_report(project.tasks, run, settings, only=chosen, inputs=[path] if path else [])


def _bundled_tasks(overrides: dict[str, Any]) -> Sequence[Task]:
    from dpcheck.cli.output import warn
    from dpcheck.matching.suite.bundled import tasks

    if overrides.keys() & {"samples", "seconds"}:
        raise InvalidArgument(
            "--samples and --seconds apply to a project's audits; the bundled suite has its own"
        )
    if overrides:
        warn("the bundled suite runs in one process; --workers and --scheduler are not used")
    return tasks()


def _selected(tasks: Sequence[Task], texts: Sequence[str]) -> list[Task]:
    chosen = [task for text in texts for task in _named(tasks, text)]
    return [task for task in tasks if not texts or task in chosen]


def _named(tasks: Sequence[Task], text: str) -> list[Task]:
    found = [task for task in tasks if text.lower() in task.name.lower()]
    found = found or [t for t in tasks if any(text.lower() in row.lower() for row in t.rows)]
    if not found:
        raise unknown("step", text, [name for task in tasks for name in (task.name, *task.rows)])
    return found
