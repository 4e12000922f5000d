"""Reads the bytes that a user has typed into the panel."""

import re

from firmware_model.errors import InputError, require_choice

_ESCAPE = re.compile(rb"\\(x[0-9a-fA-F]{2}|.?)", re.DOTALL)
_NAMED = {b"r": b"\r", b"n": b"\n", b"t": b"\t", b"0": b"\0", b"\\": b"\\"}


def typed_bytes(text: str, form: str) -> bytes:
    r"""Read `text` in one of two forms.

    "hex" is such as `10 02 47`. "text" is encoded as UTF-8, and has the escapes \r, \n, \t, \0, \\ and \xNN.
    """
    require_choice("The form", form, ("text", "hex"))
    if form == "text":
        return _ESCAPE.sub(_unescape, text.encode(errors="replace"))
    try:
        words = text.lower().replace(",", " ").split()
        return b"".join(bytes.fromhex(word.removeprefix("0x")) for word in words)
    except ValueError:
        raise InputError("That is not hex; write two digits for each byte, as in 10 02 47.") from None


def _unescape(found: re.Match[bytes]) -> bytes:
    code = found[1]
    if len(code) == len(b"xNN"):
        return bytes([int(code[1:], 16)])
    if code not in _NAMED:
        raise InputError(r"After a backslash write r, n, t, 0, another backslash, or x and two hex digits.")
    return _NAMED[code]
