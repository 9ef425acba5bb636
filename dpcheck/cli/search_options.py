"""The options that `match` and `plan` share."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from dpcheck.errors import InvalidArgument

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
        help="The chance that the answer breaks its guarantee.",
    ),
    click.option(
        "--query",
        type=click.Choice(["exists", "count", "report"]),
        default="report",
        show_default=True,
        help="Whether there is a match, how many there are, or where.",
    ),
    click.option(
        "--both-strands",
        is_flag=True,
        help="Also seek the reverse complement. Each strand gets half of ε and β.",
    ),
    click.option(
        "--format",
        type=click.Choice(["fasta", "fastq", "sequence", "text", "events", "csv"]),
        help="How to read FILE. By default its name decides, or else the pattern.",
    ),
    click.option("--encoding", help="The file's encoding, if it is not UTF-8 and has no mark."),
    click.option("--column", metavar="NAME", help="The CSV column that holds the events."),
)


def search_options(callback: Callable[..., Any]) -> Callable[..., Any]:
    """The keyword arguments of `dpcheck.filesearch.request.Request`."""
    for option in reversed(_OPTIONS):
        callback = option(callback)
    return callback


def protect_inputs(inputs: list[Path | None], outputs: list[Path | None]) -> None:
    read, written = (
        [path for path in paths if path and str(path) != "-" and path.is_file()]
        for paths in (inputs, outputs)
    )
    for path in written:
        if any(map(path.samefile, read)):
            raise InvalidArgument(f"{path} is an input; write the result somewhere else")
