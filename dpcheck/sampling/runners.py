"""Choosing where a mechanism runs."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from dpcheck.sampling.function import FunctionRunner
from dpcheck.sampling.jobs import Runner


@contextmanager
def open_runner(
    mechanism: Any, *, workers: int = 1, scheduler: str | None = None
) -> Iterator[Runner]:
    yield FunctionRunner(mechanism)
