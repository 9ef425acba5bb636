"""Snippets for `differential`: templates for what is modelled, and calls made from the catalogue.

In a template, `«x; y»` gives a snippet for each choice, `@V` one for each operand of the pool V,
and `$V` takes the pool's next operand. One that starts with `?` lies at the edge of the model,
which may refuse it, and one with `!` must be refused. Each of the others must be computed. The
templates are model-written.
"""

# ruff: noqa: E501

import bisect
import collections
import copy
import dataclasses
import functools
import itertools
import math
import random
import re
import statistics
import textwrap
from types import SimpleNamespace

import numpy as np
import scipy.optimize
import scipy.special
import scipy.stats
from differential import OTHER_SOURCES, Snippet

from dpcheck.verification.model.catalogue import CATALOGUE
from dpcheck.verification.model.library import MODELS

POOLS = {
    "N": "i; x; t; np.int64(j); np.float64(y); np.float64(z) > 0; (j if u else y)",
    "K": "2; -1.5; True; 0; np.int64(-2); np.float64(0.5); np.True_",
    "I": "i; np.int64(j); 1; -1; 0",
    "V": """np.array([i, j, k]); np.array([x, y, z]); np.array([t, u, i > 0]); np.array(q); v
        np.array([i]); np.array([i, (j if t else y), 1]); np.array([e for e in (i, j, k) if e > 0])
        v > 0""",
    "T": """np.array([[i, j, 1], [k, 2, i]]); np.array([[x], [y]]); np.array([[t, u, True]])
        np.array(p); np.array([[i, x, 0], [j, y, 1]])[np.array([t, u])]
        np.array([e for e in (i, j, k) if e > 0]) * np.array([[1], [2]])""",
    "L": "[i, x, j]; q; [e for e in (i, j, k) if e]; [t, 1, np.int64(i)]; w",
    "S": "(i, j, x); [i, j, k]; np.array([x, y, z]); q; {i: 1, j: 2}; range(len(q)); v",
    "D": "{i: x, j: y}; {'a': i, 1: j}; {e: 1 for e in (0, 1, 2) if e != i}; {(i, 0): 1, None: j}",
    "Y": "float; int; bool; None; 'int64'; np.float64; np.bool_; np.array([i if t else x]).dtype",
    "O": "np.roll([i, j, 1], 1); list(np.roll([i, 2], 1)); divmod(i, 2); np.median([i, x])",
    "E": """[]; np.zeros(0, int); np.array(i); np.zeros((0, 2)); None; 'ab'; math.inf; math.nan
        np.array([[[i]]]); [[i], [j, k]]; np.ones(3, 'float32'); {i: j}; {1, 2}; (e for e in [i])""",
}
POOLS = {name: [e.strip() for e in re.split("[;\n]", pool)] for name, pool in POOLS.items()}

Pair = collections.namedtuple("Pair", "first second", defaults=[0])


@dataclasses.dataclass
class Record:
    value: object


@dataclasses.dataclass
class Noting:
    value: object

    def __post_init__(self):
        print(SHARED[0])
        SHARED[0] += 1


@dataclasses.dataclass
class Listing:
    value: list = dataclasses.field(default_factory=lambda: SHARED)


class Loud(Exception):
    def __str__(self):
        return str(SHARED)


class Settings:
    shared = 2

    def __init__(self):
        self.own, self.table, self.__hidden = 3, [1, 2], 5
        vars(self)["__hidden"] = 6

    def __call__(self, e):
        return e - self.own

    def method(self, e, by=1):
        return e * self.own + by

    def hidden(self):
        return self.__hidden

    @property
    def double(self):
        return 2 * self.own

    @staticmethod
    def static(e):
        return e + 1


class Counting:
    """Each way of reading it has an effect."""

    calls = 0

    def __getattribute__(self, name):
        Counting.calls += 1
        return Counting.calls

    def __bool__(self):
        return False


class Account:
    rate, shared = 2, [0]

    def __init__(self, start, /, *, scale=1):
        self.total, self.scale = start, scale

    def __call__(self, e):
        return self.total * e

    def add(self, e):
        self.total += e
        if e > 0:
            self.rate = e
        return self

    def remember(self, e):
        self.last = e

    @property
    def worth(self):
        return self.total * self.rate

    def __len__(self):
        return abs(self.total)

    def __getitem__(self, at):
        return self.total + at

    @classmethod
    def of(cls, e):
        return cls(e + 1)

    @staticmethod
    def twice(e):
        return 2 * e


class Savings(Account):
    def __init__(self, start):
        super().__init__(start - 1, scale=3)

    def add(self, e):
        return super().add(e * self.scale)


class Checked(Account):
    def __setattr__(self, name, value):
        print(value)


class Doubling(Account):
    total = property(lambda self: 0, lambda self, value: print(value))


@dataclasses.dataclass(frozen=True, slots=True)
class Frozen:
    low: int
    high: int = 5


@dataclasses.dataclass
class Running:
    start: int
    seen: list = dataclasses.field(default_factory=list)
    double: int = dataclasses.field(init=False)

    def __post_init__(self):
        self.double = 2 * self.start


class Refusal(ValueError):
    pass


def helper(first, /, second=2, *rest, third=3, **others):
    return first, second, rest, third, others


def put(box, value):
    box[0] = value
    return 1


def scaled(factor):
    return lambda e: e * factor


def counting_calls(calls=0):
    def counter():
        nonlocal calls
        calls = 1
        return 0

    return counter


SHARED = [0]
NAMES = {
    **{
        each.__name__: each
        for each in (math, functools, itertools, collections, bisect, statistics)
    },
    **{
        each.__name__: each for each in (Pair, Record, Noting, Listing, Loud, Settings, helper, put)
    },
    **{each.__name__: each for each in (Account, Savings, Checked, Doubling, Frozen, Running)},
    "Refusal": Refusal,
    "scipy": scipy,
    "FROZEN_LAW": scipy.stats.norm(1, scale=2),
    "np": np,
    "numpy": np,
    "settings": Settings(),
    "counting": Counting(),
    "spaced": SimpleNamespace(own=4),
    "method": Settings().method,
    "tripled": scaled(3),
    "partly": functools.partial(helper, 1, third=[4]),
    "LIST": [1, 2.5, (3, [4])],
    "DICT": {"a": 1, 2: [3]},
    "TABLE": np.array([[1, 2], [3, 4]]),
    "counter": counting_calls(),
    "TWIN": copy.deepcopy(OTHER_SOURCES["other"]),
    "SEEDED": np.random.default_rng(1),
    "JUMPED": np.random.Generator(np.random.PCG64(1).jumped()),
    "SMALL": np.array([100, 2], np.int8),
}

