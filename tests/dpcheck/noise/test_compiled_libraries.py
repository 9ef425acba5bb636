"""OpenDP, python-dp and PipelineDP, each where it is installed. Every pass has a leaky twin."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dpcheck import Datasets, Pairs, trace
from dpcheck.noise.keeping import KEEPING
from dpcheck.noise.laws import Release

WORDS = Pairs([(list("bab"), list("abab")), (list("b"), list("ab"))])
DELTA = 1e-5


def run(function, domain=WORDS, samples=24, **options):
    claim = {} if "rho" in options else {"epsilon": 1}
    return trace(function, domain=domain, samples=samples, seed=0, **claim | options)


def assert_tight(function, domain=WORDS, samples=24, **claim):
    """`function` takes how many times its claim it is to spend."""
    result = run(function, domain, samples, args={"times": 1.0}, **claim)
    assert result.verdict == "accounted", str(result)
    twin = run(function, domain, samples, args={"times": 1.1}, **claim)
    assert (twin.verdict, twin.findings[-1].kind) == ("unaccounted", "total"), str(twin)
    assert twin.findings[-1].place.file == __file__
    return twin


@pytest.fixture(scope="module")
def dp():
    dp = pytest.importorskip("opendp.prelude")
    dp.enable_features("contrib")
    return dp


def atom(dp, kind):
    return dp.atom_domain(T=kind, nan=False), dp.absolute_distance(T=kind)


def vector(dp, kind, metric):
    return dp.vector_domain(atom(dp, kind)[0]), metric(T=kind)


def counts(rows, kind=int):
    return [kind(rows.count(word)) for word in "ab"]


def test_opendps_noise_is_priced_by_the_real_shift(dp):
    m, l1, l2 = dp.m, dp.l1_distance, dp.l2_distance
    assert_tight(lambda x, times: (atom(dp, int) >> m.then_laplace(2 / times))(2 * len(x)))
    assert_tight(lambda x, times: m.make_geometric(*vector(dp, int, l1), 1 / times)(counts(x)))
    assert_tight(
        lambda x, times: m.make_gaussian(*vector(dp, float, l2), 1 / times)(counts(x, float)),
        rho=0.5,
    )


def test_rounding_to_opendps_lattice_is_charged(dp):
    noise = dp.m.make_laplace(*atom(dp, float), 1.0, k=1)
    assert run(noise, Pairs([(0.9, 1.0)])).total == 2


def test_opendps_choices(dp):
    scores = vector(dp, int, dp.linf_distance)
    assert_tight(
        lambda x, times: dp.m.make_noisy_max(*scores, dp.max_divergence(), 1 / times)(counts(x))
    )
    assert_tight(
        lambda x, times: dp.m.make_randomized_response_bool(1 / (1 + math.exp(-times)))("a" in x)
    )


@pytest.mark.parametrize(("threshold", "verdict"), [(14, "accounted"), (11, "unaccounted")])
def test_opendps_threshold_spends_delta(dp, threshold, verdict):
    table = dp.map_domain(dp.atom_domain(T=str), dp.atom_domain(T=int))
    noise = dp.m.make_laplace_threshold(table, dp.l01inf_distance(atom(dp, int)[1]), 1.0, threshold)
    assert run(lambda x: noise(Counter(x)), samples=160, delta=DELTA).verdict == verdict


def test_a_chain_is_inconclusive_and_its_advice_works(dp):
    count = dp.t.make_count(dp.vector_domain(dp.atom_domain(T=str)), dp.symmetric_distance())
    result = run(count >> dp.m.then_laplace(1.0))
    assert result.verdict == "inconclusive"
    assert "compiled chains" in str(result)
    assert "noise(transformation(data))" in str(result)
    noise = count.output_space >> dp.m.then_laplace(1.0)
    assert run(lambda x: noise(count(x))).verdict == "accounted"
    assert run(lambda x: dp.m.make_laplace(*atom(dp, int), 0.0)(len(x))).verdict == "unaccounted"


def test_python_dps_mechanisms():
    noise = pytest.importorskip("pydp.algorithms.numerical_mechanisms")
    laplace, gaussian = noise.LaplaceMechanism, noise.GaussianMechanism
    assert_tight(lambda x, times: laplace(times).add_noise(len(x)))
    assert_tight(lambda x, times: laplace(times).noised_value_above_threshold(0, len(x)))
    assert_tight(lambda x, times: gaussian(times, DELTA).add_noise(len(x) / 1), delta=DELTA)
    # The sum of no rows is an int, which gets whole noise.
    assert (
        run(lambda x: laplace(1).add_noise(sum(x)), Pairs([([], [0.5])])).verdict == "unaccounted"
    )
    # A float32 is cut to a whole number first, so it moves by 1.
    assert run(lambda x: laplace(1).add_noise(np.float32(x)), Pairs([(0.9, 1.0)])).total == 1


def test_a_method_of_python_dp_that_a_module_has_bound_is_seen(monkeypatch):
    noise = pytest.importorskip("pydp.algorithms.numerical_mechanisms")
    monkeypatch.setitem(globals(), "add_noise", noise.LaplaceMechanism(1).add_noise)
    assert run(lambda x: globals()["add_noise"](len(x))).verdict == "accounted"


def test_a_stored_method_of_python_dp_is_seen():
    make = pytest.importorskip("pydp.algorithms.partition_selection").create_partition_strategy
    keep = make("truncated_geometric", 1, DELTA, 1).should_keep

    def keys(rows, keep=keep):
        return [word for word, n in sorted(Counter(rows).items()) if keep(n)]

    assert run(keys, samples=60, delta=DELTA).verdict == "accounted"
    assert run(keys, samples=60, delta=DELTA / 2).verdict == "unaccounted"
    assert run(keys, samples=60, delta=DELTA, args={"keep": keep}).verdict == "accounted"
    assert keys.__defaults__[0] is keep


def test_overspending_on_keys_from_the_data_is_not_taken_for_their_order():
    make = pytest.importorskip("pydp.algorithms.partition_selection").create_partition_strategy
    from pydp.algorithms.numerical_mechanisms import LaplaceMechanism

    def histogram(rows):
        keep, noise = make("truncated_geometric", 0.55, DELTA, 1), LaplaceMechanism(0.55)
        return {
            w: noise.add_noise(n) for w, n in sorted(Counter(rows).items()) if keep.should_keep(n)
        }

    result = run(histogram, Datasets(st.text("abc", max_size=2)), 200, delta=DELTA)
    assert [finding.kind for finding in result.findings] == ["total"]


def test_a_threshold_from_the_data_is_found():
    make = pytest.importorskip("pydp.algorithms.partition_selection").create_partition_strategy
    result = run(lambda x: make("laplace", 1, DELTA / len(x), 1).should_keep(len(x)), delta=DELTA)
    assert (result.verdict, result.findings[0].kind) == ("unaccounted", "scale")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(*[st.floats(1e-9, 1)] * 3)
def test_the_price_of_keeping_holds_for_both_answers_and_orders(p, q, delta):
    a, b = (Release(KEEPING, (), np.array(x), np.ones(()), detail=delta) for x in (p, q))
    cost = KEEPING.cost(a, b)
    if p == q:
        assert not cost.moved
        return
    response, failure = cost.event.events
    for x, y in itertools.chain(*map(itertools.permutations, [(p, q), (1 - p, 1 - q)])):
        factor = math.exp(response.bounds.item())
        assert x <= factor * (y + 1e-14) + failure.chance + 1e-14


@pytest.fixture(scope="module")
def pipeline():
    return pytest.importorskip("pipeline_dp")


def visits(users):
    """Their rows are interleaved, and each user has more than is kept."""
    return [
        (user, shop, 5.0 * (user == 1) or turn)
        for turn, shop in enumerate("abcabc")
        for user in users
    ]


USERS = Pairs([(visits([0, 2, 3]), visits([0, 1, 2, 3]))])
SINGLES = Pairs(
    [([(u, "a", 5.0) for u in range(n)], [(u, "a", 5.0) for u in range(n + 1)]) for n in (0, 3)]
)


def aggregation(dp, metrics, public="abc", delta=0, accountant=None, ordered=sorted, **options):
    defaults = {"max_partitions_contributed": 1, "max_contributions_per_partition": 1}
    if {"SUM", "MEAN", "VARIANCE"} & set(map(str, metrics)):
        defaults |= {"min_value": 0, "max_value": 5}
    defaults["metrics"] = [getattr(dp.Metrics, str(name), name) for name in metrics]
    value = (lambda row: [row[2], 1.0]) if "vector_size" in options else (lambda row: row[2])

    def report(rows, times=1.0, unit=lambda row: row[0]):
        budget = (accountant or dp.NaiveBudgetAccountant)(times, delta)
        engine = dp.DPEngine(budget, dp.LocalBackend())
        params = dp.AggregateParams(**defaults | options)
        columns = dp.DataExtractors(unit, lambda row: row[1], value)
        result = engine.aggregate(iter(rows), params, columns, public and list(public))
        budget.compute_budgets()
        return ordered(result)

    return report


def test_pipeline_dp_samples_each_users_rows(pipeline):
    report = aggregation(pipeline, ["MEAN", "PRIVACY_ID_COUNT"], max_partitions_contributed=2)
    twin = assert_tight(report, USERS, 32)
    assert "engine.aggregate" in twin.findings[-1].place.text
    gaussian = aggregation(pipeline, ["SUM"], delta=DELTA, noise_kind=pipeline.NoiseKind.GAUSSIAN)
    by_shop = run(gaussian, USERS, 32, delta=DELTA, args={"unit": lambda row: row[:2]})
    assert (by_shop.verdict, by_shop.findings[0].kind) == ("unaccounted", "total")


@pytest.mark.parametrize(
    ("strategy", "least", "samples"),
    [
        ("TRUNCATED_GEOMETRIC", 2, 50),
        ("LAPLACE_THRESHOLDING", None, 160),
    ],
)
def test_pipeline_dp_selects_partitions(pipeline, strategy, least, samples):
    chosen = getattr(pipeline.PartitionSelectionStrategy, strategy)
    options = {"partition_selection_strategy": chosen, "pre_threshold": least}
    report = aggregation(pipeline, ["COUNT"], None, DELTA, **options)
    assert_tight(report, SINGLES, samples, delta=DELTA)
    assert run(report, SINGLES, samples, delta=0.9 * DELTA).verdict == "unaccounted"


def test_each_entry_of_a_vector_sum_is_charged(pipeline):
    norm = pipeline.aggregate_params.NormKind.L1
    options = {"vector_size": 2, "vector_max_norm": 3, "vector_norm_kind": norm}
    assert_tight(
        aggregation(pipeline, ["VECTOR_SUM"], None, DELTA, **options), SINGLES, 50, delta=DELTA
    )


def test_the_search_of_pipeline_dps_accountant_is_remembered_only_for_the_same_budget(pipeline):
    pytest.importorskip("dp_accounting")

    def coarse(epsilon, delta):
        return pipeline.PLDBudgetAccountant(epsilon, delta, pld_discretization=0.1)

    options = {"accountant": coarse, "noise_kind": pipeline.NoiseKind.GAUSSIAN}
    report = aggregation(pipeline, ["COUNT"], "a", DELTA, **options)
    assert_tight(report, SINGLES, delta=DELTA)
    result = run(lambda rows: report(rows, 0.5 + len(rows) / 10), SINGLES, delta=DELTA)
    assert result.findings[0].kind == "scale"


def test_pipeline_dps_order_of_partitions_is_private(pipeline):
    result = run(aggregation(pipeline, ["COUNT"], "ba", ordered=list), SINGLES, 60)
    assert result.verdict == "unaccounted"
    assert "sort them" in str(result)


def test_pipeline_dps_percentiles_are_inconclusive(pipeline):
    percentile = [pipeline.Metrics.PERCENTILE(50)]
    result = run(aggregation(pipeline, percentile, min_value=0, max_value=5), SINGLES)
    assert result.verdict == "inconclusive"
    assert "QuantileTree" in str(result)
