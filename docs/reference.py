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
FLAGS_ONLY = ["accuracy", "exact"]
"""The options of these commands repeat the arguments of functions on the page."""
NAMED = re.compile(r"[a-z_, ]+: ")
INTRODUCTION = """\
# Reference

`make docs` writes this page from the code. `help(NAME)` and `dpcheck COMMAND --help` say more.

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


def paragraphs(text):
    """A line of a docstring that starts with `name:` becomes an item of a list."""
    for block in inspect.cleandoc(text).split("\n\n"):
        if NAMED.match(block):
            yield "\n".join(
                f"- {prose(item)}" for item in re.split(rf"\n(?={NAMED.pattern})", block)
            )
        else:
            yield prose(block)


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


def short_entry(name, value):
    if not callable(value):
        return f"- `{name}`"
    if is_result(value):
        return f"- `{name}` has {code(attributes(value))}."
    title = f"`{name}`" if is_error(value) else signature(name, value)
    return f"- {title}: {summary(value.__doc__)}"


def needs_detail(name, value):
    return not (name.startswith("assert_") or is_result(value) or is_error(value))


def full_entry(name, value):
    yield signature(name, value)
    yield from paragraphs(value.__doc__)
    for key, member in vars(value).items():
        if isinstance(member, classmethod | staticmethod) and not key.startswith("_"):
            yield short_entry(f"{name}.{key}", getattr(value, key))


def packages():
    seen = []
    for package in PACKAGES:
        module = import_module(package)
        values = {name: getattr(module, name) for name in module.__all__}
        new = {n: v for n, v in values.items() if not (inspect.ismodule(v) or v in seen)}
        seen += new.values()
        names = sorted(new, key=lambda name: (not inspect.isfunction(new[name]), name))
        yield f"## {package}"
        if package == "dpcheck":
            for name in [name for name in names if needs_detail(name, new[name])]:
                yield f"### {name}"
                yield from full_entry(name, new[name])
                names.remove(name)
            yield "### Assertions, results and errors"
        yield "\n".join(short_entry(name, new[name]) for name in names)
        if package == "dpcheck":
            parts = (
                f"{kind.__name__.lower()} has {code(attributes(kind))}" for kind in PARTS_OF_RESULTS
            )
            yield f"In a trace's result, a {'; a '.join(parts)}."
            yield from own_domains()


def own_domains():
    yield "## dpcheck.domains"
    yield "\n".join(
        [
            *(short_entry(kind.__name__, kind) for kind in (Pair, Domain)),
            *(f"  {short_entry(name, getattr(Domain, name))}" for name in DOMAIN_METHODS),
        ]
    )


def option_line(option, context):
    flags, text = option.get_help_record(context)
    text = re.sub(r"\s*\[(required|x>=0)]", "", text)
    return f"- `{flags}` {prose(text)}".rstrip()


def command_line():
    commands = {name: main.get_command(None, name) for name in main.list_commands(None)}
    takers = defaultdict(list)
    usages = {}
    for name, command in commands.items():
        context = click.Context(command)
        usages[name] = " ".join([name, *command.collect_usage_pieces(context)[1:]])
        for option in command.params:
            if isinstance(option, click.Option) and not option.hidden:
                takers[option_line(option, context)].append(name)
    groups = defaultdict(list)
    for line, names in takers.items():
        groups[tuple(names)].append(line)

    yield "## Commands"
    yield COMMANDS
    for name, command in commands.items():
        yield f"**`dpcheck {usages[name]}`** {summary(command.help)}"
        own = groups.pop((name,), [])
        if name in FLAGS_ONLY:
            yield code(re.match(r"- `(.*?)( [A-Z[].*?)?`", line)[1] for line in own)
        elif own:
            yield "\n".join(own)
    yield "### Shared options"
    for names, lines in sorted(groups.items(), key=lambda group: -len(group[0])):
        yield f"For {code(names)}:"
        yield "\n".join(lines)


def configuration_keys():
    tables = {title: configuration.table_keys(kind) for title, kind in CHECKERS.items()}
    top = [*configuration._RUN, *(option.name for option in SAMPLING)]
    targeted = [keys for keys in tables.values() if "target" in keys]
    common = [key for key in tables["audit"] if all(key in keys for keys in targeted)]
    lines = [f"- At the top: {code(top)}", f"- In every table that has a target: {code(common)}"]
    for title, keys in tables.items():
        own = (key for key in keys if key not in common or keys not in targeted)
        lines.append(f"- In `[[{title}]]`: {code(own)}")
    yield "## Configuration"
    yield "A key means what the argument or option of that name does."
    yield "\n".join(lines)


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
