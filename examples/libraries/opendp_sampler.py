"""OpenDP 0.14.1, its issue 2638: the integer Laplace sampler is biased. 0.14.2 mends it."""

import opendp.prelude as dp

import dpcheck

dp.enable_features("contrib")
laplace = dp.m.make_laplace(dp.atom_domain(T=int), dp.absolute_distance(T=int), scale=3.0)
result = dpcheck.audit(
    lambda x: laplace(int(x[0])), epsilon=laplace.map(1), domain=dpcheck.Vectors(1), seconds=180
)
print(result)
assert result.verdict == ("violation" if dp.__version__ == "0.14.1" else "not_refuted")
