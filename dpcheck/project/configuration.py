"""The checks that a project's configuration lists. All of it is validated before any runs."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from dpcheck import validation
from dpcheck.claims import KEYWORDS
from dpcheck.claims import make_claim as make_privacy_claim
from dpcheck.errors import InvalidArgument
from dpcheck.matching.accuracy.claims import make_claim
from dpcheck.matching.accuracy.results import QUERIES
from dpcheck.project.checkers import ACCURACY, AUDIT, TRACE, VERIFY, Checker
from dpcheck.project.domains import names_an_object, parse_domain
from dpcheck.project.finding import dpcheck_table
from dpcheck.project.run import Task
from dpcheck.project.spelling import unknown
from dpcheck.project.targets import chosen_target
from dpcheck.project.tasks import check_task

_Validators = Mapping[str, Callable[[str, Any], Any]]


def _text(key: str, value: object) -> str:
    if not isinstance(value, str) or not value:
        raise InvalidArgument(f"{key} must be a string that is not empty, not {value!r}")
    return value


def _flag(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InvalidArgument(f"{key} must be true or false, not {value!r}")
    return value


def _domain(key: str, value: object) -> str:
    text = _text(key, value)
    # An import can fail as a target's can, and then costs only its own audit.
    if not names_an_object(text):
        parse_domain(text)
    return text


def _tables(key: str, value: object) -> list[dict[str, Any]]:
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise InvalidArgument(f"{key} must be a list of tables, each headed with double brackets")
    return value


def _args(key: str, value: object) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise InvalidArgument(f"{key} must be a table, such as {{ c = 2 }}, not {value!r}")
    return value


_FROM_ZERO = partial(validation.whole, least=0)
_SAMPLING: _Validators = {
    "samples": validation.whole,
    "seconds": validation.positive,
    "workers": validation.whole,
    "scheduler": _text,
}
_RUN: _Validators = {"seed": _FROM_ZERO, "confidence": validation.probability}
_TARGET: _Validators = {
    "name": _text,
    "target": _text,
    "command": _text,
    "timeout": validation.positive,
    "python": _text,
}
_CLAIM: _Validators = {**dict.fromkeys(KEYWORDS, validation.finite), "domain": _domain}
_CALL: _Validators = {"args": _args, "batched": _flag}
_TIME: _Validators = {"seconds": validation.positive}
_ACCURACY: _Validators = {
    "query": partial(validation.one_of, choices=QUERIES),
    "k": _FROM_ZERO,
    "alpha": validation.finite,
    "gamma": validation.finite,
    "max_distance": _FROM_ZERO,
    "beta": validation.probability,
    "epsilon": validation.positive,
    "pattern": _text,
    "m": validation.whole,
    "text": _text,
    "n": validation.whole,
    "alphabet": _text,
    "require_witness": _flag,
}


@dataclass(frozen=True)
class _Section:
    checker: Checker
    keys: _Validators
    shared: _Validators
    """The keys that the top of the file, or the command line, sets for every table."""
    required: tuple[str, ...] = ("domain",)


# A number of samples that suits an audit would keep a trace busy for hours, so it is not shared.
_SECTIONS = {
    "verify": _Section(VERIFY, {**_CLAIM, "args": _args}, _TIME),
    "trace": _Section(
        TRACE, {**_CLAIM, "args": _args, "samples": validation.whole, "audit": _flag}, _TIME
    ),
    "audit": _Section(
        AUDIT, {**_CLAIM, **_CALL, "stop_early": _flag, "float_bits": _flag}, _SAMPLING
    ),
    "accuracy": _Section(ACCURACY, {**_ACCURACY, **_CALL}, _SAMPLING, ("query", "k")),
}


@dataclass(frozen=True)
class Project:
    tasks: Sequence[Task]
    seed: int | None = None
    confidence: float | None = None


def load_project(path: Path, overrides: Mapping[str, Any]) -> Project:
    """`overrides` are sampling options that replace the file's, in every audit."""
    table = dpcheck_table(path)
    if not isinstance(table, dict):
        raise InvalidArgument(f"{path} has no [tool.dpcheck] table")
    overrides = _validated(overrides, _SAMPLING)
    with _located(path):
        top = _validated(table, {**dict.fromkeys(_SECTIONS, _tables), **_RUN, **_SAMPLING})
        tasks = []
        for title, section in _SECTIONS.items():
            defaults, replaced = (_only(section.shared, source) for source in (top, overrides))
            for number, entry in enumerate(top.get(title, ()), start=1):
                with _located(f"{title} {number}"):
                    tasks.append(_task(title, defaults | entry | replaced, path.parent))
        if not tasks:
            tables = ", ".join(f"[[{title}]]" for title in _SECTIONS)
            raise InvalidArgument(f"no audits are listed; add one of {tables}")
        for name, count in Counter(task.name for task in tasks).items():
            if count > 1:
                raise InvalidArgument(f"{count} audits are called {name!r}; give each its own name")
    return Project(tasks, top.get("seed"), top.get("confidence"))


def _task(title: str, entry: Mapping[str, Any], folder: Path) -> Task:
    section = _SECTIONS[title]
    options = _validated(entry, {**_TARGET, **section.keys, **section.shared})
    for key in section.required:
        if key not in options:
            raise InvalidArgument(f"the key {key!r} is missing")
    if title == "accuracy":
        make_claim(**_only(_ACCURACY, options))
    else:
        make_privacy_claim(**_only(KEYWORDS, options))
    name, function, program, timeout, python = (options.pop(key, None) for key in _TARGET)
    default_name, target = chosen_target(function, program, timeout, python, folder)
    name = name or default_name + f" ({title})" * (title != "audit")
    return check_task(section.checker, name, target, options)


def _only(keys: Iterable[str], table: Mapping[str, Any]) -> dict[str, Any]:
    return {key: table[key] for key in keys if key in table}


def _validated(table: Mapping[str, Any], validators: _Validators) -> dict[str, Any]:
    values = {}
    for written, value in table.items():
        key = written.replace("-", "_")
        if key in values:
            raise InvalidArgument(f"{key} is given twice")
        if key in validators:
            values[key] = validators[key](written, value)
        elif key in _RUN:
            raise InvalidArgument(f"{key} holds for the whole run; put it above the first audit")
        elif key in {*_TARGET, *_SECTIONS["audit"].keys} and "verify" in validators:
            raise InvalidArgument(f"{key} belongs to one audit; put it in an [[audit]] table")
        else:
            raise unknown("key", written, validators)
    return values


@contextmanager
def _located(place: object) -> Iterator[None]:
    try:
        yield
    except InvalidArgument as error:
        raise InvalidArgument(f"{place}: {error}") from None
