"""Candidate alignments. A plan gives a rule to each place that draws noise, for any length."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from typing import Literal, TypeAlias

from dpcheck.verification.judge.alignment import Alignment, Both, Guarantee, Move, Race
from dpcheck.verification.judge.runs import RunPair
from dpcheck.verification.search.bounds import supremum
from dpcheck.verification.search.matches import bands_by_site, matches, ratios_by_site
from dpcheck.verification.symbolic.program import FINITE, Hint, Program, Site, SymbolicDraw
from dpcheck.verification.symbolic.smt import Solver
from dpcheck.verification.symbolic.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Substitution,
    Term,
    combination,
    ite,
    summands,
    walk,
)

_MAX_PLANS = 400
_MAX_TESTS = 3
_MAX_TOP = 4


@dataclass(frozen=True)
class Rule:
    kind: Literal["cancel", "shift", "branch", "race", "keep", "match"] = "cancel"
    amount: Fraction = Fraction(0)
    outermost: bool = False
    """Whether the centre is all that is ever added to the noise, or what is added first."""
    test: Site = ()
    outcome: bool = True
    sign: int = 1
    last_wins_ties: bool = False
    top: int = 0
    keeps_gaps: bool = True
    group: int = 1
    """The most choices that are matched together."""
    ratios: tuple[Fraction, ...] = ()
    band: tuple[Fraction, Fraction] | None = None

    def words(self) -> str:
        if self.kind == "keep":
            return "keep the outcome, and pay for the range by which its log-weights move"
        if self.kind == "match":
            most = float(max(self.ratios, default=1))
            return (
                "let it fall so that what is made of it is the same on the neighbour; "
                f"summed over the ways, that is at least 1/{most:.6g} as likely there"
            )
        way = "higher" if self.amount > 0 else "lower"
        moved = f"{float(abs(self.amount)):g} {way}" if self.amount else "the same"
        if self.kind == "cancel":
            return f"shift the noise so that the noisy value is {moved} on the neighbour"
        if self.kind == "shift":
            return f"make the noise {moved} on the neighbour"
        if self.kind == "branch":
            test = f"where its test is {str(self.outcome).lower()}"
            return (
                f"{test}, make the noisy value {moved} on the neighbour; elsewhere keep the noise"
            )
        end = "largest" if self.sign > 0 else "smallest"
        if self.top and not self.keeps_gaps:
            return f"make the {self.top} {end} noisy values {moved} on the neighbour; keep the rest"
        if self.top:
            return f"shift the {self.top} {end} so as to keep their gaps to the next; keep the rest"
        return f"make the {end} noisy value {moved} on the neighbour; keep the other noise"


Plan: TypeAlias = Mapping[Site, Rule]
CANCEL, KEEP = Rule(), Rule("keep")
_ELSEWHERE: Site = ()


def rule_for(plan: Plan, draw: SymbolicDraw) -> Rule:
    rule = plan.get(draw.site, plan.get(_ELSEWHERE, CANCEL))
    return (
        rule
        if bool(draw.weights) == (rule.kind in ("keep", "match"))
        else (CANCEL, KEEP)[bool(draw.weights)]
    )


class _Reader:
    """Finds what a program does with each draw."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self.order = {draw.symbol: at for at, draw in reversed(list(enumerate(program.draws)))}
        self.hints: dict[Term, list[Hint]] = {name: [] for name in self.order}
        for hint in program.hints:
            for name in hint.term.symbols & self.order.keys():
                self.hints[name].append(hint)
        self.twins: dict[Term, list[SymbolicDraw]] = {}
        for draw in program.draws:
            self.twins.setdefault(draw.symbol, []).append(draw)
        self._offsets: dict[tuple[Site, int], Term] = {}
        self._centres: dict[tuple[SymbolicDraw, bool], Term] = {}

    def counterpart(self, other: SymbolicDraw) -> SymbolicDraw:
        same = self.twins.get(other.symbol, [])
        exact = (draw for draw in same if draw is other)
        return next(exact, next((d for d in same if d.site == other.site), (*same, other)[0]))

    def uses(self, draw: SymbolicDraw) -> list[Hint]:
        return [h for h in self.hints.get(draw.symbol, []) if h.guard & draw.guard is not FALSE]

    def tests(self, draw: SymbolicDraw) -> list[Hint]:
        return [hint for hint in self.uses(draw) if hint.term.sort == "Bool"]

    def centre(self, draw: SymbolicDraw, rule: Rule) -> Term:
        if rule.kind == "shift" or draw.symbol not in self.order:
            return ZERO
        if (draw, rule.outermost) not in self._centres:
            self._centres[draw, rule.outermost] = self._centre(draw, rule.outermost)
        centre = self._centres[draw, rule.outermost]
        if rule == replace(CANCEL, outermost=rule.outermost):
            return centre
        return self._quiet(centre) - (self._shared(draw) if rule.kind == "race" else ZERO)

    def _shared(self, draw: SymbolicDraw) -> Term:
        """What is added to every entrant of a race, and so decides nothing."""
        if (key := (draw.site, draw.batch)) not in self._offsets:
            rivals = [d for d in self.program.draws if (d.site, d.batch) == key]
            first, *others = [summands(self.centre(d, Rule("branch"))) for d in rivals] or [{}]
            shared = {m: k for m, k in first.items() if all(o.get(m) == k for o in others)}
            is_used = others and draw.family.may_rise
            self._offsets[key] = combination(shared) if is_used else ZERO
        return self._offsets[key]

    def centre_as_drawn(self, draw: SymbolicDraw, rule: Rule) -> Term:
        """The other run may make the same draw at another line, as after `if not rows: return`."""
        centre = self.centre(draw, rule)
        for twin in self.twins.get(draw.symbol, ()):
            if twin is not draw and not any(name.data.random for name in twin.guard.symbols):
                centre = ite(twin.guard, self.centre(twin, rule), centre)
        return centre

    def _quiet(self, term: Term, after: int = -1) -> Term:
        """Without the noise that is added to it directly, or only without that drawn later."""
        parts = summands(term).items()
        return combination({m: k for m, k in parts if self.order.get(m, -1) <= after})

    def _centre(self, draw: SymbolicDraw, outermost: bool) -> Term:
        noise = draw.symbol
        sums = [hint.term for hint in self.uses(draw) if hint.term.sort != "Bool"]
        if outermost:
            roots = [*self.program.revealed(), *(v.step for v in self.program.recurrences)]
            sums = [t for t in walk(roots, lambda t: noise not in t.symbols) if t.op == "+"]
            sums.sort(key=lambda t: (len(t.symbols & self.order.keys()), -len(t.symbols)))
        without, with_one = Substitution({noise: ZERO}), Substitution({noise: ONE})
        for term in sums:
            rest = without(term)
            factor = with_one(term) - rest
            if rest + factor * noise is term and self._quiet(rest / factor) is not ZERO:
                return self._quiet(rest / factor, self.order[noise])
        return ZERO

    def when(self, draw: SymbolicDraw, rule: Rule) -> Term:
        if rule.kind == "race":
            # An entry that is masked by an infinity does not take part.
            masks = (
                h for h in self.uses(draw) if h.site == FINITE and draw.symbol in summands(h.term)
            )
            return draw.guard & next((hint.guard for hint in masks), TRUE)
        found = (hint for hint in self.tests(draw) if hint.site == rule.test)
        hint = next(found, None)
        return FALSE if hint is None else hint.guard & (hint.term if rule.outcome else ~hint.term)


