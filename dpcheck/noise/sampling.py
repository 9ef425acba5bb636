"""Deciding the differing row's coins, and sharing the other rows' draws around them.

The recording is made on the input that lacks the row. A replay on the other input shares each
recorded draw at most once, for a reason that is not its value, and what it has beyond those is the
row's own. Which draws are matched is a guess, and a bad one only loses a pass.

Assumes that uniform numbers come through `coins.drawn`. Keeps true that a forced number is one that
could have been drawn, but where a public size asks for a row that is never sampled.
"""

import functools
from collections import defaultdict
from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from dpcheck.noise.arrays import Floats
from dpcheck.noise.laws import GAUSSIAN, Release
from dpcheck.noise.places import Site
from dpcheck.noise.run import Luck, Run
from dpcheck.noise.sketches import LEAST_SKETCHED, is_sketch, sketch

if TYPE_CHECKING:
    from dpcheck.noise.coins import Coins
    from dpcheck.noise.coupling import Labels, PublicDraw

Block = tuple[Site, int]
"""A line, and how many releases came before its draw."""
DrawName = tuple[Site, int, int]
"""A block, and a position in it."""

_LOW, _HIGH = 1e-12, 1 - 2.0**-24
_FULL_BATCH = 8
"""About so many other rows join a fair recording's batch: with none, rows could not interact."""
_KEPT_ENTRIES = 1 << 19


@dataclass(frozen=True, eq=False)
class RowCoin:
    """One coin of the differing row."""

    draw: DrawName
    entry: int
    rate: float | None
    """Its chance of taking the row in, if that may be credited."""

    @property
    def site(self) -> Site:
        return self.draw[0]

    @property
    def after(self) -> int:
        return self.draw[1]


@dataclass(frozen=True)
class SamplingPlan:
    """What a recording and its replays are to do with the coins."""

    units: int
    """The rows, or users, of the input that has the differing one."""
    own: tuple[int, ...]
    """Where that is among them."""
    low_is_in: bool = True
    stand_in: Any = None
    """With a public size, what is recorded: another row in its place, which is never sampled."""
    loops: Container[Site] = ()
    """Lines that draw once for each unit."""
    ignored: Container[Site] = ()
    """Lines whose numbers are not coins at one secret rate."""
    extra: Mapping[Site, int] = field(default_factory=dict)
    """Lines that draw so many times for each unit that was sampled."""
    included: Mapping[DrawName, Mapping[int, bool]] | None = None
    """For each of the row's coins. With None they are all out, and are yet to be found."""
    alone: bool = False
    """Whether all other rows are left out, whatever was recorded."""
    kept_steps: Container[int] | None = None
    """In a long call, those whose releases are not sketched."""


@functools.lru_cache(maxsize=8)
def _others(length: int, own: tuple[int, ...]) -> Any:
    """Every step of a loop shares one."""
    positions = np.delete(np.arange(length), list(own))
    positions.flags.writeable = False
    return positions