TEMPLATES = {}
TEMPLATES["numbers"] = """
    a = @N; b = $N; a + b, a * b, a < b, a <= b, a > b, a >= b, a == b, a != b
    a = @N; b = $K; a + b, b * a, abs(a), not a, bool(a), int(a), float(a), a is True, a is None
    «i; x; np.int64(i); np.float64(x)» «-; /; //; %» «j; y»
    «i; x; t; np.int64(i)» ** «2; -1.0; 0.5; 0»
    a = «i; x; np.float64(x)»; -a, +a, a ** 3, a // -2, a % -2, a / 4, a - t, a is False, a is not None
    a = «t; np.int64(i) > 0»; a & u, a | u, a ^ u, a + a
    ~(np.float64(x) > 0), 2.0 ** x, 0.5 ** i, pow(x, 2), abs(x) ** 1.5, i ** -2
    round(x), round(i), round(x / 2, 1), round(i * 5, -1), round(x, 0), round(np.float64(x)), round(t)
    np.int64(x), np.float64(i), np.int64(t), np.float64(x).item(), np.int64(i).clip(0, 1), np.float64(x).round()
    a = «math.inf; -math.inf»; x < a, a <= i, x == a, x + a, x - a, np.minimum(x, a), np.maximum(a, i), max(a, x)
    a = math.inf if t else x; a > 1, a + i, min(a, y), np.array([a, i])
    a = @N; isinstance(a, int), isinstance(a, (float, bool)), isinstance(a, np.integer | np.floating)
    isinstance([i], list), isinstance((i,), list), isinstance(np.array([i]), np.ndarray), isinstance(rng, np.random.Generator)
    a = [i, x, t][k]; a + a, a * j, -a, a / 2
    i - i, (i - i) * 1.0, t * 0, np.int64(i) * 0, (big - big + 2**70) * 1, big * big
    ? i «&; |; ^; <<; >>; **; @» j
    ? «~i; ~t; t & i; np.int64(i) & 1; x ** y; 2 ** i; (-2.0) ** i; 0.0 ** x; x ** 0.25; x ** 20; np.int64(i) ** -1»
    ? «np.int64(i) * big; np.array([big]); np.square(big); np.add(big, 1); np.int64(big) ** 2; np.array([huge], int)»
    ? «huge ** 2; 2.0 ** huge; math.exp(huge); np.exp(huge); math.expm1(huge); math.pow(huge, 2); np.int64(huge)»
    ? «x * math.inf; x / math.inf; x + math.nan; max(x, math.nan); max(math.nan, x, 1); x < math.nan»
    ? «math.log(x, 2); math.remainder(i, 2); math.pow(x, 0.5); math.pow(x, -1); round(x, j); round(x, 1.0)»
    ? a = np.float64(x) > 0; «a - a; -a; a / a; a ** 2; round(a); np.sign(a); np.exp(a); a // a»
    ? «x.item(); i.clip(0, 1); x.real; (x if t else np.float64(x)).item(); i is j; i + 'a'; i < None»
    ? «str(x); repr(np.float64(x) if t else x); type(i if t else x); f'{x!r:>{4}}'; '%s %d' % (x, i); '{}'.format(i)»
    ? «math.copysign(1, x * 0); np.signbit(x * 0.0); np.arctan2(0 / (x + 9), -1)»
"""
TEMPLATES["control"] = """
    i or x, i and x, t and u or j, i < j < k, i == j != k, (x if i else None), 0 < i <= 2 > j
    a = [0]; i < j < put(a, k), i and put(a, x)
    a = [0]; put(a, i) + a[0], a[0] + put(a, j), [a[0], put(a, k), a[0]], {put(a, 1): a[0]}
    a = [0, 0]; b = [i]; a[put(b, j)] = b[0]; a[0] += put(a, k); a[put(b, x)] -= b[0]; a
    a = [i]; helper(*a, third=put(a, j)), helper(0, *a, third=put(a, k)), helper(a[0], z=put(a, 1))
    a = b = [i]; a, b = b, [j]; (a1, a2), a3 = (a, b), k; [a4] = b; a5: int = i; a6: int; (c := i + 1), c
    a = [0, 0]; c = 0; c, a[c] = 1, i; a
    helper(i), helper(i, j, k, 4, third=x, first=y), helper(*(i, j), **{'third': k}, z=t), helper(i, second=j)
    partly(i), partly(third=j), functools.partial(helper, i, third=j)(k, third=x), tripled(i), method(i, by=j)
    settings(i), settings.method(j), settings.double, settings.static(k), Settings.static(i), settings.shared, spaced.own
    LIST[2][1][0] + i, DICT[2], TABLE * i, TABLE[t + 0], settings.table[t], 1 + 1, np.zeros(2) + [1, 2], math.pi
    (lambda e, by=i, *, to=j: e * by + to)(k), (abs if t else float)(i), [f() for f in [lambda: e for e in (i, j)]]
    e = k; [e for e in (i, j)], e, [(e, f) for e in (i, j) if e for f in (e, 1) if f > 0], {e: e * 2 for e in (i, j)}
    a = [i, j]; g = (e + c for e in a); c = k; a[0] = x; a = []; list(g)
    a = [i]; b = [i]; a is b, a is a, a is not (a if t else b), None is (None if u else a)
    import math as m, numpy.random; from math import floor as low, ceil; m.floor(x), low(x), ceil(x), numpy.abs(x)
    assert i > 0, j; pass; i
    ? assert i; 0
    ? «helper(); helper(i, 1, second=j); tripled(i, j); tripled(e=i, f=j); helper(i, **{'a': 1}, a=2); helper(i, **[1])»
    ? a, b = «[i]; [i, j, k]; q; divmod(i, 2); np.roll([i, j, k], 1); i»; a
    ? a, *b = i, j; b
    ? «LIST.append(i); put(LIST, i); put(TABLE[0], i); DICT.clear(); put(settings.table, i); put((1,), i)»
    ? «counting.calls; i if counting else j; settings.hidden(); Noting(i); SMALL * i; undefined; i.missing; i(); str(settings)»
    ? «Pair(i); Record([i, x]); Pair(i, j)[1]; ValueError(i); {i, j}; {e for e in q}; print(i, end=str(j)); print([x])»
    ? a = [i]; «f'{a!r:{put(a, j)}}'; '%s %s' % (a, put(a, 0)); '{0.real}'.format(i); f'{a}{put(a, j)}'»
    ? g = «(e for e in [i, j]); zip([i], [j]); enumerate([i]); reversed([i])»; list(g), list(g)
    ? g = (e for e in (i if t else [i])); 0
    ? g = zip([i, j], [j, k]); h = enumerate(g); list(h), list(g)
    ? a = [i]; g = «(e for e in a); reversed(a); zip(a, [1, 2]); enumerate(a)»; a.append(j); list(g)
    ? [][0] if t else 1 / 0 if u else i

    def f():
        if i > 1:
            raise ValueError(j)
        elif i > 0:
            return
        elif j:
            b = [k]
        if k > 1:
            return b, 1
        return b
    f()

    c = 0
    def f(e: int | None, by: np.ndarray = []) -> dict[str, list[float]]:
        nonlocal c
        c += e
        by.append(c)
        return by
    f(i), f(j) if t else 0, c

    def f(e):
        return 0 if e <= 0 else 1 + f(e - 1)
    f(i)

    a = []
    def g():
        for e in @S:
            a.append(0)
            if e > 1:
                return
            yield e
        yield from (1, 2)
        yield
    list(g())

    a, c = [], 0
    for at, e in enumerate(@S, start=1):
        if e == 0:
            continue
        if e < -1:
            break
        c += e * at
        a.append(c)
    else:
        a.append(None)
    a, len(a)

    def f():
        for e in @L:
            for d in (0, 1):
                if e == d:
                    break
                if e > 2:
                    return e, d
            else:
                last = e
        return last
    f()

    c = at = 0
    while at < len(«q; (i, j)») and c < 3:
        c += i
        at += 1
        if c == 1:
            continue
        if c < -3:
            break
    else:
        c = -c
    at, c

    c = i
    while c > 0:
        c -= 2
    c

    ? c = 0
    while c < «len(q) + 1; 2 * len(q); big»:
        c += 1
    c

    ? def f(e):
        if e:
            raise «StopIteration; NotImplementedError; ValueError(j) from None; e»
    list(map(f, [i]))

    ? def f():
        «global c; del d; d = (yield); settings.own = i; import os; d = [*[i]].real»
        c = d = i
    f()

    ? a = [0]
    def f(e: put(a, i)):
        pass
    a

    ? @abs
    def f():
        return i
    f()
"""
TEMPLATES["loops"] = """
    c = «0; 0.5; None; True; math.inf; (0, 1); np.int64(0)»
    for e in «q; v»:
        if e > 0:
            c = e
    c

    a, b, c = 0, 1, [0, 0.5]
    for e in w:
        a, b = b, a + e
        c[e > 0] += e
    a, b, c

    a = «list(q); np.array(q, float); [0] * len(q); np.zeros(len(q)); np.empty(len(q))»
    for at in range(len(q)):
        a[at] = q[at] * 2 + at
    a

    a = [e for e in q if e > 0]
    b = [at * e for at, e in enumerate(a)]
    for at in range(len(a)):
        b[at] += a[at]
    b, [0.5] + a + q, [(d, e) for d, e in zip(a, b)], list(enumerate([7] + a + q)), sum(a)

    c = np.zeros(2)
    for row in np.array(p):
        c «= c +; +=» row
    c

    a = {0: 0, 1: 0.0}
    for key, e in p:
        if key in a:
            a[key] += e
    a

    a = list(q) if t else [e for e in q if e > 0]
    if u:
        a.append(i)
    b = [i]
    if t:
        b.extend(q)
    a, b

    c = 0
    for e in q:
        c += 6 // e
    c

    a = list(«q; (i, j, k)»)
    for at, e in enumerate(a):
        a[at] = e + 1
    a

    a = [i, j, k]
    for at, e in enumerate(a):
        a[(at + 1) % 3] += e
    a

    ? a, b, c = [], [0], 0
    for at, e in enumerate(q):
        «a.append(e); c += 1»
        «a.append(at); c += q[at - 1]; c += sum(q); c += len(a); b = [e]; a.append(b); a.clear(); q.append(0) if c < 0 else 0»
    a, b, c

    ? a, c = [], [0]
    for e in q:
        «b = [e]; b = [d for d in (e, 1) if d > 0]; b = divmod(e, 2); b = lambda: e»
        a.append(c)
        c = b
    «a; c[0]»

    ? for e in q:
        raise ValueError(e)
    0

    ? a = []
    for e in q:
        b = [e]
        a.append(max([b], key=str))
        b.append(1)
    a

    ? a = [[e] for e in q]
    for b in a:
        b[0] += 1
    a

    ? a = [i, j]
    for e in a:
        if len(a) < 3:
            a.append(e)
    a

    ? a, c = [], «0; x»
    for e in «np.roll([1, 0], i); rng.permutation(2); str(i)»:
        «c = j if e else c; a.append(c); c += 1; break»
    a, c

    ? c = 0
    for e in np.roll([1, 0], i):
        c = c + rng.laplace()
    c

    ? a = np.zeros(2)
    c = a
    for e in q:
        c = c + e
    a[0] = 1
    c
"""
TEMPLATES["containers"] = """
    a = @L; len(a), bool(a), sum(a), sum(a, x), any(a), all(a), a.count(1), 2 in a, 1 not in a, a.copy(), tuple(a)
    a = @L; max(a), min(a), max(a, key=abs), min(a, key=abs), a.index(1)
    max(i, j), min(i, j), max(i, x), min(x, i), max(i, x, t), min(i, x, key=abs), max((e for e in (i, j) if e), default=None)
    a = «[i, j, x]; (i, j, k); [e for e in (i, j, 1) if e]; range(len(q))»; a[«k; t; -1»]
    a = «[i, j, x]; [e for e in (i, j, 1) if e]; (i, j, 2)»; a[:], a[1:], a[:-1], a[k:], a[:k], a[j:k], a[-5:9]
    a = [i, j, x]; a[::-1], a[::2], list(reversed(a)), a * 2, 2 * (i, j), a * -1, a + [t], (i,) + (j,)
    a = «[i, j, x]; [e for e in (i, j, 1) if e]»; b = a; a[k] = y; b
    a = [i]; b = a; a += «[j]; (j, k); q; range(2)»; b.append(x); b.extend(e for e in (j, k) if e); c = (i,); d = c; c += (j,); b, d
    a = [[i]] * 2; b = a[:]; a[t][0] += 1; c = a + b; c[0] = j; b
    a = [i]; b = [j]; c = a if t else b; c.append(k); a.clear() if u else b.append(x); c
    a = [i, j, k]; b = list(a); b.sort(key=abs, reverse=«True; False»); sorted(a), b
    sorted([(i, 0), (j, 1), (k, 0)], reverse=t), sorted([i, x, t]), max([(i, j), (k, 1)]), (i, j).index(k)
    a = «[i, j]; [i]; [i, j, 0]»; b = [k, x]; a < b, a <= b, a > b, a >= b, a == b, a != b
    (i, 'a') < (j, 'b'), (i, None) == (j, None), i == 'a', x != None, np.int64(i) == None, (i, j).count(k)
    a = @D; len(a), list(a), list(a.keys()), list(a.values()), list(a.items()), k in a, a.get(k), a.get(1, z), bool(a)
    a = @D; a[k]
    a = @D; b = a.copy(); c = a.values(); a[k] = z; a.setdefault(1, t); a.setdefault(0); b, list(c)
    a = {1: i, "b": j}; {0: k, **a, 1: x}
    a = {(None, 1): x, (0, 1): y}; a.get((None if t else i, j), 0)
    a = {0: 0, 1: i}; a[j] += k; a[t] = x; a
    dict([(i, j), (k, 1)], e=x), dict({i: j}), dict.fromkeys([i, j]), dict.fromkeys((i, 1), x), {i: 0, x: 1, t: 2}
    a = {}; b = {1: 0}; (a if t else b)[i] = j; a
    c = collections.Counter($L); c[1], c[i], c.get(j), c.get(0, x)
    list({38, 61, 45, 74, 27, 64}), list({68, 90, 77, 18, 39 + 0 * 1}), list({8, 0}), i
    [e + i for e in {8, 0, 16, 24, 32}], [e for _ in 'a' for e in {49, 97, 53, 5, 33, 65}]
    dict(zip('ab', [i, x]))['b'], dict((e, j) for e in (1, i)), dict({i: j}.items())
    list({*[38, 61, 45], 74, 27, 64}), i in {*range(2), 3}
    ! «list({*{38, 61, 45, 74, 27, 64}}); {*{1: i}}»
    i in (1, j), i in {1, 2}, i in range(2), x in np.array([i, j]), i in {j: 0}.keys(), (i, j) in [(1, 1)], i in {0: j}.values()
    a = @S; list(map(abs, a)), list(filter(None, a)), list(filter(lambda e: e < 1, a)), list(itertools.accumulate(a))
    list(zip([i, j], (k, 1, 2))), list(zip([i], [j], strict=True)), list(map(max, [i, j], [k])), list(zip('ab', [i, j]))
    list(enumerate((e for e in $L if e), k)), list(enumerate([i], np.int64(j))), math.fsum([i, x, t])
    a = [0]; next((e for e in $L if e > 0), None), any(put(a, e) and e for e in (i, j))
    ? next(e for e in (i, j) if e)
    list(range(len(q))), list(range(0, len(q))), [x] * len(q), len(q) * (1,), len(range(len(q)))
    ? «range(1, len(q)); range(i); range(0, len(q), 2); range(len(q))[1:]; [x] * i; [i, j] * len(q); [x] * np.int64(len(q)); [i] * 1.0»
    ? «q[0]; q[-1]; q[1:]; q[::2]; sorted(q); q == q; list(reversed(q)); list(zip(q, [1, 2])); list(zip(q, q[1:]))»
    ? a = [i, j]; «a[x]; a[np.int64(i) > 0]; a[::k]; a[::0]; a[x:]; a['a']; a + (k,); a < (k,); a == (i, j); a + np.array([k])»
    ? a = [i, j]; b = a; a «*= 2; += np.array([1, k]); += np.roll([1, k], 1); += k; -= [k]; += a»; a, b
    ? a = [i, j, 1]; a[«1:; x»] = [k]; a
    ? a = {i: j}; «a[[k]]; [k] in a; a[(k, [1])]; a.pop(k); a == {k: 1}; a.keys()[0]; [k] in a.keys(); list(reversed(a))»
    ? «[i] in {1}; i in 'a'; i in j; [i] in np.array([j]); i in np.array([[j, k]]); i in (e for e in [j])»
    ? «max(i); max(); max(i, j, default=0); max([i], other=0); min([i, None]); sum([i], 'a'); sum([str(i)], ''); math.fsum([i, None])»
    ? «sorted([i, j], reverse=None); sorted([i, j], reverse=x); sorted([i, None]); list(zip([i], [j, k], strict=t)); list(zip([i], [j, k], strict=True))»
    ? «next([i]); next(zip([i])); list(enumerate([i], x)); list(itertools.accumulate([None, i])); dict([(i, j, k)])»
    ? «collections.Counter({i: 2})[j]; collections.Counter([[i]])[0]; collections.Counter([i])[[j]]; collections.Counter([i])»
    ? a = [i, j]; a.sort(key=lambda e: «len(a) * e; a.append(e) or e»); a
    ? a = @O; a[0] if t else j, len(a) if u else 0, a is None, (1 if a is True else j), i in a
    ? a = [i, j]; b = «max([a, [k]], key=str); dict.fromkeys(str(k), a); Pair(a)[0]»; «a[0] = x; b[0] = x»; b
    ? «sorted($O, key=lambda e: e * j); max(str(i), key=lambda e: j); ''.join(str(e) for e in q); list(enumerate($O)); isinstance($O, list)»
    ? a = [i]; sum((put(a, e) and a for e in (j, 0)), list(divmod(k, 2)))
"""
TEMPLATES["arrays"] = """
    a = @V; a.sum(), np.sum(a, 0), np.cumsum(a), a.cumsum(), np.count_nonzero(a), a.any(), np.any(a), a.all(), np.all(a), a.tolist()
    a = @V; a.max(), np.min(a), a.argmax(), np.argmin(a), np.mean(a)
    a = $V; np.max(a), np.amax(a, -1), np.amin(a), a.min(0), np.argmax(a, 0), a.argmin(), a.mean()
    a = @V; a.shape, a.size, a.ndim, len(a), np.shape(a), np.flatnonzero(a), np.nonzero(a), a.nonzero(), np.where(a), a.copy(), np.copy(a)
    a = @T; a.shape, a.size, a.ndim, a.sum(), a.sum(0), np.sum(a, axis=1), a.tolist(), np.zeros(1, a.dtype)
    a = @T; a.mean(«None; 0; -1»)
    a = @V; b = $N; a + b, b * a, a < b, a == b, a / 2, abs(a), np.where(a, b, 0), np.where(t, a, 1.5)
    a = «np.array([i, j, k]); np.array([x]); np.array([[i], [x]]); np.array([[t, u, t]]); [i, j, x]»; b = «np.array([y, 1, z]); np.array([[j, 1, 0], [k, 2, 1]])»; a + b, b >= a
    a = «v; np.array(p); np.array(q)[:, None]»; a * a, a - np.array([i]), -a, a > np.mean([i, j]), a ** 2, a // 2, a % 2
    a = np.array([i, j]); b = np.array([x + 4, «-2; k»]); a «/; //; %» b
    a = np.array([t, u]); b = np.array([i, j]) > 0; a & b, a | b, a ^ b, ~a, a + b, a * b, +(a * 1), a <= b, a != b
    a = «[i, j]; (x, t); [t, u]; q; range(len(q)); np.array([x, y]); p; [[i, x], np.array([j, k])]»; np.array(a), np.asarray(a), np.array(a, $Y)
    a = np.array([x, i if t else y]); b = np.array([i, j]); a.astype(@Y), np.asarray(b, a0), np.zeros_like(b, a0), np.full(2, x, a0), np.zeros(len(q), a0), np.ones(len(q), a0)
    a = @V; np.zeros_like(a), np.ones_like(a), np.full_like(a, x), np.full(a.shape, i), np.arange(len(a))
    np.full((2, 3), i), np.full([len(q), 2], t), np.ones((len(q), 1)), np.zeros(len(q)), np.ones(len(q)), np.full(2, math.inf if t else x), np.zeros_like(TABLE * i)
    a = «np.empty(2); np.empty(2, None); np.empty(2, int); np.empty_like([i, j]); np.empty_like([i, j], float)»; a[0] = x; a[1] = t; a
    a = $V; np.clip(a, -1, 2), a.clip(0.5, None), a.clip(max=x), np.clip(a, x, i), np.clip(x, None, 1), np.clip([i, j], 0, [1, 2.5])
    a = «np.array([x, y / 2]); np.array([i * 5, j])»; np.round(a), np.around(a, 1), a.round(-1), np.round(x), np.round(i)
    a = np.array([i, j, k]); b = $V; np.concatenate([a, b, [t]]), np.concatenate((b, [])), np.diff(a), np.sort(a), np.sort([x, t, y])
    a = «np.array([i, j]); np.array([[i, 1], [x, j]]); np.array([t, u])»; b = np.array([k, 2]); a @ b, np.dot(a, [x, 1]), a.dot(b)
    a = $V; np.linalg.norm(a), np.linalg.norm(a, 1), np.linalg.norm([i, j], ord=2), np.dot(v, v)
    np.bincount(«[abs(i), abs(j)]; np.abs(np.array(q, int)); [e for e in q if e >= 0]; [t, u]», minlength=4)
    np.histogram(«[x, y]; q», «[-1, 0, 2]; 3, (-1, 2)»)
    a = «np.array([i, j, x]); np.array([e for e in (i, j, 1) if e]); np.array([[i, 1], [j, 2]])»; a[«k; k:; ::-1; a > 0; [k, 0]; np.array([t, u, True]); np.array([t, u]); 1:»]
    a = np.array([[i, 1, x], [j, 2, y]]); a[«k, j; :, 1; :, -1; k»], [row for row in a]
    a = «v; np.array(p)»; a[:], [e for e in a], a[(a if a.ndim == 1 else a[:, 0]) > 0]
    a = np.array([i, j]); a[k, 0] if t else a[:, 0] if u else a[:, None]
    a = «np.array([i, j]); np.array([x, y]); np.array([t, u])»; b = a; a[k] = z; a[a > 1] = -1.5; a[0] += 1; b
    a = np.array([[i, 1], [j, 2]]); a[k, t + 0] = x; a[a < 0] = 7; a[0, 0] *= 2; a
    a = «np.array([i, j]); np.array([x, y]); np.array([t, u])»; b = a; a «+= k; *= z; += np.array([u, t])»; b
    a = «v; np.array(p, float)»; b = np.asarray(a); c = np.array(a); b -= 1; b /= 2; c
    a = np.array([[i, 1], [j, 2]]); b = a if t else a * 0.5; b += 1; b, b.shape, np.ones(1, b.dtype)
    ? a = np.array([[i, 1], [j, 2]]); b = «a[0]; a[:1]; a[:, 0]; list(a)[0]; a.T; a.reshape(4); np.round(a); a.ravel(); np.flip(a)»; «a += k; b += k»; a, b
    ? a = np.array([1, 2]); b = «a[:, None]; a.reshape(2, 1); np.atleast_1d(a); np.asarray(a, int); a[::-1]; np.round(a)»; a[0] = i; b
    ? a = np.array([i, j]); «a[x]; a[t]; a[None]; a[[x]]; a[[t]]; a[[]]; a[np.array([[k]])]; a[0, 0, 0]; a[...]; a[t, 0]; a + [1, 2, 3]; a @ [1]; a @ 2; bool(a)»
    ? a = np.array([[i, 1], [j, 2]]); «a[2:]; a[[k]]; a[:, k]; a[k, :]; a[:, :1]; a[t, 0]; a[a > 0]; a @ a; a.max(); a.cumsum(); np.sort(a); a.sum(2); a.sum(k); np.linalg.norm(a, 1); np.diff(a); np.concatenate([a, a])»
    ? a = np.array([i, j]); a[«0; :; a > 0; [0, 0]; np.array([t]); t»] = «[k]; x»; a
    ? a = np.array([[i, 1], [j, 2]]); a[«0; np.array([t, u]); :, 0; t, 0»] = k; a
    ? a = np.array(«[i]; [[i, j]]»); a += np.array(«[j, k]; [[j], [k]]; [[j, k, 1]]»); a
    ? a = np.array([i, j]); a «/= 2; @= a; **= -1; //= k; += [x, 1]; += big; += np.roll(a, 1)»; a
    ? a = np.array([t, u]); «a ** 2; a - a; a @ a; np.diff(a); np.round(a); np.sqrt(a); a.clip(); a.sum(1); a.max(1); np.where(t, i, j); np.where(a, i)»
    ? a = @E; «np.array(a); a + np.array([j]); np.sum(a)»
    ? «np.full((0, 2), i); np.full((1, 1, 1), i); np.full((), i); np.full(2, [i, j]); np.full(i, 1); np.zeros((2, len(q))); np.full(-1, i); np.full(2.0, i); np.full(2, i, 'int8')»
    ? «np.empty(2)[t + 0]; np.empty((1, 1)); np.array([math.inf, i], int); np.array([i], str); np.arange(i); np.arange(1, len(q)); np.array([i], ndmin=2)»
    ? «np.bincount([i], minlength=2); np.bincount([x], minlength=4); np.bincount(v * 0, minlength=2); np.bincount([abs(i)]); np.bincount([0, 0], minlength=x)»
    ? «np.histogram([x], 2); np.histogram([x], 'auto', (0, 1)); np.histogram([x], [0, i]); np.linalg.norm([x, y], 3); np.linalg.norm([x, y], True); np.sum([i], True)»
    ? «np.concatenate(np.array([i])); np.concatenate([[i] for _ in range(0)]); np.concatenate([e] for e in [i]); np.dot(i, [j]); np.dot([i, j], [k]); np.clip(i, None, None)»
    ? «np.argsort([i, j, k]); np.argsort([[i, j]]); np.nonzero([[i, j]]); np.where([[i]]); np.array([i]).item(); np.array([[i, j]]).T.ravel('K'); np.add(i, j, np.zeros(1)); np.sum([i], out=None); np.array([i]).dtype; np.array([i]).base»
    ? a = np.array([[1, 2], [3, 4]]); b = «a.T.ravel(); a.ravel('F'); np.ravel(a[:, :1])»; b[0] = i; a, b
    ? a = np.roll([i, j], 1); b = «a; a[:1]»; b[0] = x; a.shape, a
    ? a = np.array([[e, 1] for e in (i, j) if e]); «a; a * 2; a[:, 0]; a.sum(0); np.zeros_like(a)»
    ? np.zeros(0, (np.array([i]) if t else np.array([x])).dtype), np.array([[1, 2]] if u else [[1]])[np.array([i > 5])]
"""
TEMPLATES["noise"] = """
    rng.«laplace; normal»(«; x; x, 2; scale=abs(y) + 1; [i, j], [1, 2]; v, 0.5; i, 2, 3; [i, j], size=(2, 2); size=len(q); 1, [[1], [2]], (2, 3)»)
    rng.gumbel(x, 2), rng.standard_exponential(2), rng.standard_normal(), rng.standard_normal(2), rng.exponential(), rng.exponential(2, 2), rng.geometric(0.25), rng.geometric(0.5, 2)
    c = 1 - math.exp(-abs(x) / 4 - 0.5); i + rng.geometric(«c; 0.25») - rng.geometric(«c; 0.25»)
    rng.exponential(2, len(q)) - rng.exponential(2, len(q)) + q
    a, b, c = [rng.exponential() for _ in range(3)]; «a - b; a + b; (a - b, a); (a - b, c - b); a - 2 * b; a - rng.geometric(0.5)»
    a = rng.exponential(); «[e + a - rng.exponential() for e in q]; a - (rng.exponential() if t else 0)»
    (rng.laplace(i) if t else rng.normal(j)), (rng.laplace(0, 2) if u else 0), rng.laplace(0, 3), rng.normal()
    [rng.laplace(e) + rng.laplace(0, 2) for e in q if e], [rng.laplace() for e in q], rng.laplace()
    a = rng.laplace(); rng.normal(); b = rng.normal(0, abs(a) + 1); (b if t else 0), [b + e > 0 for e in q]
    1 / rng.laplace(i), np.random.default_rng(rng).laplace(x), rng.laplace(i, 0)
    other.laplace(i, 2), legacy(x, 3), unseeded().normal(j), gauss(i, 2), gauss(x, np.float64(0.5))
    ? «gauss(i, [1]); gauss(i, -1)»
    a = rng.laplace([i, j, k]); np.argsort(a), a.argsort()
    ? 1 / «(rng.geometric(0.9) + i); (rng.laplace() * t); (abs(a := rng.laplace()) - a)»
    ? «np.argsort(rng.geometric(0.9, 3) * [i, j, 1]); np.argsort([i, j, k] + np.float64(rng.laplace()))»
    ? rng.«laplace(0, x); normal(0, [x], 0); laplace([], [x]); laplace(0, -0.0); laplace(0, -(x - x)); laplace([i, j], 1, 3); laplace([i, j], 1, 1); laplace(0, [[1], [2]], 2)»
    ? rng.«laplace(i, 1, ()); laplace(None); laplace(math.inf); laplace($O); laplace(size=i); geometric(x); geometric(1); geometric(0.0); geometric(1 - 2 * math.exp(-abs(x) - 1)); gumbel(i); shuffle([i, j])»
    ? rng.random() < x, rng.choice([i, j]), rng.integers(abs(k) + 1)
    ? «np.random.default_rng(abs(i)).normal(); rng; rng.bit_generator»
"""
TEMPLATES["edges"] = """
    a = [1 for e in (i, j) if e]; len(a), sum(a), a + [2], np.array(a), list(reversed((1, 2)))
    a = np.array([1, 2 if t else 2.0]); b = np.zeros(0, a.dtype); b + 1, b.sum(), np.cumsum(b)
    ? a = [1 for e in (i, j) if e]; «str(a); np.median(a); np.array([a, [1, 2]]); np.array([a]); a[::-1]»
    ? a = np.float64(x) > 0 if t else i; «-a; a - a; np.sqrt(a); round(a); ~a; a & u; np.array([a]) ** 2»
    ? «math.nan in [math.nan, x]; [math.nan, x].count(math.nan); np.max([1, math.nan] if t else [x]); sorted([math.nan, 1, 0, 2][:k])»
    ? «max([1, None, i]); np.histogram([x], 2, (1, 0)); sum([e for e in 'b' if t], 'a'); max([i], default=0, **{'e': 0})»
    ? «helper(i, **[('e', 1)]); {**[(i, 1)]}; next((e for e in [i]), 1, 2); list(reversed(zip([i]))); list(reversed({i: 1}.keys())); list(zip([i], [j, k], strict=0))»
    ? «np.empty((2, 3)).shape; np.full(2, (i,)); np.array([i], 'float32'); np.array([i], np.int32) + 1; [i, j] in np.array([j, k]); TABLE[[t + 0]]»
    ? «[len(range(len(q))) for e in q]; [[d for d in range(len(q))] for e in q]; [np.zeros(len(q)) for e in q]; [q[0] for e in q]»
    ? a = np.array([[i, 1]]) if t else np.array([[j, 2, 3]]); «a.shape; a.sum(0); np.array([[i] if u else [j, 1]]).ndim»
    ? «np.array([big + 1]); np.array([i]) + big; np.minimum(np.array([i]), big); np.int64(i) - big; np.array([huge + 1]).astype(int); np.cumsum([2**62 * t, 2**62])»
    ? a = [e for e in q if e > 0]; «list(zip(a, q)); np.array(a) + np.array(q); [a[at] for at in range(len(q))]; np.array(q)[np.array(a) > 1]; np.full(len(a), 1)»
    ? a = [i]; b = np.array([j]); «print(a, b); Pair(a, b); str(a)»; a[0] = k; b[0] = x; 0
    ? a = [0]; b = [0]; c = Pair(a, a if t else b); c[0].append(1); c
    ? «math.trunc; math.factorial; np.ones(1).repeat»(«np.int64(1) if t else 1; np.True_ if t else True»)
    ? np.add(«np.array([i], 'float32'); np.float32(1)», np.float64(1) if t else 1.0) * np.ones(1, bool)
    math.fsum(e for e in (i, j) if e), math.fsum([e for e in (t, u) if e])
    ? «1 / (0 if t else 0.0); np.array([1 for e in (t, u, 1) if e])[2]; np.array([e for e in (0, 1) if e == t]) + np.array([i, j])»
    ? c = [i]; sum((put(c, 0) and list(divmod(j, 2)) for _ in "ab"), c)
    ? a = np.array([1, 2]); b = «a.reshape(2, 1); np.flip(a); a.ravel(); np.atleast_1d(a); np.transpose(a)»; i
    ? a = [i]; b = a; a += np.roll([1, k], 1); a is b
    ? a = [i]; b = «Pair(a); dict.fromkeys(str(k), a)»; a[0] = j; b
    ? a = np.roll([1, 2], i); b = a; a += j; b
    ! «x * 0; x * 0.0 + 0 * y; np.array([x]) * 0; 0 / (x - 4)»
    ! «SEEDED.laplace(i); JUMPED.laplace(i); other.laplace() + TWIN.laplace(); np.random.default_rng(0).laplace(i); counter(); settings.hidden()»
    ! import os; 0
    ! «np.cross([i, j], [1, 2]); [i].__len__(); np.sum([i], out=None); np.array([i]).ravel('K'); '{0.real}'.format(i); rng.zipf(2); Noting(i); Listing(); Loud(i); Settings()»

    ! c = 0
    for e in np.roll([1, 0], i):
        «c = rng.laplace(); break»
    c

    ? «if t; for e in q»:
        def f(e: «undefined; int[0]; q[2]; np.missing»):
            pass
    0

    def f():
        if t:
            return 0
        return rng.laplace()
    f(), rng.laplace()

    def f(e):
        def g():
            return lambda: e + c
        return g()
    c = i
    f(j)()
"""
TEMPLATES["norms"] = """
    a = np.array([[x, y], [i, 1]]); np.linalg.norm(a, axis=1, keepdims=True), np.linalg.norm(a, 1, 0), np.linalg.norm(a), a.sum(1, keepdims=True)
    min(9, 2 / «np.linalg.norm([i, j]); np.abs([x, 0 * 1]).sum(); np.sqrt(abs(x)); np.int64(i)»)
    ? «1 / np.float64(-x); 1 / np.sqrt(-abs(x)); -1 / np.abs(x); y / np.abs(x); 1 // np.abs(x); 1 / np.sum(-np.abs([x]))»
    np.array(p, float).reshape(«-1, 2; (len(p), 2)»).sum(0) if p or t else 0
    a = np.array([i, j]); a.reshape(-1, 1), np.reshape(a, 2), a.reshape([-1])
    ? a = np.array(«[i, j]; [[i, j]]; q»); a.reshape(«-1, -1; 2, -1; -1, 0; 3; 1, 2; -2; 2.0; ()»)
    b = np.array([[i, x]]); a = np.array(b).reshape(-1, 2); a /= 2; a, b
    a = np.zeros((2, 2), «int; float»); b = np.array([x, j]); a[t + 0] = b; b[0] = 5; a
"""
TEMPLATES["searches"] = """
    np.searchsorted([-1, 0, 0, 2], «x; [i, j]; v», «'left'; 'right'»), np.digitize(«i; v», [-1, 0.5, 2], t)
    bisect.bisect([-1, 0, 0, 2], x), bisect.bisect_left((0, 1), i), bisect.bisect_right([], i), statistics.fmean([i, x]), math.hypot(i, x), statistics.fmean(«w; [t]»)
    ? «np.searchsorted([2, 0, 1], x); np.digitize(x, [2, 0]); np.digitize(x, []); np.searchsorted([i, j], 0); np.searchsorted([0], x, 'r'); bisect.bisect([1, 0], i); bisect.bisect(['a'], i); math.hypot([i])»
    list(itertools.product([i, j], 'ab')), list(itertools.product((i, 1), repeat=2)), list(itertools.combinations([i, j, x], 2)), list(itertools.chain([i], (x, j)))
    a = np.array([i, j, k, 1]); a.reshape(-1, 2), a.reshape(2, 2).reshape(1, -1), a.reshape(2, 2).flatten(), np.outer(a, [x, 1]), np.stack([a, a / 2]), np.vstack([[i], [x]])
    a = «[i, j, x]; [e for e in (i, j, 1) if e]»; b = «a.pop(k); a.pop(); a.remove(1)»; b
    'abc'[«i; t»], np.eye(4)[«[i, j]; np.array(q, int)»], np.array([np.array([x, y]) if t else [i, 1]])
    a, *b = [i, j, k]; *c, d = (x,); a1, *a2, a3 = 'ab'; b, c, d, a2
    abs(i) % 2 ^ (j > 0), np.array([t, u]) * 1 & 1, int(t) | int(u), [i, x] / np.float64(abs(y) + 1)
    ? «i ^ j; ~int(t); [i] * np.float64(x); [i] / x; [[i], [j, k]] / np.float64(2); [i, None] / np.float64(2)»
    ! «a, b, *c = [i]; *a, b = divmod(i, 2)»; 0

    with np.errstate(divide='ignore'):
        a = np.minimum(1, 1 / np.abs([x, y]))
    a

    ! with np.errstate(«divide='raise'; call='ignore'»):
        a = 1 / np.float64(x)
    a
"""
TEMPLATES["mappings"] = """
    c = collections.Counter({0: i, 1: j, 2: 1}); c.update({1: x}); c.most_common(«; 1; 2»)
    c = collections.defaultdict(«int; float; lambda: j»); c[i] += x; c[k]; dict(c), len(c), c.get(1), 2 in c
    c = collections.defaultdict(list); c[i].append(x); c[j].append(y); list(c.items())
    c = collections.Counter([i, j]); c[k]; c.update([1, i]); c[0] += 2; c.total(), list(c), c.setdefault(3, x), c
    ? c = collections.«defaultdict(int); defaultdict(); Counter()»; c[i] = 1; «c[j]; c.copy()[j]; (c if t else {i: 1}); str(c); c + c; '%(a)s' % c; c == {1: 1}; c.update({j: 2}); c[np.median([j])]; type(c)»
    ? «collections.defaultdict(i); collections.defaultdict(lambda: i); [collections.Counter([e]) for e in q][0][5]»

    c = «collections.defaultdict(int); collections.Counter(); collections.defaultdict(lambda: 2.5)»
    for e, d in p:
        c[e] += d
    c[0], c[1.0], 2 in c, c.get(-1)

    c = collections.defaultdict(list)
    for e, d in p:
        c[e].append(d)
        «0; len(c[e]); c[1] = [e]»
    sum(c[0]), 2 in c, len(c[1]), c.get(-1)

    c = «{}; {1: x}»
    for e in q:
        «c[e] = c.get(e, 0) + 1; c[e] = c[e] * 2 if e in c else e; c.setdefault(e, 3); c[e, 1] = e; c[0] = c.get(e, 1); c[e] = t»
    c.get(0), c.get(1, j), c.get((1, 1)), c[1] if u else 0

    c, a = {}, 0
    for e in q:
        if e not in c:
            c[e] = 0
        «c[e] += 1; a += c[e]; c[e + 1] = 5; c[i] = e»
        c[e] += e
    c.get(1), a
"""
TEMPLATES["exceptions"] = """
    a = [0]
    try:
        a[0] = 1
        b = «x / i; i % j; [1, 2][i]; {0: 1}[i]; math.sqrt(x); max(e for e in (i, j) if e); 1 / 0; int('a'); [1].index(i); sum(1 / e for e in q)»
    except «ArithmeticError; (LookupError, ValueError)»:
        b = j
    else:
        a.append(2)
    finally:
        a.append(3)
    b

    try:
        b = «math.factorial(i); divmod(1, i); np.array([i]) + [1, 2, 3][:j] + [1, 2]; [1][i] + int(str(x))»
    except «ValueError; Exception»:
        b = k
    except IndexError:
        b = x
    b

    def f(e):
        try:
            if e > 1:
                raise «Refusal(e); Refusal; KeyError(e, j); OSError(e, j)»
            assert e, j
            return e
        except ValueError as error:
            «return -1; raise; raise KeyError; return 1 / j»
        finally:
            «a.append(e); a.append([1][j])»
    a = []
    f(i)

    c = 0
    for e in q:
        try:
            if e > 1:
                «break; continue»
            c += 1 / e
        except ZeroDivisionError:
            c += 10
        finally:
            c += 100
    c

    def f():
        try:
            try:
                return 1 / i
            finally:
                if t:
                    return j
        except:
            return k
    f()

    ? try:
        {0: 1}[i]
    except «KeyError as a; i; int»:
        «print(a); math.factorial(j); raise ValueError»
    «0; a»

    ! def f():
        try:
            yield 1
        except ZeroDivisionError:
            pass
    [e / i for e in f()]

    ! a = [i, None]
    try:
        «a.sort(); ''.join(put(a, e) for e in q)»
    except TypeError:
        pass
    a
"""
TEMPLATES["objects"] = """
    a = «Account(i); Savings(i); Account.of(x)»; b = a; a.add(j).add(k); b.total, b.rate, b.worth, b(2), b.twice(x), b.of(1).total, b is None
    a, b = Account(i), Account([j], scale=x); (a if t else b).scale = k; b.total += [1]; a.scale, b.scale, b.total
    a = Frozen(«i; i, j; high=x, low=1»); a.high - a.low, a
    a, b = Running(i), Running(j, [x]); a.seen.append(k); a.start += 1; a.seen, b.seen, a.double, a.start
    len(Account(i)), Account(i)[j]
    Pair(i).second + Pair(x, second=j).first
    ! «Checked(i).total; Doubling(i).total; Account(i); Account(i).last; Account(i).shared.append(j); Frozen().low; Account(); bool(Account(i))»
    ! a = «Frozen(i); Pair(i); settings; Account»; a.«low; first; total» = j; 0

    class Local:
        def __init__(self, start=j):
            self.total = start
        def add(self, e):
            self.total += e * k
        @property
        def double(self):
            return 2 * self.total
    c = Local()
    c.add(i)
    c.double

    ! class Local«; (Account)»:
        def __setattr__(self, name, value):
            pass
    «Local; Local().add»

    a = Account(0)
    for e in q:
        a.add(e)
        a.remember(e)
    a.total, a.rate, a.last if q else 0
"""
TEMPLATES["computing"] = """
    (16).bit_length(), (2.0).is_integer(), 'a b'.partition(' '), 'aab'.count('a'), bin(5), ord('a'), np.geomspace(1, 8, 4) * x, np.eye(2) + i
    scipy.stats.norm.ppf(0.975) * x, FROZEN_LAW.cdf(0), scipy.stats.chi2(3).sf(2), scipy.special.comb(5, 2), np.maximum.accumulate([1, 0, 2])
    c = 2; scipy.optimize.brentq(lambda e: e * e - c, 0, 2) + i
    ? «scipy.special.erf(x); scipy.stats.norm.cdf(x); np.add.reduce([i, j]); (scipy.stats.norm if t else scipy.stats.laplace).cdf(1 + 0 * i + j)»
    scipy.stats.«laplace; norm».rvs(«; x, 2, ; [i, j], ; scale=[1, 2], ; i, size=2, ; v, »random_state=rng)
    scipy.stats.laplace(i, scale=abs(x) + 1).rvs(2, rng), FROZEN_LAW.rvs(random_state=rng), scipy.stats.dlaplace.rvs(0.5, i, random_state=rng), scipy.stats.dlaplace(1).rvs(2, rng)
    ? scipy.stats.laplace.rvs(«0, x; [i, j], 1, 3; [i, j], 1, 1; 0, 0; [i], 1, (); t», random_state=rng)
    ! «scipy.stats.laplace.rvs(random_state=1); scipy.stats.cauchy.rvs(random_state=rng); scipy.stats.laplace.fit([1, 2]); i.bit_length(); np.geomspace(1, 8, i)»
    ! «np.loadtxt('a'); np.busday_count('today', 'today'); np.pad([1], 9, 'empty'); np.setbufsize(2**14); np.show_config(); np.fill_diagonal(np.eye(2), 5); scipy.special.erf([1], where=[False]); np.fromfile(0)»
    ! «scipy.stats.ortho_group(2); scipy.optimize.basinhopping(abs, 1, 1); scipy.stats.bootstrap(([1, 2],), np.mean); scipy.linalg.clarkson_woodruff_transform(np.eye(2), 1)»
    ! a = [0]; scipy.optimize.brentq(lambda e: «e - x; e - rng.laplace(); put(a, e) * e; print(e) or e; e + 1 / 0», -9, 9)
"""
_FORMULAS = [
    name
    for name in MODELS
    if name.startswith("math.") or type(getattr(np, name[6:], 0)) is np.ufunc
]
_TAKES_TWO = {name for name in _FORMULAS if len(CATALOGUE[name].positional) > 1} | {"math.pow"}
TEMPLATES["formulas"] = "\n".join(
    f"    {name}({operands})"
    for name in sorted({*_FORMULAS} - {"math.fsum"})
    for operands in [
        ("np.array([t, u])" + ", i > 0" * (name in _TAKES_TWO))
        if re.search("bitwise|invert", name)
        else "«x; np.array([i, j])», 2"
        if "pow" in name and "math" not in name
        else "x, 2"
        if "pow" in name
        else "«x, y; [i, 1], j - 4»"
        if name in _TAKES_TWO
        else "«x; i»"
        if name.startswith("math.")
        else "«x; [i + 4, 1]; [i, j]»"
    ]
)


