"""Reading the bits and scores of canaries from a CSV file."""

import csv
import io
import math
import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from dpcheck.errors import InvalidArgument
from dpcheck.files import read_text

_MOST_MEGABYTES = 500
_LINES_TO_HEADER = 30
_BITS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}
_DECIMAL_COMMA = re.compile(r"(?![-+]?[1-9]\d{0,2},\d{3}$)[^,]*,[^,]*")
"""A number with one comma, which cannot be a separator of thousands."""


def read_canaries(
    path: Path, included_column: str = "included", score_column: str = "score"
) -> tuple[list[float], list[float]]:
    """Other columns, empty rows and titles above the header are passed over."""
    text = read_text(path, most_megabytes=_MOST_MEGABYTES)
    names = _plain(included_column), _plain(score_column)
    if names[0] == names[1]:
        raise InvalidArgument(f"the bits and the scores cannot both be the column {names[0]!r}")
    try:
        rows = list(_rows(text, names))
        if not rows:
            raise InvalidArgument("no rows follow the header")
        cells = [score for _, _, score in rows]
        comma = not any("." in c for c in cells) and any(map(_DECIMAL_COMMA.fullmatch, cells))
        return (
            [_bit(line, cell) for line, cell, _ in rows],
            [_score(line, cell, comma) for line, _, cell in rows],
        )
    except InvalidArgument as error:
        raise InvalidArgument(f"{path}: {error}") from None


def _plain(cell: str) -> str:
    return " ".join(cell.replace("−", "-").lower().split())


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InvalidArgument(f"line {line}: {error}; is a quote left open?") from None


def _rows(text: str, names: tuple[str, str]) -> Iterator[tuple[int, str, str]]:
    """The delimiter is the one that gives a header with both names."""
    for delimiter in ",;\t|":
        records = _records(text, delimiter)
        for _, cells in islice(records, _LINES_TO_HEADER):
            header = [_plain(cell.lstrip("#")) for cell in cells]  # As `numpy.savetxt` writes it.
            if not set(names) <= set(header):
                continue
            if twice := [name for name in names if header.count(name) > 1]:
                raise InvalidArgument(f"two columns are called {twice[0]!r}")
            bit, score = map(header.index, names)
            for line, row in records:
                if len(row) <= max(bit, score) or any(map(str.strip, row[len(header) :])):
                    raise InvalidArgument(
                        f"line {line} has {len(row)} cells, and the header {len(header)}"
                    )
                if any("\n" in cell and cell.count(delimiter) >= len(header) for cell in row):
                    raise InvalidArgument(f"line {line}: a quote is left open, and hides rows")
                yield line, _plain(row[bit]), _plain(row[score])
            return
    first = text.strip().partition("\n")[0][:80]
    raise InvalidArgument(
        f"no header has the columns {names[0]!r} and {names[1]!r}, and the file "
        f"{f'starts with {first!r}' if first else 'is empty'}; add one, or name yours with "
        "--included-column and --score-column"
    )


def _number(cell: str) -> float:
    try:
        return float(cell)
    except ValueError:
        return math.nan


def _bit(line: int, cell: str) -> float:
    bit = _BITS[cell] if cell in _BITS else _number(cell.replace(",", "."))
    if bit not in (0, 1, -1):
        raise InvalidArgument(
            f"line {line}: {cell[:40]!r} does not say whether the canary was included; write 1 or 0"
        )
    return bit


def _score(line: int, cell: str, decimal_comma: bool) -> float:
    if math.isnan(score := _number(cell.replace(",", ".") if decimal_comma else cell)):
        raise InvalidArgument(
            f"line {line}: the score {cell[:40]!r} is not a plain number; "
            "give every canary one, such as -1234.5"
        )
    return score
