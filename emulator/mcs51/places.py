"""Bytes of the chip by name: "iram:0x30", "xram:0x100", "sfr:0xA0" or a register such as "P2"."""

from emulator.mcs51.chips import Chip
from emulator.mcs51.core.layout import HIDDEN_XRAM, PINS, SFR, XRAM
from firmware_model.errors import InputError

# The cell of address 0, and the addresses that exist.
_SPACES = {"iram": (0, range(0x100)), "sfr": (SFR, range(0x80, 0x100)), "xram": (XRAM, range(0x10000))}


def parse_number(text: str, what: str) -> int:
    """A whole number in decimal, or in hex as 0x1F or 1Fh."""
    digits = text.strip().lower()
    try:
        if digits.startswith("0x"):
            return int(digits, 16)
        return int(digits[:-1], 16) if digits.endswith("h") else int(digits, 10)
    except ValueError:
        raise InputError(f"{what} is {text!r}; give a number such as 98 or 0x62.") from None


def cell_of(chip: Chip, place: str) -> int:
    space, colon, address_text = place.strip().lower().partition(":")
    register = ""
    if space == "sfr":  # as in "sfr:P2"
        register = address_text.upper()
    elif not colon:  # as in "P2"
        register = space.upper()
    if register in chip.addresses:
        return SFR + chip.addresses[register]
    if not colon or space not in _SPACES:
        raise InputError(
            f"{place!r} is not a place in the {chip.title}; "
            "write iram:0x30, xram:0x100, sfr:0xA0 or a register's name."
        )
    base, addresses = _SPACES[space]
    if space == "iram":
        addresses = range(chip.iram_bytes)
    address = parse_number(address_text, f"The address in {place!r}")
    if address not in addresses:
        raise InputError(
            f"{place} does not exist; {space} runs from {addresses[0]:#x} to {addresses[-1]:#x}."
        )
    return base + address


def cell_name(chip: Chip, cell: int) -> str:
    if cell >= HIDDEN_XRAM:
        return f"xram:{cell - (XRAM if cell >= XRAM else HIDDEN_XRAM):#06x}"
    if cell >= PINS:
        return f"P{cell - PINS}"
    if cell < 0x100:
        return f"iram:{cell:#04x}"
    names = {address: name for name, address in chip.addresses.items()}
    return names.get(cell - SFR, f"sfr:{cell - SFR:#04x}")
