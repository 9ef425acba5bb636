"""Making other people's text safe to show."""

import codecs
import re
import unicodedata

# Control characters move a terminal's cursor and are illegal in XML; surrogates cannot be
# encoded; direction overrides make text read as something it is not.
_UNPRINTABLE = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff\u2028-\u202e\u2066-\u2069]"
)

_SIGNS = {
    **{"≤": "<=", "≥": ">=", "≠": "!=", "≈": "~", "×": "x", "·": "*", "−": "-", "±": "+-"},
    **{"∞": "inf", "√": "sqrt", "→": "->", "…": "...", "─": "-", "⁻": "^-"},
    **{"“": '"', "”": '"', "‘": "'", "’": "'", "–": "-", "—": "-"},
}
SPELL_OUT = "dpcheck.spell_out"
"""An encoding error handler for consoles that lack our symbols: "ε ≤ 1" becomes "epsilon <= 1"."""


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return "".join(map(_in_ascii, error.object[error.start : error.end])), error.end


def _in_ascii(char: str) -> str:
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(char, "")):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].capitalize()
    return _SIGNS.get(char) or str(unicodedata.digit(char, ascii(char)[1:-1]))


codecs.register_error(SPELL_OUT, _spell_out)


def printable(text: str) -> str:
    """Keeps line breaks and tabs, and writes the other control characters as Python would."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def one_line(text: str) -> str:
    return re.sub(r"\s*[\n\t]\s*", " ", printable(text)).strip()


def shortened(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1] + "…"
