"""Numerical functions with no model, computed for real where all that they are given is public.

Assumes that the compiled routines of NumPy and SciPy depend on their arguments alone. Keeps true
that such a function gets only copies of numbers, and so no name of a file and no date; that it is
stopped at any other call into C, such as one that reads a clock, a file or entropy; and that it is
refused if it changes an argument or a setting, draws, or does not repeat its result.
"""

import gc
import math
import pickle
import random
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import combinations, starmap
from types import FrameType, ModuleType
from typing import Any

import numpy as np

from dpcheck.targets.jobs import OutOfTime
from dpcheck.verification.model.constants import concretely, is_plain, load
from dpcheck.verification.model.machine import Machine, PathEnded
from dpcheck.verification.model.operations import opaquely
from dpcheck.verification.model.values import NUMBER_TYPES, Transient, Value
from dpcheck.verification.symbolic.program import Unsupported

NUMERICAL = (
    *("numpy", "numpy.linalg", "statistics"),
    *(f"scipy.{name}" for name in ("special", "stats", "optimize", "integrate", "linalg")),
)
_BUILTINS = (ascii, bin, chr, hex, oct, ord)
_IMMUTABLE = (int, float, bool, str, bytes, range, frozenset, np.int64, np.float64)
_OF_UFUNCS = ("reduce", "accumulate", "outer")
_COMPILED_IN = {
    *("builtins", "math", "numpy", "scipy", "re", "collections", "itertools", "operator"),
    *("_abc", "_bisect", "_contextvars", "_functools", "_operator", "_statistics", "_warnings"),
}
_ALSO_CALLED = {"_getframe", "intern", "exc_info", "RLock", "lock", "_local", "get_ident"}
_NEVER_CALLED = {"print", "input", "open", "breakpoint", "tofile", "dump", "fromfile"}
_OWN = (sys.getprofile, sys.setprofile)
_UNINITIALISED = ("out", "where")
_WORDS = ("method", "side", "kind", "interpolation")
"""The only parameters that may be given a string."""


class _Stopped(BaseException):
    """Passes through the library's own handlers."""


def is_computable(function: Any) -> bool:
    """By identity: a function that one of the numerical modules offers."""
    name = getattr(function, "__name__", "") if _is_function(function) else ""
    if any(function is each for each in _BUILTINS):
        return True
    modules = [vars(sys.modules[each]) for each in NUMERICAL if each in sys.modules]
    return bool(name) and name[0] != "_" and any(names.get(name) is function for names in modules)


def _is_function(thing: Any) -> bool:
    return type(thing) in (np.ufunc, type(np.concatenate), type(is_computable), type(len))


class KnownMethod(Transient):
    """A method of an object that cannot change."""

    def __init__(self, real: Callable[..., Any], *, is_pure: bool = False) -> None:
        self.real, self.is_pure = real, is_pure
        """If so, it is known to be pure on any numbers, and so may serve as post-processing."""


def method(owner: Any, name: str) -> KnownMethod | None:
    if type(owner) is np.ufunc and name in _OF_UFUNCS and is_computable(owner):
        return KnownMethod(getattr(owner, name), is_pure=True)
    is_offered = type(owner) in _IMMUTABLE and not name.startswith(("_", "format"))
    found = getattr(owner, name, None) if is_offered else None
    return KnownMethod(found) if type(found) is type(len) else None


def call(
    machine: Machine, function: Any, args: Sequence[Value], keywords: Mapping[str, Value]
) -> Value:
    real = function.real if isinstance(function, KnownMethod) else function
    is_pure = function.is_pure if isinstance(function, KnownMethod) else type(real) is np.ufunc
    name, owner = real.__name__, getattr(real, "__self__", None)
    most = real.nin if type(real) is np.ufunc else 2 if type(owner) is np.ufunc else math.inf
    if len(args) > most or keywords.keys() & _UNINITIALISED:
        raise Unsupported(f"{name} is not supported with these arguments")
    takes_words = type(owner) in (str, bytes, frozenset, int) or any(real is f for f in _BUILTINS)
    calls_back = str(getattr(real, "__module__", "")).startswith(
        ("scipy.optimize", "scipy.integrate")
    )
    callback = args[0] if calls_back and args and _is_callback(args[0]) else None

    def compute(*given: Any, **named: Any) -> Any:
        checked = [given, [value for key, value in named.items() if key not in _WORDS]]
        if not (takes_words or _is_numeric(checked)):
            raise Unsupported(f"{name} is computed on numbers only")
        calls: list[object] = []
        leading = [] if callback is None else [_as_function(machine, callback, calls)]
        try:
            result = _computed(name, lambda: real(*leading, *given, **named), [given, named])
        except (Unsupported, OutOfTime):
            raise
        except Exception as error:
            # `concretely` would take it for the function's own, and end a path that goes on.
            raise Unsupported(f"{name} cannot be checked on these constants ({error!r})") from error
        if leading and not calls:
            raise Unsupported(f"{name} is given something that it does not call")
        return result

    compute.__name__ = name
    if (result := concretely(machine, compute, args[callback is not None :], keywords)) is not None:
        return result[0]
    if not is_pure:
        raise Unsupported(f"calling {name} is supported only on values that are public constants")
    label = getattr(owner, "__name__", None) or getattr(owner, "name", "")
    with machine.calling(label, name):
        return opaquely(machine, name, args, keywords)


