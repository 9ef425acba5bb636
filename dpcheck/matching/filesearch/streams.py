"""Open a file or standard input as text, through compression and any byte-order mark."""

import codecs
import io
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, TextIO

from dpcheck.errors import InvalidArgument
from dpcheck.files import BYTE_ORDER_MARKS
from dpcheck.matching.filesearch.compression import Readable, Unpacked, compression_of
from dpcheck.matching.filesearch.formats import STANDARD_INPUT, FileFormat
from dpcheck.progress import Progress

_HEAD = 4096
_OTHER_ARCHIVES = {
    "zip (or Office)": rb"PK\x03\x04",
    "7-Zip": rb"7z\xbc\xaf\x27\x1c",
    "RAR": rb"Rar!\x1a\x07",
    "LZ4": rb"\x04\x22\x4d\x18",
    "lzip": rb"LZIP\x01",
    "LZMA": rb"\x5d\0\0",
    "Unix compress": rb"\x1f\x9d",
    "tar": rb".{257}ustar(\x0000|  \x00)",
}


class _Tap(io.RawIOBase):
    """Passes bytes on, keeping their first and their number."""

    def __init__(self, source: Readable, progress: Progress | None = None, size: int = 0) -> None:
        self.head = self._unread = source.read(_HEAD)
        self._source, self._progress, self._size, self._passed = source, progress, size, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data, self._unread = self._unread[: len(buffer)], self._unread[len(buffer) :]
        data = data or self._source.read(len(buffer))
        buffer[: len(data)] = data
        self._passed += len(data)
        if self._progress and self._size:
            self._progress(self._passed / self._size)
        return len(data)


def display_name(path: Path) -> str:
    return "standard input" if path == STANDARD_INPUT else str(path)


def check_encoding(encoding: str | None) -> None:
    try:
        "a".encode(encoding or "utf-8")
    except (LookupError, ValueError):
        raise InvalidArgument(f"unknown text encoding {encoding!r}; try utf-8 or cp1252") from None


@contextmanager
def open_text(
    path: Path, reading: FileFormat, progress: Progress | None = None
) -> Iterator[TextIO]:
    """Whatever goes wrong while the caller reads becomes an InvalidArgument that names the file."""
    try:
        with _open_bytes(path, progress) as source:
            yield io.TextIOWrapper(
                io.BufferedReader(source),
                _encoding(source.head, reading.encoding),
                # In a sequence, a stray byte is one more symbol that matches nothing.
                errors="surrogateescape" if reading.is_sequence else "strict",
                newline="" if reading.keep_carriage_returns else None,
            )
    except UnicodeError as error:
        # Python's own message would quote the byte and its position.
        tried = getattr(error, "encoding", reading.encoding)
        problem = f"not valid {tried} text; name its encoding, as in --encoding cp1252"
    except OSError as error:
        problem = f"cannot read it: {error.strerror}"
    except MemoryError:
        problem = "it does not fit in memory, at about one byte a symbol"
    except InvalidArgument as error:
        problem = str(error)
    else:
        return
    raise InvalidArgument(f"{display_name(path)}: {problem}") from None


@contextmanager
def _open_bytes(path: Path, progress: Progress | None) -> Iterator[_Tap]:
    with ExitStack() as stack:
        if path == STANDARD_INPUT:
            if sys.stdin is None:
                raise InvalidArgument("it is closed")
            raw = _Tap(sys.stdin.buffer)
        else:
            raw = _Tap(stack.enter_context(path.open("rb")), progress, path.stat().st_size)
        content = raw
        if kind := compression_of(raw.head, path.suffix):
            content = _Tap(Unpacked(kind, io.BufferedReader(raw)))
            if compression_of(content.head):
                raise InvalidArgument("it is compressed twice; unpack it once first")
        for name, signature in _OTHER_ARCHIVES.items():
            if re.match(signature, content.head, re.DOTALL):
                raise InvalidArgument(f"this is a {name} archive; unpack it first")
        yield content


def _encoding(head: bytes, named: str | None) -> str:
    for mark, encoding in {codecs.BOM_UTF8: "utf-8-sig", **BYTE_ORDER_MARKS}.items():
        if head.startswith(mark):
            return encoding
    if named is None and head.count(0) > max(len(head) // 4, 1):
        raise InvalidArgument("binary, or UTF-16 without a mark; if so, pass --encoding utf-16-le")
    return named or "utf-8"
