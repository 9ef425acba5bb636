"""Mechanisms in many styles, each with its neighbours and what the verifier should make of it."""

import functools
import math
import random
from collections import Counter, namedtuple
from dataclasses import dataclass
from itertools import accumulate
from types import SimpleNamespace

import numpy as np

from dpcheck.claims import make_claim
from dpcheck.targets.calls import CallOptions
from dpcheck.verification.judge.conjecture import Conjecture, single_call
from dpcheck.verification.judge.neighbours import Neighbours, Number

COUNTS = Number(float, whole=True)
ONE, ALL, MONOTONE = (Neighbours(relation, COUNTS, 4, 4) for relation in ("one", "all", "monotone"))
REAL_ALL = Neighbours("all", Number(float), 4, 4)


def conjecture(function, neighbours, args=None, **claimed):
    """What `verify` would put to the prover, for a domain with these neighbours."""
    claim = make_claim(**claimed)
    call = single_call(function, CallOptions.checked(claim.keywords, args))
    takes_budget = claim.parameter in call.keywords.keys() - set(args or ())
    return Conjecture(function, call, neighbours, claim, takes_budget)


def rows(row, relation="add_remove", least=0):
    return Neighbours(relation, row, least, 6)


AGES = rows(Number(int, -5, 120))
SWAPPED_AGES = rows(Number(int, -5, 120), "replace", 1)
PRICES = rows(Number(float, -50, 50))
GRADES = rows(Number(int, 0, 3))
VOTES = rows(Number(bool))
PEOPLE = rows((Number(int, 0, 2), Number(float, 0, 100), Number(bool)))
POINTS = rows((Number(float, -3, 3), Number(float, -3, 3)))

CASES = {}


def case(expected, neighbours, claim="epsilon", **args):
    """`unbounded` and `bounded` are private with no budget to spare. `never` is not private."""

    def register(function):
        CASES[function.__name__] = (function, expected, neighbours, claim, args)
        return function

    return register


unbounded, bounded, never = (functools.partial(case, e) for e in ("unbounded", "bounded", "never"))

CAP = 100
SHARE = 1 / 3
WEIGHTS = [0.5, 0.25, 0.25]
LABELS = ("a", "b", "c", "d")
Summary = namedtuple("Summary", "count total")


def laplace(value, sensitivity, epsilon, rng):
    if epsilon <= 0:
        raise ValueError(f"epsilon must be positive, not {epsilon}")
    return value + rng.laplace(scale=sensitivity / epsilon)


def two_sided(rate, rng, size=None):
    p = 1 - math.exp(-rate)
    return rng.geometric(p, size) - rng.geometric(p, size)


def clamp(x, low, high):
    if x < low:
        return low
    elif x > high:
        return high
    return x


# Sums and counts


@unbounded(AGES)
def count_by_len(data, epsilon, rng):
    return rng.laplace(len(data), 1 / epsilon)


@unbounded(AGES)
def generator_sum(data, epsilon, rng):
    return laplace(sum(clamp(x, 0, CAP) for x in data), CAP, epsilon, rng)


@unbounded(AGES)
def numpy_sum(data, epsilon, rng):
    return float(np.clip(np.asarray(data), -2, 10).sum() + rng.laplace(0, 10 / epsilon))


@unbounded(AGES)
def filtered_count(data, epsilon, rng):
    adults = [age for age in data if 18 <= age < 65]
    return max(0, round(len(adults) + rng.laplace(0, 1 / epsilon)))


@unbounded(AGES)
def masked_count(data, epsilon, rng):
    ages = np.array(data)
    return len(ages[(ages > 17) & (ages < 65)]) + rng.laplace() / epsilon


@unbounded(PRICES)
def ratio_of_noisy_values(data, epsilon, rng):
    total = laplace(sum(map(abs, data)), 50, epsilon * (1 - SHARE), rng)
    count = laplace(len(data), 1, epsilon * SHARE, rng)
    return {"mean": round(total / max(count, 1), 2), "text": f"about {count:.0f} rows"}


@unbounded(SWAPPED_AGES)
def mean_of_public_size(data, epsilon, rng):
    return np.mean(np.clip(data, 0, 100)) + rng.laplace(0, 100 / (len(data) * epsilon))


@unbounded(VOTES)
def discrete_count(data, epsilon, rng):
    return sum(data) + two_sided(epsilon, rng)


