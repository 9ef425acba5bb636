"""Which choices to match together and by which values, and what choices may cost."""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import product

from dpcheck.verification.judge.choices import (
    Match,
    Unaligned,
    both_chances,
    moved_matches,
    rises_of,
)
from dpcheck.verification.judge.runs import RunPair
from dpcheck.verification.search.bounds import supremum
from dpcheck.verification.symbolic.chances import has_exp
from dpcheck.verification.symbolic.program import Program, Site, reachable
from dpcheck.verification.symbolic.smt import QUICK, Solver
from dpcheck.verification.symbolic.terms import (
    ONE,
    ZERO,
    Substitution,
    Term,
    combination,
    every,
    ite,
    rational,
    summands,
    walk,
)
from dpproofs.solver import Undecided

_GROUP_SIZES = (1, 2, 3, 4, 6)
_MOST_RATIOS = 10
_HUGE, _PRECISION = 10**30, Fraction(1, 10**12)
_EFFORT = 20 * QUICK


def _roots(program: Program) -> Iterator[Term]:
    for seen in program.observations.values():
        yield seen.guard
        for term in seen.terms:
            yield seen.guard & term if term.sort == "Bool" else ite(seen.guard, term, ZERO)
    yield from (term for v in program.recurrences for term in (v.initial, v.step))
    yield from (term for d in program.draws if not d.weights for term in (d.guard, d.scale))


def _random(program: Program) -> frozenset[Term]:
    """The symbols that depend on some draw."""
    sources, drawn = program.sources(), {draw.symbol for draw in program.draws}
    later = (name for name in sources if not drawn.isdisjoint(reachable([name], sources)))
    return frozenset({*later, *program.released})


def _groups(program: Program, size: int, random: frozenset[Term]) -> dict[Term, frozenset[Term]]:
    """Choices that meet in one value belong together, the innermost first. A sum joins none."""
    summable = (d for d in program.draws if d.weights and not d.is_along_input)
    groups = {d.symbol: frozenset([d.symbol]) for d in summable if not has_exp(*d.weights)}
    meetings = [t.symbols for t in walk(_roots(program)) if t.op != "+"]
    meetings[:0] = [d.symbol.symbols.union(*(w.symbols for w in d.weights)) for d in program.draws]
    for names in (names & random for names in meetings if size > 1):
        if len(names) <= size and names <= groups.keys():
            joined = frozenset().union(*(groups[name] for name in names))
            if len(joined) <= size and len({name.indexed for name in joined}) == 1:
                groups |= dict.fromkeys(joined, joined)
    return groups


@lru_cache(maxsize=16)
def _values(program: Program, size: int) -> dict[tuple[Term, ...], tuple[Term, ...]]:
    """For each group, the largest terms that depend on it and on no other draw."""
    random = _random(program)
    groups = _groups(program, size, random)
    found: dict[frozenset[Term], dict[Term, None]] = {group: {} for group in groups.values()}

    def owner(term: Term) -> frozenset[Term] | None:
        names = term.symbols & random
        group = groups.get(next(iter(names))) if names else None
        return (
            group
            if group and names <= group and (not term.indexed or any(n.indexed for n in group))
            else None
        )

    pending, seen = list(_roots(program)), set()
    pending += [w for d in program.draws if d.symbol not in groups for w in (d.guard, *d.weights)]
    for term in pending:
        if term in seen or random.isdisjoint(term.symbols):
            continue
        seen.add(term)
        if group := owner(term):
            found[group][_plain(term)] = None
            continue
        owners = {arg: owner(arg) if term.op in ("+", "and") else None for arg in term.args}
        pending += [arg for arg, group in owners.items() if group is None]
        for group in dict.fromkeys(filter(None, owners.values())):
            own = [arg for arg in term.args if owners[arg] == group]
            # In `row + coin`, the row belongs with its coin.
            near = frozenset().union(*(arg.symbols for arg in own)) - random
            own += [arg for arg in term.args if arg.symbols and arg.symbols <= near]
            parts = summands(term)
            part = every(own) if term.op == "and" else combination({a: parts[a] for a in own})
            found[group][_plain(part)] = None
    order = list(dict.fromkeys(draw.symbol for draw in program.draws))
    return {
        tuple(sorted(group, key=order.index)): _fewest(tuple(terms))
        for group, terms in found.items()
    }


def _fewest(values: tuple[Term, ...]) -> tuple[Term, ...]:
    """One term, if all are made from it and constants alone, as the tests of a histogram are."""
    sources: set[Term] = set()
    pending = list(values)
    for term in pending:
        term = _plain(term)
        inner = [arg for arg in term.args if arg.symbols]
        if len(inner) == 1 or (term.op == "and" and inner):
            pending += inner
        else:
            sources.add(term)
    return (*sources,) if len(sources) == 1 < len(values) else values