def _is_callback(value: Value) -> bool:
    return isinstance(value, Transient) or (callable(value) and not isinstance(value, type))


def _is_numeric(thing: Any) -> bool:
    if type(thing) in (list, tuple, dict, set, frozenset):
        return all(map(_is_numeric, thing.values() if type(thing) is dict else thing))
    kind = thing if type(thing) is type else type(thing)
    return kind in NUMBER_TYPES or type(thing) in (np.ndarray, range, type(None))


def _is_data(thing: Any) -> bool:
    if type(thing) in (list, tuple):
        return all(map(_is_data, thing))
    return type(thing) is np.ndarray or is_plain(thing)


def _arrays(thing: Any) -> list[Any]:
    """The distinct arrays in a result. The model would take each for a block of its own."""
    if type(thing) in (list, tuple):
        return [*{id(each): each for part in thing for each in _arrays(part)}.values()]
    return [thing] if type(thing) is np.ndarray else []


def _state(*held: Any) -> bytes:
    settings = np.geterr(), np.getbufsize(), repr(np.get_printoptions())
    draws = np.random.mtrand._rand.get_state(legacy=False), hash(random.getstate())
    return pickle.dumps((held, settings, draws))


def _computed(name: str, compute: Callable[[], Any], operands: Any) -> Any:
    before, results = _state(operands), []
    for _ in range(2):
        try:
            with _watched():
                results.append(compute())
        except _Stopped as stopped:
            (cause,) = stopped.args
            raise (
                cause
                if isinstance(cause, BaseException)
                else Unsupported(f"{name} is not a pure function: it calls {cause}")
            ) from None
        except Exception as error:
            raise Unsupported(f"{name} fails on these constants ({error!r})") from error
    first, second = results
    if first is None or not _is_data(first):
        raise Unsupported(f"{name} returns {type(first).__name__}, which is not modelled")
    is_kept = any(
        (type(a) is list and a is b) or (type(a) is np.ndarray and np.may_share_memory(a, b))
        for a, b in zip(
            *(each if type(each) is tuple else (each,) for each in results), strict=False
        )
    )
    is_kept = is_kept or any(starmap(np.may_share_memory, combinations(_arrays(first), 2)))
    if is_kept or _state(operands) != before or pickle.dumps(first) != pickle.dumps(second):
        raise Unsupported(f"{name} is not a pure function, or returns memory that is not its own")
    return first


@contextmanager
def _watched() -> Iterator[None]:
    before, collects = sys.getprofile(), gc.isenabled()
    gc.disable()  # Its callbacks are no part of the call.
    sys.setprofile(_watch)
    try:
        yield
        if sys.getprofile() is not _watch:
            raise _Stopped("something that it was stopped at, and went on")
    finally:
        sys.setprofile(before)
        if collects:
            gc.enable()


def _watch(frame: FrameType, event: str, called: Any) -> None:
    if event == "call" and frame.f_globals.get("__name__", "").partition(".")[0] == "random":
        cause = "`random`"
    elif event == "c_call" and called not in _OWN and not _is_inert(called):
        cause = f"`{called.__qualname__}`"
    else:
        return
    # A library may import a part of itself when that is first used.
    caller: FrameType | None = frame
    while caller and caller.f_code is not _computed.__code__:
        if caller.f_code.co_filename.startswith("<frozen importlib"):
            return
        caller = caller.f_back
    raise _Stopped(cause)


def _is_inert(called: Any) -> bool:
    owner = called.__self__
    is_function = owner is None or type(owner) is ModuleType
    kind = owner if isinstance(owner, type) else type(owner)
    module = str(
        (called.__module__ or getattr(owner, "__name__", "")) if is_function else kind.__module__
    )
    if called.__name__ in _NEVER_CALLED or module.startswith("numpy.random"):
        return False
    if not is_function and kind.__flags__ & (1 << 9) and called.__name__.startswith("__"):
        return True  # What a class written in Python inherits from `object`.
    name = called.__name__ if is_function else kind.__name__
    return module.partition(".")[0] in _COMPILED_IN or name in _ALSO_CALLED


def _as_function(machine: Machine, callback: Value, calls: list[object]) -> Callable[..., Any]:
    """The user's function is interpreted, and must give a constant and do nothing else."""

    def effects() -> list[object]:
        program = machine.program
        return [len(program.draws), len(program.released), len(program.requirements), machine.guard]

    def interpreted(args: Sequence[Any]) -> Any:
        store, before, found = dict(machine.path.store), effects(), list[Any]()
        with machine.unguarded(), suppress(PathEnded):
            concretely(machine, found.append, [machine.call(callback, *map(load, args))], {})
        is_unchanged = all(machine.peek(ref) is held for ref, held in store.items())
        if not found or effects() != before or not is_unchanged:
            raise Unsupported(
                "a function that a library calls must be pure, and read public values"
            )
        return found[0]

    def function(*args: Any) -> Any:
        calls.append(None)
        watcher = sys.getprofile()
        sys.setprofile(None)
        try:
            return interpreted(args)
        except Exception as error:
            raise _Stopped(error) from None
        finally:
            sys.setprofile(watcher)

    return function