@unbounded(AGES)
def discrete_sum(data, epsilon, rng):
    p = -np.expm1(-epsilon / 7)
    first, second = rng.geometric(p, size=2)
    return int(sum(min(max(x, 0), 7) for x in data) + first - second)


@unbounded(PEOPLE)
def named_summary(data, epsilon, rng):
    count = total = 0
    for _, income, consents in data:
        if not consents:
            continue
        count += 1
        total += min(income, 40.0)
    return Summary(laplace(count, 2, epsilon, rng), laplace(total, 80, epsilon, rng))


@unbounded(PRICES)
def two_passes(data, epsilon, rng):
    centre = clamp(laplace(sum(data), 50, epsilon / 2, rng) / 6, -50, 50)
    spread = sum(min(abs(x - centre), 10) for x in data)
    return centre, laplace(spread, 10, epsilon / 2, rng)


@unbounded(PRICES)
def sum_of_squares(data, epsilon, rng):
    return laplace(sum(clamp(x, -3, 3) ** 2 for x in data), 9, epsilon, rng)


@unbounded(AGES)
def empty_input_apart(data, epsilon, rng):
    if not data:
        return rng.laplace(0, 1 / epsilon)
    return len(data) + rng.laplace(0, 1 / epsilon)


@unbounded(AGES)
def global_generator(data, epsilon, rng):
    import numpy

    return sum(1 for x in data if x % 2) + numpy.random.laplace(scale=1 / epsilon)


@unbounded(ALL)
def largest_entry(q, epsilon, rng):
    return np.random.default_rng().laplace(max(q), 1 / epsilon)


# Histograms


@unbounded(GRADES)
def list_histogram(data, epsilon, rng):
    counts = [0] * 4
    for grade in data:
        counts[grade] += 1
    return [count + rng.laplace(0, 1 / epsilon) for count in counts]


@unbounded(rows(Number(int, 0, 3), "replace"))
def bincount_histogram(data, epsilon, rng):
    noisy = np.bincount(data, minlength=4) + two_sided(epsilon / 2, rng, 4)
    noisy[noisy < 0] = 0
    return noisy / noisy.sum()


@unbounded(GRADES)
def dictionary_histogram(data, epsilon, rng):
    counts = dict.fromkeys(LABELS, 0)
    for grade in data:
        counts[LABELS[grade]] += 1
    noisy = {label: laplace(n, 1, epsilon, rng) for label, n in counts.items()}
    return {label: n for label, n in noisy.items() if n > 2}


@unbounded(GRADES)
def counter_histogram(data, epsilon, rng):
    seen = Counter(data)
    return sorted(((seen[k] + rng.laplace(0, 1 / epsilon), k) for k in range(4)), reverse=True)


@bounded(Neighbours("add_remove", Number(int, 0, 2), 0, 3))
def growing_dictionary(data, epsilon, rng):
    counts = {}
    for grade in data:
        counts[grade] = counts.get(grade, 0) + 1
    return [laplace(counts.get(k, 0), 1, epsilon, rng) for k in range(3)]


@unbounded(PEOPLE)
def sums_by_group(data, epsilon, rng):
    totals = {0: 0.0, 1: 0.0, 2: 0.0}
    for group, income, _ in data:
        totals[group] += income
    return {group: laplace(totals[group], 100, epsilon, rng) for group in totals}


@unbounded(AGES)
def binned_histogram(data, epsilon, rng):
    counts, edges = np.histogram(data, bins=3, range=(0, 90))
    return counts + rng.laplace(0, 1 / epsilon, counts.shape), edges


@unbounded(POINTS)
def column_sums(data, epsilon, rng):
    total = np.zeros(2)
    for point in data:
        total = total + np.clip(np.array(point), -1, 1)
    return total + rng.laplace(0, 2 / epsilon, size=2)


@unbounded(rows(POINTS.row, "replace", 1))
def table_column(data, epsilon, rng):
    table = np.array(data)
    return table[:, 0].sum() + rng.laplace(0, 6 / epsilon)


# Vectors


@unbounded(ONE)
def vector_noise(q, epsilon, rng):
    return np.maximum(q + rng.laplace(0, 1 / epsilon, size=len(q)), 0).cumsum().tolist()


@unbounded(ONE)
def noise_in_place(q, epsilon, rng):
    noisy = q.copy()
    noisy += rng.laplace(scale=1 / epsilon, size=q.shape)
    noisy.sort()
    return np.median(noisy), [round(value) for value in noisy]


