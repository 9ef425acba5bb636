"""Gaussian noise 5% too small. The excess lies in a tail that sampling does not reach."""

import dpcheck

SIGMA = 3.731  # The least that (1, 1e-5) allows for a shift of 1.


def release(counts, rng):
    return counts + 0.95 * SIGMA * rng.standard_normal(len(counts))


result = dpcheck.trace(release, epsilon=1, delta=1e-5, domain=dpcheck.Vectors(5), samples=50)
print(result)
assert result.verdict == "unaccounted"
