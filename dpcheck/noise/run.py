"""One call of the traced function: what it drew, and what a replay forces on it.

Assumes that draws come in one thread, in an order that the code decides. Keeps true that a replay
is forced only while its releases are alike in law and shape to the recorded ones.
"""

import enum
import threading
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from dpcheck.noise.addresses import Addresses
from dpcheck.noise.findings import Finding, Kind
from dpcheck.noise.laws import Release
from dpcheck.noise.places import Site, place_of, site_of
from dpcheck.noise.pushes import PUSHABLE, Push, pushed_result
from dpcheck.noise.rows import SharedRows
from dpcheck.noise.seeds import Seeds

if TYPE_CHECKING:
    from dpcheck.noise.coins import Coins, Script
    from dpcheck.noise.sampling import RowSampler
    from dpcheck.noise.supplied import Supplier

T = TypeVar("T")

WIDE_NOISE = 4
"""How much wider some recordings draw their noise, to reach branches in its tails."""
COIN_ADVICE = "to sum over all their outcomes may take more `samples`"
PUBLIC_SEED = "a large integer that was taken to be public, and may be meant as a seed"
REPEATS = 3
"""Calls that must draw the same to show a fixed seed. Two may share 32 bits by chance."""


class Luck(enum.Enum):
    """The count must hold whatever is drawn, so a recording may favour unlikely draws."""

    FAIR = enum.auto()
    LOW = enum.auto()
    """Every row is sampled, and the rows that differ come first in a shuffle."""
    HIGH = enum.auto()
    """No row is sampled, the rows that differ come last, and noise is wide."""


