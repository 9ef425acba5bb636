"""How often, and how soon, an audit finds leaks that need a particular arrangement of rows.

    python benchmarks/datasets.py [--runs 10] [--seconds 120] [CASE ...]

Each audit gets the natural domain and no hint. The cases named `opendp_*` need
`opendp[polars]==0.16.0`, and are left out without it.
"""

import argparse
import importlib.util
import math
import os
import statistics
import sys
from collections import Counter, defaultdict

import numpy as np
from hypothesis import strategies as st

from dpcheck import Datasets, Tables, audit

BOUND = 1e38
GROUPS = 9
groups = st.integers(0, GROUPS)


def geometric(rng, sensitivity=1):
    stop = 1 - math.exp(-1 / sensitivity)
    return int(rng.geometric(stop) - rng.geometric(stop))


def opendp_float32_sum():
    """opendp/opendp 2941: a sum of Float32 overflows, and the order of rows decides its sign."""
    import opendp.prelude as dp
    import polars as pl

    dp.enable_features("contrib")
    column = dp.series_domain("x", dp.atom_domain(T=float, nan=False))
    narrowed = pl.col("x").cast(pl.Float32).fill_nan(0.0).clip(-BOUND, BOUND)
    release = dp.m.make_private_lazyframe(
        dp.with_margin(dp.lazyframe_domain([column]), dp.polars.Margin(max_length=11)),
        dp.frame_distance(dp.symmetric_distance()),
        dp.max_divergence(),
        pl.LazyFrame(schema={"x": pl.Float64}).select(narrowed.sum().dp.noise(scale=BOUND)),
    )
    domain = Tables({"x": st.floats(-BOUND, BOUND)}, max_size=11, frame="polars")
    claim = {"epsilon": release.map([dp.polars.Bound(per_group=1)])}
    return lambda table: release(table.lazy()).collect().item(), domain, claim


def opendp_user_zcdp():
    """opendp/opendp 2949: merging groups keeps the bound of one row for each user and group."""
    import opendp.prelude as dp
    import polars as pl

    dp.enable_features("contrib")
    schema = {"id": pl.Int64, "g": pl.Int64}
    bounded = (
        pl.LazyFrame(schema=schema)
        .filter(pl.int_range(pl.len()).over("id", "g") < 1)
        .filter(pl.struct("g").rank("dense").over("id") <= GROUPS)
    )
    merged = (
        bounded.with_columns(g=pl.lit(0, pl.Int64))
        .group_by("g")
        .agg(dp.len(scale=12.0, signed=False))
    )
    release = dp.m.make_private_lazyframe(
        dp.lazyframe_domain([dp.series_domain(name, dp.atom_domain(T="i64")) for name in schema]),
        dp.symmetric_id_distance(identifier=pl.col("id")),
        dp.zero_concentrated_divergence(),
        pl.LazyFrame({"g": [0]}).join(merged, on="g", how="left"),
    )
    domain = Tables({"g": st.integers(0, GROUPS - 1)}, user="id", max_size=5, frame="polars")
    return lambda table: release(table.lazy()).collect(), domain, {"rho": release.map(1)}


def distinct_count():
    """After google/differential-privacy 84: values are made distinct before users are bounded."""

    def mechanism(users, *, rng):
        owner_of = {}
        for value in {value for own in users for value in own}:
            holders = [user for user, own in enumerate(users) if value in own]
            owner_of[value] = holders[rng.integers(len(holders))]
        return len(set(owner_of.values())) + geometric(rng)

    return mechanism, Datasets(st.lists(groups)), {"epsilon": 1}


def saturating_sum():
    """A running total that sticks once it reaches a limit."""

    def mechanism(rows, *, rng):
        total = 0
        for row in rows:
            total += row if abs(total) < 450 else 0
        return total + geometric(rng, 100)

    return mechanism, Datasets(st.integers(-100, 100), max_size=16), {"epsilon": 1}


def first_of_each_group():
    """A new row pushes an old one out, which doubles the sensitivity."""

    def mechanism(rows, *, rng):
        return sum(dict(reversed(rows)).values()) + geometric(rng, 50)

    return mechanism, Datasets(st.tuples(groups, st.integers(-50, 50))), {"epsilon": 1}


def small_groups_dropped():
    """The fourth member of a group brings the other three in."""

    def mechanism(rows, *, rng):
        sizes = Counter(row["city"] for row in rows)
        return sum(size for size in sizes.values() if size >= 4) + geometric(rng)

    rows = st.fixed_dictionaries({"city": st.sampled_from("abcdef"), "age": st.integers(0, 99)})
    return mechanism, Datasets(rows), {"epsilon": 1}


def unbounded_groups():
    """Each user is bounded within a group, but may touch more groups than the noise pays for."""

    def mechanism(users, *, rng):
        counts = np.zeros(24, dtype=int)
        for own in users:
            counts[list({group for group, _ in own})] += 1
        return int(counts.sum()) + geometric(rng, 12)

    users = st.lists(st.tuples(st.integers(0, 23), st.floats(0, 1)))
    return mechanism, Datasets(users), {"epsilon": 1}


def tied_leaders():
    """All the groups that tie for the largest total are counted."""

    def mechanism(rows, *, rng):
        totals = defaultdict(int)
        for group, value in rows:
            totals[group] += value
        return [*totals.values()].count(max(totals.values(), default=0)) + geometric(rng, 2)

    return mechanism, Datasets(st.tuples(groups, st.integers(1, 1000))), {"epsilon": 1}


CASES = {
    case.__name__: case
    for case in (
        opendp_float32_sum,
        opendp_user_zcdp,
        distinct_count,
        saturating_sum,
        first_of_each_group,
        small_groups_dropped,
        unbounded_groups,
        tied_leaders,
    )
}


def cpu_seconds():
    """An audit with a time limit runs in a child process."""
    return sum(os.times()[:4])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    parser.add_argument("--runs", type=int, default=10)
    parser.add_argument("--seconds", type=float, default=120)
    options = parser.parse_args()
    if unknown := set(options.cases) - set(CASES):
        parser.error(f"unknown case {min(unknown)}; choose from {', '.join(CASES)}")
    print("| Case | Convicted | Median calls | Median CPU s | Most CPU s |\n|---|---|---|---|---|")
    for name in options.cases or CASES:
        if name.startswith("opendp") and not importlib.util.find_spec("opendp"):
            print(f"| `{name}` | needs OpenDP | | | |")
            continue
        results, seconds = [], []
        for seed in range(options.runs):
            mechanism, domain, claim = CASES[name]()
            start = cpu_seconds()
            # The leaks are in the mathematics, so the bits of floats must not get the credit.
            limits = {"seconds": options.seconds, "float_bits": False}
            results.append(audit(mechanism, domain=domain, seed=seed, **limits, **claim))
            seconds.append(cpu_seconds() - start)
            outcome = f"{results[-1].verdict}, {results[-1].samples_used:,} calls"
            print(f"{name}, seed {seed}: {outcome}, {seconds[-1]:.1f} CPU s", file=sys.stderr)
        convicted = sum(result.verdict == "violation" for result in results)
        calls = statistics.median(result.samples_used for result in results)
        print(
            f"| `{name}` | {convicted} of {options.runs} | {calls:,.0f} "
            f"| {statistics.median(seconds):.1f} | {max(seconds):.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
