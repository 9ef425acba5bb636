"""Runs a snippet in the model, on symbolic inputs, and beside it in CPython, on concrete ones.

Three things are compared:

- Values. What the model computes has the real value, type, dtype and shape, and the real code
  raises only where the model observes something.
- Sharing. Two objects that share memory are one object in the model, or it writes to neither.
- Observations. Inputs that the model observes alike give the same real result, printed text and
  exception. This is what a proof rests on, and it covers operations that have no model.
"""

import ast
import contextlib
import io
import itertools
import linecache
import math
import random
import re
import textwrap
import warnings
import zlib
from collections import Counter, defaultdict
from fractions import Fraction
from functools import partial
from types import FunctionType, SimpleNamespace

import numpy as np

from dpcheck.verification.model.constants import array_type
from dpcheck.verification.model.interpreter import interpret
from dpcheck.verification.model.noise import paired
from dpcheck.verification.model.values import (
    GENERATOR,
    LOST,
    NUMBER_TYPES,
    Item,
    Marker,
    Num,
    Opaque,
    Ref,
    Seq,
    Span,
    Transient,
    fixed,
    options,
)
from dpcheck.verification.symbolic.program import INDEX, OUTPUT, Unsupported, reachable
from dpcheck.verification.symbolic.terms import equal, indicator, symbol

WHOLE = (0, 1, -1, 2, -2, 3, -3)
HALVES = (0.0, 1.0, -1.0, 2.0, -2.5, 0.5, -0.5, 1.5, 2.5, -0.75, 3.0)
SCALARS = {
    **dict.fromkeys("ijk", WHOLE),
    **dict.fromkeys("xyz", HALVES),
    **dict.fromkeys("tu", (False, True)),
    "big": (0, 3, 2**40, -(2**40), 2**62, 2**63 + 1),
    "huge": (0.0, 1.0, 1024.0, -1024.0, 2.0**600),
}
"""The private numbers that a snippet may mention, and the values that they take."""
ROWS = {"q": [WHOLE], "w": [HALVES], "v": [HALVES], "p": [WHOLE, HALVES]}
"""It may mention one private sequence too: `v` is an array, and `p` a list of pairs."""
WATCHED = re.compile(r"[abc]\d*")
"""Variables whose contents are compared at the end, along with the result."""
OTHER_SOURCES = {
    "other": np.random.default_rng(),
    "legacy": np.random.laplace,
    "unseeded": np.random.default_rng,
    "gauss": random.gauss,
}
"""Noise that cannot be seeded. The real run takes it from `rng` instead."""
ANY_LENGTH = None
MAX_GUESSES = 32
TOLERANCE = 1e-9

_COUNT = symbol("n", "Int", low=Fraction(1))
_SKIPPED = symbol("skipped", "Int", low=Fraction(0))
_TYPES = {tuple(flag.data for flag in flags): kind for kind, flags in NUMBER_TYPES.items()}


class Disagreement(AssertionError):
    pass


class _Unknown(Exception):
    """The run asks whether the result of an operation without a model is true."""


def _expect(holds, *message):
    if not holds:
        raise Disagreement(" ".join(map(str, message)))


class Streams(np.random.Generator):
    """NumPy's samplers, each on a stream of its own, so that coins do not move the noise."""

    _UNUSED = np.random.PCG64(0)

    def __init__(self, seed):
        super().__init__(self._UNUSED)
        self._seed, self._streams = seed, {}

    def __getattribute__(self, name):
        if name.startswith("_"):
            return super().__getattribute__(name)
        stream = name.removeprefix("standard_")
        if stream not in self._streams:
            self._streams[stream] = np.random.default_rng([self._seed, zlib.crc32(stream.encode())])
        return getattr(self._streams[stream], name)


