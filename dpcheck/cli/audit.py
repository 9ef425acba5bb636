"""`dpcheck audit`: one privacy audit."""

from typing import Any

import click

from dpcheck.cli import options


@click.command(epilog=options.DOMAINS_HELP)
@options.claim_options
@options.target_options
@options.budget_options
@options.confidence_option
@click.option(
    "--stop-early/--no-stop-early",
    default=True,
    help="Stop at the first conviction (the default), or spend the budget on a tighter bound.",
)
@click.option(
    "--float-bits/--no-float-bits",
    default=True,
    help="Whether the low-order bits of floats count as output; by default they do.",
)
@options.worker_options
@options.seed_option
@options.report_options
def command(
    target: options.Target,
    confidence: float,
    seed: int | None,
    reports: options.ReportPaths,
    **settings: Any,
) -> None:
    """Test a privacy claim on a mechanism's outputs.

    TARGET is module:function or file.py:function. With neither --samples nor --seconds, the
    audit stops at 2 million samples or after a minute.
    """
    from dpcheck.cli.running import run_and_report
    from dpcheck.project.checkers import AUDIT
    from dpcheck.project.targets import chosen_target
    from dpcheck.project.tasks import check_task

    task = check_task(AUDIT, *chosen_target(*target), settings)
    run_and_report([task], seed=seed, confidence=confidence, reports=reports, settings=settings)
