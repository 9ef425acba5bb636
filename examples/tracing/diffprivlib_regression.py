"""diffprivlib 0.6.6, its issue 105: one sensitivity reads the lower bound twice."""

from diffprivlib.models import LinearRegression
from hypothesis import strategies as st

import dpcheck


def slope(rows):
    model = LinearRegression(epsilon=1, bounds_X=(0, 1), bounds_y=(0, 1), fit_intercept=False)
    return model.fit([[x] for x, _ in rows], [y for _, y in rows]).coef_


rows = st.tuples(st.floats(0, 1), st.floats(0, 1))
domain = dpcheck.Datasets(rows, min_size=1, relation="replace")
result = dpcheck.trace(slope, epsilon=1, domain=domain, samples=500)
print(result)
assert result.verdict == "unaccounted"
assert result.findings[0].place.library.file.endswith("linear_regression.py")
