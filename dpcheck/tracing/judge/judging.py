"""Trying the pairs that a search suggests, and keeping what they showed.

Assumes that `domain.holds` is right. Keeps true that only neighbours are tried, that a difference
is blamed on the data only if each input repeats itself, and that no finding or doubt is dropped
but by trying its pair again or paying for its tail. All is left in attributes, since a budget may
end a trace anywhere.
"""

import functools
import itertools
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from random import Random

from dpcheck.claims.tradeoffs import ApproximateDP
from dpcheck.core.outputs.strict import parts_of, view_warnings
from dpcheck.core.problem import Problem
from dpcheck.domains import Pair
from dpcheck.domains.base import identity
from dpcheck.noise.coupling import realignments
from dpcheck.noise.findings import Finding
from dpcheck.noise.places import Site, place_of
from dpcheck.noise.pushes import Push
from dpcheck.noise.run import COIN_ADVICE, PUBLIC_SEED, REPEATS, Luck, Run, findings
from dpcheck.tracing.judge.calls import Caller, TracedCall, refusal
from dpcheck.tracing.judge.comparison import WENT_ROUND, Charge, Comparison, compare, overspending
from dpcheck.tracing.judge.keys import UNHIDDEN, KeyMatcher
from dpcheck.tracing.judge.lone import LonePricer
from dpcheck.tracing.judge.recounting import Recounter
from dpcheck.tracing.judge.sampled_trials import SampledTrials
from dpcheck.tracing.judge.tails import MOST_NUMBERS, TailPricer, rarest_noise
from dpcheck.tracing.judge.trial import Trial, is_beyond_floats

CALLS_A_TRIAL = 2
CARRIES_DATA = "may carry earlier data"

_REQUIRED_LUCK = (Luck.FAIR, Luck.LOW, Luck.HIGH, Luck.FAIR)
"""That of the first trials, which every pass has had."""
_LEAST_STARTS = 4
"""Pairs from the domain that a pass needs, if it has so many."""
_CONTROL_EVERY = 16
"""One trial in so many is also replayed on its own input."""
_FIRST_REWINDS, _REWIND_EVERY = 12, 32
"""Which trials are also replayed from the state before the trace, if that has changed."""
_CALLS_OF_A_PASS = 20
"""The least budget goes to pairs, with one such replay."""
_CONFIRMATIONS = 3
"""Replays of each input before a difference is blamed on the data."""
_DOUBTFUL_TRIALS = 16
"""A doubt about how noise is used may clear once a `loc` is seen not to be 0."""
_MOST_UNSETTLED = 0.25
_TIE = 1 - 1e-9
_MOST_NAMES = 5
_RARE = 0.05
_UNREPEATABLE = (
    "two calls on one input differ though their noise is the same: there is randomness that the "
    "tracer cannot see, or state kept between calls"
)


