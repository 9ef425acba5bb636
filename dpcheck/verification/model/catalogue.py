"""Every operation that the model covers, and the arguments that it may be given.

Assumes that each has no effect but the one listed. Keeps true that no other operation, parameter
or memory order is admitted, and that no model sees an option that it was not written for.
"""

import ast
import enum
import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dpcheck.verification.symbolic.program import Unsupported

OPERATORS: dict[type[ast.AST], tuple[Callable[..., Any], np.ufunc]] = {
    ast.Add: (operator.add, np.add),
    ast.Sub: (operator.sub, np.subtract),
    ast.Mult: (operator.mul, np.multiply),
    ast.Div: (operator.truediv, np.divide),
    ast.FloorDiv: (operator.floordiv, np.floor_divide),
    ast.Mod: (operator.mod, np.remainder),
    ast.Pow: (operator.pow, np.power),
    ast.MatMult: (operator.matmul, np.matmul),
    ast.BitAnd: (operator.and_, np.bitwise_and),
    ast.BitOr: (operator.or_, np.bitwise_or),
    ast.BitXor: (operator.xor, np.bitwise_xor),
    ast.LShift: (operator.lshift, np.left_shift),
    ast.RShift: (operator.rshift, np.right_shift),
    ast.USub: (operator.neg, np.negative),
    ast.UAdd: (operator.pos, np.positive),
    ast.Invert: (operator.invert, np.invert),
    ast.Lt: (operator.lt, np.less),
    ast.LtE: (operator.le, np.less_equal),
    ast.Gt: (operator.gt, np.greater),
    ast.GtE: (operator.ge, np.greater_equal),
    ast.Eq: (operator.eq, np.equal),
    ast.NotEq: (operator.ne, np.not_equal),
}
"""What each does to objects, and to arrays."""
_STATEMENTS = """
    Expr Assign AnnAssign AugAssign If For While Break Continue Return Raise Assert FunctionDef
    Try With ClassDef    Import ImportFrom Pass Nonlocal"""
_EXPRESSIONS = """
    Constant Name BinOp UnaryOp BoolOp Compare IfExp Call Attribute Subscript Slice Tuple List Set
    Dict GeneratorExp ListComp SetComp DictComp Lambda NamedExpr JoinedStr FormattedValue Yield"""
SYNTAX = frozenset(getattr(ast, name) for name in (_STATEMENTS + _EXPRESSIONS).split())
ARRAY_ATTRIBUTES = ("shape", "size", "ndim", "dtype", "T")
_MODELLED_OPTIONS = {"axis": (None, 0, 1, -1), "ord": (None, 1, 2, 1.0, 2.0)}


class Effect(enum.Enum):
    PURE = enum.auto()
    """It changes nothing, so it can be run for real, or count as post-processing."""
    WRITES = enum.auto()
    """A method that changes its own object, and nothing else."""
    STATEFUL = enum.auto()
    """Only its model gives its result: an iterator, noise, or fresh memory."""
    OBSERVED = enum.auto()
    """It prints or tosses coins. Both runs do so alike if they give it the same arguments."""


@dataclass(frozen=True)
class Operation:
    name: str
    effect: Effect
    positional: tuple[str, ...]
    """A method's object is the first. "..." stands for any number more."""
    keywords: tuple[str, ...]

    def takes(self, args: Sequence[object], keywords: Mapping[str, object]) -> bool:
        return (len(args) <= len(self.positional) or "..." in self.positional) and (
            keywords.keys() <= {*self.positional, *self.keywords} or "..." in self.keywords
        )

    def bound(self, args: Sequence[object], keywords: Mapping[str, object]) -> dict[str, object]:
        return {**dict(zip(self.positional, args, strict=False)), **keywords}


def _listed(prefix: str, effect: Effect, *tables: str) -> Iterator[Operation]:
    """Reads entries of the form "names: positional parameters * keywords"."""
    for entry in filter(str.strip, ";".join(tables).replace("\n", ";").split(";")):
        names, parameters = entry.split(":")
        positional, _, keywords = (tuple(part.split()) for part in parameters.partition("*"))
        yield from (Operation(prefix + n, effect, positional, keywords) for n in names.split())


_BUILTINS = """
    abs all any bool float frozenset len list repr set str tuple type: x;  int: x base
    divmod format isinstance dict.fromkeys: x y;  range: start stop step;  dict: pairs * ...
    max min: ... * key default;  sorted: x * key reverse;  sum: x start;  pow: base exp mod
    round: number ndigits;  statistics.fmean: data;  bisect.bisect_left bisect.bisect_right: a x"""
_ITERATORS = """
    enumerate: iterable start;  zip: ... * strict;  map: ...;  filter next: x y
    reversed collections.Counter collections.defaultdict: x
     itertools.accumulate: iterable;  functools.partial: ... * ...
    itertools.product: ... * repeat;  itertools.combinations: iterable r;  itertools.chain: ...
    numpy.empty: shape dtype;  numpy.empty_like: prototype dtype;  numpy.random.default_rng: seed"""
