"""Making a convicted pair small enough to read."""

from dpcheck.privacy.court import Court, suspect_of
from dpcheck.privacy.learning.search import Search
from dpcheck.privacy.trial import Suspect

_ERROR_SHARE = 0.5


def shrink(court: Court, search: Search, guilty: Suspect) -> None:
    """Walk to ever simpler pairs that still look guilty, then test the last one afresh."""
    sampler, domain, suspect = court.sampler, court.domain, guilty
    needed = court.needed(suspect, _ERROR_SHARE)
    budget = min(sampler.affordable, max(2500, 2 * sampler.used, 40 * needed))
    confirming = min(4 * needed, budget // 2)
    stop, rows = sampler.used + budget - confirming, max(needed // 2, 48)
    forecast = court.forecast(confirming, _ERROR_SHARE / 2)
    seen, moved = {suspect.pair.key}, True
    while moved:
        moved = False
        for pair in domain.simplify(suspect.pair):
            sampler.clock.check()
            if sampler.used + 2 * rows > stop:
                break
            if pair.key in seen or not domain.holds(pair):
                continue
            seen.add(pair.key)
            findings = search.probe([pair], rows, forecast, 1, guilty.event.uses_float_bits)
            leads = [lead for f in findings if f.hope > court.claim.epsilon for lead in f.leads]
            leads.sort(key=lambda lead: -lead.value)
            if simpler := court.promising(leads, confirming, _ERROR_SHARE):
                suspect, moved = suspect_of(simpler), True
                break
    if suspect is not guilty:
        court.test(suspect, 2 * confirming, _ERROR_SHARE)
