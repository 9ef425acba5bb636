"""Writes reference.md from the code's signatures, docstrings and options. `make docs` runs it."""

import dataclasses
import inspect
import re
from collections import defaultdict
from importlib import import_module
from pathlib import Path
from types import SimpleNamespace

import click

from dpcheck import pytest_plugin
from dpcheck.cli import main
from dpcheck.core.places import Place
from dpcheck.domains import Domain, Pair
from dpcheck.noise.findings import Finding
from dpcheck.project import configuration
from dpcheck.project.checkers import CHECKERS
from dpcheck.project.options import SAMPLING
from dpcheck.tracing.results import Spending
from dpproofs import ASSUMPTIONS, LEMMAS

PAGE = Path(__file__).with_suffix(".md")
PACKAGES = ["dpcheck", "dpcheck.accuracy", "dpcheck.exact", "dpmatch", "dpproofs"]
PARTS_OF_RESULTS = [Finding, Place, Spending]
DOMAIN_METHODS = ["holds", "starts", "mutate", "simplify", "featuring", "small_sets"]
INTRODUCTION = """\
# Reference

`make docs` writes this page from the code. `help(NAME)` and `dpcheck COMMAND --help` explain
each parameter and option.

## What is public

The names on this page are public, with their parameters and attributes, as `tests/releases/`
records them. So are the commands, options, configuration keys, exit codes, stored files,
names of lemmas, and whatever a release's manual documented, such as `dpcheck.data.lambda_genome`,
`dpcheck.suite.bundled.mechanisms` and the constructors in `dpmatch.mechanisms`. All of it keeps
working, though a wrong result may be corrected. Any other module path, and the wording of
messages, may change."""
COMMANDS = """\
`python -m dpcheck` is the same program. Results go to standard output and progress to standard
error. In a pipe each row of a table is one line, unless `COLUMNS` is set."""


def code(names):
    return ", ".join(f"`{name}`" for name in names)


def prose(text):
    """One line of Markdown, in which no character of the text is markup but its backticks."""
    parts = " ".join(text.split()).split("`")
    parts[::2] = [re.sub(r"([*<\[])", r"\\\1", part) for part in parts[::2]]
    return "`".join(parts)


def summary(text):
    return prose(inspect.cleandoc(text or "").partition("\n\n")[0])


class Elided:
    """Stands for a default whose repr would differ from machine to machine."""

    def __repr__(self):
        return "…"


def signature(name, value):
    def bare(parameter):
        plain = isinstance(parameter.default, type(None) | int | float | str | tuple)
        default = parameter.default if plain or parameter.default is parameter.empty else Elided()
        return parameter.replace(annotation=parameter.empty, default=default)

    parameters = [bare(p) for p in inspect.signature(value).parameters.values() if p.name != "self"]
    return f"`{name}{inspect.Signature(parameters)}`"


def is_result(value):
    """Whether users read its attributes, and do not build it."""
    built = ("dpcheck.domains", "dpcheck.targets", "dpmatch.symbols")
    return dataclasses.is_dataclass(value) and not value.__module__.startswith(built)


def is_error(value):
    return isinstance(value, type) and issubclass(value, BaseException)


def attributes(value):
    names = dict.fromkeys([*(field.name for field in dataclasses.fields(value)), *dir(value)])
    return [
        f"{name}()" if inspect.isroutine(getattr(value, name, None)) else name
        for name in names
        if not name.startswith("_")
    ]


def entry(name, value):
    if not callable(value):
        return f"- `{name}`"
    if is_result(value):
        return f"- `{name}` has {code(attributes(value))}."
    title = f"`{name}`" if is_error(value) else signature(name, value)
    lines = [f"- {title}: {summary(value.__doc__)}"]
    for key, member in vars(value).items():
        if isinstance(member, classmethod | staticmethod) and not key.startswith("_"):
            lines.append(entry(f"{name}.{key}", getattr(value, key)))
    return "\n".join(lines)


def assertions(values):
    """Each takes the arguments of the check that its docstring names first."""
    pairs = (f"`{name}` runs `{value.__doc__.split('`')[1]}`" for name, value in values.items())
    return f"An assertion raises unless its check passes: {'; '.join(pairs)}."


def packages():
    seen = []
    for package in PACKAGES:
        module = import_module(package)
        values = {name: getattr(module, name) for name in sorted(module.__all__)}
        new = {n: v for n, v in values.items() if not (inspect.ismodule(v) or v in seen)}
        seen += new.values()
        asserting = {name: new.pop(name) for name in list(new) if name.startswith("assert_")}
        names = sorted(
            new, key=lambda name: (not inspect.isfunction(new[name]), is_result(new[name]))
        )
        yield f"## {package}"
        yield "\n".join(entry(name, new[name]) for name in names)
        if package == "dpcheck":
            parts = (
                f"{kind.__name__.lower()} has {code(attributes(kind))}" for kind in PARTS_OF_RESULTS
            )
            yield f"In a trace's result, a {'; a '.join(parts)}."
            yield assertions(asserting)
            yield from own_domains()


def own_domains():
    yield "## dpcheck.domains"
    yield "\n".join(
        [
            *(entry(kind.__name__, kind) for kind in (Pair, Domain)),
            *(f"  {entry(name, getattr(Domain, name))}" for name in DOMAIN_METHODS),
        ]
    )


def shared_once(holders):
    """List items that name each word once, under all the holders that have it."""
    having = defaultdict(list)
    for holder, words in holders.items():
        for word in words:
            having[word].append(holder)
    groups = defaultdict(list)
    for word, names in having.items():
        groups[tuple(names)].append(word)
    for names, words in sorted(groups.items(), key=lambda group: -len(group[0])):
        others = [holder for holder in holders if holder not in names]
        if len(others) < len(names):
            title = f"All but {code(others)}" if others else "All"
        else:
            title = code(names)
        yield f"- {title}: {code(words)}"


def command_line():
    usages, flags = [], {}
    for name in main.list_commands(None):
        command = main.get_command(None, name)
        usage = " ".join([name, *command.collect_usage_pieces(click.Context(command))[1:]])
        usages.append(f"- `dpcheck {usage}`: {summary(command.help)}")
        options = [p for p in command.params if isinstance(p, click.Option) and not p.hidden]
        flags[name] = ["/".join([*option.opts, *option.secondary_opts]) for option in options]
    yield "## Commands"
    yield COMMANDS
    yield "\n".join(usages)
    yield "### Options"
    yield "\n".join(shared_once(flags))


def configuration_keys():
    tables = {f"[[{title}]]": configuration.table_keys(kind) for title, kind in CHECKERS.items()}
    top = [*configuration._RUN, *(option.name for option in SAMPLING)]
    yield "## Configuration"
    yield f"A key means what the argument of that name does. The top level takes {code(top)}."
    yield "### Keys of tables"
    yield "\n".join(shared_once(tables))


def pytest_options():
    lines = []

    def add(flag, **option):
        usage = f"{flag} {option.get('metavar', '')}".strip()
        lines.append(f"- `{usage}` sets {prose(option['help'] % option)}.")

    group = SimpleNamespace(addoption=add)
    pytest_plugin.pytest_addoption(SimpleNamespace(getgroup=lambda *_: group))
    yield "## pytest"
    yield "\n".join(lines)


def page():
    lemmas = ["## Lemmas", code(each.name for each in (*LEMMAS, *ASSUMPTIONS))]
    parts = [*packages(), *command_line(), *configuration_keys(), *pytest_options(), *lemmas]
    return "\n\n".join([INTRODUCTION, *parts]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
