"""Proving and convicting the programs of CheckDP's benchmark, beside its published times.

Usage: python benchmarks/verifier.py [--unseen] [--only TEXT] [--seed N]
"""

import argparse
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import verifier_programs as programs
import verifier_unseen_1 as unseen_1
import verifier_unseen_2 as unseen_2
from hypothesis import strategies as st

from dpcheck.domains import Datasets, Domain, Vectors
from dpcheck.verification.results import UNBOUNDED, VerifyResult
from dpcheck.verification.verify import verify

LENGTH = 10
ONE, ALL, MONOTONE = (Vectors(LENGTH, differ) for differ in ("one", "all", "monotone"))
ROWS = Datasets(st.integers(-10, 10), relation="replace")
BAR = {"threshold": 0}
HITS = {**BAR, "hits": 2}
BLOCKS = {"block": 4}
LESS_NOISE = 0.99
SECONDS_TO_PROVE, SECONDS_TO_CONVICT = 5, 30
_AMPLE_SECONDS = 600
"""So that a busy machine changes no verdict; the targets are in CPU time."""


@dataclass(frozen=True)
class Case:
    function: Callable[..., Any]
    domain: Domain
    args: Mapping[str, Any] = field(default_factory=dict)
    published: float | None = None
    """CheckDP's seconds, on a Xeon E5-2620 v4."""
    epsilon: float = 1.0

    @property
    def name(self) -> str:
        return self.function.__name__ + ", no gaps" * (self.args.get("gaps") is False)

    def run(self, seed: int, **args: Any) -> tuple[VerifyResult, float]:
        given = {**self.args, **args}
        return _timed(
            self.function, domain=self.domain, epsilon=self.epsilon, args=given, seed=seed
        )


def _timed(function: Callable[..., Any], **options: Any) -> tuple[VerifyResult, float]:
    start = _cpu_seconds()
    result = verify(function, seconds=_AMPLE_SECONDS, **options)
    return result, _cpu_seconds() - start


def _cpu_seconds() -> float:
    """With those of the processes in which `verify` works."""
    return sum(os.times()[:4])


PRIVATE = [
    Case(programs.clipped_sum, ROWS),
    Case(programs.histogram, ONE),
    Case(programs.total, ONE, published=5.6),
    Case(programs.running_totals, ONE, BLOCKS, 6.8),
    Case(programs.report_noisy_max, ALL, published=69.3),
    Case(programs.monotone_noisy_max, MONOTONE),
    Case(programs.noisy_max_with_gap, ALL),
    Case(programs.sparse_vector, ALL, HITS, 6.2),
    Case(programs.monotone_sparse_vector, MONOTONE, HITS, 18.4 + 20.5),
    Case(programs.resampled_sparse_vector, ALL, HITS),
    Case(programs.gap_sparse_vector, ALL, HITS, 13.5),
    Case(programs.numeric_sparse_vector, ALL, HITS, 8.8),
    Case(programs.adaptive_sparse_vector, ALL, HITS, 25.6),
]
BUGGY = [
    Case(programs.noisy_max_value, ALL, published=5.7),
    Case(programs.total_with_half_the_noise, ONE, published=3.7),
    Case(programs.running_totals_with_exact_blocks, ONE, BLOCKS, 6.3),
    Case(programs.sparse_vector_without_query_noise, ALL, BAR, 3.2),
    Case(programs.sparse_vector_without_stopping, ALL, BAR, 2.0),
    Case(programs.sparse_vector_with_unscaled_noise, ALL, HITS, 2.1),
    Case(programs.imprecise_sparse_vector, ALL, HITS, 8.6),
    Case(programs.gap_sparse_vector, ALL, {**HITS, "gaps": False}, 5.7),
    Case(programs.adaptive_sparse_vector, ALL, {**HITS, "gaps": False}, 14.2),
    Case(programs.half_clipped_sum, ROWS),
    Case(programs.monotone_noisy_max, ALL),
    Case(programs.histogram_with_exact_eighth, ONE),
    Case(programs.sparse_vector_with_capped_noise, Vectors(14, "all"), {**BAR, "hits": 4}),
    Case(programs.total_with_squared_epsilon, ONE, epsilon=2),
]


def private_row(case: Case, seed: int) -> tuple[list[str], bool]:
    result, seconds = case.run(seed)
    weakened, _ = case.run(seed, epsilon=case.epsilon / LESS_NOISE)
    met = result.scope == UNBOUNDED and seconds < SECONDS_TO_PROVE and not weakened
    return [_outcome(result), f"{seconds:.1f}", _published(case), _outcome(weakened)], met


def buggy_row(case: Case, seed: int) -> tuple[list[str], bool]:
    result, seconds = case.run(seed)
    chance = f"{result.witness.probabilities[0]:.1g}" if result.witness else ""
    met = result.verdict == "violation" and seconds < SECONDS_TO_CONVICT
    return [_outcome(result), f"{seconds:.1f}", _published(case), chance], met


def _outcome(result: VerifyResult) -> str:
    if result.verdict == "proved":
        return f"proved, {result.scope}" + f", every {result.claim.symbol}" * result.every_budget
    return f"violation, by {result.evidence}" if result.witness else result.verdict


def _published(case: Case) -> str:
    return "" if case.published is None else f"{case.published:.1f}"


def checkdp(only: str, seed: int) -> Iterator[str]:
    """Prints both tables, and gives the names of the programs that miss their target."""
    for title, last, cases, row in (
        ("Private", "With 1% less noise", PRIVATE, private_row),
        ("Not private", "Chance of the event", BUGGY, buggy_row),
    ):
        print(f"| {title} | Result | CPU seconds | CheckDP | {last} |\n{'|---' * 5}|")
        for case in (case for case in cases if only in case.name):
            cells, met = row(case, seed)
            print(f"| `{case.name}` | {' | '.join(cells)} |", flush=True)
            if not met:
                yield case.name
        print()


def unseen(only: str, seed: int) -> Iterator[str]:
    """Prints each verdict, and gives the names of the programs whose verdict is not the truth."""
    print(f"| Program | Private | Result | CPU seconds |\n{'|---' * 4}|")
    for function, is_private, claim, domain, args in unseen_1.CASES + unseen_2.CASES:
        if only in (name := function.__name__):
            result, seconds = _timed(function, domain=domain, args=args, seed=seed, **claim)
            print(f"| `{name}` | {is_private} | {_outcome(result)} | {seconds:.1f} |", flush=True)
            if result.verdict != ("proved" if is_private else "violation"):
                yield name


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--unseen", action="store_true", help="the 40 programs in other styles")
    parser.add_argument("--only", default="", help="the programs whose name holds this text")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore")  # the runs with less noise are given another ε on purpose
    missed = list((unseen if options.unseen else checkdp)(options.only, options.seed))
    if missed:
        print(f"Short of the target: {', '.join(missed)}")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
