"""Samplers of uniform numbers and of choices."""

import inspect
from collections.abc import Callable, Mapping, Sequence

from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.values import Value
from dpcheck.verification.symbolic.program import Unsupported

SAMPLERS: dict[str, Callable[..., Value]] = {}


def sample(
    machine: Machine, name: str, args: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    assert machine.coins is not None
    machine.coins.is_used = True
    try:
        inspect.signature(SAMPLERS[name]).bind(machine, *args, **keywords)
    except TypeError:
        raise Unsupported(f"the sampler `{name}` is not modelled with these arguments") from None
    return SAMPLERS[name](machine, *args, **keywords)
