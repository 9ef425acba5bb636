"""Pairs with public arguments, which are searched as the columns of one more row."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain, count, islice
from random import Random
from typing import Any

from dpcheck.domains.base import Pair, PairAxis, Suggestions, Walk, distinct, unrepeated
from dpcheck.domains.suggestions.parts import parts
from dpcheck.domains.suggestions.records import RecordSource
from dpcheck.domains.suggestions.rows import MIDDLING, Rows, Source
from dpcheck.domains.suggestions.sequences import in_turn

Arguments = tuple[Any, ...]

_PLAIN_PAIRS = 4
"""The first few pairs of inputs show most leaks, so they meet the most arguments."""
_MOST_MET = 200
_WALKED_ARGUMENTS = 2


class PublicSuggestions(Suggestions):
    def __init__(self, inputs: Suggestions, arguments: Mapping[str, Source]) -> None:
        self._inputs, self._names = inputs, list(arguments)
        self._rows = Rows(RecordSource(list(arguments.values())))

    def _joined(self, pair: Pair, arguments: Arguments) -> Pair:
        return replace(pair, public={**pair.public, **self._named(arguments)})

    def _named(self, arguments: Arguments) -> dict[str, Any]:
        return dict(zip(self._names, arguments, strict=True))

    def _split(self, pair: Pair) -> tuple[Pair, Arguments]:
        return pair.without(self._names), tuple(pair.public[name] for name in self._names)

    def starts(self, random: Random) -> Iterator[Pair]:
        """In turn: new inputs with likely arguments, and likely inputs with new arguments."""
        inputs = self._inputs.starts(random)
        plain = list(islice(inputs, _PLAIN_PAIRS))
        extremes = self._rows.extremes
        new_inputs = (
            self._joined(pair, extremes[0] if turn < len(plain) else self._rows.pick(random))
            for turn, pair in enumerate(chain(plain, inputs))
        )
        met = list(plain)
        for pair in in_turn(new_inputs, self._new_arguments(met, random)):
            met += [pair.without(self._names)] if len(met) < _MOST_MET else []
            yield pair

    def _new_arguments(self, met: list[Pair], random: Random) -> Iterator[Pair]:
        rows = self._rows
        middling = filter(None, (rows.middling(way * s) for s in MIDDLING for way in (1, -1)))
        likeliest = distinct([*rows.varied, *rows.extremes])
        others = unrepeated(in_turn(middling, rows.pool))
        edited = (rows.edit(rows.pick(random), [], random) for _ in count())
        for turn, arguments in enumerate(chain(likeliest, others, edited)):
            pair = met[0] if turn < len(likeliest) or random.getrandbits(1) else random.choice(met)
            yield self._joined(pair, arguments)
            if tied := self._tied(pair, arguments, random):
                yield self._joined(tied, arguments)

    def _tied(self, pair: Pair, arguments: Arguments, random: Random) -> Pair | None:
        """The differing row has a value that an argument names, as a query's bound does."""
        named = distinct(value for path in self._rows.leaves for value in parts(arguments, path))
        featured = self._inputs.featuring(random.choice(named), random, pair) if named else ()
        options = list(islice(featured, _PLAIN_PAIRS))
        return random.choice(options) if options else None

    def mutate(self, pair: Pair, random: Random) -> Pair:
        inputs, arguments = self._split(pair)
        move = random.choice(("inputs", "inputs", "arguments", "arguments", "tie"))
        if move == "tie" and (tied := self._tied(inputs, arguments, random)):
            return self._joined(tied, arguments)
        if move == "inputs" and (moved := self._inputs.mutate(inputs, random)) is not inputs:
            return self._joined(moved, arguments)
        return self._joined(inputs, self._rows.edit(arguments, [arguments], random))

    def simplify(self, pair: Pair) -> Iterator[Pair]:
        inputs, arguments = self._split(pair)
        return in_turn(
            (self._joined(simpler, arguments) for simpler in self._inputs.simplify(inputs)),
            (self._joined(inputs, simpler) for simpler in self._rows.simpler(arguments)),
        )

    def walks(self) -> Iterator[Walk]:
        for arguments in self._rows.extremes[:_WALKED_ARGUMENTS]:
            yield from (replace(w, public=self._named(arguments)) for w in self._inputs.walks())

    def stretch(self, pair: Pair, factor: int) -> Pair | None:
        inputs, arguments = self._split(pair)
        wide = self._inputs.stretch(inputs, factor)
        return wide and self._joined(wide, arguments)

    def featuring(self, value: Any, random: Random, near: Pair | None = None) -> Iterator[Pair]:
        if near:
            inputs, arguments = self._split(near)
            plain: Iterable[Pair] = [inputs]
            in_inputs = self._inputs.featuring(value, random, inputs)
            featured = list(self._rows.featuring(value, arguments))
        else:
            arguments = self._rows.high
            plain = islice(self._inputs.starts(random), _PLAIN_PAIRS)
            in_inputs = self._inputs.featuring(value, random)
            featured = list(self._rows.featuring(value))
        return in_turn(
            (self._joined(pair, each) for pair in in_inputs for each in [arguments, *featured]),
            (self._joined(pair, each) for pair in plain for each in featured),
        )

    def axes(self, near: Pair | None = None) -> Iterator[PairAxis]:
        """The greatest arguments often select everything, so middling ones are taken too."""
        inputs, arguments = self._split(near) if near else (None, self._rows.high)
        choices = [arguments] if near else [self._rows.middling(MIDDLING[0]), arguments]
        for each in distinct(filter(None, choices)):
            joined = partial(self._joined, arguments=each)
            yield from (axis.map(joined) for axis in self._inputs.axes(inputs))

    def among(self, count: int, share: float | None = None) -> Iterator[Pair]:
        return (self._joined(pair, self._rows.high) for pair in self._inputs.among(count, share))

    def small_sets(self) -> Iterator[Pair]:
        """Each set is gone through beside the other's extreme, since a dull value hides a leak."""
        plain, high = next(self._inputs.starts(Random(0))), self._rows.high
        return in_turn(
            (self._joined(pair, high) for pair in self._inputs.small_sets()),
            (self._joined(plain, arguments) for arguments in self._rows.small_sets()),
        )
