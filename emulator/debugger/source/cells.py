"""One numbering for every byte and bit that can hold a value, and reading them from a stopped chip.

A *cell* is the first number of a space plus an address in it, such as XRAM + 0x100. The 8051 core numbers its
memory in another way, which `emulator.mcs51.places.cell_of` gives.
"""

from collections.abc import Sequence
from typing import NamedTuple

from emulator.mcs51 import Mcu
from emulator.mcs51.core import layout
from emulator.mcs51.opcodes import bit_address
from firmware_model.errors import InputError

IRAM, SFR, XRAM, CODE = 0x00000, 0x20000, 0x40000, 0x60000
PINS = 0x80000
"""The registers as firmware reads them: a port gives the levels of its pins, and not its latch."""
BITS, PAGED, STACK = 0xA0000, 0xC0000, 0xE1000
"""Spaces that only the analysis of code uses: for bits, for bytes of pdata, and for the stack.

STACK + n is a *slot*: the byte that is n above where SP pointed at the routine's entry.
"""

SP, DPL, DPH, PSW, ACC, B = (SFR + address for address in (0x81, 0x82, 0x83, 0xD0, 0xE0, 0xF0))
P2 = SFR + 0xA0
FIRST_VALUE = (DPL, DPH, B, ACC)
"""Where SDCC passes the bytes of a first parameter, and of a result."""
_SPACE_SIZE = 0x20000  # twice the largest memory, so that an array which overruns one stays out of the next
_NAMES = {IRAM: "iram", SFR: "sfr", PINS: "sfr", XRAM: "xram", CODE: "code"}


class Place(NamedTuple):
    """Some bytes of the chip. As text it suits `Mcu.watch`, `Mcu.peek` and `Mcu.poke`, unless it is code."""

    space: str
    """iram, sfr, xram or code."""
    address: int
    size: int = 1

    def __str__(self) -> str:
        return f"{self.space}:{self.address:#x}"


class UnreadableError(InputError):
    """No memory is at an address, so that it has no value to show."""


def direct(address: int) -> int:
    """The cell that an instruction means by a direct address."""
    return address if address < 0x80 else SFR + address


def bit_cell(bit: int) -> int:
    """The cell of the byte from which firmware reads a bit."""
    return bit_address(bit) + (PINS if bit >= 0x80 else IRAM)


def place_of(cell: int) -> Place:
    address = cell % _SPACE_SIZE
    return Place(_NAMES[cell - address], address)


def places_of(cells: Sequence[int]) -> list[Place]:
    """The same bytes, with neighbours joined."""
    places: list[Place] = []
    for place in map(place_of, sorted(cells)):
        if places and (places[-1].space, places[-1].address + places[-1].size) == place[:2]:
            places[-1] = places[-1]._replace(size=places[-1].size + 1)
        else:
            places.append(place)
    return places


def read(mcu: Mcu, cell: int) -> int:
    """The byte in a cell. Reading it has no effect on the chip or on its parts."""
    address = cell % _SPACE_SIZE
    space = cell - address
    if space == IRAM and address < len(mcu.iram):
        return mcu.iram.item(address)
    if space in (SFR, PINS) and 0x80 <= address <= 0xFF:
        return _register(mcu, address, space == PINS)
    if space == XRAM and address <= 0xFFFF:
        answers = mcu.memory.bus_map.item(address)
        if address < mcu.chip.sram_bytes or answers & (layout.READABLE | layout.ON_CHIP):
            return mcu.xram.item(address)
        if answers & (layout.PART_READ | layout.PART_WRITTEN):
            raise UnreadableError(f"a part is at {place_of(cell)}, and reading it could disturb it")
    if space == CODE and address <= 0xFFFF:
        image = mcu.code if mcu.memory.bus_map.item(address) & layout.FETCHED else mcu.image
        if image.present.item(address):
            return image.code.item(address)
        raise UnreadableError(f"the image has nothing at {place_of(cell)}")
    raise UnreadableError(f"no memory is at {place_of(cell)}")


def _register(mcu: Mcu, address: int, as_firmware_reads: bool) -> int:
    value: int = mcu.sfr.item(address - 0x80)
    if SFR + address == PSW:  # the core works out the parity bit only when firmware reads it
        parity = mcu.sfr.item(ACC - SFR - 0x80).bit_count() & 1
        return value & 0xFE | parity
    if as_firmware_reads:
        for port, port_address in mcu.chip.ports.items():
            if address == port_address:
                return sum(mcu.pin(f"P{port}.{bit}") << bit for bit in range(8))
    return value
