"""`dpcheck audit`: one privacy audit."""

from typing import Any

import click

from dpcheck.cli import options


@click.command()
@click.option("--epsilon", type=float, required=True, help="The claimed ε.")
@click.option("--delta", type=float, default=0.0, help="The claimed δ; 0 by default.")
@click.option("--domain", metavar="DOMAIN", required=True, help="Which inputs are neighbours.")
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
    target: str | None,
    program: str | None,
    timeout: float | None,
    confidence: float,
    seed: int | None,
    reports: options.ReportPaths,
    **settings: Any,
) -> None:
    """Test a claim of (ε, δ)-differential privacy.

    TARGET is module:function or file.py:function. With neither --samples nor --seconds, the
    audit stops at 2 million samples or after a minute.

    \b
    DOMAIN, quoted for the shell, and how TARGET is called:
      matching                                 f(text, pattern, k)
      matching(alphabet=acgt, max_text=12)
      strings(acgt, 8)                         f(text)
      vectors(5, differ=all, low=0, high=1)    f(array)
      datasets(integers(0, 9), max_size=10)    f(list_of_rows)
      pairs([(0, 1), ([1, 2], [1])])           f(a)
      module:object                            a domain built in Python
    """
    from dpcheck.cli.running import run_and_report
    from dpcheck.project.targets import chosen_target
    from dpcheck.project.tasks import privacy_task

    task = privacy_task(*chosen_target(target, program, timeout), settings)
    run_and_report([task], seed=seed, confidence=confidence, reports=reports, settings=settings)
