"""For an audit with no conviction: how suspicious its best candidate is, and what settles it.

The figures are a search's estimates. They may bar a pass, and never grant one or convict.
"""

import math
from dataclasses import dataclass

from dpcheck.auditing.judge.power import shows_a_gross_leak
from dpcheck.auditing.judge.sampler import Sampler
from dpcheck.claims import Claim

WORTH_SAYING = math.log(20)
_BARS_A_PASS = math.log(3000)
_SLOW_CALL = 0.01
_LEAST_TEST, _LARGEST_TEST = 16, 10**12
_BUDGET_FOR_A_TEST = 3.5
"""In a small audit, the opening and the search take the rest."""


@dataclass(frozen=True)
class Outlook:
    strength: float
    """The logarithm of the odds that the samples give against the claim, short of a conviction."""
    calls: float
    """About how many more would convict; infinite if the samples agree with the claim."""

    @property
    def worth_saying(self) -> bool:
        return self.strength >= WORTH_SAYING and self.calls < math.inf

    @property
    def bars_a_pass(self) -> bool:
        return self.strength >= _BARS_A_PASS and self.calls < math.inf

    def sentence(self, sampler: Sampler) -> str:
        return (
            "The best candidate looks like a violation, but is not proved: about "
            f"{cost_in_words(self.calls, sampler, 'more ')} would settle it."
        )


def calls_for_a_pass(claim: Claim, error: float, sampler: Sampler) -> list[str]:
    """A sentence, unless no budget could test the claim."""
    trials = _LEAST_TEST
    while not shows_a_gross_leak(claim, (trials, trials), error):
        if (trials := trials * 3 // 2) > _LARGEST_TEST:
            return []
    if (calls := 2 * trials * _BUDGET_FOR_A_TEST) <= sampler.used:
        return []
    return [f"An audit of this claim needs at least about {cost_in_words(calls, sampler)} to pass."]


def cost_in_words(calls: float, sampler: Sampler, more: str = "") -> str:
    """The time is given only where it matters, since it differs from run to run."""
    text = f"{float(f'{math.ceil(calls):.2g}'):,.0f} {more}calls"
    pace = sampler.clock.pace
    if not sampler.used or (not sampler.clock.pressed and pace * _SLOW_CALL > 1):
        return text
    seconds = max(calls / pace, 1)
    unit, size = next(
        (unit, size)
        for unit, size in (("days", 86_400), ("hours", 3600), ("minutes", 60), ("s", 1))
        if seconds >= 2 * size or size == 1
    )
    return f"{text} ({seconds / size:,.0f} {unit})"
