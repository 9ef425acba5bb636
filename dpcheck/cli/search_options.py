"""The options that `match` and `plan` share."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dpcheck.errors import InvalidArgument
from dpcheck.files import same_file

if TYPE_CHECKING:
    from dpcheck.matching.filesearch.ledger import Ledger

INPUT_PATH = click.Path(allow_dash=True, readable=False, path_type=Path)

_OPTIONS = (
    click.option("--pattern", help="What to look for. Separate events with commas."),
    click.option("--pattern-file", type=INPUT_PATH, help="Read the pattern from this file."),
    click.option("-k", type=int, required=True, help="Find windows with at most K mismatches."),
    click.option("--epsilon", type=float, required=True, help="The privacy to spend."),
    click.option(
        "--beta",
        type=float,
        default=0.05,
        show_default=True,
        help="The chance that the answer is wrong: that it breaks its guarantee.",
    ),
    click.option(
        "--query",
        type=click.Choice(["exists", "count", "report", "locate"]),
        default="report",
        show_default=True,
        help="Whether there is a match, how many, or where. locate suits short patterns.",
    ),
    click.option(
        "--both-strands", is_flag=True, help="Also seek the reverse complement, within the same ε."
    ),
    click.option(
        "--degenerate", is_flag=True, help="Let IUPAC codes in the pattern match their bases."
    ),
    click.option("--protein", is_flag=True, help="The letters are amino acids, so U is not T."),
    click.option(
        "--format",
        type=click.Choice(["fasta", "fastq", "sequence", "text", "events", "csv"]),
        help="How to read FILE. By default its name decides, or else the pattern.",
    ),
    click.option("--encoding", help="The file's encoding, if it is not UTF-8 and has no mark."),
    click.option("--column", metavar="NAME", help="The CSV or TSV column that holds the events."),
    click.option("--ledger", type=INPUT_PATH, help="The file that keeps count of the ε spent."),
    click.option("--budget", metavar="E", help="The most ε that the ledger allows in all."),
)


def search_options(callback: Callable[..., Any]) -> Callable[..., Any]:
    """`ledger`, `budget`, and the keyword arguments of `SearchRequest`."""
    for option in reversed(_OPTIONS):
        callback = option(callback)
    return callback


def protect_inputs(
    inputs: list[Path | None], outputs: list[Path | None], ledger: "Ledger | None" = None
) -> None:
    read, written = (
        [path for path in paths if path and str(path) != "-"] for paths in (inputs, outputs)
    )
    kept = [ledger.path, ledger.lock_path] if ledger else []
    for path in written:
        if path.is_file() and any(same_file(path, other) for other in read):
            raise InvalidArgument(f"{path} is an input; write the result somewhere else")
        if any(same_file(path, other) for other in kept):
            raise InvalidArgument(f"{path} belongs to the ledger; write the result somewhere else")
