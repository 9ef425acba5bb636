"""Alignments: maps from the first run's noise to the second's, and what makes one a proof.

Assumes the theorem of randomness alignment, and the prices in `core.families`. It believes nothing
of an alignment: `couple` either rejects it, or returns goals from which the guarantee follows.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from graphlib import CycleError, TopologicalSorter
from typing import Literal, NamedTuple

from dpcheck.core.families import Price
from dpcheck.core.places import Place
from dpcheck.verification.judge.choices import Match, kept, matched, moved_matches, rises_of
from dpcheck.verification.judge.choices import Unaligned as Unaligned
from dpcheck.verification.judge.runs import RunPair
from dpcheck.verification.symbolic.program import (
    INDEX,
    Goal,
    Program,
    Recurrence,
    SymbolicDraw,
    reachable,
)
from dpcheck.verification.symbolic.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Substitution,
    Term,
    equal,
    every,
    floor,
    implies,
    indicator,
    ite,
    number,
    renamed,
    some,
    symbol,
    total,
)

TOLERANCE = Fraction(1, 10**9)
"""The share by which the budget may be exceeded, for constants that were rounded to floats."""
_PAYS_FOR = {
    "pure": (Price.LINEAR,),
    "zcdp": (Price.LINEAR, Price.GAUSSIAN),
    "gaussian": (Price.GAUSSIAN,),
}


class Both(NamedTuple):
    """A term of the first run's program, and its counterpart in the second's."""

    first: Term
    second: Term


@dataclass(frozen=True)
class Move:
    """If `when` holds, the draw is shifted so that centre + noise rises by the amount."""

    draw: SymbolicDraw
    centre: Both
    amount: Fraction = Fraction(0)
    when: Both = Both(TRUE, TRUE)  # noqa: RUF009


@dataclass(frozen=True)
class Race:
    """Of the moves whose `when` holds, only that of the largest sign·(centre + noise) is made.

    With `top`, that many of the largest move, each by as much as the next largest value changes
    if it `keeps_gaps`, and else by the first move's amount.
    """

    moves: tuple[Move, ...]
    sign: int = 1
    last_wins_ties: bool = False
    top: int = 0
    keeps_gaps: bool = True


@dataclass(frozen=True)
class Alignment:
    moves: tuple[Move, ...] = ()
    races: tuple[Race, ...] = ()
    matches: tuple[Match, ...] = ()
    """Any other choice has the same outcome in both runs."""
    bands: tuple[tuple[Term, tuple[Fraction, Fraction]], ...] = ()
    """For some of those, the range in which the log-weights rise, in the guarantee's `unit`."""


@dataclass(frozen=True)
class Guarantee:
    """ε-DP, ρ-zCDP or μ-Gaussian DP, with the value of its parameter: the budget."""

    kind: Literal["pure", "zcdp", "gaussian"]
    value: Term

    @property
    def unit(self) -> Term:
        """In which the loss of a choice is counted."""
        return self.value if self.kind == "pure" and self.value is not ZERO else ONE

    def share(self, draw: SymbolicDraw, shift: Term, scale: Term) -> Term | None:
        """How much of the budget a shift uses. None if this noise cannot be shifted at all."""
        # A bound on the ratio of densities in one direction is enough for ε-DP alone.
        price = Price.LINEAR if draw.family.may_rise and self.kind == "pure" else draw.family.price
        if self.value is ZERO or price not in _PAYS_FOR[self.kind]:
            return None
        if self.kind == "zcdp":
            return (shift / scale) ** 2 / (self.value * 2)
        ratio = shift / scale / self.value
        return abs(ratio) if self.kind == "pure" else ratio**2


