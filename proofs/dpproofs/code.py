"""dpmatch's own functions, as a lemma sees them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from types import FunctionType, ModuleType
from typing import Any


@dataclass(frozen=True, eq=False)
class NotedCall:
    name: str
    arguments: tuple[Any, ...]
    result: Any


class Code:
    """Runs a module's functions and notes each call, so that a counterexample can show them.

    The functions keep their bytecode and get private globals. A replaced name is therefore seen
    by its callers too, and the module itself is never touched.
    """

    def __init__(self, module: ModuleType, replaced: Mapping[str, Any] | None = None) -> None:
        self.calls: list[NotedCall] = []
        self.used: set[str] = set()
        self._names = dict(vars(module))
        for name, value in vars(module).items():
            if isinstance(value, FunctionType) and value.__globals__ is vars(module):
                self._names[name] = FunctionType(
                    value.__code__, self._names, name, value.__defaults__, value.__closure__
                )
        for name, value in (replaced or {}).items():
            self._look_up(name)
            self._names[name] = value

    def __getattr__(self, name: str) -> Any:
        value = self._look_up(name)
        self.used.add(name)
        return self._noting(name, value) if callable(value) else value

    def _look_up(self, name: str) -> Any:
        if name not in self._names:
            raise AttributeError(f"{self._names['__name__']} has no {name!r}")
        return self._names[name]

    def _noting(self, name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            result = function(*arguments)
            self.calls.append(NotedCall(name, arguments, result))
            return result

        return call
