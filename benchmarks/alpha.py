"""Plot the additive error of private existence against the length of the text.

Usage: python benchmarks/alpha.py [PICTURE]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import dpmatch
from dpcheck import exact

M, K, EPSILON, BETA = 1000, 10, 1.0, 0.05
LENGTHS = [round(n) for n in np.logspace(3.25, 9, 24)]
# Colours that stay apart for colour-blind readers; a dashed line is the paper's own figure.
STYLES = {
    "the paper's α": ("#D55E00", "--"),
    "true α at the paper's threshold": ("#D55E00", "-"),
    'true α of method="scan"': ("#0072B2", "-"),
    'true α of method="exponential"': ("#009E73", "-"),
    "lower bound": ("#333333", "-"),
    "the paper's lower bound": ("#333333", "--"),
}


def alphas(n: int) -> list[float]:
    """In the order of STYLES."""
    paper, scan, exponential = (
        dpmatch.plan(n, "a" * M, K, epsilon=EPSILON, beta=BETA, query="exists", method=method)
        for method in ("paper", "scan", "exponential")
    )
    return [
        paper.alpha,
        exact.true_alpha(paper),
        exact.true_alpha(scan),
        exact.true_alpha(exponential),
        exact.lower_bound(n, M, K, epsilon=EPSILON, beta=BETA),
        exact.paper_lower_bound(n, M, K, epsilon=EPSILON),
    ]


def draw(table: np.ndarray, path: Path) -> None:
    figure = Figure(figsize=(8.5, 4.6), layout="constrained")
    axes = figure.subplots()
    # The two lower bounds end close together, so their labels move apart.
    nudges = (0, 0, 0, 0, 5, -3)
    for (label, (colour, line)), values, nudge in zip(STYLES.items(), table.T, nudges, strict=True):
        axes.plot(LENGTHS, values, line, color=colour, clip_on=False)
        end = (LENGTHS[-1], values[-1])
        axes.annotate(label, end, (6, nudge), textcoords="offset points", color=colour, va="center")
    axes.set(xscale="log", xlim=(LENGTHS[0], LENGTHS[-1]), ylim=(0, None))
    axes.set(xlabel="text length n", ylabel="additive error α")
    axes.set_title(f"Existence with m = {M:,}, k = {K}, ε = {EPSILON:g}, β = {BETA:g}", loc="left")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    default = Path(__file__).resolve().parents[1] / "docs" / "alpha.png"
    parser.add_argument("picture", nargs="?", type=Path, default=default)
    picture = parser.parse_args().picture
    print("n", *STYLES, sep="\t")
    for n in (10**4, 10**6, 10**9):
        print(n, *(f"{alpha:.4g}" for alpha in alphas(n)), sep="\t")
    draw(np.array([alphas(n) for n in LENGTHS]), picture)


if __name__ == "__main__":
    main()
