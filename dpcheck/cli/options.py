"""Options that several commands share."""

import functools
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import click

from dpcheck.errors import InvalidArgument
from dpcheck.files import check_writable

STANDARD_OUTPUT = Path("-")

ReportPaths = Mapping[str, Path]
"""Where to write each format that was asked for."""

_Callback = Callable[..., Any]
_FORMATS = {
    "json": "Write the full results as JSON ('-' for standard output).",
    "html": "Write one self-contained page with charts.",
    "junit": "Write JUnit XML.",
    "markdown": "Write a Markdown summary.",
}


def _count(text: str | int) -> int:
    try:
        number = float(str(text))
        if number.is_integer():
            return int(number)
    except ValueError:
        pass
    raise click.BadParameter(f"{text!r} is not a whole number, such as 50000 or 2e7.")


def _output_path(text: str | Path) -> Path:
    path = Path(text).expanduser()
    if path != STANDARD_OUTPUT:
        try:
            check_writable(path)
        except InvalidArgument as error:
            # Older versions of click drop the message of any other error.
            raise click.BadParameter(str(error)) from None
    return path


COUNT = click.types.FuncParamType(_count)
COUNT.name = "count"
OUTPUT_PATH = click.types.FuncParamType(_output_path)
OUTPUT_PATH.name = "path"


def _together(*decorators: Callable[[_Callback], _Callback]) -> Callable[[_Callback], _Callback]:
    return lambda callback: functools.reduce(lambda f, add: add(f), reversed(decorators), callback)


seed_option = click.option(
    "--seed",
    type=click.IntRange(min=0),
    metavar="N",
    help="Repeat an earlier run. By default a fresh seed is drawn and reported.",
)
confidence_option = click.option(
    "--confidence",
    type=float,
    default=1 - 1e-6,
    show_default=True,
    help="The probability that the whole run raises no false alarm.",
)
target_options = _together(
    click.argument("target", required=False),
    click.option(
        "--command",
        "program",
        metavar="PROGRAM",
        help="Test a program that speaks JSON lines, in place of TARGET.",
    ),
    click.option(
        "--timeout",
        type=float,
        metavar="SECONDS",
        help="How long --command may take to answer one request.",
    ),
)
budget_options = _together(
    click.option("--samples", type=COUNT, help="Draw at most this many outputs in an audit."),
    click.option("--seconds", type=float, metavar="S", help="Spend at most this long on an audit."),
)
worker_options = _together(
    click.option("--workers", type=int, default=1, metavar="N", help="Sample in N processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Sample on this Dask cluster."),
)


def given(name: str) -> bool:
    """Whether the user set this option of the current command, even to its default."""
    source = click.get_current_context().get_parameter_source(name)
    return source is not click.core.ParameterSource.DEFAULT


def report_options(callback: _Callback) -> _Callback:
    """Adds an option for each format, and hands them over as one argument, `reports`."""

    @functools.wraps(callback)
    def with_reports(*args: Any, **options: Any) -> Any:
        paths = {name: options.pop(name) for name in _FORMATS}
        reports = {name: path for name, path in paths.items() if path is not None}
        if len({os.path.realpath(path) for path in reports.values()}) < len(reports):
            raise InvalidArgument("two reports cannot go to the same path")
        return callback(*args, reports=reports, **options)

    options = [click.option(f"--{n}", type=OUTPUT_PATH, help=text) for n, text in _FORMATS.items()]
    return _together(*options)(with_reports)
