"""Making a convicted pair small enough to read."""

from dpcheck.privacy.exact_test import Attack
from dpcheck.privacy.learning.search import Search
from dpcheck.privacy.tester import Tester, attack_of

_ERROR_SHARE = 0.5


def shrink(tester: Tester, search: Search, violating: Attack) -> None:
    """Walk to ever simpler pairs that still look violating, then test the last one afresh."""
    sampler, domain, attack = tester.sampler, tester.domain, violating
    needed = tester.needed(attack, _ERROR_SHARE)
    budget = min(sampler.affordable, max(2500, 2 * sampler.used, 40 * needed))
    confirming = min(4 * needed, budget // 2)
    stop, rows = sampler.used + budget - confirming, max(needed // 2, 48)
    forecast = tester.forecast(confirming, _ERROR_SHARE / 2)
    seen, moved = {attack.pair.key}, True
    while moved:
        moved = False
        for pair in domain.simplify(attack.pair):
            sampler.clock.check()
            if sampler.used + 2 * rows > stop:
                break
            if pair.key in seen or not domain.holds(pair):
                continue
            seen.add(pair.key)
            findings = search.probe([pair], rows, forecast, 1, violating.event.uses_float_bits)
            candidates = [
                candidate
                for f in findings
                if f.hope > tester.claim.epsilon
                for candidate in f.candidates
            ]
            candidates.sort(key=lambda candidate: -candidate.value)
            if simpler := tester.promising(candidates, confirming, _ERROR_SHARE):
                attack, moved = attack_of(simpler), True
                break
    if attack is not violating:
        tester.test(attack, 2 * confirming, _ERROR_SHARE)
