"""A PipelineDP report of visits and spending in each shop. The shops come from the data."""

import pipeline_dp
from hypothesis import strategies as st

import dpcheck


def report(visits, unit="visitor"):
    accountant = pipeline_dp.NaiveBudgetAccountant(total_epsilon=1, total_delta=1e-6)
    engine = pipeline_dp.DPEngine(accountant, pipeline_dp.LocalBackend())
    params = pipeline_dp.AggregateParams(
        metrics=[pipeline_dp.Metrics.COUNT, pipeline_dp.Metrics.SUM],
        noise_kind=pipeline_dp.NoiseKind.LAPLACE,
        max_partitions_contributed=2,
        max_contributions_per_partition=2,
        min_value=0,
        max_value=50,
    )
    extractors = pipeline_dp.DataExtractors(
        privacy_id_extractor=lambda row: getattr(row, unit),
        partition_extractor=lambda row: row.shop,
        value_extractor=lambda row: row.spend,
    )
    # An empty list would raise, which shows that it is empty. An iterator does not.
    by_shop = engine.aggregate(visits.itertuples(), params, extractors)
    accountant.compute_budgets()
    # The local backend gives partitions in their order of appearance, which is private too.
    return sorted(by_shop)


DOMAIN = dpcheck.Tables(
    {"shop": st.sampled_from(["bakery", "florist", "grocer"]), "spend": st.floats(0, 80)},
    user="visitor",
    max_rows_per_user=10,
)

if __name__ == "__main__":
    claim = {"epsilon": 1, "delta": 1e-6, "domain": DOMAIN, "samples": 500, "seed": 0}
    result = dpcheck.trace(report, **claim)
    print(result)
    assert result.verdict == "accounted"

    # The slip: the row's number is the privacy id, which protects a visit and not a visitor.
    result = dpcheck.trace(report, args={"unit": "Index"}, **claim)
    print(result)
    assert result.verdict == "unaccounted"
    assert any("engine.aggregate" in str(finding) for finding in result.findings)
