"""What the results of every kind of check have in common."""

import html
from typing import Any

PASSING = frozenset({"not_refuted", "confirmed", "proved", "accounted", "measured"})


class Result:
    """True only for a pass, so that `assert dpcheck.audit(...)` can fail."""

    verdict: str

    def __bool__(self) -> bool:
        return self.verdict in PASSING and not getattr(self, "interrupted", False)

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(str(self))}</pre>'
