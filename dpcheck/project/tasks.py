"""One check of the user's code, as a task of a run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dpcheck.core.budget import MAX_SAMPLES, Budget
from dpcheck.domains.encoding import needs_classes
from dpcheck.errors import InvalidArgument
from dpcheck.progress import Progress
from dpcheck.project.checkers import CHECKERS, Checker, loaded
from dpcheck.project.inputs import named_files
from dpcheck.project.run import OwnProcess, Task
from dpcheck.project.stored import stored_call
from dpcheck.project.targets import target_record
from dpcheck.reports.check import Check
from dpcheck.targets.naming import Command, PythonTarget
from dpcheck.validation import one_of

_LONGEST_TEXT_RECORDED = 10_000


def check_task(
    checker: Checker, name: str, target: PythonTarget | Command, options: Mapping[str, Any]
) -> Task:
    """`options` are the checker's keywords, with any domain written as text."""
    given = {key: value for key, value in options.items() if value is not None}
    stated = {option.name: given[option.name] for option in checker.claim if option.name in given}
    claim = loaded(checker.make_claim)(**stated)
    # The check refuses these too, but only when its turn comes.
    if "detect" in given and given["detect"] <= claim.value:
        raise InvalidArgument(f"detect must be above the claim's {claim.symbol} = {claim.value:g}")
    if given.get("logs") and (isinstance(target, Command) or target.python):
        raise InvalidArgument(
            "logs cannot be read from a program or another interpreter; have it return them"
        )
    record, settings = target_record(target), _recorded(options)

    def run(seed: int, error: float, progress: Progress) -> list[Check]:
        keywords = given | {"seed": seed, "confidence": 1 - error, "progress": progress}
        for key, option in checker.keywords.items():
            if option.values.load and key in given:
                text = option.values.checked(key, given[key])
                keywords[key] = loaded(option.values.load)(text, target.folder)
        check = checker.check(name, target, record, keywords)
        return [replace(check, details={**check.details, "settings": settings})]

    facts = {"target": record, "settings": settings}
    process = OwnProcess(_seconds(given), checker.entry_point, checker.undecided, facts)
    return Task(name, run, checker.kind, process=process, inputs=named_files(target, given))


def _seconds(options: Mapping[str, Any]) -> float:
    limits = options.get("samples"), options.get("seconds")
    return Budget.checked(*limits, None, default_samples=MAX_SAMPLES).seconds


def _recorded(options: Mapping[str, Any]) -> Mapping[str, Any]:
    if len(options.get("text") or "") <= _LONGEST_TEXT_RECORDED:
        return options
    from dpcheck.matching.accuracy.results import abridged

    return {**options, "text": abridged(options["text"])}


def replay_task(
    entry: Mapping[str, Any], target: PythonTarget | Command, options: Mapping[str, Any]
) -> Task:
    """`entry` is a check of a saved report; `options` are the budget, the workers and the call."""
    replays = {each.kind: each.replay for each in CHECKERS.values() if each.replay}
    kind = one_of("the kind of a check with a witness", entry["kind"], replays)
    replay = replays[kind]

    def run(seed: int, error: float, progress: Progress) -> list[Check]:
        stored = [entry["witness"], entry.get("args")]
        if isinstance(target, PythonTarget) and not target.python and needs_classes(stored):
            target.load()
        given = {**options, **stored_call(entry, options.get("args"), options.get("batched"))}
        given |= {"seed": seed, "confidence": 1 - error, "progress": progress}
        return [loaded(replay)(entry, target, given)]

    process = OwnProcess(_seconds(options), replay, facts={"target": target_record(target)})
    return Task(entry["name"], run, kind, process=process, inputs=named_files(target, options))