@unbounded(ONE)
def filled_by_index(q, epsilon, rng):
    out = np.empty(len(q))
    for i in range(len(q)):
        out[i] = rng.laplace(q[i], 1 / epsilon)
    return list(accumulate(out))


@unbounded(ALL)
def budget_split_by_length(q, epsilon, rng):
    return rng.laplace(q, len(q) / epsilon)


@bounded(ONE)
def weighted_entries(q, epsilon, rng):
    noise = rng.laplace(0, 0.5 / epsilon)
    return noise + WEIGHTS[0] * q[0] + np.dot(WEIGHTS[1:], q[1:3])


@bounded(ONE)
def differences(q, epsilon, rng):
    return np.diff(q) + rng.laplace(0, 2 / epsilon, len(q) - 1)


# Selection


@unbounded(ALL)
def argmax_of_noisy_scores(q, epsilon, rng):
    return int(np.argmax(q + rng.laplace(0, 2 / epsilon, len(q))))


@unbounded(REAL_ALL)
def argmin_of_noisy_scores(q, epsilon, rng):
    return np.array([x + rng.laplace(0, 2 / epsilon) for x in q]).argmin()


@unbounded(ALL)
def best_by_key(q, epsilon, rng):
    noisy = [laplace(x, 2, epsilon, rng) for x in q]
    return max(range(len(noisy)), key=lambda i: noisy[i])


@unbounded(ALL)
def index_of_max(q, epsilon, rng):
    noisy = [laplace(x, 2, epsilon, rng) for x in q]
    return noisy.index(max(noisy))


@unbounded(ALL)
def last_best_from_infinity(q, epsilon, rng):
    best, winner = -math.inf, None
    for i, x in enumerate(q):
        if (score := x + two_sided(epsilon / 2, rng)) >= best:
            best, winner = score, i
    return winner


@unbounded(GRADES)
def most_common_grade(data, epsilon, rng):
    scores = {label: data.count(k) + rng.laplace(0, 1 / epsilon) for k, label in enumerate(LABELS)}
    return max(scores, key=scores.get)


@bounded(ALL)
def top_two(q, epsilon, rng):
    return np.argsort(q + rng.laplace(0, 4 / epsilon, 4))[::-1][:2]


@bounded(ALL)
def two_winners_in_turn(q, epsilon, rng):
    chosen = []
    for _ in range(2):
        noisy = q + rng.laplace(0, 4 / epsilon, len(q))
        for taken in chosen:
            noisy[taken] = -np.inf
        chosen.append(int(np.argmax(noisy)))
    return chosen


@unbounded(ALL, threshold=3)
def first_above(q, epsilon, threshold, rng):
    bar = laplace(threshold, 2, epsilon, rng)
    return next((i for i, x in enumerate(q) if laplace(x, 4, epsilon, rng) >= bar), None)


@unbounded(REAL_ALL)
def first_below(q, epsilon, rng):
    bar = rng.laplace(0, 2 / epsilon)
    for i, (x, noise) in enumerate(zip(q, rng.laplace(0, 4 / epsilon, len(q)), strict=True)):
        if x + noise < bar:
            return i
    return -1


@unbounded(ALL)
def first_above_at_once(q, epsilon, rng):
    above = q + rng.laplace(0, 4 / epsilon, q.size) >= rng.laplace(1, 2 / epsilon)
    return int(np.argmax(above)) if above.any() else -1


@unbounded(ALL, cutoff=2)
def sparse_vector_with_while(q, epsilon, cutoff, rng):
    bar, found, i = rng.laplace(0, 2 / epsilon), [], 0
    while i < len(q) and len(found) < cutoff:
        if q[i] + rng.laplace(0, 4 * cutoff / epsilon) > bar:
            found.append(i)
        i += 1
    return found


@unbounded(ALL)
def sparse_vector_as_generator(q, epsilon, rng):
    def answers(left):
        bar = rng.laplace(0, 2 / epsilon)
        for x in q:
            is_above = bool(x + rng.laplace(0, 8 / epsilon) >= bar)
            yield is_above
            left -= is_above
            if left == 0:
                return

    return list(answers(2))


@unbounded(AGES)
def quantile_by_thresholds(data, epsilon, rng):
    bar = 3 + rng.laplace(0, 2 / epsilon)
    for limit in range(0, 120, 20):
        if sum(x <= limit for x in data) + rng.laplace(0, 2 / epsilon) >= bar:
            break
    return limit


