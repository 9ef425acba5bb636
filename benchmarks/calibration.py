"""How often the auditor accuses a true claim, and how soon it refutes a false one.

python benchmarks/calibration.py false-alarms
python benchmarks/calibration.py detection docs/detection.png
python benchmarks/calibration.py rare-pair
python benchmarks/calibration.py power
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click
import numpy as np
from hypothesis import strategies as st
from numpy.random import Generator
from scipy.optimize import brentq

import dpcheck
from dpcheck.claims import ApproximateDP, Claim, ConcentratedDP, GaussianDP, RenyiDP
from dpmatch.distances import window_distances
from dpmatch.scan import Scan

FIRST_SEED = 10_000
BITS = dpcheck.Pairs([(0, 1)])
TEXTS, PATTERN, THRESHOLD = ("a" * 15, "a" * 7 + "b" + "a" * 7), "baaaaaaa", 1


@dataclass(frozen=True)
class Case:
    name: str
    mechanism: Any
    domain: Any
    claim: Claim
    """What it meets on the domain, exactly."""


def randomised_response(bit: int, *, rng: Generator, size: int) -> Any:
    return (rng.random(size) < math.e / (1 + math.e)) == bit


def geometric(x: Any, *, rng: Generator, size: int) -> Any:
    p = 1 - 1 / math.e
    return int(x[0]) + rng.geometric(p, size) - rng.geometric(p, size)


def careless_response(bit: int, *, rng: Generator, size: int) -> Any:
    """Gives the bit away with probability 0.05: the tightest (1, 0.05)-DP mechanism."""
    return np.where(rng.random(size) < 0.05, 2 + bit, randomised_response(bit, rng=rng, size=size))


def gaussian(bit: int, *, rng: Generator, size: int) -> Any:
    return bit + rng.normal(0, 1, size)


def gaussian_sign(bit: int, *, rng: Generator, size: int) -> Any:
    """One event that lies on the curve of μ = 1, which is easy to learn and so to get wrong."""
    return gaussian(bit, rng=rng, size=size) > 0.5


def algorithm_1(text: str, *, rng: Generator, size: int) -> Any:
    return Scan.private(THRESHOLD, 1, "geometric").first(window_distances(text, PATTERN), size, rng)


def cases() -> list[Case]:
    a, b = (dpcheck.exact.below_threshold(text, PATTERN, THRESHOLD, epsilon=1) for text in TEXTS)
    loss, at_order_2 = float(abs(np.log(a / b)).max()), math.log(math.e - 1 + 1 / math.e)
    return [
        Case("Randomised response", randomised_response, BITS, ApproximateDP(1)),
        Case("Response with δ = 0.05", careless_response, BITS, ApproximateDP(1, 0.05)),
        Case("Sign of Gaussian noise", gaussian_sign, BITS, GaussianDP(1)),
        Case("Response, as Rényi DP", randomised_response, BITS, RenyiDP(at_order_2, 2)),
        Case("Gaussian noise", gaussian, BITS, ConcentratedDP(0.5)),
        Case("Geometric noise", geometric, dpcheck.Vectors(1), ApproximateDP(1)),
        Case("Algorithm 1", algorithm_1, dpcheck.Pairs([TEXTS]), ApproximateDP(loss)),
    ]


@dataclass(frozen=True)
class Dial:
    """A mechanism whose true loss can be set to any value."""

    name: str
    draw: Callable[[Any, Claim, Claim, Generator, int], Any]
    """From an input, the claim and the truth."""
    domain: Any
    claim: Claim

    def audit(self, value: float, **options: Any) -> dpcheck.AuditResult:
        def mechanism(x: Any, *, rng: Generator, size: int) -> Any:
            return self.draw(x, self.claim, self.claim.at(value), rng, size)

        options |= self.claim.keywords
        return dpcheck.audit(mechanism, domain=self.domain, float_bits=False, **options)


@functools.cache
def chances(truth: Claim) -> tuple[float, float]:
    """Of a common event on two inputs, which together lose exactly this much."""
    p = (1 + float(truth.largest_p(0))) / 2
    return brentq(lambda q: truth.loss(np.array(p), np.array(q)) - truth.value, 1e-300, p), p


def coin(bit: int, claim: Claim, truth: Claim, rng: Generator, size: int) -> Any:
    return rng.random(size) < chances(truth)[bit]


def noisy(x: Any, claim: Claim, truth: Claim, rng: Generator, size: int) -> Any:
    count = len(x) if isinstance(x, list) else x
    if truth.pure:
        return count + rng.laplace(0, 1 / truth.value, size)
    return count + rng.normal(0, 1 / truth.guide.value, size)


def one_entry(bit: int, claim: Claim, truth: Claim, rng: Generator, size: int) -> Any:
    outputs = rng.laplace(size=(size, 20))
    outputs[:, 13] = noisy(bit, claim, truth, rng, size)
    return outputs


def one_pair(count: int) -> Dial:
    """The last pair leaks, and all the others just meet the claim."""

    def draw(x: int, claim: Claim, truth: Claim, rng: Generator, size: int) -> Any:
        return noisy(x, claim, truth if x // 2 == count - 1 else claim, rng, size)

    pairs = dpcheck.Pairs([(2 * at, 2 * at + 1) for at in range(count)])
    return Dial(f"Laplace, on one of {count} pairs", draw, pairs, ApproximateDP(1))


def dials() -> list[Dial]:
    rows, pure = dpcheck.Datasets(st.integers(0, 9)), ApproximateDP(1)
    others = [ApproximateDP(1, 0.05), GaussianDP(1), ConcentratedDP(0.5), RenyiDP(1, 2)]
    return [
        *(Dial("A coin", coin, BITS, claim) for claim in (pure, *others)),
        *(Dial("Laplace count", noisy, rows, ApproximateDP(epsilon)) for epsilon in (0.1, 1, 3)),
        *(Dial("Gaussian count", noisy, rows, claim) for claim in others[1:3]),
        Dial("Laplace, in one of 20 entries", one_entry, BITS, pure),
        *map(one_pair, (4, 30)),
    ]


def chosen(words: tuple[str, ...]) -> list[Case]:
    return [case for case in cases() if not words or any(word in case.name for word in words)]


def audits(case: Case, runs: int, leak: float = 1, **options: Any) -> list[dpcheck.AuditResult]:
    options |= case.claim.at(case.claim.value / leak).keywords
    return [
        dpcheck.audit(case.mechanism, domain=case.domain, float_bits=False, seed=seed, **options)
        for seed in range(FIRST_SEED, FIRST_SEED + runs)
    ]


def accused(case: Case, runs: int, **options: Any) -> float:
    return sum(result.verdict == "violation" for result in audits(case, runs, **options)) / runs


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.argument("words", nargs=-1, metavar="[ROW]...")
@click.option("--runs", default=1000, show_default=True)
@click.option("--samples", default=2000, show_default=True)
@click.option("--stop-early/--no-stop-early", default=True, show_default=True)
def false_alarms(words: tuple[str, ...], runs: int, samples: int, stop_early: bool) -> None:
    """The share of runs at 90% confidence that accuse a claim which is exactly true."""
    print("| Mechanism | Claim | Accused |\n|---|---|---|")
    for case in chosen(words):
        rate = accused(case, runs, samples=samples, confidence=0.9, stop_early=stop_early)
        print(f"| {case.name} | {case.claim} | {rate:.1%} |", flush=True)


@main.command()
@click.argument("picture", type=click.Path(path_type=Path))
@click.option("--runs", default=20, show_default=True)
def detection(picture: Path, runs: int) -> None:
    """Plot the share of audits that have convicted against the samples drawn.

    Each audit has 2,000,000 samples and the default confidence.
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 2.9), layout="constrained")
    panels = figure.subplots(1, 4, sharey=True)
    shown = chosen(("Randomised", "δ", "Sign", "Rényi"))
    for case, axes in zip(shown, panels, strict=True):
        for leak in (2, 1.5, 1.1):
            results = audits(case, runs, leak, samples=2_000_000)
            used = sorted(r.samples_used for r in results if r.verdict == "violation")
            print(case.name, leak, len(used), np.median(used), flush=True)
            shares = np.append(np.arange(len(used) + 1), len(used)) / runs
            axes.step([50, *used, 2e6], shares, where="post", label=f"{leak} × claim")
        axes.set(title=case.name, xlabel="samples drawn", xscale="log", xlim=(50, 2e6))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("share convicted")
    panels[0].legend(loc="lower right")
    figure.savefig(picture, dpi=110)


