"""Prints the public interface as JSON. Run it at each release, into that release's folder."""

import dataclasses
import inspect
import json
from importlib import import_module

from dpcheck.cli import main
from dpcheck.suite.bundled import mechanisms
from dpproofs import ASSUMPTIONS, LEMMAS

PACKAGES = ["dpcheck", "dpcheck.accuracy", "dpcheck.exact", "dpmatch", "dpproofs"]
OTHERS = {
    "dpcheck.data": ["lambda_genome"],
    "dpmatch.mechanisms": ["Counting", "Existence", "Periodic", "Trivial"],
}


def parameters(value):
    try:
        found = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return {}
    plain = (type(None), bool, int, float, str, tuple)
    return {
        p.name: (f"{at}" if p.kind is p.POSITIONAL_OR_KEYWORD else p.kind.name.lower())
        + (f" = {p.default!r}" if isinstance(p.default, plain) else "")
        + (" required" if p.default is p.empty and not p.kind.name.startswith("VAR") else "")
        for at, p in enumerate(found)
    }


def attributes(value):
    if not isinstance(value, type) or issubclass(value, BaseException):
        return []
    if value.__module__ in OTHERS:  # The docs only construct these.
        return []
    fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
    names = {*dir(value), *(field.name for field in fields)}
    return sorted(name for name in names if not name.startswith("_"))


def flags(command):
    found = []
    for option in command.params:
        choices = getattr(option.type, "choices", ())
        found += [*option.opts, *option.secondary_opts, *(f"{option.opts[0]} {c}" for c in choices)]
    return found


def interface():
    modules = {name: import_module(name).__all__ for name in PACKAGES} | OTHERS
    values = {
        f"{module}.{name}": getattr(import_module(module), name)
        for module, names in modules.items()
        for name in names
    }
    commands = {name: main.get_command(None, name) for name in main.list_commands(None)}
    return {
        "parameters": {name: parameters(value) for name, value in values.items()},
        "names": {
            **{name: found for name, value in values.items() if (found := attributes(value))},
            **{f"dpcheck {name}": flags(command) for name, command in commands.items()},
            "bundled mechanisms": sorted(vars(mechanisms)),
            "lemmas": [each.name for each in (*LEMMAS, *ASSUMPTIONS)],
        },
    }


if __name__ == "__main__":
    groups = (
        f' "{group}": {{\n'
        + ",\n".join(f'  "{name}": {json.dumps(value)}' for name, value in entries.items())
        + "\n }"
        for group, entries in interface().items()
    )
    print("{\n" + ",\n".join(groups) + "\n}")
