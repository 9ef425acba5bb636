"""The share of correct textbook mechanisms that are proved or accounted. Arguments pick some.

A model wrote these from the README and the page on domains, without sight of the checks' rules.
Each docstring argues its claim. Never reword one to suit a check: the figure would mean nothing.
"""

import math
import random
import sys
from collections import Counter, defaultdict

import numpy as np
import pandas as pd
from hypothesis import strategies as st
from scipy import special, stats

import dpcheck
from dpcheck import Datasets, Pairs, Tables, Vectors

CASES = {}
AGES = Datasets(st.integers(0, 120))
INCOMES = Datasets(st.floats(-50, 500))
COLOURS = ["red", "green", "blue", "other"]
REGIONS = ["north", "south", "east"]
VISITS = Tables(
    {"region": st.sampled_from(REGIONS), "spend": st.floats(0, 200)},
    user="user",
    max_rows_per_user=8,
)
POINTS = Datasets(st.tuples(st.floats(-5, 5), st.floats(-5, 5), st.floats(-5, 5)))
EXAMPLES = Datasets(st.tuples(st.floats(-3, 3), st.floats(-3, 3), st.integers(0, 1)))


def case(domain, **claim):
    def register(mechanism):
        CASES[mechanism.__name__] = mechanism, domain, claim
        return mechanism

    return register


# Counts


@case(AGES, epsilon=0.5)
def count_adults(ages, epsilon):
    """The Laplace mechanism on a count, then post-processing."""
    adults = len([age for age in ages if age >= 18])
    return max(0, round(adults + np.random.laplace(scale=1 / epsilon)))


@case(AGES, epsilon=1)
def geometric_count(ages, epsilon, rng):
    """The difference of two geometric draws is discrete Laplace noise."""
    p = 1 - math.exp(-epsilon)
    noise = rng.geometric(p) - rng.geometric(p)
    return sum(1 for age in ages if age >= 65) + noise


@case(Tables({"age": st.integers(0, 100), "smoker": st.booleans()}), epsilon=1)
def count_smokers(df, epsilon):
    """The Laplace mechanism on a filtered frame."""
    matching = df[(df["age"] > 40) & df["smoker"]]
    return matching.shape[0] + stats.laplace.rvs(loc=0, scale=1 / epsilon)


# Sums, means and variances


@case(INCOMES, epsilon=1)
def clamped_sum(values, epsilon):
    """A row adds at most 100, and the difference of two exponentials is Laplace noise."""
    lower, upper = -20.0, 100.0
    total = 0.0
    for value in values:
        total += min(max(value, lower), upper)
    rate = epsilon / max(abs(lower), abs(upper))
    return total + random.expovariate(rate) - random.expovariate(rate)


@case(INCOMES, epsilon=0.5, delta=1e-5)
def gaussian_sum(values, epsilon, delta, rng):
    """The classical Gaussian mechanism (Dwork and Roth, Theorem A.1)."""
    bound = 200
    sigma = bound * np.sqrt(2 * np.log(1.25 / delta)) / epsilon
    return float(np.clip(values, 0, bound).sum() + rng.normal(0, sigma))


def laplace_mechanism(value, sensitivity, epsilon):
    return value + np.random.laplace(loc=0, scale=sensitivity / epsilon)


@case(Tables({"age": st.integers(0, 120)}), epsilon=1)
def mean_age(df, epsilon):
    """A noisy sum over a noisy count, at half the budget each."""
    ages = df["age"].clip(lower=0, upper=90)
    noisy_sum = laplace_mechanism(ages.sum(), 90, epsilon / 2)
    noisy_count = laplace_mechanism(len(ages), 1, epsilon / 2)
    return noisy_sum / max(noisy_count, 1)


@case(Datasets(st.floats(-50, 500), relation="replace"), epsilon=1)
def mean_of_known_size(values, epsilon, rng):
    """The size is public, so one row moves the mean by at most the range over n."""
    n = len(values)
    if n == 0:
        return 0.0
    clipped = np.clip(np.asarray(values), 10, 110)
    return clipped.mean() + rng.laplace(0, (110 - 10) / (n * epsilon))