class Run:
    """The values of a program's terms on one input."""

    def __init__(self, program, given, count, truths):
        self.program, self.given, self.count, self.truths = program, given, count, truths
        self.variables = {name: v for v in program.recurrences for name in (v.current, v.final)}
        self.known, self.is_rounded, self.is_tied = {}, False, False

    def draw(self, rng):
        """Takes the draws in the order, and from the laws, that the program gives."""
        self.noise = {}
        for loop, group in itertools.groupby(
            self.program.draws, lambda draw: draw.symbol.indexed and draw.loop
        ):
            for at, draw in itertools.product(range(self.count) if loop else [None], list(group)):
                if self.value(draw.guard, at):
                    _expect((draw.symbol, at) not in self.noise, "two draws share", draw.symbol)
                    scale = float(self.value(draw.scale, at))
                    self.noise[draw.symbol, at] = Fraction(_sample(rng, draw.family, scale))
                    self.known.clear()

    def value(self, term, at=None):
        if term.op == "constant":
            return _plain(term.data)
        key = (term, at if term.indexed else None)
        if key not in self.known:
            _expect(at is not None or not term.indexed, "a loop's term is read outside it")
            found = self._symbol(*key) if term.op == "symbol" else self._apply(*key)
            _expect(term.sort != "Int" or found.denominator == 1, "not whole:", term)
            self.known[key] = _plain(found)
        return self.known[key]

    def _symbol(self, name, at):
        if name in self.program.released:
            if (name, at) not in self.truths:
                raise _Unknown((name, at))
            return self.truths[name, at]
        if variable := self.variables.get(name):
            at = self.count if name is variable.final else at
            return self.value(variable.step, at - 1) if at else self.value(variable.initial, 0)
        if name.data.random:
            return self.noise.get((name, at), 0)
        return at if name is INDEX else self.given[name.data.name, at]

    def _apply(self, term, at):
        args = (self.value(arg, at) for arg in term.args)
        if term.op == "ite":
            return self.value(term.args[1 if next(args) else 2], at)
        if term.op == "and":
            return all(args)
        if term.op == "not":
            return not next(args)
        if term.op in "+*":
            pairs = zip(args, map(_plain, term.data), strict=True)
            parts = [x * k if term.op == "+" else x and Fraction(x) ** k for x, k in pairs]
            self.is_rounded |= any(map(_is_rounded, parts))
            return sum(parts) if term.op == "+" else math.prod(parts)
        x = next(args)
        if term.op in ("<=", "=", "floor"):
            self.is_tied |= abs(x - round(x) if term.op == "floor" else x) < TOLERANCE
            return math.floor(x) if term.op == "floor" else x <= 0 if term.op == "<=" else x == 0
        self.is_rounded = True
        try:
            return Fraction(getattr(math, term.op)(x))
        except (ValueError, OverflowError):
            return 0

    def indices(self, *terms):
        return range(self.count) if any(term.indexed for term in terms) else [None]

    def meets_requirements(self):
        terms = [goal.term for goal in self.program.requirements]
        return all(self.value(term, at) for term in terms for at in self.indices(term))

    def observed(self, program):
        return frozenset(
            (label, at, seen.what == OUTPUT, tuple(self.value(term, at) for term in seen.terms))
            for label, seen in program.observations.items()
            for at in self.indices(seen.guard, *seen.terms)
            if self.value(seen.guard, at)
        )

    def check_pairing(self, program):
        """The program that is proved reveals the same, with draws of the same laws."""
        if program is None:
            return
        for name, halves in program.differences.items():
            for at in self.indices(name):
                laws = [
                    [
                        (d.family.difference or d.family, self.value(d.scale, at))
                        for d in owner.draws
                        if d.symbol is own and self.value(d.guard, at)
                    ]
                    for owner, own in [(program, name), *((self.program, h) for h in halves)]
                ]
                _expect(laws[1] == laws[2] and laws[0] in ([], laws[1]), "unlike halves:", laws)
                self.noise[name, at] = self.value(halves[0], at) - self.value(halves[1], at)
        halves = [half for pair in program.differences.values() for half in pair]
        _expect(len(halves) == len(set(halves)), "a draw is in two differences")
        drawn = {draw.symbol for draw in program.draws}
        _expect(drawn.isdisjoint(halves), "half of a difference is used alone")
        families = [draw.family for draw in program.draws]
        _expect(all(each.price or each.may_rise for each in families), "a draw has no price")
        used = {name for term in program.revealed() for name in term.symbols}
        _expect(used & {draw.symbol for draw in self.program.draws} <= drawn, "a draw is lost")
        _expect(self.observed(program) == self.observed(self.program), "pairing changed a value")


def _plain(number):
    """Integers are much quicker than fractions."""
    return number.numerator if type(number) is Fraction and number.denominator == 1 else number


def _is_rounded(number):
    return number.denominator & (number.denominator - 1) != 0 or number.denominator > 2**20


def _sample(rng, family, scale):
    if scale <= 0:
        return 0
    if family.sampler == "geometric":
        return rng.geometric(-math.expm1(-1 / scale))
    return getattr(rng, family.sampler)(scale=scale)