@dataclass(eq=False)
class Run:
    entropy: Callable[[int], int]
    """Gives so many bits in place of the operating system, so that a seed repeats a trace."""
    located: set[Site] = field(default_factory=set)
    """Sites that have passed a value as `loc`; shared by all runs of a trace."""
    gathered: set[Site] = field(default_factory=set)
    """Sites whose noise is still noise after it is added to zeros; shared too."""
    earlier: Counter[Hashable] = field(default_factory=Counter)
    """In how many finished calls of the trace each source was seen."""
    rows: SharedRows = field(default_factory=SharedRows)
    luck: Luck = Luck.FAIR
    recording: "Run | None" = None
    supplier: "Supplier | None" = None
    """Chooses each draw, which is then a plain number and is not followed."""
    script: "Script | None" = None
    sampler: "RowSampler | None" = None
    """Decides the differing row's coins, and which draws the runs share."""
    push: Push | None = None
    redraws: bool = False
    """Whether this is a new recording, which takes from `recording` only what cannot be pushed."""
    addresses: Addresses | None = None
    """If given, releases are matched by these, and not by their order."""

    releases: list[Release] = field(default_factory=list)
    replayed: list[Any] = field(default_factory=list)
    """Draws that pay for nothing and are the same on both inputs, such as shuffles."""
    named: dict[Hashable, Any] = field(default_factory=dict)
    """Shuffles whose key an adapter stated. They are matched by it, and are not in `replayed`."""
    spare_keys: dict[Hashable, int] = field(default_factory=dict)
    """By name or position: what seeds the numbers that a replay does not take from here."""
    coins: "list[Coins]" = field(default_factory=list)
    rates: list[tuple[float, float, Site]] = field(default_factory=list)
    """Where rows were sampled at another rate than in the recording: that one, and this one."""
    tape: list[tuple[Site, int, Any]] = field(default_factory=list)
    """Of each draw that is no noise: the generator's state, and uniform numbers that give it."""
    sums: dict[int, tuple[Any, Any]] = field(default_factory=dict)
    """By position, for correlated noise: the release's outcome, and the sum that it stands for."""
    unpaid: dict[Site, str] = field(default_factory=dict)
    """Randomness that may hide data in a way that is not counted. It puts a failure in doubt."""
    sources: list[Hashable] = field(default_factory=list)
    """The state of the generator at each draw."""
    seeds: Seeds = field(default_factory=Seeds)
    doubts: dict[Hashable, tuple[Kind, str, Site]] = field(default_factory=dict)
    """What was not understood. Any one rules out a pass."""
    hints: dict[Hashable, tuple[Kind, str, Site]] = field(default_factory=dict)
    """What was understood, but may explain a failure."""
    public: dict[Site, str] = field(default_factory=dict)
    """Where randomness was taken to be public, and what it was for."""
    trusted: set[str] = field(default_factory=set)
    """The declared functions that were called."""
    varied: dict[Site, bool] = field(default_factory=dict)
    """Where they were, and whether they added different noise to different entries."""
    converting: set[tuple[str, Any]] = field(default_factory=set)
    """Files whose code converted noise or asked for its type, each with `operator_span` or None."""
    unused: int = 0
    """How many draws of noise have not been looked at."""
    touched: set[int] = field(default_factory=set)
    """The generators whose use was seen, by id."""
    last_noisy: Any = None
    in_primitive: bool = False
    own: bool = False
    diverged: bool = False
    thread: int = field(default_factory=threading.get_ident)

    def release(self, release: Release) -> Release | None:
        """Note a release, and return the recorded one whose outcome it must take, if any."""
        position = len(self.releases)
        self.releases.append(release)
        theirs = self.recording.releases if self.recording else []
        if self.addresses:
            known = self.recording.addresses if self.recording else None
            recorded = self.addresses.twin(position, release, known, theirs)
        else:
            recorded = theirs[position] if position < len(theirs) else None
        if recorded is None or self.diverged:
            return None
        self.diverged = not alike(recorded, release)
        if self.diverged or (self.redraws and release.law in PUSHABLE):
            return None
        if self.redraws:
            release.outcome = recorded.outcome
        return recorded

    def outcome(self, release: Release, draw: Callable[[], Any]) -> Any:
        """The outcome of a primitive. A replay draws too, so that it raises where it would."""
        known = len(self.sources)
        with self.inside():
            release.outcome = pushed_result(self.push, len(self.releases), release, draw())
        release.sources = tuple(self.sources[known:])
        recorded = self.release(release)
        return (recorded or release).outcome

    def next_replayed(self, kind: type[T]) -> T | None:
        """What the recording has in the next place of `replayed`, if it is of this kind."""
        recorded = self.recording.replayed if self.recording else []
        position = len(self.replayed)
        found = recorded[position] if position < len(recorded) else None
        return found if isinstance(found, kind) else None

    def is_fixed(self, source: Hashable) -> bool:
        """Whether a draw of this call comes from a seed that is no secret."""
        return self.earlier[source] + 1 >= REPEATS

    def note_public(self, what: str, site: Site) -> None:
        self.public.setdefault(site, what)

    def doubt(self, kind: Kind, message: str, key: Hashable = None) -> None:
        """`key` lets a later event withdraw the doubt."""
        site = site_of()
        self.doubts.setdefault((message, site) if key is None else key, (kind, message, site))

    def unseen(self, source: str, key: Hashable = None) -> None:
        self.doubt("unseen", f"{source} is randomness that the tracer cannot account for", key)

    def hint(self, message: str, site: Site) -> None:
        self.hints[message, site] = "use", message, site

    def inside(self) -> AbstractContextManager[None]:
        """Within a primitive, whose law is known, draws are left alone."""
        return self._setting("in_primitive")

    def drawing(self) -> AbstractContextManager[None]:
        """The tracer's own draws are not even noted."""
        return self._setting("own")

    @contextmanager
    def _setting(self, flag: str) -> Iterator[None]:
        before = getattr(self, flag)
        setattr(self, flag, True)
        try:
            yield
        finally:
            setattr(self, flag, before)


def alike(first: Release, second: Release) -> bool:
    same_shape = first.value.shape == second.value.shape and first.count == second.count
    return first.law is second.law and same_shape


def findings(noted: dict[Hashable, tuple[Kind, str, Site]]) -> list[Finding]:
    found = (
        Finding(kind, text, place_of(site) if site else None) for kind, text, site in noted.values()
    )
    return list(dict.fromkeys(found))


_active: Run | None = None


@contextmanager
def running(run: Run) -> Iterator[None]:
    global _active
    try:
        _active = run
        yield
    finally:
        _active = None


def active() -> Run | None:
    """The run under way in this thread. The order of draws in other threads cannot be replayed."""
    run = _active
    if run is not None and run.thread != threading.get_ident():
        run.doubt("unseen", "randomness is used in another thread, where it cannot be replayed")
        return None
    return run


def watching() -> Run | None:
    """The same, but None inside a sampler."""
    run = active()
    return None if run is None or run.in_primitive or run.own else run
