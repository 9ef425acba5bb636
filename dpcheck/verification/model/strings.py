"""Methods of a private string that may be any at all.

Assumes that each listed method returns on every string, always with the same type. Keeps true that
a proof knows only that equal strings give equal results.
"""

from collections.abc import Sequence

from dpcheck.verification.model.values import Num, Text, Value, from_truth
from dpcheck.verification.symbolic import texts
from dpcheck.verification.symbolic.program import Unsupported

_TOTAL = {
    *("lower", "upper", "casefold", "title", "capitalize", "strip", "lstrip", "rstrip", "replace"),
    *("startswith", "endswith", "count", "find", "removeprefix", "removesuffix"),
    *(name for name in dir(str) if name.startswith("is")),
}


def has_method(owner: Value, name: str) -> bool:
    return isinstance(owner, Text) and name in _TOTAL


def apply(text: Text, method: str, args: Sequence[Value]) -> Value:
    allowed = (int, type(None)) if method == "__getitem__" else (str,)
    try:
        given = [slice(*args)] if method == "__getitem__" else args
        example = getattr("", method)(*given) if all(type(a) in allowed for a in args) else None
    except (TypeError, ValueError):
        example = None
    if example is None:
        raise Unsupported(f"`{method}` of a private string is not modelled with these arguments")
    result = texts.applied(method, tuple(args), text.code)
    if type(example) is int:
        return Num(result if method == "find" else abs(result))
    return Text(result) if type(example) is str else from_truth(result > 0)
