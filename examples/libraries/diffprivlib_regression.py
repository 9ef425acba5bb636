"""diffprivlib 0.6.6, its issue 105: linear regression adds too little noise."""

from diffprivlib.models import LinearRegression
from hypothesis import strategies as st

import dpcheck


def slope(rows):
    model = LinearRegression(epsilon=1, bounds_X=(0, 1), bounds_y=(0, 1), fit_intercept=False)
    return model.fit([[x] for x in rows], [0] * len(rows)).coef_[0]


domain = dpcheck.Datasets(st.floats(0, 1), min_size=1, relation="replace")
result = dpcheck.audit(slope, epsilon=1, domain=domain, seconds=60)
print(result)
assert result.verdict == "violation"
