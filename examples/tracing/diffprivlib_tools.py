"""diffprivlib 0.6.6: tools whose noise pays for their claim when one row is replaced."""

from functools import partial

from diffprivlib import tools
from hypothesis import strategies as st

import dpcheck

BOUNDED = tools.mean, tools.sum, tools.var, tools.std, tools.median
PIPELINES = {tool.__name__: partial(tool, epsilon=1, bounds=(0, 10)) for tool in BOUNDED}
PIPELINES["quartiles"] = partial(tools.quantile, quant=[0.25, 0.75], epsilon=1, bounds=(0, 10))
PIPELINES["count_nonzero"] = partial(tools.count_nonzero, epsilon=1)
# A replaced row leaves one bin and enters another.
PIPELINES["histogram"] = lambda rows: tools.histogram(rows, epsilon=0.5, bins=5, range=(0, 10))
DOMAIN = dpcheck.Datasets(st.floats(0, 10), min_size=2, relation="replace")

if __name__ == "__main__":
    for name, tool in PIPELINES.items():
        result = dpcheck.trace(tool, epsilon=1, domain=DOMAIN, samples=500)
        print(name, result, sep="\n")
        assert result.verdict == "accounted"
