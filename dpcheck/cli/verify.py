"""`dpcheck verify`: one proof from a function's source."""

from pathlib import Path
from typing import Any

import click

from dpcheck.cli import options
from dpcheck.files import check_writable, make_folder, write_atomically
from dpcheck.reports.check import Check


@click.command(epilog=options.DOMAINS_HELP)
@options.claim_options
@options.function_options
@click.option("--seconds", type=float, metavar="S", help="Give up after this long; 60 by default.")
@click.option(
    "--smtlib",
    type=click.Path(path_type=Path),
    metavar="PATH",
    help="Write a proof's obligations to PATH.smt2, or into the folder PATH, for another solver.",
)
@options.confidence_option
@options.seed_option
@options.report_options
def command(
    target: options.Target,
    smtlib: Path | None,
    confidence: float,
    seed: int | None,
    reports: options.ReportPaths,
    **settings: Any,
) -> None:
    """Prove a Python function private, from its source.

    TARGET is module:function or file.py:function, and DOMAIN is vectors(...) or datasets(...).
    A proof exits with 0 and a violation with 1. "unknown" is neither, and exits with 3.
    """
    from dpcheck.cli.running import run_and_report
    from dpcheck.project.checkers import VERIFY
    from dpcheck.project.targets import chosen_target
    from dpcheck.project.tasks import check_task

    name, function = chosen_target(*target)
    script = smtlib and _script_path(smtlib.expanduser(), name.rpartition(":")[2])
    run_and_report(
        [check_task(VERIFY, name, function, settings)],
        seed=seed,
        confidence=confidence,
        reports=reports,
        settings=settings,
        export=(lambda report: _export(report.checks[0], script)) if script else None,
    )


def _script_path(path: Path, function: str) -> Path:
    if path.is_dir() or not path.suffix:
        make_folder(path)
        path /= f"{function}.smt2"
    check_writable(path)
    return path


def _export(check: Check, path: Path) -> None:
    from dpcheck.cli.output import warn
    from dpcheck.verification.results import VerifyResult

    if isinstance(check.result, VerifyResult) and check.result.obligations:
        write_atomically(path, check.result.smtlib)
    else:
        warn(f"there is no proof, so {path} was not written")
