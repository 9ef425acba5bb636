"""Uniform numbers, of which the code learns only the cell that its comparisons leave.

A replay shares its recording's numbers, which is free. Where a comparison has another chance in the
replay, the recorded cell is mapped linearly onto the cell with the same results. That map is one to
one, since the results tell the cell, and it costs the ratio of the two cells' lengths.

Assumes that the numbers are independent. Keeps true that a number always lies in the cell that the
results so far describe, so that the replay is a run which the untouched code could have had.
"""

import math
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from dpcheck.claims.events import BoundedRatios
from dpcheck.noise.arrays import Floats
from dpcheck.noise.coupling import PublicDraw, at_an_end, for_each_row
from dpcheck.noise.laws import COIN, Cost, Release
from dpcheck.noise.places import Site
from dpcheck.noise.run import Run

Entries = NDArray[np.intp]

_ROUNDING = 2.0**-46
"""By how much of its upper edge the length of a cell may be off, as when chances are summed."""


class Toss(NamedTuple):
    """One comparison for each of some numbers."""

    entries: Entries
    edge: Floats
    """On [0, 1]. It has no axes where one rate serves all."""
    below: bool
    """Whether the result is true for a number below the edge."""
    result: NDArray[np.bool_]
    cells: Floats | None
    """The lower and upper edges before this toss; None if those were 0 and 1."""
    blind: bool
    """Whether the code knew no more of the numbers than their cells."""


@dataclass(eq=False)
class Coins:
    """The numbers of one call of a sampler, flat."""

    run: Run
    site: Site
    key: int
    shape: tuple[int, ...]
    numbers: Floats
    twin: "Coins | None" = None
    """The recording's draw."""
    shared: tuple[Any, Any] | None = None
    """The rows of the twin that this has too, and where it has them."""
    tosses: list[Toss] = field(default_factory=list)
    read: bool = False
    """Whether the numbers were used otherwise than in a toss."""
    moves: "_Moves | None" = None
    """Set once a chance has differed from the recording's."""
    _cells: Floats | None = None
    _applied: int = 0

    @property
    def twins(self) -> Entries:
        """For each entry, its position in the twin, or -1."""
        found = np.full(self.shape, -1)
        if self.twin and self.shared:
            theirs = np.arange(self.twin.numbers.size).reshape(self.twin.shape)
            found[self.shared[1]] = theirs[self.shared[0]]
        return found.ravel()

    def cells(self, entries: Entries) -> Floats | None:
        """Worked out only when asked for, since most numbers are tossed once."""
        for done in self.tosses[self._applied :]:
            self._cells = _whole(self.numbers.size) if self._cells is None else self._cells
            self._cells[:, done.entries] = _pieces(done)[0]
        self._applied = len(self.tosses)
        return None if self._cells is None else self._cells[:, entries]


class _Moves:
    """For each number: what the recording's cell was mapped to, and the log-ratios of chances."""

    def __init__(self, size: int) -> None:
        self.moved = np.zeros(size, bool)
        self.source = np.full((2, size), np.nan)
        """The recording's cell, as long as both runs toss this number in step."""
        self.cell, self.least, self.most = np.zeros((3, size))
        """The ratio for the cell, and its extremes for the pieces that were cut off."""


class Script(Protocol):
    """Takes the place of chance in a call that is one of many paths to be summed."""

    def numbers(self, site: Site, key: int, shape: tuple[int, ...], what: str) -> Floats: ...
    def shuffled(self, site: Site, key: int, order: Entries) -> Entries: ...
    def cut(self, coins: Coins, entries: Entries, edges: Floats) -> None: ...
    def read(self, coins: Coins, entries: Entries) -> None: ...