_reader = lru_cache(maxsize=8)(_Reader)


@lru_cache(maxsize=4)
def _align(first: Program, second: Program, rules: tuple[Rule, ...]) -> Alignment:
    ours, theirs = _reader(first), _reader(second)
    moves, races = [], dict[tuple[Site, int, Rule], list[Move]]()
    matching: dict[Term, Rule] = {}
    for draw, rule in zip(first.draws, rules, strict=True):
        if draw.weights:
            matching |= {draw.symbol: rule} if rule.kind == "match" else {}
            continue
        other = theirs.counterpart(draw)
        move = Move(
            draw, Both(ours.centre(draw, rule), theirs.centre_as_drawn(other, rule)), rule.amount
        )
        if rule.kind in ("branch", "race"):
            move = replace(move, when=Both(ours.when(draw, rule), theirs.when(other, rule)))
        if rule.kind == "race":
            races.setdefault((draw.site, draw.batch, rule), []).append(move)
        else:
            moves.append(move)
    return Alignment(
        tuple(moves),
        tuple(
            Race(tuple(m), r.sign, r.last_wins_ties, r.top, r.keeps_gaps)
            for (_, _, r), m in races.items()
        ),
        tuple(
            replace(match, ratios=matching[match.names[0]].ratios)
            for size in {rule.group for rule in matching.values()}
            for match in matches(first, second, size)
            if match.names[0] in matching
        ),
        tuple((d.symbol, r.band) for d, r in zip(first.draws, rules, strict=True) if r.band),
    )


def align(plan: Plan, pair: RunPair) -> Alignment:
    rules = tuple(rule_for(plan, draw) for draw in pair.first.draws)
    return _align(pair.first, pair.second, rules)


def plans(pairs: Sequence[RunPair], solver: Solver, guarantee: Guarantee) -> Iterator[Plan]:
    """The likelier first. The pairs are examples, of one short length."""
    conditional, ends = guarantee.kind == "pure", (pairs[0], *pairs[1:][-1:])
    found = bands_by_site(ends, solver, guarantee.unit)
    # Short examples may not reach both ends of a band.
    wide = {site: (-max(-low, high), max(-low, high)) for site, (low, high) in found.items()}
    options = [wide, found][: bool(found) + (wide != found)]
    banded = [{site: Rule("keep", band=band) for site, band in each.items()} for each in options]
    for size, ratios in ratios_by_site(ends, solver) if conditional else [(0, {})]:
        matched = {site: Rule("match", group=size, ratios=each) for site, each in ratios.items()}
        for kept in (*banded, {}):
            yield from ({**p, **kept, **matched} for p in _noise_plans(pairs, solver, conditional))


