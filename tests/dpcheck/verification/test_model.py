"""The model and the real function give the same output on the same input and noise."""

import math
import random
import warnings
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial

import numpy as np
import pytest
from verifier_semantics import FUNCTIONS
from verifier_styles import CASES, ONE

from dpcheck.core.families import LAPLACE, UNIFORM, Family, Price
from dpcheck.verification.judge.neighbours import Neighbours, Number
from dpcheck.verification.judge.runs import AnyLength, FixedLengths
from dpcheck.verification.model.interpreter import interpret
from dpcheck.verification.model.noise import paired
from dpcheck.verification.model.objects import constant
from dpcheck.verification.model.values import GENERATOR, Opaque
from dpcheck.verification.symbolic.program import INDEX, OUTPUT, Unsupported
from dpcheck.verification.symbolic.smt import Solver

LENGTHS, INPUTS = (0, 3), 4
UNSEEN = object()
# These take noise from elsewhere, so it cannot be scripted.
UNSCRIPTED = {"global_generator", "largest_entry", "adaptive_gaussian"}


class Unmodelled(Exception):
    """The run needs the result of an opaque operation, or breaks a requirement of the model."""


class Script:
    """A generator whose draws are given, in units of their scale."""

    def __init__(self, units):
        self.units = iter(units)

    def _draw(self, shape):
        values = [next(self.units) for _ in range(math.prod(shape))]
        return np.reshape(values, shape) if shape else values[0]

    def laplace(self, loc=0.0, scale=1.0, size=None):
        shape = np.broadcast(loc, scale).shape if size is None else np.empty(size).shape
        return (loc if shape else float(loc)) + scale * self._draw(shape)

    normal = laplace

    def standard_normal(self, size=None):
        return self.normal(size=size)

    def geometric(self, p, size=None):
        whole = np.ceil(np.abs(self.laplace(size=size))).astype(int)
        return int(whole) if size is None else whole


class Run:
    """Evaluates a program's terms on one input."""

    def __init__(self, program, inputs, length, noise):
        self.program, self.inputs, self.length, self.noise = program, inputs, length, noise
        self.variables = {name: v for v in program.recurrences for name in (v.current, v.final)}
        self.known = {}

    def value(self, term, at=None):
        key = (term, at if term.indexed else None)
        if key not in self.known:
            self.known[key] = (
                self._symbol(term, at) if term.op == "symbol" else self._apply(term, at)
            )
        return self.known[key]

    def _symbol(self, name, at):
        if name in self.program.released:
            raise Unmodelled
        if variable := self.variables.get(name):
            at = self.length if name is variable.final else at
            return self.value(variable.step, at - 1) if at else self.value(variable.initial)
        for draw in self.program.draws:
            if draw.symbol is name and self.value(draw.guard, at):
                unit = Fraction(self.noise(self, draw))
                is_whole = draw.family.whole
                return math.ceil(abs(unit)) if is_whole else unit * self.value(draw.scale, at)
        return 0 if name.data.random else at if name is INDEX else self.inputs(name, at)

    def _apply(self, term, at):
        if term.op == "constant":
            return term.data
        args = (self.value(arg, at) for arg in term.args)
        if term.op == "ite":
            return self.value(term.args[1 if next(args) else 2], at)
        if term.op == "and":
            return all(args)
        if term.op == "+":
            return sum(x * k for x, k in zip(args, term.data, strict=True))
        if term.op == "*":
            return math.prod(x and Fraction(x) ** k for x, k in zip(args, term.data, strict=True))
        x = next(args)
        tests = {"not": not x, "<=": x <= 0, "=": x == 0}
        return tests[term.op] if term.op in tests else Fraction(getattr(math, term.op)(x))

    def holds(self, label, at):
        seen = self.program.observations.get(label)
        return seen is not None and self.value(seen.guard, at)

    def output(self, label=(), at=None):
        """Reads the value back from the observations."""
        observations = self.program.observations
        for own in (own for own in observations if own[:-1] == label and self.holds(own, at)):
            tag, terms = own[-1], [self.value(term, at) for term in observations[own].terms]
            if tag == "number":
                return (bool if terms[2] else float if terms[1] else int), terms[0]
            if not isinstance(tag, type):
                return UNSEEN if isinstance(tag.value, Opaque) else (type(tag.value), tag.value)
            parts = {o[len(own) : len(own) + 2] for o in observations if o[: len(own)] == own}
            found = [
                self.output((*own, *part), index)
                for part in sorted(parts - {()})
                for index in (range(self.length) if part[1] else [at])
            ]
            kind = (tag, "b" if terms[1] else "f" if terms[0] else "i") if terms else tag
            return kind, [part for part in found if part is not None]
        return None

    def stops(self):
        """Whether some exception or operation outside the model is reached."""
        others = (k for k, seen in self.program.observations.items() if seen.what != OUTPUT)
        return any(self.holds(k, at) for k in others for at in range(max(self.length, 1)))


