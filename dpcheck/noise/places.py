"""Where in the source something happens.

Assumes that installed libraries lie in Python's own folders. Keeps true that a site holds none of
the recorder's frames, so that one line has the same site in every call.
"""

import dis
import linecache
import os
import sys
from collections.abc import Iterable, Iterator
from itertools import groupby
from pathlib import Path
from types import FrameType

from dpcheck.core.places import Line, Place
from dpcheck.targets.portable.places import installed_folders

Site = tuple[tuple[str, int, int], ...]
"""File, line and instruction of each frame under the traced call, innermost first."""

_PACKAGE = Path(__file__).parents[1]
_OURS = tuple(f"{_PACKAGE / part}{os.sep}" for part in ("core", "noise", "targets", "tracing"))
_CALLERS = {str(_PACKAGE / file) for file in ("tracing/judge/calls.py", "noise/default_call.py")}
_PRECALL, _PRECALL_BYTES = dis.opmap.get("PRECALL"), 4
"""Once a line is warm, Python 3.11 calls built-in functions from the instruction before `CALL`."""
_OPERATORS = "BINARY_OP", "STORE_SUBSCR", "STORE_SLICE"
_PLUMBING = (
    *(os.path.join("diffprivlib", "mechanisms"), os.path.join("torch", "overrides.py")),
    *(os.path.join("opendp", "mod.py"), os.path.join("pipeline_dp", "dp_computations.py")),
)
"""Lines here only pass a draw on. The line that called them chose the value and the scale."""


def is_ours(file: str) -> bool:
    return file.startswith(_OURS)


def is_users(file: str) -> bool:
    return not file.startswith((*installed_folders(), *_OURS, "<frozen"))


def site_of(frame: FrameType | None = None) -> Site:
    """Of the given frame, or else of the code that called into the tracer."""
    frames = []
    frame = frame or sys._getframe(1)
    while frame is not None and (file := frame.f_code.co_filename) not in _CALLERS:
        if not file.startswith(_OURS):
            at = frame.f_lasti
            if _PRECALL and frame.f_code.co_code[at] == _PRECALL:
                at += _PRECALL_BYTES
            frames.append((file, frame.f_lineno or 0, at))
        frame = frame.f_back
    return tuple(frames)


def frames_of_call() -> Iterator[FrameType]:
    """Of the traced call, with the recorder's own, innermost first."""
    frame = sys._getframe(1).f_back
    while frame is not None and frame.f_code.co_filename not in _CALLERS:
        yield frame
        frame = frame.f_back


def operator_span() -> dis.Positions | None:
    """Where in the source the code that called into the tracer is, if at `a + b` or `a[i] = b`."""
    frame = next(
        (frame for frame in frames_of_call() if not is_ours(frame.f_code.co_filename)), None
    )
    if frame is None or dis.opname[frame.f_code.co_code[frame.f_lasti]] not in _OPERATORS:
        return None
    return dis.Positions(*list(frame.f_code.co_positions())[frame.f_lasti // 2])


def is_import(site: Site) -> bool:
    """What a module draws as it loads, it keeps after the trace."""
    return any(file.startswith("<frozen importlib") for file, _, _ in site)


def is_plumbing(file: str) -> bool:
    return file.startswith("<frozen") or any(part in file for part in _PLUMBING)


def place_of(site: Site) -> Place:
    if not site:
        return Place("<the target itself>", 0, "")
    inner = next((frame for frame in site if not is_plumbing(frame[0])), site[0])[:2]
    own = next((frame[:2] for frame in site if is_users(frame[0])), inner)
    return Place(*own, _text(*own), None if inner == own else Line(*inner, _text(*inner)))


def places_apart(sites: Iterable[Site]) -> dict[Site, Place]:
    """As `place_of`, but noise from a helper that several lines call is put down to those lines."""
    helpers: dict[Place, dict[Site, list[tuple[str, int]]]] = {}
    for site in dict.fromkeys(sites):
        own = groupby(frame[:2] for frame in site if is_users(frame[0]))
        helpers.setdefault(place_of(site), {})[site] = [line for line, _ in own]
    places = {}
    for place, callers in helpers.items():
        levels = enumerate(zip(*callers.values(), strict=False))
        depth = next((at for at, lines in levels if len(set(lines)) > 1), 0)
        inner = place.library or Line(place.file, place.line, place.text)
        for site, lines in callers.items():
            places[site] = Place(*lines[depth], _text(*lines[depth]), inner) if depth else place
    return places


def _text(file: str, line: int) -> str:
    return linecache.getline(file, line).strip()