def drawn(run: Run, key: int, shape: tuple[int, ...], what: str = "sampling") -> Coins:
    numbers = for_each_row(run, key, shape := shape or (1,), what)
    own: PublicDraw = run.replayed[-1]
    numbers = numbers if run.script else at_an_end(run, numbers, []).copy()
    own.coins = coins = Coins(run, own.site, key, shape, numbers.ravel())
    if (recorded := own.twin) and recorded.coins and own.shared:
        coins.twin, coins.shared = recorded.coins, own.shared
        theirs, ours = own.shared
        numbers[ours] = recorded.coins.numbers.reshape(recorded.coins.shape)[theirs]
    run.tape[-1] = own.site, key, coins.numbers
    if run.sampler and what == "sampling":
        run.sampler.decide(run, coins)
        own.numbers = coins.numbers.reshape(shape)  # A replay takes these, so one copy will do.
    run.coins.append(coins)
    return coins


def toss(coins: Coins, entries: Entries, edge: Floats, below: bool = True) -> NDArray[np.bool_]:
    """Whether each of these distinct numbers is below its `edge`, or else whether it is above."""
    edge = np.asarray(np.fmin(np.fmax(edge, 0), 1) if below else np.fmax(np.fmin(edge, 1), 0))
    if script := coins.run.script:
        script.cut(coins, entries, np.broadcast_to(edge, entries.shape)[:, None])
    result = (coins.numbers[entries] < edge) == below
    own = Toss(entries, edge, below, result, coins.cells(entries), not coins.read)
    recorded = coins.twin.tosses[len(coins.tosses) :][:1] if coins.twin else []
    if recorded and own.blind and recorded[0].blind:
        _follow(coins, own, recorded[0])
    elif coins.moves:
        coins.moves.source[:, entries] = np.nan
    coins.tosses.append(own)
    return np.array(result)


def pick(coins: Coins, entries: Entries, counts: Any) -> NDArray[np.int64]:
    """For each number, which of so many equal parts of [0, 1) it is in."""
    counts = np.broadcast_to(counts, entries.shape)
    if script := coins.run.script:
        script.cut(coins, entries, counts.astype(np.int64))
    coins.read = True
    coins.run.unpaid.setdefault(coins.site, "a choice among equal chances")
    return np.array(np.minimum(coins.numbers[entries] * counts, counts - 1), np.int64)


def picked(run: Run, key: int, shape: tuple[int, ...], counts: Any) -> NDArray[np.int64]:
    """Fresh whole numbers from 0 up to `counts`."""
    coins, counts = drawn(run, key, shape, "choice"), np.broadcast_to(counts, shape).ravel()
    return pick(coins, np.arange(counts.size), counts).reshape(shape)


def flipped(run: Run, key: int, shape: tuple[int, ...], chance: Floats) -> NDArray[np.bool_]:
    """Fresh coins."""
    coins = drawn(run, key, shape)
    chance = np.broadcast_to(chance, shape).ravel() if chance.ndim else chance
    return toss(coins, np.arange(math.prod(shape)), chance).reshape(shape)


def read(coins: Coins, entries: Entries) -> None:
    """The code gets the numbers themselves, so they are public."""
    coins.read = True
    coins.run.unpaid.setdefault(coins.site, "uniform numbers, used otherwise than as coins")
    if coins.run.script:
        coins.run.script.read(coins, entries)


def _whole(size: int) -> Floats:
    return np.repeat([[0.0], [1.0]], size, axis=1)


def _before(done: Toss) -> Floats:
    return _whole(done.entries.size) if done.cells is None else done.cells


def _pieces(done: Toss) -> tuple[Floats, Floats]:
    """The cells that the results leave, and those that they cut off."""
    low, high = _before(done)
    edge = np.clip(done.edge, low, high)
    lower, upper, is_lower = (
        np.array([low, edge]),
        np.array([edge, high]),
        done.result == done.below,
    )
    return np.where(is_lower, lower, upper), np.where(is_lower, upper, lower)


