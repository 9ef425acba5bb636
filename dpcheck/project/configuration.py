"""The checks that a project's configuration lists. All of it is validated before any runs."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dpcheck.errors import InvalidArgument
from dpcheck.project.checkers import AUDIT, CHECKERS, Checker, loaded
from dpcheck.project.finding import dpcheck_table
from dpcheck.project.options import FROM_ZERO, OTHER_PROCESS, PROBABILITY, TEXT, Option, OptionType
from dpcheck.project.run import Task
from dpcheck.project.spelling import unknown
from dpcheck.project.targets import chosen_target
from dpcheck.project.tasks import check_task


def _tables(key: str, value: object) -> list[dict[str, Any]]:
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise InvalidArgument(f"{key} must be a list of tables, each headed with double brackets")
    return value


def _keys(options: Iterable[Option]) -> dict[str, OptionType]:
    return {option.name: option.values for option in options}


_RUN = {"seed": FROM_ZERO, "confidence": PROBABILITY}
_TARGET = {"name": TEXT, "target": TEXT, **_keys(OTHER_PROCESS)}
_FILE = {"name": TEXT, "file": TEXT}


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
    shared = _keys(o for checker in CHECKERS.values() for o in checker.options if o.shared)
    overrides = _validated(overrides, shared)
    with _located(path):
        top = _validated(
            table, {**dict.fromkeys(CHECKERS, OptionType(list, _tables)), **_RUN, **shared}
        )
        tasks = []
        for title, checker in CHECKERS.items():
            keys = [option.name for option in checker.options if option.shared]
            defaults, replaced = ({k: s[k] for k in keys if k in s} for s in (top, overrides))
            for number, entry in enumerate(top.get(title, ()), start=1):
                with _located(f"{title} {number}"):
                    tasks.append(_task(checker, defaults | entry | replaced, path.parent))
        if not tasks:
            tables = ", ".join(f"[[{title}]]" for title in CHECKERS)
            raise InvalidArgument(f"no audits are listed; add one of {tables}")
        for name, count in Counter(task.name for task in tasks).items():
            if count > 1:
                raise InvalidArgument(f"{count} audits are called {name!r}; give each its own name")
    return Project(tasks, top.get("seed"), top.get("confidence"))


def table_keys(checker: Checker) -> dict[str, OptionType]:
    return {**(_FILE if checker.file_task else _TARGET), **_keys(checker.keywords.values())}


def _task(checker: Checker, entry: Mapping[str, Any], folder: Path) -> Task:
    options = _validated(entry, table_keys(checker))
    if checker.file_task:
        if (file := options.pop("file", None)) is None:
            raise InvalidArgument("the key 'file' is missing")
        task: Task = loaded(checker.file_task)(options.pop("name", file), folder / file, options)
        return task
    for key, option in checker.keywords.items():
        if option.required and key not in options:
            raise InvalidArgument(f"the key {key!r} is missing")
    name, function, program, timeout, python = (options.pop(key, None) for key in _TARGET)
    target_name, target = chosen_target(function, program, timeout, python, folder)
    default_name = target_name if checker is AUDIT else f"{target_name} ({checker.name})"
    return check_task(checker, name or default_name, target, options)


def _validated(table: Mapping[str, Any], allowed: Mapping[str, OptionType]) -> dict[str, Any]:
    values = {}
    for written, value in table.items():
        key = written.replace("-", "_")
        if key in values:
            raise InvalidArgument(f"{key} is given twice")
        if key in allowed:
            values[key] = allowed[key].checked(written, value)
        elif key in _RUN:
            raise InvalidArgument(f"{key} holds for the whole run; put it above the first audit")
        elif key == "public":
            example = "datasets(integers(0, 9), public={low: integers(0, 9)})"
            raise InvalidArgument(f"public is a part of the domain, as in {example}")
        elif key in {*_TARGET, *AUDIT.keywords} and AUDIT.name in allowed:
            raise InvalidArgument(f"{key} belongs to one audit; put it in an [[audit]] table")
        else:
            raise unknown("key", written, allowed)
    return values


@contextmanager
def _located(place: object) -> Iterator[None]:
    try:
        yield
    except InvalidArgument as error:
        raise InvalidArgument(f"{place}: {error}") from None
