"""Buyers and spend by product, for users, where the list of products is itself private.

A product that one user alone has bought must not show, so a noisy count of its buyers has to pass a
threshold. The slip sets that threshold for one product a user, though each may keep three.
"""

import math

from hypothesis import strategies as st

import dpcheck

MOST_PRODUCTS, MOST_SPEND = 3, 50


def report(orders, epsilon, delta, rng, products_in_threshold=MOST_PRODUCTS):
    totals = orders.groupby(["user", "product"], as_index=False)["spend"].sum()
    totals["spend"] = totals["spend"].clip(0, MOST_SPEND)
    kept = totals.sample(frac=1, random_state=rng).groupby("user").head(MOST_PRODUCTS)
    table = kept.groupby("product").agg(buyers=("user", "size"), spend=("spend", "sum"))

    scale = MOST_PRODUCTS / (epsilon / 2)
    table["buyers"] = table["buyers"] + rng.laplace(0, scale, len(table))
    table["spend"] = table["spend"] + rng.laplace(0, MOST_SPEND * scale, len(table))
    threshold = 1 + scale * math.log(products_in_threshold / (2 * delta))
    return table[table["buyers"] > threshold]


ORDERS = dpcheck.Tables(
    {
        "product": st.sampled_from(["atlas", "bell", "cup", "drum", "easel"]),
        "spend": st.floats(0, 80),
    },
    user="user",
)

if __name__ == "__main__":
    settings = {"epsilon": 1, "delta": 1e-6, "domain": ORDERS, "samples": 500}
    result = dpcheck.trace(report, **settings)
    print(result)
    assert result.verdict == "accounted"
    assert result.total > 0.99

    slip = dpcheck.trace(report, args={"products_in_threshold": 1}, **settings)
    print(slip)
    assert slip.verdict == "unaccounted"
    assert "too low" in slip.findings[0].message
