"""SmartNoise SQL 1.0.10: a query keeps its claim for users only if the metadata names their id."""

import snsql
from hypothesis import strategies as st

from dpcheck import Tables, audit

QUERY = "SELECT SUM(cost) AS total FROM shop.sales"
sales = Tables({"cost": st.integers(0, 10)}, user="id", min_size=1, max_size=5)
privacy = snsql.Privacy(epsilon=1.0)

for row_privacy, verdict in [(False, "not_refuted"), (True, "violation")]:
    columns = {
        "id": {"type": "int", "private_id": not row_privacy},
        "cost": {"type": "int", "lower": 0, "upper": 10},
    }
    metadata = {
        "": {"shop": {"sales": {"row_privacy": row_privacy, "censor_dims": False, **columns}}}
    }

    def total(table, metadata=metadata):
        return snsql.from_df(table, privacy=privacy, metadata=metadata).execute(QUERY)

    result = audit(total, epsilon=1, domain=sales, samples=800)
    print(result)
    assert result.verdict == verdict
