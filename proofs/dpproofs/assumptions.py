"""The two results that the paper cites without proof, and that nothing here proves either.

Both are from Charalampopoulos, Kociumaka and Wellnitz, "Faster Approximate Pattern Matching: A
Unified Approach" (FOCS 2020). They are tested by brute force, with none of dpmatch's code, on
strings near the edge of their hypotheses.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

String: TypeAlias = NDArray[np.uint8]
Draw: TypeAlias = Callable[[int, int], int]
"""Picks a whole number between two bounds, both included."""

_SET_BITS = np.array([byte.bit_count() for byte in range(256)], np.uint8)
_SYMBOLS = 3


class HypothesesUnmet(Exception):
    """The strings that were drawn test nothing."""


@dataclass(frozen=True)
class Assumption:
    name: str
    claim: str
    statement: str
    source: str
    sizes: str
    """How far the test goes."""
    test: Callable[[Draw], str | None]
    """Draws one case, and describes it if it is a counterexample."""


def few_occurrences(draw: Draw, constant: int = 576) -> str | None:
    """The pattern just fails to be periodic: by its period's length, or by one defect too many."""
    k = draw(1, 2)
    # Below 576k symbols, the bound would exceed the number of windows.
    m = draw(768 * k, 1024 * k)
    longest = m // (128 * k)
    too_long = draw(0, 1) == 1
    word = _word(draw, longest + draw(1, 3) if too_long else draw(1, longest))
    defects = draw(0, k) if too_long else 2 * k + draw(1, 2)
    pattern = _spoilt(draw, np.resize(word, m), defects)
    if any(_distance_to_period(pattern, q) <= 2 * k for q in range(1, longest + 1)):
        raise HypothesesUnmet
    n = draw(5 * m, 6 * m)
    text = _spoilt(draw, np.resize(word if too_long else pattern, n), draw(0, k))
    found = len(_occurrences(text, pattern, k))
    if found * m > constant * n * k:
        return f"{found} windows within k = {k} for n = {n}, m = {m}, period {len(word)}"
    return None


def periodic_structure(draw: Draw, factor: int = 3) -> str | None:
    """The text starts and ends with the pattern's defects, as far as both ends can have them."""
    k = draw(0, 3)
    d = max(2 * k + draw(0, 2), 1)
    word = _word(draw, draw(1, 6))
    q = len(word)
    m = 8 * d * q + draw(0, 2 * q)
    # Mostly a whole number of periods, since the lemma says that nothing else can occur.
    shift = q * draw(0, m // 2 // q) if draw(0, 9) else draw(0, m // 2)
    periodic = np.resize(word, m + shift)
    pattern = _spoilt(draw, periodic[:m], d - draw(0, d))
    text = periodic.copy()
    for place in np.flatnonzero(pattern != periodic[:m]):
        text[[place, place + shift]] = pattern[place]
    text = _spoilt(draw, text, draw(0, 2 * k))

    starts = _occurrences(text, pattern, k)
    primitive = all((word != np.roll(word, turn)).any() for turn in range(1, q))
    if not (primitive and 0 in starts and shift in starts):
        raise HypothesesUnmet
    distance = np.count_nonzero(text != periodic)
    if distance > factor * d or (starts % q).any():
        return (
            f"the text is {distance} from Q^∞ and has occurrences at {starts.tolist()} for "
            f"n = {len(text)}, m = {m}, K = {k}, d = {d}, |Q| = {q}"
        )
    return None


ASSUMPTIONS = (
    Assumption(
        "few-occurrences",
        "a non-periodic pattern has ≤ 576kn/m matches",
        "For 1 ≤ k ≤ m, a text of length n has at most 576·k·n/m windows within k of the pattern, "
        "unless some Q with |Q| ≤ m/128k has dist(P, Q^∞) ≤ 2k.",
        "Charalampopoulos, Kociumaka and Wellnitz, Theorem III.1",
        "k ≤ 2, m ≤ 2,048",
        few_occurrences,
    ),
    Assumption(
        "periodic-structure",
        "a periodic pattern's matches are periods apart",
        "Let a text of at most 3m/2 symbols start and end with a window within K of the pattern. "
        "If d ≥ 2K is positive, Q is primitive, |Q| ≤ m/8d and dist(P, Q^∞) ≤ d, then the text is "
        "within 3d of Q^∞ and every window within K starts at a multiple of |Q|.",
        "Charalampopoulos, Kociumaka and Wellnitz, Theorem I.7",
        "K ≤ 3, m ≤ 396",
        periodic_structure,
    ),
)


def find_counterexample(assumption: Assumption, cases: int, seed: int) -> str | None:
    """Tests so many cases that meet the hypotheses."""
    rng = np.random.default_rng(seed)
    while cases:
        try:
            found = assumption.test(lambda low, high: int(rng.integers(low, high, endpoint=True)))
        except HypothesesUnmet:
            continue
        if found:
            return found
        cases -= 1
    return None


def _word(draw: Draw, length: int) -> String:
    return np.array([draw(0, _SYMBOLS - 1) for _ in range(length)], np.uint8)


def _spoilt(draw: Draw, string: String, changes: int) -> String:
    spoilt = string.copy()
    for place in [draw(0, len(string) - 1) for _ in range(changes)]:
        spoilt[place] = (string[place] + draw(1, _SYMBOLS - 1)) % _SYMBOLS
    return spoilt


def _occurrences(text: String, pattern: String, k: int) -> NDArray[np.intp]:
    mismatches = sliding_window_view(text, len(pattern)) != pattern
    return np.flatnonzero(_SET_BITS[np.packbits(mismatches, axis=1)].sum(axis=1) <= k)


def _distance_to_period(pattern: String, period: int) -> int:
    kept = sum(int(np.bincount(pattern[column::period]).max()) for column in range(period))
    return len(pattern) - kept
