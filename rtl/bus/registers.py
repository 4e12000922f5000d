"""Where a core's fields lie on the bus. The hardware, the C header and the printed table all follow this."""

from dataclasses import dataclass
from typing import Any

from firmware_model.block import Field
from rtl.core import Core

STATUS, COMMAND, FIRST_FIELD = range(3)
"""Offsets from the first address."""

READY, VALID = 0x01, 0x02
"""The bits of STATUS: the input registers are free, and the output registers hold a word."""

SEND, NEXT, RESET = 0x01, 0x02, 0x80
"""The bits of COMMAND: give the core the input word, let go of the output word, and reset the core."""

_SIZES_IN_C = (1, 2, 4, 8)


@dataclass(frozen=True)
class Register:
    """One field, in as many bytes as the smallest C integer that holds it. The low byte comes first."""

    name: str
    offset: int
    is_written: bool
    field: Field

    @property
    def size_bytes(self) -> int:
        return next(size for size in _SIZES_IN_C if 8 * size >= self.field.bits)

    @property
    def offsets(self) -> range:
        return range(self.offset, self.offset + self.size_bytes)

    @property
    def c_type(self) -> str:
        return f"{'int' if self.field.signed else 'uint'}{8 * self.size_bytes}_t"


class RegisterMap:
    """STATUS, COMMAND, the input fields and then the output fields, with no gaps."""

    def __init__(self, core: Core[Any], parameters: Any) -> None:
        meaning = "bit 0 is READY, and bit 1 VALID"
        self.registers = [Register("STATUS", STATUS, False, Field("status", 8, meaning))]
        meaning = "bit 0 is SEND, bit 1 NEXT, and bit 7 RESET"
        self.registers += [Register("COMMAND", COMMAND, True, Field("command", 8, meaning))]
        inputs, outputs = core.block.fields(parameters)
        self.inputs = [self._add("IN", field, is_written=True) for field in inputs]
        self.outputs = [self._add("OUT", field, is_written=False) for field in outputs]
        self._by_offset = {offset: register for register in self.registers for offset in register.offsets}
        self.address_bits = (len(self._by_offset) - 1).bit_length()
        self.span = 1 << self.address_bits
        """How many addresses the map occupies, rounded up to a power of two."""

    def _add(self, side: str, field: Field, is_written: bool) -> Register:
        offset = self.registers[-1].offsets.stop
        self.registers.append(Register(f"{side}_{field.name.upper()}", offset, is_written, field))
        return self.registers[-1]

    def at(self, offset: int) -> Register | None:
        return self._by_offset.get(offset)
