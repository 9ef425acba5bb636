"""What can be computed exactly. All else is refused before the work starts."""

from collections.abc import Iterator
from contextlib import contextmanager

import dpmatch
from dpcheck.errors import InvalidArgument
from dpcheck.matching.exact.noises import Integers
from dpcheck.validation import finite, one_of, positive, whole
from dpmatch.arguments import pattern_fits
from dpmatch.mechanisms import (
    Clipped,
    Counting,
    Disjoint,
    Existence,
    Exponential,
    Mechanism,
    Periodic,
    Trivial,
)
from dpmatch.scan import Scan
from dpmatch.symbols import Alphabet, Symbols, length

_MOST_WINDOWS = {"exists": 10**6, "count": 2000, "report": 10**7, "locate": 1000}
# Within these, no logarithm of a probability overflows.
_EPSILONS = (1e-50, 1e50)
_MOST_THRESHOLD = 1e80

# The first query is the one that releases the most.
_QUERIES: dict[type[Mechanism], tuple[str, ...]] = {
    Existence: ("exists",),
    Exponential: ("exists",),
    Disjoint: ("locate",),
    Counting: ("count",),
    Periodic: ("report", "count"),
    Clipped: ("report", "count", "exists"),
    Trivial: ("report", "count", "exists"),
}


def checked_query(mechanism: Mechanism, query: str | None, m: int) -> str:
    """Also refuses a subclass that samples in its own way, which the formulas would misdescribe."""
    kind = next((kind for kind in _QUERIES if isinstance(mechanism, kind)), None)
    name = type(mechanism).__name__
    if kind is None:
        raise InvalidArgument(f"expected a mechanism from dpmatch.mechanisms, not a {name}")
    _check_settings(mechanism, m)
    for method in ("mark", "mark_stretches", "place"):
        if getattr(type(mechanism), method, None) is not getattr(kind, method, None):
            raise InvalidArgument(f"{name} has its own {method}(), so it has no exact model")
    if hasattr(mechanism, "scan") and type(mechanism.scan()) is not Scan:
        raise InvalidArgument(f"{name} has its own kind of scan, so it has no exact model")
    return _QUERIES[kind][0] if query is None else one_of("query", query, _QUERIES[kind])


def measured(mechanism: Mechanism, query: str, text: Symbols, pattern: Symbols) -> Integers:
    """The distances as the mechanism sees them."""
    with our_errors():
        alphabet = Alphabet(pattern)
        n, m = length("text", text), len(pattern)
        pattern_fits(m, n)
        if n - m + 1 > _MOST_WINDOWS[query]:
            raise InvalidArgument(
                f"the text has {n - m + 1:,} windows; for {query!r}, exact distributions are "
                f"limited to {_MOST_WINDOWS[query]:,}"
            )
        return mechanism.measure(alphabet.encode(text), alphabet.pattern)


def pattern_length(pattern: Symbols) -> int:
    with our_errors():
        if m := length("pattern", pattern):
            return m
    raise InvalidArgument("the pattern is empty")


@contextmanager
def our_errors() -> Iterator[None]:
    """Callers of dpcheck catch one type of error."""
    try:
        yield
    except dpmatch.InvalidArgument as error:
        raise InvalidArgument(str(error)) from None


def _check_settings(mechanism: Mechanism, m: int) -> None:
    """dpmatch's mechanisms take their settings on trust."""
    if not isinstance(
        mechanism, Existence | Exponential | Periodic | Counting | Clipped | Disjoint
    ):
        return
    least, most = _EPSILONS
    if not least <= positive("epsilon", mechanism.epsilon) <= most:
        raise InvalidArgument(f"epsilon must lie between {least:g} and {most:g} for an exact sum")
    if abs(finite("threshold", mechanism.threshold)) > _MOST_THRESHOLD:
        raise InvalidArgument(f"threshold must lie within ±{_MOST_THRESHOLD:g} for an exact sum")
    one_of("noise", getattr(mechanism, "noise", "geometric"), ("geometric", "laplace"))
    for name in ("period", "cap", "ceiling"):
        value = getattr(mechanism, name, 1)
        if isinstance(value, float):
            raise InvalidArgument(f"{name} must be an integer, not {value!r}")
        whole(name, value, most=10**18 if name != "cap" else None)
    if (made_for := getattr(mechanism, "m", m)) != m:
        raise InvalidArgument(f"the mechanism is for patterns of length {made_for}, not {m}")
