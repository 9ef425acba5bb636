"""Which pairs, budgets and noise a proof is replayed on. A proof must hold for any.

So nothing here is drawn from its true law: rows sit on bounds, constants and each other, and noise
is as wide as its scale, the rows or the constants, so that tests fall both ways.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import partial
from itertools import cycle, permutations
from random import Random
from typing import Any

import numpy as np

from dpcheck.core.families import Family
from dpcheck.guidance.constants import constants_in
from dpcheck.targets.own_code import own_files
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.judge.proofs import Extent, Proof
from dpcheck.verification.judge.runs import EACH_ENTRY, MOVES
from dpcheck.verification.judge.strategies import Number, Row, Word
from dpcheck.verification.replay.coupled import ProofTrial
from dpcheck.verification.replay.evaluation import Real
from dpcheck.verification.symbolic.terms import ONE, summands, walk

SHORT = 8
"""Inputs of up to this length are cheap."""
_EACH_LENGTH = 4 * SHORT + 2
_LONGEST = 1_100
"""Of inputs that the domain does not insist on."""
_BUDGETS = (0.01, 0.1, 0.25, 0.5, 0.9, 1.0, 1.5, 2.0, 3.0, 10.0)
_LEAST_BUDGET, _MOST_BUDGET = 1e-4, 100
_MOST_CONSTANTS = 32
_LARGEST = 2**40
"""A proof assumes that nothing overflows, and noise is lost in sums with larger numbers."""
_WIDEST_NOISE = 2**20
_REACHES = (2, 8, 100, 10_000)
"""How far rows are drawn where they have no bound."""
_ROW_GRID, _NOISE_BITS = 64, 24
"""Rows and noise are binary fractions, on which most arithmetic is exact."""
_TAIL = 8
_AIMED = 0.4
"""The share of trials in which noisy values are brought near a constant."""
_AT_CONSTANTS = 0.25
"""The share of trials in which the row that differs holds constants alone."""
_AT_TOTALS = 0.15
"""The share of trials in which the rows have a constant as their sum, or as their mean."""
_COMBINED = 8
"""So many of the constants are combined in pairs, as `3 * x == 411` combines them."""
_FEW_VALUES = 256


def _constants(conjecture: Conjecture) -> Iterable[Any]:
    return constants_in(
        [conjecture.function, conjecture.call.keywords], own_files(conjecture.function)
    )


def literals_of(conjecture: Conjecture) -> list[float]:
    """The numbers in the real code and its arguments, whatever the model has made of them."""
    return [value for value in _constants(conjecture) if isinstance(value, int | float)]


def _turning_points(proof: Proof) -> Iterator[float]:
    """Where the model's tests turn, or its functions change their course or are undefined."""
    for program in (each.program for each in proof.certificates.values()):
        roots = [*program.revealed(), *(variable.step for variable in program.recurrences)]
        for term in walk([*roots, *(draw.guard for draw in program.draws)]):
            for operand in () if term.op in ("+", "ite") else term.args:
                parts = summands(operand) if operand.op == "+" else {}
                if offset := parts.pop(ONE, None):
                    points = (-offset / factor for factor in parts.values())
                    yield from (float(point) for point in points if abs(point) <= _LARGEST)


