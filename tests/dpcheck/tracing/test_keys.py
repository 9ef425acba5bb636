"""Keys that come from the data: each spelling passes at its true δ, and its leaky twin never."""

import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import norm

from dpcheck import Datasets, Pairs, Tables, trace
from dpcheck.claims.composition import compose
from dpcheck.claims.divergences import ConcentratedDP
from dpcheck.claims.events import GaussianShift, RareFailure
from dpcheck.claims.tradeoffs import ApproximateDP, gaussian_epsilon

DELTA = 1e-6
WORDS = st.sampled_from("abcde")
ROWS = Datasets(WORDS)
USERS = Datasets(st.lists(WORDS, max_size=5), max_size=6)
PAIRS = Pairs([([], ["a"]), (["a", "c"], ["c", "a", "c"]), (["c", "b", "a"], ["c", "a"])])


def bar(scale, keys=1):
    """One of so many counts of 1 passes it with chance δ."""
    return 1 - scale * math.log(-2 * math.expm1(math.log1p(-DELTA) / keys))


def traced(function, domain=PAIRS, samples=170, **options):
    options = {"epsilon": 1, "delta": DELTA, "seed": 0} | options
    return trace(function, domain=domain, samples=samples, **options)


def noisy_counts(rows, rng, scale=1):
    return {key: n + rng.laplace(0, scale) for key, n in Counter(rows).items()}


def above(counts, threshold):
    return {key: n for key, n in sorted(counts.items()) if n > threshold}


def in_a_loop(rows, rng, slip):
    return above(noisy_counts(rows, rng), bar(1) - slip)


def with_a_second_value_after(rows, rng, slip):
    kept = [key for key, n in Counter(rows).items() if rng.laplace(0, 2) > bar(2) - slip - n]
    return sorted((key, rows.count(key) + rng.laplace(0, 2)) for key in kept)


def with_a_second_value_before(rows, rng, slip):
    keys, counts = np.unique(rows, return_counts=True)
    noisy = np.stack([counts, -counts], axis=1) + rng.laplace(0, 2, (len(keys), 2))
    return {key: b for key, (a, b) in zip(keys.tolist(), noisy, strict=True) if a > bar(2) - slip}


def in_whole_steps(rows, rng, slip):
    def noise():
        return rng.geometric(1 - 1 / math.e) - rng.geometric(1 - 1 / math.e)

    least = 1 + math.ceil(-math.log(DELTA * (1 + 1 / math.e))) - math.ceil(slip)
    return [key for key, n in sorted(Counter(rows).items()) if n + noise() >= least]


def with_gaussian_noise(rows, rng, slip):
    counts = {key: rng.normal(n, 4.3) for key, n in Counter(rows).items()}
    return above(counts, 1 + 4.3 * norm.isf(DELTA) - slip)


def in_pandas(rows, rng, slip):
    counts = pytest.importorskip("pandas").Series(rows, dtype=object).value_counts()
    counts = counts + rng.laplace(size=len(counts))
    return counts[counts > bar(1) - slip].sort_index().to_dict()


def in_polars(rows, rng, slip):
    pl = pytest.importorskip("polars")
    table = pl.DataFrame({"key": rows}, {"key": pl.String}).group_by("key").len()
    table = table.with_columns(pl.col("len") + pl.Series(rng.laplace(size=len(table))))
    return table.filter(pl.col("len") > bar(1) - slip).sort("key")


@pytest.mark.parametrize(
    "spelling",
    [
        in_a_loop,
        with_a_second_value_after,
        with_a_second_value_before,
        in_whole_steps,
        with_gaussian_noise,
        in_pandas,
        in_polars,
    ],
)
def test_a_threshold_costs_its_chance_and_no_more(spelling):
    tight, low = (traced(spelling, args={"slip": slip}) for slip in (0, 1e-3))
    assert tight.verdict == "accounted", str(tight)
    assert "hidden by a threshold" in tight.warnings[0]
    assert (low.verdict, low.findings[0].kind) == ("unaccounted", "tail")
    assert "too low" in low.findings[0].message


def test_a_replaced_key_costs_the_larger_chance_and_not_the_sum():
    def released(rows, rng, slip):
        return above(noisy_counts(rows, rng, 2), bar(2) - slip)

    rows = Datasets(WORDS, relation="replace", min_size=1, max_size=4)
    verdicts = [traced(released, rows, 300, args={"slip": slip}).verdict for slip in (0, 1e-3)]
    assert verdicts == ["accounted", "unaccounted"]


