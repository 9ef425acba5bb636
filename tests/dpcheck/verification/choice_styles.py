"""Model-written selections and coins, each with the domain on which it meets ε = 1 and no less."""

import math
import random

import numpy as np
from hypothesis import strategies as st
from scipy import special

from dpcheck import Datasets, Vectors

SCORES, RISING = Vectors(4, differ="all"), Vectors(4, differ="monotone")
BOUNDED = Vectors(4, differ="all", low=0, high=100)
KEYS = Datasets(st.integers(0, 3), max_size=6)
BITS = Datasets(st.integers(0, 1), relation="replace", min_size=1, max_size=4)
TRUTHS = Datasets(st.booleans(), relation="replace", min_size=1, max_size=4)
ANSWERS = Datasets(st.integers(0, 3), relation="replace", min_size=1, max_size=4)
SHARES = Datasets(st.floats(0, 1), relation="replace", min_size=1, max_size=4)
PRIVATE = {}


def private(domain):
    def register(function):
        PRIVATE[function.__name__] = function, domain
        return function

    return register


@private(SCORES)
def softmax_less_the_largest(scores, epsilon, rng):
    weights = np.exp(epsilon * (scores - scores.max()) / 2)
    return rng.choice(len(scores), p=weights / weights.sum())


@private(BOUNDED)
def softmax_by_lists(scores, epsilon, rng):
    weights = [math.exp(epsilon * score / 2) for score in scores]
    whole = sum(weights)
    return int(rng.choice(range(len(weights)), p=[weight / whole for weight in weights]))


@private(RISING)
def softmax_of_monotone_scores(scores, epsilon, rng):
    return rng.choice(np.arange(len(scores)), p=special.softmax(epsilon * scores))


@private(SCORES)
def softmax_by_logsumexp(scores, epsilon, rng):
    logits = scores * epsilon / 2
    return rng.choice(len(logits), p=np.exp(logits - special.logsumexp(logits)))


@private(KEYS)
def named_mode_with_a_prior(rows, epsilon, rng):
    counts = np.bincount(rows, minlength=4)
    weights = np.array([4, 2, 1, 0.5]) * np.exp(epsilon * (counts - counts.max()))
    weights /= weights.sum()
    return rng.choice(["north", "east", "south", "west"], p=weights)


@private(SCORES)
def softmax_by_a_running_total(scores, epsilon, rng):
    weights = np.exp(epsilon * (scores - max(scores)) / 2)
    left = rng.random() * weights.sum()
    for at, weight in enumerate(weights):
        left -= weight
        if left <= 0:
            return at
    return len(scores) - 1


@private(SCORES)
def softmax_by_the_standard_library(scores, epsilon):
    weights = [math.exp(epsilon * (score - max(scores)) / 2) for score in scores]
    return random.choices(range(len(scores)), weights=weights)[0]


@private(SCORES)
def peeling(scores, epsilon, rng):
    left, chosen = scores.copy(), []
    for _ in range(2):
        weights = np.exp(epsilon / 4 * (left - left.max()))
        chosen.append(rng.choice(len(left), p=weights / weights.sum()))
        left[chosen[-1]] = -np.inf
    return chosen


@private(BOUNDED)
def sample_without_replacement(scores, epsilon, rng):
    return rng.choice(4, size=2, replace=False, p=special.softmax(epsilon * scores / 4))


@private(SCORES)
def gumbel_max(scores, epsilon, rng):
    return np.argmax(scores + rng.gumbel(0, 2 / epsilon, len(scores)))


@private(SCORES)
def gumbel_by_two_logarithms(scores, epsilon, rng):
    return np.argmax(epsilon * scores / 2 - np.log(-np.log(rng.uniform(size=len(scores)))))


@private(SCORES)
def gumbel_top_two(scores, epsilon, rng):
    return np.argsort(-rng.gumbel(scores, 4 / epsilon))[:2]


@private(RISING)
def exponential_max(scores, epsilon, rng):
    return np.argmax(scores + rng.exponential(1 / epsilon, len(scores)))


@private(KEYS)
def laplace_by_its_inverse_cdf(rows, epsilon, rng):
    u = rng.random() - 0.5
    return len(rows) - np.sign(u) * np.log(1 - 2 * abs(u)) / epsilon


@private(KEYS)
def laplace_from_two_uniforms(rows, epsilon, rng):
    return len(rows) + math.log(rng.random() / rng.random()) / epsilon


@private(KEYS)
def logistic_coin(rows, epsilon, rng):
    return rng.random() < 1 / (1 + math.exp(-epsilon * (len(rows) - 3)))


@private(BITS)
def randomised_response(bits, epsilon, rng):
    keep = math.exp(epsilon) / (1 + math.exp(epsilon))
    return [bit if rng.random() < keep else 1 - bit for bit in bits]


@private(BITS)
def flips_by_xor_and_debiased(bits, epsilon, rng):
    flip = 1 / (1 + np.exp(epsilon))
    noisy = np.array(bits, bool) ^ (rng.random(len(bits)) < flip)
    return (noisy.mean() - flip) / (1 - 2 * flip)


@private(BITS)
def flips_by_binomial(bits, epsilon, rng):
    return (np.array(bits) + rng.binomial(1, 1 / (1 + math.exp(epsilon)), len(bits))) % 2


@private(TRUTHS)
def two_coin_survey(truths, epsilon, rng):
    honest, yes = math.tanh(epsilon / 2), 0
    for truth in truths:
        if rng.random() < honest:
            yes += truth
        elif rng.integers(2):
            yes += 1
    return yes


@private(ANSWERS)
def k_ary_or_any(answers, epsilon, rng):
    keep = math.expm1(epsilon) / (math.exp(epsilon) + 3)
    return np.where(rng.random(len(answers)) < keep, answers, rng.integers(0, 4, len(answers)))


@private(ANSWERS)
def k_ary_or_another(answers, epsilon, rng):
    def report(answer):
        if rng.random() < math.exp(epsilon) / (math.exp(epsilon) + 3):
            return answer
        return rng.choice([other for other in range(4) if other != answer])

    return [report(answer) for answer in answers]


@private(ANSWERS)
def k_ary_by_chances(answers, epsilon, rng):
    reports = []
    for answer in answers:
        chances = np.ones(4)
        chances[answer] = math.exp(epsilon)
        reports.append(rng.choice(4, p=chances / chances.sum()))
    return reports


@private(ANSWERS)
def optimised_unary(answers, epsilon, rng):
    low, counts = 1 / (math.exp(epsilon) + 1), np.zeros(4)
    for answer in answers:
        counts += rng.random(4) < np.where(np.arange(4) == answer, 0.5, low)
    return (counts - len(answers) * low) / (0.5 - low)


@private(SHARES)
def one_bit_mean(shares, epsilon, rng):
    e = math.exp(epsilon)
    return sum(rng.binomial(1, 1 / (e + 1) + share * (e - 1) / (e + 1)) for share in shares)
