"""`dpcheck verify`, which can also write a proof's obligations."""

from pathlib import Path
from typing import Any

import click

from dpcheck.cli import options
from dpcheck.cli.checks import check_command
from dpcheck.files import check_writable, make_folder
from dpcheck.project.checkers import VERIFY
from dpcheck.reports.check import Check


@check_command(VERIFY)
@click.option(
    "--smtlib",
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="Write a proof's obligations to PATH.smt2, or into the folder PATH, for another solver.",
)
def command(
    target: options.NamedTarget, run: options.RunOptions, smtlib: Path | None, **settings: Any
) -> None:
    from dpcheck.cli.running import Export, run_and_report
    from dpcheck.project.targets import chosen_target
    from dpcheck.project.tasks import check_task

    name, function = chosen_target(*target)
    task = check_task(VERIFY, name, function, settings)
    script = smtlib and _script_path(smtlib.expanduser(), name.rpartition(":")[2])
    export = Export(script, _obligations, "there is no proof") if script else None
    run_and_report([task], run, settings, export=export)


def _script_path(path: Path, function: str) -> Path:
    if path.is_dir() or not path.suffix:
        make_folder(path)
        path /= f"{function}.smt2"
    check_writable(path)
    return path


def _obligations(check: Check) -> str:
    return str(check.result.smtlib) if check.result.obligations else ""
