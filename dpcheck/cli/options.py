"""Options that several commands share."""

import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click

from dpcheck.errors import InvalidArgument
from dpcheck.files import check_writable
from dpcheck.project.options import OTHER_PROCESS, Option

STANDARD_OUTPUT = Path("-")

_Callback = Callable[..., Any]
_Decorator = Callable[[Any], Any]
_CONFIDENCE = 1 - 1e-6
_FORMATS = {
    "json": "Write the full results as JSON ('-' for standard output).",
    "html": "Write one self-contained page with charts.",
    "junit": "Write JUnit XML.",
    "markdown": "Write a Markdown summary.",
}


class NamedTarget(NamedTuple):
    """The options that name the code to check, in the order of `chosen_target`."""

    function: str | None
    program: str | None
    timeout: float | None
    python: str | None


class RunOptions(NamedTuple):
    seed: int | None
    reports: Mapping[str, Path]
    """Where to write each format that was asked for."""
    confidence: float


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


def together(*decorators: _Decorator) -> _Decorator:
    return lambda callback: functools.reduce(lambda f, add: add(f), reversed(decorators), callback)


def declared(*options: Option, hidden: bool = False) -> _Decorator:
    return together(*(_flag_of(option, hidden) for option in options))


def _flag_of(option: Option, hidden: bool) -> _Decorator:
    word, parsed_as = option.name.replace("_", "-"), option.values.parsed_as
    flags = [f"-{word}", f"--{word}"] if len(word) == 1 else [f"--{word}"]
    # To click, an explicit default of None satisfies `required`.
    how: dict[str, Any] = {"required": True} if option.required else {"default": option.default}
    if parsed_as is dict:
        how = {"multiple": True, "callback": _arguments}
    elif parsed_as is bool:
        how["is_flag"] = True
        flags = flags if option.default is False else [f"--{word}/--no-{word}"]
    elif isinstance(parsed_as, tuple):
        how["type"] = click.Choice(parsed_as)
    else:
        how["type"] = COUNT if parsed_as is int else parsed_as
    names = *(option.flags or flags), option.name
    return click.option(*names, metavar=option.metavar, help=option.help, hidden=hidden, **how)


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


def target_options(*, functions_only: bool = False) -> _Decorator:
    """Hands TARGET and its alternatives over as one argument, `target`."""

    def bundled(callback: _Callback) -> _Callback:
        @functools.wraps(callback)
        def with_target(**options: Any) -> Any:
            named = [options.pop(name) for name in ("target", "command", "timeout", "python")]
            return callback(target=NamedTarget(*named), **options)

        return with_target

    # Hidden rather than absent, so that they are answered with the reason.
    others = declared(*OTHER_PROCESS, hidden=functions_only)
    return together(click.argument("target", required=False), others, bundled)


def given(name: str) -> bool:
    """Whether the user set this option of the current command, even to its default."""
    source = click.get_current_context().get_parameter_source(name)
    return source is not click.core.ParameterSource.DEFAULT


def run_options(*, samples: bool = True, default_confidence: float = _CONFIDENCE) -> _Decorator:
    """Hands them over as one argument, `run`. What draws no `samples` takes no confidence."""

    def bundled(callback: _Callback) -> _Callback:
        @functools.wraps(callback)
        def with_run(seed: int | None, confidence: float = _CONFIDENCE, **options: Any) -> Any:
            reports = {name: path for name in _FORMATS if (path := options.pop(name))}
            return callback(run=RunOptions(seed, reports, confidence), **options)

        return with_run

    confidence = click.option(
        "--confidence",
        type=float,
        default=default_confidence,
        show_default=True,
        help="The probability that the whole run raises no false alarm.",
    )
    seed = click.option(
        "--seed",
        type=click.IntRange(min=0),
        metavar="N",
        help="Repeat an earlier run. By default a fresh seed is drawn and reported.",
    )
    paths = (click.option(f"--{n}", type=OUTPUT_PATH, help=text) for n, text in _FORMATS.items())
    return together(*([confidence] if samples else []), seed, *paths, bundled)
