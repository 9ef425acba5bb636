"""`dpcheck accuracy`, which can also read the pattern and the text from files."""

from pathlib import Path
from typing import Any

import click

from dpcheck.cli.checks import check_command
from dpcheck.cli.options import NamedTarget, RunOptions
from dpcheck.cli.search_options import INPUT_PATH
from dpcheck.errors import InvalidArgument
from dpcheck.project.checkers import ACCURACY


@check_command(ACCURACY, without=["text"])
@click.option("--pattern-file", type=INPUT_PATH, help="Read the pattern from this file.")
@click.option(
    "--text-file",
    type=INPUT_PATH,
    help="The real text: FASTA, FASTQ or plain text.  [default: the lambda genome]",
)
@click.option("--encoding", help="That of --text-file, if it is not UTF-8 and has no mark.")
def command(
    target: NamedTarget,
    run: RunOptions,
    pattern_file: Path | None,
    text_file: Path | None,
    encoding: str | None,
    **options: Any,
) -> None:
    from dpcheck.cli.running import run_and_report
    from dpcheck.project.targets import chosen_target
    from dpcheck.project.tasks import check_task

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
    run_and_report([task], run, options, inputs=list(filter(None, (pattern_file, text_file))))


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
