"""OpenDP 0.16.0: a Polars count protects users if it is told of them, and otherwise only rows."""

import opendp.prelude as dp
import polars as pl
from hypothesis import strategies as st

from dpcheck import Tables, audit

dp.enable_features("contrib")
cities = ["Lima", "Oslo", "Rome"]
visits = Tables({"city": st.sampled_from(cities)}, user="id", max_size=5, frame="polars")


def counts(identifier):
    empty = pl.LazyFrame(schema={"id": pl.Int64, "city": pl.String})
    unit = dp.unit_of(contributions=1, identifier=identifier)
    query = dp.Context.compositor(empty, unit, dp.loss_of(epsilon=1.0), split_evenly_over=1).query()
    bounded = query.truncate_per_group(2) if identifier else query
    by_city = bounded.group_by("city").agg(dp.len(signed=True))
    release = by_city.with_keys(pl.LazyFrame({"city": cities})).resolve()
    return lambda table: release(table.lazy()).collect().sort("city")


for identifier, verdict in [("id", "not_refuted"), (None, "violation")]:
    result = audit(counts(identifier), epsilon=1, domain=visits, samples=2000)
    print(result)
    assert result.verdict == verdict
