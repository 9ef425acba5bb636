"""OpenDP 0.14.1, its issue 2638: the integer Laplace sampler is biased. 0.14.2 mends it."""

import opendp.prelude as dp
from scipy import stats

import dpcheck

dp.enable_features("contrib")
expected = "violation" if dp.__version__ == "0.14.1" else "not_refuted"

vector = dp.m.make_laplace(dp.vector_domain(dp.atom_domain(T=int)), dp.l1_distance(T=int), 3.0)
fit = dpcheck.audit_noise(
    lambda size: vector([0] * size), law=stats.dlaplace(1 / 3), samples=200_000
)
print(fit)
assert fit.verdict == expected

laplace = dp.m.make_laplace(dp.atom_domain(T=int), dp.absolute_distance(T=int), scale=3.0)
result = dpcheck.audit(
    lambda x: laplace(int(x[0])), epsilon=laplace.map(1), domain=dpcheck.Vectors(1), seconds=180
)
print(result)
assert result.verdict == expected
