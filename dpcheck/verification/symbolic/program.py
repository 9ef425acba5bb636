"""One run of a function, as terms over its input and its noise.

All loops over the input share one index. A program for one fixed length has no index at all.

Assumes that the model fills it faithfully. Keeps true that slicing drops only what no observation
or requirement depends on.
"""

import copy
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from typing import TypeAlias

from dpcheck.core.families import Family
from dpcheck.core.places import Place
from dpcheck.verification.symbolic.terms import Substitution, Term, symbol

INDEX = symbol("i", "Int", indexed=True, low=Fraction(0))

Site: TypeAlias = tuple[tuple[int, ...], ...]
"""Where an expression stands in the source, after where each call that led to it stands."""
OUTPUT = "the output"
FINITE: Site = ()
"""Marks a hint whose guard says when the term has not been replaced by an infinity."""


class Unsupported(Exception):
    """The function does something that the verifier does not model."""

    def __init__(self, reason: str, place: Place | None = None) -> None:
        super().__init__(reason)
        self.reason, self.place = reason, place


@dataclass(frozen=True, eq=False)
class SymbolicDraw:
    """Noise centred on 0, drawn if the guard holds. Draws that exclude each other share symbols."""

    symbol: Term
    family: Family
    guard: Term
    scale: Term
    site: Site
    batch: int
    """The loop, or the call with `size=`, that made it."""
    place: Place
    loop: int = 0
    """Of a draw at each index: those of one loop over the input are made round by round."""
    weights: tuple[Term, ...] = ()
    """Of a choice, whose symbol is an index into these, and whose scale is their sum."""
    uniform: Term | None = None
    """The uniform number that the code drew, if this noise is made from one."""

    @property
    def is_along_input(self) -> bool:
        """Whether it is a choice of one of the input's indices. Its one weight is that of the
        current index, and its scale says nothing."""
        return bool(self.weights) and self.symbol.data.high is None

    def substituted(self, change: Substitution) -> "SymbolicDraw":
        return replace(
            self,
            guard=change(self.guard),
            scale=change(self.scale),
            weights=tuple(map(change, self.weights)),
            uniform=None if self.uniform is None else change(self.uniform),
        )


@dataclass(frozen=True)
class Observation:
    """Part of what the run reveals: whether the guard holds, and if so the terms."""

    guard: Term
    terms: tuple[Term, ...]
    what: str
    place: Place


@dataclass(frozen=True)
class Goal:
    term: Term
    what: str
    place: Place | None = None


@dataclass(frozen=True)
class Recurrence:
    """A loop variable: its value before the current index, after the last, at first, and next."""

    current: Term
    final: Term
    initial: Term
    step: Term


@dataclass(frozen=True)
class Hint:
    """A sum or a test that involves noise. Only the search reads these."""

    guard: Term
    term: Term
    site: Site


@dataclass(eq=False)
class Program:
    """What the function returns or raises is determined by the observations and their labels."""

    draws: list[SymbolicDraw] = field(default_factory=list)
    observations: dict[Hashable, Observation] = field(default_factory=dict)
    requirements: list[Goal] = field(default_factory=list)
    """The model is faithful only where these hold."""
    recurrences: list[Recurrence] = field(default_factory=list)
    released: dict[Term, frozenset[Term]] = field(default_factory=dict)
    """Results of pure operations on observed values, with the symbols that they depend on."""
    per_round: set[Term] = field(default_factory=set)
    """Released symbols with a value for each round of a loop that is not modelled. One draw
    serves all the rounds, so its shift may not mention these."""
    hints: list[Hint] = field(default_factory=list)
    other_generators: list[Place] = field(default_factory=list)
    """Where it draws from a generator other than the one that it was passed."""
    differences: dict[Term, tuple[Term, Term]] = field(default_factory=dict)
    """The two one-sided draws of which each of these draws is the difference."""
    models_coins: bool = False
    """Uniform numbers and choices are among the draws. Otherwise they are observed."""

    def copy(self) -> "Program":
        return Program(**{name: copy.copy(part) for name, part in vars(self).items()})

    def revealed(self) -> Iterator[Term]:
        for observation in self.observations.values():
            yield from (observation.guard, *observation.terms)

    def substituted(self, change: Substitution) -> "Program":
        return Program(
            [draw.substituted(change) for draw in self.draws],
            {
                label: replace(seen, guard=change(seen.guard), terms=tuple(map(change, seen.terms)))
                for label, seen in self.observations.items()
            },
            [replace(goal, term=change(goal.term)) for goal in self.requirements],
            [replace(r, initial=change(r.initial), step=change(r.step)) for r in self.recurrences],
            self.released,
            self.per_round,
            [replace(h, guard=change(h.guard), term=change(h.term)) for h in self.hints],
            self.other_generators,
            models_coins=self.models_coins,
        )

    def sources(self) -> dict[Term, frozenset[Term]]:
        """The symbols that a shift may mention, each with those that it is computed from."""
        sources = {name: used for name, used in self.released.items() if name not in self.per_round}
        for draw in self.draws:
            known = sources.get(draw.symbol, frozenset())
            sources[draw.symbol] = known.union(
                *(term.symbols for term in (draw.guard, draw.scale, *draw.weights))
            )
        for variable in self.recurrences:
            sources[variable.current] = variable.initial.symbols | variable.step.symbols
            sources[variable.final] = variable.current.symbols
        return sources

    def sliced(self) -> "Program":
        """Without the draws and loop variables that nothing revealed depends on."""
        roots = [*self.revealed(), *(goal.term for goal in self.requirements)]
        sources = self.sources() | self.released
        # What a released value depends on is observed, and so among the roots already.
        live = reachable(
            (name for root in roots for name in root.symbols),
            {name: used for name, used in sources.items() if name not in self.released},
        )
        is_loose = any(name.data.random and name not in sources for name in live)
        if is_loose or any(variable.initial.indexed for variable in self.recurrences):
            raise Unsupported("a loop's variable is used where the verifier cannot follow it")
        dead = sources.keys() - live - self.released.keys()
        return replace(
            self,
            draws=[draw for draw in self.draws if draw.symbol in live],
            recurrences=[variable for variable in self.recurrences if variable.current in live],
            hints=[h for h in self.hints if dead.isdisjoint(h.guard.symbols | h.term.symbols)],
        )


def reachable(starts: Iterable[Term], edges: Mapping[Term, frozenset[Term]]) -> set[Term]:
    found = set(starts)
    pending = list(found)
    while pending:
        new = edges.get(pending.pop(), frozenset()) - found
        found |= new
        pending += new
    return found
