"""Where each generator's seed came from, and so whether its noise is a secret.

The secrets are the operating system's entropy, the generator and seeds that dpcheck passes, and
whole numbers drawn from a generator that is itself secret. A seed has the bits of the secrets that
it is made of. Assumes that a generator hides its seed, and that a seed which jumps about from call
to call, in code that holds a secret, was computed from it. Keeps true that no other seed is secret.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dpcheck.noise import seed_lines
from dpcheck.noise.findings import Finding
from dpcheck.noise.places import Site, place_of, site_of

_LEAST_BITS = 30.5
"""The seeds that dpcheck passes have 31, and scikit-learn hands on one below 2³¹ - 1."""
_CALLS_TO_JUDGE = 10
_LEAST_FALL = 2**24
"""Of ten secret seeds in a row, one is so far below the last in all but one case in a million."""
_ADVICE = "draw from `rng`, or from a generator that is given no seed"


@dataclass(frozen=True)
class SeedOrigin:
    bits: float
    """How many of the seed's bits are secret."""
    site: Site = ()
    """Where the generator was seeded, if that is known."""
    cause: str = ""
    kept: int | None = None
    """A secret seed from before the trace. It is the same in all calls, as a constant would be."""

    @property
    def secret(self) -> bool:
        return self.bits >= _LEAST_BITS

    def __str__(self) -> str:
        return self.cause + (f" ({place_of(self.site)})" if self.site else "")


SECRET = SeedOrigin(math.inf)


@dataclass
class _SeedHistory:
    """The seeds that one line has made, from call to call. Counters and clocks never fall far."""

    last: int
    calls: int = 0
    fallen: bool = False


origins: dict[Hashable, SeedOrigin] = {}
"""By the name that an adapter gives a stream. Like the patches, these belong to the process."""
_histories: dict[Site, _SeedHistory] = {}


def forget_all() -> None:
    origins.clear()
    _histories.clear()


def older(fixed_at: Site | None, seed: int | None = None) -> SeedOrigin:
    """Of a generator that was made before the recording, as `seed_lines` has judged it."""
    if fixed_at is None:
        return SeedOrigin(math.inf, kept=seed)
    return SeedOrigin(0, fixed_at, "every process starts its generator from the same known seed")


def words_of(seed: Any) -> Iterator[int]:
    """The whole numbers that a seed is made of."""
    if type(seed) is int:
        yield seed
    elif isinstance(seed, bytes | bytearray):
        yield int.from_bytes(seed)
    elif isinstance(seed, list | tuple | range) or np.ndim(seed):
        for part in seed:
            yield from words_of(part)
    else:
        yield int(seed) if hasattr(seed, "__index__") else hash(seed)


