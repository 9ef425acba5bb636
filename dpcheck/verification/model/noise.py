"""Draws from a random generator.

Assumes that each sampler has the law that `core.families` gives it. Keeps true that every draw of a
finished program is a choice, or has a family of that catalogue.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, cast

from dpcheck.core.families import CHOICE, FAMILIES, ONE_SIDED_GEOMETRIC, Family
from dpcheck.verification.model import arrays
from dpcheck.verification.model.constants import array_type
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.notes import CoinModel
from dpcheck.verification.model.uniforms import resolved
from dpcheck.verification.model.values import Num, Value, as_num
from dpcheck.verification.symbolic.program import Program, SymbolicDraw, Unsupported
from dpcheck.verification.symbolic.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Sort,
    Substitution,
    Term,
    factored,
    number,
    rational,
    renamed,
    summands,
    symbol,
    total,
    walk,
)


def _scale(machine: Machine, family: Family, parameter: Value) -> Term:
    """The b of a density exp(-|x|/b), or a Gaussian's σ."""
    term = as_num(parameter).term
    if family is not ONE_SIDED_GEOMETRIC:
        scale = term
    elif term.op == "constant":
        if not 0 < term.data < 1:
            raise Unsupported("the p of a geometric draw must lie strictly between 0 and 1")
        scale = number(rational(-1 / math.log1p(-float(term.data))))
    else:
        lead, powers = factored(ONE - term)
        if lead != 1 or any(base.op != "exp" for base in powers):
            raise Unsupported("the p of a geometric draw must be a constant, or 1 - exp(...)")
        scale = -(total(base.args[0] * k for base, k in powers.items()) ** -1)
    if scale is ZERO and _may_be_minus_zero(parameter):
        raise Unsupported("a scale of zero may be -0.0, on which NumPy raises")
    if scale is not ZERO or family is ONE_SIDED_GEOMETRIC:
        machine.require(scale > 0, "the scale of the noise is positive")
    return scale


def _may_be_minus_zero(zero: Value) -> bool:
    return (
        zero.floating is not FALSE
        if isinstance(zero, Num)
        else isinstance(zero, float) and math.copysign(1, zero) < 0
    )


def new_draw(
    machine: Machine, family: Family, scale: Term, weights: tuple[Term, ...] = (), **bounds: Any
) -> Term:
    stem = family.sampler or f"{family.name} to {bounds.get('high')} #"
    kind = (stem, machine.in_loop)
    taken = machine.path.drawn.get(kind, 0)
    machine.path.drawn[kind] = taken + 1
    name, sort = f"{stem}{taken}{'[i]' * machine.in_loop}", "Int" if family.whole else "Real"
    noise = symbol(name, cast(Sort, sort), random=True, indexed=machine.in_loop, **bounds)
    where = machine.site, machine.batch, machine.place, machine.loop
    machine.program.draws.append(SymbolicDraw(noise, family, machine.guard, scale, *where, weights))
    return noise


def _draw(machine: Machine, family: Family, loc: Value, parameter: Value) -> Num:
    scale, centre = _scale(machine, family, parameter), as_num(loc).term
    if scale is ZERO:
        return Num(centre, TRUE)
    noise = new_draw(machine, family, scale)
    machine.hint(centre + noise)
    return Num(centre + noise, FALSE if family.whole else TRUE)


def each_entry(
    machine: Machine, draw: Callable[..., Num], kind: type, parameters: list[Value], size: Value
) -> Value:
    """Draws once for each entry of the parameters and the size, broadcast together."""
    shape = [] if size is None else [arrays.full(machine, size, 0)]
    result = arrays.broadcast(
        machine,
        lambda *values: draw(*values[: len(parameters)]),
        lambda *_: array_type(kind),
        parameters + shape,
    )
    for wanted in shape:
        machine.split(result, partial(arrays.check_same_shape, machine, right=wanted))
    return result


def _sample(machine: Machine, family: Family, loc: Value, parameter: Value, size: Value) -> Value:
    # NumPy checks the whole parameter, even if it draws nothing.
    check = partial(_scale, machine, family)
    arrays.broadcast(
        machine, lambda p: Num(check(p), TRUE), lambda _: array_type(float), [parameter]
    )
    kind = int if family.whole else float
    return each_entry(machine, partial(_draw, machine, family), kind, [loc, parameter], size)