def templates(group):
    """Each with its mark. Those of several lines stand apart, and the others have a line each."""
    for paragraph in textwrap.dedent(TEMPLATES[group]).strip().split("\n\n"):
        for text in [paragraph] if "\n    " in paragraph else paragraph.splitlines():
            yield (text[0], text[2:]) if text[0] in "?!" else ("", text)


class Operands:
    """Deals the operands of each pool in turn, in an order that the seed gives."""

    def __init__(self, seed):
        chance = random.Random(seed)
        self.turns = {n: itertools.cycle(chance.sample(p, len(p))) for n, p in POOLS.items()}

    def expanded(self, template):
        if choice := re.search("«(.*?)»", template):
            before, after = template[: choice.start()], template[choice.end() :]
            for option in choice[1].split("; "):
                yield from self.expanded(before + option + after)
        elif pool := re.search(r"([@$])([A-Z])\b", template):
            before, after = template[: pool.start()], template[pool.end() :]
            variable = f"a{len(re.findall(r'^a[0-9]+ = ', template, re.MULTILINE))}"
            for operand in POOLS[pool[2]] if pool[1] == "@" else [next(self.turns[pool[2]])]:
                yield from self.expanded(f"{variable} = {operand}\n{before}{variable}{after}")
        else:
            yield _one_sequence(template)