def _log_ratio(theirs: Floats, ours: Floats) -> Floats:
    a, b = theirs[1] - theirs[0], ours[1] - ours[0]
    error = _ROUNDING * np.maximum(theirs[1], ours[1])
    with np.errstate(all="ignore"):
        ratio = np.log(np.maximum(a, b) - error) - np.log(np.minimum(a, b))
    return np.where(np.abs(a - b) <= error, 0.0, np.sign(a - b) * ratio)


def _follow(coins: Coins, own: Toss, recorded: Toss) -> None:
    """Give each number the result that its twin had, and note what that costs."""
    assert coins.twin is not None
    one_rate = not (own.edge.ndim or recorded.edge.ndim) and own.below == recorded.below
    if one_rate and not coins.moves and own.edge == recorded.edge:
        return
    if one_rate and not coins.moves and coins.shape != coins.twin.shape:
        coins.run.rates.append((float(recorded.edge), float(own.edge), coins.site))
        return
    places = np.full(coins.twin.numbers.size + 1, -1)
    places[recorded.entries] = np.arange(recorded.entries.size)
    there = places[coins.twins[own.entries]]
    moves = coins.moves or _Moves(coins.numbers.size)
    source = np.where(moves.moved[own.entries], moves.source[:, own.entries], _before(own))
    moves.source[:, own.entries] = np.nan
    (here,) = np.nonzero(there >= 0)
    here = here[(source[:, here] == _before(recorded)[:, there[here]]).all(axis=0)]
    there, entries = there[here], own.entries[here]

    forced = own.result.copy()
    forced[here] = recorded.result[there]
    theirs, their_rest = (piece[:, there] for piece in _pieces(recorded))
    ours, our_rest = (piece[:, here] for piece in _pieces(own._replace(result=forced)))
    moves.source[:, entries] = theirs
    moves.moved[entries] |= (theirs != ours).any(axis=0)
    moves.cell[entries], rest = _log_ratio(theirs, ours), _log_ratio(their_rest, our_rest)
    moves.least[entries] = np.minimum(moves.least[entries], rest)
    moves.most[entries] = np.maximum(moves.most[entries], rest)

    can = moves.moved[entries] & (ours[1] > ours[0])
    share = (coins.twin.numbers[recorded.entries[there]] - theirs[0]) / (theirs[1] - theirs[0])
    mapped = np.minimum(ours[0] + share * (ours[1] - ours[0]), np.nextafter(ours[1], 0))
    coins.numbers[entries[can]] = mapped[can]
    own.result[here[can]] = forced[here[can]]
    coins.moves = moves if moves.moved.any() else None


def cost_of(least: Floats, most: Floats, exact: bool = True) -> Cost:
    """Of independent draws, given the extremes of each one's log-likelihood ratio.

    They are `exact` if they hold for every outcome, and not only for those near the one drawn.
    """
    bounds = np.maximum(-least, most)
    if not np.isfinite(bounds).all():
        return Cost(math.inf, BoundedRatios(np.array([math.inf])))
    width = float((most - least).max(initial=0)) if exact else math.inf
    slack = float((bounds + least).sum()), float((bounds - most).sum())
    return Cost(float(bounds.max(initial=0)), BoundedRatios(bounds[bounds > 0], width, slack))


def release_of(site: Site, keys: tuple[int, ...], count: int) -> Release:
    """Stands for coins in a table, and where their seeds are judged."""
    return Release(COIN, site, np.zeros(0), np.zeros(0), count=count, sources=keys)


def coin_costs(replay: Run) -> list[tuple[Release, Release, Cost]]:
    """For each draw in which a chance differed from the recording's."""
    found = []
    for coins in replay.coins:
        if (moves := coins.moves) and coins.twin:
            least, most = np.minimum(moves.least, moves.cell), np.maximum(moves.most, moves.cell)
            once = len(coins.tosses) == 1
            sides = (release_of(c.site, (c.key,), c.numbers.size) for c in (coins.twin, coins))
            found.append((next(sides), next(sides), cost_of(least, most, once)))
    return found
