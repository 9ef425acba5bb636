"""Keeping the large arrays of a call's releases in a temporary file, and not in memory.

A replay needs each recorded value and noisy value in full, so no digest would do. Assumes that a
release is not changed once the next is noted. Keeps true that it reads back exactly as it was.
"""

import dataclasses
import tempfile
import weakref
from contextlib import nullcontext, suppress
from typing import IO, Any, NamedTuple, cast

import numpy as np

from dpcheck.noise.arrays import is_repeated
from dpcheck.noise.laws import Release
from dpcheck.noise.run import active
from dpcheck.noise.sketches import LongCall

MOST_BYTES_IN_MEMORY = 1 << 18
"""Of the values of one call. Their noise and scales take five times as much."""
_LEAST_ENTRIES = 256


class _Stored(NamedTuple):
    file: IO[bytes]
    offset: int
    dtype: Any
    shape: tuple[int, ...]

    def load(self) -> Any:
        array = np.empty(self.shape, self.dtype)
        self.file.seek(self.offset)
        cast(Any, self.file).readinto(array.reshape(-1).view(np.uint8))
        return array


class _ShelvedRelease:
    """Reads as the release did. It keeps its file open."""

    def __init__(self, fields: dict[str, Any], shelf: "_Shelf") -> None:
        self._fields, self._shelf = fields, shelf

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_fields", ()):
            raise AttributeError(name)
        return _loaded(self._fields[name])


def _loaded(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_loaded, value))
    return value.load() if isinstance(value, _Stored) else value


class _Shelf:
    def __init__(self) -> None:
        # A file's name is random, and is no draw of the traced function.
        with run.drawing() if (run := active()) else nullcontext():
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def shelved(self, release: Release) -> Release:
        fields = {field.name: getattr(release, field.name) for field in dataclasses.fields(release)}
        parts = {id(value): value for value in fields.values()}  # A sketch is its own outcome.
        stored = {address: self._stored(value) for address, value in parts.items()}
        fields = {name: stored[id(value)] for name, value in fields.items()}
        return cast(Release, _ShelvedRelease(fields, self))

    def _stored(self, value: Any) -> Any:
        if type(value) is tuple:
            return tuple(map(self._stored, value))
        if type(value) is not np.ndarray or value.size < _LEAST_ENTRIES or value.dtype.hasobject:
            return value
        if is_repeated(value):
            return value
        # Zeros may differ in sign.
        if (first := value.flat[0]) and value.flat[-1] == first and (value == first).all():
            return np.broadcast_to(first, value.shape)
        offset = self._file.seek(0, 2)
        self._file.write(np.ascontiguousarray(value).reshape(-1).view(np.uint8).data)
        self._file.flush()
        return _Stored(self._file, offset, value.dtype, value.shape)


class ReleaseLog(list[Release]):
    """The releases of one call."""

    most_bytes: int | None = None
    """Of a call that tosses coins."""
    _bytes = 0
    _shelf: _Shelf | None = None

    def append(self, release: Release) -> None:
        self.shelve_last()
        self._bytes += release.value.nbytes
        if self.most_bytes and self._bytes > self.most_bytes and (run := active()) and run.coins:
            raise LongCall
        super().append(release)

    def shelve_last(self) -> None:
        """Once for each release: when the next comes, or the call ends."""
        if self._bytes > MOST_BYTES_IN_MEMORY and self[-1].value.size >= _LEAST_ENTRIES:
            with suppress(OSError):  # With no room on the disk, it stays in memory.
                self._shelf = self._shelf or _Shelf()
                self[-1] = self._shelf.shelved(self[-1])