def _one_sequence(text):
    """A snippet has one private sequence, from which any other is made."""
    made = {"v": "np.array(q, float)", "w": "[e / 2 for e in q]", "p": "[(e, e / 2) for e in q]"}
    used = set(re.findall(r"\b[qwvp]\b(?!=)", text))
    return re.sub(r"\b[wvp]\b(?!=)", lambda name: made[name[0]], text) if len(used) > 1 else text


ARGUMENTS = {
    "a x y m A prototype ar arr values b v a1 a2 xp fp w weights condition": "$V; $V; $T; $N; $L; [1, 2, 4]",
    "arrays tup": "[$V, $V]; ($T, $T); [$L]",
    "axis": "0; -1; 1; None",
    "dtype": "$Y",
    "shape size reps": "2; (2, 1); -1; len(q); None",
    "keepdims endpoint retstep returned density right reverse strict stable equal_nan replace "
    "shuffle flush return_index return_inverse return_counts": "True; False; t",
    "order": "'C'; 'F'",
    "kind": "'stable'",
    "mode": "'same'",
    "side": "'right'",
    "method": "'lower'",
    "key": "abs; None; 1",
    "bins": "2; [0, 1, 2]",
    "range": "(0, 2)",
    "q p": "0.5",
    "pvals": "[0.5, 0.5]",
    "axes sorter": "None",
    "sep end old new": "'1'; str(i)",
    "iterable pairs": "$S; $D",
}
"""By the name of the parameter. Any other takes a number."""
ARGUMENTS = {name: pool.split("; ") for names, pool in ARGUMENTS.items() for name in names.split()}
ANYTHING = ["$N", "$N", "$I", "1", "2", "$S", "abs", "int", "'1'", "''", "['a', str(i)]", "$D"]
NUMBERS = ["$N", "$I", "1", "2"]
OWNERS = {
    "list": ["[i, 1, x]", "$L"],
    "tuple": ["(i, 1, x)"],
    "dict": ["$D"],
    "str": ["'1 {}'", "str(i)"],
    "ndarray": ["$V", "$T", "np.float64(x)"],
    "Generator": ["rng"],
    "Counter": ["collections.Counter($L)"],
}


