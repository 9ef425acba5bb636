"""Searching a domain: successive halving over pairs, with local moves from the leaders."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain, islice, zip_longest
from random import Random

from dpcheck.auditing.judge.sampler import FIRST_LOOK, input_key
from dpcheck.auditing.judge.tester import Tester
from dpcheck.auditing.search.bisection import cost_of, discontinuities
from dpcheck.auditing.search.candidates import Candidate, PairFinding, examine
from dpcheck.auditing.search.exclusives import Exclusives
from dpcheck.auditing.search.forecast import Forecast
from dpcheck.auditing.search.proposals import MOST_COLUMNS
from dpcheck.auditing.search.selection import select
from dpcheck.auditing.search.survey import Survey
from dpcheck.domains.base import Pair, Walk
from dpcheck.targets.alarm import call_before

_TABLE_VALUES = 1 << 22
_MOST_ROWS = 1 << 18
_LEAST_ROWS = 8
_MOST_PAIRS = 500
_FINALISTS = 4
_OPENERS_A_WALK = 8
_GROUP = 8
"""The most pairs that are drawn together."""
_USUAL_CHANCE = 0.05

# Shares of one turn's samples:
_BISECTION_SHARE = 0.2
_STRETCHED_SHARE_BROAD, _STRETCHED_SHARE_DEEP = 0.06, 0.1
_CLIMBING_PARTS, _SELECTING_PARTS = 5, 2
"""So many times the stretched share go to each step on stretched pairs."""
_MOST_SELECTION_SHARE = 1 / 3

# Shares of what is left of them at that step:
_REQUIRED_SHARE = 0.75
_PLAINEST_SHARE, _GUIDED_SHARE = 1 / 12, 1 / 16
_SELECTION_SHARE, _SELECTION_SHARE_WITH_HINTS = 0.25, 0.35

# The fewest samples that pay for:
_LEAST_FOR_STRETCHING = 50_000
_LEAST_FOR_THE_PLAINEST = 5000

_STRETCHED_LOSS = 1.2
_LEAST_STRETCH, _MOST_STRETCH = 5, 33
_LEAST_LOSS_SHARE, _LEAST_LOSS_FOR_A_BOUND = 0.6, 0.1
"""Stretching aims at no loss below this share of the claim's or, for a bound, of that ε."""
_STRETCHED_OPENERS = 12
_HINTS = 6
_SURVEYED_OPENERS, _GUIDED_LOOKS = 16, 2

_DOUBLE_MUTATION = 0.3
_REPEATS_A_PAIR = 8
"""A source of pairs may repeat itself so often for each new one."""

# The size of a population, fitted to the time that learning takes:
_PAIRS_OF_ONE_COLUMN, _WIDTH_POWER = 320, 0.8
_FULL_BUDGET, _BUDGET_POWER = 3e6, 0.4
_ROOT_BUDGET_A_PAIR = 2.5
_LEAST_CORE, _BREADTH, _SAMPLES_A_BROAD_PAIR = 12, 3, 2000
_MANY_PAIRS, _QUICK_HALVING, _SLOW_HALVING = 40, 2.4, 1.7


