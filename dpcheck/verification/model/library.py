"""Calls of builtins, `math` and NumPy, and methods of their objects.

Assumes the effects that the catalogue lists. Keeps true that each call is admitted by it, and that
a model runs only on arguments that fit its signature.
"""

import inspect
import itertools
import math
import operator
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

import numpy as np

from dpcheck.verification.model import (
    arrays,
    coins,
    containers,
    mappings,
    noise,
    prelude,
    prelude_numpy,
    scalars,
)
from dpcheck.verification.model.catalogue import (
    CATALOGUE,
    Effect,
    Operation,
    admitted,
    has_modelled_options,
)
from dpcheck.verification.model.constants import concretely
from dpcheck.verification.model.containers import is_scalar
from dpcheck.verification.model.iteration import (
    DerivedSeq,
    Producer,
    append,
    collect,
    elements,
    entries,
    numbered,
    pinned,
    rank,
    unused,
    zipped,
)
from dpcheck.verification.model.machine import Machine
from dpcheck.verification.model.operations import (
    attempt,
    change,
    is_opaque,
    opaquely,
    operate,
    perform,
)
from dpcheck.verification.model.values import (
    GENERATOR,
    GLOBAL_GENERATOR,
    LOST,
    OTHER_GENERATOR,
    SEED,
    DefaultingRef,
    Letters,
    NoRows,
    Num,
    RandomSource,
    Seq,
    Text,
    Transient,
    Value,
    as_num,
    fixed,
    from_truth,
    from_whole,
)
from dpcheck.verification.symbolic.program import Unsupported
from dpcheck.verification.symbolic.terms import FALSE, equal

Keywords = Mapping[str, Value]
_OWNERS: dict[type, str] = {kind: kind.__name__ for kind in (list, tuple, dict, str, np.ndarray)}
_OWNERS |= {RandomSource: "Generator", Letters: "str"}
_OWNERS |= {mappings.KeyedNumbers: "dict"}
METHODS = frozenset(
    name.partition(".")[2] for name in CATALOGUE if name.partition(".")[0] in _OWNERS.values()
)
_ATTRIBUTE_FIELD = re.compile(r"\{(\[[^]]*\]|[^{}:![])*\.")
"""As in "{0.base}", which can show more of an object than its value."""


@dataclass(frozen=True, eq=False)
class PartialCall(Transient):
    function: Value
    args: tuple[Value, ...]
    keywords: Keywords


def call(
    machine: Machine, name: str, real: Callable[..., Any], args: Sequence[Value], keywords: Keywords
) -> Value:
    operation = admitted([name], args, keywords)
    has_opaque = any(is_opaque(machine, arg) for arg in args)
    if name == "print" or (name in ("enumerate", "zip", "reversed") and has_opaque):
        result = opaquely(machine, name, args, keywords)
        return None if name == "print" else result
    if operation.effect is Effect.STATEFUL:
        return _run(machine, name, *args, **keywords)
    return _pure(machine, name, operation, real, args, keywords)


def call_method(
    machine: Machine, name: str, receiver: Value, args: Sequence[Value], keywords: Keywords
) -> Value:
    operands = [receiver, *args]
    operation = admitted(_methods(machine, receiver, name), operands, keywords)
    if isinstance(receiver, RandomSource) and receiver is not GENERATOR:
        _note_generator(machine, receiver.bits)
    run = partial(_run, machine, operation.name, *operands, **keywords)
    if operation.effect is Effect.OBSERVED and machine.coins and name in coins.SAMPLERS:
        return coins.sample(machine, name, args, keywords)
    if operation.effect is Effect.OBSERVED:
        return opaquely(machine, f"the sampler `{name}`", args, keywords)
    if receiver is mappings.OTHER_LIST and len(args) == 1 and not keywords:
        return None
    if name == "sort" and machine.catching:
        raise Unsupported(
            "sorting in place is not modelled inside `try`, where it may stop halfway"
        )
    if operation.effect is Effect.WRITES:
        return change(machine, f".{name}", run, receiver, args, keywords)
    # A dictionary's views follow it, so those of a real copy would not serve.
    if operation.effect is Effect.STATEFUL or (
        machine.kind(receiver) in (dict, mappings.KeyedNumbers) and name != "copy"
    ):
        return run()

    def real(owner: object, /, *others: object, **named: object) -> object:
        return getattr(owner, name)(*others, **named)

    real.__name__ = f".{name}"
    return _pure(machine, f".{name}", operation, real, operands, keywords)


