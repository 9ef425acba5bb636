"""diffprivlib 0.6.6, its issue 107: whether the median raises depends on one row."""

from diffprivlib.tools import median

import dpcheck

domain = dpcheck.Pairs([([0.5] * 2978, [0.0] + [0.5] * 2977)])
result = dpcheck.audit(
    lambda rows: median(rows, epsilon=1, bounds=(0, 1)), epsilon=1, domain=domain, seconds=60
)
print(result)
assert result.verdict == "violation"
