"""A witness as JSON."""

from typing import Any

from dpcheck.auditing.results import Witness
from dpcheck.domains.encoding import decode, encode
from dpcheck.errors import InvalidArgument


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
        "lower": witness.lower,
        "sequential": witness.sequential,
        "points": [point._asdict() for point in witness.points],
        "epsilon_lower": witness.epsilon_lower,
        "epsilon_upper": witness.epsilon_upper,
        "needs_float_bits": witness.needs_float_bits,
        "rule": witness.rule,
        "histogram": [vars(bar) for bar in witness.histogram],
    }


def _decodes(data: Any) -> bool:
    try:
        decode(data)
    except InvalidArgument:
        return False
    return True
