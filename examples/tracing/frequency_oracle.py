"""A frequency oracle with local privacy: each user reports a noisy one-hot vector of their browser.

The slip is to give each bit the whole ε, though a change of browser changes two bits.
"""

import math

import numpy as np
from hypothesis import strategies as st

import dpcheck

BROWSERS = ["Chrome", "Edge", "Firefox", "Opera", "Safari", "other"]


def report(browser, keep, flip, rng):
    """A 1 stays with the chance `keep`, and a 0 becomes 1 with the chance `flip`."""
    chances = np.where(np.array(BROWSERS) == browser, keep, flip)
    return rng.random(len(BROWSERS)) < chances


def shares(users, keep, flip, rng):
    reports = np.array([report(browser, keep, flip, rng) for browser in users])
    estimates = (reports.mean(axis=0) - flip) / (keep - flip)
    return dict(zip(BROWSERS, estimates.clip(0, 1), strict=True))


def optimised_unary(users, epsilon, rng):
    return shares(users, 0.5, 1 / (math.exp(epsilon) + 1), rng)


def each_bit_alone(users, epsilon, rng):
    flip = 1 / (math.exp(epsilon) + 1)
    return shares(users, 1 - flip, flip, rng)


users = dpcheck.Datasets(st.sampled_from(BROWSERS), relation="replace", min_size=1, max_size=8)

result = dpcheck.trace(optimised_unary, epsilon=1, domain=users, samples=300)
print(result)
assert result.verdict == "accounted"
assert math.isclose(result.total, 1)

result = dpcheck.trace(each_bit_alone, epsilon=1, domain=users, samples=1000)
print(result)
assert result.verdict == "unaccounted"
assert math.isclose(result.total, 2)
assert "rng.random" in result.findings[0].place.text
