"""Trying pairs and draws of the noise, climbing on the measured loss."""

import itertools
from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from random import Random

from dpcheck.claims import Claim
from dpcheck.core.outputs.strict import parts_of
from dpcheck.domains import Domain, Pair
from dpcheck.domains.base import identity
from dpcheck.noise.findings import Finding
from dpcheck.noise.places import Site, place_of
from dpcheck.noise.run import COIN_ADVICE, REPEATS, Luck, findings
from dpcheck.tracing.judge.calls import Caller, Traced, refusal
from dpcheck.tracing.judge.comparison import WENT_ROUND, Comparison, compare, overspending
from dpcheck.tracing.search import origins

_LUCK = (Luck.FAIR, Luck.LOW, Luck.HIGH, Luck.FAIR)
_LEAST_TRIALS = len(_LUCK)
_LEAST_STARTS = 4
"""Pairs from the domain that a pass needs, if it has so many."""
_FIRST_STARTS = 8
"""Pairs taken from the domain before the climb begins."""
_CONTROL_EVERY = 16
"""One trial in so many is also replayed on its own input."""
_CONFIRMATIONS = 3
"""Replays of each input before a difference is blamed on the data."""
_DRAWS_A_PAIR = 64
"""Where the domain lists its pairs."""
_DOUBTFUL_TRIALS = 16
"""A doubt about how noise is used may clear once a `loc` is seen not to be 0."""
_SHRINKING_TRIALS = 12
_WINDING_DOWN = 8
"""The last calls, up to one in so many, go to simplifying the costliest pair."""
_TIE = 1 - 1e-9


@dataclass(frozen=True)
class Trial:
    """One recording on the pair's first input, replayed on the second."""

    pair: Pair
    recorded: Traced
    replayed: Traced
    comparison: Comparison
    findings: list[Finding]
    doubts: list[Finding]


