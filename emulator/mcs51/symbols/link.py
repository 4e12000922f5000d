"""What one run of Keil's linker says of a program. Its map and its object file are both read into this."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from emulator.mcs51.symbols.c_types import CType
from emulator.mcs51.symbols.table import Symbol
from firmware_model.recordings import Image

LJMP, _LCALL, _AJMP, _ACALL = 0x02, 0x12, 0x01, 0x11
STARTUP_SEGMENT = "?C_C51STARTUP"


class Segment(NamedTuple):
    """A stretch of code memory. An absolute one may have no name."""

    name: str
    start: int
    size: int


class Line(NamedTuple):
    address: int
    number: int
    file: str = ""
    """Given only by LX51's object files."""


@dataclass
class Scope:
    """A module's top level, or one procedure in it. The names are spelt as the linker spells them."""

    name: str = ""
    entry: int | None = None
    """A procedure's address, which only LX51 states."""
    symbols: list[Symbol] = field(default_factory=list)
    lines: list[Line] = field(default_factory=list)
    types: dict[Symbol, CType] = field(default_factory=dict)
    """The type of each symbol for which the linker's file gives one."""


@dataclass
class Module:
    name: str = ""
    file: str = ""
    """The source file, or only its stem, as far as the linker's file tells."""
    top: Scope = field(default_factory=Scope)
    procedures: list[Scope] = field(default_factory=list)

    def open_procedure(self, name: str = "", entry: int | None = None) -> Scope:
        self.procedures.append(Scope(name, entry))
        return self.procedures[-1]


@dataclass
class Link:
    modules: list[Module] = field(default_factory=list)
    segments: list[Segment] = field(default_factory=list)
    code: dict[int, int] = field(default_factory=dict)
    """The byte at each address. A map has none."""
    big_endian: bool = True

    def open_module(self, name: str = "", file: str = "") -> Module:
        self.modules.append(Module(name, file))
        return self.modules[-1]

    @property
    def code_addresses(self) -> set[int]:
        """The address of every name that the programmer gave in code memory."""
        symbols = (each for module in self.modules for each in module.top.symbols)
        return {each.address for each in symbols if each.space == "code" and "?" not in each.name}

    def mismatch(self, image: Image) -> str | None:
        """What shows that `image` came from another build, if anything does."""
        if not self.code:
            return self._layout_mismatch(image)
        addresses = np.array(sorted(self.code))
        differs = image.code[addresses] != [self.code[address] for address in addresses.tolist()]
        return f"the code differs at {addresses[differs][0]:#06x}" if differs.any() else None

    def _layout_mismatch(self, image: Image) -> str | None:
        mapped = np.zeros_like(image.present)
        for name, start, size in self.segments:
            mapped[start : start + size] = True
            # Other segments may reserve bytes without filling them.
            if name.startswith("?PR?") and not image.present[start : start + size].all():
                return f"the image lacks code of {name}"
        # Padding and a boot loader elsewhere are harmless, but a program that has grown overruns a segment.
        beyond = np.flatnonzero(mapped[:-1] & ~mapped[1:]) + 1
        for address in beyond.tolist():
            if image.present[address] and image.code[address] not in (0x00, 0xFF):
                return f"the image has other code at {address:#06x}"
        startup = next((each.start for each in self.segments if each.name == STARTUP_SEGMENT), None)
        main = next(
            (each.address for module in self.modules for each in module.top.symbols if each.name == "main"),
            None,
        )
        if startup is not None and main is not None:
            for name, target in (("the start-up code", startup), ("main", main)):
                if not _jumps_to(image, target):
                    return f"nothing in the image jumps to {name} at {target:#06x}"
        return None


def _jumps_to(image: Image, target: int) -> bool:
    """Whether the image has the bytes of a long or absolute jump or call to `target`."""
    high, low = divmod(target, 0x100)
    code, page = image.code.tobytes(), target & 0xF800
    if any(bytes([opcode, high, low]) in code for opcode in (LJMP, _LCALL)):
        return True
    # These two reach only their own 2 KB page, and have the target's bits 10 to 8 at the top of the opcode.
    same_page = code[page : page + 0x800]
    return any(bytes([(high & 7) << 5 | opcode, low]) in same_page for opcode in (_AJMP, _ACALL))


def direct_space(address: int) -> str:
    """The space that a direct address is in."""
    return "iram" if address < 0x80 else "sfr"


def bit_address(byte: int, bit: int) -> int | None:
    """The address of a bit in the byte at a direct address, if it has one."""
    if 0x20 <= byte < 0x30:
        return (byte - 0x20) * 8 + bit
    return byte + bit if 0x80 <= byte <= 0xFF and byte % 8 == 0 else None


def lx51_place(value: int) -> tuple[str, int] | None:
    """The space and address of one of LX51's 32-bit values. Code banks and far memory have none."""
    space = {0x0000: "iram", 0x0100: "code", 0x0200: "xram"}.get(value >> 16)
    return (space, value & 0xFFFF) if space and (space != "iram" or value <= 0xFF) else None
