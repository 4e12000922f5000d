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
    """Return the name if identifiers in C and Verilog can start with it, and otherwise refuse it."""
    if not re.fullmatch(r"[A-Za-z]\w*", name):
        raise InputError(f"{name} cannot start a name in C; give the part a name that starts with a letter.")
    return name


def header(sections: list[str]) -> str:
    return "\n".join([_OPENING, *sections])


def section(name: str, core: Core[Any], parameters: Any, address: int) -> str:
    """The definitions for one core at `address`. Each starts with `name` in capitals."""
    prefix = c_name(name).upper()
    lines = [_comment(f"{name} is the core {core.name}: {core.block.summary}.")]
    # Each register is a variable and not a macro, since SDCC 4.2 crashes on a product of longs that is stored
    # through a constant pointer.
    for register in RegisterMap(core, parameters).registers:
        qualifiers = "volatile" if register.is_written else "const volatile"
        kind = f"static {qualifiers} {register.c_type}"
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
    values = f"{field.lowest} to {field.highest}"
    return f"{values}: {field.meaning}" if field.meaning else values


def _comment(text: str) -> str:
    """The text as a C comment on one line. Nothing in a user's text can end the comment early."""
    return f"/* {' '.join(text.split()).replace('*/', '* /').replace('/*', '/ *')} */"