@dataclass
class Coupling:
    """Both runs as one system. Facts and goals that mention the index are meant for each index."""

    pair: RunPair
    left: Substitution
    right: Substitution
    facts: list[Term]
    goals: list[Goal] = field(default_factory=list)
    variables: list[tuple[Recurrence, Recurrence]] = field(default_factory=list)
    """Each loop variable in the first run and in the second."""
    spending: list[tuple[Recurrence, Term]] = field(default_factory=list)
    """What each draw in a loop has used so far, and what it uses if it is shifted."""
    winners: list[tuple[Term, Term, Term]] = field(default_factory=list)
    """For each race along the index: the winner, and its value in each run."""
    cost: Term = ZERO

    @property
    def recurrences(self) -> list[Recurrence]:
        return [*(r for both in self.variables for r in both), *(r for r, _ in self.spending)]

    @property
    def budget_goal(self) -> Goal:
        return Goal(self.cost <= 1 + TOLERANCE, "the shifts stay within the budget")


def couple(pair: RunPair, alignment: Alignment, guarantee: Guarantee) -> Coupling:
    left = Substitution(pair.left)
    if pair.length is None:
        alignment = replace(alignment, matches=(*moved_matches(alignment.matches, pair),))
    order = _order(pair, alignment, guarantee)
    second = dict(pair.right)
    for variable in pair.second.recurrences:
        second |= {name: renamed(name, f"{name}'") for name in (variable.current, variable.final)}
    for match in alignment.matches:
        second |= match.others
    coupling = Coupling(pair, left, left, [pair.facts])
    races = [_Contest(race, f"race {k}", coupling) for k, race in enumerate(alignment.races)]
    plans = {
        move.draw: (move, left(move.when.first), number(move.amount)) for move in alignment.moves
    }
    for contest in races:
        plans |= contest.plans()
    instances = _instances(pair.first)
    for noise in order:
        before, shift = Substitution(second), ZERO
        for draw in reversed(instances.get(noise, [])):
            own = ZERO
            if draw in plans:
                move, when, amount = plans[draw]
                own = amount + left(move.centre.first) - before(move.centre.second)
                own = floor(own) if draw.family.whole else own
                _charge(coupling, guarantee, draw, when, own)
                own = ite(when, own, ZERO)
            shift = ite(left(draw.guard), own, shift)
        second[noise] = noise + shift
    right = coupling.right = Substitution(second)
    _charge_choices(coupling, guarantee, alignment)
    for a, b in zip(pair.first.recurrences, pair.second.recurrences, strict=True):
        coupling.variables.append((_changed(a, left), _changed(b, right)))
    coupling.goals += _same_observations(coupling)
    coupling.goals += _same_draws(coupling)
    for move in (*alignment.moves, *(move for race in alignment.races for move in race.moves)):
        same = equal(left(move.when.first), right(move.when.second))
        coupling.goals.append(Goal(same, "the alignment is injective", move.draw.place))
    for contest in races:
        contest.finish()
    for program, side in ((pair.first, left), (pair.second, right)):
        coupling.goals += [Goal(side(g.term), g.what, g.place) for g in program.requirements]
    return coupling


def _changed(variable: Recurrence, side: Substitution) -> Recurrence:
    return Recurrence(*map(side, vars(variable).values()))


def _instances(program: Program) -> dict[Term, list[SymbolicDraw]]:
    """Of noise, and not of choices."""
    found: dict[Term, list[SymbolicDraw]] = {}
    for draw in (draw for draw in program.draws if not draw.weights):
        found.setdefault(draw.symbol, []).append(draw)
    return found


