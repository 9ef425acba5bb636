"""Reading strings and bytes: as spelled, and again without their stamps and their numbers."""

import re
from collections.abc import Sequence

import numpy as np

from dpcheck.core.outputs.columns.keyed import count_members
from dpcheck.core.outputs.columns.names import name_of
from dpcheck.core.outputs.columns.place import OutputPlace
from dpcheck.core.outputs.columns.sequences import (
    lengths_of,
    positions_from,
    read_ends,
    read_sequences,
    read_stacked,
    read_sums,
)
from dpcheck.core.outputs.columns.stamps import split_stamps
from dpcheck.core.outputs.columns.table import ANY_KEY, Column
from dpcheck.core.outputs.members import MOST_ENTRIES

_FIRST_CHARACTERS = 48
_FIRST_NUMBERS = 64
_FIRST_BYTES = 16
_NUMBER = re.compile(r"-?\d+\.?\d*(?:[eE][-+]?\d+)?")
_WORD = re.compile(r"\w+")
_PRINTABLE = re.compile(rb"[\t\n\r -~]{2,}")


def read_strings(place: OutputPlace, items: Sequence[str]) -> None:
    path = place.path
    place.table.texts.setdefault(path, []).append(place.rows)
    distinct = {item: at for at, item in enumerate(dict.fromkeys(items))}
    which = np.fromiter(map(distinct.__getitem__, items), np.intp, len(items))
    codes = np.array([place.code(name_of(str(item))) for item in distinct])
    place.put(Column(path, "label"), codes[which] if len(codes) > 1 else float(codes[0]))
    lengths = lengths_of(list(distinct))[which]
    place.put_numbers(f"len({path})", lengths)
    # The columns below are left blank for single characters, in every batch.
    if len(longer := np.flatnonzero(lengths > 1)):
        kept, which = np.unique(which[longer], return_inverse=True)
        texts = list(distinct)
        place.only(longer).read_once(_read_parts, [texts[at] for at in kept.tolist()], which)


def _read_parts(place: OutputPlace, items: Sequence[str]) -> None:
    _read_characters(place, items)
    count_members(place, items)
    _read_contents(place, items)


def _read_characters(place: OutputPlace, items: Sequence[str]) -> None:
    path, lengths = place.path, lengths_of(items)
    longest = int(lengths.max())
    place.note_length(longest)
    if place.is_selective:  # stored events may also ask for a character's type or length
        read_ends(place, items, _FIRST_CHARACTERS)
        read_sums(place, items, _FIRST_CHARACTERS)
    else:
        codes = {letter: place.code(name_of(letter)) for letter in set().union(*items)}
        for at in [*range(min(longest, _FIRST_CHARACTERS)), -1]:
            found = [codes[item[at]] if at < len(item) else np.nan for item in items]
            same = found.count(found[0]) == len(found)
            place.put(Column(f"{path}[{at}]", "label"), found[0] if same else np.array(found))
    if longest > _FIRST_CHARACTERS and place.wants(f"ord({path}["):
        rest = "".join(item[_FIRST_CHARACTERS:MOST_ENTRIES] for item in items)
        later = f"ord({path}[{ANY_KEY}])"
        place.entries(later, *positions_from(_FIRST_CHARACTERS, lengths)).put_numbers(
            later, np.frombuffer(rest.encode("utf-32-le", "surrogatepass"), np.uint32)
        )


def _read_contents(place: OutputPlace, items: Sequence[str]) -> None:
    """A stamp or a number moves all that follows it, so the rest is read again without them."""
    path = place.path
    if not place.wants(f"({path})"):
        return
    numbers = {item: [float(n) for n in _NUMBER.findall(item)] for item in set(items)}
    read_sequences(place.beside(f"numbers_in({path})"), [numbers[i] for i in items], _FIRST_NUMBERS)
    stamps = {item: split_stamps(item) for item, found in numbers.items() if found}
    for (numbered, stamped), part, group in place.split(
        items, lambda item: (item in stamps, item in stamps and bool(stamps[item][1]))
    ):
        if stamped:
            found = [stamps[item][1] for item in group]
            read_sequences(part.beside(f"stamps_in({path})"), found, _FIRST_NUMBERS)
            part.beside(f"unstamped({path})").read([stamps[item][0] for item in group])
        elif numbered:
            part.beside(f"wording({path})").read([_NUMBER.sub("#", item) for item in group])
        else:
            words = [_WORD.findall(item) for item in group]
            count_members(part.beside(f"words_in({path})"), [w * (len(w) > 1) for w in words])


def read_bytes(place: OutputPlace, items: Sequence[bytes]) -> None:
    path = place.path
    place.put_labels(path, list(map(name_of, items)))
    read_sequences(place, items)
    _read_bits(place.beside(f"bits({path})"), [item[:_FIRST_BYTES] for item in items])
    if long := np.flatnonzero(lengths_of(items) > _FIRST_BYTES).tolist():
        rest = [items[at][_FIRST_BYTES:] for at in long]
        _read_bits(place.beside(f"bits({path}[{_FIRST_BYTES}:])", long), rest)
    texts = [item.decode() if _PRINTABLE.fullmatch(item) else None for item in items]
    place.read_where(f"{path}.decode()", texts)


def _read_bits(place: OutputPlace, items: Sequence[bytes]) -> None:
    if place.wants(place.path):
        for size, part, group in place.split([item[: MOST_ENTRIES // 8] for item in items], len):
            packed = np.frombuffer(b"".join(group), np.uint8).reshape(len(group), size)
            read_stacked(part, np.unpackbits(packed, axis=1))
