"""Converts between a pin's name, such as "P1.0", and its number."""

import re

from emulator.mcs51.chips import Chip
from emulator.mcs51.core.layout import PIN_ALE, PIN_PSEN, PIN_RD, PIN_WR
from firmware_model.errors import InputError

_BUS_PINS = {"ALE": PIN_ALE, "PSEN": PIN_PSEN, "RD": PIN_RD, "WR": PIN_WR}


def pin_number(chip: Chip, name: str) -> int:
    """The pin's bit in a word of levels: 8n + b for "Pn.b". RD and WR are P3.7 and P3.6."""
    if str(name).strip().upper() in _BUS_PINS:
        return _BUS_PINS[name.strip().upper()]
    found = re.fullmatch(r"P([0-9])[._]([0-7])", str(name).strip().upper())
    if not found or int(found[1]) not in chip.ports:
        raise InputError(f"The {chip.title} has no pin {name!r}; name one from P0.0 to P{max(chip.ports)}.7.")
    return 8 * int(found[1]) + int(found[2])


def pin_name(number: int) -> str:
    return {PIN_ALE: "ALE", PIN_PSEN: "PSEN"}.get(number, f"P{number // 8}.{number % 8}")
