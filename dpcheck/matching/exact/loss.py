"""The true ε: the largest log ratio of an output's probabilities on two texts."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from dpcheck.errors import InvalidArgument
from dpcheck.matching.exact.inputs import checked_query, measured, pattern_length
from dpcheck.matching.exact.laws import Law, Output, law_of, output_of
from dpcheck.matching.exact.logspace import ERROR, probability_in_words
from dpcheck.matching.exact.noises import Floats, Integers
from dpcheck.matching.exact.packings import choose_filler
from dpcheck.progress import Progress
from dpcheck.targets.messages import brief
from dpcheck.validation import whole
from dpmatch.mechanisms import Mechanism
from dpmatch.symbols import Alphabet, Symbols

Family: TypeAlias = Callable[[int, str], Iterable[Mechanism]]
"""The mechanisms to try on a text length and a pattern."""

_MOST_TEXT = 16
_MOST_PATTERN = 8
_MOST_CHANGED_TEXT = 200
_TEXTS_AT_ONCE = 2**13
_SWAP = str.maketrans("ab", "ba")


@dataclass(frozen=True)
class Loss:
    """`output` is exp(epsilon) times as likely on `text` as on `other`; no event does better."""

    epsilon: float
    error: float
    """The numerical error of `epsilon` is at most this."""
    mechanism: Mechanism
    pattern: Symbols
    text: Symbols
    other: Symbols
    output: Output
    log_probabilities: tuple[float, float]
    pairs: int = 1
    """Of how many pairs, counted once for each pattern and mechanism, this is the worst."""

    def __str__(self) -> str:
        more, less = map(probability_in_words, self.log_probabilities)
        return (
            f"{self.mechanism} with pattern {brief(self.pattern)}\n"
            f"gives {brief(self.output)} with probability\n"
            f"  {more} on {brief(self.text)} and\n"
            f"  {less} on {brief(self.other)}:\n"
            f"a log ratio of {self.epsilon:.6g} (numerical error under {self.error:.1e})."
        )


def privacy_loss(
    mechanism: Mechanism,
    text: Symbols,
    other: Symbols,
    pattern: Symbols,
    *,
    query: str | None = None,
) -> Loss:
    """The true ε of any two texts of one length, in the worse direction."""
    query = checked_query(mechanism, query, pattern_length(pattern))
    both = [measured(mechanism, query, one, pattern) for one in (text, other)]
    if len(text) != len(other):
        raise InvalidArgument(f"the texts differ in length: {len(text):,} and {len(other):,}")
    law = law_of(mechanism, query, np.stack(both))
    # Blocks that see the same distances add exactly nothing, and give their likeliest output.
    changed = [blocks.cut(both[0] != both[1]).sum(axis=-1) > 0 for blocks in law]
    error = sum(_error(b.log_p[:, rows]) for b, rows in zip(law, changed, strict=True))
    losses = []
    for more, less in ((0, 1), (1, 0)):
        choices, epsilon, log_p = [], 0.0, np.zeros(2)
        for blocks, rows in zip(law, changed, strict=True):
            ratios = _log_ratios(blocks.log_p[more], blocks.log_p[less])
            choices.append(np.where(rows, np.nanargmax(ratios, -1), blocks.log_p[0].argmax(-1)))
            epsilon += float(np.nanmax(ratios, -1)[rows].sum())
            log_p += blocks.log_p[:, np.arange(len(rows)), choices[-1]].sum(axis=-1)
        pair, output = (text, other), output_of(query, law, choices)
        chances = (float(log_p[more]), float(log_p[less]))
        epsilon = max(epsilon, 0.0)
        losses.append(
            Loss(epsilon, error, mechanism, pattern, pair[more], pair[less], output, chances)
        )
    return max(losses, key=lambda loss: loss.epsilon)


def worst_neighbour(mechanism: Mechanism, text: str, pattern: str, progress: Progress) -> Loss:
    """Over every change of one symbol. Symbols that the pattern lacks all act alike."""
    if not 0 < len(text) <= _MOST_CHANGED_TEXT:
        raise InvalidArgument(
            f"to try every neighbour, the text must have 1 to {_MOST_CHANGED_TEXT} symbols; "
            "for a longer one, name the other text"
        )
    losses = []
    for at, old in enumerate(text):
        progress(at / len(text))
        for new in sorted({*pattern, choose_filler(pattern, None)} - {old}):
            losses.append(privacy_loss(mechanism, text, text[:at] + new + text[at + 1 :], pattern))
    worst = max(losses, key=lambda loss: loss.epsilon)
    return replace(worst, error=max(loss.error for loss in losses), pairs=len(losses))


def worst_pair(
    mechanisms: Mechanism | Family,
    *,
    max_text: int = 10,
    max_pattern: int = 5,
    query: str | None = None,
    progress: Progress | None = None,
) -> Loss:
    """The highest true ε over all neighbouring texts and all patterns of "a" and "b".

    `mechanisms` is one mechanism, or a function from the text's length and the pattern to several.
    Of equally bad pairs, one with the shortest text is returned.
    """
    max_text, max_pattern = check_sizes(max_text, max_pattern)
    family = mechanisms if callable(mechanisms) else _alone(mechanisms)
    batches = list(_batches(family, max_text, max_pattern))
    if not batches:
        raise InvalidArgument("there is no mechanism to try at these lengths")
    total = sum(len(patterns) * n * 2 ** (n - 1) for n, _, patterns in batches)
    worst, highest, error, pairs = None, -math.inf, 0.0, 0
    for n, mechanism, patterns in batches:
        asked = checked_query(mechanism, query, len(patterns[0]))
        distances = np.stack([_all_distances(mechanism, n, pattern) for pattern in patterns])
        law = law_of(mechanism, asked, distances)
        error = max(error, sum(_error(blocks.log_p) for blocks in law))
        for position in range(n):
            losses = _losses_at(law, position)
            highest = max(highest, float(losses.max()))
            if worst is None or highest > worst.epsilon + ERROR:
                which, left, right = np.unravel_index(losses.argmax(), losses.shape)
                sides = _text(int(left), position), _text(int(right), n - position - 1)
                texts = "a".join(sides), "b".join(sides)
                worst = privacy_loss(mechanism, *texts, patterns[which], query=asked)
                worst = replace(worst, epsilon=highest)
            pairs += losses.size
        if progress:
            progress(pairs / total)
    assert worst is not None
    return replace(worst, error=error + ERROR, pairs=pairs)


def check_sizes(max_text: int, max_pattern: int) -> tuple[int, int]:
    return whole("max_text", max_text, most=_MOST_TEXT), whole(
        "max_pattern", max_pattern, most=_MOST_PATTERN
    )


def _alone(mechanism: Mechanism) -> Family:
    """A mechanism that cuts the text into blocks is made for one length of pattern."""
    return lambda n, pattern: [mechanism] * (getattr(mechanism, "m", len(pattern)) == len(pattern))


def _batches(
    family: Family, max_text: int, max_pattern: int
) -> Iterator[tuple[int, Mechanism, list[str]]]:
    for n in range(1, max_text + 1):
        for m in range(1, min(n, max_pattern) + 1):
            patterns: dict[Mechanism, set[str]] = defaultdict(set)
            for pattern in map("".join, itertools.product("ab", repeat=m)):
                for mechanism in family(n, pattern):
                    checked_query(mechanism, None, m)
                    # Swapping the letters in the pattern and in every text changes no distance.
                    patterns[mechanism].add(min(pattern, pattern.translate(_SWAP)))
            size = max(_TEXTS_AT_ONCE >> n, 1)
            for mechanism, own in patterns.items():
                for start in range(0, len(own), size):
                    yield n, mechanism, sorted(own)[start : start + size]


def _text(number: int, length: int) -> str:
    return "".join("ab"[number >> bit & 1] for bit in reversed(range(length)))


def _all_distances(mechanism: Mechanism, n: int, pattern: str) -> Integers:
    """Row i is for `_text(i, n)`. All texts are measured as one, and the seams dropped."""
    alphabet = Alphabet(pattern)
    letters = np.arange(2**n + 1)[:, None] >> np.arange(n)[::-1] & 1
    distances = mechanism.measure(alphabet.encode("ab")[letters.ravel()], alphabet.pattern)
    return distances[: n << n].reshape(-1, n)[:, : n - len(pattern) + 1]


def _losses_at(law: Law, position: int) -> Floats:
    """For each pattern, and each way to fill the text left and right of the changed position."""
    forward = backward = np.zeros(())
    for blocks in law:
        # With outputs first, the maximum runs over whole rows, which is much faster.
        log_p = np.moveaxis(blocks.log_p, (-1, -2), (0, 1))
        log_p = log_p.reshape(*log_p.shape[:3], 2**position, 2, -1)
        ratios = _log_ratios(log_p[..., 0, :], log_p[..., 1, :])
        forward = forward + np.fmax.reduce(ratios).sum(axis=0)
        backward = backward - np.fmin.reduce(ratios).sum(axis=0)
    return np.maximum(forward, backward)


def _log_ratios(one: Floats, other: Floats) -> Floats:
    """NaN for an output that neither text can give."""
    with np.errstate(invalid="ignore"):
        return np.subtract(one, other, order="C")


def _error(log_p: Floats) -> float:
    """Each block adds the error of two logarithms."""
    largest = -log_p.min(initial=0, where=log_p > -np.inf)
    return float(2 * log_p.shape[-2] * ERROR * (1 + largest))
