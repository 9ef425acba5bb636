"""Twenty mechanisms in assorted styles, written and labelled by a model that had not seen the
verifier. Each case is a function, whether it is private, its claim, its domain and its `args`.
"""

import math

import numpy as np
from hypothesis import strategies as st

from dpcheck import Datasets, Vectors

MAX_HOURS = 60
AGE_BANDS = [(0, 18), (18, 40), (40, 65), (65, 120)]
COUNT_SHARE = 0.25


def clamp(value: float, lower: float, upper: float) -> float:
    """Return the point of [lower, upper] nearest to value."""
    if value < lower:
        return lower
    if value > upper:
        return upper
    return value


def add_laplace(value: float, sensitivity: float, epsilon: float, rng) -> float:
    """Apply the Laplace mechanism to one number."""
    if epsilon <= 0:
        raise ValueError(f"epsilon must be positive, got {epsilon}")
    return rng.laplace(loc=value, scale=sensitivity / epsilon)


# Private, tight: one row moves the count by at most 1; the rest is post-processing.
def count_smokers(patients, epsilon, rng):
    n_smokers = sum(1 for age, smokes in patients if smokes and age >= 18)
    noisy = n_smokers + rng.laplace(scale=1.0 / epsilon)
    return max(0, round(noisy))


# Private, tight: the L1 sensitivity is 1 and each cell has its own draw.
def release_table(counts, epsilon, rng):
    noisy = counts + rng.laplace(loc=0.0, scale=1 / epsilon, size=len(counts))
    return np.maximum(noisy, 0)


# Broken: add/remove needs max(|lower|, |upper|). [] and [40] lose 4 epsilon.
def total_weekly_hours(hours, epsilon, lower, upper, rng):
    """Noisy total of the hours, each clamped to [lower, upper]."""
    total = sum(clamp(h, lower, upper) for h in hours)
    return add_laplace(total, upper - lower, epsilon, rng)


# Private, tight: the count costs a quarter of the budget and the sum the rest.
def average_hours(hours: list[float], epsilon: float, rng: np.random.Generator) -> dict:
    """Release a count, a total and their ratio."""
    eps_count = COUNT_SHARE * epsilon
    eps_total = epsilon - eps_count
    clamped = [clamp(h, 0, MAX_HOURS) for h in hours]
    count = add_laplace(len(clamped), 1, eps_count, rng)
    total = add_laplace(sum(clamped), MAX_HOURS, eps_total, rng)
    return {"count": count, "total": total, "mean": total / max(count, 1.0)}


# Private, tight: a shift of 1 changes the two-sided geometric mass by exp(epsilon).
def geometric_yes_votes(votes, epsilon, rng):
    p = 1 - math.exp(-epsilon)
    yes = 0
    for vote in votes:
        if vote:
            yes += 1
    return yes + rng.geometric(p) - rng.geometric(p)


# Broken: one draw is broadcast, so differences are exact. [0, 0, 0, 0] and [1, 0, 0, 0].
def noisy_bar_chart(counts, epsilon, rng):
    heights = np.asarray(counts, dtype=float)
    noise = rng.laplace(0.0, 1.0 / epsilon)
    return heights + noise


# Private, tight: the bands are disjoint, so one row moves one count by 1.
def age_pyramid(ages, epsilon, rng):
    result = []
    for start, stop in AGE_BANDS:
        members = [a for a in ages if start <= a < stop]
        result.append(len(members) + rng.laplace(0, 1 / epsilon))
    return result


# Private, tight: sensitivity 10 and sigma = 10 / sqrt(2 rho) give rho-zCDP.
def gaussian_spend(amounts, rho, rng):
    sigma = 10.0 / math.sqrt(2 * rho)
    clipped = np.clip(amounts, -10.0, 10.0)
    return float(np.sum(clipped) + rng.normal(0.0, sigma))


# Broken: [] raises ZeroDivisionError and [True] never does.
def approval_rate(answers, epsilon, rng):
    n = len(answers)
    rate = sum(answers) / n
    return rate + rng.laplace(0, 1 / epsilon)


# Private: report noisy min with scale 2 / epsilon for scores of sensitivity 1.
def pick_best_model(errors, epsilon, rng):
    """Index of the model with the fewest validation errors, approximately."""
    perturbed = rng.laplace(loc=errors, scale=2.0 / epsilon)
    return int(np.argmin(perturbed))


# Broken: the length tells which cells are empty. [0, 1, 1, 1] and [1, 1, 1, 1].
def sparse_table(counts, epsilon, rng):
    return [c + rng.laplace(0, 1 / epsilon) for c in counts if c > 0]


# Private: AboveThreshold, with half the budget on the threshold and half on the one hit.
def first_busy_day(visits, epsilon, capacity, rng):
    noisy_capacity = rng.laplace(capacity, 2 / epsilon)
    day = 0
    while day < len(visits):
        if rng.laplace(visits[day], 4 / epsilon) >= noisy_capacity:
            return day
        day += 1
    return -1


# Broken: the draw cancels in the difference, which is 0 for [] and 1 for [(30, False)].
def smokers_and_total(patients, epsilon, rng):
    noise = rng.laplace(0, 2 / epsilon)
    smokers = len([p for p in patients if p[1]])
    return {"smokers": smokers + noise, "patients": len(patients) + noise}