def test_thresholds_and_gaussian_noise_share_delta():
    def released(rows, rng, sigma):
        counts = {key: n + rng.normal(0, sigma) for key, n in Counter(rows).items()}
        return above(counts, 1 + sigma * norm.isf(DELTA / 2))

    user = Pairs([(["a"], ["a", "a", "b"])])
    assert gaussian_epsilon(1 / 4.3, DELTA) < 1 < gaussian_epsilon(1 / 4.3, DELTA / 2)
    assert traced(released, user, args={"sigma": 4.4}).verdict == "accounted"
    assert "that this leaves" in traced(released, user, args={"sigma": 4.3}).findings[0].message


def by_choice(own, rng):
    return rng.choice(own, 2, replace=False).tolist() if len(own) > 2 else own


def by_reservoir(own, rng):
    kept = own[:2]
    for seen, key in enumerate(own[2:], 3):
        if (place := rng.integers(seen)) < 2:
            kept[place] = key
    return kept


def by_uniform_keys(own, rng):
    return sorted(own, key=lambda _: float(rng.random()))[:2]


@pytest.mark.parametrize("bounded", [by_choice, by_reservoir, by_uniform_keys])
def test_all_the_new_keys_of_a_user_are_charged(bounded):
    def released(users, rng, keys):
        rows = [key for user in users for key in bounded(sorted(set(user)), rng)]
        return above(noisy_counts(rows, rng, 2), bar(2, keys))

    assert traced(released, USERS, 220, args={"keys": 2}).total == pytest.approx(1, 1e-4)
    assert "any of 2 keys" in traced(released, USERS, 220, args={"keys": 1}).findings[0].message


def test_a_user_who_is_not_bounded_in_keys_is_found():
    def released(users, rng):
        rows = [key for user in users for key in sorted(set(user))]
        return above(noisy_counts(rows, rng, 4), bar(4, 4))

    assert traced(released, USERS, 400).verdict == "unaccounted"


LEAKS = {
    "true count": lambda rows, noisy: {key: rows.count(key) for key in above(noisy, bar(1))},
    "true threshold": lambda rows, noisy: sorted(k for k in noisy if rows.count(k) > 2),
    "number dropped": lambda rows, noisy: len(noisy) - len(above(noisy, bar(1))),
    "sum dropped": lambda rows, noisy: sum(n for n in noisy.values() if n < bar(1)),
    "low tail": lambda rows, noisy: sorted(k for k, n in noisy.items() if abs(n) > bar(1)),
    "window": lambda rows, noisy: sorted(k for k, n in noisy.items() if n > bar(1) or 4 < n < 6),
    "moving threshold": lambda rows, noisy: above(noisy, bar(1) + len(noisy) / 100),
    "one key": lambda rows, noisy: above(noisy, bar(1)) or noisy.get("c", 0) > 12,
}


@pytest.mark.parametrize("name", LEAKS)
def test_what_a_threshold_does_not_hide_is_never_paid_for(name):
    def released(rows, rng):
        return LEAKS[name](rows, noisy_counts(rows, rng))

    assert traced(released, ROWS, 800).verdict == "unaccounted"


@pytest.mark.parametrize("order", [list, Counter.most_common])
def test_keys_in_an_order_of_the_data_are_located(order):
    def released(rows, rng):
        noisy = noisy_counts(rows, rng)
        return [key[0] for key in order(Counter(rows)) if noisy[key[0]] > bar(1)]

    result = traced(released, ROWS, 400)
    assert result.verdict == "unaccounted"
    assert "an order that depends on the data" in result.findings[-1].message


@pytest.mark.parametrize("claim", [{"delta": 0}, {"epsilon": None, "delta": 0, "rho": 9}])
def test_no_threshold_is_high_enough_without_delta(claim):
    def released(rows, rng):
        return above({key: n + rng.normal() for key, n in Counter(rows).items()}, 100)

    assert traced(released, Pairs([([], ["a"])]), **claim).findings[0].kind == "tail"


def test_a_threshold_on_noise_from_a_known_seed_hides_nothing():
    result = traced(lambda rows: in_a_loop(rows, np.random.default_rng(1), 0), Pairs([([], ["a"])]))
    assert result.verdict == "unaccounted"


