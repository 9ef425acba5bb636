"""The four ways to check a user's code, each from its keywords to a row of a report."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

from dpcheck.reports import convert
from dpcheck.reports.check import Check, Kind


@dataclass(frozen=True)
class Checker:
    kind: Kind
    entry_point: str
    """As `module:function`, since a run should not import the solver that it does not use."""
    to_check: Callable[..., Check]

    def check(
        self,
        name: str,
        mechanism: Any,
        record: Mapping[str, Any] | None,
        options: Mapping[str, Any],
    ) -> Check:
        """`record` names the mechanism for replay."""
        module, _, function = self.entry_point.partition(":")
        result = getattr(import_module(module), function)(mechanism, **options)
        return with_call(self.to_check(name, result, target=record), options)


AUDIT = Checker("privacy", "dpcheck.auditing.audit:audit", convert.privacy_check)
VERIFY = Checker("verify", "dpcheck.verification.verify:verify", convert.verify_check)
TRACE = Checker("trace", "dpcheck.tracing.trace:trace", convert.trace_check)
ACCURACY = Checker(
    "accuracy", "dpcheck.matching.accuracy.audit:audit_accuracy", convert.accuracy_check
)


def with_call(check: Check, options: Mapping[str, Any]) -> Check:
    """Keeps what replay needs in order to call the target in the same way."""
    from dpcheck.domains.encoding import encode

    call: dict[str, Any] = {}
    if options.get("args"):
        call["args"] = {name: encode(value) for name, value in options["args"].items()}
    if options.get("batched") is not None:
        call["batched"] = options["batched"]
    return replace(check, details={**check.details, **call})
