"""The mean lower bound from one run with canaries, beside four fixed numbers of guesses.

    python benchmarks/canaries.py [--seeds 100] [--first-seed 1000] [--laws gaussian ...]
    python benchmarks/canaries.py --false-alarms 1000

The baseline is the recursion of Mahloujifar et al. (arXiv 2410.22235) on the highest and lowest
1%, 4%, 16% and 50% of the scores, each with a quarter of the error. Both see the same runs, at 95%
confidence and δ = 1e-5. A bound on μ is shown as the ε of that μ, which is no bound on ε.
"""

import argparse
import runpy
import time
from pathlib import Path

import numpy as np
from scipy.special import ndtr, ndtri

from dpcheck.canaries.audit import audit_canaries
from dpcheck.canaries.bounds import lower_bound, ranked
from dpcheck.claims import ApproximateDP, GaussianDP
from dpcheck.claims.tradeoffs import gaussian_epsilon

DELTA, ERROR = 1e-5, 0.05
LAWS = {
    "gaussian": ((3.731, 1.994, 1.081, 0.6), lambda b, s, rng: b + rng.normal(0, s, len(b))),
    "laplace": ((2, 1, 0.33), lambda b, s, rng: b + rng.laplace(0, s, len(b))),
    "logistic": ((1, 0.4), lambda b, s, rng: b + rng.logistic(0, s, len(b))),
    "flipped": ((0.27, 0.05), lambda b, s, rng: b ^ (rng.random(len(b)) < s)),
    "sampled": (
        (0.6, 0.3),
        lambda b, s, rng: b * (rng.random(len(b)) < 0.2) + rng.normal(0, s, len(b)),
    ),
    "exposed": (
        (0.005, 0.03),
        lambda b, s, rng: (2 * b - 1) * 9 * (rng.random(len(b)) < s) + rng.normal(0, 1, len(b)),
    ),
}


def baseline(runs, least_chance):
    """For bits by rising score, one run a row. `least_chance` inverts the claim's curve."""
    m = runs.shape[1]
    ends = [int(share * m) // 2 for share in (0.01, 0.04, 0.16, 0.5)]
    right = np.array([runs[:, -n:].sum(axis=1) + (~runs[:, :n]).sum(axis=1) for n in ends]).ravel()
    guesses = np.repeat(2 * np.array(ends), len(runs))
    low, high = np.zeros(len(right)), np.full(len(right), 16.0)
    for _ in range(15):
        middle, refuted = (low + high) / 2, np.zeros(len(right), dtype=bool)
        live, i = np.flatnonzero(right), right.copy()
        hits, misses = ERROR / 4 * right / m, ERROR / 4 * (guesses - right) / m
        while len(live):
            i[live] -= 1
            rise = np.maximum(least_chance(hits[live].clip(0, 1), middle[live]) - misses[live], 0)
            hits[live] += i[live] / (guesses[live] - i[live]) * rise
            misses[live] += rise
            refuted[live] = hits[live] + misses[live] > guesses[live] / m
            live = live[(rise > 1e-15) & (i[live] > 0) & ~refuted[live]]
        low, high = np.where(refuted, middle, low), np.where(refuted, high, middle)
    return low.reshape(len(ends), -1).max(axis=0)


def run(law, parameter, m, seed):
    rng = np.random.default_rng(seed)
    included = rng.random(m) < 0.5
    return included, LAWS[law][1](included, parameter, rng).astype(float)


def row(law, parameter, m, seeds):
    runs = np.array([ranked(*run(law, parameter, m, seed), seed)[0] for seed in seeds])
    kinds = (
        (ApproximateDP(0, DELTA), lambda p, e: np.maximum(p - DELTA, 0) * np.exp(-e), float),
        (GaussianDP(0), lambda p, mu: ndtr(ndtri(p) - mu), lambda x: gaussian_epsilon(x, DELTA)),
    )
    cells = []
    for claim, least_chance, shown in kinds:
        ours = np.array([shown(lower_bound(bits, claim, ERROR).value) for bits in runs])
        theirs = np.array([shown(bound) for bound in baseline(runs, least_chance)])
        error = np.std(ours - theirs) / len(runs) ** 0.5
        cells.append(f"{ours.mean():.3f} | {theirs.mean():.3f} | {error:.3f}")
    return f"| {law} {parameter} | {m:,} | {' | '.join(cells)} |"


def false_alarms(runs):
    tests = runpy.run_path(str(Path(__file__).parents[1] / "tests/dpcheck/canaries/test_audit.py"))
    for mechanism, claim in tests["PRIVATE"]:
        share = tests["refuted"](mechanism, claim, runs) / runs
        print(f"{mechanism.__name__}, {claim}: refuted in {share:.1%} of runs", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--laws", nargs="+", choices=LAWS, default=list(LAWS))
    parser.add_argument("--false-alarms", type=int, metavar="RUNS")
    options = parser.parse_args()
    if options.false_alarms:
        false_alarms(options.false_alarms)
        raise SystemExit
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print("| Scores | Canaries | ε | Baseline | ± | μ as ε | Baseline | ± |", "|---" * 8, sep="\n")
    for law in options.laws:
        for m in (1000, 10_000):
            for parameter in LAWS[law][0]:
                print(row(law, parameter, m, seeds), flush=True)
    million = run("gaussian", 1.081, 10**6, seeds[0])
    began = time.process_time()
    np.argsort(million[1], kind="stable")
    sort = time.process_time() - began
    result = audit_canaries(*million, epsilon=4, delta=DELTA)
    ratio = (time.process_time() - began - sort) / sort
    print(f"\n{result.evidence}: the time of {ratio:.0f} sorts, of {sort:.2f} s each.")
