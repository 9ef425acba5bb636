"""Audits as assertions, for pytest or any other test runner."""

import os
import shlex
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dpcheck.project import running_test
from dpcheck.project.running_test import RunningTest
from dpcheck.project.saved_witnesses import SavedWitnesses
from dpcheck.project.stored import witness_from_json
from dpcheck.project.targets import mechanism_record
from dpcheck.reports.check import Check
from dpcheck.reports.convert import accuracy_check, privacy_check
from dpcheck.reports.report import Report
from dpcheck.reports.text import printable
from dpcheck.targets.naming import describe

if TYPE_CHECKING:
    from dpcheck.accuracy.results import AccuracyResult
    from dpcheck.domains import Domain
    from dpcheck.privacy.results import AuditResult

# Tracebacks in pytest and in unittest end at the user's own line.
__tracebackhide__ = __unittest = True


def assert_private(
    mechanism: Any, *, epsilon: float, domain: "Domain", **options: Any
) -> "AuditResult":
    """Run `audit` with these arguments, and raise AssertionError unless it is "not_refuted".

    An inconclusive audit fails too: it could not have found a leak.
    """
    from dpcheck.privacy.audit import audit

    auditor = _Auditor("assert_private", audit, privacy_check, witness_from_json)
    result: AuditResult = _asserted(
        auditor, mechanism, {"epsilon": epsilon, "domain": domain, **options}
    )
    return result


def assert_accurate(mechanism: Any, *, query: str, k: int, **options: Any) -> "AccuracyResult":
    """Run `audit_accuracy` with these arguments, and raise AssertionError unless it is "confirmed".

    A vacuous guarantee fails too: any code at all would meet it.
    """
    from dpcheck.accuracy import FailingText, audit_accuracy

    auditor = _Auditor("assert_accurate", audit_accuracy, accuracy_check, FailingText.from_json)
    result: AccuracyResult = _asserted(auditor, mechanism, {"query": query, "k": k, **options})
    return result


@dataclass(frozen=True)
class _Auditor:
    assertion: str
    run: Callable[..., Any]
    to_check: Callable[..., Check]
    parse_witness: Callable[[Any], Any]


def _asserted(auditor: _Auditor, mechanism: Any, options: Mapping[str, Any]) -> Any:
    if running_test.stack:
        check, advice = _audit_in_test(auditor, mechanism, options, running_test.stack[-1])
    else:
        result = auditor.run(mechanism, **options)
        check = auditor.to_check(describe(mechanism), result)
        advice = [f"Reproduce with: {auditor.assertion}(..., seed={result.seed})"]
    if check.interrupted:
        raise KeyboardInterrupt
    if check.status != "pass":
        raise AssertionError(printable("\n".join([check.explanation, *advice])))
    return check.result


def _audit_in_test(
    auditor: _Auditor, mechanism: Any, options: Mapping[str, Any], test: RunningTest
) -> tuple[Check, list[str]]:
    test.audits_started += 1
    name = test.name + (f" (audit {test.audits_started})" if test.audits_started > 1 else "")
    saved = SavedWitnesses(test.witness_folder, name) if test.witness_folder else None
    earlier = saved.load(auditor.parse_witness) if saved else []
    try_first = [*earlier, *options.get("try_first", ())]
    result = auditor.run(mechanism, **{**options, **test.overrides, "try_first": try_first})

    check = auditor.to_check(name, result, target=mechanism_record(mechanism, test.root))
    shown = ("name", "status", "label", "claim", "evidence")
    test.unreported.append({key: getattr(check, key) for key in shown} | {"seed": str(result.seed)})
    flags = {**test.overrides, "seed": result.seed}
    if not earlier:
        # The witness saved below would steer the rerun, so that it gave other numbers.
        flags["witnesses"] = "off"
    words = ["pytest", test.address(), *(f"--dpcheck-{key}={flags[key]}" for key in flags)]
    advice = [f"Reproduce with: {shlex.join(words)}"]
    found = check.status == "fail" and result.witness is not None
    if found and saved and saved.add(Report([check], result.seed, result.confidence)):
        advice.append(f"The next run tries this witness first: {_short(saved.path, test.root)}")
    return check, advice


def _short(path: Path, root: Path) -> str:
    return os.fspath(path.relative_to(root) if path.is_relative_to(root) else path)
