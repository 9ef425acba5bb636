"""Carrying a target to another process.

Assumes that a pickled function behaves as the original does. Keeps true: a global generator is
never copied. Copies of any other are for `streams.py` to notice.
"""

import io
import pickle
import random
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import spec_from_file_location
from operator import attrgetter
from pathlib import Path
from types import FunctionType
from typing import Any

import cloudpickle
import numpy as np

from dpcheck.errors import TargetError
from dpcheck.targets.calls import CallOptions
from dpcheck.targets.importing import import_file
from dpcheck.targets.messages import exception_line
from dpcheck.targets.naming import Target, describe
from dpcheck.targets.portable.places import installed_folders

_Recipe = tuple[Callable[..., Any], tuple[Any, ...]]


@dataclass(frozen=True)
class Parcel:
    """A pickled value, and where the user's own modules lie."""

    pickled: bytes
    folders: list[str]
    files: dict[str, str]

    @classmethod
    def of(cls, value: object) -> "Parcel":
        installed = installed_folders()  # A worker on another machine has its own copies.
        files = {
            name: file
            for name, module in list(sys.modules.items())
            if isinstance(file := getattr(module, "__dict__", {}).get("__file__"), str)
            and not file.startswith(installed)
        }
        paths = [str(Path(folder).absolute()) for folder in sys.path]
        folders = [path for path in paths if not path.startswith(installed)]
        stream = io.BytesIO()
        _ParcelPickler(stream, files).dump(value)
        return cls(stream.getvalue(), folders, files)

    def open(self, *, same_modules: bool = False) -> Any:
        """With `same_modules`, the sender's files come before the search path."""
        sys.path.extend(folder for folder in self.folders if folder not in sys.path)
        sys.meta_path.insert(0 if same_modules else len(sys.meta_path), _Finder(self.files))
        return _ParcelUnpickler(io.BytesIO(self.pickled)).load()


@dataclass(frozen=True)
class PackedTarget:
    name: str
    parcel: Parcel
    is_function: bool

    @classmethod
    def pack(cls, target: Target, options: CallOptions) -> "PackedTarget":
        try:
            return cls(describe(target), Parcel.of((target, options)), callable(target))
        except Exception as error:
            raise TargetError(
                f"cannot send {describe(target)}{' and its args' * bool(options.args)} to a worker "
                f"({exception_line(error)}); create "
                "what it uses at the top level of a module, or name it as 'module:function'"
            ) from error

    def unpack(self) -> tuple[Target, CallOptions]:
        try:
            # A function must get the very modules it had; a name is looked up afresh.
            target, options = self.parcel.open(same_modules=self.is_function)
        except (Exception, SystemExit) as error:
            raise TargetError(
                f"a worker cannot load {self.name}: {exception_line(error)}"
            ) from error
        return target, options


class _ParcelPickler(cloudpickle.Pickler):  # type: ignore[misc]
    """Sends a recipe in place of each object that cannot be copied, or must not be."""

    def __init__(self, stream: io.BytesIO, files: dict[str, str]) -> None:
        super().__init__(stream)
        self._globals: dict[int, _Recipe] = {}
        for module, file in files.items():
            for name, value in list(vars(sys.modules[module]).items()):
                if sys.modules[module] is not sys.modules["__main__"]:  # It has other names too.
                    self._globals[id(value)] = (_from_module, (module, name))
                else:  # A script is run again only if no module has the object.
                    self._globals.setdefault(id(value), (_from_script, (file, name)))

    def persistent_id(self, value: Any) -> _Recipe | None:
        # A copy of a global generator would give every worker the same stream.
        for module in (random, np.random):
            if value is getattr(module.random, "__self__", module):
                return _from_module, (module.__name__, "random.__self__")
        if type(value) is random.SystemRandom:
            return random.SystemRandom, ()
        if id(value) not in self._globals or isinstance(value, FunctionType | type):
            return None
        try:
            _ParcelPickler(io.BytesIO(), {}).dump(value)
        except Exception:
            return self._globals[id(value)]
        return None


class _ParcelUnpickler(pickle.Unpickler):
    def persistent_load(self, recipe: _Recipe) -> Any:
        make, arguments = recipe
        return make(*arguments)


def _from_module(module: str, name: str) -> Any:
    return attrgetter(name)(import_module(module))


def _from_script(file: str, name: str) -> Any:
    return getattr(import_file(Path(file)), name)


class _Finder:
    """Finds modules that were imported from a path, as pytest imports tests."""

    def __init__(self, files: dict[str, str]) -> None:
        self._files = {name: file for name, file in files.items() if Path(file).is_file()}

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if name in self._files:
            return spec_from_file_location(name, self._files[name])
        if any(known.startswith(f"{name}.") for known in self._files):
            return PathFinder.find_spec(name, path) or ModuleSpec(name, None, is_package=True)
        return None
