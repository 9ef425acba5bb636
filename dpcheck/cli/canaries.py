"""`dpcheck canaries`: the audit of one run, from a file."""

from pathlib import Path
from typing import Any

import click

from dpcheck.cli import options
from dpcheck.project.checkers import CANARIES


@click.command(help=CANARIES.help)
@click.argument("file", type=click.Path(path_type=Path))
@options.declared(*CANARIES.keywords.values())
@options.run_options(default_confidence=0.95)
def command(file: Path, run: options.RunOptions, **settings: Any) -> None:
    from dpcheck.cli.running import run_and_report
    from dpcheck.project.canary_task import canary_task

    run_and_report([canary_task(str(file), file, settings)], run, settings)
