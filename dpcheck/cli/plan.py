"""`dpcheck plan`."""

from pathlib import Path
from typing import Any

import click

from dpcheck.cli.options import COUNT, OUTPUT_PATH, STANDARD_OUTPUT
from dpcheck.cli.search_options import INPUT_PATH, protect_inputs, search_options
from dpcheck.errors import InvalidArgument


@click.command()
@click.argument("file", type=INPUT_PATH, required=False)
@click.option("-n", "--length", type=COUNT, help="The text's length, in place of FILE.")
@search_options
@click.option("--json", type=OUTPUT_PATH, help="Write JSON ('-' for standard output).")
def command(
    file: Path | None,
    length: int | None,
    json: Path | None,
    ledger: Path | None,
    budget: str | None,
    **asked: Any,
) -> None:
    """Show what a private search would guarantee.

    This spends no privacy and charges no ledger: of FILE, only the records' lengths are used.
    """
    from dpcheck.cli.output import progress_bar, warn, write_output
    from dpcheck.matching.filesearch.ledger import open_ledger
    from dpcheck.matching.filesearch.overview import Overview
    from dpcheck.matching.filesearch.request import SearchRequest

    if (file is None) == (length is None):
        raise InvalidArgument("give either FILE or the text's length, as in -n 5e6")
    account = open_ledger(ledger, budget)
    protect_inputs([file, asked["pattern_file"]], [json], account)
    balance = account.balance() if account else None
    request = SearchRequest(file, warn, **asked)
    n = longest = length or 0
    if file is not None:
        with progress_bar("Reading") as progress:
            lengths = request.read(file, progress).lengths
        n, longest = int(lengths.sum()), int(lengths.max())

    overview = Overview(request.planner(n), longest, balance)
    if json != STANDARD_OUTPUT:
        write_output(STANDARD_OUTPUT, overview.table())
    if json is not None:
        write_output(json, overview.json())
