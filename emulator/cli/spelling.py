"""Plain spellings of the signs that we print, for a console whose encoding lacks them."""

import codecs
from typing import TextIO

ERRORS = "doppler-hil-spelling"
"""The name to give as `errors`, to `str.encode` or to a stream."""

_SPELLINGS = {
    "±": "+/-", "×": "x", "÷": "/", "·": "*", "−": "-", "²": "^2", "³": "^3", "√": "sqrt ", "∞": "infinity",
    "≥": ">=", "≤": "<=", "≈": "~", "°": " deg", "→": "->", "←": "<-", "–": "-", "…": "...", "¥": "Y",
    "µ": "u", "μ": "u", "π": "pi", "α": "alpha", "β": "beta", "θ": "theta", "λ": "lambda", "ν": "nu",
    "Δ": "delta", "Σ": "sum", "Ω": "ohm", "ä": "a", "é": "e", "ñ": "n", "ö": "o", "ø": "o", "ü": "u",
    "‘": "'", "’": "'", "“": '"', "”": '"', "„": '"', "█": "#", "▒": "%", "\ufffd": "?",
    "─": "-", "│": "|", "┌": "+", "┐": "+", "└": "+", "┘": "+",
}  # fmt: skip
_IN_ONE_CELL = {"→": ">", "←": "<", "°": "o", "·": ".", "α": "a", "β": "b"}


def _spell(error: UnicodeError) -> tuple[str, int]:
    """Spell a character that the encoding lacks. One that is not in the table is shown by its code."""
    assert isinstance(error, UnicodeEncodeError)
    character = error.object[error.start]
    return _SPELLINGS.get(character) or ascii(character)[1:-1], error.start + 1


codecs.register_error(ERRORS, _spell)


def spelled_for(stream: TextIO, text: str) -> str:
    """`text` as `stream` will show it, for a layout that must know its width."""
    encoding = stream.encoding or "utf-8"
    return text.encode(encoding, ERRORS).decode(encoding)


def cells_for(stream: TextIO, row: str) -> str:
    """A row of a character display as `stream` can show it, with one character for each cell."""

    def cell(character: str) -> str:
        shown = spelled_for(stream, character)
        if shown == character:
            return character
        return _IN_ONE_CELL.get(character, shown if len(shown) == 1 else "?")

    return "".join(map(cell, row))
