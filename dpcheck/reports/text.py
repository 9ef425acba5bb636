"""Making other people's text safe to show."""

import re

# Control characters move a terminal's cursor and are illegal in XML; surrogates cannot be
# encoded; direction overrides make text read as something it is not.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u2028-\u202e\u2066-\u2069]"
)


def printable(text: str) -> str:
    """Keeps line breaks and tabs, and writes the other control characters as Python would."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def one_line(text: str) -> str:
    return re.sub(r"\s*[\n\t]\s*", " ", printable(text)).strip()


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
