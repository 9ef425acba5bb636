"""OpenDP 0.16.0, its issue 2930: randomised response releases a bit vector's length."""

import opendp.prelude as dp

import dpcheck

dp.enable_features("contrib")
space = dp.bitvector_domain(max_weight=1), dp.discrete_distance()
respond = dp.m.make_randomized_response_bitvec(*space, f=0.8)
domain = dpcheck.Pairs([(b"\x01\x00\x00", b"\x01")])
result = dpcheck.audit(respond, epsilon=respond.map(1), domain=domain, seconds=60)
print(result)
assert result.verdict == "violation"
