"""Models of other libraries' functions, for a run whose coins are modelled."""

from collections.abc import Callable

from dpcheck.verification.model.values import Value


def stand_in(function: Value) -> Callable[..., Value] | None:
    return None