def _order(pair: RunPair, alignment: Alignment, guarantee: Guarantee) -> list[Term]:
    """The noise symbols, each after those that its shift depends on. No shift depends on itself."""
    needs = pair.first.sources()
    theirs = pair.second.sources()
    known = (set(needs), set(theirs))
    for name, used in theirs.items():
        needs[name] = needs.get(name, frozenset()) | used
    groups = [[move] for move in alignment.moves]
    for race in alignment.races:
        groups += [list(race.moves)] if race.top else [[move] for move in race.moves]
    moved = [move.draw for group in groups for move in group]
    if len(set(moved)) < len(moved):
        raise Unaligned("a draw is shifted twice")
    if any(draw.weights for draw in moved):
        raise Unaligned("a choice cannot be shifted")
    _join_matches(needs, known, alignment.matches)
    for group in groups:
        used = frozenset().union(*(term.symbols for move in group for term in move.centre))
        for move in group:
            needs[move.draw.symbol] |= used
            for term, names in zip((*move.centre, *move.when), known * 2, strict=True):
                if any(name.data.random and name not in names for name in term.symbols):
                    raise Unaligned("a shift mentions a value that the program does not have")
                if term.indexed and not move.draw.symbol.indexed:
                    raise Unaligned("a single draw cannot be shifted differently at each index")
    conditional = alignment.races or any(move.when.first is not TRUE for move in alignment.moves)
    if (conditional or alignment.matches) and guarantee.kind != "pure":
        raise Unaligned("composition allows no shift that depends on the outcome")
    delayed = {variable.current for variable in pair.first.recurrences}
    # A loop variable looks back by one index, so a cycle through it alone is harmless.
    if delayed and any(not n.indexed and n in reachable(used, needs) for n, used in needs.items()):
        raise Unaligned("a shift depends on its own noise")
    try:
        now = TopologicalSorter(
            {n: _ordered(used) for n, used in needs.items() if n not in delayed}
        )
        noises = _instances(pair.first)
        return [name for name in now.static_order() if name in noises]
    except CycleError:
        raise Unaligned("a shift depends on its own noise") from None


def _join_matches(
    needs: dict[Term, frozenset[Term]], known: Sequence[set[Term]], matches: Sequence[Match]
) -> None:
    """The choices of a match are one draw, which follows all that its values depend on."""
    names = [name for match in matches for name in match.names]
    if len(set(names)) < len(names) or any(not each.issuperset(names) for each in known):
        raise Unaligned("a choice is matched twice, or is not made")
    for match in matches:
        used = frozenset().union(*(needs[name] for name in match.names))
        for values, own in zip(match.values, known, strict=True):
            used |= (mentioned := frozenset().union(*(value.symbols for value in values)))
            if any(name.data.random and name not in own for name in mentioned):
                raise Unaligned("a match mentions a value that the program does not have")
        if {name.indexed for name in match.names} != {
            any(n.indexed for n in {*used, *match.names})
        }:
            raise Unaligned("a single choice cannot be matched differently at each index")
        needs |= dict.fromkeys(match.names, used - {*match.names})


def _ordered(names: frozenset[Term]) -> list[Term]:
    return sorted((name for name in names if name.data.random), key=lambda name: name.rank)


def _charge(
    coupling: Coupling, guarantee: Guarantee, draw: SymbolicDraw, when: Term, shift: Term
) -> None:
    made = coupling.left(draw.guard) & when
    share = guarantee.share(draw, shift, coupling.left(draw.scale))
    if share is None:
        what = f"the {draw.family.name} noise, which cannot meet this claim, is left alone"
        coupling.goals.append(Goal(implies(made, equal(shift, 0)), what, draw.place))
        return
    if draw.family.price is None:
        what = f"the {draw.family.name} noise is never shifted down"
        coupling.goals.append(Goal(implies(made, shift >= 0), what, draw.place))
    _spend(coupling, made, share, indexed=draw.symbol.indexed)


def _spend(coupling: Coupling, made: Term, share: Term, *, indexed: bool) -> None:
    if not indexed:
        coupling.cost += ite(made, share, ZERO)
        return
    name = f"spent{len(coupling.spending)}"
    spent = symbol(name, "Real", random=True, indexed=True)
    final = renamed(spent, f"final {name}", indexed=False)
    coupling.spending.append(
        (Recurrence(spent, final, ZERO, spent + ite(made, share, ZERO)), share)
    )
    coupling.cost += final


