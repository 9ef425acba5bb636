"""What a proof says of one pair of inputs: the noise of both runs, and what the shifts cost.

Assumes nothing of `judge.alignment.couple`, whose work it does again on numbers. Keeps true that
the second run's noise is the first's, shifted as the alignment says.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache
from random import Random
from typing import Any, NamedTuple

from dpcheck.core.families import CHOICE, UNIFORM, Family, Price
from dpcheck.verification.judge.alignment import Move, Race
from dpcheck.verification.judge.choices import Match
from dpcheck.verification.judge.proofs import ANY_BUDGET, Extent, Proof
from dpcheck.verification.judge.runs import CHANGED, SHORTER
from dpcheck.verification.replay import chances
from dpcheck.verification.replay.evaluation import Lookup, Real, Valuation, as_computed
from dpcheck.verification.symbolic.program import SymbolicDraw
from dpcheck.verification.symbolic.terms import Term, rational
from dpcheck.verification.symbolic.texts import code_of

_WHOLE = 1e-9
"""A shift this close below a whole number is that number, rounded."""
_NO_LOSS = 1e-9
_UNIFORM_STEPS = 2**24
_INVERTED_REACH = 3
"""In scales. Further out, a float near 0 or 1 says too little of the noise made from it."""
_LEAST_TAIL, _LOST_PRECISION = 1e-7, 100


@dataclass(frozen=True)
class ProofTrial:
    """Ordered neighbours, and the luck with which the function is run on them."""

    direction: str
    first: list[Any]
    second: list[Any]
    changed: int
    """Where the row that differs stands, if only one does."""
    budget: float
    """The value of the claim's parameter."""
    noise: Callable[[Random, Family, float], Real]
    """A number for a draw of this family and scale."""
    aim: float | None
    """If given, about half of the draws bring the value that they cover to near this."""
    seed: int


class ExpectedDraw(NamedTuple):
    draw: SymbolicDraw
    at: int
    scale: float
    number: float

    @property
    def asked(self) -> Family:
        """What the real code draws."""
        return UNIFORM if self.draw.weights or self.draw.uniform is not None else self.draw.family


class Unevaluable(Exception):
    """A term has a symbol that stands for nothing in a real run."""


def cells(row: Any) -> list[Any]:
    return [cell for part in row for cell in cells(part)] if type(row) is tuple else [row]


@lru_cache(maxsize=2**12)
def _real(cell: float | str) -> Real:
    if isinstance(cell, str):
        return code_of(cell)
    return as_computed(rational(float(cell))) if cell % 1 else int(cell)