class Reading:
    """Goes through a value of the model and the real object together."""

    def __init__(self, run, machine):
        self.run, self.machine = run, machine
        self.objects, self.unmodelled = [], []

    def chosen(self, value, at):
        held = [option for guard, option in options(value) if self.run.value(guard, at)]
        _expect(len(held) == 1, len(held), "alternatives hold")
        return held[0]

    def compare(self, value, real, at=None, *, inside_array=False):
        value = self.chosen(value, at)
        content = self.chosen(self.machine.peek(value), at)
        if isinstance(content, Opaque):
            self.unmodelled.append(fingerprint(real))
            self.objects += [(value, part) for part in _mutable_parts(real)]
        elif isinstance(content, Num):
            self._number(content, real, at)
        elif isinstance(content, Seq):
            if isinstance(real, list | dict | np.ndarray) and not inside_array:
                self.objects.append((value, real))
            self._sequence(content, real, at)
        elif content is not LOST and not isinstance(content, Transient | Marker):
            is_same = type(content) is type(real) and fingerprint(content) == fingerprint(real)
            _expect(is_same, content, "is really", real)

    def _type(self, num, at):
        return _TYPES.get(tuple(bool(self.run.value(flag, at)) for flag in num.flags))

    def _number(self, num, real, at):
        kind, number = self._type(num, at), self.run.value(num.term, at)
        _expect(kind is type(real), kind, "is really", type(real))
        if isinstance(real, float):
            is_same = abs(number) < 2**1023 and math.isclose(number, real, abs_tol=TOLERANCE)
        else:
            is_same = number == int(real)
        _expect(is_same, number, "is really", real)

    def _sequence(self, content, real, at):
        real = dict(real) if type(real) in (Counter, defaultdict) else real
        _expect(content.kind is type(real), content.kind, "is really", type(real))
        is_array = content.kind is np.ndarray
        if is_array:
            kind = self._type(content.dtype, at)
            _expect(kind is real.dtype.type, kind, "is really", real.dtype)
            first = self.chosen(content.parts[0].value, at or 0) if content.parts else None
            width = [self.run.value(first.length, at or 0)] if isinstance(first, Seq) else []
            _expect(real.ndim and width == [*real.shape[1:]], width, "is really", real.shape)
        found = []
        for part in content.parts:
            start = len(found)
            for index in range(self.run.count) if isinstance(part, Span) else [at]:
                if self.run.value(part.present, index):
                    if isinstance(part, Span):
                        position = self.run.value(part.position, index)
                        _expect(position == len(found) - start, "wrong position:", position)
                    found.append((part.value, index))
        parts = list(real.items() if isinstance(real, dict) else real)
        length = self.run.value(content.length, at)
        _expect(length == len(found) == len(parts), length, "elements are really", real)
        for (value, index), part in zip(found, parts, strict=True):
            self.compare(value, part, index, inside_array=is_array)

    def check_sharing(self):
        machine = self.machine
        for (a, x), (b, y) in itertools.permutations(self.objects, 2):
            if not isinstance(a, Ref) or isinstance(machine.peek(a), Opaque):
                continue
            if isinstance(b, Ref) and isinstance(machine.peek(b), Seq):
                _expect((a is b) == (x is y), "the identity of", x, "is wrong")
            shares = x is y or (type(x) is type(y) is np.ndarray and np.shares_memory(x, y))
            if shares and a is not b and a not in machine.viewed:
                is_opaque = not isinstance(machine.peek(b), Seq)
                _expect(is_opaque and a in machine.escaped, "an unseen view of", x)


def _mutable_parts(real):
    if isinstance(real, list | dict | np.ndarray):
        yield real
    if isinstance(real, list | tuple | dict):
        for part in real.values() if isinstance(real, dict) else real:
            yield from _mutable_parts(part)


def fingerprint(real):
    """What an observer can tell: not NumPy's numbers from Python's, nor -0.0 from 0.0."""
    if isinstance(real, np.ndarray):
        return str(real.dtype), real.shape, fingerprint(real.tolist())
    if isinstance(real, np.generic) and type(real) in NUMBER_TYPES:
        real = real.item()
    if isinstance(real, list | tuple | dict | set | frozenset):
        parts = real.items() if isinstance(real, dict) else real
        return type(real).__name__, *map(fingerprint, parts)
    if isinstance(real, float):
        return "float", f"{round(real, 9) + 0.0:.9g}"
    text = str(real) if isinstance(real, BaseException) else repr(real)
    return type(real).__name__, re.sub(r"-(?=0\.0*(?!\d))|\s| at 0x\w+", "", text)


