"""Laws written as text: `laplace(scale=2)`, or `module:object` for any other.

The text is parsed, never evaluated: it is one call of a law in scipy.stats, on plain numbers.
"""

import ast
from pathlib import Path
from typing import Any

from scipy import stats

from dpcheck.errors import InvalidArgument
from dpcheck.goodness_of_fit.laws import check_parameters
from dpcheck.project.domains import expression, names_an_object
from dpcheck.project.spelling import unknown
from dpcheck.reports.text import shortened
from dpcheck.targets.importing import load_object


def parse_law(text: str, folder: Path | None = None) -> Any:
    """`folder` is where the module of a `module:object` is looked for."""
    text = text.strip()
    if names_an_object(text):
        source, _, attribute = text.rpartition(":")
        return load_object(source, attribute, (folder or Path()).absolute())
    try:
        return _law(expression(text.removeprefix("scipy.").removeprefix("stats.")))
    except InvalidArgument as error:
        raise InvalidArgument(
            f"law {shortened(text, 60)!r}: {error} (examples: laplace(scale=2), dlaplace(1/3))"
        ) from None


def _law(call: ast.expr) -> Any:
    if not isinstance(call, ast.Call) or not isinstance(call.func, ast.Name):
        raise InvalidArgument("write it as one call, with its parameters")
    kinds = stats.rv_continuous, stats.rv_discrete
    laws = {name: law for name, law in vars(stats).items() if isinstance(law, kinds)}
    if call.func.id not in laws:
        raise unknown("law", call.func.id, laws)
    family: Any = laws[call.func.id]
    named = {keyword.arg or "**": _number(keyword.value) for keyword in call.keywords}
    if len(named) < len(call.keywords):
        raise InvalidArgument("a parameter is given twice")
    try:
        law = family(*map(_number, call.args), **named)
    except TypeError:
        others = "loc, scale" if isinstance(family, stats.rv_continuous) else "loc"
        takes = ", ".join(filter(None, [family.shapes, others]))
        raise InvalidArgument(f"the parameters of {call.func.id} are {takes}") from None
    check_parameters(law)
    return law


def _number(node: ast.expr) -> float:
    match node:
        case ast.Constant(bool()):
            pass
        case ast.Constant(int(value) | float(value)) if abs(value) < 1e300:
            return value if abs(value) < 2**53 else float(value)
        case ast.Name("inf"):
            return float("inf")
        case ast.UnaryOp(ast.USub(), operand):
            return -_number(operand)
        case ast.BinOp(left, ast.Div(), right) if divisor := _number(right):
            return _number(left) / divisor
    raise InvalidArgument("a parameter must be a number, or a fraction of two")
