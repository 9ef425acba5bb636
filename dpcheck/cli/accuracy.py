"""dpcheck accuracy"""

from pathlib import Path
from typing import Any

import click

from dpcheck.cli.options import (
    COUNT,
    ReportPaths,
    budget_options,
    confidence_option,
    report_options,
    seed_option,
    target_options,
    worker_options,
)
from dpcheck.cli.search_options import INPUT_PATH, protect_inputs
from dpcheck.errors import InvalidArgument


@click.command()
@target_options
@click.option(
    "--query",
    type=click.Choice(["exists", "count", "report"]),
    required=True,
    help="The problem that the target solves.",
)
@click.option("-k", "--k", type=int, required=True, help="Windows this close must be found.")
@click.option("--alpha", type=float, help="The claimed additive error.")
@click.option("--gamma", type=float, default=0.0, help="The claimed multiplicative error.")
@click.option("--max-distance", type=int, help="(1+γ)k + α, in place of --alpha and --gamma.")
@click.option(
    "--beta", type=float, default=0.05, show_default=True, help="How often the claim may fail."
)
@click.option(
    "--epsilon",
    type=float,
    help="The privacy claimed too. With no error given, test the paper's guarantee at this ε.",
)
@click.option("--pattern", help="By default, a piece of the real text.")
@click.option("--pattern-file", type=INPUT_PATH, help="Read the pattern from this file.")
@click.option("-m", "--m", type=COUNT, help="The length of that piece.  [default: 200]")
@click.option("-n", "--n", type=COUNT, help="The texts' length.  [default: 1000, or 5m if more]")
@click.option("--alphabet", metavar="SYMBOLS", help="The only symbols that the target accepts.")
@click.option(
    "--witness/--no-witness",
    "require_witness",
    default=True,
    help="Whether a yes or a count comes with a position.  [default: it does]",
)
@budget_options
@confidence_option
@seed_option
@worker_options
@report_options
def command(
    target: str | None,
    program: str | None,
    timeout: float | None,
    pattern_file: Path | None,
    confidence: float,
    seed: int | None,
    reports: ReportPaths,
    **options: Any,
) -> None:
    """Test a pattern matcher's accuracy against brute force.

    TARGET is module:function or file.py:function, called as f(text, pattern, k). The claim is
    that with probability 1 - β, on every text, it finds each window within k of the pattern and
    none beyond (1+γ)k + α.

    \b
    Example:
      dpcheck accuracy mine.py:exists --query exists -k 5 --alpha 60 --epsilon 4
    """
    from dpcheck.cli.running import run_and_report
    from dpcheck.config.targets import chosen_target
    from dpcheck.config.tasks import accuracy_task

    if pattern_file is not None:
        from dpcheck.cli.output import warn
        from dpcheck.search.patterns import read_pattern

        if options["pattern"] is not None:
            raise InvalidArgument("give --pattern or --pattern-file, not both")
        protect_inputs([pattern_file], list(reports.values()))
        options["pattern"], _ = read_pattern(pattern_file, None, warn=warn)
    task = accuracy_task(*chosen_target(target, program, timeout), options)
    run_and_report([task], seed=seed, confidence=confidence, reports=reports, settings=options)
