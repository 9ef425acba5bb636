"""Finding the times, ids and addresses in a text, each as one number."""

import re
import uuid
from datetime import UTC, datetime

_CLOCK = r"\d\d:\d\d:\d\d(?:\.\d+|,\d{3}(?!\d))?"
_STAMP = re.compile(
    rf"""(?<![0-9a-f])(?:
      (?P<uuid>[0-9a-f]{{8}}(?:-[0-9a-f]{{4}}){{3}}-[0-9a-f]{{12}})
    | (?P<moment>\d{{4}}-\d\d-\d\d[T\ ](?:{_CLOCK}|\d\d:\d\d))
    | (?P<file_name>20\d\d(?:[_-]?\d\d){{2}}[T_-]?\d\d(?:[_-]?\d\d){{2}}(?!\.?\d))
    | (?P<clock>{_CLOCK} | (?<![:+-])\d\d:\d\d(?![:\d]))
    | (?P<hex>0x[0-9a-f]+ | (?<![\w.])(?=\d*[a-f])(?=[a-f]*\d)[0-9a-f]{{8,}}\b)
    )""",
    re.VERBOSE | re.IGNORECASE | re.ASCII,
)
_UUID_EPOCH = 0x01B21DD213814000
"""1970, in the tenths of a microsecond since 1582 that a version 1 UUID counts."""
_HEX_DIGITS = 64


def split_stamps(text: str) -> tuple[str, list[float]]:
    """The text with a `#` for each stamp, and the stamps."""
    values: list[float] = []

    def take(found: re.Match[str]) -> str:
        try:
            values.append(_value(found.lastgroup, found[0]))
        except ValueError:  # such as a thirteenth month
            return found[0]
        return "#"

    return _STAMP.sub(take, text), values


def _value(kind: str | None, stamp: str) -> float:
    if kind == "hex":
        return float(int(stamp[:_HEX_DIGITS], 16))
    if kind == "uuid":
        id_ = uuid.UUID(stamp)
        if id_.version == 1:
            return (id_.time - _UUID_EPOCH) / 1e7
        return float(id_.int >> 80 if id_.version == 7 else id_.int)
    if kind == "clock":
        stamp = f"1970-01-01T{stamp}"
    elif kind == "file_name":
        digits = re.sub(r"\D", "", stamp)
        stamp = f"{digits[:8]}T{digits[8:]}"
    return datetime.fromisoformat(stamp).replace(tzinfo=UTC).timestamp()
