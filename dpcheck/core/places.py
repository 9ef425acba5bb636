"""Lines of source, as results name them."""

import os
from dataclasses import dataclass


@dataclass(frozen=True)
class Line:
    """A line of source."""

    file: str
    line: int
    text: str

    def __str__(self) -> str:
        for root in ("site-packages", "dist-packages"):
            if f"{os.sep}{root}{os.sep}" in self.file:
                return f"{self.file.rpartition(root + os.sep)[2]}:{self.line}"
        return f"{self.file.removeprefix(os.getcwd() + os.sep)}:{self.line}"


@dataclass(frozen=True)
class Place(Line):
    """The user's own line where there is one, and the line of the library that it called."""

    library: Line | None = None

    def __str__(self) -> str:
        return super().__str__() + (f" → {self.library}" if self.library else "")
