"""`dpcheck replay`: saved witnesses, on fresh samples."""

import sys
from pathlib import Path
from typing import Any

import click

from dpcheck.cli import options
from dpcheck.errors import InvalidArgument
from dpcheck.project.options import ARGS, BATCHED, SAMPLING
from dpcheck.project.spelling import unknown
from dpcheck.reports.text import one_line


@click.command()
@click.argument("report", type=click.Path(path_type=Path))
@options.target_options()
@click.option("--check", "name", metavar="NAME", help="Replay only the check of this name.")
@click.option("--trust", is_flag=True, help="Run whatever the report names, without asking.")
@options.declared(ARGS, BATCHED, *SAMPLING)
@options.run_options()
def command(
    report: Path,
    target: options.NamedTarget,
    name: str | None,
    trust: bool,
    run: options.RunOptions,
    **sampling: Any,
) -> None:
    """Test the witnesses of a saved report on fresh samples.

    REPORT was written by --json, or saved by the pytest plugin. Its violations are replayed; if
    it has none, its strongest evidence is. TARGET or --command replaces the code that it names.

    A function in your own project runs at once. A stored command or interpreter, or a function
    from anywhere else, runs only after you confirm it.
    """
    from dpcheck.cli.running import run_and_report
    from dpcheck.project.targets import chosen_target
    from dpcheck.project.tasks import replay_task

    entries = _chosen_entries(report, name)
    if target.function is None and target.program is None:
        targets = _stored_targets(report, entries, target, trust)
    elif len({str(entry.get("target") or entry["name"]) for entry in entries}) > 1:
        raise InvalidArgument(f"{report} has witnesses for several targets; pick one with --check")
    else:
        new_name, replacement = chosen_target(*target)
        entries = [entry | {"name": new_name} for entry in entries]
        targets = [replacement] * len(entries)
    tasks = [replay_task(*each, sampling) for each in zip(entries, targets, strict=True)]
    run_and_report(tasks, run, {"report": str(report), **sampling}, inputs=[report])


def _chosen_entries(report: Path, name: str | None) -> list[dict[str, Any]]:
    from dpcheck.project.stored import read_checks

    entries = [entry for entry in read_checks(report) if entry.get("witness")]
    if not entries:
        raise InvalidArgument(f"{report} holds no witness to replay")
    if name is None:
        return [e for e in entries if e["verdict"] in ("violation", "violated")] or entries
    named = [entry for entry in entries if entry["name"] == name]
    if not named:
        raise unknown("check with a witness", name, [entry["name"] for entry in entries])
    return named


def _stored_targets(
    report: Path, entries: list[dict[str, Any]], given: options.NamedTarget, trust: bool
) -> list[Any]:
    from dpcheck.project.finding import project_root
    from dpcheck.project.trust import is_own_code, stored_target

    folders = [project_root(), Path.cwd(), report.absolute().parent]
    targets = [
        stored_target(e.get("target"), folders, given.timeout, given.python) for e in entries
    ]
    for target in {(repr(target), target.folder): target for target in targets}.values():
        # A stored interpreter is a program of the report's choosing, as a command is.
        python = None if given.python else getattr(target, "python", None)
        if not trust and (python or not is_own_code(target, folders)):
            how = f" with `{python}`" if python else ""
            _confirm(f"{report} asks to run `{target}`{how} in {target.folder}")
    return targets


def _confirm(request: str) -> None:
    if not _can_ask():
        raise InvalidArgument(
            f"{one_line(request)}; allow that with --trust, or give TARGET or --command yourself"
        )
    if not click.confirm(f"{one_line(request)}. Run it?", err=True):
        raise InvalidArgument("not confirmed; nothing was run")


def _can_ask() -> bool:
    return sys.stdin is not None and sys.stdin.isatty()
