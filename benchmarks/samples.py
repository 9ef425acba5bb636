"""How many outputs a conviction takes, search included: python benchmarks/samples.py [ROW ...]

The means are those of González et al. (arXiv 2509.07055), on the pair [0] and [0, 1].
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from statistics import mean, stdev
from typing import Any

import click
import numpy as np
from hypothesis import strategies as st
from numpy.random import Generator

import dpcheck

BITS = dpcheck.Pairs([(0, 1)])
ROWS = dpcheck.Datasets(st.integers(0, 9))
PUBLISHED = {"confidence": 0.95, "float_bits": False}


@dataclass(frozen=True)
class Case:
    name: str
    mechanism: Callable[..., Any]
    options: dict[str, Any]
    target: int


def broken_mean(noise: str, variant: int, epsilon: float, target: int) -> Case:
    """Both divide by the exact count; the second scales its noise by a noisy one."""

    def mechanism(rows: list[int], *, rng: Generator, size: int) -> Any:
        draw, count = getattr(rng, {"Laplace": "laplace", "Gaussian": "normal"}[noise]), len(rows)
        noisy = np.maximum(1e-12, count + draw(0, 2 / epsilon, size))
        return sum(rows) / count + draw(0, 2 / ((count, noisy)[variant - 1] * epsilon), size)

    claim = {"epsilon": epsilon, "delta": 1e-5 * (noise == "Gaussian")}
    options = {"domain": dpcheck.Pairs([([0], [0, 1])]), **claim, **PUBLISHED}
    return Case(f"{noise} mean {variant}, ε = {epsilon}", mechanism, options, target)


def gaussian(x: int, *, rng: Generator, size: int) -> Any:
    return x + rng.normal(0, 1, size)


SHAPES: dict[str, Callable[[int, Generator], Any]] = {
    "a number": lambda n, rng: n,
    "disjoint intervals": lambda n, rng: n + rng.random() / 2,
    "a string": lambda n, rng: f"{rng.integers(10**6)} visits in {n} rows",
    "a dictionary": lambda n, rng: {"noisy": n + rng.laplace(0, 9), "exact": n},
    "one of 300 entries": lambda n, rng: np.where(np.arange(300) == 217, n, rng.normal(size=300)),
    "a length": lambda n, rng: rng.normal(size=n + 2).tolist(),
}


def separated(name: str, shape: Callable[[int, Generator], Any]) -> list[Case]:
    def given(x: int, *, rng: Generator) -> Any:
        return shape(x, rng)

    def searched(rows: list[int], *, rng: Generator) -> Any:
        return shape(rows.count(9), rng)

    return [
        Case(f"Separated: {name}", given, {"domain": BITS, "epsilon": 1}, 100),
        Case(f"Separated, searched: {name}", searched, {"domain": ROWS, "epsilon": 1}, 300),
    ]


CASES = [
    broken_mean("Laplace", 1, 0.01, 162),
    broken_mean("Laplace", 1, 0.1, 230),
    broken_mean("Gaussian", 1, 0.01, 122),
    broken_mean("Gaussian", 1, 0.1, 144),
    broken_mean("Laplace", 2, 0.01, 3000),
    broken_mean("Laplace", 2, 0.1, 3000),
    broken_mean("Gaussian", 2, 0.01, 10_000),
    broken_mean("Gaussian", 2, 0.1, 10_000),
    Case("μ = 1 claimed as 0.5", gaussian, {"domain": BITS, "mu": 0.5, **PUBLISHED}, 376),
    Case("μ = 1 claimed as 0.8", gaussian, {"domain": BITS, "mu": 0.8, **PUBLISHED}, 2906),
    Case(
        "ρ = 0.5 claimed as 0.4",
        gaussian,
        {"domain": BITS, "rho": 0.4, "float_bits": False},
        200_000,
    ),
    *(case for name, shape in SHAPES.items() for case in separated(name, shape)),
]


@click.command(help=__doc__)
@click.argument("words", nargs=-1, metavar="[ROW]...")
@click.option("--seeds", default=100, show_default=True)
@click.option("--first-seed", default=10_000, show_default=True)
def main(words: tuple[str, ...], seeds: int, first_seed: int) -> None:
    print("| Case | Mean outputs | Standard error | Target | Convicted | CPU s a run |")
    print("|---" * 6 + "|")
    for case in CASES:
        if words and not any(word in case.name for word in words):
            continue
        start = time.process_time()
        results = [
            dpcheck.audit(case.mechanism, samples=2_000_000, seed=seed, **case.options)
            for seed in range(first_seed, first_seed + seeds)
        ]
        used = [result.samples_used for result in results]
        convicted = sum(result.verdict == "violation" for result in results)
        print(
            f"| {case.name} | {mean(used):,.0f} | {stdev(used) / seeds**0.5:,.0f} "
            f"| {case.target:,} | {convicted} of {seeds} "
            f"| {(time.process_time() - start) / seeds:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