def test_a_weighted_choice_can_keep_a_key():
    def released(rows, rng, chance):
        chances = {key: chance * 2 ** (n - 1) for key, n in sorted(Counter(rows).items())}
        return [key for key, p in chances.items() if rng.choice(2, p=[1 - p, p])]

    verdicts = [traced(released, args={"chance": DELTA * k}).verdict for k in (1, 1.001)]
    assert verdicts == ["accounted", "unaccounted"]


def ranked(table, rng):
    table = table.drop_duplicates()
    table = table.assign(rank=rng.random(len(table)))
    return table[table.groupby("user")["rank"].rank() <= 1]["key"]


def shuffled_in_groups(table, rng):
    pl = pytest.importorskip("polars")
    return table.filter(pl.int_range(pl.len()).shuffle().over("user") < 1)["key"]


def sampled(table, rng):
    table = table.sample(fraction=1, shuffle=True, seed=int(rng.integers(2**32)))
    return table.group_by("user", maintain_order=True).head(1)["key"]


@pytest.mark.parametrize(
    ("frame", "bounded"), [("pandas", ranked), ("polars", shuffled_in_groups), ("polars", sampled)]
)
def test_other_users_keep_their_random_rows(frame, bounded):
    library = pytest.importorskip(frame)

    def released(table, rng, scale):
        counts = Counter(bounded(table, rng).to_list())
        return [counts[key] + rng.laplace(0, scale) for key in "abc"]

    rows = [(user, key) for key in "aabc" for user in (1, 2, 3, 4)]
    tables = [
        library.DataFrame(dict(zip(("user", "key"), zip(*own, strict=True), strict=True)))
        for own in ([row for row in rows if row[0] != 2], rows)
    ]
    results = [traced(released, Pairs([tables]), 40, args={"scale": b}) for b in (1, 0.9)]
    assert [result.verdict for result in results] == ["accounted", "unaccounted"]


POLARS = {
    "expression": lambda pl, table, z: table.with_columns(pl.col("n") * 1 - z),
    "named": lambda pl, table, z: table.select(m=(pl.col("n") + pl.Series(z)).round()),
    "series": lambda pl, table, z: table["n"] + pl.Series("z", z),
    "column": lambda pl, table, z: table.with_columns(z=z).select(pl.col("n") + pl.col("z")),
    "filter": lambda pl, table, z: table.filter(pl.col("n") > z).select("key"),
}


@pytest.mark.parametrize("name", POLARS)
def test_noise_in_a_polars_expression_gives_what_polars_gives(name):
    pl = pytest.importorskip("polars")
    seen = []

    def released(x, rng):
        table, noise = pl.DataFrame({"key": ["a", "b"], "n": x}), rng.laplace(size=2)
        result = POLARS[name](pl, table, noise)
        seen.append((table, noise, result))
        return result

    result = traced(released, Pairs([([0.0, 1.0], [1.0, 1.0])]), 30, delta=0)
    assert (result.verdict, result.total) == ("accounted", 1)
    table, noise, given_back = seen[0]
    assert POLARS[name](pl, table, np.array(noise)).equals(given_back)


def test_a_polars_column_of_noise_is_not_released_for_free():
    pl = pytest.importorskip("polars")

    def released(table, rng):
        noise = pl.Series(rng.laplace(size=1))
        return table.select(pl.len() + noise, z=noise)

    assert not traced(released, Tables({"key": WORDS}, frame="polars"), 60)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.floats(1e-9, 0.05), min_size=1, max_size=3))
def test_failures_come_off_delta(chances):
    events = [GaussianShift(1), *map(RareFailure, chances)]
    left = 1 - 0.8 / math.prod(1 - chance for chance in chances)
    assert compose(events, ApproximateDP(1, 0.2)) == pytest.approx(gaussian_epsilon(1, left))
    assert compose(events[1:], ApproximateDP(1, max(chances) * 0.999)) == math.inf
    assert compose(events, ConcentratedDP(1)) == math.inf


def test_a_shared_helper_has_a_row_for_each_line_that_calls_it():
    def noisy(value, scale, rng):
        return value + rng.laplace(0, scale)

    def released(rows, rng):
        count = noisy(len(rows), 4, rng)
        return count, [noisy(rows.count(key), 1, rng) for key in "ab"]

    result = traced(released, Pairs([([], ["a"])]), 20, delta=0)
    rows = [(row.place.text[:7], row.draws, row.spent) for row in result.spending]
    assert rows == [("count =", 1, 0.25), ("return ", 2, 1)]
    assert result.findings[0].place == result.spending[1].place
    assert "rng.laplace" in result.findings[0].place.library.text