@case(INCOMES, epsilon=1.5)
def variance(values, epsilon, rng):
    """Three noisy moments, at a third of the budget each."""
    x = np.clip(np.array(values, dtype=float), -10, 10)
    share = epsilon / 3
    n = max(x.size + rng.laplace(scale=1 / share), 1.0)
    first = (x.sum() + rng.laplace(scale=10 / share)) / n
    second = (np.sum(x**2) + rng.laplace(scale=100 / share)) / n
    return max(second - first**2, 0.0)


# Histograms


@case(AGES, epsilon=1)
def age_histogram(ages, epsilon, rng):
    """A row falls in at most one of the fixed bins."""
    counts, _ = np.histogram(ages, bins=np.arange(0, 101, 20))
    noisy = counts + rng.laplace(0, 1 / epsilon, counts.shape)
    return np.maximum(noisy, 0)


@case(Datasets(st.sampled_from(COLOURS), relation="replace"), epsilon=1)
def colour_histogram(answers, epsilon):
    """Replacing a row moves two of the public categories by one."""
    tally = Counter(answers)
    return {colour: tally[colour] + np.random.laplace(0, 2 / epsilon) for colour in COLOURS}


@case(Tables({"region": st.sampled_from(REGIONS), "member": st.booleans()}), epsilon=1)
def contingency_table(df, epsilon, rng):
    """A row falls in one cell of a table with public labels."""
    cells = pd.MultiIndex.from_product([REGIONS, [False, True]], names=["region", "member"])
    counts = df.groupby(["region", "member"]).size().reindex(cells, fill_value=0)
    return counts.apply(lambda count: count + rng.laplace(0, 1 / epsilon)).unstack()


# Quantiles


@case(INCOMES, epsilon=1)
def median_by_intervals(values, epsilon, rng):
    """Smith's exponential mechanism over the gaps; the rank's error has sensitivity 1/2."""
    edges = np.concatenate(([0.0], np.sort(np.clip(values, 0, 100)), [100.0]))
    n = len(values)
    utility = -np.abs(np.arange(n + 1) - n / 2)
    weights = np.diff(edges) * np.exp(epsilon * utility / 2)
    i = rng.choice(n + 1, p=weights / weights.sum())
    return rng.uniform(edges[i], edges[i + 1])


@case(AGES, rho=0.5)
def quartile_by_bisection(ages, rho):
    """Seven Gaussian queries of sensitivity at most 1, composed under zCDP."""
    low, high, steps = 0.0, 128.0, 7
    sigma = math.sqrt(steps / (2 * rho))
    for _ in range(steps):
        middle = (low + high) / 2
        below = sum(age <= middle for age in ages)
        if below - 0.75 * len(ages) + random.gauss(0, sigma) < 0:
            low = middle
        else:
            high = middle
    return (low + high) / 2


# Selections and top-k


@case(Datasets(st.sampled_from(COLOURS)), epsilon=1)
def favourite_colour(votes, epsilon):
    """Report noisy max, on counts that move in one direction."""
    noisy = {colour: votes.count(colour) + np.random.laplace(0, 1 / epsilon) for colour in COLOURS}
    return max(noisy, key=noisy.get)


@case(Datasets(st.floats(0, 6)), epsilon=1)
def best_price(bids, epsilon):
    """The exponential mechanism; a bidder moves any revenue by at most the highest price."""
    prices = [1, 2, 3, 4, 5]
    revenue = [price * sum(bid >= price for bid in bids) for price in prices]
    best = max(revenue)
    weights = [math.exp(epsilon * (r - best) / (2 * max(prices))) for r in revenue]
    return random.choices(prices, weights=weights)[0]


@case(Vectors(6, differ="all"), epsilon=1)
def softmax_selection(scores, epsilon, rng):
    """The exponential mechanism on scores of sensitivity 1."""
    return int(rng.choice(len(scores), p=special.softmax(epsilon * scores / 2)))


