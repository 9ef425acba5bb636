"""Pairs that the code suggests: its constants, its edges, small sets, and what reaches new code."""

from collections import Counter, deque
from collections.abc import Hashable, Iterable, Iterator
from decimal import Decimal
from itertools import chain, combinations, islice
from random import Random

from numpy.typing import ArrayLike

from dpcheck.domains import Domain, Pair
from dpcheck.domains.suggestions.sequences import in_turn
from dpcheck.guidance.constants import Constant, adjacent
from dpcheck.guidance.edges import EdgeSearch, Reading
from dpcheck.guidance.strings import LONGEST_WORD, spelled_by
from dpcheck.guidance.watching import Branch, Execution, SourceLine, Watch

_MOST_CONSTANTS = 400
_READINGS = 3
"""A line's variables are read in so many watches. What two of them held is taken for a constant."""
_PATIENCE = 24
"""Pairs in a row that must reach no new branch before fewer are watched."""
_WATCH_EVERY = 15
_MOST_KEPT = 64
_MOST_EDGES, _MOST_PATTERNS = 16, 6
"""Pairs that are searched around for standing on an edge, and for moving other entries."""
_MOVES = 8
"""Random moves from a pair that is kept."""
_MOST_COMBINED = 300
_FACTORS, _PAIRS_A_PRODUCT = 8, 4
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
        self._fitting: list[Constant] = []
        """The constants that some part of an input can hold."""
        self._edges = EdgeSearch(domain)
        self._on_edges: set[Hashable] = set()
        self._patterns: set[int] = set()
        self.sees_shifts = True
        """Whether the check will call `moved`."""
        self.kept: list[Pair] = []
        """The pairs that reached a new branch."""
        self._exact, self._adjacent, self._near = _InTurn(), _InTurn(), _InTurn()
        self._small_sets = _InTurn([domain.small_sets()])
        self._combined = _InTurn(
            [islice(in_turn(self._products(), self._combinations()), _MOST_COMBINED)]
        )

    def watch(self) -> Watch | None:
        """Watching doubles a call's time, so it thins out, but misses no line's first run."""
        self._asked += 1
        if self._since_news < _PATIENCE or not self._asked % _WATCH_EVERY:
            return Watch(frozenset(self._familiar))
        return None if self.ran_every_line else Watch(frozenset(self._familiar), branches=False)

    def learn(self, pair: Pair, *executions: Execution) -> None:
        """From the calls on one pair."""
        ran = {line for execution in executions for line in execution.ran}
        known = len(self._branches) + len(self._watched)
        self._watched.update(ran)
        self._familiar |= {line for line in ran if self._watched[line] >= _READINGS}
        values = {value: None for execution in executions for value in execution.values}
        self._values.update(iter(values))
        for execution in executions:
            self._lines |= execution.lines
            self._branches |= execution.branches
            self._take(execution.constants)
        self._take(value for value in values if self._values[value] > 1)
        is_news = len(self._branches) + len(self._watched) > known
        self._since_news = 0 if is_news else self._since_news + 1
        if known and is_news and len(self.kept) < _MOST_KEPT:
            self.kept.append(pair)
            self._near.append(self._around(pair))
            if pair.key in self._given:
                self._edges.through(pair)

    def wants_shift(self, pair: Pair) -> bool:
        return self._edges.awaits(pair) or (
            len(self._patterns) < _MOST_PATTERNS and pair.key in self._given
        )

    def moved(self, pair: Pair, shift: ArrayLike | None) -> None:
        """How far each value under the noise moved between the two inputs, if that is known."""
        reading = None if shift is None else Reading.of(shift)
        if reading and not self._edges.awaits(pair) and reading.pattern not in self._patterns:
            self._patterns.add(reading.pattern)  # Array code has no branch to show for it.
            self._edges.through(pair)
        for edge in self._edges.read(pair, reading):
            if edge.key not in self._on_edges and len(self._on_edges) < _MOST_EDGES:
                self._on_edges.add(edge.key)
                self._edges.through(edge)
                self._near.append(self._featuring_near(edge))

    def pairs(self) -> Iterator[Pair]:
        """Valid pairs, until there is none for the present: `learn` and `moved` may bring more."""
        first = self._exact, self._small_sets, self._adjacent, self._exact, self._near
        while self.reads_code:
            for source in first if any(first) or self._probing else (self._combined,):
                if pair := self._new(source):
                    yield pair
                if source is self._exact and self._probing:
                    yield self._edges.probe()
            if not (any((*first, self._combined)) or self._probing):
                return

    @property
    def _probing(self) -> bool:
        return self.sees_shifts and self._edges.has_probe()

    def move(self, pair: Pair) -> Pair:
        """A pair close to this one, for a climb. The domain may not hold it."""
        random = self._random
        if self._fitting and random.random() < _FEATURING_MOVES:
            value = random.choice(self._fitting)
            if featured := list(islice(self._domain.featuring(value, random, pair), _MOVES)):
                return random.choice(featured)
        return self._domain.mutate(pair, random)

    @property
    def reads_code(self) -> bool:
        """Whether a watched call has entered a function of the user's."""
        return bool(self._lines)

    @property
    def finished(self) -> bool:
        """Whether every constant, the values beside it, every small set and edge were given."""
        untried = self._exact or self._adjacent or self._small_sets
        return not (self.reads_code and (untried or self._probing))

    @property
    def ran_every_line(self) -> bool:
        return self._watched.keys() >= self._lines

    @property
    def never_ran(self) -> list[SourceLine]:
        """The lines that no watched call reached, of the user's functions that one entered."""
        return sorted(self._lines - self._watched.keys())

    def _take(self, values: Iterable[Constant]) -> None:
        news = [value for value in values if value not in self._constants]
        spelled = (each for value in news if isinstance(value, str) for each in spelled_by(value))
        for value in chain(news, spelled):
            if len(self._constants) >= _MOST_CONSTANTS:
                return
            if value not in self._constants:
                self._constants[value] = None
                if isinstance(value, int | float):
                    self.numbers.append(float(value))
                if not isinstance(value, str) or len(value) <= LONGEST_WORD:
                    self._exact.append(self._featuring(value))
                    self._adjacent += map(self._featuring_plainly, adjacent(value))

    def _featuring_plainly(self, value: Constant) -> Iterator[Pair]:
        """A generator, so that a short search does not pay for pairs that it never reaches."""
        yield from self._domain.featuring(value, self._random)

    def _featuring(self, value: Constant) -> Iterator[Pair]:
        for turn, pair in enumerate(self._featuring_plainly(value)):
            self._fitting += [] if turn else [value]
            self._featured.append(pair)
            yield pair

    def _around(self, pair: Pair) -> Iterator[Pair]:
        for _ in range(_MOVES):
            yield self._domain.mutate(pair, self._random)
        yield from self._featuring_near(pair)

    def _featuring_near(self, pair: Pair) -> Iterator[Pair]:
        yield from in_turn(
            *(self._domain.featuring(v, self._random, pair) for v in self._constants)
        )

    def _products(self) -> Iterator[Pair]:
        """`size == 64 * KB` holds on one value alone, which no bisection finds."""
        factors = [Decimal(str(number)) for number in self.numbers if abs(number) not in (0, 1)]
        for offset in (0, -1, 1):
            for one, other in combinations(factors[:_FACTORS], 2):
                featured = self._featuring_plainly(one * other + offset)
                yield from islice(featured, 1 if offset else _PAIRS_A_PRODUCT)

    def _combinations(self) -> Iterator[Pair]:
        """Array code has no branch to show that one of two conditions was met."""
        for _ in range(_MOST_COMBINED if self._featured else 0):
            value = self._random.choice(self._fitting)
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
