"""The true ε of the clipped method on all small patterns whose positions are sets."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from dpcheck.matching.exact.loss import Loss, privacy_loss
from dpmatch import OneOf
from dpmatch.mechanisms import Clipped
from dpmatch.symbols import Alphabet

# With three letters, two sets can each meet a third and yet be disjoint.
_LETTERS = "abc"
_SETS = ("a", "b", "c", "ab", "ac", "bc", "abc")


def worst_set_pair(kind: type[Clipped], m: int, epsilon: float) -> Loss:
    """Over all patterns of m sets, and all texts of the 2m - 1 symbols that see the middle one.

    The ceiling is 1 and the threshold 0. Each window is then a coin that loses 1/scale if its
    clipped distance moves, so the worst pair is the one that moves the most.
    """
    n = 2 * m - 1
    texts = ["".join(text) for text in itertools.product(_LETTERS, repeat=n)]
    # For each text, the number of the one with the next letter in the middle.
    numbers = np.arange(len(texts)).reshape(len(_LETTERS) ** (m - 1), len(_LETTERS), -1)
    alphabet, changed = Alphabet(_LETTERS), np.roll(numbers, -1, axis=1).ravel()
    joined = alphabet.encode("".join(texts) + texts[0])
    candidates = []
    for pattern in _patterns(m):
        mechanism = kind.for_pattern(pattern, 1, 0, epsilon)
        distances = mechanism.clip(mechanism.measure(joined, alphabet.encode_pattern(pattern)))
        windows = distances[: n * len(texts)].reshape(-1, n)[:, :m]
        moved = abs(windows - windows[changed]).sum(axis=1)
        worst = int(moved.argmax())
        pair = texts[worst], texts[changed[worst]]
        candidates.append((int(moved[worst]) / mechanism.scale(), mechanism, pair, pattern))
    _, mechanism, pair, pattern = max(candidates, key=lambda candidate: candidate[0])
    return replace(privacy_loss(mechanism, *pair, pattern), pairs=len(candidates) * len(texts))


def _patterns(m: int) -> Iterator[list[OneOf]]:
    """One of each kind: renaming the letters in the pattern and the texts changes no distance."""
    renamings = [str.maketrans(_LETTERS, "".join(p)) for p in itertools.permutations(_LETTERS)]
    for sets in itertools.product(_SETS, repeat=m):
        renamed = (tuple("".join(sorted(s.translate(r))) for s in sets) for r in renamings)
        if sets == min(renamed):
            yield list(map(OneOf, sets))