class Search:
    """Leaves what it has found in its attributes, since a budget or Ctrl-C may end it anywhere."""

    def __init__(self, caller: Caller, domain: Domain, claim: Claim, seed: int) -> None:
        self._caller, self._domain, self._claim = caller, domain, claim
        self._random = Random(seed)
        self.pairs: set[Hashable] = set()
        self.public: dict[Site, str] = {}
        self.trusted: set[str] = set()
        self.error: BaseException | None = None
        """From a pair on both of whose inputs the function raised."""
        self.returned = False
        """Whether any call returned."""
        self.starts = self.trials = 0
        self.costliest: Trial | None = None
        self.failed: Trial | None = None
        self.doubtful: list[Trial] = []
        self._exhausted = self._retrying = False
        """Whether the domain has no more pairs, and whether a pair has yet to be tried again."""
        self._waiting: list[Pair] = []
        self.moved: dict[Site, bool] = {}
        self._recordings: Counter[Hashable] = Counter()

    @property
    def repeated(self) -> bool:
        """Whether one input was recorded often enough to show a seed that the data fixes."""
        return any(count >= REPEATS for count in self._recordings.values())

    @property
    def enough(self) -> bool:
        """Whether enough pairs and draws were tried for a pass."""
        pairs = self._exhausted or self.starts >= max(_LEAST_STARTS, self._domain.required)
        return pairs and self.trials >= _LEAST_TRIALS and not self._retrying

    def run(self) -> None:
        for pair in self._candidates():
            self._waiting.append(pair)
            while self._waiting:
                if self._settles(self._waiting[-1]):
                    return
            self._retrying = False

    def _settles(self, pair: Pair) -> bool:
        """Try the last waiting pair, and say whether that ends the search."""
        known = len(self._caller.located)
        luck = _LUCK[self.trials] if self.trials < _LEAST_TRIALS else self._random.choice(_LUCK)
        trial = self._past_zeros(self._try(pair, luck))
        if len(self._caller.located) > known:
            # Until now, what this site drew was taken for bare noise.
            self._waiting += [earlier.pair for earlier in self.doubtful]
            self.doubtful, self._retrying = [], True
            return False
        if not trial.doubts and (trial.findings or not self.trials % _CONTROL_EVERY):
            self.failed = trial if trial.findings else None  # Stands if the budget ends here.
            trial = self._controlled(trial)
        self._count(trial)
        self._waiting.pop()
        if trial.doubts:
            self.failed = None
            self.doubtful.append(trial)
            lasting = any(doubt.kind != "use" for doubt in trial.doubts)
            return lasting or len(self.doubtful) == _DOUBTFUL_TRIALS
        if trial.findings:
            self._shrink()
            self._locate()
        return bool(trial.findings)

    def _candidates(self) -> Iterator[Pair]:
        for pair in self._suggested():
            yield pair
            if self._caller.left <= min(2 * _SHRINKING_TRIALS, self._caller.used // _WINDING_DOWN):
                yield from self._simpler_than_costliest()
            for _ in range(REPEATS):
                if self.costliest and not self.repeated:
                    yield self.costliest.pair

    def _simpler_than_costliest(self) -> Iterator[Pair]:
        while known := self.costliest:
            for pair in filter(self._domain.holds, self._domain.simplify(known.pair)):
                yield pair
                if self.costliest is not known:
                    break
            else:
                return

    def _suggested(self) -> Iterator[Pair]:
        domain, listed = self._domain, []
        for start in filter(domain.holds, domain.starts(self._random)):
            listed.append(start)
            yield start
            self.starts += 1
            if self.costliest and self.starts >= max(_FIRST_STARTS, domain.required):
                near = domain.mutate(self.costliest.pair, self._random)
                if domain.holds(near):
                    yield near.swapped() if self._random.getrandbits(1) else near
        self._exhausted = True
        for turn, pair in itertools.product(range(1, _DRAWS_A_PAIR), listed):
            yield pair.swapped() if turn % 3 == 1 else pair

    def _try(self, pair: Pair, luck: Luck) -> Trial:
        recorded = self._caller.record(pair, luck)
        replayed = self._caller.replay(pair, pair.second, recorded)
        self.pairs.add(hash(pair.key))
        if recorded.error and replayed.error:
            self.error = self.error or recorded.error
        else:
            self.returned = True
        self.public |= recorded.run.public
        self.trusted |= recorded.run.trusted
        comparison = compare(recorded, replayed, self._claim)
        found = comparison.differences + overspending(comparison, self._claim)
        found += self._reused_seeds(recorded, replayed, comparison)
        doubts = findings(recorded.run.doubts | replayed.run.doubts)
        if recorded.error and replayed.error and recorded.run.unused:
            doubts = doubts or findings({None: refusal(recorded.error)})
        if found and recorded.run.replayed and not (recorded.run.releases or replayed.run.releases):
            message = "the only randomness is shuffling or sampling, for which nothing is credited"
            site = next(iter(recorded.run.public))
            doubts = doubts or [Finding("unseen", f"{message}; {COIN_ADVICE}", place_of(site))]
        return Trial(pair, recorded, replayed, comparison, found, doubts)

    def _past_zeros(self, trial: Trial) -> Trial:
        """Data may seem to go round noise that was gathered in zeros. Either reading is sound."""
        sites = {
            charge.recorded.site
            for charge in trial.comparison.charges
            if _went_round(trial) and not (charge.recorded.value.any() or charge.cost.moved)
        }
        sites -= self._caller.gathered | {site for site in sites if self.moved.get(site)}
        if not sites or trial.doubts or self._caller.left < 2:
            return trial
        self.failed = trial  # Stands if the time ends here.
        self._caller.gathered |= sites
        again = self._try(trial.pair, trial.recorded.run.luck)
        self.failed = None
        if not (again.doubts or _went_round(again)):
            return again
        self._caller.gathered -= sites
        if again.doubts and not trial.comparison.moved:
            message = "this noise meets only zeros; if it is stored for later, add it to the value"
            trial.findings.append(Finding("use", message, place_of(min(sites))))
        return trial

    def _reused_seeds(
        self, recorded: Traced, replayed: Traced, comparison: Comparison
    ) -> list[Finding]:
        """Noise from a fixed seed must not be forced. A secret seed must serve one stream only."""
        own, calls = Counter(recorded.run.sources), self._caller.sources
        for charge in comparison.charges:
            a, b = charge.recorded, charge.replayed
            fixed = any(calls[source] >= REPEATS for source in a.sources + b.sources)
            twice = any(own[key] > 1 and key not in replayed.run.sources for key in a.sources)
            if (twice and comparison.moved) or (
                fixed and (charge.cost.moved or parts_of(a.outcome) != parts_of(b.outcome))
            ):
                message = "this noise repeats: its generator starts from a seed used before"
                return [Finding("seed", message, place_of(charge.recorded.site))]
        return []

    def _controlled(self, trial: Trial) -> Trial:
        """With the noise forced, a call on the same input must repeat itself exactly."""
        pair = trial.pair
        sides = [(pair.first, trial.recorded)]
        if trial.findings and trial.comparison.total is not None:
            sides.append((pair.second, trial.replayed))
        for data, earlier in sides * (_CONFIRMATIONS if trial.findings else 1):
            again = self._caller.replay(pair, data, trial.recorded)
            comparison = compare(earlier, again, self._claim)
            doubts = findings(again.run.doubts) or _unrepeatable(comparison)
            if doubts:
                return replace(trial, doubts=doubts)
        return trial

    def _count(self, trial: Trial) -> None:
        self.trials += 1
        if trial.recorded.error or not trial.comparison.charges or trial.doubts or trial.findings:
            return
        for charge in trial.comparison.charges:
            site = charge.recorded.site
            self.moved[site] = self.moved.get(site, False) or charge.cost.moved > 0
        if trial.comparison.moved and not self.repeated:
            self._recordings[identity(trial.pair.first)] += 1
        # A tie moves on too, so that the climb can cross a plateau.
        if trial.comparison.moved and _total(trial) >= _TIE * _total(self.costliest):
            self.costliest = trial

    def _shrink(self) -> None:
        assert self.failed is not None
        simpler = iter(self._domain.simplify(self.failed.pair))
        for _ in range(_SHRINKING_TRIALS):
            pair = next(filter(self._domain.holds, simpler), None)
            if pair is None or self._caller.left < 2 + origins.CALLS:
                return
            trial = self._try(pair, self.failed.recorded.run.luck)
            if not trial.doubts and _kinds(trial) == _kinds(self.failed):
                self.failed, simpler = trial, iter(self._domain.simplify(pair))

    def _locate(self) -> None:
        assert self.failed is not None
        first, *others = self.failed.findings
        if first.place is None:
            found = origins.locate(first, self._caller, self.failed.pair, self.failed.recorded)
            self.failed = replace(self.failed, findings=found + others)


def _total(trial: Trial | None) -> float:
    return (trial.comparison.total or 0.0) if trial else 0.0


def _went_round(trial: Trial) -> bool:
    return any(finding.kind == "output" for finding in trial.findings)


def _kinds(trial: Trial) -> list[tuple[str, object]]:
    return [(finding.kind, finding.place) for finding in trial.findings[:1]]


def _unrepeatable(comparison: Comparison) -> list[Finding]:
    cause = "there is randomness that the tracer cannot see, or state kept between calls"
    message = f"two calls on one input differ though their noise is the same: {cause}"
    if comparison.differences:
        first = comparison.differences[0]
        what = first.message.removeprefix(WENT_ROUND).replace("depends on the data", "varies")
        return [Finding("unseen", f"{message}. Taking them as A and B, {what}", first.place)]
    moved = (charge.recorded.site for charge in comparison.charges if charge.cost.moved)
    return [Finding("unseen", message, place_of(site)) for site in itertools.islice(moved, 1)]
