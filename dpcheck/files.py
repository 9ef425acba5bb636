"""Reading and writing files so that a mistake is named and nothing is lost."""

import codecs
import os
import re
import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from dpcheck.errors import InvalidArgument

# UTF-32 first: its little-endian mark starts with UTF-16's.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_QUOTED = 40
"""Characters on either side of a syntax error."""


def read_text(path: Path, *, most_megabytes: int) -> str:
    """The text of a file in UTF-8, or in the encoding that its byte-order mark names."""
    try:
        with path.open("rb") as file:
            data = file.read(most_megabytes * 10**6 + 1)
    except OSError as error:
        raise InvalidArgument(f"cannot read {path}: {error.strerror}") from None
    if len(data) > most_megabytes * 10**6:
        raise InvalidArgument(f"{path} is larger than the limit of {most_megabytes} MB")
    encoding = next(
        (name for mark, name in BYTE_ORDER_MARKS.items() if data.startswith(mark)), "utf-8-sig"
    )
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InvalidArgument(f"{path}, line {line}: not UTF-8 text; save it as UTF-8") from None
    if "\0" in text:
        raise InvalidArgument(f"{path} is binary, or UTF-16 without a mark; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def syntax_error(error: Exception, text: str) -> str:
    """A parser's message with the line that it names, in which an odd space then shows."""
    lines, found = text.split("\n"), re.search(r"line (\d+),? column (\d+)", str(error))
    if not text.strip():
        return "it is empty"
    if not found or int(found[1]) > len(lines):
        return str(error)
    start = max(int(found[2]) - _QUOTED, 0)
    return f"{error}: {lines[int(found[1]) - 1][start : start + 2 * _QUOTED]!r}"


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InvalidArgument(f"cannot make the folder {folder}: {error.strerror}") from None


def same_file(first: Path, second: Path) -> bool:
    if first.exists() or second.exists():
        return first.exists() and second.exists() and first.samefile(second)
    # Whether the file system tells case apart shows only once one of them exists.
    return os.path.realpath(first).casefold() == os.path.realpath(second).casefold()


def check_writable(path: Path) -> None:
    """Refuse a path before the work whose result is to go there. Leaves no trace."""
    if path.is_dir():
        raise InvalidArgument(f"cannot write {path}: it is a folder")
    if path.exists() and not os.access(path, os.W_OK):
        raise InvalidArgument(f"cannot write {path}: it is read-only")
    if _is_stream(path):
        return
    if not path.parent.is_dir():
        raise InvalidArgument(f"cannot write {path}: there is no folder {path.parent}")
    # Only trying tells: permission bits say nothing of read-only mounts.
    probe = _scratch_beside(Path(os.path.realpath(path)))
    try:
        probe.touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise InvalidArgument(f"cannot write {path}: {error.strerror}") from None


def write_atomically(path: Path, content: str | bytes | Iterable[str]) -> None:
    """Readers see the old file or the new one, never a part of either."""
    data = encoded(content)
    try:
        if _is_stream(path):
            with path.open("ab") as stream:
                stream.writelines(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise InvalidArgument(f"cannot write {path}: {error.strerror}") from None


def encoded(content: str | bytes | Iterable[str]) -> Iterator[bytes]:
    for piece in [content] if isinstance(content, str | bytes) else content:
        yield piece if isinstance(piece, bytes) else piece.encode(errors="backslashreplace")


def _replace(path: Path, data: Iterable[bytes]) -> None:
    scratch = _scratch_beside(path)
    try:
        with scratch.open("xb") as file:
            file.writelines(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            # Users who share the file through its group must keep it.
            with suppress(OSError, LookupError, AttributeError):
                shutil.chown(scratch, group=path.stat().st_gid)
            shutil.copymode(path, scratch)
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def _scratch_beside(path: Path) -> Path:
    return path.with_name(f".dpcheck-{secrets.token_hex(8)}.tmp")


def _is_stream(path: Path) -> bool:
    """Devices, pipes and open descriptors are written to, never replaced."""
    if path.as_posix().startswith(("/dev/std", "/dev/fd/")):
        return path.exists()
    return path.exists() and not path.is_file()