class CoupledRuns:
    """`guess` gives the truth of each result of an operation that has no model."""

    def __init__(self, proof: Proof, trial: ProofTrial, guess: Lookup) -> None:
        self.proof, self.trial, self._guess = proof, trial, guess
        self._longer = max(trial.first, trial.second, key=len)
        alignments, length = proof.certificates[trial.direction].alignments, len(self._longer)
        pair, alignment = alignments.get(None) or alignments[length]
        whole = [proof.judge.unsliced[program] for program in (pair.first, pair.second)]
        self._differences = pair.second.differences | pair.first.differences
        self._halves = {half: name for name, both in self._differences.items() for half in both}
        self._draws = {d.symbol: d for program in whole[::-1] for d in program.draws[::-1]}
        self._needed = [
            {name for d in program.draws for name in program.differences.get(d.symbol, [d.symbol])}
            for program in (pair.first, pair.second)
        ]
        self._firsts = {draw.symbol for draw in whole[0].draws}
        self._moves: dict[Term, list[tuple[Move, Race | None]]] = {}
        raced = [(move, race) for race in alignment.races for move in race.moves]
        for move, race in [*((move, None) for move in alignment.moves), *raced]:
            self._moves.setdefault(move.draw.symbol, []).append((move, race))
        self.models_coins = whole[0].models_coins
        self._matches = {name: match for match in alignment.matches for name in match.names}
        self._instances: list[dict[Term, list[SymbolicDraw]]] = [{}, {}]
        for instances, program in zip(self._instances, whole, strict=True):
            for draw in program.draws:
                instances.setdefault(draw.symbol, []).append(draw)
        self._law, self._matched = cache(self._find_law), cache(self._match)
        self._winners, self._random = cache(self._decide), Random(trial.seed)
        self._drawn, self._shift = cache(self._draw), cache(self._find_shift)
        self.first = Valuation(whole[0], length, self._lookup(trial.first, self._drawn))
        self.second = Valuation(whole[1], length, self._lookup(trial.second, self._shifted))
        held = (cell for row in trial.first + trial.second for cell in [0, *cells(row)])
        self.size = max(abs(cell) for cell in held if not isinstance(cell, str))
        """Of the largest number so far that noise, or the rounding of a sum with it, has met."""

    def expected(self, run: Valuation) -> list[ExpectedDraw]:
        return [
            ExpectedDraw(draw, at, *self._scale_and_number(run, draw, at))
            for draw, at in run.draws()
        ]

    def _scale_and_number(self, run: Valuation, draw: SymbolicDraw, at: int) -> tuple[float, float]:
        if draw.weights:
            law = self._law(run is self.second, draw.symbol, at)
            return 1.0, chances.uniform_for(self._random, law, run(draw.symbol, at))
        if draw.uniform is None:
            return float(run(draw.scale, at)), float(run(draw.symbol, at))
        number = float(run(draw.uniform, at))
        if not (tail := min(number, 1 - number)) > _LEAST_TAIL:
            raise Unevaluable(draw.symbol)
        self.size = max(self.size, _LOST_PRECISION / tail)
        return 1.0, number

    def _find_law(self, side: int, name: Term, at: int) -> list[float]:
        side = side if name in self._instances[side] else 1 - side
        return chances.chances((self.first, self.second)[side], self._instances[side][name], at)

    def _match(self, match: Match, at: int) -> tuple[dict[Term, int], float]:
        """How its choices fall in the second run, and the loss."""
        wanted = [self.first(value, at) for value in match.values[0]]
        ours, theirs = (
            list(chances.ways(run, match, side, at, wanted))
            for side, run in enumerate((self.first, self.second))
        )
        if not ours:
            raise Unevaluable(match.names[0])
        loss = chances.log_ratio(*(math.fsum(c for _, c in ways) for ways in (ours, theirs)))
        options = theirs or ours
        return options[chances.outcome(self._random, [c for _, c in options])][0], loss

    def _loss(self, name: Term, at: int) -> float:
        """Of a choice, in the unit of a shift."""
        if match := self._matches.get(name):
            return self._matched(match, at)[1] / len(match.names)
        ours, theirs = self._law(0, name, at), self._law(1, name, at)
        if len(ours) != len(theirs):
            return math.inf
        if self.proof.judge.guarantee.kind != "pure":
            return chances.span_of_ratios(ours, theirs) / 2
        outcome = int(self._drawn(name, at))
        return chances.log_ratio(ours[outcome], theirs[outcome])

    def shifts(self, *sides: Sequence[ExpectedDraw]) -> Iterator[tuple[SymbolicDraw, float]]:
        """Those of the draws of both runs, in scales. One that no shift can match is infinite."""
        named = [{(each.draw.symbol, each.at): each for each in side} for side in sides]
        for side, (draws, needed) in enumerate(zip(sides, self._needed, strict=True)):
            for each in draws:
                name, at = key = each.draw.symbol, each.at
                twin = named[1 - side].get(key)
                if named[side][key] is not each:
                    yield each.draw, math.inf  # Two independent draws were taken for one.
                elif name not in needed or each.draw.weights:
                    continue
                elif twin is None or not math.isclose(each.scale, twin.scale):
                    yield each.draw, math.inf
                elif side == 0 and (shift := self._own_shift(name, at)):
                    is_possible = each.scale > 0 and (shift > 0 or not each.draw.family.may_rise)
                    yield each.draw, abs(float(shift)) / each.scale if is_possible else math.inf
        for name in self._draws:
            if self._draws[name].weights and any(name in needed for needed in self._needed):
                losses = (self._loss(name, at) for at in self.first.indices(name))
                yield from ((self._draws[name], loss) for loss in losses if loss > _NO_LOSS)

    def spent(self, shifts: Sequence[tuple[SymbolicDraw, float]]) -> float:
        """The ε, ρ or μ of the shifts, by the kind of guarantee that was proved."""
        families = (
            draw.family.difference if draw.symbol in self._halves else draw.family
            for draw, _ in shifts
        )
        kind = self.proof.judge.guarantee.kind
        prices = {
            Price.LINEAR if f is CHOICE or (f and f.may_rise and kind == "pure") else f and f.price
            for f in families
        }
        squares = sum(shift**2 for _, shift in shifts)
        match kind:
            case "pure" if prices <= {Price.LINEAR}:
                return sum(shift for _, shift in shifts)
            case "zcdp" if prices <= {Price.LINEAR, Price.GAUSSIAN}:
                return squares / 2
            case "gaussian" if prices <= {Price.GAUSSIAN}:
                return math.sqrt(squares)
        return math.inf

    def _lookup(self, rows: list[Any], noise: Lookup) -> Lookup:
        judge, extent = self.proof.judge, self.proof.extent
        given: dict[Term, Real] = {ANY_BUDGET: _real(self.trial.budget)}
        for name, term in judge.conjecture.parameters.items():
            given[term] = _real(judge.conjecture.call.keywords[name])
        columns: dict[Term, int] = {}
        if extent is Extent.DOMAIN_BY_ENTRY:
            for names, row in zip(judge.fixed.rows(len(rows)), rows, strict=True):
                given |= dict(zip(names, map(_real, cells(row)), strict=True))
        else:
            inputs = judge.any_length(extent)
            is_shorter = len(rows) < len(self._longer)
            rows = self._longer if is_shorter else rows
            given |= {inputs.length: len(rows), CHANGED: self.trial.changed, SHORTER: is_shorter}
            columns = {name: column for column, name in enumerate(inputs.columns)}

        def lookup(name: Term, at: int) -> Real:
            if name in given:
                return given[name]
            if name in columns:
                return _real(cells(rows[at])[columns[name]])
            at *= name.indexed
            if name in self._draws:
                return noise(name, at)
            if name in self._differences:
                left, right = self._differences[name]
                return noise(left, at) - noise(right, at)
            if name in self.first.program.released or name in self.second.program.released:
                return self._guess(name, at)
            raise Unevaluable(name)

        return lookup

    def _draw(self, name: Term, at: int, side: int = 0) -> Real:
        draw = self._draws[name]
        if draw.weights:
            return chances.outcome(self._random, self._law(side, name, at))
        if draw.family is UNIFORM:
            return Fraction(self._random.randrange(1, _UNIFORM_STEPS), _UNIFORM_STEPS)
        if draw.uniform is not None:
            low = -_INVERTED_REACH / (1 + draw.family.may_rise) * (not draw.family.difference)
            return self._random.uniform(low, _INVERTED_REACH)
        scale = self.first(draw.scale, at) if name in self._firsts else 1
        number = self.trial.noise(self._random, draw.family, abs(float(scale)))
        covering = self._halves.get(name, name)
        if self.trial.aim is not None and covering in self._moves and self._random.getrandbits(1):
            gap = round(self.trial.aim - self.first(self._moves[covering][0][0].centre.first, at))
            number += gap if covering is name else max(gap * self._sign(name), 0)
        self.size = max(self.size, abs(float(number)))
        return number

    def _sign(self, half: Term) -> int:
        return 1 if half is self._differences[self._halves[half]][0] else -1

    def _shifted(self, name: Term, at: int) -> Real:
        """What is said not to matter changes too: a draw that is unused, the sum of two halves."""
        if not any(name in needed for needed in self._needed):
            return self._draw(name, at, 1)
        if match := self._matches.get(name):
            return self._matched(match, at)[0][name]
        return self._drawn(name, at) + self._own_shift(name, at) + (name in self._halves)

    def _own_shift(self, name: Term, at: int) -> Real:
        if name not in self._halves:
            return self._shift(name, at)
        # A one-sided draw may only rise.
        return max(self._shift(self._halves[name], at) * self._sign(name), 0)

    def _find_shift(self, name: Term, at: int) -> Real:
        for move, race in self._moves.get(name, ()):
            if self.first(move.draw.guard, at) and self.first(move.when.first, at):
                amount = self._winners(race).get((move.draw, at)) if race else move.amount
                if amount is None:
                    return 0
                before, after = (
                    self.first(move.centre.first, at),
                    self.second(move.centre.second, at),
                )
                self.size = max(self.size, abs(before), abs(after))
                shift: Real = as_computed(amount) + before - after
                return math.floor(shift + _WHOLE) if move.draw.family.whole else shift
        return 0

    def _decide(self, race: Race) -> dict[tuple[SymbolicDraw, int], Real]:
        """The winners, each with the amount by which its noisy value rises."""
        first = self.first
        entrants = [
            (move, at)
            for move in race.moves
            for at in first.indices(move.draw.symbol)
            if first(move.when.first, at)
        ]

        def value(entrant: tuple[Move, int], side: int = 0) -> Any:
            (move, at), run = entrant, (first, self.second)[side]
            return (run(move.centre[side], at) + first(move.draw.symbol, at)) * race.sign

        ranked = sorted(
            entrants[::-1] if race.last_wins_ties else entrants, key=value, reverse=True
        )
        amount = race.moves[0].amount
        if losers := ranked[race.top :] if race.top and race.keeps_gaps else []:
            amount = (max(value(each, 1) for each in losers) - value(losers[0])) * race.sign
        return {(move.draw, at): amount for move, at in ranked[: race.top or 1]}