class Snippet:
    """Statements that end with an expression, as the body of a function."""

    def __init__(self, text, names):
        *statements, last = (tree := ast.parse(text)).body
        used = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        self.text, self.used = text, used
        self.scalars = [name for name in SCALARS if name in used]
        self.rows = next((name for name in ROWS if name in used), None)
        watched = [
            target.id
            for statement in statements
            for target in getattr(statement, "targets", ())
            if isinstance(target, ast.Name) and WATCHED.fullmatch(target.id)
        ]
        kept = "".join(f"{name}, " for name in dict.fromkeys([*watched, self.rows or "q"]))
        lines = [*map(ast.unparse, statements), f"return ({ast.unparse(last)}), ({kept})"]
        parameters = ", ".join([self.rows or "q", "rng", *self.scalars])
        source = f"def snippet({parameters}):\n{textwrap.indent(chr(10).join(lines), '    ')}\n"
        file, self.names = f"<snippet {zlib.crc32(source.encode())}>", OTHER_SOURCES | names
        linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
        with warnings.catch_warnings(action="ignore"):
            exec(compile(source, file, "exec"), self.names)
        self.function = self.names["snippet"]

    def symbolic(self, length, solver):
        """The program for this length, and the machine and the value with which it returned."""

        def row(at):
            columns = enumerate(ROWS[self.rows])
            values = [_private(f"row{at}.{c}", pool, at == "") for c, pool in columns]
            if self.rows == "v":
                return Num(values[0].term, *NUMBER_TYPES[np.float64])
            return fixed(tuple, values) if len(values) > 1 else values[0]

        if length is ANY_LENGTH:
            # One index has no row, as in the shorter of two neighbours.
            position = INDEX - indicator(INDEX > _SKIPPED)
            parts = [Span(row(""), ~equal(INDEX, _SKIPPED), position, _COUNT - 1)]
        else:
            parts = [Item(row(at)) for at in range(length)]
        kind, dtype = (np.ndarray, array_type(float)) if self.rows == "v" else (list, None)
        keywords = {name: _private(f"row {name}", SCALARS[name]) for name in self.scalars}
        end = SimpleNamespace(machine=None, value=None)

        def reveal(machine, value):
            end.machine, end.value = machine, value
            machine.output(value.values()[0])

        data = Seq(kind, tuple(parts), dtype)
        end.program = interpret(self.function, data, {**keywords, "rng": GENERATOR}, solver, reveal)
        _check_sources(end.program, uses_others=bool(self.used & OTHER_SOURCES.keys()))
        end.paired = None
        with contextlib.suppress(Unsupported):
            end.paired = paired(end.program) if end.program.draws else None
        return end

    def inputs(self, length, chance, count):
        """All at 0, all at 1, and then a walk on which one number changes at a time."""
        pools = [SCALARS[name] for name in self.scalars] + ROWS.get(self.rows, []) * length
        found = [tuple(pool[at] for pool in pools) for at in (0, 1)]
        for step in range(count if pools else 0):
            moved = chance.randrange(len(pools))
            pairs = enumerate(zip(pools, found[-1], strict=True))
            is_leap = step % 3 == 0
            found.append(
                tuple(chance.choice(p) if is_leap or at == moved else x for at, (p, x) in pairs)
            )
        for numbers in dict.fromkeys(found):
            rest = iter(numbers[len(self.scalars) :])
            rows = [[next(rest) for _ in ROWS[self.rows]] for _ in range(length)]
            yield dict(zip(self.scalars, numbers, strict=False)), rows

    def real(self, scalars, rows, seed):
        data = [tuple(row) if len(row) > 1 else row[0] for row in rows]
        data = np.array(data, float) if self.rows == "v" else data
        rng = Streams(seed)
        stand_ins = {
            "other": rng,
            "legacy": lambda *args: rng.laplace(*args),
            "unseeded": lambda: rng,
            "gauss": lambda mu, sigma: mu + rng.normal() * sigma,
        }
        function = FunctionType(self.function.__code__, self.names | stand_ins)
        with (
            contextlib.redirect_stdout(io.StringIO()) as printed,
            warnings.catch_warnings(action="ignore"),
        ):
            try:
                return function(data, rng, **scalars), printed.getvalue()
            except Exception as error:
                return error, printed.getvalue()

    def can_return(self):
        inputs = self.inputs(3 if self.rows else 0, random.Random(0), 1)
        return any(not isinstance(self.real(*each, 0)[0], Exception) for each in inputs)


