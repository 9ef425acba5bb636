"""Cutting a failing text down to the part that matters."""

import math
from collections.abc import Iterator

from dpcheck.failure_rates import Case, FailureTest, UnreadableAnswer
from dpcheck.matching.accuracy.results import AccuracyClaim
from dpcheck.matching.accuracy.truth import text_case

_MOST_CANDIDATES = 80
_MOST_SAMPLES = 5_000
_RUNS_OF_A_SURE_FAULT = 3
_EXPECTED_FAULTS = 24
_RATE_KEPT = 0.75
_CONFIRMING = 4
"""In units of the runs that the conviction took."""


def shrink(claim: AccuracyClaim, case: Case, test: FailureTest) -> Case:
    """A shorter text with the same fault, convicted on samples of its own; else `case`."""
    fault = case.commonest_fault
    rate = case.marks.faults[fault] / case.marks.trials
    trials = _RUNS_OF_A_SURE_FAULT if rate == 1 else math.ceil(_EXPECTED_FAULTS / rate)
    # Always measured against the first text, so that small losses cannot add up.
    least_rate = 1 if rate == 1 else max(_RATE_KEPT * rate, (rate + claim.beta) / 2)
    reserve = _CONFIRMING * case.marks.trials
    tries = min(_MOST_CANDIDATES, min(_MOST_SAMPLES, test.sampler.left - reserve) // trials)

    def still_fails(text: str) -> bool:
        candidate = text_case(claim, case.name, text)
        try:
            test.run([candidate], trials)
        except UnreadableAnswer:  # With one window or two, positions can look like a mask.
            return False
        return candidate.marks.faults[fault] >= least_rate * trials

    text = case.data
    for cut in _cuts(len(text) - claim.m, claim.m):
        for keep in (slice(cut, None), slice(None, -cut)):
            while tries > 0 and len(text) - cut >= claim.m:
                tries -= 1
                if not still_fails(text[keep]):
                    break
                text = text[keep]
    if text == case.data:
        return case
    smaller = text_case(claim, f"cut from: {case.name}", text, case.error)
    test.settle([smaller], reserve)
    return smaller if smaller.violated else case


def _cuts(spare: int, m: int) -> Iterator[int]:
    """Long cuts first; multiples of m, which keep a match's place in its block, before others."""
    for unit, most in ((m, spare // m), (1, min(spare, m - 1))):
        for power in reversed(range(most.bit_length())):
            yield unit << power
