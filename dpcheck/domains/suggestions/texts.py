"""Pairs of texts that differ in one position, and patterns to go with them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from random import Random
from typing import Any

from dpcheck.domains.base import Pair, Suggestions, Walk, differing
from dpcheck.domains.suggestions.constants import as_count
from dpcheck.domains.suggestions.sequences import SMALL_SET, cuts

_GENERATED_TEXTS = 50
_STRUCTURED_STARTS = 7
"""For each start with a random text and pattern."""
_FULL_TEXTS = 0.85
"""The share of those starts whose text is as long as it may be."""
_MOVED_DIFFERENCES = 0.5
"""The share of moves that take the difference elsewhere."""
_GENERATED_LENGTH = 64
"""Longer random texts repeat a generated piece, since drawing each symbol is slow."""


def _tile(piece: str, length: int) -> str:
    return (piece * (length // len(piece) + 1))[:length]


def _put(text: str, at: int, symbol: str) -> str:
    return text[:at] + symbol + text[at + 1 :]


def _other(alphabet: str, symbol: str, random: Random) -> str:
    return random.choice([s for s in alphabet if s != symbol])


def _shaped(a: str, b: str, length: int, random: Random) -> str:
    """A run, a run with one odd symbol, two runs, a short period, or no order at all."""
    run = a * length
    shapes = [
        run,
        _put(run, 0, b),
        _put(run, length - 1, b),
        _put(run, random.randrange(length), b),
        (a * random.randint(1, length)).ljust(length, b),
        _tile(a * random.randint(1, 3) + b, length),
        _tile("".join(random.choices(a + b, k=min(length, _GENERATED_LENGTH))), length),
    ]
    return random.choice(shapes)


def _generated(alphabet: str, length: int, random: Random) -> Iterator[str]:
    from hypothesis import strategies

    from dpcheck.domains.generate import examples

    size = min(length, _GENERATED_LENGTH)
    # Not text(), which would leave a Unicode cache in the user's folder.
    pieces = strategies.tuples(*[strategies.sampled_from(alphabet)] * size).map("".join)
    while True:
        for piece in examples(pieces, _GENERATED_TEXTS, random.getrandbits(32)):
            yield _tile(piece, length)


def _changed(text: str, at: int, alphabet: str, random: Random) -> tuple[str, str]:
    return text, _put(text, at, _other(alphabet, text[at], random))


def _mutated(a: str, b: str, alphabet: str, random: Random) -> tuple[str, str]:
    """Move the difference, or rewrite a symbol that the texts share."""
    (at,) = differing(a, b)
    if random.random() < _MOVED_DIFFERENCES:
        to = random.choice((at - 1, at + 1, random.randrange(len(a)))) % len(a)
        return _changed(random.choice((a, b)), to, alphabet, random)
    edit = random.randrange(len(a))
    symbol = _other(alphabet, a[edit], random)
    return _put(a, edit, symbol), b if edit == at else _put(b, edit, symbol)


def _plainer(a: str, b: str, symbol: str) -> Iterator[tuple[str, str]]:
    """Overwrite stretches that the texts share with one symbol."""
    (at,) = differing(a, b)
    for cut in (slice(0, len(a)), *cuts(len(a))):
        plain = a[: cut.start] + symbol * (cut.stop - cut.start) + a[cut.stop :]
        if _put(plain, at, a[at]) != a:
            yield _put(plain, at, a[at]), _put(plain, at, b[at])


def _spelling(
    word: Any, text: str, alphabet: str, random: Random, near: Pair | None = None
) -> Iterator[tuple[str, str]]:
    """The second text has `word` at its start, its middle or its end, and the first just not.

    Near a pair it also lies across the differing position, so that occurrences come to overlap.
    """
    if isinstance(word, str) and 0 < len(word) <= len(text) and set(word) <= set(alphabet):
        last, room = len(word) - 1, len(text) - len(word)
        places = [(start, start + last) for start in (0, room // 2, room)]
        for at in differing(near.first, near.second) if near else ():
            places[:0] = [(start, at) for start in range(min(at, room), max(at - last, 0) - 1, -1)]
        for start, at in dict.fromkeys(places):
            spelt = text[:start] + word + text[start + len(word) :]
            with_word, without = _changed(spelt, at, alphabet, random)
            yield without, with_word


def _each_symbol(alphabet: str, length: int) -> Iterator[tuple[str, str]]:
    plain, *others = dict.fromkeys(alphabet)
    text = plain * length
    return ((text, _put(text, length // 2, symbol)) for symbol in others[:SMALL_SET])


@dataclass(frozen=True)
class StringSuggestions(Suggestions):
    alphabet: str
    length: int

    def starts(self, random: Random) -> Iterator[Pair]:
        n, alphabet = self.length, self.alphabet
        for at in (n // 2, 0, n - 1):
            for symbol in alphabet:
                yield Pair(*_changed(symbol * n, at, alphabet, random))
        generated = _generated(alphabet, n, random)
        while True:
            a = random.choice(alphabet)
            for text in (_shaped(a, _other(alphabet, a, random), n, random), next(generated)):
                yield Pair(*_changed(text, random.randrange(n), alphabet, random))

    def walks(self) -> Iterator[Walk]:
        first, *others = dict.fromkeys(self.alphabet)
        for symbol in others[:3]:
            yield Walk(self.length, partial(self._two_runs, symbol, first))

    def _two_runs(self, head: str, tail: str, size: int) -> str:
        return (head * size).ljust(self.length, tail)

    def mutate(self, pair: Pair, random: Random) -> Pair:
        return Pair(*_mutated(pair.first, pair.second, self.alphabet, random))

    def simplify(self, pair: Pair) -> Iterator[Pair]:
        return (Pair(a, b) for a, b in _plainer(pair.first, pair.second, self.alphabet[0]))

    def featuring(self, value: Any, random: Random, near: Pair | None = None) -> Iterator[Pair]:
        """A word as part of the text; a number as the differing position, and as a count."""
        alphabet, n = self.alphabet, self.length
        text = near.second if near else alphabet[0] * n
        yield from (Pair(a, b) for a, b in _spelling(value, text, alphabet, random, near))
        if (number := as_count(value)) is not None and number <= n:
            if number < n:
                yield Pair(*_changed(text, number, alphabet, random))
            for head, tail in ((alphabet[0], alphabet[-1]), (alphabet[-1], alphabet[0])):
                for size in (number - 1, number):
                    runs = partial(self._two_runs, head, tail)
                    yield Pair(runs(size), runs(size + 1))

    def small_sets(self) -> Iterator[Pair]:
        return (Pair(a, b) for a, b in _each_symbol(self.alphabet, self.length))


def _case(a: str, b: str, pattern: str, k: int) -> Pair:
    return Pair(a, b, {"pattern": pattern, "k": min(max(k, 0), len(pattern))})


@dataclass(frozen=True)
class MatchingSuggestions(Suggestions):
    alphabet: str
    max_text: int
    max_pattern: int

    def starts(self, random: Random) -> Iterator[Pair]:
        generated = _generated(self.alphabet, self.max_text, random)
        while True:
            for _ in range(_STRUCTURED_STARTS):
                yield self._structured(random)
            m = random.randint(1, self.max_pattern)
            text = next(generated)[: random.randint(m, self.max_text)]
            pair = _changed(text, random.randrange(len(text)), self.alphabet, random)
            yield _case(*pair, next(generated)[:m], random.randint(0, m))

    def _structured(self, random: Random) -> Pair:
        """Long patterns let one symbol touch many windows; k near a distance makes it matter."""
        a = random.choice(self.alphabet)
        b = _other(self.alphabet, a, random)
        most = self.max_pattern
        m = random.choice((most, most, random.randint(1, most), random.randint(1, min(most, 3))))
        n = self.max_text if random.random() < _FULL_TEXTS else random.randint(m, self.max_text)
        pattern = _shaped(a, b, m, random)
        text = random.choice(
            [a * n, a * n, a * n, b * n, _tile(pattern, n), pattern.center(n, random.choice(a + b))]
        )
        at = random.choice((m - 1, m - 1, n // 2, n - m, 0, n - 1, random.randrange(n)))
        window = text[min(at, n - m) :][:m]
        near = len(differing(window, pattern)) + random.choice((-1, 0, 0, 1))
        k = random.choice((0, near, near, random.randint(0, m)))
        return _case(*_changed(text, at, self.alphabet, random), pattern, k)

    def mutate(self, pair: Pair, random: Random) -> Pair:
        a, b = pair.first, pair.second
        pattern, k = pair.public.values()
        move = random.choice(("texts", "k", "symbol", "symbol", "pattern length", "text length"))
        if move == "texts":
            a, b = _mutated(a, b, self.alphabet, random)
        elif move == "k":
            k += random.choice((-2, -1, 1, 2))
        elif move == "symbol":
            at = random.choice((0, len(pattern) - 1, random.randrange(len(pattern))))
            pattern = _put(pattern, at, _other(self.alphabet, pattern[at], random))
        elif move == "pattern length":
            at = random.randrange(len(pattern))
            pattern = pattern[:at] + pattern[at] * random.choice((0, 2, 2)) + pattern[at + 1 :]
        else:
            extra = random.choice(self.alphabet)
            a, b = random.choice(((extra + a, extra + b), (a + extra, b + extra), (a[1:], b[1:])))
        return _case(a, b, pattern, k)

    def simplify(self, pair: Pair) -> Iterator[Pair]:
        a, b = pair.first, pair.second
        pattern, k = pair.public.values()
        (at,) = differing(a, b)
        m, plain = len(pattern), self.alphabet[0]
        # Keep the windows over the changed symbol: under fewer pattern symbols, then under all.
        for size in sorted({1, 2, m // 2, m - 1, m} & set(range(1, m + 1))):
            keep = slice(max(at - size + 1, 0), at + size)
            for part in dict.fromkeys((pattern[:size], pattern[-size:])):
                if size < m or len(a[keep]) < len(a):
                    yield _case(a[keep], b[keep], part, k * size // m)
        for cut in cuts(len(a)):
            yield _case(a[: cut.start] + a[cut.stop :], b[: cut.start] + b[cut.stop :], pattern, k)
        for cut in cuts(m):
            yield _case(a, b, pattern[: cut.start] + pattern[cut.stop :], k)
        for first, second in _plainer(a, b, plain):
            yield _case(first, second, pattern, k)
        if k:
            yield _case(a, b, pattern, k // 2)

    def featuring(self, value: Any, random: Random, near: Pair | None = None) -> Iterator[Pair]:
        """A word as the pattern or in the text; a number as `k`, and as either length."""
        if near is None:
            plain = self.alphabet[0]
            a, b = _changed(plain * self.max_text, self.max_pattern - 1, self.alphabet, random)
            near = _case(a, b, plain * self.max_pattern, 0)
        pattern, k = near.public.values()
        for a, b in _spelling(value, near.second, self.alphabet, random):
            yield _case(a, b, value, k)
            yield _case(a, b, pattern, k)
        if (number := as_count(value)) is None or number > self.max_text:
            return
        if number <= len(pattern):
            yield _case(near.first, near.second, pattern, number)
        if number:
            yield _case(near.first, near.second, _tile(pattern, number), k)
            texts = _changed(_tile(near.first, number), number // 2, self.alphabet, random)
            yield _case(*texts, pattern[:number], k)

    def small_sets(self) -> Iterator[Pair]:
        """Every symbol, and every `k`."""
        texts = list(_each_symbol(self.alphabet, self.max_text))
        pattern = self.alphabet[0] * self.max_pattern
        for turn in range(max(len(texts), min(self.max_pattern + 1, SMALL_SET))):
            yield _case(*texts[turn % len(texts)], pattern, turn % (self.max_pattern + 1))
