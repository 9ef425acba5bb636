"""dpcheck accuracy"""

from pathlib import Path
from typing import Any

import click

from dpcheck.cli.options import (
    COUNT,
    ReportPaths,
    Target,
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
@click.option(
    "--text-file",
    type=INPUT_PATH,
    help="The real text: FASTA, FASTQ or plain text.  [default: the lambda genome]",
)
@click.option("--encoding", help="That of --text-file, if it is not UTF-8 and has no mark.")
@click.option("-m", "--m", type=COUNT, help="The pattern's length.  [default: 200]")
@click.option(
    "-n",
    "--n",
    type=COUNT,
    help="The texts' length.  [default: that of --text-file, else 1000, or 5m if more]",
)
@click.option("--alphabet", metavar="SYMBOLS", help="The symbols that the claim covers.")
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
    target: Target,
    pattern_file: Path | None,
    text_file: Path | None,
    encoding: str | None,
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
    from dpcheck.project.checkers import ACCURACY
    from dpcheck.project.targets import chosen_target
    from dpcheck.project.tasks import check_task

    protect_inputs([pattern_file, text_file], list(reports.values()))
    if pattern_file is not None:
        from dpcheck.matching.filesearch.patterns import read_plain_pattern

        if options["pattern"] is not None:
            raise InvalidArgument("give --pattern or --pattern-file, not both")
        options["pattern"] = read_plain_pattern(pattern_file, encoding)
    given = options
    if text_file is not None:
        given = {**options, "text": _read_text(text_file, encoding)}
        options["text_file"] = str(text_file)
    task = check_task(ACCURACY, *chosen_target(*target), given)
    run_and_report([task], seed=seed, confidence=confidence, reports=reports, settings=options)


def _read_text(path: Path, encoding: str | None) -> str:
    """The records end to end: the claim covers every text, so any join will do."""
    from io import StringIO

    from dpcheck.cli.output import warn
    from dpcheck.matching.accuracy.results import MAX_TEXT
    from dpcheck.matching.filesearch.formats import (
        EVENT_FORMATS,
        FileFormat,
        check_supported,
        format_by_name,
        format_by_pattern,
    )
    from dpcheck.matching.filesearch.readers import pieces
    from dpcheck.matching.filesearch.streams import check_encoding, display_name, open_text

    check_encoding(encoding)
    check_supported(path)
    with open_text(path, FileFormat("text", encoding)) as file:
        written = file.read(10 * MAX_TEXT + 1)
    if len(written) > 10 * MAX_TEXT:
        raise InvalidArgument(f"{display_name(path)} has over {10 * MAX_TEXT:,} characters")
    chosen = format_by_name(path) or format_by_pattern(written) or "sequence"
    reading = FileFormat("text" if chosen in EVENT_FORMATS else chosen)
    text = "".join("".join(symbols) for _, symbols in pieces(StringIO(written), reading, warn))
    if not text:
        raise InvalidArgument(f"{display_name(path)} is empty")
    return text
