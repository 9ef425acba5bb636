"""One audit of the user's code, as a task of a run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dpcheck.domains.encoding import needs_classes
from dpcheck.progress import Progress
from dpcheck.project.domains import parse_domain
from dpcheck.project.run import Task
from dpcheck.project.stored import witness_from_json
from dpcheck.project.targets import target_record
from dpcheck.reports.check import Check
from dpcheck.reports.convert import accuracy_check, privacy_check
from dpcheck.targets.naming import Command, PythonTarget
from dpcheck.validation import one_of, positive, probability

_REPLAYABLE = ("privacy", "accuracy")
_LONGEST_TEXT_RECORDED = 10_000


def privacy_task(name: str, target: PythonTarget | Command, options: Mapping[str, Any]) -> Task:
    """`options` are keywords of `audit`, with the domain written as text."""

    def run(seed: int, error: float, progress: Progress) -> list[Check]:
        from dpcheck.privacy.audit import audit

        arguments = {**options, "domain": parse_domain(options["domain"], target.folder)}
        result = audit(target, **arguments, seed=seed, confidence=1 - error, progress=progress)
        return [_with_settings(privacy_check(name, result, target=target_record(target)), options)]

    return Task(name, run, "privacy")


def accuracy_task(name: str, target: PythonTarget | Command, options: Mapping[str, Any]) -> Task:
    """`options` are keywords of `audit_accuracy`."""

    def run(seed: int, error: float, progress: Progress) -> list[Check]:
        from dpcheck.accuracy import audit_accuracy
        from dpcheck.accuracy.results import abridged

        result = audit_accuracy(
            target, **options, seed=seed, confidence=1 - error, progress=progress
        )
        check = accuracy_check(name, result, target=target_record(target))
        text = options.get("text") or ""
        shortened = {"text": abridged(text)} if len(text) > _LONGEST_TEXT_RECORDED else {}
        return [_with_settings(check, {**options, **shortened})]

    return Task(name, run, "accuracy")


def replay_task(
    entry: Mapping[str, Any], target: PythonTarget | Command, options: Mapping[str, Any]
) -> Task:
    """`entry` is a check of a saved report; `options` are the budget and the workers."""
    name, record = entry["name"], target_record(target)

    def run_privacy(seed: int, error: float, progress: Progress) -> list[Check]:
        from dpcheck.privacy.audit import replay

        if isinstance(target, PythonTarget) and needs_classes(entry["witness"]):
            target.load()
        result = replay(
            target,
            witness_from_json(entry["witness"]),
            epsilon=positive("the stored epsilon", entry.get("epsilon")),
            delta=probability("the stored delta", entry.get("delta"), allow_zero=True),
            **options,
            seed=seed,
            confidence=1 - error,
            progress=progress,
        )
        return [privacy_check(name, result, target=record)]

    def run_accuracy(seed: int, error: float, progress: Progress) -> list[Check]:
        from dpcheck.accuracy import FailingText, replay

        text = FailingText.from_json(entry["witness"])
        result = replay(target, text, **options, seed=seed, confidence=1 - error, progress=progress)
        return [accuracy_check(name, result, target=record)]

    if one_of("the kind of a check with a witness", entry["kind"], _REPLAYABLE) == "privacy":
        return Task(name, run_privacy, "privacy")
    return Task(name, run_accuracy, "accuracy")


def _with_settings(check: Check, options: Mapping[str, Any]) -> Check:
    return replace(check, details={**check.details, "settings": options})