def _plain(term: Term) -> Term:
    """Without the offset and the factor that debiasing adds."""
    if term.op != "+":
        return term
    parts = {part: k for part, k in summands(term).items() if part is not ONE}
    return combination(parts) / next(iter(parts.values()))


def matches(first: Program, second: Program, size: int) -> Iterator[Match]:
    """Without their ratios."""
    theirs = _values(second, size)
    for names, values in _values(first, size).items():
        if len(theirs.get(names, ())) == len(values) > 0:
            yield Match(names, (values, theirs[names]))


def bands_by_site(
    pairs: Sequence[RunPair], solver: Solver, unit: Term
) -> dict[Site, tuple[Fraction, Fraction]]:
    """For choices with exponential weights. The solver is far quicker with a band than without."""
    found: dict[Site, tuple[Fraction, Fraction]] = {}
    for draw in (draw for draw in pairs[0].first.draws if has_exp(*draw.weights)):
        if (band := _band(draw.symbol, pairs, solver, unit)) is None:
            return {}
        low, high = found.get(draw.site, band)
        found[draw.site] = min(low, band[0]), max(high, band[1])
    return found


def _band(
    name: Term, pairs: Sequence[RunPair], solver: Solver, unit: Term
) -> tuple[Fraction, Fraction] | None:
    """The least and the most by which the log-weights of a choice rise."""
    ends = [Fraction(0), Fraction(0)]
    for pair in pairs:
        found = rises_of(name, pair, Substitution(pair.left), Substitution(pair.right), unit)
        for (held, rise), (at, sign) in product(found.rises, enumerate((-1, 1))):
            if (most := supremum(solver, rise * sign, pair.facts & held, ends[at])) is None:
                return None
            ends[at] = most
    return -ends[0], ends[1]


def ratios_by_site(
    pairs: Sequence[RunPair], solver: Solver
) -> Iterator[tuple[int, dict[Site, tuple[Fraction, ...]]]]:
    """For ever larger groups, their size and the ratios of each match that has a finite price.

    Those that cost nothing come after no match at all, since most are of public coins.
    """
    draws, tried, free = pairs[0].first.draws, set(), []
    for size in _GROUP_SIZES if any(draw.weights for draw in draws) else ():
        groups = frozenset(m.names for m in matches(pairs[0].first, pairs[0].second, size))
        if groups in tried:
            continue
        tried.add(groups)
        found: dict[Site, set[Fraction] | None] = {}
        for pair in pairs:
            for match in moved_matches([*matches(pair.first, pair.second, size)], pair):
                sites = [draw.site for draw in draws if draw.symbol in match.names]
                if None not in (known := [found.get(site, set()) for site in sites]):
                    ratios = _ratios(match, pair, solver)
                    merged = None if ratios is None else {*ratios}.union(*filter(None, known))
                    found |= dict.fromkeys(sites, merged)
        bounded = {site: (*sorted(each),) for site, each in found.items() if each is not None}
        if any(bounded.values()):
            yield size, bounded
        elif bounded:
            free.append((size, bounded))
    yield from [(0, {}), *free]


def _ratios(match: Match, pair: RunPair, solver: Solver) -> Sequence[Fraction] | None:
    """Those that occur, or else the largest. None if they have no bound."""
    left, right = Substitution(pair.left), Substitution({**pair.right, **match.others})

    def beyond(*conditions: Term) -> Fraction | None:
        model = solver.solve([pair.facts, *conditions], _EFFORT)
        if model is None:
            return None
        top, bottom = model(ours), model(theirs)
        if {top.op, bottom.op} != {"constant"} or top.data > bottom.data * _HUGE:
            raise Undecided
        return Fraction(top.data / bottom.data)

    try:
        ours, theirs = both_chances(match, pair, left, right)
        found: list[Fraction] = []
        while len(found) < _MOST_RATIOS:
            new = [(ours < theirs * ratio) | (ours > theirs * ratio) for ratio in found]
            if (ratio := beyond(ours > theirs, *new)) is None:
                return found
            found.append(ratio)
        beyond(ours > theirs * _HUGE)
        low, high = max(found), None
        while (higher := beyond(ours > theirs * low)) is not None:
            if high is not None and high - higher < _PRECISION * (high - 1):
                return [high]
            probe = rational(float(higher * 2 if high is None else (higher + high) / 2))
            reached = beyond(ours > theirs * probe)
            low, high = (higher, probe) if reached is None else (reached, high)
        return [low]
    except (Unaligned, Undecided):
        return None
