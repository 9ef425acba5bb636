"""From bits in the order of their scores to a lower bound on ε or μ.

Assumes that the order came from the run's output and from fresh coins alone. Keeps true that the
tests of each value are chosen without a look at the bits, that their shares of the error sum to 1,
and that a bound passes no value that they left standing. So it exceeds the true value only if the
next value on the grid, which also holds, was refuted. Which tests are chosen affects only power.
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from dpcheck.canaries import judge
from dpcheck.canaries.results import Guesses
from dpcheck.claims import ApproximateDP, GaussianDP
from dpcheck.claims.base import Floats

Bits = NDArray[np.bool_]

_GRID = np.concatenate([np.arange(0.00101, 1, 0.002), 1.002 ** np.arange(0.5, 1700)])
"""To 30, which no number of canaries that fits in memory can reach. No round claim lies on it."""
_BLOCK = 128
_EPSILON_PER_MU = 2.3
"""Roughly, where one run can see: it lets one choice of tests serve both kinds of claim."""
_LAPLACE_SHARE = 0.13
"""For guesses on about as many canaries as Laplace noise leaves at its largest loss."""


@dataclass(frozen=True)
class CanaryBound:
    value: float = 0.0
    guesses: Guesses | None = None
    """Those that refuted `value`."""


def ranked(included: Bits, scores: Floats, seed: int) -> tuple[Bits, Bits]:
    """The bits by rising score, ties shuffled; and so the bits that would suit these scores best.

    The rows are first put in an order of their own, so that the one they came in changes nothing.
    """
    order = np.lexsort((included, scores))
    bits, rising = included[order], scores[order]
    # Tied bits are now sorted, so one seed alone would give nearly the same bits in every run, and
    # an unlucky one would accuse most of them. The seed may well have drawn the bits, too.
    digest = zlib.crc32(np.packbits(np.append(bits, rising[1:] > rising[:-1])).tobytes())
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(digest,)))
    shuffle = np.lexsort((rng.permutation(len(order)), rising))
    return bits[shuffle], np.sort(included)[shuffle]


def lower_bound(bits: Bits, claim: ApproximateDP | GaussianDP, error: float) -> CanaryBound:
    """On the claim's parameter, whatever its value. `bits` are by rising score."""
    m = len(bits)
    refutes: Callable[..., Bits] = partial(judge.refutes_mu, m=m)
    if isinstance(claim, ApproximateDP):
        refutes = partial(judge.refutes_epsilon, m=m, delta=claim.delta)
    top, bottom = ~bits[::-1][: (m + 1) // 2], bits[: m // 2]
    both = np.empty(m, dtype=bool)
    both[0::2], both[1::2] = top, bottom
    # For each list of guesses, how many come before each wrong one, and how many in all.
    stops = {
        end: np.append(np.flatnonzero(wrong), len(wrong))
        for end, wrong in (("both", both), ("top", top), ("bottom", bottom))
    }
    best = CanaryBound()
    for values in np.split(_GRID, range(_BLOCK, len(_GRID), _BLOCK)):
        scaled = values * (1 if isinstance(claim, ApproximateDP) else _EPSILON_PER_MU)
        most = (m * (1 + np.exp(-1.4 * scaled)) / 2).astype(np.intp)
        share = np.full(len(values), _LAPLACE_SHARE)
        tests = [("both", most, np.searchsorted(stops["both"], most), share)]
        tests += [
            (end, stops[end][np.minimum(wrong, len(stops[end]) - 1)], wrong, share)
            for end, wrong, share in _stopping_rules(scaled, m)
        ]
        r, wrong, shares = (np.array([test[i] for test in tests], dtype=float) for i in (1, 2, 3))
        levels = error * shares.ravel()
        refuted = refutes(np.tile(values, len(tests)), r.ravel(), (r - wrong).ravel(), levels)
        refuted = refuted.reshape(r.shape)
        passed = int(np.cumprod(refuted.any(axis=0)).sum())
        if passed:
            test = int(np.argmax(refuted[:, passed - 1]))
            end, count = tests[test][0], int(r[test, passed - 1])
            high = {"both": (count + 1) // 2, "top": count, "bottom": 0}[end]
            right = count - int(np.searchsorted(stops[end], count))
            best = CanaryBound(float(values[passed - 1]), Guesses(high, count - high, right))
        if passed < len(values):
            break
    return best


def _stopping_rules(epsilon: Floats, m: int) -> list[tuple[str, NDArray[np.intp], Floats]]:
    """For each ε: where to guess, how many wrong guesses to allow, and the share of the error.

    `usual` is fitted to the best number for Gaussian scores, from 200 to 100,000 canaries. Fewer
    suit a leak of a few canaries, and one end alone suits scores that say nothing at the other.
    """
    usual = np.minimum(2 * m**0.5 / (1 + (epsilon / 0.7) ** 2.5), m / 8)
    many = np.sqrt((usual + 1) * (m / 2 * expit(-epsilon) + 1)) - 1
    one_end = [(usual / 2, 0.03), (0 * usual, 0.005)]
    lists = {
        "both": [(usual, 0.6), (many, 0.11), (usual / 8, 0.04), (0 * usual, 0.05)],
        "top": one_end,
        "bottom": one_end,
    }
    rules = []
    for end, pairs in lists.items():
        allowed = np.rint([wrong for wrong, _ in pairs]).astype(np.intp)
        # Rules that coincide are one test, which gets all of their shares.
        shares = np.tensordot([share for _, share in pairs], allowed[:, None] == allowed, axes=1)
        rules += [(end, wrong, share) for wrong, share in zip(allowed, shares, strict=True)]
    return rules