PARTICULAR = {
    "math.dist": "math.dist([i, x], [j, 1])",
    "math.ldexp": "math.ldexp(x, i)",
    "math.sumprod": "math.sumprod([i, x], [j, 1])",
    "numpy.linalg.solve": "np.linalg.solve([[i, 1], [0, 2]], [j, x])",
    "numpy.isnat": "np.isnat(np.roll(i, 0).astype('m8[s]'))",
    "numpy.random.default_rng": "np.random.default_rng(rng).laplace($N)",
    "Generator.rand": "np.random.rand(0)",
    "Generator.random_sample": "np.random.random_sample(0)",
    "Generator.randint": "np.random.randint(i, i + 1)",
    "numpy.polyfit": "np.polyfit([1, 2, 4], [i, j, x], 1)",
    "numpy.vecmat": "np.vecmat([i, x], [[j], [1]])",
    "numpy.matvec": "np.matvec([[j, 1]], [i, x])",
    "collections.defaultdict": "collections.defaultdict(int)[$N]",
    "itertools.product": "list(itertools.product($L, [1]))",
    "itertools.combinations": "list(itertools.combinations([i, j], 1))",
    "itertools.chain": "list(itertools.chain($L, [1]))",
    "statistics.fmean": "statistics.fmean([i, x])",
    "bisect.bisect_left": "bisect.bisect_left([0], $N)",
    "bisect.bisect_right": "bisect.bisect_right([0], $N)",
    "next": "next((e for e in $L if e), $N)",
}
"""For entries whose arguments are seldom met by chance."""


