"""The keywords of checks, each described once for the command line and the configuration."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from dpcheck import validation
from dpcheck.errors import InvalidArgument


@dataclass(frozen=True)
class OptionType:
    """What an option may hold."""

    parsed_as: type | tuple[str, ...]
    """The type of a word on the command line, or the words that it may be."""
    checked: Callable[[str, Any], Any]
    """Takes the key as it was written and its value; returns the value or raises."""
    load: str | None = None
    """The `module:function` that turns the text, and the target's folder, into the argument."""


@dataclass(frozen=True)
class Option:
    name: str
    """The keyword in Python and the key in a table. With dashes, it is the flag."""
    values: OptionType
    help: str
    default: Any = None
    """On the command line. A flag that is not False by default has a `--no-` form too."""
    metavar: str | None = None
    flags: tuple[str, ...] = ()
    """In place of the one that its name gives."""
    required: bool = False
    shared: bool = False
    """Whether the top of a configuration, `dpcheck check` and pytest set it for every check."""


def _text(key: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise InvalidArgument(f"{key} must be a string that is not empty, not {value!r}")
    return value


def _flag(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InvalidArgument(f"{key} must be true or false, not {value!r}")
    return value


def _keywords(key: str, value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InvalidArgument(f"{key} must be a table, such as {{ c = 2 }}, not {value!r}")
    return value


def _domain(key: str, value: object) -> str:
    from dpcheck.project.domains import names_an_object, parse_domain

    text = _text(key, value)
    # An import can fail as a target's can, and then costs only its own check.
    if not names_an_object(text):
        parse_domain(text)
    return text


def _law(key: str, value: object) -> str:
    from dpcheck.project.domains import names_an_object
    from dpcheck.project.laws import parse_law

    text = _text(key, value)
    if not names_an_object(text):
        parse_law(text)
    return text


def _function(key: str, value: object) -> str:
    from dpcheck.project.domains import names_an_object

    if not names_an_object(text := _text(key, value)):
        raise InvalidArgument(f"{key} is written module:function or file.py:function, not {text!r}")
    return text


def one_of(*choices: str) -> OptionType:
    return OptionType(choices, partial(validation.one_of, choices=choices))


NUMBER = OptionType(float, validation.finite)
POSITIVE = OptionType(float, validation.positive)
PROBABILITY = OptionType(float, validation.probability)
FROM_ONE = OptionType(int, validation.whole)
FROM_ZERO = OptionType(int, partial(validation.whole, least=0))
TEXT = OptionType(str, _text)
FLAG = OptionType(bool, _flag)
FUNCTION = OptionType(str, _function, "dpcheck.targets.naming:PythonTarget")
LAW = OptionType(str, _law, "dpcheck.project.laws:parse_law")

CLAIM = (
    Option("epsilon", NUMBER, "The claimed ε."),
    Option("delta", NUMBER, "The claimed δ; 0 by default.", 0.0),
    Option("rho", NUMBER, "The claimed ρ of zCDP, in place of --epsilon."),
    Option("mu", NUMBER, "The claimed μ of Gaussian DP, in place of --epsilon."),
    Option("order", NUMBER, "With --epsilon, claim Rényi DP of this order."),
)
DOMAIN = Option(
    "domain",
    OptionType(str, _domain, "dpcheck.project.domains:parse_domain"),
    "Which inputs are neighbours.",
    metavar="DOMAIN",
    required=True,
)
ARGS = Option(
    "args",
    OptionType(dict, _keywords),
    "A further keyword for TARGET. Repeat it, or give several as {a: 1, b: 2}.",
    metavar="NAME=VALUE",
    flags=("--arg", "--args"),
)
BATCHED = Option(
    "batched", FLAG, "Whether TARGET's keyword `size` is a number of outputs; by default it is."
)
LOGS = Option("logs", FLAG, "Take log records, warnings and printed text for outputs too.", False)
PUBLIC_SIZE = Option(
    "public_size",
    FLAG,
    "Take the number of rows to be public, as accountants of training do.",
    False,
)
DETECT = Option(
    "detect",
    POSITIVE,
    "Pass only if the budget would convict this true value of the claim's parameter.",
    metavar="VALUE",
)
SECONDS = Option(
    "seconds", POSITIVE, "Spend at most this long on a check.", metavar="S", shared=True
)
SAMPLING = (
    Option("samples", FROM_ONE, "Draw at most this many outputs in an audit.", shared=True),
    SECONDS,
    Option("workers", FROM_ONE, "Sample in N processes.", 1, "N", shared=True),
    Option("scheduler", TEXT, "Sample on this Dask cluster.", metavar="ADDRESS", shared=True),
)
OTHER_PROCESS = (
    Option(
        "command",
        TEXT,
        "Test a program that speaks JSON lines, in place of TARGET.",
        metavar="PROGRAM",
    ),
    Option(
        "timeout", POSITIVE, "How long --command may take to answer one request.", metavar="SECONDS"
    ),
    Option(
        "python",
        TEXT,
        "Run TARGET with this Python, whose environment need not have dpcheck.",
        metavar="INTERPRETER",
    ),
)