# Private, tight: the length is public and at least 1; the mean moves by at most 4 / n.
def mean_star_rating(stars, epsilon, rng):
    if len(stars) == 0:
        raise ValueError("no ratings")
    n = len(stars)
    mean = sum(min(5, max(1, s)) for s in stars) / n
    noisy_mean = mean + rng.laplace(0, 4 / (n * epsilon))
    return clamp(noisy_mean, 1.0, 5.0)


# Broken: the scale depends on the data. [1] and [50] have tails of unbounded ratio.
def total_donations(gifts, epsilon, rng):
    biggest = 1
    for gift in gifts:
        biggest = max(biggest, abs(gift))
    return sum(gifts) + rng.laplace(0, 2 * biggest / epsilon)


# Private, tight: the running totals are post-processing of a Laplace histogram.
def cumulative_cases(daily, epsilon, rng):
    noise = rng.laplace(0, 1 / epsilon, size=daily.shape)
    running = np.cumsum(daily + noise)
    return running, running[-1]


# Private, tight: the L2 sensitivity is sqrt(d), so this sigma gives mu-GDP.
def gaussian_marginals(marginals, mu, rng):
    d = len(marginals)
    sigma = np.sqrt(d) / mu
    return marginals + rng.normal(loc=0, scale=sigma, size=d)


# Broken: `noisy` aliases `exact`, so the exact margin is appended to the output.
# The last entry is 0 for [0, 0, 0] and 1 for [1, 0, 0].
def table_with_margin(counts, epsilon, rng):
    exact = list(counts)
    noisy = exact
    margin = sum(exact)
    for i in range(len(exact)):
        noisy[i] = exact[i] + rng.laplace(0, 2 / epsilon)
    exact.append(margin)
    return noisy


# Private, tight: a replaced row moves each of two counts by 1, at epsilon / 2 apiece.
def trial_arms(subjects, epsilon, rng):
    recovered = {"treated": 0, "control": 0}
    for treated, got_better in subjects:
        if not got_better:
            continue
        if treated:
            recovered["treated"] += 1
        else:
            recovered["control"] += 1
    return {arm: n + rng.laplace(0, 2 / epsilon) for arm, n in recovered.items()}


# Broken: the sum moves by 3, and sigma grows only as sqrt(3). [] and [3] cost 3 rho.
def gaussian_visits(visits, rho, cap, rng):
    total = sum(min(v, cap) for v in visits)
    variance = cap / (2 * rho)
    return rng.normal(total, math.sqrt(variance))


PATIENTS = Datasets(st.tuples(st.integers(0, 100), st.booleans()))

CASES = [
    (count_smokers, True, {"epsilon": 1.0}, PATIENTS, {}),
    (release_table, True, {"epsilon": 0.5}, Vectors(6, differ="one"), {}),
    (
        total_weekly_hours,
        False,
        {"epsilon": 1.0},
        Datasets(st.integers(0, 80)),
        {"lower": 30, "upper": 40},
    ),
    (average_hours, True, {"epsilon": 1.0}, Datasets(st.floats(0, 100)), {}),
    (geometric_yes_votes, True, {"epsilon": 0.7}, Datasets(st.booleans()), {}),
    (noisy_bar_chart, False, {"epsilon": 1.0}, Vectors(4, differ="one"), {}),
    (age_pyramid, True, {"epsilon": 1.0}, Datasets(st.integers(0, 110)), {}),
    (gaussian_spend, True, {"rho": 0.5}, Datasets(st.floats(-50, 50)), {}),
    (approval_rate, False, {"epsilon": 1.0}, Datasets(st.booleans()), {}),
    (pick_best_model, True, {"epsilon": 1.0}, Vectors(5, differ="all"), {}),
    (sparse_table, False, {"epsilon": 1.0}, Vectors(4, differ="one", low=0, high=10), {}),
    (first_busy_day, True, {"epsilon": 1.0}, Vectors(7, differ="all"), {"capacity": 3}),
    (smokers_and_total, False, {"epsilon": 1.0}, PATIENTS, {}),
    (
        mean_star_rating,
        True,
        {"epsilon": 1.0},
        Datasets(st.integers(0, 6), relation="replace", min_size=1),
        {},
    ),
    (
        total_donations,
        False,
        {"epsilon": 1.0},
        Datasets(st.integers(0, 50), relation="replace", min_size=1),
        {},
    ),
    (cumulative_cases, True, {"epsilon": 2.0}, Vectors(7, differ="one", low=0), {}),
    (gaussian_marginals, True, {"mu": 1.0}, Vectors(4, differ="all"), {}),
    (table_with_margin, False, {"epsilon": 1.0}, Vectors(3, differ="one"), {}),
    (
        trial_arms,
        True,
        {"epsilon": 1.0},
        Datasets(st.tuples(st.booleans(), st.booleans()), relation="replace"),
        {},
    ),
    (gaussian_visits, False, {"rho": 0.5}, Datasets(st.integers(0, 10)), {"cap": 3}),
]
