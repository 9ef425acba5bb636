"""Running a check from Python in a fork, which can be killed in the middle of compiled code.

Keeps true: the caller cannot tell, except that the check ends on time. So only a function that can
change none of their objects is run there, and the global generators move on as they would have.
"""

import functools
import math
import pickle
import random
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from dpcheck.core.budget import MAX_SAMPLES, Budget
from dpcheck.domains import Tables
from dpcheck.progress import Progress
from dpcheck.targets import isolation
from dpcheck.targets.jobs import OutOfTime
from dpcheck.targets.naming import PythonTarget
from dpcheck.targets.portable.repeat import remote
from dpcheck.targets.side_effects import may_have_side_effects
from dpcheck.validation import seed_or_fresh

F = TypeVar("F", bound=Callable[..., Any])

_NO_TIME = 1e-9


def killable(*, loads_names: bool = False) -> Callable[[F], F]:
    """For a check's entry point. `loads_names` if it calls a "module:function" in this process."""

    def decorate(check: F) -> F:
        @functools.wraps(check)
        def guarded(mechanism: Any, *extra: Any, **keywords: Any) -> Any:
            call = functools.partial(check, mechanism, *extra, **keywords)
            seconds = math.inf
            with suppress(Exception):  # The check itself says what is wrong with its arguments.
                seconds = _seconds_in_a_fork(mechanism, extra, keywords, loads_names)
            if seconds < math.inf:
                call = functools.partial(call, seed=seed_or_fresh(keywords.get("seed")))
                with suppress(isolation.CannotSend):
                    return _in_a_fork(call, seconds, keywords)
            return call()

        return cast(F, guarded)

    return decorate


def _seconds_in_a_fork(
    mechanism: Any, extra: tuple[Any, ...], keywords: dict[str, Any], loads_names: bool
) -> float:
    """The check's time limit, or infinity if it is to run here."""
    limits = keywords.get("samples"), keywords.get("seconds")
    seconds = Budget.checked(*limits, None, default_samples=MAX_SAMPLES).seconds
    has_workers = keywords.get("workers", 1) != 1 or keywords.get("scheduler")
    # A debugger, or a measure of coverage, has to see the calls.
    if seconds == math.inf or has_workers or sys.platform != "linux" or sys.gettrace():
        return math.inf
    if isolation.is_isolated() or not _other_threads_are_idle():
        return math.inf
    if isinstance(mechanism, str):
        if not loads_names:
            return math.inf
        mechanism = PythonTarget(mechanism).load()
    inputs = extra, keywords.get("domain"), keywords.get("witness"), keywords.get("try_first")
    called = mechanism, keywords.get("truth"), keywords.get("error")
    return math.inf if may_have_side_effects(called, keywords.get("args"), inputs) else seconds


def _other_threads_are_idle() -> bool:
    """One that imports, or runs a check, holds locks that a fork would wait on for ever."""
    others = (top for who, top in sys._current_frames().items() if who != threading.get_ident())
    modules = (f.f_globals.get("__name__") for top in others for f, _ in traceback.walk_stack(top))
    return not any(str(name).startswith(("dpcheck.", "importlib.")) for name in modules)


def _in_a_fork(call: Callable[..., Any], seconds: float, keywords: dict[str, Any]) -> Any:
    before, progress = _generator_states(), keywords.get("progress")

    def work(report: Progress) -> tuple[Any, list[BaseException | None], list[bytes]]:
        random.setstate(pickle.loads(before[0]))  # Python seeds it afresh in a fork.
        try:
            return call(progress=progress and report), [], _generator_states()
        except Exception as error:
            errors = [error, error.__cause__, remote(error.__cause__)]
            with suppress(Exception):
                return None, pickle.loads(pickle.dumps(errors)), _generator_states()
            raise

    def is_safe() -> bool:
        # The libraries of frames have pools of threads, which a fork lacks.
        pools = isinstance(keywords.get("domain"), Tables) and isolation.has_other_threads(
            threading.active_count()
        )
        return not pools and _other_threads_are_idle()

    try:
        result, errors, after = isolation.isolated(
            work, seconds=seconds, patient=True, progress=progress, fork_if=is_safe
        )
    except isolation.Interrupted as late:
        result, errors, after = late.result
        result = None if errors else replace(result, interrupted=True)
    except (OutOfTime, KeyboardInterrupt) as stop:
        undecided = call(seconds=_NO_TIME)
        interrupted = isinstance(stop, KeyboardInterrupt)
        if hasattr(undecided, "notes"):  # They would speak of a budget of no time.
            undecided = replace(undecided, notes=())
        return replace(undecided, reason=isolation.why_killed(stop), interrupted=interrupted)
    _move_generators(before, after)
    if errors:
        error, cause, its_traceback = errors
        if cause is not None and cause is not its_traceback:
            cause.__cause__ = its_traceback
        raise cast(BaseException, error) from cause
    return result


def _generator_states() -> list[bytes]:
    return [pickle.dumps(random.getstate()), pickle.dumps(np.random.get_state(legacy=False))]


def _move_generators(before: list[bytes], after: list[bytes]) -> None:
    setters: Any = (random.setstate, random.seed), (np.random.set_state, np.random.seed)
    for old, new, now, (restore, reseed) in zip(
        before, after, _generator_states(), setters, strict=True
    ):
        if new != old and now == old:
            restore(pickle.loads(new))
        elif new != old:  # Another thread drew the same numbers meanwhile.
            reseed()
