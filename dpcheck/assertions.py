"""Checks as assertions, for pytest or any other test runner."""

import os
import shlex
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dpcheck.project import running_test
from dpcheck.project.checkers import (
    ACCURACY,
    AUDIT,
    CANARIES,
    CHECK,
    CHECKERS,
    NOISE,
    TRACE,
    VERIFY,
    Checker,
    loaded,
)
from dpcheck.project.running_test import RunningTest
from dpcheck.project.saved_witnesses import SavedWitnesses
from dpcheck.project.targets import mechanism_record
from dpcheck.reports.check import Check
from dpcheck.reports.report import Report
from dpcheck.reports.text import printable
from dpcheck.targets.naming import describe

if TYPE_CHECKING:
    from dpcheck.auditing.results import AuditResult
    from dpcheck.canaries.results import CanaryResult
    from dpcheck.combining.results import CheckResult
    from dpcheck.domains import Domain
    from dpcheck.goodness_of_fit.results import NoiseResult
    from dpcheck.tracing.results import TraceResult
    from dpcheck.verification.results import VerifyResult

# Tracebacks in pytest and in unittest end at the user's own line.
__tracebackhide__ = __unittest = True


def assert_checked(mechanism: Any, *, domain: "Domain", **options: Any) -> "CheckResult":
    """Run `check` with these arguments, and raise AssertionError unless it passes."""
    result: CheckResult = _asserted(CHECK, mechanism, {"domain": domain, **options})
    return result


def assert_private(
    mechanism: Any, *, epsilon: float | None = None, domain: "Domain", **options: Any
) -> "AuditResult":
    """Run `audit` with these arguments, and raise AssertionError unless it is "not_refuted".

    An inconclusive audit fails too: it could not have found a leak.
    """
    options |= {"epsilon": epsilon, "domain": domain}
    result: AuditResult = _asserted(AUDIT, mechanism, options)
    return result


def assert_verified(mechanism: Any, *, domain: "Domain", **options: Any) -> "VerifyResult":
    """Run `verify` with these arguments, and raise AssertionError unless it is "proved"."""
    result: VerifyResult = _asserted(VERIFY, mechanism, {"domain": domain, **options})
    return result


def assert_accounted(mechanism: Any, *, domain: "Domain", **options: Any) -> "TraceResult":
    """Run `trace` with these arguments, and raise AssertionError unless it is "accounted"."""
    result: TraceResult = _asserted(TRACE, mechanism, {"domain": domain, **options})
    return result


def assert_accurate(
    mechanism: Any, *, query: str | None = None, k: int | None = None, **options: Any
) -> Any:
    """Run `audit_accuracy` with these arguments, and raise AssertionError unless it is "confirmed".

    A vacuous guarantee fails too: any code at all would meet it.
    """
    return _asserted(ACCURACY, mechanism, {"query": query, "k": k, **options})


def assert_noise(sampler: Any, *, law: Any, **options: Any) -> "NoiseResult":
    """Run `audit_noise` with these arguments, and raise AssertionError unless "not_refuted"."""
    result: NoiseResult = _asserted(NOISE, sampler, {"law": law, **options})
    return result


def assert_canaries(included: Any, scores: Any, **options: Any) -> "CanaryResult":
    """Run `audit_canaries`, and raise AssertionError unless it is "not_refuted"."""
    result: CanaryResult = _asserted(CANARIES, (included, scores), options)
    return result


def __getattr__(name: str) -> Callable[..., Any]:
    """Every kind of check has an assertion. Those above are written out for their types."""
    for checker in CHECKERS.values():
        if checker.assertion == name:
            return lambda mechanism, **options: _asserted(checker, mechanism, options)
    raise AttributeError(f"dpcheck has no assertion {name!r}")


def _asserted(checker: Checker, mechanism: Any, options: Mapping[str, Any]) -> Any:
    if running_test.stack:
        check, advice = _check_in_test(checker, mechanism, options, running_test.stack[-1])
    else:
        check = checker.check(describe(mechanism), mechanism, None, options)
        advice = [f"Reproduce with: {checker.assertion}(..., seed={check.details['seed']})"]
    if check.interrupted:
        raise KeyboardInterrupt
    if check.status != "pass":
        raise AssertionError(printable("\n".join([check.explanation, *advice])))
    return check.result


def _check_in_test(
    checker: Checker, mechanism: Any, options: Mapping[str, Any], test: RunningTest
) -> tuple[Check, list[str]]:
    test.audits_started += 1
    name = test.name + (f" (audit {test.audits_started})" if test.audits_started > 1 else "")
    shared = {"seed", *(option.name for option in checker.options if option.shared)}
    overrides = {key: value for key, value in test.overrides.items() if key in shared}
    saved, earlier = None, []
    if checker.read_witness and test.witness_folder:
        saved = SavedWitnesses(test.witness_folder, name)
        earlier = saved.load(loaded(checker.read_witness))
        overrides["try_first"] = [*earlier, *options.get("try_first", ())]
    python = options.get("python")
    record = None if checker.file_task else mechanism_record(mechanism, test.root, python)
    check = checker.check(name, mechanism, record, {**options, **overrides})

    seed = check.details["seed"]
    row = {key: getattr(check, key) for key in ("name", "status", "label", "claim", "evidence")}
    test.unreported.append(row | {"seed": str(seed), "warnings": " ".join(check.warnings)})
    flags = {**test.overrides, "seed": seed}
    if checker.read_witness and not earlier and check.details.get("repeatable", True):
        # The witness saved below would steer the rerun, so that it gave other numbers.
        flags["witnesses"] = "off"
    words = ["pytest", test.address(), *(f"--dpcheck-{key}={flags[key]}" for key in flags)]
    advice = [f"Reproduce with: {shlex.join(words)}"]
    found = check.status == "fail" and check.details.get("witness") is not None
    if found and saved and saved.add(Report([check], seed, check.details["confidence"])):
        advice.append(f"The next run tries this witness first: {_short(saved.path, test.root)}")
    return check, advice


def _short(path: Path, root: Path) -> str:
    return os.fspath(path.relative_to(root) if path.is_relative_to(root) else path)