def _charge_choices(coupling: Coupling, guarantee: Guarantee, alignment: Alignment) -> None:
    pair, budget, sides = coupling.pair, guarantee.value, (coupling.left, coupling.right)
    is_pure = guarantee.kind == "pure" and budget is not ZERO
    unit, bands = guarantee.unit, dict(alignment.bands)
    losses = {match.names: matched(match, pair, *sides) for match in alignment.matches}
    losses = {names: loss._replace(term=loss.term / unit) for names, loss in losses.items()}
    done = {name for names in losses for name in names}
    for draw in (*pair.first.draws, *pair.second.draws):
        if draw.weights and draw.symbol not in done:
            done.add(draw.symbol)
            losses[draw.symbol,] = kept(
                draw.symbol, pair, rises_of(draw.symbol, pair, *sides, unit), bands.get(draw.symbol)
            )
    shares: dict[bool, list[Term]] = {False: [], True: []}
    for names, (loss, goals, fact) in losses.items():
        coupling.goals += goals
        coupling.facts.append(fact)
        if is_pure:
            shares[names[0].indexed].append(loss)
        elif guarantee.kind == "zcdp" and budget is not ZERO:
            # Log-ratios that span w give w²/8-zCDP (Cesar and Rogers, 2021).
            shares[names[0].indexed].append(loss**2 / (budget * 8))
        else:
            what = "this choice, which cannot meet the claim, has the same law in both runs"
            coupling.goals.append(Goal(loss <= 0, what, goals[0].place))
    # The choices of one round are charged together, since a row may move only some of them.
    for indexed, parts in shares.items():
        if (share := total(parts)) is not ZERO:
            _spend(coupling, TRUE, share, indexed=indexed)


def _same_draws(coupling: Coupling) -> Iterator[Goal]:
    first, second = _instances(coupling.pair.first), _instances(coupling.pair.second)
    for noise, draws in {**second, **first}.items():
        drawn, scale = _distribution(first.get(noise, []), coupling.left)
        other_drawn, other_scale = _distribution(second.get(noise, []), coupling.right)
        place = draws[0].place
        yield Goal(equal(drawn, other_drawn), "both runs draw this noise, or neither", place)
        same_scale = implies(drawn, equal(scale, other_scale))
        yield Goal(same_scale, "the noise has the same scale in both runs", place)


def _distribution(draws: Sequence[SymbolicDraw], side: Substitution) -> tuple[Term, Term]:
    scale = side(draws[-1].scale) if draws else ZERO
    for draw in reversed(draws[:-1]):
        scale = ite(side(draw.guard), side(draw.scale), scale)
    return some(side(draw.guard) for draw in draws), scale


def _same_observations(coupling: Coupling) -> Iterator[Goal]:
    first, second = coupling.pair.first.observations, coupling.pair.second.observations
    parts: dict[tuple[str, Place], list[Term]] = {}
    for label, seen in {**second, **first}.items():
        a, b = first.get(label), second.get(label)
        guard = coupling.left(a.guard) if a else FALSE
        same = [equal(guard, coupling.right(b.guard) if b else FALSE)]
        for x, y in zip(a.terms, b.terms, strict=True) if a and b else ():
            same.append(implies(guard, equal(coupling.left(x), coupling.right(y))))
        parts.setdefault((seen.what, seen.place), []).extend(same)
    for (what, place), terms in parts.items():
        words = f"{what} is the same in both runs"
        for is_indexed in (False, True):
            term = every(term for term in terms if term.indexed == is_indexed)
            yield Goal(term, words, place)


