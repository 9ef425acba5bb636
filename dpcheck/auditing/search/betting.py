"""One pair's sequential test together with its bettor: the size of each round, and the outcome."""

import math

from dpcheck.auditing.judge.exact_test import LossEvidence
from dpcheck.auditing.judge.rounds import Round, draw_round
from dpcheck.auditing.judge.tester import Tester
from dpcheck.auditing.search.bettor import Bettor
from dpcheck.auditing.search.forecast import Forecast
from dpcheck.auditing.search.stakes import greatest_growth

_OPTIMISM = 1.5
"""Standard errors by which a hope favours a violation."""
_CREDIT = 4.0
"""What learning may cost, as the logarithm of a factor of the wealth."""
_CONVINCING = math.log(20)
_FEWEST_SAMPLES = 2
_LEAST_ROUND = 2
_STAKED_GROWTH = 1 / 4
_IDLE_GROWTH = 2 / 5
_LEAST_GROWTH = 1 / 16
"""Rounds as shares of the samples so far. Larger ones learn late; smaller ones cost time."""


class Betting:
    def __init__(
        self, tester: Tester, bettor: Bettor, error_share: float, first_round: int
    ) -> None:
        self.bettor = bettor
        self._tester, self._first_round = tester, first_round
        self._sampler, self._claim = tester.sampler, tester.claim
        self.restart(error_share)

    def restart(self, error_share: float) -> None:
        """Forget the wealth, but not what was learned."""
        self.test = self._tester.start_bets(self.bettor.pair, error_share)
        self._review()

    @property
    def decided(self) -> bool:
        """Whether the wealth has refuted the claim, or the outputs have proved dependent."""
        return self.test.log_wealth > 0 or not self.test.independent

    @property
    def earned(self) -> float:
        """The logarithm of the factor by which the wealth has grown."""
        return self.test.log_wealth - math.log(self.test.error)

    @property
    def convincing(self) -> bool:
        """Whether a violation is likely, though not yet proved."""
        return self.earned >= _CONVINCING

    def _review(self) -> None:
        """A forecast is believed only as far as its bets have borne it out."""
        plans, drawn = self.bettor.plans, self.bettor.samples
        worths = [
            (
                min(p.growth * p.view.samples, self.earned + _CREDIT),
                max(p.view.samples, _FEWEST_SAMPLES),
            )
            for p in plans
        ] or [(0.0, max(drawn, _FEWEST_SAMPLES))]
        self.promise = max(worth for worth, _ in worths)
        """The logarithm of the odds that the samples so far seem to give against the claim."""
        growth = max(worth / samples for worth, samples in worths)
        if self.bettor.separated:  # taken at their word, however few the samples
            growth = greatest_growth(self._claim)
        hoped = max(_hopefully(worth) / samples for worth, samples in worths)
        self.expected = self._samples_at(growth)
        """About how many more samples would convict."""
        self.hoped = self._samples_at(max(growth, hoped))
        """The same, with luck."""

    def _samples_at(self, growth: float) -> float:
        if growth <= 0 or self.decided:
            return math.inf
        return max(-self.test.log_wealth / growth, 1)

    def play(self, size: int | None = None) -> None:
        """One round: test on its samples, and only then learn from them."""
        bettor = self.bettor
        bet = bettor.plan.bet if bettor.plan else None
        size = min(size or self._size(staked=bet is not None), self._sampler.left)
        size = bettor.within_memory(size, self._sampler.width)
        if bet is None:
            self.watch(size)
        else:
            self.observe(self.test.play(bet, size, bettor.counter, tables=bettor.learning), size)

    def watch(self, size: int) -> None:
        """One round with nothing at stake."""
        bettor = self.bettor
        drawn = draw_round(self._sampler, bettor.pair, size, bettor.counter, tables=bettor.learning)
        self.observe(drawn, size)

    def observe(self, drawn: Round, size: int) -> None:
        self.bettor.observe(drawn, size)
        self._review()

    def _size(self, *, staked: bool) -> int:
        drawn = self.bettor.samples
        most = max(drawn * (_STAKED_GROWTH if staked else _IDLE_GROWTH), self._first_round)
        return max(int(min(most, max(self.expected / 2, drawn * _LEAST_GROWTH))), _LEAST_ROUND)

    def evidence(self) -> LossEvidence | None:
        """The bound is the pair's. The event sums up what was bet on, with its counts."""
        plan, error = self.bettor.plan, self.test.error
        if plan is None or not plan.view.cells.sum(axis=1).all():
            return None
        forecast = Forecast(int(plan.view.samples), error, self._claim)
        attack, swapped = self.bettor.attack(plan.view, forecast)
        return self.test.evidence(attack, plan.view.cells[::-1] if swapped else plan.view.cells)


def _hopefully(worth: float) -> float:
    """A logarithm of odds is half the square of a number of standard errors."""
    errors = math.copysign(math.sqrt(2 * abs(worth)), worth)
    return max(errors + _OPTIMISM, 0) ** 2 / 2
