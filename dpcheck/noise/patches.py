"""Replacing functions for the length of a trace, and putting them back.

Assumes CPython, and one recorder at a time. Keeps true that every change is undone however the
trace ends, and that a replacement which is kept acts as its original.
"""

import ctypes
import functools
import gc
import sys
import threading
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import Any

from dpcheck.noise.run import Run, watching

Function = Callable[..., Any]
Handler = Callable[..., Any]
"""Called as `handler(run, original, *args, **kwargs)` in place of the original."""

ONE_RECORDER = threading.Lock()
"""Held while anything is patched, since patches belong to the process."""

_IMMUTABLE_TYPE = 1 << 8
_ABSENT = object()


def intercepted(
    original: Function, handler: Handler, current: Callable[[], Run | None] = watching
) -> Function:
    """Outside a traced call this is the original, so a reference that is kept does no harm."""

    @functools.wraps(original)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        run = current()
        if run is None:
            return original(*args, **kwargs)
        return handler(run, original, *args, **kwargs)

    return wrapper


def unseen(source: str) -> Handler:
    """For a source of randomness whose use rules out a pass."""

    def handler(run: Run, original: Function, /, *args: Any, **kwargs: Any) -> Any:
        run.unseen(source)
        with run.inside():
            return original(*args, **kwargs)

    return handler


class Patches:
    """Each step is noted before it is taken, so that `undo` is right after any interruption."""

    def __init__(self, namespaces: Iterable[dict[str, Any]] = ()) -> None:
        self._undo: list[Callable[[], object]] = [self._unbind]
        self._renamed: dict[int, tuple[Any, Any]] = {}
        self._namespaces = list(namespaces)

    def later(self, undo: Callable[[], object]) -> None:
        self._undo.append(undo)

    def set(self, owner: Any, name: str, value: Any) -> None:
        self.later(functools.partial(_assign, owner, name, vars(owner).get(name, _ABSENT)))
        _assign(owner, name, value)

    def method(self, owner: type, name: str, handler: Handler, **options: Any) -> None:
        self.set(owner, name, intercepted(getattr(owner, name), handler, **options))

    def function(self, original: Function, handler: Handler, **options: Any) -> None:
        self.rename(original, intercepted(original, handler, **options))

    def rename(self, original: Any, replacement: Any) -> None:
        """Have `rebind` put `replacement` wherever a module names `original`."""
        self._renamed.setdefault(id(original), (original, replacement))

    def rebind(self) -> None:
        """This reaches the names that `from module import function` has bound."""
        self._swap({key: new for key, (_, new) in self._renamed.items()})

    def _unbind(self) -> None:
        self._swap({id(new): old for old, new in self._renamed.values()})

    def namespaces(self) -> list[dict[str, Any]]:
        modules = [module for module in list(sys.modules.values()) if _is_module(module)]
        # Past `__getattribute__`, which would load a lazy module.
        return self._namespaces + [object.__getattribute__(m, "__dict__") for m in modules]

    def _swap(self, replacements: dict[int, Any]) -> None:
        for names in self.namespaces():
            if not replacements.keys().isdisjoint(map(id, list(names.values()))):
                for name, value in list(names.items()):
                    names[name] = replacements.get(id(value), value)

    def undo(self) -> None:
        """Ctrl-C, or the error of one step, is put off until all is back."""
        raised: BaseException | None = None
        while self._undo:
            try:
                self._undo[-1]()
                self._undo.pop()
            except KeyboardInterrupt as error:
                raised = error
            except Exception as error:
                raised = raised or error
                self._undo.pop()
        if raised:
            raise raised


def _is_module(value: Any) -> bool:
    return issubclass(type(value), ModuleType)


def _assign(owner: Any, name: str, value: Any) -> None:
    if isinstance(owner, type) and owner.__flags__ & _IMMUTABLE_TYPE:
        # NumPy's generators are compiled classes. Only their own dictionary reaches every
        # instance, whenever it was made; CPython must then be told to drop its caches.
        (names,) = gc.get_referents(vars(owner))
        names[name] = value
        ctypes.pythonapi.PyType_Modified(ctypes.py_object(owner))
    elif value is not _ABSENT:
        setattr(owner, name, value)
    elif name in vars(owner):
        delattr(owner, name)