class PairSearch:
    """Remembers its leaders, so that each call with a larger budget carries on from the last."""

    def __init__(self, tester: Tester) -> None:
        domain, claim, random = tester.domain, tester.claim, Random(tester.problem.seed)
        self._domain, self._sampler, self._random = domain, tester.sampler, random
        self._coverage = tester.coverage
        self._survey = Survey(tester)
        self._guided: list[Pair] = []
        self._broad = tester.stop_early
        """A broad search spends more time on more pairs, for a verdict rather than a bound."""
        self._epsilon = math.log(float(claim.guide.largest_p(_USUAL_CHANCE)) / _USUAL_CHANCE)
        """The logarithm of the ratio that the claim allows for a usual event."""
        self._starts = domain.starts(random)
        self._met: list[Pair] = []
        self._leaders: list[Pair] = []
        self._probed: Sequence[Pair] = ()
        self.exclusives = Exclusives()
        self._loss = 0.0
        self._stretching = True
        self._until = 1.0
        self._discontinuities: list[Pair] = []

    @cached_property
    def _walks(self) -> list[Walk]:
        deadline = self._sampler.budget.deadline or math.inf
        return call_before(deadline, lambda: [w for w in self._domain.walks() if w.steps > 1])

    @property
    def _hurried(self) -> bool:
        return self._sampler.clock.past(self._until)

    def openers(self, count: int) -> list[Pair]:
        """The first starting pairs, which are the likeliest."""
        if count > len(self._met):
            self._met += self._distinct(self._starts, count - len(self._met), self._met)
        return self._met[:count]

    def likely_pairs(self, count: int) -> Iterator[Pair]:
        """Up to `count` pairs to try before any search: the openers, and what bisection finds."""
        met: list[Pair] = []
        for number in range(1, count + 1):
            found = self.openers(number)[number - 1 :]
            if number % _OPENERS_A_WALK == 0 and self._walks:
                self._bisect(self._sampler.used + min(cost_of(self._walks[0]), self._sampler.left))
                found += self._discontinuities
            for pair in self._distinct(found, min(len(found), count - len(met)), met):
                met.append(pair)
                yield pair

    def follow_code(self, samples: int) -> list[Pair]:
        """New pairs that the code suggests and that look promising. The climb keeps them."""
        found = self._survey.leaders(self.openers(_SURVEYED_OPENERS), samples)
        self._guided = found + self._guided
        return found

    def prefer(self, pair: Pair) -> None:
        self._leaders.insert(0, pair)

    def best(
        self, budget: int, forecast: Forecast, *, float_bits: bool, until: float
    ) -> list[Candidate]:
        """The most promising candidates, best first; none if no output varied.

        It hurries once the share `until` of the time is gone.
        """
        self._until = until
        stop = self._sampler.used + budget
        self._bisect(self._sampler.used + math.ceil(budget * _BISECTION_SHARE))
        stretch = self._stretch()
        hints: list[Candidate] = []
        if stretch > 1 and budget >= _LEAST_FOR_STRETCHING:
            part = int(budget * (_STRETCHED_SHARE_BROAD if self._broad else _STRETCHED_SHARE_DEEP))
            findings = self._climb(_CLIMBING_PARTS * part, forecast, stretch, float_bits=False)
            candidates = [candidate for finding in findings for candidate in finding.candidates]
            wide = {f.pair.key: self._domain.stretch(f.pair, stretch) or f.pair for f in findings}
            selecting = _SELECTING_PARTS * part
            hints = select(self._sampler, candidates, selecting, forecast, stretch, wide)[:_HINTS]
            self._leaders = [candidate.pair for candidate in hints] + self._leaders
        required = int((stop - self._sampler.used) * _REQUIRED_SHARE)
        findings = self._probe_required(required, forecast, float_bits)
        left = stop - self._sampler.used
        if len(self.openers(2 * _FINALISTS)) > _FINALISTS and left >= _LEAST_FOR_THE_PLAINEST:
            # The plainest pair is too often right to be dropped by chance.
            findings += self.probe(
                self.openers(1), int(left * _PLAINEST_SHARE), forecast, 1, float_bits
            )
        if self._broad and (rows := int(left * _GUIDED_SHARE)) >= _LEAST_ROWS:
            # So are the survey's leaders.
            findings += self.probe(self._guided[:_GUIDED_LOOKS], rows, forecast, 1, float_bits)
        reserve = int(left * (_SELECTION_SHARE_WITH_HINTS if hints else _SELECTION_SHARE))
        climbing = stop - self._sampler.used - reserve
        findings += self._climb(climbing, forecast, 1, float_bits=float_bits)
        candidates = [candidate for finding in findings for candidate in finding.candidates]
        selecting = min(stop - self._sampler.used, int(budget * _MOST_SELECTION_SHARE))
        candidates = select(self._sampler, candidates, selecting, forecast, hints=hints)
        self._leaders = [candidate.pair for candidate in candidates + hints] + [
            f.pair for f in findings
        ]
        plain = max((c.sure_loss() for c in candidates if not c.event.uses_float_bits), default=0)
        hinted = max((hint.sure_loss() / stretch for hint in hints), default=0)
        self._loss = max(plain, hinted)
        # Where the input is hashed or clipped, distance does not add to the loss.
        if hints and (plain > 2 * hinted or hinted * stretch < _STRETCHED_LOSS / 3):
            self._stretching = False
        return candidates

    def probe(
        self, pairs: Sequence[Pair], rows: int, forecast: Forecast, stretch: int, float_bits: bool
    ) -> list[PairFinding]:
        findings: list[PairFinding] = []
        self._probed = pairs
        waiting = (pair for pair in pairs if not self._sampler.too_slow(pair))
        while not (findings and self._hurried):
            # Derived features take about twice the room of the columns they come from.
            width = self._sampler.width + 2 * min(self._sampler.width, MOST_COLUMNS)
            most = max(min(_MOST_ROWS, _TABLE_VALUES // width), _LEAST_ROWS)
            size = min(rows, most)
            group = list(islice(waiting, max(min(most // size // 2, _GROUP), 1)))
            if not group:
                break
            drawn = [self._domain.stretch(p, stretch) or p if stretch > 1 else p for p in group]
            inputs = [(data, p.public) for p in drawn for data in (p.first, p.second)]
            tables = self._sampler.tables(inputs, size)
            for pair in group:
                self._coverage.note(pair, size)
            findings += [
                examine(pair, first, second, forecast, stretch=stretch, float_bits=float_bits)
                for pair, first, second in zip(group, tables[::2], tables[1::2], strict=True)
            ]
        if stretch == 1:
            self.exclusives.note(findings)
        return findings

    def pairs_with(self, key: int) -> Iterator[Pair]:
        """The pairs met so far that have the input with this `input_key`, which comes first."""
        ends = (
            Pair(walk.at(step - 1), walk.at(step))
            for walk in self._domain.walks()
            for step in (1, walk.steps)
        )
        met = self._leaders, self._met, self._probed, self._discontinuities, self._guided
        for pair in chain(*met, self._survey.drawing, ends):
            for turned in (pair, pair.swapped()):
                if input_key(turned.first, pair.public) == key and self._domain.holds(pair):
                    yield turned

    def _probe_required(
        self, budget: int, forecast: Forecast, float_bits: bool
    ) -> list[PairFinding]:
        """Halving may drop a pair on a handful of outputs, so these get an equal look first."""
        if self._domain.required < 2:
            return []
        stop, findings = self._sampler.used + budget, []
        for pair in self.openers(self._domain.required):
            while self._coverage.tried.get(pair.key, 0) < (
                rows := self._coverage.rows_owed(pair.key)
            ):
                if self._sampler.used + 2 * rows + FIRST_LOOK > stop or self._hurried:
                    break
                before = self._coverage.tried.get(pair.key)
                for finding in self.probe([pair], rows, forecast, 1, float_bits):
                    findings.append(finding)
                    self._coverage.note_one_sided(pair, finding.one_sided)
                if (
                    self._coverage.tried.get(pair.key) == before
                ):  # too slow, or too wide for so many rows
                    break
        findings = _survivors(findings, _FINALISTS)
        self._leaders = [finding.pair for finding in findings] + self._leaders
        return findings

    def _bisect(self, stop: int) -> None:
        """Take the walks that there are samples for, each once."""
        while self._walks and self._sampler.used + cost_of(self._walks[0]) <= stop:
            walk = self._walks.pop(0)
            if not self._sampler.too_slow(Pair(walk.at(0), walk.at(walk.steps), walk.public)):
                self._discontinuities += discontinuities(self._sampler, walk)

    def _stretch(self) -> int:
        """A small loss is far cheaper to study on inputs that are several steps apart."""
        # A verdict needs no loss under the claim; a bound does, whatever the claim.
        least = self._epsilon if self._broad else min(self._epsilon, _LEAST_LOSS_FOR_A_BOUND)
        loss = max(self._loss, _LEAST_LOSS_SHARE * least)
        factor = min(int(_STRETCHED_LOSS / max(loss, 1e-9)) | 1, _MOST_STRETCH)
        fits = factor >= _LEAST_STRETCH and any(
            self._domain.stretch(p, factor) for p in self.openers(_STRETCHED_OPENERS)
        )
        return factor if fits and self._stretching else 1

    def _distinct(
        self, pairs: Iterable[Pair], count: int, taken: Sequence[Pair] = (), stretch: int = 1
    ) -> list[Pair]:
        """Up to `count` new, valid pairs. Gives up on a source that only repeats itself."""
        keys = {pair.key for pair in taken}
        found: list[Pair] = []

        def gather() -> list[Pair]:
            for pair in islice(pairs, _REPEATS_A_PAIR * count + len(taken) if count > 0 else 0):
                self._sampler.clock.check()
                if pair.key in keys or not self._domain.holds(pair):
                    continue
                if stretch == 1 or self._domain.stretch(pair, stretch):
                    keys.add(pair.key)
                    found.append(pair)
                    if len(found) == count:
                        break
            return found

        # A domain may take long over a single pair.
        return call_before(self._sampler.budget.deadline or math.inf, gather)

    def _mutants(self, parents: Sequence[Pair]) -> Iterator[Pair]:
        while True:
            pair = parents[int(len(parents) * self._random.random() ** 2)]
            mutant = self._domain.mutate(pair, self._random)
            if self._random.random() < _DOUBLE_MUTATION and self._domain.holds(mutant):
                mutant = self._domain.mutate(mutant, self._random)
            yield mutant

    def _population(self, budget: int, stretch: int) -> tuple[int, int]:
        """How many pairs to start from, without and with those added for breadth."""
        # Learning costs time for each column, however few the samples.
        affordable = (
            _PAIRS_OF_ONE_COLUMN / min(self._sampler.width, MOST_COLUMNS // 2) ** _WIDTH_POWER
        )
        affordable *= min(budget / _FULL_BUDGET, 1) ** _BUDGET_POWER
        sampled = max(math.sqrt(budget) / _ROOT_BUDGET_A_PAIR, 2)
        core = min(sampled, max(affordable, _LEAST_CORE))
        size = core
        if self._broad and stretch == 1:
            wanted = max(_BREADTH * affordable, budget / _SAMPLES_A_BROAD_PAIR, core)
            size = min(sampled, wanted, _MOST_PAIRS)
        return int(core), int(size)

    def _climb(
        self, budget: int, forecast: Forecast, stretch: int, *, float_bits: bool
    ) -> list[PairFinding]:
        stop = self._sampler.used + budget
        core, size = self._population(budget, stretch)
        pairs = self._distinct(self._leaders, core // 3 + 1, stretch=stretch)
        pairs += self._distinct(self._guided, core // 3, pairs, stretch)
        pairs += self._distinct(self._discontinuities, core // 2, pairs, stretch)
        pairs += self._distinct(self.openers(core), core * 2 // 3, pairs, stretch)
        untried = (pair for pair in self._met if pair.key not in self._coverage.tried)
        for source in (untried, self._starts, self._met):
            pairs += self._distinct(source, size - len(pairs), pairs, stretch)
        sizes = [len(pairs)]
        while sizes[-1] > 2 * _FINALISTS:
            ratio = _QUICK_HALVING if sizes[-1] > _MANY_PAIRS else _SLOW_HALVING
            sizes.append(max(int(sizes[-1] / ratio), 2 * _FINALISTS))
        findings: list[PairFinding] = []
        for turn, count in enumerate(sizes):
            if findings and self._hurried:
                break
            if findings:
                last = turn == len(sizes) - 1
                ranked = [finding.pair for finding in _survivors(findings, count)]
                pairs = ranked[: count * 2 // 3 if last else (count + 1) // 2]
                pairs += self._distinct(self._mutants(pairs), count - len(pairs), pairs, stretch)
                pairs += self._distinct(ranked, count - len(pairs), pairs)
            rows = (stop - self._sampler.used) // (len(sizes) - turn) // max(2 * len(pairs), 1)
            if rows >= 2:
                findings = self.probe(pairs, rows, forecast, stretch, float_bits)
            elif not findings:
                break
        return _survivors(findings, _FINALISTS)


def _survivors(findings: Sequence[PairFinding], count: int) -> list[PairFinding]:
    """The safest and the most hopeful in turn: a rare event looks poor until it is well sampled."""
    safest = sorted(findings, key=lambda finding: -finding.value)
    boldest = sorted(findings, key=lambda finding: -finding.hope)
    ranked = {f.pair.key: f for f in chain.from_iterable(zip_longest(safest, boldest))}
    return list(ranked.values())[:count]
