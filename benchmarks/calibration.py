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
from dpmatch.distances import window_distances
from dpmatch.scan import Scan

BITS = dpcheck.Pairs([(0, 1)])
TEXTS, PATTERN, THRESHOLD = ("a" * 15, "a" * 7 + "b" + "a" * 7), "baaaaaaa", 1


@dataclass(frozen=True)
class Case:
    name: str
    mechanism: Any
    domain: Any
    epsilon: float
    """The true loss on the domain, exactly."""
    delta: float = 0.0


def randomised_response(bit: int, *, rng: Generator, size: int) -> Any:
    return (rng.random(size) < math.e / (1 + math.e)) == bit


def geometric(x: Any, *, rng: Generator, size: int) -> Any:
    p = 1 - 1 / math.e
    return int(x[0]) + rng.geometric(p, size) - rng.geometric(p, size)


def careless_response(bit: int, *, rng: Generator, size: int) -> Any:
    """Gives the bit away with probability 0.05: the tightest (1, 0.05)-DP mechanism."""
    return np.where(rng.random(size) < 0.05, 2 + bit, randomised_response(bit, rng=rng, size=size))


def algorithm_1(text: str, *, rng: Generator, size: int) -> Any:
    return Scan.private(THRESHOLD, 1, "geometric").first(window_distances(text, PATTERN), size, rng)


def cases() -> list[Case]:
    a, b = (dpcheck.exact.below_threshold(text, PATTERN, THRESHOLD, epsilon=1) for text in TEXTS)
    return [
        Case("Randomised response", randomised_response, BITS, 1),
        Case("Geometric noise", geometric, dpcheck.Vectors(1), 1),
        Case("Algorithm 1", algorithm_1, dpcheck.Pairs([TEXTS]), float(abs(np.log(a / b)).max())),
        Case("Response with δ = 0.05", careless_response, BITS, 1, 0.05),
    ]


def accused(case: Case, runs: int, leak: float = 1, **options: Any) -> float:
    claim = {"epsilon": case.epsilon / leak, "delta": case.delta, "domain": case.domain}
    results = (dpcheck.audit(case.mechanism, seed=seed, **claim, **options) for seed in range(runs))
    return sum(result.verdict == "violation" for result in results) / runs


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command()
@click.option("--runs", default=1000, show_default=True)
@click.option("--samples", default=20_000, show_default=True)
def false_alarms(runs: int, samples: int) -> None:
    """The share of runs at 90% confidence that accuse a claim which is exactly true."""
    print("| Mechanism | ε | Early stop | No early stop |\n|---|---|---|---|")
    for case in cases():
        rates = (
            accused(case, runs, samples=samples, confidence=0.9, stop_early=stop_early)
            for stop_early in (True, False)
        )
        shares = " | ".join(f"{rate:.1%}" for rate in rates)
        print(f"| {case.name} | {case.epsilon:.4g} | {shares} |", flush=True)


@main.command()
@click.argument("picture", type=click.Path(path_type=Path))
@click.option("--runs", default=30, show_default=True)
def detection(picture: Path, runs: int) -> None:
    """Plot the detection rate against the budget, at the default confidence."""
    from matplotlib.figure import Figure

    budgets = [round(10 ** (power / 2)) for power in range(5, 14)]
    figure = Figure(figsize=(11, 2.9), layout="constrained")
    panels = figure.subplots(1, 4, sharey=True)
    for case, axes in zip(cases(), panels, strict=True):
        for leak, marker in ((2, "o"), (1.5, "s"), (1.1, "^")):
            rates: list[float] = []
            while len(rates) < len(budgets) and rates[-2:] != [1, 1]:
                rates.append(accused(case, runs, leak, samples=budgets[len(rates)]))
            print(case.name, leak, dict(zip(budgets, rates, strict=False)), flush=True)
            axes.semilogx(budgets[: len(rates)], rates, marker=marker, label=f"{leak} × claim")
        axes.set(title=case.name, xlabel="sample budget", xlim=(200, 5e6))
        axes.grid(alpha=0.3)
    panels[0].set_ylabel("detection rate")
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

    rate = accused(Case("", mechanism, dpcheck.Matching(), 1), runs, samples=2 * 10**7)
    print(f"found in {round(rate * runs)} of {runs} runs")


if __name__ == "__main__":
    main()