def _check_sources(program, *, uses_others):
    """A released value depends on all that was observed for it."""
    names, sources = list(program.released), program.released
    for label, seen in program.observations.items():
        if seen.what != OUTPUT:
            used = frozenset().union(*(term.symbols for term in (seen.guard, *seen.terms)))
            _expect(used <= reachable(names[label[0] : label[0] + 1], sources), "a source is lost")
    _expect(program.other_generators or not (uses_others and program.draws), "a generator is lost")


def _private(name, pool, indexed=False):
    kind = type(pool[0])
    low, high = Fraction(min(pool)), Fraction(max(pool))
    term = symbol(name, "Real" if kind is float else "Int", indexed=indexed, low=low, high=high)
    return Num(term, *NUMBER_TYPES[kind])


def _given(scalars, rows, skipped):
    """What each symbol of the input stands for, at each index."""
    given = {(f"row {name}", None): Fraction(value) for name, value in scalars.items()}
    given |= {("n", None): len(rows) + 1, ("skipped", None): skipped}
    spaced = [*rows[:skipped], [1, 1], *rows[skipped:]]
    for at, row in enumerate(rows):
        given |= {(f"row{at}.{c}", None): Fraction(x) for c, x in enumerate(row)}
    for at, row in enumerate(spaced):
        given |= {(f"row.{c}", at): Fraction(x) for c, x in enumerate(row)}
    return given


def _each_guess(action):
    """Its result under each guess at the truth of results that the model does not compute."""
    pending, found = [{}], []
    while pending:
        truths = pending.pop()
        try:
            found.append((frozenset(truths.items()), action(truths)))
        except _Unknown as unknown:
            pending += [{**truths, unknown.args[0]: sign} for sign in (1, -1)]
        if len(pending) + len(found) > MAX_GUESSES:
            return []
    return found


def _beside(end, given, count, seed, real, truths):
    """What the model observes on this input, and how its result differs from the real one."""
    run = Run(end.program, given, count, truths)
    run.draw(Streams(seed))
    if not run.meets_requirements():
        return None
    observed, reading, fault = run.observed(end.program), Reading(run, end.machine), None
    run.check_pairing(end.paired)
    try:
        if isinstance(real, Exception):
            stops = any(not is_output for _, _, is_output, _ in observed)
            _expect(stops, "the model does not raise", type(real), real)
        else:
            _expect(end.machine and run.value(end.machine.guard), "only the model raises")
            reading.compare(end.value, real)
            reading.check_sharing()
    except Disagreement as disagreement:
        fault = disagreement
    is_close = run.is_rounded and run.is_tied
    return SimpleNamespace(
        observed=observed, unmodelled=reading.unmodelled, fault=fault, is_close=is_close
    )


def compare(snippet, solver, *, lengths=(0, 3), inputs=12, seed=0, allow_rounding=False):
    """Counts the runs by how they ended. Raises `Disagreement`."""
    counts, seen, chance = Counter(), {}, random.Random(seed)
    for length in [*lengths, ANY_LENGTH] if snippet.rows else [0]:
        try:
            end = snippet.symbolic(length, solver)
        except Unsupported:
            counts["refused"] += 1
            continue
        for size in lengths if length is ANY_LENGTH else [length]:
            for scalars, rows in snippet.inputs(size, chance, inputs):
                skipped = chance.choice([0, size // 2, size])
                real = snippet.real(scalars, rows, seed)
                try:
                    given, tier = _given(scalars, rows, skipped), length is ANY_LENGTH and size + 1
                    ending = _judge(end, given, tier, seed, *real, seen, allow_rounding)
                except Disagreement as fault:
                    where = f"{scalars}, rows {rows}, length {length}"
                    raise Disagreement(f"{fault}\non {where}, in\n{snippet.text}") from None
                counts[ending] += 1
                counts["of any length"] += length is ANY_LENGTH and ending == "computed"
    return counts


def _judge(end, given, count, seed, real, printed, seen, allow_rounding):
    guesses = _each_guess(partial(_beside, end, given, count, seed, real))
    runs = [run for _, run in guesses]
    if not runs or None in runs or (allow_rounding and any(run.is_close for run in runs)):
        return "not covered"
    agreeing = [run for run in runs if not run.fault]
    if not agreeing:
        raise runs[0].fault
    has_raised, unmodelled = isinstance(real, Exception), agreeing[0].unmodelled
    outcome = fingerprint(real if has_raised else real[0]), fingerprint(printed), unmodelled
    key = count, frozenset((truths, run.observed) for truths, run in guesses)
    earlier = seen.setdefault(key, outcome)
    _expect(earlier == outcome, "the model does not observe what tells", earlier, "from", outcome)
    return "raised" if has_raised else "observed" if unmodelled else "computed"
