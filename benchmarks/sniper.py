"""Our bounds beside DP-Sniper's and StatDP's: python benchmarks/sniper.py [ROW ...]

Every row gets the same settings and only its domain. The claim is 0.1 throughout, as in the
published runs.
"""

import time
from statistics import median

import click
from mechanisms import ROWS, Row

import dpcheck


def measure(row: Row, samples: int, seed: int) -> tuple[dpcheck.AuditResult, float]:
    """The result, and the audit's CPU seconds."""
    start = time.process_time()
    result = dpcheck.audit(
        row.mechanism,
        epsilon=0.1,
        domain=dpcheck.Vectors(row.length, differ=row.differ),
        samples=samples,
        confidence=0.9,
        stop_early=False,
        float_bits=False,
        seed=seed,
    )
    return result, time.process_time() - start


@click.command(help=__doc__)
@click.argument(
    "names", nargs=-1, type=click.Choice([row.name for row in ROWS]), metavar="[ROW]..."
)
@click.option("--samples", type=float, default=2e7, show_default=True)
@click.option("--seeds", default=5, show_default=True, help="The median is over this many.")
@click.option("--first-seed", default=10_000, show_default=True)
@click.option("--witnesses", is_flag=True, help="Print each run's witness too.")
def main(
    names: tuple[str, ...], samples: int, seeds: int, first_seed: int, witnesses: bool
) -> None:
    print("| Mechanism | dpcheck | DP-Sniper | Ratio | StatDP | StatDP, small | Samples | CPU s |")
    print("|---" * 8 + "|")
    for row in ROWS:
        if names and row.name not in names:
            continue
        runs = [measure(row, samples, seed) for seed in range(first_seed, first_seed + seeds)]
        bound = median(result.epsilon_lower for result, _ in runs)
        cells = [
            row.name,
            f"{bound:.4g}",
            row.sniper,
            f"{bound / row.sniper:.3f}",
            row.statdp or "none",
            "" if row.statdp_small is None else row.statdp_small,
            f"{max(result.samples_used for result, _ in runs):,}",
            f"{median(total for _, total in runs):.1f}",
        ]
        print("|", " | ".join(map(str, cells)), "|", flush=True)
        for result, _ in runs if witnesses else ():
            print(result)


if __name__ == "__main__":
    main()