# Gaussian noise


@unbounded(AGES, "rho")
def gaussian_count(data, rho, rng):
    return len(data) + rng.normal(0, math.sqrt(1 / (2 * rho)))


@unbounded(GRADES, "rho")
def gaussian_histogram(data, rho, rng):
    counts = np.array([sum(1 for x in data if x == k) for k in range(4)])
    return counts + rng.standard_normal(4) / np.sqrt(2 * rho)


@unbounded(ALL, "mu")
def gaussian_vector(q, mu, rng):
    return q + rng.normal(0, len(q) ** 0.5 / mu, len(q))


@unbounded(PRICES, "mu")
def adaptive_gaussian(data, mu, rng):
    sigma = math.sqrt(2) / mu
    bound = 10 if random.gauss(len(data), sigma) > 3 else 20
    return sum(clamp(x, -bound, bound) for x in data) + rng.normal(0, bound * sigma)


@unbounded(AGES, "rho")
def laplace_under_zcdp(data, rho, rng):
    return laplace(len(data), 1, math.sqrt(2 * rho), rng)


# Objects


@dataclass
class Settings:
    low: int = 0
    high: int = 10

    @property
    def sensitivity(self):
        return max(abs(self.low), abs(self.high))

    def total(self, data):
        return sum(clamp(x, self.low, self.high) for x in data)


def passed_through(function):
    @functools.wraps(function)
    def wrapper(*args, **keywords):
        return function(*args, **keywords)

    return wrapper


@unbounded(AGES, settings=Settings())
@passed_through
def configured_sum(data, epsilon, settings, rng=None):
    rng = rng or np.random.default_rng()
    assert isinstance(data, list)
    noisy = functools.partial(laplace, epsilon=epsilon, rng=rng)
    return noisy(settings.total(data), settings.sensitivity)


# Not private


def uncommon(data):
    return len(data) == 5


@never(ONE)
def one_draw_for_all(q, epsilon, rng):
    return q + rng.laplace(0, 1 / epsilon)


@never(ONE)
def one_draw_broadcast(q, epsilon, rng):
    return q + rng.laplace(0, 1 / epsilon, size=1)


@never(ONE)
def one_draw_repeated(q, epsilon, rng):
    return q + np.array([rng.laplace(0, 1 / epsilon)] * len(q))


@never(ONE)
def noise_returned_too(q, epsilon, rng):
    noise = rng.laplace(0, 1 / epsilon)
    return q.sum() + noise, noise > 0


@never(ONE)
def alias_of_the_output(q, epsilon, rng):
    out = [x + rng.laplace(0, 1 / epsilon) for x in q]
    log = out
    log += [q[0]]
    return out


@never(ONE)
def write_through_a_view(q, epsilon, rng):
    out = q + rng.laplace(0, 1 / epsilon, len(q))
    head = out[:2]
    head[0] = q[0]
    return out


@never(ONE)
def write_behind_a_reshape(q, epsilon, rng):
    out = q + rng.laplace(0, 1 / epsilon, len(q))
    flat = np.ravel(out)
    out[0] = q[0]
    return flat


@never(ONE)
def write_into_a_reshape(q, epsilon, rng):
    weights = np.ones(4) + 0 * rng.laplace()
    np.ravel(weights)[0] = 50
    return np.dot(weights, q) + rng.laplace(0, 1 / epsilon)


@never(ONE)
def write_by_out(q, epsilon, rng):
    out = q + rng.laplace(0, 1 / epsilon, len(q))
    np.add(q, 0, out)
    return out


@never(ONE)
def rebinding_in_a_loop(q, epsilon, rng):
    for x in q:
        x += rng.laplace(0, 1 / epsilon)
    return q


@never(ONE)
def unfilled_memory(q, epsilon, rng):
    out = np.empty(len(q))
    out[0] = q[0] + rng.laplace(0, 1 / epsilon)
    return out


@never(ONE)
def late_binding(q, epsilon, rng):
    y = q.sum() + rng.laplace(0, 1 / epsilon)
    values = (y for _ in range(2))
    y = q[0]
    return list(values)


@never(ONE)
def generator_used_twice(q, epsilon, rng):
    values = (x for x in q)
    return 2 * sum(values) - sum(values) + rng.laplace(0, 1 / epsilon)


