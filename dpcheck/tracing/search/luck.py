"""Suggesting what a recording draws."""

from random import Random

from dpcheck.domains import Pair
from dpcheck.noise.run import Luck
from dpcheck.tracing.judge.trials import TraceJudge

_LUCK = (Luck.FAIR, Luck.LOW, Luck.HIGH, Luck.FAIR)


def suggested_luck(pair: Pair, judge: TraceJudge, random: Random) -> Luck:
    if judge.costliest and pair is judge.costliest.pair and not judge.repeated:
        return judge.costliest.recorded.run.luck  # It may move only when its row is sampled.
    return random.choice(_LUCK)
