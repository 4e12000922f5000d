"""A register map as a C header for SDCC."""

import re
from typing import Any

from firmware_model.block import settings_of
from firmware_model.errors import InputError
from rtl.bus import registers
from rtl.bus.registers import Register, RegisterMap
from rtl.core import Core

_BITS = {
    "READY": (registers.READY, "in STATUS: the IN registers may be written, and SEND given"),
    "VALID": (registers.VALID, "in STATUS: the OUT registers hold a word"),
    "SEND": (registers.SEND, "in COMMAND: give the core the word in the IN registers"),
    "NEXT": (registers.NEXT, "in COMMAND: the word in the OUT registers has been read"),
    "RESET": (registers.RESET, "in COMMAND: reset the core, and drop both words"),
}
_OPENING = """\
/* The registers of the cores on a board. Written by `doppler-hil mcu registers`. */
#pragma once

#include <stdint.h>

#ifndef __SDCC
#error "A register's low byte comes first, as in SDCC. With another compiler, reach each a byte at a time."
#endif
"""


def c_name(name: str) -> str:
    """`name`, if names in C and Verilog can start with it."""
    if not re.fullmatch(r"[A-Za-z]\w*", name):
        raise InputError(f"{name} cannot start a name in C; give the part a name that starts with a letter.")
    return name


def header(sections: list[str]) -> str:
    return "\n".join([_OPENING, *sections])


def section(name: str, core: Core[Any], parameters: Any, address: int) -> str:
    """The definitions for one core at `address`. Each starts with `name` in capitals."""
    prefix = c_name(name).upper()
    lines = [_comment(f"{name} is the core {core.name}: {core.block.summary}.")]
    # Variables, since SDCC 4.2 crashes on a long product that is stored through a constant pointer.
    for register in RegisterMap(core, parameters).registers:
        kind = f"static {'const ' * (not register.is_written)}volatile {register.c_type}"
        place = f"__xdata __at({address + register.offset:#06x})"
        lines += [f"{kind} {place} {prefix}_{register.name}; {_comment(_described(register))}"]
    lines += [f"#define {prefix}_{bit} {mask:#04x} {_comment(text)}" for bit, (mask, text) in _BITS.items()]
    for key, value in settings_of(parameters).items():
        if isinstance(value, int) and key.isascii():
            lines += [f"#define {prefix}_PARAMETER_{key.upper()} ({int(value)})"]
    return "\n".join([*lines, ""])


def _described(register: Register) -> str:
    field = register.field
    if register.offset < registers.FIRST_FIELD:
        return field.meaning
    return f"{field.lowest} to {field.highest}{': ' * bool(field.meaning)}{field.meaning}"


def _comment(text: str) -> str:
    """A user's words stay a comment, on one line."""
    return f"/* {' '.join(text.split()).replace('*/', '* /').replace('/*', '/ *')} */"
