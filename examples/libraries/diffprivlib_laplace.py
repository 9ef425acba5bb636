"""diffprivlib 0.6.6, its issue 94: the low bits of Laplace noise give the input away."""

from diffprivlib.mechanisms import Laplace

import dpcheck

laplace = Laplace(epsilon=1, sensitivity=1)
result = dpcheck.audit(
    lambda x: laplace.randomise(x[0]), epsilon=1, domain=dpcheck.Vectors(1), seconds=60
)
print(result)
assert result.verdict == "violation"
