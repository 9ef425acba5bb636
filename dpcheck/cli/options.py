"""Options that several commands share."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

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

DOMAINS_HELP = """\b
DOMAIN, quoted for the shell, and how TARGET is called:
  vectors(5, differ=all, low=0, high=1)     f(array)
  datasets(integers(0, 9), max_size=10)     f(list_of_rows)
  tables({age: integers(0, 120)}, user=id)  f(frame)
  pairs([(0, 1), ([1, 2], [1])])            f(a)
  strings(acgt, 8)                          f(text)
  matching(alphabet=acgt, max_text=12)      f(text, pattern, k)
  module:object                             a domain built in Python
"""


class Target(NamedTuple):
    """The options that name the code to check, in the order of `chosen_target`."""

    function: str | None
    program: str | None
    timeout: float | None
    python: str | None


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
claim_options = _together(
    click.option("--epsilon", type=float, help="The claimed ε."),
    click.option("--delta", type=float, default=0.0, help="The claimed δ; 0 by default."),
    click.option("--rho", type=float, help="The claimed ρ of zCDP, in place of --epsilon."),
    click.option("--mu", type=float, help="The claimed μ of Gaussian DP, in place of --epsilon."),
    click.option("--order", type=float, help="With --epsilon, claim Rényi DP of this order."),
    click.option("--domain", metavar="DOMAIN", required=True, help="Which inputs are neighbours."),
)
budget_options = _together(
    click.option("--samples", type=COUNT, help="Draw at most this many outputs in an audit."),
    click.option("--seconds", type=float, metavar="S", help="Spend at most this long on an audit."),
)
worker_options = _together(
    click.option("--workers", type=int, default=1, metavar="N", help="Sample in N processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Sample on this Dask cluster."),
)


def _arguments(
    _: click.Context, __: click.Parameter, texts: Sequence[str]
) -> dict[str, Any] | None:
    if not texts:
        return None
    from dpcheck.project.domains import parse_value

    arguments: dict[str, Any] = {}
    for text in texts:
        name, equals, value = map(str.strip, text.partition("="))
        try:
            parsed = {name: parse_value(value)} if equals and name.isidentifier() else None
            parsed = parse_value(text) if text.lstrip().startswith("{") else parsed
        except InvalidArgument as error:
            raise click.BadParameter(str(error)) from None
        if not isinstance(parsed, dict):
            raise click.BadParameter(f"write NAME=VALUE, such as c=2, not {text!r}.")
        if repeated := parsed.keys() & arguments.keys():
            raise click.BadParameter(f"{repeated.pop()} is given twice.")
        arguments |= parsed
    return arguments


def _naming_options(callback: _Callback, *, functions_only: bool) -> _Callback:
    """Hands them over as one argument, `target`; `args` stays a keyword of the check."""

    @functools.wraps(callback)
    def with_target(*args: Any, **options: Any) -> Any:
        named = (options.pop(name) for name in ("target", "program", "timeout", "python"))
        return callback(*args, target=Target(*named), **options)

    # Hidden rather than absent, so that they are answered with the reason.
    option = functools.partial(click.option, hidden=functions_only)
    return _together(
        click.argument("target", required=False),
        click.option(
            "--arg",
            "--args",
            "args",
            metavar="NAME=VALUE",
            multiple=True,
            callback=_arguments,
            help="A further keyword for TARGET. Repeat it, or give several as {a: 1, b: 2}.",
        ),
        option(
            "--python",
            metavar="INTERPRETER",
            help="Run TARGET with this Python, whose environment need not have dpcheck.",
        ),
        option(
            "--command",
            "program",
            metavar="PROGRAM",
            help="Test a program that speaks JSON lines, in place of TARGET.",
        ),
        option(
            "--timeout",
            type=float,
            metavar="SECONDS",
            help="How long --command may take to answer one request.",
        ),
    )(with_target)


function_options = functools.partial(_naming_options, functions_only=True)
target_options = _together(
    functools.partial(_naming_options, functions_only=False),
    click.option(
        "--batched/--no-batched",
        default=None,
        help="Whether TARGET's keyword `size` is a number of outputs; by default it is.",
    ),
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
