"""Machine code as assembler text, with the chip's register names and the linker's symbols."""

from collections.abc import Iterator
from typing import NamedTuple

from emulator.mcs51.chips import Chip
from emulator.mcs51.opcodes import OPCODES, bit_address, jump_target
from emulator.mcs51.symbols import Symbols
from firmware_model.recordings import Image


class Disassembled(NamedTuple):
    address: int
    data: bytes
    text: str

    def __str__(self) -> str:
        return f"{self.address:04X}  {self.data.hex(' ').upper():<8}  {self.text}"


class Disassembler:
    def __init__(self, chip: Chip, image: Image, symbols: Symbols | None = None) -> None:
        self._code = image.code.tobytes() * 2  # twice, so that an instruction can wrap round from FFFF to 0
        self._present = image.present
        self._registers = {address: name for name, address in chip.addresses.items()}
        self._symbols = symbols or Symbols()

    def at(self, address: int) -> Disassembled:
        opcode = OPCODES[self._code[address]]
        data = self._code[address : address + opcode.length]
        operands = []
        for operand, offset in zip(opcode.operands, opcode.offsets, strict=True):
            if operand in ("rel", "a11", "a16"):
                target = jump_target(opcode, address, data)
                operand = self._symbols.name_at("code", target) or f"0x{target:04X}"
            elif operand in ("#", "#16"):
                operand = "#0x" + data[offset : offset + (2 if operand == "#16" else 1)].hex().upper()
            elif operand == "dir":
                operand = self._direct(data[offset])
            elif operand in ("bit", "/bit"):
                bit = data[offset]
                name = self._symbols.name_at("bit", bit) or f"{self._direct(bit_address(bit))}.{bit & 7}"
                operand = operand.removesuffix("bit") + name
            operands.append(operand)
        text = "DB 0xA5" if opcode.mnemonic == "RESERVED" else f"{opcode.mnemonic} {','.join(operands)}"
        return Disassembled(address, data, text.strip())

    def between(self, start: int = 0, end: int = 0x10000) -> Iterator[Disassembled]:
        """The image's bytes from `start` up to `end`, as code. Every symbol starts an instruction."""
        address = start
        while address < end:
            if not self._present[address]:
                address += 1
                continue
            found = self.at(address)
            inside = range(address + 1, address + len(found.data))
            if any(not self._present[at & 0xFFFF] or self._symbols.name_at("code", at) for at in inside):
                found = Disassembled(address, found.data[:1], f"DB 0x{found.data[0]:02X}")
            yield found
            address += len(found.data)

    def _direct(self, address: int) -> str:
        name = self._registers.get(address) if address >= 0x80 else self._symbols.name_at("iram", address)
        return name or f"0x{address:02X}"
