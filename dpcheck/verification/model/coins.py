"""Samplers of uniform numbers and of choices.

Assumes that each has the law that NumPy documents; a choice without replacement has that of one
choice after another. Keeps true that the weights of a choice are required not to be negative, and
to add up to its scale.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace as changed
from fractions import Fraction
from typing import Any

import numpy as np

from dpcheck.core.families import CHOICE, UNIFORM
from dpcheck.verification.model import arrays, containers, exponents, noise
from dpcheck.verification.model.constants import array_type, check_inert, concretely
from dpcheck.verification.model.containers import is_scalar
from dpcheck.verification.model.iteration import positions, rank
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.operations import attempt
from dpcheck.verification.model.values import Num, Seq, Value, as_num, as_seq, fixed, merge
from dpcheck.verification.symbolic.chances import denominators, select, times
from dpcheck.verification.symbolic.program import INDEX, Unsupported
from dpcheck.verification.symbolic.terms import (
    FALSE,
    ONE,
    TRUE,
    ZERO,
    Substitution,
    Term,
    equal,
    every,
    indicator,
    ite,
    number,
    some,
    total,
)

MOST_OUTCOMES = 1_024
_ACCEPTED_ERROR = Fraction(1, 10**8)
"""In the sum of `p`. NumPy accepts a little more, and divides by the sum."""
_ROUNDING = Fraction(1, 10**14)


def sample(
    machine: Machine, name: str, args: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    assert machine.coins is not None
    machine.coins.is_used = True
    try:
        inspect.signature(SAMPLERS[name]).bind(machine, *args, **keywords)
    except TypeError:
        raise Unsupported(f"the sampler `{name}` is not modelled with these arguments") from None
    return SAMPLERS[name](machine, *args, **keywords)


def _unit(machine: Machine) -> Term:
    """Either end has probability 0."""
    bounds = {"low": Fraction(0), "high": Fraction(1), "positive": True, "below_high": True}
    return noise.new_draw(machine, UNIFORM, ONE, (), **bounds)


def _pick(machine: Machine, weights: Sequence[Term], whole: Term = ONE) -> Term:
    if not 0 < len(weights) <= MOST_OUTCOMES:
        raise Unsupported(f"a choice is modelled among at most {MOST_OUTCOMES:,} outcomes")
    ends = {"low": Fraction(0), "high": Fraction(len(weights) - 1)}
    return noise.new_draw(machine, CHOICE, whole, tuple(weights), **ends)


def _evenly(machine: Machine, count: Term) -> Term:
    if count.op != "constant" or not 0 < count.data <= MOST_OUTCOMES:
        raise Unsupported(f"a choice is modelled among at most {MOST_OUTCOMES:,} outcomes")
    return _pick(machine, [count**-1] * int(count.data))


def _settled(machine: Machine, term: Term) -> Term:
    """The one number that the term can be here, if there is one."""
    example = Substitution({s: _some_value(s) for s in term.symbols})(term)
    is_settled = example.op == "constant" and not machine.possible(~equal(term, example))
    return example if is_settled else term


def _some_value(name: Term) -> Term:
    return FALSE if name.sort == "Bool" else number(name.data.low or 0)


def _uniform(machine: Machine, /, low: Value = 0.0, high: Value = 1.0, size: Value = None) -> Value:
    def draw(start: Value, end: Value) -> Num:
        first, width = as_num(start).term, as_num(end).term - as_num(start).term
        machine.require(width >= 0, "the ends of a uniform draw are in order")
        return Num(first + width * _unit(machine), TRUE)

    _check_single(size, low, high)
    return noise.each_entry(machine, draw, float, [low, high], size)


def _check_single(size: Value, *parameters: Value) -> None:
    """NumPy checks a whole parameter, even if it draws nothing."""
    if size is not None and any(
        isinstance(each, Num) or not is_scalar(each) for each in parameters
    ):
        raise Unsupported("with `size`, the ends of a draw must be constants")


def _binomial(machine: Machine, /, n: Value, p: Value, size: Value = None) -> Value:
    def check(chance: Value) -> Num:
        term = as_num(chance).term
        machine.require((term >= 0) & (term <= 1), "the chance lies between 0 and 1")
        return Num(term, TRUE)

    if type(n) is not int or n != 1:
        raise Unsupported("a binomial draw is modelled for one trial only")
    arrays.broadcast(machine, check, lambda _: array_type(float), [p])
    return noise.each_entry(
        machine, lambda chance: Num(indicator(_unit(machine) < as_num(chance).term)), int, [p], size
    )


def _integers(
    machine: Machine, numpy: Term, low: Value, high: Value, size: Value, endpoint: Value = False
) -> Value:
    if type(endpoint) is not bool:
        raise Unsupported("`endpoint` must be True or False")
    first, last = (
        containers.whole(machine, end) for end in ((0, low), (low, high))[high is not None]
    )
    count = last - first + int(endpoint)
    if first.op != "constant" or abs(first.data) > 2**31 or (count > 0) is not TRUE:
        raise Unsupported("the ends of a whole draw must be constants, in order")
    return noise.each_entry(
        machine, lambda: Num(first + _evenly(machine, count), numpy=numpy), int, [], size
    )


def _weights(machine: Machine, chances: Sequence[Term]) -> tuple[list[Term], Term]:
    """The numerators of the chances, and their denominator."""
    added = total(chances)
    if all(each.op == "constant" for each in chances) and abs(added.data - 1) <= _ACCEPTED_ERROR:
        weights, whole = [each / added for each in chances], ONE
    else:
        cleared = (([times(c, base) for c in chances], base) for base in denominators(added))
        found = ((each, base) for each, base in cleared if total(each) is base)
        weights, whole = next(found, (list(chances), ONE))
        if whole is ONE:
            machine.require(abs(added - 1) <= _ROUNDING, "the chances add up to 1")
    machine.require(every(weight >= 0 for weight in weights) & (whole > 0), "no chance is negative")
    return weights, whole


def weighted(machine: Machine, weights: Sequence[Term], whole: Term) -> Term:
    """The index of a weight. They add up to `whole`, which must be positive."""
    exponents.require_no_underflow(machine, weights)
    return _pick(machine, weights, _settled(machine, whole))


def _along_input(machine: Machine, chances: Seq) -> Term:
    span = chances.span
    if span is None or span.present is not TRUE or span.position is not INDEX:
        raise Unsupported("this choice among the input's entries is not modelled")
    chance = as_num(span.value).term
    for base in denominators(chance):
        if (weight := times(chance, base)) is exponents.summand(machine, base):
            if exponents.can_happen(machine, base <= 0):
                break
            machine.require(weight >= 0, "no chance is negative")
            exponents.require_no_underflow(machine, [weight], along=True)
            return noise.new_draw(machine, CHOICE, ONE, (weight,), low=Fraction(0))
    raise Unsupported("the chances are not known to add up to 1")


def _indices(machine: Machine, length: Term, p: Value, count: int, replace: bool) -> list[Term]:
    """Positions among so many options."""
    if p is None:
        length = _settled(machine, length)
        if replace or count == 1:
            return [_evenly(machine, length) for _ in range(count)]
        raise Unsupported("a sample without replacement is modelled only with `p`")
    chances = as_seq(arrays.converted(machine, p, float))
    if rank(chances) != 1 or not (chances.is_unrolled or count == 1):
        raise Unsupported("`p` must be a vector")
    machine.throw_if(
        ~equal(chances.length, length), "a `p` of another length than the options", Num(length)
    )
    if not chances.is_unrolled:
        return [_along_input(machine, chances)]
    terms = [ite(part.present, as_num(part.value).term, ZERO) for part in chances.parts]
    (weights, whole), picked = _weights(machine, terms), list[Term]()
    for _ in range(count):
        if picked and not replace:
            taken = (some(equal(each, at) for each in picked) for at in range(len(weights)))
            weights = [ite(gone, ZERO, w) for gone, w in zip(taken, weights, strict=True)]
            machine.require((whole := total(weights)) > 0, "enough options have a chance")
        picked.append(weighted(machine, weights, whole))
    return [at if chances.is_fixed else select(at, positions(chances)) for at in picked]


def element(machine: Machine, content: Seq, position: Term) -> Value:
    """The one at a position that is in range."""
    if content.is_unrolled:
        *others, (last, _) = zip(content.parts, positions(content), strict=True)
        value = last.value
        for part, at in reversed(others):
            value = merge(part.present & equal(at, position), part.value, value)
        return value
    span = content.span
    if span and span.position is INDEX and isinstance(num := span.value, Num):
        term = Substitution({INDEX: position})(num.term)
        if not any(each.indexed for each in (term, *num.flags)):
            return changed(num, term=term)
    raise Unsupported("a choice of one of the input's own entries is not modelled")


def _choice(
    machine: Machine, /, a: Value, size: Value = None, replace: Value = True, p: Value = None
) -> Value:
    if size is not None and not (type(size) is int and size > 0) and replace is True:
        return _many(machine, a, size, p)
    if type(replace) is not bool or not (size is None or (type(size) is int and size > 0)):
        raise Unsupported("this `size` or `replace` is not modelled")
    length = a if is_scalar(a) else len(a) if type(a) is range else containers.length(machine, a)
    if not is_scalar(a) and machine.kind(a) not in (list, tuple, range, np.ndarray):
        raise Unsupported("the options must be a sequence")
    count = 1 if size is None else size
    picked = _indices(machine, containers.whole(machine, length), p, count, replace)

    def gathered(values: Sequence[Value], dtype: Num) -> Value:
        if size is None:
            return values[0]
        return machine.allocate(arrays.cast(machine, fixed(np.ndarray, values), dtype))

    def numbers() -> Value:
        options = as_seq(arrays.converted(machine, a))
        if rank(options) != 1:
            raise Unsupported("the options are not numbers")
        return gathered([element(machine, options, at) for at in picked], options.element_type)

    def others(_: str) -> Value:
        check_inert(machine, a)
        return machine.release("what `choice` picks from", a, size, *map(Num, picked))

    if is_scalar(a):
        return gathered([*map(Num, picked)], array_type(int))
    return attempt(machine, numbers, others)


def _many(machine: Machine, a: Value, size: Value, p: Value) -> Value:
    """NumPy checks the arguments even if it draws nothing, so they must be valid constants."""
    tried = concretely(machine, _example_of_choice, [a, p], {})
    if tried is None or (kind := type(tried[0])) not in (int, float, bool):
        raise Unsupported("with this `size`, the options and their chances must be constants")
    return noise.each_entry(machine, lambda: as_num(_choice(machine, a, p=p)), kind, [], size)


def _example_of_choice(a: Any, p: Any) -> Any:
    try:
        return np.random.default_rng(0).choice(a, 1, p=p).tolist()[0]
    except (TypeError, ValueError):
        return None  # At another size NumPy may not raise.


def _multinomial(machine: Machine, /, n: Value, pvals: Value) -> Value:
    if type(n) is not int or n != 1:
        raise Unsupported("a multinomial draw is modelled for one trial only")
    chances = [as_num(v).term for v in as_seq(arrays.converted(machine, pvals, float)).values()]
    # NumPy gives the last outcome whatever is left, and does not divide by the sum.
    if (added := total(chances)).op == "constant" and abs(added.data - 1) > _ROUNDING:
        raise Unsupported("the chances do not add up to 1")
    at = weighted(machine, *_weights(machine, chances))
    counts = (Num(indicator(equal(at, place)), numpy=TRUE) for place in range(len(chances)))
    return machine.allocate(fixed(np.ndarray, counts, array_type(int)))


SAMPLERS: dict[str, Callable[..., Value]] = {
    "random": lambda m, /, size=None: _uniform(m, size=size),
    "random_sample": lambda m, /, size=None: _uniform(m, size=size),
    "rand": lambda m, /, *sizes: _uniform(m, size=fixed(tuple, sizes) if sizes else None),
    "uniform": _uniform,
    "binomial": _binomial,
    "integers": lambda m, /, low, high=None, size=None, *, endpoint=False: _integers(
        m, TRUE, low, high, size, endpoint
    ),
    "randint": lambda m, /, low, high=None, size=None: _integers(m, FALSE, low, high, size),
    "choice": _choice,
    "multinomial": _multinomial,
}
"""Each takes the machine, and then what the generator's method takes."""