class _Contest:
    """Names the winners of a race in the first run, and demands that they win the second."""

    def __init__(self, race: Race, name: str, coupling: Coupling) -> None:
        self.race, self.coupling = race, coupling
        first = race.moves[0]
        self.is_indexed = first.draw.symbol.indexed
        self.entered = [coupling.left(move.when.first) for move in race.moves]
        self.winner = symbol(f"winner of {name}", "Int", random=True, low=Fraction(0))
        # The winner's value in each run; with `top`, the largest value that does not win.
        self.mark = self.later_mark = symbol(f"mark of {name}", "Real", random=True)
        self.places = [INDEX] if self.is_indexed else [*map(number, range(len(race.moves)))]
        self.wins = [equal(place, self.winner) for place in self.places]
        if race.top:
            self.wins = [symbol(f"{at} wins {name}", "Bool", random=True) for at in self.places]
        if race.top and race.keeps_gaps:
            self.later_mark = renamed(self.mark, f"mark of {name}'")
        else:
            self.later_mark += first.amount * race.sign
        self._check_form()

    def _check_form(self) -> None:
        race, draws = self.race, [move.draw for move in self.race.moves]
        if self.is_indexed and (len(draws) > 1 or self.entered[0].indexed or race.top):
            raise Unaligned("a race along the input has one entrant at each index, and one winner")
        if any(draw.symbol.indexed != self.is_indexed for draw in draws):
            raise Unaligned("a race mixes single draws with draws at each index")
        instances = _instances(self.coupling.pair.first)
        alone = all(instances[d.symbol] == [d] and not d.family.whole for d in draws)
        guards = {*self.entered, *(self.coupling.left(draw.guard) for draw in draws)}
        if race.top and not (
            alone and len(guards) == 1 and race.top < len(set(draws)) == len(draws)
        ):
            raise Unaligned(
                "several winners need more entrants, with continuous noise of their own"
            )

    def plans(self) -> dict[SymbolicDraw, tuple[Move, Term, Term]]:
        amount = (self.later_mark - self.mark) * self.race.sign
        entrants = zip(self.race.moves, self.entered, self.wins, strict=True)
        return {move.draw: (move, entered & wins, amount) for move, entered, wins in entrants}

    def finish(self) -> None:
        coupling, sign, moves = self.coupling, self.race.sign, self.race.moves
        before = [coupling.left(move.centre.first + move.draw.symbol) * sign for move in moves]
        after = [coupling.right(move.centre.second + move.draw.symbol) * sign for move in moves]
        coupling.facts.append(self._ranked(before, self.mark))
        if self.race.top:
            unshifted = [(coupling.right(m.centre.second) + m.draw.symbol) * sign for m in moves]
            marks = self._is_mark(before, self.mark)
            marks &= self._is_mark(unshifted, self.later_mark) if self.race.keeps_gaps else TRUE
            counted = equal(total(map(indicator, self.wins)), self.race.top)
            coupling.facts.append(implies(self.entered[0], counted & marks))
        elif self.is_indexed:
            assert coupling.pair.length is not None
            coupling.facts.append(self.winner < coupling.pair.length)
            coupling.winners.append((self.winner, self.mark, self.later_mark))
        else:
            someone = some(a & b for a, b in zip(self.entered, self.wins, strict=True))
            coupling.facts.append(implies(some(self.entered), someone))
        what = "the alignment is injective: the same entrants win in both runs"
        coupling.goals.append(Goal(self._ranked(after, self.later_mark), what, moves[0].draw.place))

    def _ranked(self, values: Sequence[Term], mark: Term) -> Term:
        facts = []
        for value, place, wins, entered in zip(
            values, self.places, self.wins, self.entered, strict=True
        ):
            if self.race.top:
                ranked = equal(wins, value > mark)
            else:
                may_tie = place < self.winner if self.race.last_wins_ties else place > self.winner
                ranked = ite(wins, equal(value, mark), ite(may_tie, value <= mark, value < mark))
            facts.append(implies(entered, ranked))
        return every(facts)

    def _is_mark(self, values: Sequence[Term], mark: Term) -> Term:
        losers = [(~wins, value) for wins, value in zip(self.wins, values, strict=True)]
        bounded = every(implies(loses, value <= mark) for loses, value in losers)
        return bounded & some(loses & equal(value, mark) for loses, value in losers)
