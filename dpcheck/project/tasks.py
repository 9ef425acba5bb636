"""One check of the user's code, as a task of a run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dpcheck.claims import KEYWORDS, make_claim
from dpcheck.progress import Progress
from dpcheck.project.checkers import Checker, with_call
from dpcheck.project.domains import parse_domain
from dpcheck.project.run import Task
from dpcheck.project.stored import stored_call, stored_claim, witness_from_json
from dpcheck.project.targets import target_record
from dpcheck.reports.check import Check
from dpcheck.reports.convert import accuracy_check, privacy_check
from dpcheck.targets.naming import Command, PythonTarget
from dpcheck.validation import one_of

_REPLAYABLE = ("privacy", "verify", "trace", "accuracy")
_LONGEST_TEXT_RECORDED = 10_000


def check_task(
    checker: Checker, name: str, target: PythonTarget | Command, options: Mapping[str, Any]
) -> Task:
    """`options` are the checker's keywords, with any domain written as text."""

    def run(seed: int, error: float, progress: Progress) -> list[Check]:
        given = {key: value for key, value in options.items() if value is not None}
        if "domain" in given:
            # Before the domain, whose import may be slow.
            make_claim(**{key: given[key] for key in KEYWORDS if key in given})
            given["domain"] = parse_domain(given["domain"], target.folder)
        given |= {"seed": seed, "confidence": 1 - error, "progress": progress}
        check = checker.check(name, target, target_record(target), given)
        return [replace(check, details={**check.details, "settings": _recorded(options)})]

    return Task(name, run, checker.kind)


def _recorded(options: Mapping[str, Any]) -> Mapping[str, Any]:
    if len(options.get("text") or "") <= _LONGEST_TEXT_RECORDED:
        return options
    from dpcheck.matching.accuracy.results import abridged

    return {**options, "text": abridged(options["text"])}


def replay_task(
    entry: Mapping[str, Any], target: PythonTarget | Command, options: Mapping[str, Any]
) -> Task:
    """`entry` is a check of a saved report; `options` are the budget, the workers and the call."""
    kind = one_of("the kind of a check with a witness", entry["kind"], _REPLAYABLE)

    def run(seed: int, error: float, progress: Progress) -> list[Check]:
        from dpcheck.domains.encoding import needs_classes

        stored = [entry["witness"], entry.get("args")]
        if isinstance(target, PythonTarget) and not target.python and needs_classes(stored):
            target.load()
        given = {**options, **stored_call(entry, options.get("args"), options.get("batched"))}
        given |= {"seed": seed, "confidence": 1 - error, "progress": progress}
        replay = _replay_accuracy if kind == "accuracy" else _replay_privacy
        return [with_call(replay(entry, target, given), given)]

    return Task(entry["name"], run, "accuracy" if kind == "accuracy" else "privacy")


def _replay_privacy(
    entry: Mapping[str, Any], target: PythonTarget | Command, options: Mapping[str, Any]
) -> Check:
    from dpcheck.verification.witness_replay import replay

    witness, claim = witness_from_json(entry["witness"]), stored_claim(entry)
    result = replay(target, witness, **{**claim.keywords, **options})
    return privacy_check(entry["name"], result, target=target_record(target))


def _replay_accuracy(
    entry: Mapping[str, Any], target: PythonTarget | Command, options: Mapping[str, Any]
) -> Check:
    from dpcheck.matching.accuracy.audit import replay
    from dpcheck.matching.accuracy.results import FailingText

    result = replay(target, FailingText.from_json(entry["witness"]), **options)
    return accuracy_check(entry["name"], result, target=target_record(target))
