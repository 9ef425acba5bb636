"""`dpcheck trace`: what each noise draw of a function spends."""

from typing import Any

import click

from dpcheck.cli import options


@click.command(epilog=options.DOMAINS_HELP)
@options.claim_options
@options.function_options
@click.option("--samples", type=options.COUNT, help="Call the function at most this often.")
@click.option("--seconds", type=float, metavar="S", help="Spend at most this long.")
@click.option(
    "--audit", is_flag=True, help="Hand an unaccounted pair to the audit, which may convict."
)
@options.confidence_option
@options.seed_option
@options.report_options
def command(
    target: options.Target,
    confidence: float,
    seed: int | None,
    reports: options.ReportPaths,
    **settings: Any,
) -> None:
    """Find the line that overspends a privacy budget.

    TARGET is module:function or file.py:function. It is called twice for each pair, with every
    noise draw recorded. "accounted" exits with 0. "unaccounted" is no accusation, and exits with 3.
    """
    from dpcheck.cli.running import run_and_report
    from dpcheck.project.checkers import TRACE
    from dpcheck.project.targets import chosen_target
    from dpcheck.project.tasks import check_task

    task = check_task(TRACE, *chosen_target(*target), settings)
    run_and_report([task], seed=seed, confidence=confidence, reports=reports, settings=settings)