class TraceJudge:
    def __init__(self, caller: Caller, problem: Problem) -> None:
        self._caller, self._domain, self._claim = caller, problem.domain, problem.claim
        self.pairs: set[Hashable] = set()
        self.public: dict[Site, str] = {}
        self.trusted: set[str] = set()
        self.varied: dict[Site, bool] = {}
        self.views: list[str] = []
        """Warnings of outputs that hold more than they show."""
        self.tails: dict[Site, float] = {}
        """Where rare noise made the count fail, with the δ that was left to pay for it."""
        self.pricings: list[int] = []
        """The calls that each took."""
        self.most_releases = 0
        self.kept: dict[str, None] = {}
        """The names of state that changed between calls."""
        self.error: BaseException | None = None
        """From a pair on both of whose inputs the function raised."""
        self.returned = False
        """Whether any call returned."""
        self.starts = self.trials = 0
        self.costliest: Trial | None = None
        self.failed: Trial | None = None
        self.latest: Trial | None = None
        self.doubtful: list[Trial] = []
        self.moved: dict[Site, bool] = {}
        self._paid: set[Site] = set()
        """Where noise has paid without being pushed."""
        self._exhausted = self._retrying = False
        """Whether the domain has no more pairs, and whether a pair has yet to be tried again."""
        self.unpriced = False
        """Whether a failure waits to be shown rare."""
        self._thresholds: list[float] = []
        self._keys, self.lone = KeyMatcher(caller, self._plain), LonePricer(caller, self._claim)
        self._priced: set[Hashable] = set()
        self._waiting: list[Pair] = []
        self.sampling = SampledTrials(caller, problem, self._plain, self._replayed, self._waiting)
        self.recounter = Recounter(caller, self._claim, problem.seed, self._waiting)
        self._unexamined: set[Hashable] = set()
        self._admitted: Pair | None = None
        self._recordings: Counter[Hashable] = Counter()

    @property
    def repeated(self) -> bool:
        """Whether one input was recorded often enough to show a seed that the data fixes."""
        return any(count >= REPEATS for count in self._recordings.values())

    @property
    def enough(self) -> bool:
        """Whether enough pairs and draws were tried for a pass."""
        all_listed = self._exhausted and not self._unexamined
        pairs = all_listed or self.starts >= max(_LEAST_STARTS, self._domain.required)
        searching = self.sampling.unsettled or self.recounter.unsettled or self.lone.searching
        waiting = self._retrying or self.unpriced or searching
        return pairs and self.trials >= len(_REQUIRED_LUCK) and not waiting

    @property
    def keyed(self) -> bool:
        """Whether noise is matched by key."""
        return self._caller.naming is not None

    def admits(self, pair: Pair) -> bool:
        if pair is self._admitted or hash(pair.key) in self.pairs or self._domain.holds(pair):
            self._admitted = pair
        return pair is self._admitted

    def domain_starts(self, random: Random) -> Iterator[Pair]:
        """The pairs that count towards a pass, once they are examined."""
        for start in filter(self.admits, self._domain.starts(random)):
            self._unexamined.add(hash(start.key))
            yield start
        self._exhausted = True

    def examine(self, pair: Pair, luck: Luck, push: Push | None = None) -> bool:
        """Try a pair, if it is one of neighbours, and say whether that settles the verdict."""
        if self.admits(pair):
            self._waiting.append(pair)
        while self._waiting:
            early = self.trials < len(_REQUIRED_LUCK)
            draws = (_REQUIRED_LUCK[self.trials], None) if early else (luck, push)
            if self._settles(self._waiting[-1], *draws):
                return True
        self._retrying = False
        if hash(pair.key) in self._unexamined:
            self._unexamined.remove(hash(pair.key))
            self.starts += 1
        return False

    def fails_alike(self, pair: Pair) -> bool:
        """Whether this pair fails as the failed one did. If so, it takes that one's place."""
        assert self.failed is not None
        if not self.admits(pair):
            return False
        run = self.failed.recorded.run
        trial = self._try(pair, run.luck, run.push)
        if is_beyond_floats(trial, self._claim, self._paid):
            return False
        if _kinds(trial) == _kinds(self.failed) and not trial.recorded.sampling:
            trial = self._with_tails_priced(trial)
        if not trial.doubts and _kinds(trial) == _kinds(self.failed):
            trial.findings.extend(each for each in self.failed.findings if each.message == UNHIDDEN)
            self.failed = trial
        return self.failed is trial

    def _settles(self, pair: Pair, luck: Luck, push: Push | None) -> bool:
        known = len(self._caller.located)
        trial = self._past_zeros(self._try(pair, luck, push))
        if len(self._caller.located) == known and not trial.passed:
            trial = self._weighed(trial)
        if len(self._caller.located) > known:
            # Until now, what this site drew was taken for bare noise.
            self._waiting += [earlier.pair for earlier in self.doubtful]
            self.doubtful, self._retrying = [], True
            return False
        if not trial.doubts and (trial.findings or not self.trials % _CONTROL_EVERY):
            self.failed = trial if trial.findings else None  # Stands if the budget ends here.
            trial = self._controlled(trial)
        early = self.trials < _FIRST_REWINDS and self._caller.budget.left > _CALLS_OF_A_PASS
        due = early or not self.trials % _REWIND_EVERY
        if due and trial.passed:
            trial = replace(trial, doubts=self._remembered(trial))
        self._count(trial)
        self._waiting.pop()
        if trial.doubts:
            self.failed = None
            self.doubtful.append(trial)
            lasting = any(doubt.kind != "use" for doubt in trial.doubts)
            return lasting or len(self.doubtful) == _DOUBTFUL_TRIALS
        return bool(trial.findings)

    def _weighed(self, trial: Trial) -> Trial:
        """A failure or a doubt, unless it comes of rounding, or of a tail that δ pays for."""
        run, excused = trial.recorded.run, is_beyond_floats(trial, self._claim, self._paid)
        if trial.doubts or self._claim.keywords.get("delta"):
            self.unpriced = not excused
        elif not excused:
            self.failed = trial  # Stands if the budget ends here.
        if run.push:
            plain = self._past_zeros(self._try(trial.pair, run.luck))
            trial = plain if excused or not plain.passed else trial
        if trial.recorded.sampling and trial.findings and not trial.doubts:
            whole = self.sampling.without_credit(trial)  # Tails are priced with the row always in.
            trial = priced if whole and (priced := self._with_tails_priced(whole)).passed else trial
        if trial.recorded.sampling and trial.comparison.total is None:
            trial = self._by_key(trial)
        if trial.recorded.sampling or trial.passed:
            self.unpriced, self.failed = False, None
            return trial
        uneven = trial.comparison.total is None  # No tail explains draws that differ in number.
        trial = self._keys.retried(trial) if uneven else trial
        if trial.findings and not trial.doubts:
            trial = self._with_tails_priced(trial)
        if not uneven:
            measured = not self.keyed and any(found.kind == "tail" for found in trial.findings)
            self.failed = trial if measured and not trial.doubts else self.failed
            trial = self._keys.retried(trial)
        self.unpriced, self.failed = False, None
        return trial

    def _by_key(self, sampled: Trial) -> Trial:
        """Uniform numbers may choose among a user's keys, and sample no rows."""
        if self.sampling.public_size or self.sampling.long or sampled.doubts:
            return sampled
        trial = self._keys.retried(self._plain(sampled.pair, Luck.FAIR))
        return trial if self.keyed else sampled

    def _with_tails_priced(self, trial: Trial) -> Trial:
        """A trial that passed, if the claim's δ pays for this failure in both directions."""
        run, used = trial.recorded.run, self._caller.budget.used
        chance, site = rarest_noise(run.releases)
        delta = self._claim.keywords.get("delta", 0)
        if run.addresses:  # A key that is rarely kept on these small inputs is kept on real ones.
            return trial
        # Two numbers may share the way to one comparison.
        if (
            not delta
            or chance**2 > delta
            or sum(release.count for release in run.releases) > MOST_NUMBERS
        ):
            if run.push and chance < _RARE:
                message = "to reach that, this noise was pushed far from its centre"
                trial.findings.append(Finding("tail", message, place_of(site)))
            return trial
        priced = self._priced_one_way(trial)
        if not priced.findings and (key := hash(trial.pair.key)) not in self._priced:
            self._priced.add(key)
            back = self._priced_one_way(self._plain(trial.pair.swapped(), run.luck, run.push))
            priced = back if back.findings else priced
        self.pricings.append(self._caller.budget.used - used)
        return priced

    def _priced_one_way(self, trial: Trial) -> Trial:
        assert isinstance(self._claim, ApproximateDP)
        run = trial.recorded.run
        attempt = functools.partial(self._plain, trial.pair, run.luck, like=run)
        price = TailPricer(attempt, run.releases, self._claim, self._thresholds).price()
        if price.trial.passed:
            if price.site:
                self.tails[price.site] = min(price.spare, self.tails.get(price.site, 1))
        elif price.site:
            chance = f"about {price.chance:.3g}" if price.chance else "that was not shown as small"
            message = (
                f"that needs this noise to be in its tail, which has a chance {chance}; "
                f"the claim leaves δ = {price.spare:.3g} for it"
            )
            price.trial.findings.append(Finding("tail", message, place_of(price.site)))
        return price.trial

    def _try(self, pair: Pair, luck: Luck, push: Push | None = None) -> Trial:
        return self.sampling.trial(pair, luck, push)

    def _plain(
        self, pair: Pair, luck: Luck, push: Push | None = None, like: Run | None = None
    ) -> Trial:
        """A failure may come of matching the wrong shuffles, so other matchings get their turn.

        One is kept only if it also passes on a fresh recording, which had no part in its choice.
        """
        best = first = self._replayed(pair, self._caller.record(pair, luck, push, like))
        if first.doubts or first.comparison.summed or not first.findings:
            return first
        budget, retrying = self._caller.budget, self._retrying
        before = budget.used
        for twins in realignments(first.recorded.run, first.replayed.run):
            # If the budget ends here the pair is not counted, which must not hide much of a trace.
            self._retrying = retrying or budget.used - before > before * _MOST_UNSETTLED
            trial = self._replayed(pair, replace(first.recorded, twins=twins))
            if not trial.findings:
                trial = self._replayed(
                    pair, replace(self._caller.record(pair, luck, push, like), twins=twins)
                )
            if not trial.findings or 0 < _total(trial) < _total(best):
                best = trial
            if not trial.findings:
                break
        self._retrying = retrying
        return best

    def _replayed(self, pair: Pair, recorded: TracedCall) -> Trial:
        if recorded.run.addresses:
            recorded, replayed, comparison = self.lone.replayed(pair, recorded)
        else:
            replayed = self._caller.replay(pair, pair.second, recorded)
            comparison = compare(recorded, replayed, self._claim)
            if not recorded.sampling:
                comparison = self.recounter.recounted(pair, recorded, replayed, comparison)
        self.pairs.add(hash(pair.key))
        if recorded.error and replayed.error:
            self.error = self.error or (None if recorded.run.push else recorded.error)
        else:
            self.returned = True
        self.views = self.views or view_warnings(recorded.output) or view_warnings(replayed.output)
        self.public |= recorded.run.public
        self.trusted |= recorded.run.trusted
        for site, varied in recorded.run.varied.items():
            self.varied[site] = self.varied.get(site) or varied
        found = comparison.differences + overspending(comparison, self._claim)
        found += self._reused_seeds(recorded, replayed, comparison)
        doubts = findings(recorded.run.doubts | replayed.run.doubts)
        if recorded.error and replayed.error and recorded.run.unused:
            doubts = doubts or findings({None: refusal(recorded.error)})
        unpaid = recorded.run.unpaid | replayed.run.unpaid
        differs = comparison.differences and not (comparison.summed or recorded.run.addresses)
        seeded = PUBLIC_SEED in unpaid.values() and any(each.kind == "seed" for each in found)
        if (differs or seeded) and not doubts:
            doubts = [
                Finding("unseen", f"no credit could be given for {what}", place_of(site))
                for site, what in unpaid.items()
            ]
        paid = recorded.run.releases or replayed.run.releases or comparison.charges
        if found and recorded.run.replayed and not (paid or comparison.summed):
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
        if not sites or trial.doubts or self._caller.budget.left < CALLS_A_TRIAL:
            return trial
        self.failed = trial  # Stands if the time ends here.
        self._caller.gathered |= sites
        again = self._try(trial.pair, trial.recorded.run.luck, trial.recorded.run.push)
        self.failed = None
        if not (again.doubts or _went_round(again)):
            return again
        self._caller.gathered -= sites
        if again.doubts and not trial.comparison.moved:
            message = "this noise meets only zeros; if it is stored for later, add it to the value"
            trial.findings.append(Finding("use", message, place_of(min(sites))))
        return trial

    def _reused_seeds(
        self, recorded: TracedCall, replayed: TracedCall, comparison: Comparison
    ) -> list[Finding]:
        """Noise from a known seed must not be forced. A secret seed must serve one stream only."""
        shown = [part.shown for part in recorded.output if isinstance(part.shown, int | str)]
        shown += [message.text for message in recorded.log]
        for charge in comparison.charges:
            sides = (recorded.run, charge.recorded), (replayed.run, charge.replayed)
            a, b = ({run.seeds.starts.get(s) for s in release.sources} for run, release in sides)
            for run, release in sides:
                drawn, moved = (release.sources, release.site), charge.cost.moved
                if (moved or a != b) and (found := run.seeds.guessable(*drawn)):
                    return [found]
                if moved and (found := run.seeds.released(*drawn, shown)):
                    return [found]
                if (found := run.seeds.shared(*drawn)) and comparison.moved:
                    return [found]
                if any(self._caller.sources[source] >= REPEATS for source in release.sources) and (
                    moved or (not recorded.run.push and _drew_apart(charge))
                ):
                    return [run.seeds.repeated(*drawn)]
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
                if not again.run.doubts:
                    self._caller.state.rewind()  # As below, since state may be the cause.
                return replace(trial, doubts=doubts)
        return trial

    def _remembered(self, trial: Trial) -> list[Finding]:
        """State is harmless only if a call does the same with it as without it."""
        state = self._caller.state
        if not (changed := state.changed()):
            return []
        kept = f"state is kept between calls, in {listed_names(changed)}"
        if fixed := [name for name, can_rewind in changed.items() if not can_rewind]:
            return [Finding("unseen", f"{kept}, and {listed_names(fixed)} cannot be set back")]
        replay = functools.partial(self._caller.replay, trial.pair, of=trial.recorded)
        with state.rewound():
            afresh = replay(trial.pair.second)
            if (shown := afresh.on_classes(changed)) != []:
                state.rewind()
                if shown is None or shown != replay(trial.pair.first).on_classes(changed):
                    return [Finding("unseen", f"{kept}, and the output's class shows data there")]
        comparison = compare(trial.replayed, afresh, self._claim)
        cause = f"{kept}, and {CARRIES_DATA}: the same call differs without it"
        doubts = _unrepeatable(comparison, cause) or findings(afresh.run.doubts)
        if doubts:
            state.rewind()  # A later trace would take what this one left for a constant.
        else:
            self.kept |= dict.fromkeys(changed)
        return doubts

    def _count(self, trial: Trial) -> None:
        self.trials, self.latest = self.trials + 1, trial
        if not trial.recorded.run.push:
            self.most_releases = max(self.most_releases, len(trial.recorded.run.releases))
        if trial.recorded.error or not trial.comparison.charges or not trial.passed:
            return
        for charge in trial.comparison.charges:
            site = charge.recorded.site
            self.moved[site] = self.moved.get(site, False) or charge.cost.moved > 0
            if not trial.recorded.run.push:
                self._paid.add(site)
        if trial.comparison.moved and not self.repeated:
            self._recordings[identity(trial.pair.first)] += 1
        # A tie moves on too, so that the climb can cross a plateau.
        if trial.comparison.moved and _total(trial) >= _TIE * _total(self.costliest):
            self.costliest = trial


def _total(trial: Trial | None) -> float:
    return (trial.comparison.total or 0.0) if trial else 0.0


def _drew_apart(charge: Charge) -> bool:
    return parts_of(charge.recorded.outcome) != parts_of(charge.replayed.outcome)


def _went_round(trial: Trial) -> bool:
    return any(finding.kind == "output" for finding in trial.findings)


def _kinds(trial: Trial) -> list[tuple[str, object]]:
    return [(finding.kind, finding.place) for finding in trial.findings[:1]]


def listed_names(names: Iterable[str]) -> str:
    return ", ".join(f"`{name}`" for name in itertools.islice(names, _MOST_NAMES))


def _unrepeatable(comparison: Comparison, message: str = _UNREPEATABLE) -> list[Finding]:
    if comparison.differences:
        first = comparison.differences[0]
        what = first.message.removeprefix(WENT_ROUND).replace("depends on the data", "varies")
        return [Finding("unseen", f"{message}. Taking them as A and B, {what}", first.place)]
    moved = (charge.recorded.site for charge in comparison.charges if charge.cost.moved)
    return [Finding("unseen", message, place_of(site)) for site in itertools.islice(moved, 1)]