@case(Vectors(6, differ="all"), epsilon=1)
def gumbel_top_k(scores, epsilon, rng, k=3):
    """One-shot Gumbel top-k equals k rounds of the exponential mechanism (Durfee and Rogers)."""
    noisy = scores + rng.gumbel(scale=2 * k / epsilon, size=len(scores))
    return np.argsort(-noisy)[:k].tolist()


# The sparse vector


@case(AGES, epsilon=1)
def clipping_bound(ages, epsilon):
    """AboveThreshold (Dwork and Roth, Algorithm 1), for a bound that few rows pass."""
    threshold = -2 + np.random.laplace(0, 2 / epsilon)
    for bound in range(10, 130, 10):
        answer = -sum(age > bound for age in ages)
        if answer + np.random.laplace(0, 4 / epsilon) >= threshold:
            return bound
    return None


@case(Vectors(8, differ="all"), epsilon=1)
def sparse_vector(answers, epsilon, rng, threshold=2.0, cutoff=2):
    """Lyu, Su and Li's Algorithm 1."""
    eps1 = epsilon / 2
    eps2 = epsilon - eps1
    noisy_threshold = threshold + rng.laplace(scale=1 / eps1)
    hits = []
    for i, answer in enumerate(answers):
        if answer + rng.laplace(scale=2 * cutoff / eps2) >= noisy_threshold:
            hits.append(i)
            if len(hits) == cutoff:
                break
    return hits


# Local privacy


@case(Pairs([(True, False)]), epsilon=math.log(3))
def two_coins(truth):
    """Warner's randomised response: the truth comes out three times in four."""
    if random.random() < 0.5:
        return truth
    return random.random() < 0.5


@case(Datasets(st.integers(0, 3), relation="replace"), epsilon=1)
def unary_encoding(items, epsilon, rng):
    """Optimised unary encoding (Wang, Blocki, Li and Jha), with the server's unbiased estimate."""
    p, q = 0.5, 1 / (np.exp(epsilon) + 1)
    totals = np.zeros(4)
    for item in items:
        one_hot = np.arange(4) == item
        totals += rng.random(4) < np.where(one_hot, p, q)
    return (totals - len(items) * q) / (p - q)


# GROUP BY with private keys, and user-level bounds


@case(Datasets(st.text("abc", min_size=1, max_size=2)), epsilon=1, delta=1e-5)
def frequent_words(words, epsilon, delta, rng):
    """The stability histogram: a word that only one row holds passes with probability δ."""
    threshold = 1 + math.log(1 / (2 * delta)) / epsilon
    released = {}
    for word, count in sorted(Counter(words).items()):
        noisy = count + rng.laplace(0, 1 / epsilon)
        if noisy > threshold:
            released[word] = noisy
    return released


@case(
    Tables({"city": st.text("xyz", min_size=1, max_size=2)}, user="user", max_rows_per_user=4),
    epsilon=1,
    delta=1e-5,
)
def users_by_city(df, epsilon, delta, rng):
    """Each user counts in one city, and a city of one user passes with probability δ/2."""
    counts = df.drop_duplicates("user").groupby("city").size()
    noisy = counts + rng.laplace(0, 1 / epsilon, len(counts))
    return noisy[noisy >= 1 + np.log(1 / delta) / epsilon].round().to_dict()


@case(VISITS, epsilon=1)
def spend_by_region(df, epsilon, rng):
    """A user keeps three rows of at most 50 each."""
    kept = df.groupby("user").head(3)
    kept = kept.assign(spend=kept["spend"].clip(0, 50))
    totals = kept.groupby("region")["spend"].sum().reindex(REGIONS, fill_value=0.0)
    return totals + rng.laplace(0, 3 * 50 / epsilon, size=len(REGIONS))


@case(VISITS, rho=0.125)
def total_spend(df, rho):
    """Each user's total is capped at 300, and the noise is Gaussian."""
    per_user = defaultdict(float)
    for row in df.itertuples():
        per_user[row.user] += row.spend
    total = sum(min(spend, 300.0) for spend in per_user.values())
    return total + stats.norm(scale=300 / math.sqrt(2 * rho)).rvs()


# Continual counting