def _pure(
    machine: Machine,
    what: str,
    operation: Operation,
    real: Callable[..., Any],
    args: Sequence[Value],
    keywords: Keywords,
) -> Value:
    bound = operation.bound(args, keywords)
    if bound.get("order") == "F":
        # Whether the result is a view depends on how the array lies in memory.
        return opaquely(machine, what, args, keywords)
    if operation.name.endswith(".reshape") and args and isinstance(machine.peek(args[0]), NoRows):
        return _run(machine, operation.name, *args, **keywords)
    has_model = operation.name in MODELS and has_modelled_options(bound)
    model = partial(_run, machine, operation.name) if has_model else None
    return perform(machine, what, real, model, args, keywords)


def _run(machine: Machine, name: str, /, *args: Value, **keywords: Value) -> Value:
    if (model := MODELS.get(name)) is None:
        raise Unsupported(f"{name} is not modelled")
    if model.__module__ in (prelude.__name__, prelude_numpy.__name__):
        return machine.call(model, *args, **keywords)
    try:
        _signature(model).bind(machine, *args, **keywords)
    except TypeError:
        raise Unsupported(f"{name} is not modelled with these arguments") from None
    return model(machine, *args, **keywords)


_signature = cache(inspect.signature)


def _methods(machine: Machine, receiver: Value, name: str) -> list[str]:
    """The catalogue's names for what this may be a call of."""
    if name == "format" and (type(receiver) is not str or _ATTRIBUTE_FIELD.search(receiver)):
        return []
    if receiver is mappings.OTHER_LIST:
        return ["list.append"] if name == "append" else []
    if is_scalar(receiver):
        is_numpy = not machine.possible(~as_num(receiver).numpy)
        return [f"ndarray.{name}"] if is_numpy and name in ("item", "clip", "round") else []
    if isinstance(receiver, RandomSource):
        kind = np.random.RandomState if receiver is GLOBAL_GENERATOR else np.random.Generator
        if not hasattr(kind, name):
            return []
    owners = [_OWNERS.get(machine.kind(receiver))]
    if isinstance(receiver, DefaultingRef):
        # Its other methods make another of its kind, or give a dictionary's another meaning.
        is_shared = name in ("get", "items", "keys", "values", "setdefault")
        owners = ["dict" if is_shared else receiver.kind.__name__]
    elif is_opaque(machine, receiver):
        owners = [_OWNERS[kind] for kind in (list, tuple, dict, str, np.ndarray)]
    return [
        full for owner in owners if (full := f"{owner}.{name}") in CATALOGUE and name != "fromkeys"
    ]


def has_method(machine: Machine, receiver: Value, name: str) -> bool:
    return bool(_methods(machine, receiver, name))


def _note_generator(machine: Machine, bits: Any) -> None:
    machine.program.other_generators.append(machine.place)
    seed = bits and (bits.seed_seq.entropy, bits.seed_seq.spawn_key)
    if machine.generators.setdefault(seed, bits) is not bits:
        raise Unsupported("two generators with one seed give the same noise")


def _elementwise(real: np.ufunc) -> Callable[..., Value]:
    if real.nin == 1:
        return lambda machine, x, /: arrays.ufunc(machine, real, x)
    return lambda machine, x, y, /: arrays.ufunc(machine, real, x, y)


def _scalar(real: Callable[..., Any]) -> Callable[..., Value]:
    return lambda machine, x, /: scalars.apply(machine, real, x)


def _round(machine: Machine, /, number: Value, ndigits: Value = None) -> Value:
    return scalars.apply(machine, round, number, *([] if ndigits is None else [ndigits]))


def _round_array(machine: Machine, /, a: Value, decimals: Value = 0) -> Value:
    result = arrays.ufunc(machine, np.round, a, as_num(decimals))
    if arrays.is_array(machine, a) and machine.possible(~machine.held(a).element_type.floating):
        # NumPy hands back the very same array of integers.
        return arrays.view(machine, a, machine.content(result))
    return result


