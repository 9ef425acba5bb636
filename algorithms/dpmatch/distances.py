"""The Hamming distance of every window, exactly."""

from collections.abc import Iterable
from typing import TypeAlias

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from dpmatch import arguments, arithmetic
from dpmatch.symbols import Alphabet, Codes, Pattern, Sets, Symbols

Integers: TypeAlias = NDArray[np.int64]

# Rough costs for each symbol of the text, in byte comparisons. They steer speed, never results.
_TRANSFORM_COST = 120
_LAYER_COST = 80
_LONG_ROW = 1 << 15

# Any large odd numbers would do.
_HASH_FACTORS = np.array(
    [0x9E3779B97F4A7C15, 0xD1342543DE82EF95, 0xC2B2AE3D27D4EB4F, 0xA0761D6478BD642F], np.uint64
)


def window_distances(text: Symbols, pattern: Symbols) -> Integers:
    """Not private: these are what the mechanisms hide."""
    alphabet = Alphabet(pattern)
    codes = alphabet.encode(text)
    arguments.pattern_fits(len(pattern), len(codes))
    return hamming(codes, alphabet.pattern)


def hamming(text: Codes, pattern: Pattern) -> Integers:
    """Counts matches the cheaper way: directly, or common symbols by FFT and the rest by pairs."""
    n, m = len(text), len(pattern)
    if isinstance(pattern, Sets):
        return m - _matches_of_sets(text, pattern)
    occurrences = np.bincount(pattern)
    by_frequency = np.argsort(-occurrences)[: np.count_nonzero(occurrences)]
    layers = np.append(occurrences[by_frequency], 0)
    costs = _TRANSFORM_COST * np.arange(len(layers)) + _LAYER_COST * layers
    common = int(costs.argmin())
    if arithmetic.window_count(n, m) * m <= int(costs[common]) * n:
        matches = _matches_directly(text, m, pattern)
        return np.subtract(m, matches, out=matches)
    places = ((symbol, pattern == symbol) for symbol in by_frequency[:common].tolist())
    distances = m - _matches_by_transform(text, m, places)
    if layers[common]:
        distances -= _matches_by_pairs(text, pattern, by_frequency[common:])
    return distances


