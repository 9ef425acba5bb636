"""What a recorded call can show to be wrong, or not understood."""

from dataclasses import dataclass
from typing import Literal

from dpcheck.core.places import Place

Kind = Literal[
    "sensitivity", "total", "scale", "shape", "draws", "output", "seed", "unseen", "use", "tail"
]


@dataclass(frozen=True)
class Finding:
    """Something that keeps a pair from being accounted for."""

    kind: Kind
    message: str
    place: Place | None = None

    def __str__(self) -> str:
        if self.place is None:
            return self.message
        lines = (line for line in (self.place, self.place.library) if line and line.text)
        return "\n".join([f"{self.place}: {self.message}", *(f"    {at.text}" for at in lines)])
