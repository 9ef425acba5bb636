"""`dpcheck match`."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dpcheck.cli.options import OUTPUT_PATH, STANDARD_OUTPUT
from dpcheck.cli.search_options import INPUT_PATH, protect_inputs, search_options
from dpcheck.errors import InvalidArgument

if TYPE_CHECKING:
    from dpcheck.matching.filesearch.planning import Planner


@click.command()
@click.argument("file", type=INPUT_PATH)
@search_options
@click.option(
    "--method",
    type=click.Choice(
        ["auto", "clipped", "exponential", "scan", "paper", "all-matches", "each-match"]
    ),
    default="auto",
    show_default=True,
    help="auto takes the best guarantee. To locate, each-match makes β hold for any one match.",
)
@click.option("--allow-vacuous", is_flag=True, help="Search even if the guarantee says nothing.")
@click.option(
    "--seed", type=click.IntRange(min=0), metavar="N", help="For tests only: it voids privacy."
)
@click.option("--json", type=OUTPUT_PATH, help="Write JSON ('-' for standard output).")
@click.option("--bed", type=OUTPUT_PATH, help="Write BED ('-' for standard output).")
def command(
    file: Path,
    method: str,
    allow_vacuous: bool,
    seed: int | None,
    json: Path | None,
    bed: Path | None,
    ledger: Path | None,
    budget: str | None,
    **asked: Any,
) -> None:
    """Search a file for a pattern, privately.

    FILE is FASTA, FASTQ, plain text or an event log, perhaps compressed; '-' is standard input.
    Positions start at 0. Any one symbol of FILE is protected, and each run spends ε anew:
    --ledger keeps count.
    """
    import numpy as np

    from dpcheck.cli.output import progress_bar, warn, write_output
    from dpcheck.matching.filesearch.findings import Findings, bed_warning
    from dpcheck.matching.filesearch.ledger import open_ledger
    from dpcheck.matching.filesearch.matching import search
    from dpcheck.matching.filesearch.planning import epsilon_spent
    from dpcheck.matching.filesearch.request import SearchRequest

    if json and bed and os.path.realpath(json) == os.path.realpath(bed):
        raise InvalidArgument("--json and --bed cannot go to the same path")
    account = open_ledger(ledger, budget)
    protect_inputs([file, asked["pattern_file"]], [json, bed], account)
    request = SearchRequest(file, warn, **asked)
    if account:
        # Refuse before a long read. A vacuous search may turn out to be free.
        account.check(0 if allow_vacuous else request.question.epsilon)
    with progress_bar("Reading") as progress:
        records = request.read(file, progress)

    planner = request.planner(len(records.codes))
    plan = planner.for_strand(method)
    if plan.vacuous and not allow_vacuous:
        raise _refusal(planner, method)
    if plan.vacuous:
        warn(f"the guarantee is {plan}")
    if seed is not None:
        warn("--seed voids privacy: whoever knows or guesses the seed knows the noise")
    if bed and (warning := bed_warning(records)):
        warn(warning)

    # All that can be refused has been, and no noise is drawn yet.
    overall = planner.overall(plan)
    balance = account.charge(epsilon_spent(overall), warn) if account else None
    rng = None if seed is None else np.random.default_rng(seed)
    with progress_bar("Searching") as progress:
        answers = search(records, request.strands, plan, rng, progress)

    findings = Findings(records, request.reading, overall, answers, seed, balance)
    outputs = {path: form for path, form in ((json, findings.json), (bed, findings.bed)) if path}
    printed = outputs.pop(STANDARD_OUTPUT, findings.table)
    # The answer is paid for: neither a full disk nor a closed pipe may lose both copies.
    try:
        for path, form in outputs.items():
            write_output(path, form())
    finally:
        write_output(STANDARD_OUTPUT, printed())


def _refusal(planner: "Planner", method: str) -> InvalidArgument:
    if not (best := planner.for_strand("auto")).vacuous:
        remedy = f"--method {best.method} would do"
    elif (epsilon := planner.enough_epsilon()) is not None:
        remedy = f"ε = {epsilon:g} would do{'' if method == 'auto' else ' with --method auto'}"
    else:
        remedy = "k must be smaller"
    if best.vacuous and (hint := planner.locating_hint()):
        remedy += f". {hint}"
    return InvalidArgument(
        f"the guarantee is {planner.for_strand(method)}; {remedy}. No privacy was spent. "
        "See `dpcheck plan`, or pass --allow-vacuous"
    )