def call_of(name, chance):
    """A template that calls an entry of the catalogue with some of its parameters."""
    if name in PARTICULAR:
        return PARTICULAR[name]
    operation, (owner, _, short) = CATALOGUE[name], name.rpartition(".")
    is_method = owner in OWNERS and short != "fromkeys"
    is_numeric = owner.startswith(("numpy", "ndarray", "Generator"))

    def argument(parameter):
        if parameter in ARGUMENTS and (is_numeric or len(parameter) > 1):
            return chance.choice(ARGUMENTS[parameter])
        return chance.choice(NUMBERS if is_numeric else ANYTHING)

    positional = [*operation.positional[is_method:]]
    positional += ["..."] * 2 * (operation.positional[-1] == "...")
    count = chance.randint(0, len(positional))
    keywords = sorted({*positional[count:], *operation.keywords} - {"..."})
    named = chance.sample(keywords, min(len(keywords), chance.choice([0, 0, 1, 2])))
    given = [*map(argument, positional[:count]), *(f"{key}={argument(key)}" for key in named)]
    call = f"{'a' if is_method else owner}{'.' * bool(owner)}{short}({', '.join(given)})"
    if re.fullmatch("enumerate|zip|map|filter|reversed|accumulate|keys|values|items", short):
        call = f"list({call})"
    call += {"Counter": "[i]", "partial": "(i)"}.get(short, ".shape" if "empty" in short else "")
    return f"a = {chance.choice(OWNERS[owner])}\n{call}" if is_method else call


def calls(name, seed):
    """Snippets without end that call the entry, each with whether it works on some input."""
    chance, operands = random.Random(f"{name} {seed}"), Operands(seed)
    while True:
        snippet = Snippet(next(operands.expanded(call_of(name, chance))), NAMES)
        yield snippet, snippet.can_return()