class TrialMaker:
    def __init__(self, proof: Proof, literals: Sequence[float], seed: int) -> None:
        self._random, self._neighbours = Random(seed), proof.judge.conjecture.neighbours
        self._constants = list(dict.fromkeys(_first(literals) + _first(_turning_points(proof))))
        self._aims = [0, *(c for c in self._constants if abs(c) <= _WIDEST_NOISE)]
        self._directions = list(proof.certificates)
        self._edges: dict[Number, tuple[list[Any], Iterator[Any]]] = {}
        self._conjecture = proof.judge.conjecture
        self._words = ["", "a", *(c for c in _constants(self._conjecture) if type(c) is str)]
        self._turns = cycle(self._directions)
        own = [c for c in self._constants if _LEAST_BUDGET <= c <= _MOST_BUDGET]
        others = [*_BUDGETS, *map(float, own)] if proof.judge.any_budget else []
        self._budgets = list(dict.fromkeys([self._conjecture.claim.value, *others]))
        self._short, self._long = self._lengths(proof.extent)

    def _lengths(self, extent: Extent) -> tuple[Iterator[int], Iterator[int]]:
        """The domain's come first, since the audit can use a pair of those."""
        domain = self._neighbours.lengths
        covered = range(1, _LONGEST) if extent is Extent.EVERY_LENGTH else domain
        near = sorted(int(c) + step for c in self._constants for step in (0, 1, 2))
        wanted = [*domain[:SHORT], domain[-1], *range(1, SHORT + 1), *near, *range(_EACH_LENGTH)]
        lengths = [n for n in dict.fromkeys(wanted) if n in covered and n < _LONGEST] or [domain[0]]
        short = [n for n in lengths if n <= SHORT] or [min(lengths)]
        return cycle(short), cycle([n for n in lengths if n not in short] or short)

    def trial(self, *, long: bool, other_type: bool) -> ProofTrial:
        random, row = self._random, self._neighbours.row
        if self._neighbours.listed:
            direction = next(self._turns)
            return self._with_luck(direction, [int(direction)], [int(direction) ^ 1], 0, other_type)
        length, direction = (
            next(self._long if long else self._short),
            random.choice(self._directions),
        )
        edge = (
            self._constant(row) if random.random() < _AT_CONSTANTS else self._row(row, in_turn=True)
        )
        palette = [edge, *(self._row(row) for _ in range(random.choice((0, 1, 2, SHORT))))]
        first = random.choices(palette, k=length)
        at = random.choice((0, length - 1, random.randrange(length)))
        first[at] = edge
        if random.random() < _AT_TOTALS:
            total = random.choice(self._aims) * random.choice((1, 1, length))
            first = self._with_total(row, first, total)
            edge = first[at]
        second = list(first)
        if direction in ("add", "remove"):
            del (first if direction == "add" else second)[at]
        elif direction == "replace":
            others = (self._row(row) for _ in range(SHORT))
            second[at] = next((other for other in others if other != edge), edge)
        else:
            assert isinstance(row, Number)
            low, high = MOVES[direction]
            steps = [low, high, *([] if row.whole else [low / 2, high / 2, high / _ROW_GRID])]
            ways: list[list[float]] = [steps, steps, [*steps, 0], [low or high], [high or low]]
            moves = random.choice(ways)
            for place in range(length) if direction in EACH_ENTRY else [at]:
                second[place] = _inside(row, first[place] + random.choice(moves))
            if direction == "one" and second == first:
                second[at] = _inside(row, edge + (low if edge == row.high else high))
        return self._with_luck(direction, first, second, at, other_type)

    def _with_luck(
        self, direction: str, first: list[Any], second: list[Any], at: int, other_type: bool
    ) -> ProofTrial:
        random = self._random
        aim = random.choice(self._aims) if random.random() < _AIMED else None
        noise, budget = self._noise(), self._budget(other_type)
        return ProofTrial(direction, first, second, at, budget, noise, aim, random.getrandbits(32))

    def _with_total(self, row: Row, rows: list[Any], total: float) -> list[Any]:
        """In one column, and as nearly as the bounds allow."""
        if isinstance(row, tuple):
            if not row:
                return rows
            at = self._random.randrange(len(row))
            column = self._with_total(row[at], [each[at] for each in rows], total)
            return [(*r[:at], cell, *r[at + 1 :]) for r, cell in zip(rows, column, strict=True)]
        if isinstance(row, Word):
            return rows
        moved, missing = [], total - sum(rows)
        for cell in rows:
            moved.append(_inside(row, cell + missing))
            missing -= moved[-1] - cell
        return moved

    def _budget(self, other_type: bool) -> Any:
        """Half are the claim's own value, since the audit can use a pair of those."""
        random, claimed = self._random, self._budgets[0]
        if other_type and self._conjecture.takes_budget:
            whole = [int(budget) for budget in self._budgets if budget.is_integer()]
            return random.choice([*whole, np.float64(claimed)])
        return random.choice([claimed, random.choice(self._budgets)])

    def _constant(self, row: Row) -> Any:
        """Each cell is one, for tests that ask for several at once."""
        if isinstance(row, tuple):
            return tuple(map(self._constant, row))
        if isinstance(row, Word):
            return self._row(row)
        held = [c for c in self._constants if _inside(row, c) == c]
        return _inside(row, self._random.choice(held)) if held else self._row(row)

    def _row(self, row: Row, *, in_turn: bool = False) -> Any:
        """`in_turn` goes through the edges and a small set of values, so that none is missed."""
        random = self._random
        if isinstance(row, tuple):
            lead = random.randrange(len(row) or 1)
            return tuple(self._row(p, in_turn=in_turn and at == lead) for at, p in enumerate(row))
        if isinstance(row, Word):
            word, other = random.choices(row.among or self._words, k=2)
            near = [word, word, word, word.upper(), f" {word}", word + other, word[1:], "é\n7"]
            word = word if row.among else random.choice(near)
            return (word[:1] or "a") if self._neighbours.is_text else word
        if row not in self._edges:
            edges = _edges(row, self._constants)
            others = [*_every_value(row), *_combined(row, self._constants[:_COMBINED])]
            self._edges[row] = edges, cycle(dict.fromkeys([*edges, *others]))
        edges, turns = self._edges[row]
        kind = random.choice(("edge", "end", "any") + ("turn",) * 3 * in_turn)
        if kind == "turn":
            return next(turns)
        if kind == "edge":
            return random.choice(edges)
        reach, centre = random.choice(_REACHES), _inside(row, 0)
        low = centre - reach if row.low is None or row.low < -_LARGEST else row.low
        high = centre + reach if row.high is None or row.high > _LARGEST else row.high
        if kind == "end":
            return _inside(row, random.choice((low, high)))
        return _inside(row, round(random.uniform(low, high) * _ROW_GRID) / _ROW_GRID)

    def _noise(self) -> Any:
        random = self._random
        constant = abs(random.choice(self._constants or [1])) or 1
        ways = [
            (1, 0),
            (1, 0),
            (_TAIL, 0),
            (0, 1),
            (0, 1),
            (0, 1 / _TAIL),
            (0, _TAIL),
            (0, constant),
        ]
        return partial(_number, random.sample(ways, random.choice((1, 1, 2))))


