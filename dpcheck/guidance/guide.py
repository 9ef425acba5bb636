"""Pairs that the code suggests: its constants, small sets in full, and what reaches new code."""

from collections import Counter, deque
from collections.abc import Hashable, Iterable, Iterator
from itertools import islice
from random import Random

from dpcheck.domains import Domain, Pair
from dpcheck.guidance.constants import Constant, adjacent
from dpcheck.guidance.watching import Branch, Execution, SourceLine, Watch

_MOST_CONSTANTS = 400
_READINGS = 3
"""A line's variables are read in so many watches. What two of them held is taken for a constant."""
_PATIENCE = 32
"""Pairs in a row that must reach no new branch before fewer are watched."""
_WATCH_EVERY = 15
_MOST_KEPT = 64
_MOVES = 8
"""Random moves from a pair that is kept."""
_MOST_COMBINED = 300
_FEATURING_MOVES = 0.25


class Guide:
    """A check takes pairs from it, watches the calls, and tells it what they did."""

    def __init__(self, domain: Domain, seed: int) -> None:
        self._domain, self._random = domain, Random(f"guide {seed}")
        self._constants: dict[Constant, None] = {}
        self.numbers: list[float] = []
        """Those of the constants so far that a noisy value could be compared with."""
        self._values: Counter[Constant] = Counter()
        self._watched: Counter[SourceLine] = Counter()
        self._familiar: set[SourceLine] = set()
        self._lines: set[SourceLine] = set()
        self._asked = self._since_news = 0
        self._branches: set[Branch] = set()
        self._given: set[Hashable] = set()
        self._featured: list[Pair] = []
        self.kept: list[Pair] = []
        """The pairs that reached a new branch."""
        self._exact, self._adjacent, self._near = _InTurn(), _InTurn(), _InTurn()
        self._small_sets = _InTurn([domain.small_sets()])
        self._combined = _InTurn([islice(self._combinations(), _MOST_COMBINED)])

    def watch(self) -> Watch | None:
        """Watching doubles a call's time, so it thins out once every line has run."""
        self._asked += 1
        settled = self._since_news >= _PATIENCE and not self.never_ran
        return None if settled and self._asked % _WATCH_EVERY else Watch(frozenset(self._familiar))

    def learn(self, pair: Pair, *executions: Execution) -> None:
        """From the calls on one pair."""
        ran = {line for execution in executions for line in execution.ran}
        self._watched.update(ran)
        self._familiar |= {line for line in ran if self._watched[line] >= _READINGS}
        values = {value: None for execution in executions for value in execution.values}
        self._values.update(iter(values))
        known = len(self._branches)
        for execution in executions:
            self._lines |= execution.lines
            self._branches |= execution.branches
            self._take(execution.constants)
        self._take(value for value in values if self._values[value] > 1)
        self._since_news = self._since_news + 1 if len(self._branches) == known else 0
        if 0 < known < len(self._branches) and len(self.kept) < _MOST_KEPT:
            self.kept.append(pair)
            self._near.append(self._around(pair))

    def pairs(self) -> Iterator[Pair]:
        """New, valid pairs, until there is none for the present: `learn` may bring more."""
        first = self._exact, self._small_sets, self._adjacent, self._exact, self._near
        while self.reads_code:
            for source in first if any(first) else (self._combined,):
                if pair := self._new(source):
                    yield pair
            if not any((*first, self._combined)):
                return

    def move(self, pair: Pair) -> Pair:
        """A pair close to this one, for a climb. The domain may not hold it."""
        random = self._random
        if self._constants and random.random() < _FEATURING_MOVES:
            value = random.choice(list(self._constants))
            if featured := list(islice(self._domain.featuring(value, random, pair), _MOVES)):
                return random.choice(featured)
        return self._domain.mutate(pair, random)

    @property
    def reads_code(self) -> bool:
        """Whether a watched call has entered a function of the user's."""
        return bool(self._lines)

    @property
    def finished(self) -> bool:
        """Whether every constant, the values beside it and every small set were given."""
        return not (self.reads_code and (self._exact or self._adjacent or self._small_sets))

    @property
    def never_ran(self) -> list[SourceLine]:
        """The lines that no watched call reached, of the user's functions that one entered."""
        return sorted(self._lines - self._watched.keys())

    def _take(self, values: Iterable[Constant]) -> None:
        for value in values:
            if value not in self._constants and len(self._constants) < _MOST_CONSTANTS:
                self._constants[value] = None
                if isinstance(value, int | float):
                    self.numbers.append(float(value))
                self._exact.append(self._featuring(value))
                self._adjacent += (self._domain.featuring(v, self._random) for v in adjacent(value))

    def _featuring(self, value: Constant) -> Iterator[Pair]:
        for pair in self._domain.featuring(value, self._random):
            self._featured.append(pair)
            yield pair

    def _around(self, pair: Pair) -> Iterator[Pair]:
        for _ in range(_MOVES):
            yield self._domain.mutate(pair, self._random)
        yield from _InTurn(
            self._domain.featuring(value, self._random, near=pair) for value in self._constants
        ).drained()

    def _combinations(self) -> Iterator[Pair]:
        """Array code has no branch to show that one of two conditions was met."""
        for _ in range(_MOST_COMBINED if self._featured else 0):
            value = self._random.choice(list(self._constants))
            near = self._random.choice(self._featured)
            yield from self._domain.featuring(value, self._random, near=near)

    def _new(self, source: "_InTurn") -> Pair | None:
        for pair in source.drained():
            if pair.key not in self._given and self._domain.holds(pair):
                self._given.add(pair.key)
                return pair
        return None


class _InTurn(deque[Iterator[Pair]]):
    """Sources that each give one pair in turn, so that none waits for another to end."""

    def drained(self) -> Iterator[Pair]:
        while self:
            source = self.popleft()
            if (pair := next(source, None)) is not None:
                self.append(source)
                yield pair
