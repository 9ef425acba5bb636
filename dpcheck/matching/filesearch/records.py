"""A whole file in memory, at about one byte a symbol."""

from array import array
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import numpy as np

from dpcheck.errors import InvalidArgument
from dpcheck.matching.filesearch.formats import FileFormat
from dpcheck.matching.filesearch.readers import CHUNK, Piece, Warn, pieces
from dpcheck.matching.filesearch.streams import display_name, open_text
from dpcheck.progress import Progress
from dpmatch.distances import Integers
from dpmatch.symbols import Alphabet


class Records:
    """The records end to end. `codes` is private; their names and lengths are public."""

    def __init__(self, parts: Iterable[Piece], alphabet: Alphabet) -> None:
        # Flat buffers: as Python objects, the names of a million reads would outweigh the reads.
        self._names, self._name_starts = bytearray(), array("q", [0])
        starts, codes = array("q"), bytearray()
        waiting: list[str | list[str]] = []
        encoded = total = 0
        for name, symbols in parts:
            if name is not None:
                self._names += name.encode(errors="backslashreplace")
                self._name_starts.append(len(self._names))
                starts.append(total)
            if symbols:
                waiting.append(symbols)
                total += len(symbols)
            if total - encoded >= CHUNK // 8:
                codes += alphabet.encode(_joined(waiting)).tobytes()
                waiting, encoded = [], total
        codes += alphabet.encode(_joined(waiting)).tobytes()
        self.codes = np.frombuffer(codes, alphabet.dtype)
        self.starts: Integers = np.frombuffer(starts, np.int64)
        self.lengths: Integers = np.diff(self.starts, append=total)

    def name(self, record: int) -> str:
        return self._names[self._name_starts[record] : self._name_starts[record + 1]].decode()

    def names(self) -> Iterator[str]:
        return map(self.name, range(len(self.starts)))

    def locate(self, positions: Integers) -> Iterator[tuple[str, int]]:
        """The record that holds each position, and the position within it."""
        records = np.searchsorted(self.starts, positions, side="right") - 1
        offsets = positions - self.starts[records]
        return zip(map(self.name, records.tolist()), offsets.tolist(), strict=True)


def read_records(
    path: Path,
    reading: FileFormat,
    alphabet: Alphabet,
    warn: Warn,
    progress: Progress | None = None,
) -> Records:
    with open_text(path, reading, progress) as file:
        records = Records(pieces(file, reading, warn), alphabet)
    if not len(records.codes):
        raise InvalidArgument(f"{display_name(path)} is empty: there is nothing to search")
    return records


def _joined(parts: list[str | list[str]]) -> str | list[str]:
    strings = [part for part in parts if isinstance(part, str)]
    return "".join(strings) if strings else list(chain.from_iterable(parts))
