"""Twenty more mechanisms in assorted styles, written and labelled by a model that had not seen the
verifier. Each case is a function, whether it is private, its claim, its domain and its `args`.
"""

from math import exp, sqrt

import numpy as np
from hypothesis import strategies as st

from dpcheck import Datasets, Vectors

N_GRADES = 5
SALARY_CAP = 200
MIN_GROUP = 5
WEIGHTS = (1.0, 0.5, 0.25)


def _check_budget(budget: float) -> None:
    if not budget > 0:
        raise ValueError("the privacy budget must be positive")


def _discrete_laplace(scale: float, rng: np.random.Generator) -> int:
    """Draw k with probability proportional to exp(-|k| / scale)."""
    success = 1.0 - exp(-1.0 / scale)
    return int(rng.geometric(success) - rng.geometric(success))


def _gaussian_sigma(sensitivity: float, rho: float) -> float:
    """The standard deviation that gives rho-zCDP."""
    return sqrt(sensitivity**2 / (2.0 * rho))


# Private, tight: one row moves one bin by 1.
def grade_histogram(grades, epsilon, rng):
    bins = [0] * N_GRADES
    for g in grades:
        bins[g] += 1
    for k in range(N_GRADES):
        bins[k] += rng.laplace(0, 1 / epsilon)
    return bins


# Broken: a replaced row moves two counts. [True] and [False] lose 2 epsilon.
def poll_result(ballots, epsilon, rng):
    ayes = sum(1 for b in ballots if b)
    noes = len(ballots) - ayes
    b = 1 / epsilon
    return rng.laplace(ayes, b), rng.laplace(noes, b)


# Private, tight: a whole-number sum of sensitivity `cap`, with scale cap / epsilon.
def total_purchases(purchases: list[int], epsilon: float, cap: int, *, rng) -> int:
    """Number of purchases, counting at most `cap` for each customer."""
    _check_budget(epsilon)
    if cap < 1:
        raise ValueError("cap must be at least 1")
    bounded = sum(min(p, cap) for p in purchases)
    return max(bounded + _discrete_laplace(cap / epsilon, rng), 0)


# Private, tight: the branch reads a released count, and each release costs epsilon / 2.
def payroll_if_large(staff, epsilon, rng):
    half = epsilon / 2
    headcount = len(staff) + rng.laplace(0, 1 / half)
    if headcount < MIN_GROUP:
        return None
    payroll = sum(min(salary, SALARY_CAP) for salary, _ in staff)
    return headcount, payroll + rng.laplace(0, SALARY_CAP / half)


# Broken: suppression reads the true count. Four True rows give None, and five never do.
def suppressed_count(flags, epsilon, rng):
    n = sum(flags)
    if n < MIN_GROUP:
        return None
    return round(n + rng.laplace(0, 1 / epsilon))


# Private: counts that move in one direction need only scale 1 / epsilon for the argmax.
def most_popular(tallies, epsilon, rng):
    scores = tallies + rng.laplace(0, 1 / epsilon, size=len(tallies))
    winner = np.argmax(scores)
    return {"winner": int(winner), "candidates": len(tallies)}


# Private, tight: each of d answers moves by 1 and gets epsilon / d.
def answer_workload(answers, epsilon, rng):
    per_query = epsilon / len(answers)
    return tuple(round(a + rng.laplace(scale=1 / per_query), 2) for a in answers)


# Broken: whole-number noise keeps the half. [] gives whole numbers and [1] never does.
def full_time_equivalents(half_days, epsilon, rng):
    days = sum(min(h, 2) for h in half_days) / 2
    return days + _discrete_laplace(1 / epsilon, rng)


# Private, tight: three Gaussian releases of sensitivity 1, 4 and 16, at rho / 3 each.
def moments(readings: list[float], rho: float, rng: np.random.Generator) -> dict[str, float]:
    """Mean and variance of readings clipped to [-4, 4]."""
    _check_budget(rho)
    share = rho / 3
    xs = [max(-4.0, min(4.0, r)) for r in readings]
    n = rng.normal(len(xs), _gaussian_sigma(1, share))
    first = rng.normal(sum(xs), _gaussian_sigma(4, share))
    second = rng.normal(sum(x * x for x in xs), _gaussian_sigma(16, share))
    n = max(n, 1.0)
    mean = first / n
    return {"mean": mean, "variance": max(second / n - mean**2, 0.0)}


# Broken: one row moves the difference by 20. [(0, 10)] and [(10, 0)] lose 2 epsilon.
def total_improvement(scores, epsilon, rng):
    gains = [after - before for before, after in scores]
    return sum(gains) + rng.laplace(loc=0, scale=10 / epsilon)


# Private, tight: every entry moves by 1, so the score moves by the sum of the weights.
def discounted_score(recent, epsilon, rng):
    score = 0.0
    for i, w in enumerate(WEIGHTS):
        score += w * recent[i]
    return score - rng.laplace(0, sum(WEIGHTS) / epsilon)


# Broken: size=1 is broadcast, so differences are exact. [0, 0, 0] and [1, 0, 0].
def gaussian_cells(cells, mu, rng):
    z = rng.normal(0.0, 1.0, size=1)
    return cells + z / mu


