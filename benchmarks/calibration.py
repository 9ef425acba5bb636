"""How often the auditor accuses a true claim, and how soon it refutes a false one.

python benchmarks/calibration.py false-alarms
python benchmarks/calibration.py detection docs/detection.png
python benchmarks/calibration.py rare-pair
"""

import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click
import numpy as np
from numpy.random import Generator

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


if __name__ == "__main__":
    main()
