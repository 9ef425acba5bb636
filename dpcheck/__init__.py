"""Find out whether code is really differentially private."""

from importlib import import_module

# To import `typing` takes long enough for Ctrl-C to fall in it, before a command can answer.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from dpcheck import exact
    from dpcheck.accuracy import audit_accuracy
    from dpcheck.assertions import (
        assert_accounted,
        assert_accurate,
        assert_canaries,
        assert_checked,
        assert_noise,
        assert_private,
        assert_verified,
    )
    from dpcheck.auditing.audit import audit
    from dpcheck.auditing.results import AuditResult, Witness
    from dpcheck.canaries.audit import audit_canaries
    from dpcheck.canaries.results import CanaryResult
    from dpcheck.combining.check import check
    from dpcheck.combining.measure import measure
    from dpcheck.combining.results import CheckResult, MeasureResult
    from dpcheck.domains import Datasets, Matching, Pairs, Strings, Tables, Vectors
    from dpcheck.errors import InvalidArgument, TargetError
    from dpcheck.goodness_of_fit.audit import audit_noise
    from dpcheck.goodness_of_fit.results import NoiseResult
    from dpcheck.noise.primitives import declare_noise
    from dpcheck.targets.naming import Command
    from dpcheck.tracing.results import TraceResult
    from dpcheck.tracing.trace import trace
    from dpcheck.verification.results import VerifyResult
    from dpcheck.verification.verify import verify

__all__ = [
    "AuditResult",
    "CanaryResult",
    "CheckResult",
    "Command",
    "Datasets",
    "InvalidArgument",
    "Matching",
    "MeasureResult",
    "NoiseResult",
    "Pairs",
    "Strings",
    "Tables",
    "TargetError",
    "TraceResult",
    "Vectors",
    "VerifyResult",
    "Witness",
    "assert_accounted",
    "assert_accurate",
    "assert_canaries",
    "assert_checked",
    "assert_noise",
    "assert_private",
    "assert_verified",
    "audit",
    "audit_accuracy",
    "audit_canaries",
    "audit_noise",
    "check",
    "declare_noise",
    "exact",
    "measure",
    "trace",
    "verify",
]

# Names load on first use: `dpcheck --help` and pytest's start-up must not pay for NumPy.
_HOMES = {
    "AuditResult": "auditing.results",
    "CanaryResult": "canaries.results",
    "CheckResult": "combining.results",
    "Command": "targets.naming",
    "Datasets": "domains",
    "InvalidArgument": "errors",
    "Matching": "domains",
    "MeasureResult": "combining.results",
    "NoiseResult": "goodness_of_fit.results",
    "Pairs": "domains",
    "Strings": "domains",
    "Tables": "domains",
    "TargetError": "errors",
    "TraceResult": "tracing.results",
    "Vectors": "domains",
    "VerifyResult": "verification.results",
    "Witness": "auditing.results",
    "audit": "auditing.audit",
    "audit_accuracy": "accuracy",
    "audit_canaries": "canaries.audit",
    "audit_noise": "goodness_of_fit.audit",
    "check": "combining.check",
    "declare_noise": "noise.primitives",
    "measure": "combining.measure",
    "trace": "tracing.trace",
    "verify": "verification.verify",
}


def __getattr__(name: str) -> "Any":
    if name in _HOMES:
        return getattr(import_module(f"dpcheck.{_HOMES[name]}"), name)
    if name.startswith("assert_"):
        return getattr(import_module("dpcheck.assertions"), name)
    if name in __all__:
        return import_module(f"dpcheck.{name}")
    raise AttributeError(f"module 'dpcheck' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