@dataclass
class Seeds:
    """The secrets of one call, and the streams that it drew from."""

    _numbers: dict[int, SeedOrigin] = field(default_factory=dict)
    _loose_bits: float = 0.0
    """Of the secrets that the code holds as numbers, which arithmetic may turn into a seed."""
    _judged: set[Site] = field(default_factory=set)
    _draws: dict[Hashable, tuple[Hashable, SeedOrigin]] = field(default_factory=dict)
    """The stream and the origin of each draw, by its source."""
    _shared: set[Hashable] = field(default_factory=set)
    _readers: dict[Hashable, dict[int, Any]] = field(default_factory=dict)
    _read: Counter[Hashable] = field(default_factory=Counter)
    starts: dict[Hashable, int] = field(default_factory=dict)
    """For a draw from a known stream, how many numbers the call had read there before."""

    def learn(self, numbers: Iterable[int], bits: float, parent: SeedOrigin = SECRET) -> None:
        """Note numbers of so many random bits each, which came from `parent`."""
        origin = SeedOrigin(bits) if parent.secret else parent
        self._numbers |= dict.fromkeys(numbers, origin)

    def hand_out(self, numbers: list[int], bits: float, parent: SeedOrigin = SECRET) -> None:
        """The same, for numbers that the code under check may compute with."""
        self.learn(numbers, bits, parent)
        if parent.secret:
            self._loose_bits += bits * len(numbers)

    def origin_of(self, seed: Any) -> SeedOrigin:
        """Of a generator that is being seeded."""
        words, site = list(words_of(seed)), site_of()
        parts = [self._numbers[word] for word in set(words) if word in self._numbers]
        bits = sum(part.bits for part in parts if not part.cause)
        if bits >= _LEAST_BITS:
            return SeedOrigin(bits, site)
        computed = self._loose_bits >= _LEAST_BITS and len(parts) < len(set(words))
        if computed and self._jumps_about(site, sum(words)):
            return SeedOrigin(self._loose_bits, site)
        if seed_lines.holds_older_secret(words):
            return SeedOrigin(math.inf, site, kept=max(words))
        if bits:
            return SeedOrigin(bits, site, f"its seed has only {bits:.0f} secret bits")
        cause = "its seed holds no secret from `rng` or the operating system"
        return parts[0] if parts else SeedOrigin(0, site, cause)

    def _jumps_about(self, site: Site, seed: int) -> bool:
        history = _histories.setdefault(site, _SeedHistory(seed))
        if site not in self._judged:
            self._judged.add(site)
            history.fallen |= history.last - seed >= _LEAST_FALL
            history.last, history.calls = seed, history.calls + 1
        return history.fallen or history.calls < _CALLS_TO_JUDGE

    def drew(self, source: Hashable, stream: Hashable, judge: Callable[[], SeedOrigin]) -> None:
        """Note a draw. `judge` is asked about a stream whose seeding was not seen."""
        if stream not in origins:
            origins[stream] = judge()
        if source in self._draws:
            self._shared |= {stream, self._draws[source][0]}
        self._draws[source] = stream, origins[stream]

    def read_by(self, stream: Hashable, reader: Any, near: Callable[[Any, Any], bool]) -> None:
        """Two objects share a stream if they read it `near` each other."""
        readers = self._readers.setdefault(stream, {})
        if id(reader) not in readers and stream not in self._shared:
            if any(near(reader, other) for other in readers.values()):
                self._shared.add(stream)
            readers[id(reader)] = reader

    def advance(self, source: Hashable, count: int) -> int:
        """Note that a draw read so many numbers, and give its start, or 0 if that is no matter.

        A known stream gives other numbers at another start, which may tell how many rows there are.
        """
        if not (origin := self.origin(source)).secret:
            seeding = self._draws[source][0], id(origin)
            self.starts.setdefault(source, self._read[seeding])
            self._read[seeding] += count
        return self.starts.get(source, 0)

    def origin(self, source: Hashable) -> SeedOrigin:
        return self._draws[source][1] if source in self._draws else SECRET

    def guessable(self, sources: Iterable[Hashable], site: Site) -> Finding | None:
        """Why the noise drawn at `site` is no secret, if it is none."""
        for origin in map(self.origin, sources):
            if not origin.secret:
                message = f"the noise at {place_of(site)} pays for nothing: {origin.cause}"
                return Finding("seed", f"{message}; {_ADVICE}", place_of(origin.site or site))
        return None

    def released(self, sources: Iterable[Hashable], site: Site, shown: list[Any]) -> Finding | None:
        """Whether the seed of the noise at `site` is among these numbers and texts."""
        for seed in filter(None, (self.origin(source).kept for source in sources)):
            texts = (text for text in shown if isinstance(text, str))
            if seed in shown or any(str(seed) in text or f"{seed:x}" in text for text in texts):
                message = f"the noise at {place_of(site)} pays for nothing: its seed is released"
                return Finding("seed", message, place_of(site))
        return None

    def repeated(self, sources: Iterable[Hashable], site: Site) -> Finding:
        """For noise that was seen in earlier calls, whatever its seed seemed to be."""
        seeded = next((origin.site for origin in map(self.origin, sources) if origin.site), site)
        message = f"the noise at {place_of(site)} repeats: its generator's seed was used before"
        return Finding("seed", f"{message}; {_ADVICE}", place_of(seeded))

    def shared(self, sources: Iterable[Hashable], site: Site) -> Finding | None:
        """Whether another draw of this call may have read the same bits as that at `site`."""
        for stream, origin in filter(None, map(self._draws.get, sources)):
            if stream in self._shared and origin.secret:
                message = (
                    f"the noise at {place_of(site)} may repeat: its stream of random bits is read "
                    "twice; use one generator, or `rng.spawn`"
                )
                return Finding("seed", message, place_of(origin.site or site))
        return None