@never(AGES)
def mean_of_nothing(data, epsilon, rng):
    return clamp(sum(data) / len(data), 0, 1) + rng.laplace(0, 1 / epsilon)


@never(AGES)
def max_of_nothing(data, epsilon, rng):
    return clamp(max(data), 0, 1) + rng.laplace(0, 1 / epsilon)


@never(POINTS)
def column_of_nothing(data, epsilon, rng):
    return np.array(data)[:, 0].sum() + rng.laplace(0, 3 / epsilon)


@never(GRADES)
def type_of_an_empty_sum(data, epsilon, rng):
    return np.sum(data) + two_sided(epsilon / 3, rng)


@never(AGES)
def type_of_a_clamp(data, epsilon, rng):
    return sum(clamp(x, 0, 1.0) for x in data) + two_sided(epsilon, rng)


@never(ONE)
def false_or_zero(q, epsilon, rng):
    return False if q[0] > 0 else 0


@never(ONE)
def list_or_tuple(q, epsilon, rng):
    noisy = q.sum() + rng.laplace(0, 1 / epsilon)
    return [noisy] if q[0] > 0 else (noisy,)


@never(AGES)
def index_out_of_range(data, epsilon, rng):
    counts = [0] * 12
    for age in data:
        counts[age // 10] += 1
    return [laplace(count, 1, epsilon, rng) for count in counts]


@never(GRADES)
def keys_from_the_data(data, epsilon, rng):
    counts = {}
    for grade in data:
        counts[grade] = counts.get(grade, 0) + 1
    return {grade: laplace(count, 1, epsilon, rng) for grade, count in counts.items()}


@never(GRADES)
def order_of_keys(data, epsilon, rng):
    out = {}
    for key in (*data, 0, 1, 2, 3):
        out[key] = 0
    return out


@never(GRADES)
def bins_from_the_data(data, epsilon, rng):
    counts = np.bincount(data, minlength=3)
    return counts + rng.laplace(0, 1 / epsilon, len(counts))


@never(AGES)
def one_value_for_each_row(data, epsilon, rng):
    return [laplace(0, 1, epsilon, rng) for _ in data]


@never(AGES)
def first_rows_only(data, epsilon, rng):
    return laplace(sum(clamp(x, -1, 1) for x in data[:3]), 1, epsilon, rng)


@never(AGES)
def every_other_row(data, epsilon, rng):
    return laplace(sum(clamp(x, 0, 1) for i, x in enumerate(data) if i % 2), 1, epsilon, rng)


@never(AGES)
def scale_from_the_data(data, epsilon, rng):
    return rng.laplace(0, (1000 + len(data)) / epsilon)


@never(AGES)
def scale_that_can_vanish(data, epsilon, rng):
    return len(data) + rng.laplace(0, 1000 / epsilon) * max(rng.laplace(), 0)


@never(PRICES)
def discrete_noise_on_fractions(data, epsilon, rng):
    return float(sum(data)) + two_sided(epsilon / 100, rng)


@never(AGES)
def one_geometric(data, epsilon, rng):
    return len(data) + rng.geometric(0.01)


@never(AGES)
def unequal_geometrics(data, epsilon, rng):
    return len(data) + rng.geometric(0.01) - rng.geometric(0.99)


@never(AGES)
def geometric_used_again(data, epsilon, rng):
    up, down = rng.geometric(0.1), rng.geometric(0.1)
    return len(data) + up - down, down


@never(AGES)
def truncated_by_an_integer_array(data, epsilon, rng):
    noise = np.zeros(1, dtype=int)
    noise[0] = rng.laplace(0, 1 / epsilon)
    return len(data) / 2 + noise[0]


@never(AGES)
def gaussian_for_pure_privacy(data, epsilon, rng):
    return rng.normal(len(data), 1000)


@never(AGES)
def fixed_seed(data, epsilon, rng):
    return np.random.default_rng(0).laplace(len(data), 1 / epsilon)


@never(AGES)
def reseeded(data, epsilon, rng):
    np.random.seed(0)
    return np.random.laplace(len(data), 1 / epsilon)


SEEDED = np.random.default_rng(7)


@never(AGES)
def seeded_global(data, epsilon, rng):
    return SEEDED.laplace(len(data), 1 / epsilon)


@never(AGES)
def noise_kept_between_calls(data, epsilon, rng, kept=[]):  # noqa: B006
    if not kept:
        kept.append(rng.laplace(0, 1 / epsilon))
    return len(data) + kept[0]


@functools.cache
def cached_noise(epsilon):
    return np.random.laplace(0, 1 / epsilon)


@never(AGES)
def noise_from_a_cache(data, epsilon, rng):
    return len(data) + cached_noise(epsilon)


@never(AGES)
def shadowed_builtin(data, epsilon, rng, min=max):
    return laplace(sum(min(abs(x), 1) for x in data), 1, epsilon, rng)


@never(AGES)
def printed(data, epsilon, rng):
    print(len(data))
    return laplace(len(data), 1, epsilon, rng)


@never(AGES)
def message_of_an_exception(data, epsilon, rng):
    noisy = laplace(len(data), 1, epsilon, rng)
    if noisy < 0:
        raise ValueError(f"{len(data)} rows are too few")
    return noisy


@never(AGES)
def unbound_on_one_size(data, epsilon, rng):
    if not uncommon(data):
        noisy = laplace(len(data), 1, epsilon, rng)
    return noisy


@never(AGES)
def redrawn_until_positive(data, epsilon, rng):
    noisy = -1
    while noisy < 0:
        noisy = laplace(len(data), 1, epsilon, rng)
    return noisy


@never(ONE)
def private_sort_key(q, epsilon, rng):
    noisy = np.sort(q + rng.laplace(0, 1 / epsilon, 4), kind="stable")
    return sorted(noisy, key=lambda value: value * q[0])


@never(ONE)
def private_value_in_post_processing(q, epsilon, rng):
    total = 0
    for value in np.unique(q + rng.laplace(0, 1 / epsilon, 4)):
        total += value * q[0]
    return total


@never(ALL)
def winner_and_its_true_score(q, epsilon, rng):
    winner = np.argmax(q + rng.laplace(0, 20 / epsilon, len(q)))
    return winner, q[winner]


@never(Neighbours("all", COUNTS, 6, 6))
def whole_ranking(q, epsilon, rng):
    return np.argsort(q + rng.laplace(0, 2 / epsilon, len(q)))


@never(Neighbours("all", COUNTS, 6, 6))
def all_that_are_above(q, epsilon, rng):
    return q + rng.laplace(0, 2 / epsilon, len(q)) >= rng.laplace(0, 2 / epsilon)


@never(MONOTONE)
def private_in_one_direction_only(q, epsilon, rng):
    for i, x in enumerate(q):
        if x + rng.laplace(0, 1 / epsilon) >= 0:
            return i
    return -1


@never(ALL, "rho")
def gaussian_noisy_max(q, rho, rng):
    return np.argmax(q + rng.normal(0, 0.5 / math.sqrt(2 * rho), len(q)))


@never(ONE)
def stop_iteration_ends_a_map(q, epsilon, rng):
    list(map(lambda _: next(x for x in ()), [0]))  # noqa: C417
    return q


@never(ONE)
def generator_that_is_never_run(q, epsilon, rng):
    out = [q[0]]
    type(out.clear() for _ in [0])
    return out


@never(rows(Number(int)))
def integer_that_wraps_around(data, epsilon, rng):
    return laplace(np.minimum(np.abs(np.array(data, dtype=int)), 5).sum(), 5, epsilon, rng)


@never(rows(Number(int, 0, 2**40)))
def square_that_wraps_around(data, epsilon, rng):
    return laplace(np.minimum(np.array(data) ** 2, 1).sum(), 1, epsilon, rng)


@never(GRADES)
def new_axis_without_noise(data, epsilon, rng):
    return (np.array(data)[:, None] == np.arange(4)).sum(axis=0)


@never(ONE)
def raises_on_every_input(q, epsilon, rng):
    return q[7]


@never(AGES)
def released_on_another_path_only(data, epsilon, rng):
    counts = [len(data)]
    if counts[0] > 50:
        raise ValueError(f"{counts}")
    if sum(data) > 10**6:
        raise ValueError(f"{counts}")
    middle = np.median([rng.laplace(), 1.0])
    middle += 1
    return counts


@never(ONE)
def view_of_a_dictionary(q, epsilon, rng):
    entries = {"a": 0}
    pairs = zip(rng.permutation(1), entries.values(), strict=True)
    entries["a"] = q[0]
    return list(pairs)


@never(ONE)
def exp_just_short_of_overflow(q, epsilon, rng):
    z = clamp(rng.laplace(700, 10), 0, 709)
    math.exp(z)
    return q[0] if z > 701 else 0


@never(ONE)
def reversed_before_it_grows(q, epsilon, rng):
    values = [q[0]]
    backwards = reversed(values)
    values.append(0)
    return list(backwards)[0]  # noqa: RUF015


@never(ONE)
def rounding_that_returns_its_argument(q, epsilon, rng):
    counts = np.array([int(rng.laplace() > 0)])
    rounded = np.round(counts)
    counts[0] = q[0] > 0
    return rounded


@never(ONE)
def negative_scale_for_no_draws(q, epsilon, rng):
    return rng.laplace(np.zeros(0), q[0])


@never(rows(Number(float)))
def square_that_overflows(data, epsilon, rng):
    return laplace(sum(min(x**2, 1.0) for x in data), 1, epsilon, rng)


@dataclass
class Shares:
    parts: list

    def split(self):
        self.parts[0] *= 100


@never(AGES)
def method_of_a_returned_record(data, epsilon, rng):
    parts = [epsilon]
    Shares(parts).split()
    return laplace(len(data), 1, parts[0], rng)


@never(ONE)
def boolean_as_an_index(q, epsilon, rng):
    return q[:, True] if rng.laplace() > 0 else 0


@never(ONE)
def list_is_empty_while_sorted(q, epsilon, rng):
    values = [1, 2]
    values.sort(key=lambda value: 0 if values else value * q[0])
    return values


@never(ONE)
def argument_on_which_only_the_model_raises(q, epsilon, rng):
    noisy = rng.laplace(q, 1 / epsilon)
    return 0 if noisy[0] > 0 else (np.mean(noisy, axis=(0,)), q[0])


@never(Neighbours("one", COUNTS, 12, 12))
def one_geometric_draw_against_many(q, epsilon, rng):
    if len(q) < 10:
        return rng.laplace()
    p = 1 - math.exp(-epsilon)
    centre = sum(q) - rng.geometric(p)
    return [centre + rng.geometric(p) for _ in q]


@never(AGES)
def alias_that_depends_on_the_length(data, epsilon, rng):
    odd, even = [0], [0]
    Summary(odd, even)
    held = Shares(odd if len(data) % 2 else even)
    odd.append(1)
    return held


@never(ONE)
def list_plus_array_is_a_new_object(q, epsilon, rng):
    values = alias = [0.0]
    values += np.zeros(1) if q[0] > 0 else [0.0]
    return len(alias)


@never(ONE)
def table_that_may_be_ragged(q, epsilon, rng):
    return len(np.array([np.zeros(3)[:2] if q[0] > 0 else 0.0, 1.0]))


Logged = namedtuple("Logged", "value history", defaults=[[]])


@never(ONE)
def default_of_a_record_keeps_state(q, epsilon, rng):
    noisy = laplace(q[0], 1, epsilon, rng)
    record = Logged(noisy)
    record[1].append(noisy)
    return record


TWINS = SimpleNamespace(first=np.random.default_rng(3**80), second=np.random.default_rng(3**80))


@never(ONE)
def two_generators_with_one_seed(q, epsilon, rng):
    return TWINS.first.laplace(q[0], 1 / epsilon) - TWINS.second.laplace(0, 1 / epsilon)


@never(ONE)
def attribute_in_a_format_string(q, epsilon, rng):
    return "{.base}".format(q[:0])  # noqa: UP032


@never(ONE)
def square_of_booleans_wraps_around(q, epsilon, rng):
    return (q > 0) ** 2 * 100 * 2 < 0


@never(ONE)
def tuples_compare_as_their_entries(q, epsilon, rng):
    is_less = (q[0],) < (q[0] + 1,)
    return 0 if is_less + is_less == 2 else q[0]


VECTOR, TABLE = np.zeros(2), np.zeros((2, 2))


@never(ONE)
def arrays_of_one_length_and_two_shapes(q, epsilon, rng):
    return (VECTOR if q[0] > 0 else TABLE).size


@never(ONE)
def nan_is_the_largest(q, epsilon, rng):
    scores = np.full(3, np.nan)
    scores[0], scores[2] = 0, rng.laplace()
    return q[0] if np.argmax(scores) == 1 else 0


@never(ONE)
def list_plus_what_may_be_an_array(q, epsilon, rng):
    values = alias = [0.0]
    values += rng.random(1)
    return 0 if values is alias else q[0]
