"""A mean by region that protects users: each keeps two rows, and the regions are public."""

from hypothesis import strategies as st

import dpcheck

REGIONS = ["north", "south", "west"]


def mean_spend(table, rng):
    kept = table.groupby("user").head(2)
    groups = kept["spend"].clip(0, 50).groupby(kept["region"])
    counts = groups.size().reindex(REGIONS, fill_value=0) + rng.laplace(0, 2 / 0.5, 3)
    sums = groups.sum().reindex(REGIONS, fill_value=0) + rng.laplace(0, 2 * 50 / 0.5, 3)
    return sums / counts.clip(lower=1)


DOMAIN = dpcheck.Tables(
    {"region": st.sampled_from(REGIONS), "spend": st.floats(0, 80)}, user="user"
)

if __name__ == "__main__":
    result = dpcheck.trace(mean_spend, epsilon=1, domain=DOMAIN, samples=500)
    print(result)
    assert result.verdict == "accounted"
