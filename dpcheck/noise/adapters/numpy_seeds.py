"""Where NumPy's generators get their seeds, and which of them read one stream.

Assumes that every bit generator is seeded through `SeedSequence.generate_state` or MT19937's legacy
seeding. Keeps true that one whose state came by any other way is judged by its line of source.
"""

import ctypes
import functools
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.random import MT19937, PCG64, PCG64DXSM, Generator, Philox, SeedSequence

from dpcheck.noise import seed_lines, seeds
from dpcheck.noise.adapters.samplers import seeded_with
from dpcheck.noise.patches import Function, Patches
from dpcheck.noise.run import Run, active

_SYSTEM_BITS = range(96, 129)
"""The length of the 128 bits that NumPy takes from the operating system, but for a rare chance."""
_PCG_WORDS = 4
_PCG_PERIOD = 2**128
_NEAR_BITS = 48
"""No call draws so many numbers that it could cross a gap of 2⁴⁸."""
_MOST_WORDS = 8
"""A longer state is no seed for another generator."""
_MOST_OLDER_ROOTS = 8
"""Seeds from before the trace are few. More of their size are being computed, as by a hash."""
_MT19937_BYTES = 4 * (624 + 1)
"""Its words and its position among them."""

_older_roots: set[Hashable] = set()


def install(patches: Patches, seed: int) -> None:
    patches.later(seeds.forget_all)
    patches.later(_older_roots.clear)
    patches.later(functools.partial(np.random.set_state, np.random.get_state(legacy=False)))
    np.random.seed(SeedSequence(seed).generate_state(1))
    module: Any = np.random.bit_generator
    patches.set(module, "randbits", functools.partial(_from_system, module.randbits))
    generate = SeedSequence.generate_state
    patches.set(SeedSequence, "generate_state", functools.partialmethod(_generated, generate))
    patches.method(MT19937, "_legacy_seeding", _seeded_as_of_old, current=active)
    for kind in (MT19937, Philox):
        patches.method(kind, "jumped", _jumped, current=active)


def global_state() -> tuple[int, object]:
    """The id and the state of the generator behind the functions of `numpy.random`."""
    bits = _bits(np.random.mtrand._rand)
    state: object
    if type(bits) is MT19937:  # Its `state` takes longer to build than many calls do.
        state = ctypes.string_at(bits.ctypes.state_address, _MT19937_BYTES)
    else:
        state = repr(bits.state)
    return id(np.random.mtrand._rand), state


def _from_system(original: Function, bits: int) -> Any:
    """`default_rng()` asks the operating system for a seed, which is no draw of noise."""
    if (run := active()) is None:
        return original(bits)
    run.seeds.learn([number := run.entropy(bits)], bits)
    return number


def _generated(sequence: Any, original: Function, *args: Any, **kwargs: Any) -> Any:
    words, run = original(sequence, *args, **kwargs), active()
    if run and run.own:
        return words
    root = tuple(seeds.words_of(sequence.entropy))
    if run is None:  # dpcheck makes the generator that it is about to pass.
        origin = seeds.SECRET
    elif sequence.spawn_key and root in seeds.origins:
        origin = seeds.origins[root]
    else:
        origin = seeded_with(run, root)
        spawned = sequence.spawn_key and _looks_random(sequence)
        if spawned and not origin.secret and len(_older_roots) < _MOST_OLDER_ROOTS:
            _older_roots.add(root)
            origin = seeds.older(seed_lines.own_generator(sequence, root[0], True), root[0])
    seeds.origins[root] = seeds.origins[_name(sequence)] = origin
    if words.size == _PCG_WORDS and words.dtype == np.uint64:
        seeds.origins[PCG64, _increment(words)] = origin
    if run and words.size <= _MOST_WORDS:
        run.seeds.learn(words.tolist(), 8 * words.itemsize, origin)
    return words


def _seeded_as_of_old(run: Run, original: Function, bits: Any, seed: Any) -> None:
    original(bits, seed)
    if seed is not None and not run.own:
        seeds.origins[_stream(bits)] = seeded_with(run, seed)


def _jumped(run: Run, original: Function, bits: Any, /, *args: Any, **kwargs: Any) -> Any:
    """The copy is seeded by the operating system, and then its state is overwritten."""
    copy = original(bits, *args, **kwargs)
    seeds.origins[_stream(copy)] = seeds.origins.get(_stream(bits)) or _older(bits, bits)
    return copy


def note_draw(run: Run, rng: Any, source: Hashable) -> None:
    stream = _stream(bits := _bits(rng))
    run.seeds.drew(source, stream, lambda: _older(rng, bits))
    run.seeds.read_by(stream, bits, _near)


def _bits(rng: Any) -> Any:
    return rng.bit_generator if isinstance(rng, Generator) else rng._bit_generator


def _name(sequence: SeedSequence) -> Hashable:
    return tuple(seeds.words_of(sequence.entropy)), tuple(sequence.spawn_key)


def _increment(words: Any) -> int:
    """That of the PCG which these words seed. It keeps it for life, through jumps and copies."""
    return (2 * (int(words[2]) << 64 | int(words[3])) + 1) % _PCG_PERIOD


def _stream(bits: Any) -> Hashable:
    if isinstance(bits, PCG64 | PCG64DXSM):
        return PCG64, bits.state["state"]["inc"]
    if isinstance(bits.seed_seq, SeedSequence):
        return _name(bits.seed_seq)
    return type(bits).__name__, id(bits)


def _looks_random(sequence: SeedSequence) -> bool:
    return type(sequence.entropy) is int and sequence.entropy.bit_length() in _SYSTEM_BITS


def _older(rng: Any, bits: Any) -> seeds.SeedOrigin:
    if rng is np.random.mtrand._rand:
        return seeds.older(seed_lines.global_generator("numpy.random.seed"))
    sequence = bits.seed_seq
    if not isinstance(sequence, SeedSequence) or _stream(type(bits)(sequence)) != _stream(bits):
        maker = type(bits if isinstance(rng, Generator) else rng).__name__
        return seeds.older(seed_lines.own_generator(rng, None, False, maker))
    seed = max(seeds.words_of(sequence.entropy), default=0)
    return seeds.older(seed_lines.own_generator(rng, seed, _looks_random(sequence)), seed)


def _near(first: Any, second: Any) -> bool:
    """Only a PCG shows how far along its stream it is."""
    if not isinstance(first, PCG64 | PCG64DXSM) or type(first) is not type(second):
        return True
    return _reaches(first, second) or _reaches(second, first)


def _reaches(first: Any, second: Any) -> bool:
    """Advancing by 2^i keeps the lower bits of the state and flips bit i, so go bit by bit."""
    walker, goal = type(first)(0), second.state["state"]["state"]
    walker.state = first.state
    for bit in range(_NEAR_BITS):
        if (walker.state["state"]["state"] ^ goal) >> bit & 1:
            walker.advance(1 << bit)
    return bool(walker.state["state"]["state"] == goal)