# Private, tight: clipping keeps the L1 sensitivity at 1; the shares are post-processing.
def market_shares(sales, epsilon, rng):
    capped = np.clip(sales, 0, 100)
    noisy = capped + rng.laplace(size=len(sales)) / epsilon
    positive = np.maximum(noisy, 0.0) + 1.0
    return positive / positive.sum()


# Private: sparse vector from below; epsilon / 2 on the threshold, epsilon / 2 on the alerts.
def low_stock_alerts(stock, epsilon, reorder_level, max_alerts, rng):
    """Indices of the first items that seem to be below the reorder level."""
    eps_level = eps_items = epsilon / 2
    level = reorder_level + rng.laplace(scale=1 / eps_level)
    alerts = []
    for item, units in enumerate(stock):
        if len(alerts) >= max_alerts:
            break
        if units + rng.laplace(scale=2 * max_alerts / eps_items) < level:
            alerts.append(item)
    return alerts


# Broken: the rounds spend 1/2 + 1/3 + 1/4 = 13/12 of the budget. [] and [True].
def refined_count(flags, epsilon, rng):
    truth = sum(flags)
    estimates = []
    step = 1
    while step <= 3:
        step += 1
        estimates.append(truth + rng.laplace(0, step / epsilon))
    return estimates


# Private, tight: mu is 0.6 mu for one count and 0.8 mu for the other, and 0.36 + 0.64 = 1.
def click_through(events, mu, rng):
    views = len(events) + rng.normal(scale=5 / (3 * mu))
    clicks = sum(1 for clicked in events if clicked) + rng.normal(scale=5 / (4 * mu))
    if views <= 1:
        return 0.0
    return min(1.0, max(0.0, clicks / views))


# Broken: the lower clip is the true count. [] can give 0, and [True] is never below 1.
def conservative_count(flags, epsilon, rng):
    count = len([f for f in flags if f])
    padded = count + 2 / epsilon + rng.laplace(0, 1 / epsilon)
    return max(padded, count)


# Private, tight: one cell moves by 1, and each has its own two-sided geometric noise.
def census_block(cells, epsilon, rng):
    p = 1 - np.exp(-epsilon)
    k = len(cells)
    noise = rng.geometric(p, size=k) - rng.geometric(p, size=k)
    return np.clip(cells + noise, 0, None)


# Broken: the check raises on the data. [] never raises and [(201, False)] always does.
def checked_payroll(staff, epsilon, rng):
    _check_budget(epsilon)
    total = 0
    for salary, _manager in staff:
        if salary > SALARY_CAP:
            raise ValueError("salary out of range")
        total += salary
    return total + rng.laplace(0, SALARY_CAP / epsilon)


# Private, tight: the largest entry moves by at most 1 when every entry does.
def peak_exceeds(loads, epsilon, limit, rng):
    peak = max(loads)
    noisy_peak = rng.laplace(loc=peak, scale=1 / epsilon)
    return {"over": bool(noisy_peak > limit), "distance": abs(noisy_peak - limit)}


STAFF = Datasets(st.tuples(st.integers(0, 500), st.booleans()))

CASES = [
    (grade_histogram, True, {"epsilon": 1.0}, Datasets(st.integers(0, 4)), {}),
    (
        poll_result,
        False,
        {"epsilon": 1.0},
        Datasets(st.booleans(), relation="replace", min_size=1),
        {},
    ),
    (total_purchases, True, {"epsilon": 1.0}, Datasets(st.integers(0, 20)), {"cap": 3}),
    (payroll_if_large, True, {"epsilon": 1.0}, STAFF, {}),
    (suppressed_count, False, {"epsilon": 1.0}, Datasets(st.booleans()), {}),
    (most_popular, True, {"epsilon": 0.5}, Vectors(5, differ="monotone", low=0), {}),
    (answer_workload, True, {"epsilon": 1.0}, Vectors(4, differ="all"), {}),
    (full_time_equivalents, False, {"epsilon": 1.0}, Datasets(st.integers(0, 4)), {}),
    (moments, True, {"rho": 0.3}, Datasets(st.floats(-10, 10)), {}),
    (
        total_improvement,
        False,
        {"epsilon": 1.0},
        Datasets(st.tuples(st.integers(0, 10), st.integers(0, 10)), relation="replace"),
        {},
    ),
    (discounted_score, True, {"epsilon": 1.0}, Vectors(3, differ="all"), {}),
    (gaussian_cells, False, {"mu": 1.0}, Vectors(3, differ="one"), {}),
    (market_shares, True, {"epsilon": 1.0}, Vectors(5, differ="one"), {}),
    (
        low_stock_alerts,
        True,
        {"epsilon": 1.0},
        Vectors(6, differ="all"),
        {"reorder_level": 2, "max_alerts": 2},
    ),
    (refined_count, False, {"epsilon": 1.0}, Datasets(st.booleans()), {}),
    (click_through, True, {"mu": 1.0}, Datasets(st.booleans()), {}),
    (conservative_count, False, {"epsilon": 1.0}, Datasets(st.booleans()), {}),
    (census_block, True, {"epsilon": 1.0}, Vectors(4, differ="one", low=0), {}),
    (checked_payroll, False, {"epsilon": 1.0}, STAFF, {}),
    (peak_exceeds, True, {"epsilon": 1.0}, Vectors(5, differ="all"), {"limit": 2}),
]