@case(Vectors(8, low=0, high=1), epsilon=1)
def binary_counter(stream, epsilon, rng):
    """Chan, Shi and Song's binary mechanism: an item enters one partial sum on each level."""
    levels = len(stream).bit_length()
    exact, noisy = [0.0] * levels, [0.0] * levels
    running = []
    for t, item in enumerate(stream, start=1):
        i = (t & -t).bit_length() - 1
        exact[i] = sum(exact[:i]) + item
        for j in range(i):
            exact[j] = noisy[j] = 0.0
        noisy[i] = exact[i] + rng.laplace(0, levels / epsilon)
        running.append(sum(noisy[j] for j in range(levels) if t >> j & 1))
    return running


# Gaussian vectors, subsampling and training


@case(POINTS, mu=1)
def vector_sum(points, mu, rng):
    """Each row is clipped to norm 2, so the sum is μ-GDP."""
    x = np.array(points, dtype=float).reshape(-1, 3)
    norms = np.linalg.norm(x, axis=1, keepdims=True)
    clipped = x / np.maximum(1, norms / 2)
    return clipped.sum(axis=0) + (2 / mu) * rng.standard_normal(3)


@case(AGES, epsilon=0.5)
def subsampled_count(ages, epsilon):
    """Poisson sampling at rate q turns ε₀ into log(1 + q (exp(ε₀) - 1))."""
    q = 0.2
    inner = math.log(1 + math.expm1(epsilon) / q)
    sample = [age for age in ages if random.random() < q]
    return (sum(age >= 30 for age in sample) + np.random.laplace(0, 1 / inner)) / q


@case(EXAMPLES, rho=0.5)
def noisy_gradient_descent(rows, rho, rng):
    """Logistic regression by five full-batch steps with clipped gradients, composed under zCDP."""
    steps, clip = 5, 1.0
    sigma = clip * math.sqrt(steps / (2 * rho))
    w = np.zeros(2)
    for _ in range(steps):
        total = np.zeros(2)
        for *features, label in rows:
            x = np.array(features)
            gradient = (special.expit(w @ x) - label) * x
            total += gradient * min(1.0, clip / (np.linalg.norm(gradient) + 1e-12))
        w -= 0.1 * (total + rng.normal(0, sigma, size=2))
    return w


@case(EXAMPLES, epsilon=1, delta=1e-5)
def dp_sgd(rows, rng):
    """Ten Poisson-sampled Gaussian steps at rate 0.1 and multiplier 2: ε = 0.94 by Rényi DP."""
    data = np.array(rows, dtype=float).reshape(-1, 3)
    features, labels = data[:, :2], data[:, 2]
    w = np.zeros(2)
    for _ in range(10):
        batch = rng.random(len(data)) < 0.1
        x, y = features[batch], labels[batch]
        gradients = (x @ w - y)[:, None] * x
        gradients /= np.maximum(1.0, np.linalg.norm(gradients, axis=1))[:, None]
        w = w - 0.05 * (gradients.sum(axis=0) + rng.normal(0, 2.0, 2))
    return w


def verdict_of(check, name, **budget):
    mechanism, domain, claim = CASES[name]
    try:
        result = check(mechanism, domain=domain, **claim, **budget)
        verdict, account = str(result.verdict), str(result)
    except Exception as error:  # A refusal is a miss, and the other cases still count.
        verdict, account = "error", f"{type(error).__name__}: {error}"
    print(
        f"{name:24} {check.__name__:7} {verdict}",
        flush=True,
    )
    if verdict not in ("proved", "accounted"):
        print("    " + account.replace("\n", "\n    "), flush=True)
    return verdict


def main(names):
    verdicts = Counter()
    for name in names:
        verdict = verdict_of(dpcheck.verify, name, seconds=10)
        if verdict != "proved":
            verdict = verdict_of(dpcheck.trace, name, samples=300, seed=0)
        verdicts[verdict] += 1
    positive = verdicts["proved"] + verdicts["accounted"]
    print(f"{positive} of {len(names)} ({positive / len(names):.0%}) positive: {dict(verdicts)}")


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))