def _noise_plans(pairs: Sequence[RunPair], solver: Solver, conditional: bool) -> Iterator[Plan]:
    reader = _reader(pairs[0].first)
    sites: dict[Site, list[SymbolicDraw]] = {}
    for draw in (draw for draw in reader.program.draws if not draw.weights):
        sites.setdefault(draw.site, []).append(draw)
    rivals = {
        site: _rivals(reader, draws) if conditional else set() for site, draws in sites.items()
    }
    compared = [draw for site, draws in sites.items() if rivals[site] for draw in draws]
    cancels = {site: _cancels(reader, pairs[0], draws) for site, draws in sites.items()}
    by_sign = []
    for sign in (1, -1) if compared else ():
        if (amount := _sensitivity(pairs, compared, sign, solver)) is not None:
            rules = [
                [*_conditional(reader, draws, rivals[site], sign, amount), *cancels[site]]
                for site, draws in sites.items()
            ]
            by_sign.append(_cheapest_first(rules))
    mixed = (choice for turn in itertools.zip_longest(*by_sign) for choice in turn if choice)
    plain = _cheapest_first(list(cancels.values()))
    choices = itertools.chain(itertools.islice(plain, 1), mixed, plain)
    for choice in dict.fromkeys(itertools.islice(choices, _MAX_PLANS)):
        yield dict(zip(sites, choice, strict=True))
    # Branches that the examples do not take may call for the outermost centres.
    if sites or not reader.program.draws:
        yield {_ELSEWHERE: Rule(outermost=True)}


def _cheapest_first(options: Sequence[Sequence[Rule]]) -> Iterator[tuple[Rule, ...]]:
    """All combinations, those that stray least from the first options first."""

    def straying(rest: Sequence[Sequence[Rule]], by: int) -> Iterator[tuple[Rule, ...]]:
        if not rest and not by:
            yield ()
        for at, rule in enumerate(rest[0][: by + 1] if rest else ()):
            yield from ((rule, *others) for others in straying(rest[1:], by - at))

    for distance in range(sum(len(rules) - 1 for rules in options) + 1):
        yield from straying(options, distance)


def _cancels(reader: _Reader, pair: RunPair, draws: Sequence[SymbolicDraw]) -> list[Rule]:
    outermost, theirs = Rule(outermost=True), _reader(pair.second)
    sides = [(reader, d) for d in draws] + [(theirs, theirs.counterpart(d)) for d in draws]
    differs = any(r.centre(d, outermost) is not r.centre(d, CANCEL) for r, d in sides)
    return [CANCEL, outermost] if differs else [CANCEL]


def _rivals(reader: _Reader, draws: Sequence[SymbolicDraw]) -> set[Site]:
    """The sites whose noise is compared with that of these draws."""
    met = {
        name
        for draw in draws
        for hint in reader.tests(draw)
        for name in hint.term.symbols - {draw.symbol}
    }
    return {draw.site for draw in reader.program.draws if draw.symbol in met}


def _sensitivity(
    pairs: Sequence[RunPair], draws: Sequence[SymbolicDraw], sign: int, solver: Solver
) -> Fraction | None:
    """How far the compared values can move in the direction of the sign."""
    most: Fraction | None = Fraction(0)
    for pair in pairs:
        ours, theirs = _reader(pair.first), _reader(pair.second)
        left, right, rule = Substitution(pair.left), Substitution(pair.right), Rule("race")
        for draw in draws:
            change = right(theirs.centre(theirs.counterpart(draw), rule)) - left(
                ours.centre(draw, rule)
            )
            if most is not None and (found := supremum(solver, change * sign, pair.facts, most)):
                most = found
    return None if most is None else most * sign


def _conditional(
    reader: _Reader, draws: Sequence[SymbolicDraw], rivals: set[Site], sign: int, amount: Fraction
) -> Iterator[Rule]:
    site = draws[0].site
    centres = [reader.centre(draw, Rule("branch")) for draw in draws]
    is_private = any(not name.data.random for centre in centres for name in centre.symbols)
    if rivals - {site}:
        tests = {hint.guard & hint.term: hint.site for hint in reversed(reader.tests(draws[-1]))}
        sites = dict.fromkeys(h.site for h in reader.tests(draws[-1]) if h.site in tests.values())
        branches = [
            Rule("branch", amount, test=test, outcome=outcome)
            for test in list(sites)[:_MAX_TESTS]
            for outcome in (True, False)
        ]
        thresholds = [Rule("shift", amount), Rule("shift", -amount)]
        if is_private and len(draws) > 1:
            yield from branches
        else:
            yield from thresholds + [Rule("cancel", amount), *branches] * is_private
    if site in rivals and is_private:
        race = Rule("race", amount, sign=sign)
        yield race
        yield replace(race, last_wins_ties=True)
        for top in range(1, min(len(draws), _MAX_TOP + 1)):
            by_amount = replace(race, top=top, keeps_gaps=False)
            yield by_amount if draws[0].family.may_rise else Rule("race", sign=sign, top=top)