def _first(constants: Iterable[float]) -> list[float]:
    return [c for c in dict.fromkeys(constants) if abs(c) <= _LARGEST][:_MOST_CONSTANTS]


def _number(
    ways: Sequence[tuple[float, float]], random: Random, family: Family, scale: float
) -> Real:
    """A way is a number of scales, and a width to add to them."""
    scales, width = random.choice(ways)
    width = min(scales * scale + width, _WIDEST_NOISE) or 1
    size = random.expovariate(1 / width)
    if family.whole:
        return 1 + int(size)
    unit = Fraction(2) ** (min(math.frexp(width)[1], 0) - _NOISE_BITS)
    number = (1 + int(size / unit)) * unit
    return number if family.difference or random.getrandbits(1) else -number


def _inside(row: Number, value: float) -> Any:
    if row.kind is bool:
        return value > 0
    value = round(value) if row.kind is int or row.whole else value
    value = value if row.low is None else max(value, row.low)
    return row.kind(value if row.high is None else min(value, row.high))


def _every_value(row: Number) -> list[Any]:
    if row.low is None or row.high is None or row.high - row.low > _FEW_VALUES:
        return []
    return [_inside(row, value) for value in range(int(row.low), int(row.high) + 1)]


def _combined(row: Number, constants: Sequence[float]) -> list[Any]:
    pairs = permutations(filter(None, constants), 2)
    values = (value for a, b in pairs for value in (a / b, a - b, a + b, a * b))
    return [row.kind(v) for v in values if abs(v) <= _LARGEST and _inside(row, v) == v]


def _edges(row: Number, constants: Sequence[float]) -> list[Any]:
    ends = [end for end in (row.low, row.high) if end is not None and abs(end) <= _LARGEST]
    steps = (0, 1, -1, 1 / 2, -1 / 2, 1 / _ROW_GRID, -1 / _ROW_GRID)
    points = [*ends, 0, *constants]
    values = [*(point + step for step in steps for point in points), *(-c for c in constants)]
    return list(dict.fromkeys(_inside(row, value) for value in values))
