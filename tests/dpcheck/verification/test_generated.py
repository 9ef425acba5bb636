"""Programs are generated and mutated, and none that is proved is ever convicted.

For a long run, set DPCHECK_PROGRAMS to the number of programs of each kind, and give pytest -s.
"""

import ast
import copy
import inspect
import linecache
import os
import textwrap

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st

from dpcheck import Datasets, Vectors
from dpcheck.claims import make_claim
from dpcheck.core.budget import Budget
from dpcheck.core.problem import Problem
from dpcheck.verification import refuting
from dpcheck.verification.judge.conjecture import Conjecture
from dpcheck.verification.outcome import Failed, Proved
from dpcheck.verification.prover import prove
from dpcheck.verification.search import rare_events

LONG = int(os.environ.get("DPCHECK_PROGRAMS", 0))
SAMPLES = 20_000 if LONG else 1_500
SECONDS = 10 if LONG else 600
# Each program is tried from the strongest claim down, so that what is proved is close to tight.
EPSILONS = (0.5, 1, 2, 4) if LONG else (1,)

ONE, ALL, MONOTONE = (Vectors(4, differ) for differ in ("one", "all", "monotone"))
REPLACED = Datasets(st.integers(-2, 3), 4, "replace")
ADDED = Datasets(st.integers(-2, 3), 4)


def clipped_sum(q, rng):
    total = 0
    for x in q:
        total += min(max(x, 0), 2)
    return total + rng.laplace(0, 2)


def share(q, rng):
    n = len(q) + rng.laplace(0, 2)
    s = rng.laplace(sum(1 for x in q if x > 0), 2)
    return s / max(n, 1)


def discrete_count(q, rng):
    z = rng.geometric(0.6) - rng.geometric(0.6)
    return sum(x > 1 for x in q) + z


def running_sums(q, rng):
    y = np.cumsum(q + rng.laplace(0, 1, size=len(q)))
    return np.maximum(y, 0)


def large_counts(q, rng):
    out = []
    for x in q:
        y = x + rng.laplace(0, 1)
        if y > 1:
            out.append(y)
    return out


def argmax(q, rng):
    return np.argmax(q + rng.laplace(0, 1, size=len(q)))


def noisy_max(q, rng):
    best, at = 0, 0
    for i, x in enumerate(q):
        y = x + rng.laplace(0, 2)
        if i == 0 or y > best:
            best, at = y, i
    return at


def first_gap(q, rng):
    out, t = [], rng.laplace(0, 2)
    for x in q:
        y = x + rng.laplace(0, 4)
        if y >= t:
            out.append(y - t)
            break
        out.append(False)
    return out


def first_above(q, rng):
    i, t = 0, rng.laplace(1, 2)
    while i < len(q):
        if rng.laplace(q[i], 2) > t:
            return i
        i += 1
    return None


PRIVATE = {
    clipped_sum: ADDED,
    share: ADDED,
    discrete_count: REPLACED,
    running_sums: ONE,
    large_counts: ONE,
    argmax: MONOTONE,
    noisy_max: ALL,
    first_gap: ALL,
    first_above: MONOTONE,
}
"""Each meets ε = 1 on its domain."""

NOISES = st.sampled_from(
    ["rng.laplace(0, 1)", "rng.laplace(0, 2)", "(rng.geometric(0.5) - rng.geometric(0.5))"]
)
FORMS = [
    *("({} + {})", "({} - {})", "({} * {})", "(2 * {})", "({} / 2)", "(1 / {})", "(-{})"),
    *("min({}, {})", "max({}, {})", "abs({})", "round({})"),
    *("({} > {})", "({} or {})", "({} if {} >= {} else {})"),
]


def filled(forms, parts):
    def fill(form):
        holes = st.tuples(*[parts] * form.count("{}"))
        return holes.map(lambda values: form.format(*values))

    return st.sampled_from(forms).flatmap(fill)


def expressions(*names):
    leaves = st.sampled_from([*names, "0", "1"])
    noisy = st.builds("({} + {})".format, leaves, NOISES)
    return st.recursive(leaves | noisy, lambda parts: filled(FORMS, parts), max_leaves=3)


def statements(*names, more=()):
    forms = ["a = {}", "b = {}", "a += {}", "out.append({})", "alias.append({})"]
    forms += ["if {} > {}:\n    a = {}", "if {} >= {}:\n    return out", *more]
    return st.lists(filled(forms, expressions(*names)), min_size=1, max_size=2).map("\n".join)


