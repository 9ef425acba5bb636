"""From a user's arguments to the claim that is tested, and the symbols it is tested with."""

import math
from fractions import Fraction
from itertools import chain, count

from dpcheck.accuracy.results import MAX_TEXT, QUERIES, check_sizes, symbols
from dpcheck.data import lambda_genome
from dpcheck.errors import InvalidArgument
from dpcheck.validation import finite, one_of, positive, probability, whole

DEFAULT_PATTERN_LENGTH = 200


def choose_pattern(
    pattern: str | None, m: int | None, text: str | None, alphabet: str | None
) -> str:
    """The given pattern, or a piece from the middle of the real text."""
    if pattern is not None:
        if m is not None and m != len(symbols("pattern", pattern)):
            raise InvalidArgument(f"m is {m}, but the pattern has {len(pattern):,} symbols")
        return symbols("pattern", pattern)
    length = DEFAULT_PATTERN_LENGTH if m is None else whole("m", m)
    source = lambda_genome() if text is None else symbols("text", text)
    if length > len(source):
        origin = "the lambda genome" if text is None else "the text"
        raise InvalidArgument(
            f"m = {length:,} is longer than {origin} ({len(source):,} symbols); give a pattern"
        )
    start = (len(source) - length) // 2
    piece = source[start : start + length]
    if (
        text is None
        and alphabet is not None
        and not set(piece) <= set(symbols("alphabet", alphabet))
    ):
        return piece.translate(str.maketrans("ACGT", (alphabet * 4)[:4]))
    return piece


def choose_length(n: int | None, m: int, text: str | None) -> int:
    if n is not None:
        return whole("n", n, most=MAX_TEXT)
    return max(1000, 5 * m) if text is None else len(symbols("text", text))


def allowed_distance(
    query: str,
    pattern: str,
    k: int,
    n: int,
    *,
    alpha: float | None,
    gamma: float,
    max_distance: int | None,
    beta: float,
    epsilon: float | None,
) -> int:
    """⌊(1+γ)k + α⌋; with none of those given, what the paper promises at ε."""
    check_sizes(pattern, k, n)
    stretch = _slack("gamma", gamma)
    if max_distance is not None:
        if alpha is not None or stretch:
            raise InvalidArgument("give max_distance, or alpha and gamma, but not both")
        if finite("max_distance", max_distance) < k:
            raise InvalidArgument(f"max_distance must be at least k = {k}, not {max_distance}")
        return math.floor(max_distance)
    if alpha is not None or stretch:
        return math.floor((1 + stretch) * k + _slack("alpha", alpha or 0))
    if epsilon is None:
        raise InvalidArgument(
            "say what is claimed: give alpha or max_distance, or epsilon for the paper's guarantee"
        )
    import dpmatch

    return dpmatch.plan(
        n,
        pattern,
        k,
        epsilon=positive("epsilon", epsilon),
        beta=probability("beta", beta),
        query=one_of("query", query, QUERIES),
        method="paper",
    ).max_distance


def _slack(name: str, value: float) -> Fraction:
    """The number as written: in floats, (1 + 0.15) * 100 is less than 115."""
    if finite(name, value) < 0:
        raise InvalidArgument(f"{name} must be at least 0, not {value!r}")
    return Fraction(repr(float(value)))


def own_symbols(pattern: str, text: str | None) -> str:
    """The symbols that an implementation can be expected to accept."""
    seen = set(pattern) | set("" if text is None else symbols("text", text))
    return "".join(sorted(set("ACGT") if text is None and seen <= set("ACGT") else seen))


def stranger(known: str) -> str:
    """A symbol that is not among the known ones; the paper's $ where possible."""
    return next(symbol for symbol in chain("$#%", map(chr, count(0x30))) if symbol not in known)


def check_alphabet(alphabet: str, pattern: str, text: str | None) -> None:
    allowed = set(symbols("alphabet", alphabet))
    if len(allowed) < 2:
        raise InvalidArgument(f"alphabet needs two different symbols or more, not {alphabet!r}")
    for name, string in (("pattern", pattern), ("text", text or "")):
        if outside := set(string) - allowed:
            raise InvalidArgument(f"the {name} has {min(outside)!r}, which the alphabet lacks")
