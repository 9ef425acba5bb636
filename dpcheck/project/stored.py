"""Reading a saved report, and testing the witnesses in it again."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dpcheck.auditing.results import Witness, is_integrated
from dpcheck.claims import KEYWORDS, Claim, make_claim
from dpcheck.domains.encoding import decode
from dpcheck.errors import InvalidArgument
from dpcheck.files import read_text, syntax_error
from dpcheck.project.checkers import ACCURACY, AUDIT
from dpcheck.project.targets import target_record
from dpcheck.project.trust import stored_function
from dpcheck.reports.check import Check
from dpcheck.reports.json_file import FORMAT
from dpcheck.targets.naming import Command, PythonTarget
from dpcheck.validation import finite


def read_checks(path: Path) -> list[dict[str, Any]]:
    """The checks of a saved report, each with at least a name, a kind and a verdict."""
    text = read_text(path, most_megabytes=1000)
    try:
        saved = json.loads(text)
    except (ValueError, RecursionError) as error:
        cause = syntax_error(error, text)
        raise InvalidArgument(f"{path} is damaged, or is not a JSON report: {cause}") from None
    match saved:
        case {"format": int(number)} if number > FORMAT:
            raise InvalidArgument(
                f"{path} has format {number}, and this dpcheck reads 1 to {FORMAT}; upgrade it"
            )
        case {"format": int(number), "checks": list(checks)} if number >= 1:
            for place, check in enumerate(checks, start=1):
                if not _is_entry(check):
                    raise InvalidArgument(
                        f"{path} is damaged: check {place} lacks a name, a kind or a verdict"
                    )
            return checks
        case {"format": str() | float() as number, "checks": list()}:
            raise InvalidArgument(
                f"{path} has the format {number!r}, which is no integer: a tool has rewritten its "
                "numbers, and so its inputs. Use the file as dpcheck wrote it"
            )
    raise InvalidArgument(f'{path} is not a report of checks: it needs "format" and "checks"')


def _is_entry(check: object) -> bool:
    keys = ("name", "kind", "verdict")
    return isinstance(check, dict) and all(isinstance(check.get(key), str) for key in keys)


def stored_claim(entry: Mapping[str, Any]) -> Claim:
    keys = (key for key in KEYWORDS if entry.get(key) is not None)
    keywords = {key: finite(f"the stored {key}", entry[key]) for key in keys}
    try:
        return make_claim(**keywords)
    except InvalidArgument as error:
        raise InvalidArgument(f"the stored claim is damaged: {error}") from None


def stored_call(
    entry: Mapping[str, Any], args: Mapping[str, Any] | None, batched: bool | None
) -> dict[str, Any]:
    """The check's `args`, `batched` and `logs`, except where those given here replace them."""
    stored, args = entry.get("args", {}), dict(args or {})
    if not isinstance(stored, dict):
        raise InvalidArgument("the stored args are damaged: they must map names to values")
    for name in (name for name in stored if name not in args):
        try:
            args[name] = decode(stored[name])
        except InvalidArgument as error:
            raise InvalidArgument(
                f"the stored argument {name} cannot be read ({error}); give --arg {name}=VALUE"
            ) from None
    logs = {"logs": entry["logs"]} if "logs" in entry else {}
    return {"args": args, "batched": entry.get("batched") if batched is None else batched, **logs}


def witness_from_json(data: Any) -> Witness:
    """Enough to test it again; the old histogram is not read."""
    from dpcheck.auditing.judge.events import event_from_rule

    match data:
        case {
            "pair": [first, second],
            "public": dict(public),
            "public_order": list(order),
            "event": str(event),
            "counts": [int(first_hits), int(second_hits)],
            "samples": [int(first_samples), int(second_samples)],
            "needs_float_bits": bool(needs_float_bits),
            "rule": dict(rule),
        } if sorted(map(str, order)) == sorted(public):
            if not is_integrated(rule):  # Its replay reads that kind.
                event_from_rule(rule)
            return Witness(
                pair=(decode(first), decode(second)),
                public={name: decode(public[name]) for name in map(str, order)},
                event=event,
                counts=(first_hits, second_hits),
                samples=(first_samples, second_samples),
                epsilon_lower=_bound(data, "epsilon_lower"),
                epsilon_upper=_bound(data, "epsilon_upper"),
                needs_float_bits=needs_float_bits,
                rule=rule,
                histogram=(),
            )
    raise InvalidArgument("the stored witness is damaged: a field is missing or of the wrong type")


def _bound(data: Mapping[str, Any], name: str) -> float:
    try:
        return float(data[name])
    except (KeyError, OverflowError, TypeError, ValueError):
        raise InvalidArgument(f"the stored witness is damaged: {name} is no number") from None


def replay_pair(
    entry: Mapping[str, Any], target: PythonTarget | Command, options: Mapping[str, Any]
) -> Check:
    from dpcheck.verification.witness_replay import replay

    witness, claim = witness_from_json(entry["witness"]), stored_claim(entry)
    result = replay(target, witness, **{**claim.keywords, **options})
    return AUDIT.row(entry["name"], result, target_record(target), options)


def replay_answer(
    entry: Mapping[str, Any], target: PythonTarget | Command, options: Mapping[str, Any]
) -> Check:
    from dpcheck.accuracy.audit import read_witness, replay

    witness = read_witness(entry["witness"])
    named = getattr(witness.claim, "error", None)
    error = None if named is None else stored_function("error", named, target.folder)
    result = replay(target, witness, error=error, **options)
    return ACCURACY.row(entry["name"], result, target_record(target), options)
