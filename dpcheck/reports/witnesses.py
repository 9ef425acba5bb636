"""A witness as JSON, and back."""

from collections.abc import Mapping
from typing import Any

from dpcheck.errors import InvalidArgument
from dpcheck.privacy.results import Witness
from dpcheck.reports.inputs import decode, encode


def witness_to_json(witness: Witness) -> dict[str, Any]:
    pair = [encode(data) for data in witness.pair]
    public = {name: encode(value) for name, value in witness.public.items()}
    return {
        "pair": pair,
        "public": public,
        # Public arguments are passed by position, and JSON tools may sort an object's keys.
        "public_order": list(public),
        "replayable": _decodes([*pair, *public.values()]),
        "event": witness.event,
        "counts": witness.counts,
        "samples": witness.samples,
        "probabilities": witness.probabilities,
        "epsilon_lower": witness.epsilon_lower,
        "epsilon_upper": witness.epsilon_upper,
        "needs_float_bits": witness.needs_float_bits,
        "rule": witness.rule,
        "histogram": [vars(bar) for bar in witness.histogram],
    }


def witness_from_json(data: Any) -> Witness:
    """Enough to test it again; the old histogram is not read."""
    from dpcheck.privacy.events import event_from_rule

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


def _decodes(data: Any) -> bool:
    try:
        decode(data)
    except InvalidArgument:
        return False
    return True
