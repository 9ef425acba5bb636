"""Which files are the user's own code, as against the libraries that it calls.

Assumes that installed libraries lie in Python's own folders for them. A wrong answer changes the
line that is named, and which log records below the configured level are read.
"""

import inspect
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from types import CodeType
from typing import Any, TypeAlias

from dpcheck.targets.portable.places import is_users

IsOwn: TypeAlias = Callable[[str], bool]
"""Whether a file is the user's."""

PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
"""The start of the path of each of dpcheck's own files."""


def own_files(function: Callable[..., Any]) -> IsOwn:
    """Files outside installed libraries, and the target's own package even if it is installed."""
    with suppress(ValueError):
        function = inspect.unwrap(function)
    while isinstance(function, partial):
        function = function.func
    package = sys.modules.get(str(getattr(function, "__module__", "")).partition(".")[0])
    home = str(getattr(package, "__file__", None) or os.devnull).removesuffix("__init__.py")
    # The bundled suite must run alike from a wheel and from a checkout.
    return (lambda file: False) if home == PACKAGE else partial(_is_own, home)


@cache
def _is_own(home: str, file: str) -> bool:
    return not file.startswith(PACKAGE) and (file.startswith(home) or is_users(file))


def global_names(code: CodeType) -> Iterator[str]:
    """The globals and attributes that it, or code within it, names."""
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from global_names(inner)
