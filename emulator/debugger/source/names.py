"""What a name in an expression means: a variable, a function, a label, a register or a bit."""

import re
from typing import TYPE_CHECKING

from emulator.debugger.source import cells as c
from emulator.debugger.source.values import Variable
from emulator.mcs51.symbols import c_types
from emulator.mcs51.symbols.c_types import Kind
from emulator.mcs51.symbols.program import Declared
from firmware_model.errors import InputError

if TYPE_CHECKING:
    from emulator.debugger.source.frames import Frame

BYTE, WORD = c_types.integer(1, False), c_types.integer(2, False)
_FIRST_CELLS = {"iram": c.IRAM, "xram": c.XRAM, "pdata": c.XRAM, "code": c.CODE, "sfr": c.PINS}
_BITS_OF = {
    "PSW": "P F1 OV RS0 RS1 F0 AC CY",
    "TCON": "IT0 IE0 IT1 IE1 TR0 TF0 TR1 TF1",
    "SCON": "RI TI RB8 TB8 REN SM2 SM1 SM0",
    "IE": "EX0 ET0 EX1 ET1 ES ET2 - EA",
    "IP": "PX0 PT0 PX1 PT1 PS PT2 - -",
    "P3": "RXD TXD INT0 INT1 T0 T1 WR RD",
    "T2CON": "CP_RL2 C_T2 TR2 EXEN2 TCLK RCLK EXF2 TF2",
}
_BITS = {name: (byte, bit) for byte, names in _BITS_OF.items() for bit, name in enumerate(names.split())}
_BITS["C"] = _BITS["CY"]
# The DS87C550 gives the enable and priority bits of its timer 2 to other sources.
_ONLY_ON_8052 = ("ET2", "PT2")
_CONSTANTS = {"true": 1, "false": 0, "NULL": 0}


def look_up(frame: "Frame", name: str) -> Variable:
    """What `name` means in a frame. A variable B hides the register B, which is then written $B."""
    if name.startswith("$"):
        found = register(frame, name[1:])
    else:
        found = frame.local_named(name) or _outside_functions(frame, name) or _in_code(frame, name)
        # In small letters, `a` and `b` are more likely locals that are out of scope than registers.
        if not found and (name.isupper() or not frame.function):
            found = register(frame, name)
    if found is None and name in _CONSTANTS:
        return Variable(frame, name, c_types.integer(2, True), computed=_CONSTANTS[name])
    if found is None:
        raise InputError(
            f"No variable, label or register named {name} is known here; check its spelling and scope."
        )
    return found


def declared_variable(frame: "Frame", declared: Declared) -> Variable:
    name, ctype, address = declared.name, declared.type, declared.address
    if declared.space == "bit":
        return Variable(frame, name, c_types.BIT, (c.bit_cell(address),), bit=address & 7)
    if declared.space == "sfr" and ctype.size > 1:
        # SDCC packs the addresses of a wide register's bytes into one number. Keil's lie low byte first.
        packed = [address + 1, address] if frame.info.symbols.big_endian else address.to_bytes(8, "little")
        return Variable(frame, name, ctype, [c.PINS + each for each in packed[: ctype.size]])
    if declared.space not in _FIRST_CELLS or address > 0xFFFF:
        return Variable(frame, name, ctype, absence=declared.absence)
    first = _FIRST_CELLS[declared.space] + address
    return Variable(frame, name, ctype, range(first, first + ctype.size))


def _outside_functions(frame: "Frame", name: str) -> Variable | None:
    named = frame.info.variables_named
    found = named.get(name)
    if not found and (frame.function is None or frame.info.symbols.big_endian):
        # Assembly puts an underscore before C's names, and Keil may record names in capitals.
        is_register = len(name) <= 2
        found = named.get(name.removeprefix("_")) or (None if is_register else named.get(name.upper()))
    if not found:
        return None
    if len(found) > 1:
        module = frame.function.module if frame.function else None
        own_statics = [each for each in found if each.module == module]
        public = [each for each in found if not each.module]
        found = own_statics or public or found
        if len({(each.space, each.address) for each in found}) > 1:
            raise InputError(
                f"Several files have a static named {name}; pick a frame in the one that you mean."
            )
    return declared_variable(frame, found[0])


def _in_code(frame: "Frame", name: str) -> Variable | None:
    if name in frame.info.program.constants:
        return Variable(frame, name, WORD, computed=frame.info.program.constants[name])
    if (address := frame.info.code_label(name)) is None:
        return None
    return Variable(frame, name, c_types.function(), range(c.CODE + address, c.CODE + address))


def register(frame: "Frame", name: str) -> Variable | None:
    mcu, upper = frame.mcu, name.upper()
    addresses = mcu.chip.addresses
    if upper == "PC":
        return Variable(frame, name, WORD, computed=mcu.pc)
    if upper == "DPTR":
        pair = (c.DPH, c.DPL) if frame.info.symbols.big_endian else (c.DPL, c.DPH)
        return Variable(frame, name, WORD, pair)
    if re.fullmatch("R[0-7]", upper):
        cell = (c.read(mcu, c.PSW) & 0x18) + int(upper[1])  # RS1 and RS0, in place, are the bank's address
        return Variable(frame, name, BYTE, range(cell, cell + 1))
    if (address := addresses.get("ACC" if upper == "A" else upper)) is not None:
        return Variable(frame, name, BYTE, (c.PINS + address,))
    if upper in _BITS and not (upper in _ONLY_ON_8052 and mcu.chip.high_speed_core):
        byte, bit = _BITS[upper]
        if (address := addresses.get(byte) or addresses.get(byte + "0")) is not None:
            return Variable(frame, name, c_types.BIT, (c.PINS + address,), bit=bit)
    return None


def at_place(frame: "Frame", space: str, where: int | str) -> Variable:
    """The byte at a place such as iram:0x30 or sfr:P1. A port's place is its latch."""
    name = f"{space}:{where:#x}" if isinstance(where, int) else f"{space}:{where}"
    address = frame.mcu.chip.addresses.get(where.upper(), -1) if isinstance(where, str) else where
    valid = {"iram": range(frame.mcu.chip.iram_bytes), "sfr": range(0x80, 0x100)}.get(space, range(0x10000))
    if address not in valid or (isinstance(where, str) and space != "sfr"):
        raise InputError(f"{name} does not exist; {space} runs from {valid[0]:#x} to {valid[-1]:#x}.")
    first = (c.SFR if space == "sfr" else _FIRST_CELLS[space]) + address
    return Variable(frame, name, BYTE, range(first, first + 1))


def bit_of(value: Variable, bit: int) -> Variable:
    """One bit of an integer, as in the expression P1.3."""
    name, size = f"{value.expression}.{bit}", value.type.size
    if value.type.kind is not Kind.INTEGER or value.type.bits or bit >= 8 * size:
        raise InputError(f"{value.expression} has no bit {bit}; it is of type {value.type}.")
    if not value.cells:
        return Variable(value.frame, name, c_types.BIT, computed=int(value.load()) >> bit & 1)
    index = size - 1 - bit // 8 if value.frame.info.symbols.big_endian else bit // 8
    copies = value.copies and [(0, cell) for copied, cell in value.copies if copied == index]
    return Variable(value.frame, name, c_types.BIT, (value.cells[index],), bit=bit % 8, copies=copies)