class RowSampler:
    """Serves one call."""

    def __init__(self, plan: SamplingPlan, *, has_row: bool) -> None:
        self.plan, self._has_row = plan, has_row
        self._public = plan.stand_in is not None
        self.blocks: dict[Block, list[PublicDraw]] = defaultdict(list)
        self.owned: list[tuple[DrawName, Coins, list[int]]] = []
        """The draws that hold coins of the row, with their entries."""
        self.steps = 0
        self._after, self._entries = -1, 0
        self._taken: set[int] = set()
        self._round: list[Coins] = []
        """The draws of this round of a loop over the units, up to the row's own."""
        self._place: tuple[list[Coins], int] | None = None
        """While the row is in: the draws with the coins before its own, and how many those are."""

    def twin(self, run: Run, site: Site, labels: "Labels | None") -> "PublicDraw | None":
        """The recorded draw that this one shares."""
        block, plan = (site, len(run.releases)), self.plan
        recorder = run.recording and run.recording.sampler
        theirs = recorder.blocks.get(block, []) if recorder else []
        at = len(self.blocks[block])
        if self._has_row and site in plan.loops and not self._public:
            lap, unit = divmod(at, self._lap(len(theirs)))
            own = self._own_among(self._lap(len(theirs)))
            if unit in own:
                return None
            at -= lap * len(own) + sum(place < unit for place in own)
        elif self._place and (count := plan.extra.get(site)):
            if labels is not None and labels.dtype.kind == "f":
                free = ((i, d.labels) for i, d in enumerate(theirs) if id(d) not in self._taken)
                at = next(
                    (i for i, own in free if own is not None and np.array_equal(own, labels)), -1
                )
            elif at >= (start := self._place_in_batch() * count):
                at = at - count if at >= start + count else -1
        if not 0 <= at < len(theirs) or id(theirs[at]) in self._taken:
            return None
        self._taken.add(id(theirs[at]))
        return theirs[at]

    def _lap(self, recorded: int) -> int:
        """How many draws one round of a loop has here, where the recording's block has so many."""
        others = self.plan.units - len(self.plan.own)
        whole = recorded % others == 0 and recorded > 0 if others else not recorded
        return self.plan.units if whole else recorded + 1

    def _own_among(self, length: int, count: int | None = None) -> list[int]:
        own = self.plan.own
        if length == self.plan.units and count in (None, len(own)):
            return list(own)
        start = min(own[0], length - (count or 1))
        return list(range(start, start + (count or 1)))

    def _place_in_batch(self) -> int:
        assert self._place is not None
        draws, before = self._place
        lows = [coins.numbers < coins.tosses[0].edge.max() for coins in draws if coins.tosses]
        return int((np.concatenate([[], *lows])[:before] == self.plan.low_is_in).sum())

    def shared(
        self,
        run: Run,
        site: Site,
        theirs: tuple[int, ...],
        ours: tuple[int, ...],
        what: str,
        labels: "Labels | None",
    ) -> tuple[Any, Any] | None:
        """Where two draws have the same rows, if this one is longer along one axis."""
        axes = [axis for axis, (a, b) in enumerate(zip(theirs, ours, strict=False)) if a != b]
        if theirs == ours and what == "sampling":
            return ..., ...
        if len(theirs) != len(ours) or len(axes) != 1:
            return None
        length, count = ours[axes[0]], ours[axes[0]] - theirs[axes[0]]
        included = self.plan.included
        if count < 0:
            return None
        named = included is None or self._name(run, site) in included
        if what == "sampling" and named and site not in self.plan.ignored:
            own = self._own_among(length, count)
        elif self._place and count == 1 and labels is None:
            own = [min(self._place_in_batch(), length - 1)]
        else:
            return None
        return ..., (*[slice(None)] * axes[0], _others(length, tuple(own)))

    def _name(self, run: Run, site: Site, back: int = 0) -> DrawName:
        return site, len(run.releases), len(self.blocks[site, len(run.releases)]) - back

    def decide(self, run: Run, coins: "Coins") -> None:
        """Write the numbers of the row's own coins, just after they are drawn."""
        plan, name = self.plan, self._name(run, coins.site, back=1)
        self.steps += self._after != len(run.releases)
        self._after = len(run.releases)
        if coins.site in plan.ignored:
            return
        inside, outside = (_LOW, _HIGH) if plan.low_is_in else (_HIGH, _LOW)
        if self._public and plan.low_is_in:
            outside = 1.0  # Even at rate 1.
        if plan.alone:
            coins.numbers[:] = outside
        elif run.recording is None and run.luck is Luck.FAIR:
            share = min(0.5, _FULL_BATCH / plan.units)
            numbers = coins.numbers if plan.low_is_in else 1 - coins.numbers
            coins.numbers[numbers < share] = inside
        own = self._own_entries(coins, name)
        if looped := coins.site in plan.loops:
            self._round = [*self._round, coins] if name[2] % plan.units else [coins]
        if plan.included is None or not self._has_row:
            wanted: Mapping[int, bool] = dict.fromkeys(own, False)
        else:
            wanted = plan.included.get(name, {})
        if own := [entry for entry in own if entry in wanted]:
            self.owned.append((name, coins, own))
            coins.numbers[own] = [inside if wanted[entry] else outside for entry in own]
            before = (self._round, len(self._round) - 1) if looped else ([coins], own[0])
            self._place = before if any(map(wanted.__getitem__, own)) else None

    def _own_entries(self, coins: "Coins", name: DrawName) -> list[int]:
        plan, entries = self.plan, np.arange(coins.numbers.size)
        if not self._public:
            return list(entries[coins.twins < 0].tolist()) if self._has_row else []
        if coins.site in plan.loops:
            return list(entries.tolist()) if name[2] % plan.units in plan.own else []
        axes = [axis for axis, length in enumerate(coins.shape) if length == plan.units]
        own = entries.reshape(coins.shape).take(plan.own, axes[-1]) if axes else entries[:0]
        return list(own.ravel().tolist())

    def sketched(self, run: Run, release: Release) -> Floats | None:
        """Note a release as a sketch and give its noisy value, unless it is to be kept in full."""
        kept, position = self.plan.kept_steps, len(run.releases)
        if kept is None or release.law is not GAUSSIAN or release.count < LEAST_SKETCHED:
            return None
        if run.recording:
            recorded = run.recording.releases[position : position + 1]
            if not (recorded and is_sketch(recorded[0])):
                return None
        else:
            self._entries += release.count
            if self._entries <= _KEPT_ENTRIES or self.steps in kept:
                return None
        with run.drawing():
            made = sketch(release, position)
        if made:
            run.release(made[0])
        return made[1] if made else None