def same(model, real):
    if model is UNSEEN:
        return True
    kind, content = model
    real = real.item() if isinstance(real, np.generic) else real
    kind = float if kind is np.float64 else kind
    if kind != ((np.ndarray, real.dtype.kind) if isinstance(real, np.ndarray) else type(real)):
        return False
    if not isinstance(content, list):
        return content == real or math.isclose(content, real, abs_tol=1e-9)
    parts = list(real.items() if isinstance(real, dict) else real)
    return len(parts) == len(content) and all(map(same, content, parts))


def make_row(row, chance):
    if isinstance(row, tuple):
        return tuple(make_row(part, chance) for part in row)
    low, high = (0, 1) if row.kind is bool else (row.low or 0, 3 if row.high is None else row.high)
    if row.kind is float and not row.whole:
        return chance.randint(4 * low, 4 * high) / 4
    return row.kind(chance.randint(low, high))


def entry(data, name, at):
    """What a symbol of the input stands for."""
    head, *path = name.data.name.split(".")
    if not head.startswith("row"):
        return {"n": len(data)}.get(head, 0)
    row = (data or [None])[min(at, len(data) - 1) if name.indexed else int(head[3:])]
    for step in path if data else ():
        row = row[int(step)]
    return Fraction(row or 0)


def in_order(units):
    """The noise of a program without loops, in the order in which it is drawn."""

    def noise(run, draw):
        earlier = run.program.draws[: run.program.draws.index(draw)]
        return units[sum(run.value(other.guard) for other in earlier)]

    return noise


def compare(function, neighbours, keywords, has_rng):
    """How many outputs were compared, with loops unrolled and as recurrences."""
    given = {name: constant(value) for name, value in keywords.items()}
    solver, chance, compared = Solver(math.inf), random.Random(0), [0, 0]

    def model(data):
        return interpret(function, data, given | ({"rng": GENERATOR} if has_rng else {}), solver)

    looped = None
    with suppress(Unsupported):
        looped = model(AnyLength(neighbours, bounded=False).data())
    fixed = FixedLengths(neighbours, model)
    for length in [4] if neighbours.is_array else LENGTHS[neighbours.min_length :]:
        for _ in range(INPUTS):
            data = [make_row(neighbours.row, chance) for _ in range(length)]
            units = [chance.gauss(0, 1) for _ in range(100)]
            runs = [(fixed.program(length), units, in_order(units))]
            if looped and length:
                runs.append((looped, units[:1] * 100, lambda *_, unit=units[0]: unit))
            for tier, (program, draws, noise) in enumerate(runs):
                run = Run(program, lambda n, at, data=data: entry(data, n, at), length, noise)
                named = keywords | ({"rng": Script(draws)} if has_rng else {})
                with suppress(Unmodelled):
                    check(function, np.array(data) if neighbours.is_array else data[:], named, run)
                    compared[tier] += 1
    return compared


def check(function, data, keywords, run):
    indices = range(max(run.length, 1))
    if not all(run.value(goal.term, at) for goal in run.program.requirements for at in indices):
        raise Unmodelled
    try:
        with warnings.catch_warnings(action="ignore"):
            real = function(data, **keywords)
    except Exception:
        assert run.stops(), data
    else:
        output = run.output()
        assert output is not None, data
        assert same(output, real), (data, output, real)


@pytest.mark.parametrize("row", [Number(int, -3, 3), Number(float, -3, 3)], ids=["int", "float"])
@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_python_and_numpy(function, row):
    assert compare(function, Neighbours("replace", row, 0, 4), {}, has_rng=False)[0] >= INPUTS


PRIVATE = [name for name, case in CASES.items() if case[1] != "never" and name not in UNSCRIPTED]


@pytest.mark.parametrize("name", PRIVATE)
def test_mechanisms(name):
    function, expected, neighbours, claim, args = CASES[name]
    unrolled, looped = compare(function, neighbours, {claim: 0.5, **args}, has_rng=True)
    assert unrolled >= INPUTS
    assert looped or expected == "bounded"


@pytest.mark.parametrize(
    "family", [UNIFORM, Family("Gumbel", "gumbel", Price.LINEAR)], ids=["no price", "not listed"]
)
def test_noise_that_the_catalogue_does_not_price_is_refused(family):
    def noisy(q, rng):
        return q[0] + rng.laplace()

    model = partial(interpret, noisy, keywords={"rng": GENERATOR}, solver=Solver(math.inf))
    program = FixedLengths(ONE, model).program(1)
    assert [draw.family for draw in paired(program).draws] == [LAPLACE]
    program.draws = [replace(draw, family=family) for draw in program.draws]
    with pytest.raises(Unsupported, match=f"shifting {family.name} noise"):
        paired(program)