def hamming_under(text: Codes, pattern: Pattern, ceiling: int) -> Integers:
    """The distances, with `ceiling` in place of any that is larger.

    Cut the text into grams. A mismatch spoils one gram at most, so a close window holds many grams
    that also occur in the pattern. Only around such runs are distances computed. One member stands
    for each set of symbols, so a set can spoil a gram too.
    """
    m, per_word = len(pattern), 8 // text.itemsize
    if isinstance(pattern, Sets):
        plain = pattern.members.argmax(axis=1).astype(text.dtype)[pattern.rows]
        sets = int(np.count_nonzero((pattern.members.sum(axis=1) > 1)[pattern.rows]))
    else:
        plain, sets = pattern, 0
    words = min(max(m // (2 * max(ceiling + sets, 1) * per_word), 1), len(_HASH_FACTORS))
    gram = words * per_word
    held = arithmetic.whole_grams(m, gram)
    unspoilt = arithmetic.clean_grams(held, ceiling, sets)
    if min(held, unspoilt) <= 0:
        return np.minimum(hamming(text, pattern), ceiling)

    bits = min(m.bit_length() + 7, 27)
    in_pattern = np.zeros(1 << bits, bool)
    for offset in range(gram):
        in_pattern[_gram_hashes(plain[offset:], words, bits)] = True
    known = in_pattern.take(_gram_hashes(text, words, bits))
    running = np.zeros(len(known) + 1, np.int32)
    np.cumsum(known, out=running[1:])
    starts = gram * np.flatnonzero(running[held:] - running[:-held] >= unspoilt)

    distances = np.full(arithmetic.window_count(len(text), m), ceiling, np.int64)
    if len(starts):
        for run in np.split(starts, np.flatnonzero(np.diff(starts) > m + 4096) + 1):
            firsts, lasts = arithmetic.gram_windows(run, gram)
            first, last = max(firsts[0], 0), min(lasts[-1], len(distances) - 1)
            if first <= last:
                exact = hamming(text[first : last + m], pattern)
                distances[first : last + 1] = np.minimum(exact, ceiling)
    return distances


def fast_length(least: int) -> int:
    """A length, not much over `least`, at which an FFT is quick."""
    return min(factor << (-(-least // factor) - 1).bit_length() for factor in (1, 3, 5))


def _matches_of_sets(text: Codes, pattern: Sets) -> Integers:
    """A symbol of the text equals at most one member of a set, so the members' matches add up."""
    # Most texts lack most ambiguity codes, and each symbol costs a pass.
    in_text = np.bincount(text, minlength=pattern.members.shape[1]) > 0
    m, members = len(pattern), pattern.members & in_text
    symbols = np.flatnonzero(members.any(axis=0)).tolist()
    comparisons = int(members.sum(axis=1)[pattern.rows].sum())
    if comparisons <= _TRANSFORM_COST * len(symbols):
        places, codes = np.nonzero(members[pattern.rows])
        return _matches_directly(text, m, codes.astype(text.dtype), places)
    return _matches_by_transform(text, m, ((s, members[pattern.rows, s]) for s in symbols))


def _matches_directly(
    text: Codes, m: int, symbols: Codes, places: Integers | None = None
) -> Integers:
    """Each symbol lies at its place in the pattern; by default they lie in order."""
    shifted = sliding_window_view(text, arithmetic.window_count(len(text), m))
    matches = np.zeros(shifted.shape[1], np.int64)
    if len(matches) >= _LONG_ROW and len(symbols) < 256:
        starts = np.arange(m) if places is None else places
        matches[:] = _matches_by_rows(text, len(matches), symbols, starts)
        return matches
    # Tiles that stay in the cache, with few enough rows to add up in one byte.
    for left in range(0, len(matches), 8192):
        for top in range(0, len(symbols), 128):
            rows, columns = slice(top, top + 128), slice(left, left + 8192)
            equal = (
                shifted[rows if places is None else places[rows], columns] == symbols[rows, None]
            )
            matches[columns] += equal.view(np.uint8).sum(axis=0, dtype=np.uint8)
    return matches


def _matches_by_rows(text: Codes, windows: int, symbols: Codes, places: Integers) -> Codes:
    """One comparison for each different symbol, and one sum of bytes for each place."""
    matches = np.zeros(windows, np.uint8)
    for symbol in np.unique(symbols):
        equal = (text == symbol).view(np.uint8)
        for place in places[symbols == symbol].tolist():
            matches += equal[place : place + windows]
    return matches


def _matches_by_transform(
    text: Codes, m: int, symbols: Iterable[tuple[int, NDArray[np.bool_]]]
) -> Integers:
    """Each symbol comes with the places in the pattern that match it.

    Rounding is safe: at the longest pattern allowed, the FFT errs by under 10⁻⁶.
    """
    windows = arithmetic.window_count(len(text), m)
    size = fast_length(min(max(8 * m, 4096), len(text)))
    step = arithmetic.window_count(size, m)
    padded = np.pad(text, (0, -windows % step))
    blocks = sliding_window_view(padded, size)[::step]
    spectrum = np.zeros((len(blocks), size // 2 + 1), complex)
    for symbol, places in symbols:
        in_text = np.fft.rfft((blocks == symbol).astype(float))
        in_text *= np.fft.rfft(places.astype(float), size).conj()
        spectrum += in_text
    matches: Integers = np.rint(np.fft.irfft(spectrum, size)[:, :step]).astype(np.int64)
    return matches.ravel()[:windows]


def _matches_by_pairs(text: Codes, pattern: Codes, symbols: Integers) -> Integers:
    """In layers: each text symbol votes with its first place in the pattern, its second, ..."""
    n, m = len(text), len(pattern)
    order = np.argsort(pattern, kind="stable")
    following = np.full(m, -1)
    repeats = pattern[order[1:]] == pattern[order[:-1]]
    following[order[:-1][repeats]] = order[1:][repeats]
    first = np.full(int(max(text.max(), pattern.max())) + 1, -1)
    first[symbols] = order[np.searchsorted(pattern[order], symbols)]

    votes = np.zeros(n + m, np.int64)
    positions, places = np.arange(m, n + m), first[text]
    while (live := places >= 0).any():
        positions, places = positions[live], places[live]
        np.add.at(votes, positions - places, 1)
        places = following[places]
    return votes[m : n + 1]


def _gram_hashes(codes: Codes, words: int, bits: int) -> Integers:
    whole = len(codes) - len(codes) % (words * 8 // codes.itemsize)
    columns = codes[:whole].view(np.uint64).reshape(-1, words).T
    hashes = columns[0] * _HASH_FACTORS[0]
    for column, factor in zip(columns[1:], _HASH_FACTORS[1:], strict=False):
        hashes += column * factor
    hashes >>= np.uint64(64 - bits)
    result: Integers = hashes.view(np.int64)
    return result
