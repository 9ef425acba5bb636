"""From a user's arguments to the claim that is tested, and the symbols it is tested with."""

import math
from dataclasses import replace
from fractions import Fraction

import dpmatch
from dpcheck.data import lambda_genome
from dpcheck.errors import InvalidArgument
from dpcheck.matching.accuracy.results import AccuracyClaim, symbols
from dpcheck.matching.exact.inputs import our_errors
from dpcheck.validation import finite, positive, probability, whole

DEFAULT_PATTERN_LENGTH = 200


def make_claim(
    *,
    query: str,
    k: int,
    alpha: float | None = None,
    gamma: float = 0.0,
    max_distance: int | None = None,
    beta: float = 0.05,
    epsilon: float | None = None,
    pattern: str | None = None,
    m: int | None = None,
    text: str | None = None,
    n: int | None = None,
    alphabet: str | None = None,
    require_witness: bool = True,
) -> AccuracyClaim:
    """Checks these keywords of `audit_accuracy`, and runs nothing."""
    k = whole("k", k, least=0)
    text = None if text is None else symbols("text", text)
    pattern = _choose_pattern(pattern, m, text, alphabet)
    if alphabet is not None:
        _check_alphabet(alphabet, pattern, text)
    if n is None:
        n = max(1000, 5 * len(pattern)) if text is None else len(text)
    beta = probability("beta", beta)
    epsilon = None if epsilon is None else positive("epsilon", epsilon)
    claim = AccuracyClaim(query, pattern, k, whole("n", n), k, beta, epsilon, require_witness)
    stated = _stated_distance(k, alpha, gamma, max_distance)
    return replace(claim, max_distance=_papers_distance(claim) if stated is None else stated)


def _choose_pattern(
    pattern: str | None, m: int | None, text: str | None, alphabet: str | None
) -> str:
    """The given pattern, or a piece from the middle of the real text."""
    if pattern is not None:
        if m is not None and m != len(symbols("pattern", pattern)):
            raise InvalidArgument(f"m is {m}, but the pattern has {len(pattern):,} symbols")
        return symbols("pattern", pattern)
    length = DEFAULT_PATTERN_LENGTH if m is None else whole("m", m)
    source = lambda_genome() if text is None else text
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


def _stated_distance(
    k: int, alpha: float | None, gamma: float, max_distance: int | None
) -> int | None:
    """⌊(1+γ)k + α⌋, if any error is stated."""
    stretch = _slack("gamma", gamma)
    has_slack = alpha is not None or stretch > 0
    if max_distance is None:
        additive = _slack("alpha", 0 if alpha is None else alpha)
        return math.floor((1 + stretch) * k + additive) if has_slack else None
    if has_slack:
        raise InvalidArgument("give max_distance, or alpha and gamma, but not both")
    if finite("max_distance", max_distance) < k:
        raise InvalidArgument(f"max_distance must be at least k = {k}, not {max_distance}")
    return math.floor(max_distance)


def _papers_distance(claim: AccuracyClaim) -> int:
    if claim.epsilon is None:
        raise InvalidArgument(
            "say what is claimed: give alpha or max_distance, or epsilon for the paper's guarantee"
        )
    with our_errors():
        plan = dpmatch.plan(
            claim.n,
            claim.pattern,
            claim.k,
            epsilon=claim.epsilon,
            beta=claim.beta,
            query="report" if claim.query == "locate" else claim.query,
            method="paper",
        )
    return plan.max_distance


def _slack(name: str, value: float) -> Fraction:
    """The number as written: in floats, (1 + 0.15) * 100 is less than 115."""
    if finite(name, value) < 0:
        raise InvalidArgument(f"{name} must be at least 0, not {value!r}")
    return Fraction(repr(float(value)))


def own_symbols(pattern: str, text: str | None) -> str:
    """The symbols that an implementation can be expected to accept."""
    seen = set(pattern) | set(text or "")
    return "".join(sorted(set("ACGT") if text is None and seen <= set("ACGT") else seen))


def _check_alphabet(alphabet: str, pattern: str, text: str | None) -> None:
    allowed = set(symbols("alphabet", alphabet))
    if len(allowed) < 2:
        raise InvalidArgument(f"alphabet needs two different symbols or more, not {alphabet!r}")
    for name, string in (("pattern", pattern), ("text", text or "")):
        if outside := set(string) - allowed:
            raise InvalidArgument(f"the {name} has {min(outside)!r}, which the alphabet lacks")
