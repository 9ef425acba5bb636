"""dpcheck prove"""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from dpcheck.cli.options import RunOptions, run_options
from dpcheck.files import make_folder, write_atomically
from dpcheck.project.spelling import unknown

if TYPE_CHECKING:
    from dpproofs.lemma import Lemma


@click.command()
@click.argument("names", nargs=-1, metavar="[LEMMA]...")
@click.option(
    "--smtlib",
    type=click.Path(file_okay=False, path_type=Path),
    metavar="FOLDER",
    help="Also write each lemma to FOLDER/LEMMA.smt2, for another solver.",
)
@run_options(samples=False)
def command(names: tuple[str, ...], smtlib: Path | None, run: RunOptions) -> None:
    """Check the lemmas about the bundled algorithms with Z3.

    Give one lemma's name to see its statement, its steps and its wrong twins. No result depends on
    the seed.
    """
    from dpcheck.cli.running import run_and_report
    from dpcheck.matching.suite.proofs import proof_task
    from dpproofs import ASSUMPTIONS, LEMMAS

    known = [lemma.name for lemma in LEMMAS] + [assumption.name for assumption in ASSUMPTIONS]
    for name in names:
        if name not in known:
            raise unknown("lemma", name, known)
    lemmas = [lemma for lemma in LEMMAS if lemma.name in (names or known)]
    assumptions = [each for each in ASSUMPTIONS if each.name in (names or known)]
    if smtlib is not None:
        _export(lemmas, smtlib.expanduser())
    run_and_report([proof_task(lemmas, assumptions)], run, {})


def _export(lemmas: Sequence[Lemma], folder: Path) -> None:
    from dpproofs import to_smtlib

    make_folder(folder)
    for lemma in lemmas:
        write_atomically(folder / f"{lemma.name}.smt2", to_smtlib(lemma))