@st.composite
def generated(draw):
    leaving = ["if {} > {}:\n    break", "if {} < {}:\n    continue"]
    body = [
        f"a, b, out = 0, {draw(NOISES)}, []",
        f"alias = {draw(st.sampled_from(['out', '[]', 'list(out)']))}",
        "for i, x in enumerate(q):",
        textwrap.indent(draw(statements("x", "x", "a", "b", "i", more=leaving)), "    "),
        f"return {draw(st.sampled_from(['', 'out, ', 'len(out), ']))}"
        + draw(expressions("a", "b", "(a + b)", "len(q)")),
    ]
    return "\n".join(body), draw(st.sampled_from([ONE, ONE, ALL, MONOTONE, REPLACED, ADDED]))


def slips(tree):
    """Each is a node's parent, the field and index that hold it, and what takes its place."""
    variables = (node for node in ast.walk(tree) if isinstance(node, ast.Name))
    names = sorted({node.id for node in variables if isinstance(node.ctx, ast.Store)})
    for parent in ast.walk(tree):
        for field, held in ast.iter_fields(parent):
            for index, node in enumerate(held) if isinstance(held, list) else [(None, held)]:
                for other in replacements(node, names):
                    yield parent, field, index, other


def replacements(node, names):
    match node:
        case ast.Constant(value=int() | float() as value):
            yield from (ast.Constant(other) for other in (value + 1, value * 0.75, -value))
        case ast.Name(id=name, ctx=ast.Load()) if name in names:
            yield from (ast.Name(other, ast.Load()) for other in names if other != name)
        case ast.cmpop():
            yield from (ast.Lt(), ast.GtE(), ast.NotEq())
        case ast.operator():
            yield from (ast.Add(), ast.Sub(), ast.Mult())
        case ast.BinOp(left=left, right=right) | ast.BoolOp(values=[left, right]):
            yield from (left, right)
        case ast.Call(args=[first, *_], keywords=keywords):
            yield first
            if keywords:
                yield ast.Call(node.func, node.args, [])
        case ast.stmt():
            yield ast.Pass()
            yield ast.If(ast.Constant(True), [node, copy.deepcopy(node)], [])


@st.composite
def mutated(draw):
    function = draw(st.sampled_from(list(PRIVATE)))
    tree = ast.Module(ast.parse(inspect.getsource(function)).body[0].body, [])
    for _ in range(draw(st.integers(1, 2))):
        parent, field, index, other = draw(st.sampled_from([*slips(tree)]))
        if index is None:
            setattr(parent, field, other)
        else:
            getattr(parent, field)[index] = other
    return ast.unparse(ast.fix_missing_locations(tree)), PRIVATE[function]


def compiled(body):
    source = f"def mechanism(q, rng):\n{textwrap.indent(body, '    ')}\n"
    file, names = f"<generated {hash(source)}>", {"np": np}
    linecache.cache[file] = len(source), None, source.splitlines(keepends=True), file
    exec(compile(source, file, "exec"), names)
    return names["mechanism"]


def witness_against(function, domain, claim):
    problem = Problem.checked(function, domain, confidence=1 - 1e-9, seed=0, **claim.keywords)
    refuter = refuting.Refuter(problem, Conjecture.of(problem), Budget(seconds=10 * SECONDS))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(refuting, "_SHORT_AUDIT", SAMPLES)
        patch.setattr(refuting, "_LONG_AUDIT", SAMPLES)
        patch.setattr(rare_events, "STEPS", SAMPLES)
        return refuter.refute(Failed("")).witness


def strongest_proved(function, domain):
    for epsilon in EPSILONS:
        conjecture = Conjecture.of(Problem.checked(function, domain, epsilon=epsilon))
        if isinstance(prove(conjecture, Budget(seconds=SECONDS)), Proved):
            return conjecture.claim
    return None


@pytest.mark.parametrize(
    ("programs", "count"), [(generated, 3), (mutated, 6)], ids=["generated", "mutated"]
)
def test_nothing_proved_is_convicted(programs, count):
    tried, proved = set(), set()

    @settings(
        max_examples=LONG or count, phases=[Phase.generate], suppress_health_check=list(HealthCheck)
    )
    @given(programs())
    def check(program):
        body, domain = program
        function = compiled(body)
        claim = strongest_proved(function, domain)
        tried.add(program)
        if claim:
            proved.add(program)
            witness = witness_against(function, domain, claim)
            assert witness is None, f"a false proof of {claim} on {domain}:\n{body}\n{witness}"

    check()
    print(f"{len(proved)} of {len(tried)} {programs.__name__} programs were proved")
    assert proved


def test_that_check_can_fail():
    assert strongest_proved(clipped_sum, ADDED) == make_claim(epsilon=1)
    assert witness_against(clipped_sum, ADDED, make_claim(epsilon=0.25))