def _samplers(family: Family) -> Iterator[tuple[str, Callable[..., Value]]]:
    by_parameters: dict[tuple[str, ...], Callable[..., Value]] = {
        ("loc", "scale"): lambda m, _, /, loc=0.0, scale=1.0, size=None: _sample(
            m, family, loc, scale, size
        ),
        ("scale",): lambda m, _, /, scale=1.0, size=None: _sample(m, family, 0.0, scale, size),
        ("p",): lambda m, _, /, p, size=None: _sample(m, family, 0, p, size),
    }
    if family.sampler:
        yield family.sampler, by_parameters[family.parameters]
    for name in (name for name in family.standard if name.startswith("standard_")):
        yield name, lambda m, _, /, size=None: _sample(m, family, 0.0, 1.0, size)


SAMPLERS = {name: model for family in FAMILIES for name, model in _samplers(family)}
"""Each takes the machine, and then what the generator's method takes."""


def with_coins_if_possible(read: Callable[[CoinModel | None], Program]) -> tuple[Program, Program]:
    """The program to prove, and the same with every draw. Coins with no model are observed."""
    coins, refusal = CoinModel(), None
    try:
        whole = resolved(replace(read(coins), models_coins=coins.is_used))
        if coins.is_used or not coins.is_presumed:
            return paired(whole), whole
    except Unsupported as cause:
        if not (coins.is_used or coins.is_presumed):
            raise
        refusal = cause
    try:
        whole = read(None)
    except Unsupported as cause:
        raise refusal or cause from None
    for label, seen in whole.observations.items():
        if refusal and "the sampler" in seen.what:
            whole.observations[label] = replace(seen, what=f"{seen.what} ({refusal.reason})")
    return paired(whole), whole


def paired(program: Program) -> Program:
    """The program with only the draws that it needs, each of a family that the judge knows."""
    single = [draw for draw in program.draws if draw.family.difference]
    while True:
        result = _with_differences(program, single).sliced()
        # A half that is used for anything else is not independent of its difference.
        live = {draw.symbol for draw in result.draws}
        apart = {half for both in result.differences.values() if live & {*both} for half in both}
        if not apart:
            break
        single = [draw for draw in single if draw.symbol not in apart]
    for draw in result.draws:
        if draw.family not in (*FAMILIES, CHOICE):
            raise Unsupported(
                f"the cost of shifting {draw.family.name} noise is not known", draw.place
            )
    return result


def _with_differences(program: Program, single: list[SymbolicDraw]) -> Program:
    """Makes one two-sided draw of each two one-sided draws whose difference is used."""
    if not single:
        return program
    uses: dict[Term, list[tuple[Term, Term]]] = {}
    for draw in single:
        uses.setdefault(draw.symbol, []).append((draw.guard, draw.scale))
    # A draw made once is no partner for one that is made at each index.
    kinds = {d.symbol: (d.family, d.symbol.indexed, uses[d.symbol]) for d in single}
    partners: dict[Term, Term] = {}
    for term in walk([*(hint.term for hint in program.hints), *program.revealed()]):
        parts = (
            {name: k for name, k in summands(term).items() if name in uses}
            if term.op == "+"
            else {}
        )
        for name in (name for name in uses if name in parts):
            for other in (other for other in uses if parts.get(other) == -parts[name]):
                is_free = {name, other}.isdisjoint({*partners, *partners.values()})
                if is_free and kinds[name] == kinds[other]:
                    partners[name] = other
    differences = {name: renamed(name, f"{name} - {other}") for name, other in partners.items()}
    change = Substitution({name: differences[name] + other for name, other in partners.items()})
    result = program.substituted(change)
    result.differences = {differences[name]: (name, other) for name, other in partners.items()}
    result.released = {
        name: frozenset(differences.get(used, used) for used in sources) - {*partners.values()}
        for name, sources in program.released.items()
    }
    result.draws = [
        replace(d, symbol=differences[d.symbol], family=d.family.difference, uniform=None)
        if d.symbol in partners and d.family.difference
        else d
        for d in result.draws
    ]
    return result
