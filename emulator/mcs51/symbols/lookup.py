"""Turns what a user calls a place in the firmware into its address."""

import re
from pathlib import Path

from emulator.mcs51.places import parse_number
from emulator.mcs51.symbols.table import Symbols
from firmware_model.errors import InputError, require_range


def place_of(text: str, symbols: Symbols) -> str:
    """The place of a variable, or else the text as it is."""
    return symbols[text].place if text in symbols else text


def code_address(text: str, symbols: Symbols, option: str) -> int:
    """A number, a function's name, or FILE:LINE."""
    if ":" in text:
        starts = [address for address, line in symbols.lines.items() if str(line) == Path(text).name]
        if not starts:
            raise InputError(
                f"No code starts at {text}; pick another line, and build with debug information."
            )
        return min(starts)
    if re.match(r"[A-Za-z_]", text):
        if symbols[text].space != "code":
            raise InputError(f"{text} is a variable; give {option} a function, an address or FILE:LINE.")
        return symbols[text].address
    address = parse_number(text, option)
    require_range(option, address, 0, 0xFFFF)
    return address
