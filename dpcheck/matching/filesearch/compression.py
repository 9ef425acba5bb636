"""gzip, bzip2, xz and Zstandard: read to the very end, or refused."""

import re
import sys
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

from dpcheck.errors import InvalidArgument

_BLOCK = 1 << 16
_BGZIP = re.compile(rb"\x1f\x8b\x08\x04.{8}BC", re.DOTALL)
_BGZIP_HEAD = 14
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
FREE_BYTES = 1 << 30
MOST_EXPANSION = 1_000
"""Past `FREE_BYTES`, content may be this many times its packed size. DNA packs about fourfold."""


class Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


_Opened = tuple["_Streams", tuple[type[Exception], ...]]
"""The content, and the errors by which reading it shows damage."""


class _Streams:
    """Compressed streams, one after another.

    `bz2.open` and `lzma.open` take a later stream that is damaged, or comes after padding, for
    trailing rubbish, and end early without a word.
    """

    def __init__(self, source: Readable, start: Callable[[], _Decompressor]) -> None:
        self._source, self._start, self._stream = source, start, start()
        self.packed_bytes = 0

    def _next_block(self) -> bytes:
        block = self._source.read(_BLOCK)
        self.packed_bytes += len(block)
        return block

    def read(self, size: int, /) -> bytes:
        content = b""
        while len(content) < size:
            data = b""
            if self._stream.eof:
                if not (data := self._after_padding(self._stream.unused_data)):
                    break
                self._stream = self._start()
            elif self._stream.needs_input and not (data := self._next_block()):
                raise EOFError
            content += self._stream.decompress(data, size - len(content))
        return content

    def _after_padding(self, data: bytes) -> bytes:
        data = data.lstrip(b"\0")
        while not data and (block := self._next_block()):
            data = block.lstrip(b"\0")
        return data


class _GzipMember:
    """bgzip ends its members with an empty one, which shows a cut that is still valid gzip."""

    def __init__(self, *, must_be_bgzip: bool) -> None:
        self._zlib, self._must_be_bgzip = zlib.decompressobj(_GZIP_WINDOW), must_be_bgzip
        self._head, self._has_content = b"", False
        self.eof, self.needs_input, self.unused_data = False, True, b""

    @property
    def awaits_end(self) -> bool:
        return self._has_content and bool(_BGZIP.match(self._head))

    def decompress(self, data: bytes, max_length: int) -> bytes:
        self._head += data[: _BGZIP_HEAD - len(self._head)]
        content = self._zlib.decompress(self._zlib.unconsumed_tail + data, max_length)
        self._has_content |= bool(content)
        self.eof, self.unused_data = self._zlib.eof, self._zlib.unused_data
        self.needs_input = len(content) < max_length
        if self.eof and self._must_be_bgzip and not _BGZIP.match(self._head):
            raise EOFError
        return content


class _GzipStreams(_Streams):
    def __init__(self, source: Readable) -> None:
        self._member = _GzipMember(must_be_bgzip=False)
        super().__init__(source, self._next_member)

    def _next_member(self) -> _GzipMember:
        self._member = _GzipMember(must_be_bgzip=self._member.awaits_end)
        return self._member

    def read(self, size: int, /) -> bytes:
        content = super().read(size)
        if len(content) < size and self._member.awaits_end:
            raise EOFError
        return content


def _gzip(source: Readable) -> _Opened:
    return _GzipStreams(source), (zlib.error,)


# Python can be built without any of the next three, so each is imported when it is needed.
def _bzip2(source: Readable) -> _Opened:
    import bz2

    return _Streams(source, bz2.BZ2Decompressor), (OSError,)


def _xz(source: Readable) -> _Opened:
    import lzma

    return _Streams(source, lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ)), (lzma.LZMAError,)


def _zstandard(source: Readable) -> _Opened:
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd

    # Genomes are often packed with `zstd --long=31`, past the default limit.
    window = zstd.DecompressionParameter.window_log_max
    options: dict[int, int] = {window: window.bounds()[1]}
    return _Streams(source, lambda: zstd.ZstdDecompressor(options=options)), (zstd.ZstdError,)


@dataclass(frozen=True)
class Compression:
    name: str
    suffixes: tuple[str, ...]
    signature: bytes
    open: Callable[[Readable], _Opened]

    def fault(self, what: str) -> InvalidArgument:
        return InvalidArgument(f"the {self.name} file is {what}")


GZIP = Compression("gzip", (".gz", ".gzip", ".bgz", ".bgzf"), rb"\x1f\x8b", _gzip)
COMPRESSIONS = (
    GZIP,
    # After the level comes a block, or the end of an empty stream.
    Compression("bzip2", (".bz2", ".bzip2"), rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", _bzip2),
    Compression("xz", (".xz",), rb"\xfd7zXZ\0", _xz),
    # pzstd starts with a skippable frame.
    Compression("Zstandard", (".zst", ".zstd"), rb"\x28\xb5\x2f\xfd|[P-_]\*M\x18", _zstandard),
)
BY_SUFFIX = {suffix: kind for kind in COMPRESSIONS for suffix in kind.suffixes}


def compression_of(head: bytes, suffix: str = "") -> Compression | None:
    """By a file's first bytes. If they belie its suffix, it is damaged."""
    for kind in COMPRESSIONS:
        if re.match(kind.signature, head):
            return kind
    named = BY_SUFFIX.get(suffix.lower())
    # Browsers unpack a .gz file and keep its name. The third byte of a real one is 8.
    if named is None or (named is GZIP and head[2:3] not in (b"", b"\x08")):
        return None
    raise named.fault(f"damaged at its start, or is not compressed and should lose its {suffix}")


class Unpacked:
    """The content of a compressed file."""

    def __init__(self, kind: Compression, source: Readable) -> None:
        self._kind, self._unpacked_bytes = kind, 0
        try:
            self._content, self._damage = kind.open(source)
        except ImportError as error:
            raise InvalidArgument(
                f"this Python cannot read {kind.name}, as it lacks the module {error.name}"
            ) from None

    def read(self, size: int, /) -> bytes:
        try:
            content = self._content.read(size)
        except EOFError:
            raise self._kind.fault("truncated") from None
        except self._damage:
            raise self._kind.fault("damaged") from None
        self._unpacked_bytes += len(content)
        if self._unpacked_bytes > max(FREE_BYTES, MOST_EXPANSION * self._content.packed_bytes):
            raise self._kind.fault(
                f"past the limit: it expands to over {FREE_BYTES:,} bytes, and over "
                f"{MOST_EXPANSION:,} times its size. If that is meant, unpack it first"
            )
        return content
