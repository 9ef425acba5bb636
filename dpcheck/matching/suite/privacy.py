"""Privacy audits of the code that ships, set so that its output varies on short texts.

With the paper's thresholds every window of a short text is a hit, and an audit would pass whatever
the noise. The mechanisms are private for any threshold, period and cap on restarts, so here the
threshold is mostly k itself, which the auditor searches.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator

import dpmatch
from dpcheck.domains import Matching, Strings
from dpcheck.matching.suite.audits import MatchCall, PrivacyAudit
from dpmatch.distances import Integers
from dpmatch.mechanisms import (
    Clipped,
    Counting,
    Disjoint,
    Existence,
    Exponential,
    Mechanism,
    Periodic,
    first_mark,
    last_mark,
)
from dpmatch.scan import Marks
from dpmatch.streaming import sample

_SHORT = Matching()
_MEDIUM = Matching(max_text=31, max_pattern=16)
_LONG = Matching(max_text=47, max_pattern=24)
_LONGEST = Matching(max_text=127, max_pattern=64)

# A large β brings the thresholds that the planner chooses within reach of short patterns.
_BETA = 0.9
_EPSILON = 2


@dataclass(frozen=True)
class BatchedMatcher:
    """Runs a mechanism along the path that the public functions take, `size` times at once."""

    build: Callable[[int, str, int], Mechanism]
    """From the public data: the text's length, the pattern and k."""
    read: Callable[[Marks], Any] = np.asarray
    fixed: tuple[Any, ...] = ()
    """The pattern and k, for a domain that does not search them."""

    def __call__(self, text: str, *public: Any, size: int, rng: Generator) -> Any:
        pattern, k = (*public, *self.fixed)
        return self.read(sample(self.build(len(text), pattern, k), text, pattern, size, rng))


def exists(text: str, pattern: str, k: int, *, rng: Generator) -> tuple[bool, int | None]:
    """The public function, one call at a time."""
    result = dpmatch.exists(text, pattern, k, epsilon=_EPSILON, beta=_BETA, method="scan", rng=rng)
    return result.found, result.witness


def _count_and_witness(marks: Marks) -> Integers:
    return np.column_stack([marks.sum(axis=1), last_mark(marks)])


def _as_number(marks: Marks) -> Integers:
    """One number for each set of windows, which is quicker to audit than a vector."""
    return marks @ (1 << np.arange(marks.shape[1]))


def _algorithm_1(
    name: str, domain: Matching, samples: int, epsilon: float = _EPSILON, noise: str = "geometric"
) -> PrivacyAudit:
    release = BatchedMatcher(lambda n, pattern, k: Existence(k, epsilon, noise), first_mark)
    return PrivacyAudit(name, release, epsilon, domain, samples=samples)


def _planned(name: str, method: str) -> PrivacyAudit:
    search = MatchCall("exists", method, _EPSILON, _BETA)
    release = BatchedMatcher(lambda *public: search.plan(*public).mechanism, first_mark)
    return PrivacyAudit(name, release, _EPSILON, _LONG, samples=200_000)


def _counting(name: str, cap: int, domain: Matching, epsilon: float) -> PrivacyAudit:
    release = BatchedMatcher(lambda n, p, k: Counting(len(p), k, cap, epsilon), _count_and_witness)
    return PrivacyAudit(name, release, epsilon, domain, samples=400_000)


ALGORITHM_1 = _algorithm_1("Algorithm 1, geometric noise", _SHORT, 1_500_000)
EXISTS = PrivacyAudit(
    "dpmatch.exists", exists, _EPSILON, Matching(max_text=4, max_pattern=2), samples=6_000
)
PERIODIC = PrivacyAudit(
    "periodic reporting",
    BatchedMatcher(lambda n, pattern, k: Periodic(len(pattern), k, period=1, epsilon=4)),
    4,
    _MEDIUM,
    samples=400_000,
)
CLIPPED = PrivacyAudit(
    "clipped",
    BatchedMatcher(lambda n, pattern, k: Clipped.for_pattern(pattern, k + 1, k, _EPSILON)),
    _EPSILON,
    _SHORT,
    samples=200_000,
)
EXPONENTIAL = PrivacyAudit(
    "exponential mechanism",
    BatchedMatcher(lambda n, pattern, k: Exponential(k, _EPSILON), first_mark),
    _EPSILON,
    _SHORT,
    samples=200_000,
)
LOCATING = PrivacyAudit(
    "locating",
    BatchedMatcher(
        lambda n, pattern, k: Disjoint(len(pattern), k, _EPSILON), _as_number, ("aba", 1)
    ),
    _EPSILON,
    Strings("ab", 5),
    samples=200_000,
)

AUDITS = (
    ALGORITHM_1,
    _algorithm_1("Algorithm 1, Laplace noise", _SHORT, 400_000, noise="laplace"),
    _planned("existence, paper's threshold", "paper"),
    _planned("existence, calibrated scan", "scan"),
    EXISTS,
    PERIODIC,
    _counting("counting", 2, _SHORT, epsilon=4),
    CLIPPED,
    EXPONENTIAL,
    LOCATING,
)

# Settings at which some planted bugs leak enough to be sampled. dpmatch is private there too.
ALGORITHM_1_LONG = _algorithm_1("Algorithm 1, m ≤ 24", _LONG, 400_000)
ALGORITHM_1_LOOSE = _algorithm_1("Algorithm 1, ε = 4", _SHORT, 400_000, epsilon=4)
COUNTING_MANY = _counting("counting, 64 hits a block", 64, _LONGEST, epsilon=2)
CLIPPED_SHORT = replace(CLIPPED, name="clipped, m ≤ 3", domain=Matching(max_text=6, max_pattern=3))
# Clipping matters only for a pattern that overlaps itself little, so that its cap is under m.
CLIPPED_LOW = PrivacyAudit(
    "clipped, ceiling 1",
    BatchedMatcher(lambda n, p, k: Clipped.for_pattern(p, 1, k, _EPSILON), fixed=("aabbabab", 3)),
    _EPSILON,
    Strings("ab", 15),
    samples=200_000,
)