def _isinstance(machine: Machine, value: Value, classes: Value, /) -> Value:
    def test(kind: type) -> Value:
        result = concretely(machine, issubclass, [kind, classes], {})
        if result is None:
            raise Unsupported("isinstance is not modelled for this value")
        return result[0]

    if isinstance(value, Producer | DerivedSeq) and classes is dict:
        return False
    if machine.kind(value) in (Text, Letters):
        return test(str)
    if isinstance(value, Num):
        return scalars.over_types([value], lambda example: test(type(example)))
    return test(np.random.Generator if isinstance(value, RandomSource) else machine.kind(value))


def _range(machine: Machine, *bounds: Value) -> Value:
    if not (len(bounds) == 1 or (len(bounds) == 2 and type(bounds[0]) is int and bounds[0] == 0)):
        raise Unsupported("a range up to a length must start at 0")
    return replace(containers.counting(machine, bounds[-1]), kind=range)


def _argsort(machine: Machine, /, a: Value) -> Value:
    vector = arrays.asarray(machine, a)
    for x, y in itertools.combinations(machine.content(vector).values(), 2):
        if not scalars.is_negligible(machine, equal(as_num(x).term, as_num(y).term)):
            raise Unsupported("argsort is modelled only where continuous noise rules out ties")
    return machine.call(prelude_numpy.argsort, vector)


def _where(machine: Machine, condition: Value, /, *arms: Value) -> Value:
    if len(arms) == 2:
        return arrays.where(machine, condition, *arms)
    return machine.call(prelude_numpy.nonzero, condition, *arms)


def _item(machine: Machine, value: Value, /) -> Value:
    return replace(as_num(value), numpy=FALSE)


def _empty(machine: Machine, /, shape: Value, dtype: Value = float) -> Value:
    # Fresh memory may hold anything, the private data included.
    zeros = machine.content(arrays.full(machine, shape, 0.0, dtype))
    if rank(zeros) > 1:
        raise Unsupported("numpy.empty is modelled for vectors only")
    return machine.allocate(zeros.mapped(lambda _: LOST))


def _empty_like(machine: Machine, prototype: Value, /, dtype: Value = None) -> Value:
    like = machine.held(arrays.asarray(machine, prototype, dtype))
    return _empty(machine, arrays.shape_of(machine, like), arrays.ArrayType(like.element_type))


def _enumerate(machine: Machine, /, iterable: Value, start: Value = 0) -> Value:
    first = containers.whole(machine, start)
    if isinstance(iterable, Producer):
        return machine.call(prelude.counted, iterable, from_whole(first))
    return _view(machine, lambda content: numbered(content, first), iterable)


def _zip(machine: Machine, /, *sources: Value, strict: Value = False) -> Value:
    def compute(*contents: Seq) -> Seq:
        if strict is False and contents and all(content.is_fixed for content in contents):
            least = min(len(content.parts) for content in contents)
            contents = tuple(replace(content, parts=content.parts[:least]) for content in contents)
        return zipped(contents)

    if type(strict) is not bool:
        raise Unsupported("`strict` must be True or False")
    return _view(machine, compute, *sources)


def _reversed(machine: Machine, sequence: Value, /) -> Value:
    if machine.kind(sequence) not in (list, tuple, range, np.ndarray):
        raise Unsupported("only a sequence can be reversed")
    return _view(machine, lambda content: fixed(list, content.values()[::-1]), sequence)


def _view(machine: Machine, compute: Callable[..., Seq], *sources: Value) -> DerivedSeq:
    check_lengths = pinned(machine, DerivedSeq(compute, sources))

    def read(*bases: Value) -> Seq:
        check_lengths()
        return compute(*(elements(machine, base) for base in bases))

    read(*sources)
    return DerivedSeq(read, sources, unused(machine))


def _next(machine: Machine, iterator: Value, /, *default: Value) -> Value:
    if not isinstance(iterator, Producer) or len(default) > 1:
        raise Unsupported("`next` is modelled on a generator only")
    return machine.call(prelude.first, iterator, *default)


def _counter(machine: Machine, /, *values: Value) -> Value:
    counter = mappings.defaulting(machine, Counter, None)
    machine.call(prelude.tally, counter, *values)
    return counter


