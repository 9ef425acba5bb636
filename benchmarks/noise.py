"""Faulty samplers that `audit_noise` notices, beside the tests of Google's library and OpenDP.

Usage: python benchmarks/noise.py [--seeds N]

The other tests are written again here, with their published settings for Laplace noise:
- Google compares two samples of 10⁶, binned, by an estimate of their l2 distance, and takes the
  majority of nine. The bins keep their width in deviations. A discrete law is not binned.
- OpenDP takes the Kolmogorov-Smirnov distance of 5,000 draws, at a level of 10⁻⁶.
- OpenDP's accuracy test wants 5% ± 1% of 50,000 draws beyond the law's 95% bound.
"""

import argparse
import math
import time

import numpy as np
from scipy import stats

from dpcheck import audit_noise
from dpmatch import noise

LAPLACE, NORMAL = stats.laplace(), stats.norm()


def laplace(loc=0.0, scale=1.0):
    return lambda rng, size: rng.laplace(loc, scale, size)


def rounded(scale):
    return lambda rng, size: np.rint(rng.laplace(0, scale, size)), stats.dlaplace(1 / scale)


def cut_off(law):
    def sampler(rng, size):
        drawn = law.rvs(size + size // 50 + 20, rng)
        return drawn[abs(drawn) < 4 * law.std()][:size]

    return sampler, law


def correlated(rho):
    weight = (1 - math.sqrt(1 - 4 * rho**2)) / (2 * rho)

    def sampler(rng, size):
        drawn = rng.normal(size=size + 1)
        return (drawn[1:] + weight * drawn[:-1]) / math.hypot(1, weight)

    return sampler, NORMAL


def geometric(scale):
    return lambda rng, size: noise.geometric(scale, (size,), rng), stats.dlaplace(1 / scale)


SAMPLERS = {
    "Correct: NumPy's Laplace": (laplace(), LAPLACE),
    "Correct: dpmatch's Laplace": (lambda rng, size: noise.laplace(1, (size,), rng), LAPLACE),
    **{f"Correct: dpmatch's geometric, scale {s:g}": geometric(s) for s in (0.5, 3, 1000)},
    "Scale 2% off": (laplace(scale=1.02), LAPLACE),
    "Scale 1% off": (laplace(scale=1.01), LAPLACE),
    "Variance 6.25% off": (laplace(scale=math.sqrt(1.0625)), LAPLACE),
    "Shifted by 0.02 deviations": (laplace(loc=0.02 * math.sqrt(2)), LAPLACE),
    **{f"Rounded Laplace as discrete, scale {s}": rounded(s) for s in (1, 10, 20)},
    "Laplace cut at four deviations": cut_off(LAPLACE),
    "Gaussian cut at four deviations": cut_off(NORMAL),
    "Neighbours correlated by 0.01": correlated(0.01),
}


def ours(sampler, law, rng):
    seed = int(rng.integers(2**32))
    return audit_noise(sampler, law=law, samples=2_000_000, seed=seed).verdict == "violation"


def closeness(sampler, law, rng, size=10**6, tolerance=0.00065):
    width = 1 if hasattr(law.dist, "pmf") else law.std() / 330
    votes = []
    while max(votes.count(True), votes.count(False)) < 5:
        both = np.rint(np.array([sampler(rng, size), law.rvs(size, rng)]) / width).astype(int)
        first, second = (np.bincount(x, minlength=np.ptp(both) + 1) for x in both - both.min())
        excess = (first @ first + second @ second) / 2 - size - (1 - 1 / size) * (first @ second)
        votes.append(bool(excess >= tolerance**2 * size * (size - 1) / 4))
    return votes.count(True) == 5


def kolmogorov(sampler, law, rng):
    values, counts = np.unique(sampler(rng, 5000), return_counts=True)
    through, atoms = np.cumsum(counts), law.pmf(values) if hasattr(law.dist, "pmf") else 0
    gaps = through / 5000 - law.cdf(values), law.cdf(values) - atoms - (through - counts) / 5000
    return np.max(gaps) > stats.kstwo.isf(1e-6, 5000)


def accuracy(sampler, law, rng):
    bound = law.isf(0.025)
    return abs(np.mean(abs(sampler(rng, 50_000)) > bound) - 2 * law.sf(bound)) > 0.01


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    seeds = range(parser.parse_args().seeds)
    spent = dict.fromkeys([ours, closeness, kolmogorov, accuracy], 0.0)
    print(f"Rejections in {len(seeds)} runs\n")
    print(f"| Sampler | dpcheck | Google | OpenDP, KS | OpenDP, accuracy |\n{'|---' * 5}|")
    for name, (sampler, law) in SAMPLERS.items():
        row = []
        for test in spent:
            start = time.process_time()
            row.append(sum(test(sampler, law, np.random.default_rng(seed)) for seed in seeds))
            spent[test] += time.process_time() - start
        print(f"| {name} | {' | '.join(map(str, row))} |", flush=True)
    print(
        f"| CPU time, relative | {' | '.join(f'{t / spent[ours]:.2g}' for t in spent.values())} |"
    )


if __name__ == "__main__":
    main()