_FUNCTIONS_AND_METHODS = """
    all any argmax argmin: a axis * keepdims;  max min: a axis * keepdims initial
    sum prod: a axis * dtype keepdims initial;  mean: a axis * dtype keepdims
    std var: a axis * dtype ddof keepdims;  cumsum: a axis * dtype;  argsort: a axis * kind stable
    round: a decimals;  dot: a b;  nonzero: a;  ravel: a order;  copy: a * order"""
_FUNCTIONS = """
    argwhere atleast_1d flatnonzero float64 int64 ndim shape: a;  size: a * axis;  flip: m axis
    amax amin: a axis * keepdims initial;  count_nonzero median ptp: a axis * keepdims
    cumprod: a axis * dtype;  sort: a axis * kind stable;  around: a decimals;  tile: A reps
    array: object dtype * ndmin;  asarray ones_like zeros_like: a dtype;  ones zeros: shape dtype
    full: shape fill_value dtype;  full_like: a fill_value dtype;  arange: start stop step * dtype
    linspace: start stop num * endpoint retstep dtype;  nan_to_num: x * nan posinf neginf
    append: arr values * axis;  concatenate stack: arrays axis * dtype;  transpose: a axes
    column_stack hstack vstack: tup;  reshape: a shape * order;  repeat: a repeats axis
    roll: a shift axis;  outer linalg.solve: a b;  linalg.norm: x ord axis * keepdims
    percentile quantile: a q * axis method keepdims;  average: a axis weights * returned
    unique: ar * return_index return_inverse return_counts axis;  array_equal: a1 a2 * equal_nan
    bincount: x weights minlength;  histogram: a bins range * density weights
    clip: a a_min a_max * min max;  where: condition x y;  convolve: a v mode
    diff: a n axis * prepend append;  digitize: x bins right;  searchsorted: a v side * sorter
    interp: x xp fp * left right period;  polyfit: x y deg * w"""
_METHODS = """
    list.copy dict.copy dict.items dict.keys dict.values str.lower str.title str.upper: self
    Counter.total: self;  Counter.most_common: self x
    list.count tuple.count str.count str.join str.strip: self x;  dict.get: self key default
    list.index tuple.index str.startswith str.endswith: self x start stop
    str.format: ... * ...;  str.split: self sep maxsplit;  str.replace: self old new count
    ndarray.astype: a dtype;  ndarray.clip: a min max;  ndarray.flatten: a order
    ndarray.item ndarray.reshape: ... * order;  ndarray.tolist: a"""
_WRITING_METHODS = """
    list.clear list.reverse dict.clear: self;  list.append list.extend list.pop list.remove: self x
    list.insert dict.pop dict.setdefault: self x y;  list.sort: self * key reverse
    Counter.update: self x
    dict.update: self pairs * ...;  ndarray.fill: a value;  ndarray.sort: a axis * kind stable"""
_NOISE = """
    laplace normal gumbel: self loc scale size;  standard_normal standard_exponential: self size
    geometric: self p size;  exponential: self scale size"""
_COINS = """
    random: self size dtype;  uniform: self low high size;  permutation: self x axis
    integers: self low high size dtype endpoint;  choice: self a size replace p axis shuffle
    binomial: self n p size;  multinomial: self n pvals size
    rand: self ...;  random_sample: self size;  randint: self low high size"""
_MATH = " ".join(name for name, f in vars(math).items() if type(f) is type(len))
_UFUNCS = (
    f"{f.__name__}: {'x ' * f.nin} * dtype" for f in vars(np).values() if type(f) is np.ufunc
)

CATALOGUE = {
    operation.name: operation
    for operation in (
        *_listed("", Effect.PURE, _BUILTINS, _METHODS),
        *_listed("", Effect.STATEFUL, _ITERATORS),
        *_listed("", Effect.WRITES, _WRITING_METHODS),
        *_listed("", Effect.OBSERVED, "print: ... * sep end flush"),
        *_listed("math.", Effect.PURE, f"{_MATH}: ... * start rel_tol abs_tol"),
        *_listed("numpy.", Effect.PURE, _FUNCTIONS, _FUNCTIONS_AND_METHODS, *_UFUNCS),
        *_listed("ndarray.", Effect.PURE, _FUNCTIONS_AND_METHODS),
        *_listed("Generator.", Effect.STATEFUL, _NOISE),
        *_listed("Generator.", Effect.OBSERVED, _COINS),
    )
}


def admitted(
    names: Sequence[str], args: Sequence[object], keywords: Mapping[str, object]
) -> Operation:
    """The first of the operations that takes these arguments."""
    known = [CATALOGUE[name] for name in names if name in CATALOGUE]
    for operation in (each for each in known if each.takes(args, keywords)):
        # The other orders show how an array lies in memory, which the model does not know.
        if _is_among(operation.bound(args, keywords).get("order", "C"), ("C", "F", None)):
            return operation
    raise Unsupported(f"{names[0]} is not supported{' with these arguments' if known else ''}")


def has_modelled_options(bound: Mapping[str, object]) -> bool:
    return all(_is_among(bound.get(name), known) for name, known in _MODELLED_OPTIONS.items())


def _is_among(value: object, known: Sequence[object]) -> bool:
    return any(type(value) is type(each) and value == each for each in known)
