"""Calling a function on request, inside the interpreter that it needs."""

from __future__ import annotations

import functools
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from dpcheck.errors import InvalidArgument, TargetError
from dpcheck.targets.copies import snapshot
from dpcheck.targets.importing import load_function
from dpcheck.targets.portable import wire
from dpcheck.targets.portable.keywords import with_keywords
from dpcheck.targets.portable.parameters import is_async, parameter_lists
from dpcheck.targets.portable.pipes import framed, read_message, take_over
from dpcheck.targets.portable.repeat import OutOfTime, remote, repeat, with_fresh_inputs


def serve(source: str, attribute: str, folder: Path) -> None:
    """Reply first with the function's interface, then with the outputs of each request.

    A reply is a result, a failure and the failure's cause.
    """
    with take_over(0, "rb") as requests, take_over(1, "wb") as replies:
        function = functools.lru_cache(None)(lambda: load_function(source, attribute, folder))

        def reply(work: Callable[[], Any]) -> None:
            try:
                message = wire.pack_outputs((work(), None, None))
            except (TargetError, InvalidArgument, OutOfTime) as error:
                message = wire.pack_outputs((None, error, remote(error.__cause__)))
            replies.write(framed(message))
            replies.flush()

        reply(lambda: (parameter_lists(function()), is_async(function())))
        warnings.simplefilter("ignore")
        while request := read_message(requests):
            reply(lambda: _outputs(function(), **wire.unpack(request, "the input")))


def _outputs(
    function: Callable[..., Any],
    *,
    inputs: tuple[Any, ...],
    binding: tuple[Any, ...],
    size: dict[str, int],
    times: int,
    seconds: float,
) -> list[Any]:
    try:
        bound = with_keywords(function, *binding)
    except ImportError as error:
        raise TargetError("a parameter `rng` needs NumPy, which is not installed") from error
    call = functools.partial(with_fresh_inputs(bound, inputs), **size)
    return repeat(call, times, time.monotonic() + seconds, snapshot)