@main.command()
@click.option("--runs", default=10, show_default=True)
@click.option("--noise", type=click.Choice(["laplace", "geometric"]), default="laplace")
def rare_pair(runs: int, noise: str) -> None:
    """Algorithm 1 with threshold noise 1/ε: one random pair in a thousand has a loss above 1.1."""

    def mechanism(text: str, pattern: str, k: int, *, rng: Generator, size: int) -> Any:
        scan = replace(Scan.private(k, 1, noise), threshold_scale=1)
        return scan.first(window_distances(text, pattern), size, rng)

    rate = accused(
        Case("", mechanism, dpcheck.Matching(), ApproximateDP(1)), runs, samples=2 * 10**7
    )
    print(f"found in {round(rate * runs)} of {runs} runs")


@main.command()
@click.argument("words", nargs=-1, metavar="[ROW]...")
@click.option("--runs", default=100, show_default=True)
@click.option("--samples", default=[2000, 20_000, 200_000], multiple=True, show_default=True)
@click.option("--stop-early/--no-stop-early", default=True, show_default=True)
@click.option("--first-seed", default=FIRST_SEED, show_default=True)
def power(words: tuple[str, ...], runs: int, samples: tuple[int, ...], **options: Any) -> None:
    """The reach that correct code is given, and how often a leak of that size is convicted."""
    first = options.pop("first_seed")
    print(f"| Mechanism | Claim | {' | '.join(f'{n:,} samples' for n in samples)} |")
    print("|---" * (len(samples) + 2) + "|")
    for dial in dials():
        if words and not any(word in f"{dial.name}, {dial.claim}" for word in words):
            continue
        cells = []
        for budget in samples:
            reach = dial.audit(dial.claim.value, samples=budget, seed=first, **options).reach
            if reach is None or reach == math.inf:
                cells.append("none")
                continue
            seeds = range(first + 1, first + 1 + runs)
            found = [dial.audit(reach, samples=budget, seed=seed, **options) for seed in seeds]
            cells.append(f"{reach:.3g}: {np.mean([r.verdict == 'violation' for r in found]):.0%}")
        print(f"| {dial.name} | {dial.claim} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
