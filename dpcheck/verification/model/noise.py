"""Draws from a random generator.

Assumes that each sampler has the law that `core.families` gives it. Keeps true that every draw of a
finished program has a family of that catalogue, with a price.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from dpcheck.core.families import (
    FAMILIES,
    ONE_SIDED_GEOMETRIC,
    Family,
)
from dpcheck.verification.model import arrays
from dpcheck.verification.model.constants import array_type
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.values import Num, Value, as_num
from dpcheck.verification.symbolic.program import Program, SymbolicDraw, Unsupported
from dpcheck.verification.symbolic.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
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


def _draw(machine: Machine, family: Family, loc: Value, parameter: Value, *_: Value) -> Num:
    scale, centre = _scale(machine, family, parameter), as_num(loc).term
    if scale is ZERO:
        return Num(centre, TRUE)
    kind = (family, machine.in_loop)
    taken = machine.path.drawn.get(kind, 0)
    machine.path.drawn[kind] = taken + 1
    name = f"{family.sampler}{taken}{'[i]' * machine.in_loop}"
    noise = symbol(name, "Int" if family.whole else "Real", random=True, indexed=machine.in_loop)
    where = machine.site, machine.batch, machine.place, machine.loop
    machine.program.draws.append(SymbolicDraw(noise, family, machine.guard, scale, *where))
    machine.hint(centre + noise)
    return Num(centre + noise, FALSE if family.whole else TRUE)


def _sample(machine: Machine, family: Family, loc: Value, parameter: Value, size: Value) -> Value:
    operands = [loc, parameter]
    if size is not None:
        operands.append(arrays.full(machine, size, 0))
    # NumPy checks the whole parameter, even if it draws nothing.
    check = partial(_scale, machine, family)
    arrays.broadcast(
        machine, lambda p: Num(check(p), TRUE), lambda _: array_type(float), [parameter]
    )
    dtype = array_type(int if family.whole else float)
    result = arrays.broadcast(machine, partial(_draw, machine, family), lambda *_: dtype, operands)
    if size is not None:
        machine.split(result, lambda drawn: arrays.check_same_shape(machine, drawn, operands[-1]))
    return result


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


def paired(program: Program) -> Program:
    """The program with only the draws that it needs, each of a family that has a price."""
    result = _with_differences(program).sliced()
    for draw in result.draws:
        name = draw.family.name
        if draw.family.difference and draw.family.price is None:
            raise Unsupported(
                f"a {name} draw is modelled only in a difference with another of the same "
                "parameter, where neither is used for anything else",
                draw.place,
            )
        if draw.family not in FAMILIES or draw.family.price is None:
            raise Unsupported(f"the cost of shifting {name} noise is not known", draw.place)
    return result


def _with_differences(program: Program) -> Program:
    """Makes one two-sided draw of each two one-sided draws of which only the difference is used."""
    single = [draw for draw in program.draws if draw.family.difference]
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
        replace(d, symbol=differences[d.symbol], family=d.family.difference)
        if d.symbol in partners and d.family.difference
        else d
        for d in result.draws
    ]
    return result
