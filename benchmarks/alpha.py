"""Plot the additive error of existence against the text's length, and of finding positions
against the pattern's.

Usage: python benchmarks/alpha.py [PICTURE]
"""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import dpmatch
from dpcheck import exact
from dpcheck.data import lambda_genome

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
# As long as E. coli's genome. A plan reads no text, so the patterns can be lambda's.
GENOME, PROBE_K = 4_938_920, 5
PROBES = np.unique(np.geomspace(40, 2000, 160).round().astype(int)).tolist()
SEARCHES = {
    "report": ("report", "clipped", "#CC79A7"),
    "locate, all matches": ("locate", "all-matches", "#0072B2"),
    "locate, each match": ("locate", "each-match", "#009E73"),
}


def probe_alpha(m: int, query: str, method: str) -> float:
    """NaN where the guarantee is vacuous."""
    pattern, options = lambda_genome()[20_000 : 20_000 + m], {"query": query, "method": method}
    plan = dpmatch.plan(GENOME, pattern, PROBE_K, epsilon=EPSILON, beta=BETA, **options)
    return np.nan if plan.vacuous else plan.alpha


def draw_probes(axes: Axes) -> None:
    axes.axvspan(70, 150, color="#333333", alpha=0.08, linewidth=0)
    axes.text(102, 95, "probes\nand reads", ha="center", color="#555555")
    for label, (query, method, colour) in SEARCHES.items():
        values = np.array([probe_alpha(m, query, method) for m in PROBES])
        first = int(np.isfinite(values).argmax())
        # Where `report` has a guarantee, it lies under that of locating all matches.
        width = 5 if query == "report" else 1.5
        dot = {"marker": "o", "markevery": [first], "markersize": 5 + width}
        axes.plot(PROBES, values, color=colour, linewidth=width, label=label, **dot)
        print(f"{label}: not vacuous from about m = {PROBES[first]}")
    bounds = [exact.lower_bound(GENOME, m, PROBE_K, epsilon=EPSILON, beta=BETA) for m in PROBES]
    axes.plot(PROBES, bounds, color="#333333", label="lower bound")
    axes.set(xscale="log", xlim=(PROBES[0], PROBES[-1]), ylim=(0, 110), xlabel="pattern length m")
    axes.set_xticks(ticks := [50, 100, 200, 500, 1000, 2000], map(str, ticks))
    axes.set_title(f"Positions in {GENOME / 1e6:.1f} million bases, k = {PROBE_K}", loc="left")
    axes.legend(frameon=False, ncols=2, loc="upper right", title="vacuous left of each dot")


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
    figure = Figure(figsize=(8.5, 8), layout="constrained")
    upper, lower = figure.subfigures(2)
    probes, axes = upper.subplots(), lower.subplots()
    draw_probes(probes)
    # The two lower bounds end close together, so their labels move apart.
    nudges = (0, 0, 0, 0, 5, -3)
    for (label, (colour, line)), values, nudge in zip(STYLES.items(), table.T, nudges, strict=True):
        axes.plot(LENGTHS, values, line, color=colour, clip_on=False)
        end = (LENGTHS[-1], values[-1])
        axes.annotate(label, end, (6, nudge), textcoords="offset points", color=colour, va="center")
    axes.set(xscale="log", xlim=(LENGTHS[0], LENGTHS[-1]), ylim=(0, None))
    axes.set(xlabel="text length n")
    axes.set_title(f"Existence with m = {M:,}, k = {K}", loc="left")
    for each in (probes, axes):
        each.set_ylabel(f"additive error α at ε = {EPSILON:g}, β = {BETA:g}")
        each.spines[["top", "right"]].set_visible(False)
        each.grid(alpha=0.25)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n\n")[0])
    default = Path(__file__).resolve().parents[1] / "docs" / "alpha.png"
    parser.add_argument("picture", nargs="?", type=Path, default=default)
    picture = parser.parse_args().picture
    print("n", *STYLES, sep="\t")
    for n in (10**4, 10**6, 10**9):
        print(n, *(f"{alpha:.4g}" for alpha in alphas(n)), sep="\t")
    draw(np.array([alphas(n) for n in LENGTHS]), picture)


if __name__ == "__main__":
    main()
