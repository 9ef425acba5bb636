"""Strings as whole numbers, and functions of them of which the solver knows nothing.

Keeps true that different strings have different codes, and that each name stands for one function.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from dpcheck.verification.symbolic.terms import Term, floor, function

FUNCTIONS: dict[str, Callable[[int], int]] = {}
"""By the name that their terms have."""


def code_of(text: str) -> int:
    return int.from_bytes(b"\x01" + text.encode(errors="surrogatepass"))


def text_of(code: int) -> str:
    """A number that is no code, as a solver's example may be, gives some string."""
    try:
        text = abs(code).to_bytes(code.bit_length() // 8 + 1)[1:].decode(errors="surrogatepass")
    except UnicodeError:
        return str(code)
    return text if code_of(text) == code else str(code)


@cache
def _name(method: str, args: tuple[Any, ...]) -> str:
    def compute(code: int) -> int:
        result = getattr(text_of(code), method)(
            *args if method != "__getitem__" else [slice(*args)]
        )
        return code_of(result) if isinstance(result, str) else int(result)

    name = f"{method.strip('_')} {len(FUNCTIONS)}"
    FUNCTIONS[name] = compute
    return name


def applied(method: str, args: tuple[Any, ...], code: Term) -> Term:
    """The result of a method that never raises: a whole number, or the code of a string."""
    return floor(function(_name(method, args), code))
