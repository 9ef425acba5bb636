"""Masking what a message says of the time at which it was written.

Keeps true: a time is masked only if it could be a reading of this call's clock, and a duration
only if the words or the code that wrote it speak of a clock too. Any other stays in the text.
"""

import dis
import re
from datetime import UTC, datetime
from functools import lru_cache
from itertools import pairwise
from types import CodeType

MASK = "<time>"

_TIME = re.compile(
    r"""
      (?<![\d:.]) (?:(?P<date>\d{4}-\d\d-\d\d)[T\ ])?
      (?P<hour>\d\d?):(?P<minute>\d\d) (?::(?P<second>\d\d)(?:[.,]\d+)?)? (?![\d:])
    | (?<![\d.]) (?P<compact>20\d{6}[T_-]?\d{6}) (?!\d)
    | (?<![\d.]) (?P<epoch>\d{10}) (?:\d{3}){0,3} (?:\.\d+)? (?!\d)
    | (?<![\w.]) (?P<amount>\d+(?:\.\d+)?(?:e-\d+)?) (?=\ ?(?P<unit>[mµun]?s|secs?|seconds?)\b)
    | (?P<label>\b(?:took|elapsed|duration|runtime|time)\w*\W{1,4})
      (?P<labelled>\d+(?:\.\d+(?:e-\d+)?|e-\d+)) (?!\d|\ ?[mµun]?s\b)
    """,
    re.VERBOSE | re.IGNORECASE,
)
_SAYS_DURATION = re.compile(r"\b(took|elapsed|duration|runtime|time|(in|after) \d)", re.IGNORECASE)
_CLOCK = re.compile(r"(time|perf_counter|monotonic|\w+_time)(_ns)?|(utc)?now|\w*timer|elapsed\w*")
_UNIT_SECONDS = {"ms": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
_DAY = 86_400
_ZONE_STEP = 900
"""Time zones differ by multiples of so many seconds."""


@lru_cache(maxsize=1024)
def reads_clock(code: CodeType) -> bool:
    """The `time` of `time.sleep` is no clock."""
    return any(
        step.opname in ("LOAD_GLOBAL", "LOAD_ATTR", "LOAD_METHOD")
        and _CLOCK.fullmatch(step.argval)
        and following.opname not in ("LOAD_ATTR", "LOAD_METHOD")
        for step, following in pairwise(dis.get_instructions(code))
    )


def masked(text: str, began: float, ended: float, timed: bool = True) -> str:
    """`began` and `ended` are readings of `time.time` on either side of the call.

    `timed` is whether the code that wrote the text may have read a clock.
    """

    def mask(found: re.Match[str]) -> str:
        if found["amount"] and not (timed or _SAYS_DURATION.search(text)):
            return found[0]
        try:
            is_time = _is_of_the_call(found, began, ended)
        except ValueError:  # such as a thirteenth month
            is_time = False
        return (found["label"] or "") + MASK if is_time else found[0]

    return _TIME.sub(mask, text)


def _is_of_the_call(found: re.Match[str], began: float, ended: float) -> bool:
    if found["epoch"]:
        return began - 1 <= int(found["epoch"]) <= ended + 1
    if amount := found["amount"] or found["labelled"]:
        default = "ms" if "ms" in (found["label"] or "").lower() else "s"
        unit = _UNIT_SECONDS.get((found["unit"] or default).lower(), 1.0)
        rounding = 0.5 * 10.0 ** -len(amount.partition(".")[2])
        return (float(amount) - rounding) * unit <= ended - began
    if found["compact"]:
        written = datetime.strptime(re.sub(r"\D", "", found["compact"]), "%Y%m%d%H%M%S")
        return _is_now(written.replace(tzinfo=UTC).timestamp(), began, ended)
    seconds = 3600 * int(found["hour"]) + 60 * int(found["minute"]) + int(found["second"] or 0)
    if found["date"] and found["second"]:
        midnight = datetime.fromisoformat(found["date"]).replace(tzinfo=UTC).timestamp()
        return _is_now(midnight + seconds, began, ended)
    if found["second"] and len(found["hour"]) == 1 and seconds <= ended - began:
        return True  # as a `timedelta` is written
    # Without both, only this machine's zone and UTC are tried, or too many times would fit.
    slack = 1 if found["second"] else 60
    local = datetime.fromtimestamp(began).replace(tzinfo=UTC).timestamp()
    return any((seconds - now + slack) % _DAY <= ended - began + slack for now in (began, local))


def _is_now(written: float, began: float, ended: float) -> bool:
    """In some time zone."""
    return abs(written - began) < _DAY and (written - began + 1) % _ZONE_STEP <= ended - began + 1