def _defaultdict(machine: Machine, factory: Value = None, /) -> Value:
    if not (factory is None or callable(factory) or hasattr(factory, "bind")):
        raise Unsupported("the factory of a defaultdict must be a function or a class")
    return mappings.defaulting(machine, defaultdict, factory)


def _get(machine: Machine, entries: Value, key: Value, default: Value = None, /) -> Value:
    return attempt(
        machine,
        partial(mappings.get, machine, entries, key, lambda: default),
        partial(opaquely, machine, ".get", [entries, key, default], {}),
    )


def _default_rng(machine: Machine, /, seed: Value = None) -> Value:
    if seed is SEED and machine.peek(machine.seed_unused) is True:
        machine.path.store[machine.seed_unused] = False
        return GENERATOR
    if isinstance(seed, RandomSource):
        return seed
    if seed is not None:
        raise Unsupported("a generator with a fixed or reused seed gives noise that can be known")
    return OTHER_GENERATOR


_SCALAR_FUNCTIONS = {
    "int": int,
    "float": float,
    "numpy.int64": np.int64,
    "numpy.float64": np.float64,
}
_SCALAR_FUNCTIONS |= {
    f"math.{name}": f for name, f in vars(math).items() if name in scalars.FORMULAS
}
_UFUNCS = (f for f in vars(np).values() if type(f) is np.ufunc and f.__name__ in scalars.FORMULAS)
MODELS: dict[str, Callable[..., Value]] = {
    **{name: _scalar(real) for name, real in _SCALAR_FUNCTIONS.items() if name != "math.remainder"},
    **{f"numpy.{real.__name__}": _elementwise(real) for real in _UFUNCS},
    **{f"Generator.{name}": model for name, model in noise.SAMPLERS.items()},
    **prelude.MODELS,
    "list.append": append,
    "list.pop": containers.pop,
    "len": containers.length,
    "list": lambda machine, values, /: collect(machine, values),
    "tuple": lambda m, values, /: replace(m.content(collect(m, values)), kind=tuple),
    "bool": lambda machine, value, /: from_truth(containers.truth(machine, value)),
    "abs": lambda machine, value, /: operate(machine, operator.abs, value),
    "pow": lambda machine, base, exp: operate(machine, operator.pow, base, exp),
    "math.pow": lambda machine, x, y, /: scalars.apply(machine, math.pow, x, y),
    "round": _round,
    "range": _range,
    "isinstance": _isinstance,
    "numpy.array": arrays.array,
    "numpy.asarray": arrays.asarray,
    "numpy.full": arrays.full,
    "numpy.where": _where,
    "numpy.round": _round_array,
    "numpy.around": _round_array,
    "numpy.argsort": _argsort,
    "numpy.shape": lambda machine, a: arrays.shape_of(machine, arrays.converted(machine, a)),
    "ndarray.item": _item,
    "list.clear": lambda m, values, /: m.write(values, replace(m.content(values), parts=())),
    "dict.keys": lambda m, d, /: DerivedSeq(lambda held: entries(m.content(held), 0), (d,)),
    "dict.values": lambda m, d, /: DerivedSeq(lambda held: entries(m.content(held), 1), (d,)),
    "dict.items": lambda m, d, /: DerivedSeq(
        lambda held: replace(m.content(held), kind=list), (d,)
    ),
    "enumerate": _enumerate,
    "zip": _zip,
    "reversed": _reversed,
    "next": _next,
    "numpy.empty": _empty,
    "numpy.empty_like": _empty_like,
    "numpy.random.default_rng": _default_rng,
    "collections.Counter": _counter,
    "collections.defaultdict": _defaultdict,
    "dict.get": _get,
    "numpy.reshape": lambda m, a, shape, /: arrays.reshape(m, a, shape),
    "ndarray.reshape": arrays.reshape,
    "functools.partial": lambda _, function, /, *args, **named: PartialCall(function, args, named),
}
"""By the catalogue's names. Those of the preludes are interpreted, and the others are called."""
MODELS |= {
    name: MODELS[function]
    for name in CATALOGUE.keys() - MODELS.keys()
    if (function := name.replace("ndarray.", "numpy.")) in MODELS
    and CATALOGUE[name].effect is Effect.PURE
}
