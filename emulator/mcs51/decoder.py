"""Decodes the instruction at every address of code memory into the form that the core runs.

Direct addresses are fixed in the code, so it is known here which instructions touch a peripheral. All the
others run without any check of the peripherals.
"""

import functools

import numpy as np
from numpy.typing import NDArray

from emulator.mcs51.chips import Chip
from emulator.mcs51.core import layout as c
from emulator.mcs51.core.layout import Op
from emulator.mcs51.core.state import Instruction
from emulator.mcs51.opcodes import OPCODES, Opcode, bit_address, jump_target
from emulator.mcs51.pins import pin_number
from firmware_model.recordings.image import ERASED

Column = NDArray[np.int64] | int
Fields = dict[str, Column]

_BITS = ("bit", "/bit", "C")
_JUMPS = {"AJMP": Op.JMP, "LJMP": Op.JMP, "SJMP": Op.JMP, "ACALL": Op.CALL, "LCALL": Op.CALL}
_FLAG_TESTS = {"JC": (Op.JB, "C"), "JNC": (Op.JNB, "C"), "JNZ": (Op.JB, "A"), "JZ": (Op.JNB, "A")}
_BY_MASK = {"SETB": (Op.ORL, "mask"), "CLR": (Op.ANL, "/mask"), "CPL": (Op.XRL, "mask")}
_TO_SELF = {Op.JB: Op.JB_SELF, Op.JNB: Op.JNB_SELF, Op.JMP: Op.JNB_SELF, Op.DJNZ: Op.DJNZ_SELF}
_FOUND = {
    "@R0": c.INDIRECT,
    "@R1": c.INDIRECT,
    "@DPTR": c.XDATA | c.BY_DPTR,
    "@A+DPTR": c.TABLE | c.BY_DPTR,
    "@A+PC": c.TABLE,
}


def decode(chip: Chip, code: NDArray[np.uint8], addresses: NDArray[np.int64]) -> NDArray[np.void]:
    """The `Instruction` at each of `addresses` in the 64 KB of `code`."""
    program = np.zeros(len(addresses), np.dtype(Instruction))
    data = [code[(addresses + n) & 0xFFFF].astype(np.int64) for n in range(3)]
    registers = _Registers(chip)
    # All the addresses that hold one opcode are decoded together, as arrays.
    order = np.argsort(code[addresses], kind="stable")
    group_ends = np.cumsum(np.bincount(data[0], minlength=256))
    for number, rows in enumerate(np.split(order, group_ends[:-1])):
        if rows.size:
            opcode = OPCODES[number]
            fields = _fields(opcode, addresses[rows], [column[rows] for column in data], registers)
            fields["cycles"] = opcode.dallas_cycles if chip.high_speed_core else opcode.classic_cycles
            for name, column in fields.items():
                program[name][rows] = column
    program["ready_bank"] = c.NOT_READY
    return program


def decode_image(chip: Chip, code: NDArray[np.uint8], program: NDArray[np.void]) -> None:
    """Fill `program` with the `Instruction` at each of the 65,536 addresses."""
    # Most of a ROM is erased, and an erased byte is an instruction of one byte: MOV R7,A. So those differ
    # only in the address that follows them, and the first can stand for all.
    erased = code == ERASED
    first_erased = int(erased.argmax())
    erased[first_erased] = False
    addresses = np.flatnonzero(~erased).astype(np.int64)
    decoded = _decoded_bytes(chip, code.tobytes(), addresses.tobytes())
    rows = program.view(decoded.dtype)
    rows[:] = decoded[addresses.searchsorted(first_erased)]
    program["following"] = np.arange(1, 0x10001) & 0xFFFF
    rows[addresses] = decoded


@functools.lru_cache(maxsize=2)
def _decoded_bytes(chip: Chip, code: bytes, addresses: bytes) -> NDArray[np.void]:
    """The rows of `decode` as plain bytes, which numpy copies faster.

    The result is cached, because every case of a validation decodes the same image.
    """
    decoded = decode(chip, np.frombuffer(code, np.uint8), np.frombuffer(addresses, np.int64))
    return decoded.view(f"V{decoded.itemsize}")


class _Registers:
    """For each direct address: the cell that a read gets, and the traps that reads and writes set off."""

    def __init__(self, chip: Chip) -> None:
        self.written = np.r_[0:0x80, c.SFR + 0x80 : c.SFR + 0x100]
        self.read = self.written.copy()
        self.read_traps = np.repeat([0, c.READS_ABSENT], 0x80)
        self.write_traps = np.repeat([0, c.WRITES_UNIT], 0x80)
        for register in chip.registers:
            self.read_traps[register.address] = c.READS_UNIT if register.counts else 0
            self.write_traps[register.address] = 0 if register.plain else c.WRITES_UNIT
        for port, address in chip.ports.items():
            self.read[address] = c.PINS + port
        self.read_traps[c.PSW - c.SFR] = c.READS_PSW
        self.write_traps[c.PSW - c.SFR] = c.READS_PSW
        port, bit = divmod(pin_number(chip, chip.uarts[0].rxd), 8)
        self.rxd_bit = chip.ports[port] + bit


def _roles(opcode: Opcode) -> tuple[Op, str, str]:
    """The operation, its destination and its source. An operand may be "", for none."""
    name = opcode.mnemonic
    data_operands = [each for each in opcode.operands if each not in ("rel", "a11", "a16")]
    first, second = [*data_operands, "", ""][:2]
    if name in _JUMPS:
        return _JUMPS[name], "", ""
    if name in _FLAG_TESTS:
        return _FLAG_TESTS[name][0], "", _FLAG_TESTS[name][1]
    if name in _BY_MASK:
        return _BY_MASK[name][0], first, _BY_MASK[name][1]
    if first == "DPTR":
        return Op[f"{name}_DPTR"], "", ""
    if first in _BITS and second:
        return Op.MOV_BIT if name == "MOV" else Op[f"{name}_CARRY"], first, second
    if name in ("XCH", "XCHD"):
        return Op[name], second, second
    if name in ("JB", "JNB"):
        return Op[name], "", first
    if first == "AB":
        return Op[name], "A", "B"
    special = {
        "NOP": (Op.MOV, "", ""),
        "RESERVED": (Op.MOV, "", ""),
        "JMP": (Op.JMP_INDEXED, "", "A"),
        "PUSH": (Op.PUSH, "", first),
    }
    return special.get(name) or (Op.MOV if name.startswith("MOV") else Op[name], first, second)


def _fields(
    opcode: Opcode, addresses: NDArray[np.int64], data: list[NDArray[np.int64]], registers: _Registers
) -> Fields:
    """The fields of `Instruction` for one opcode at all of `addresses`. `data[n]` holds byte n of each."""
    op, destination, source = _roles(opcode)
    following = (addresses + opcode.length) & 0xFFFF
    fields: Fields = {"op": op, "following": following, "target": jump_target(opcode, addresses, data)}
    if op in _TO_SELF:
        fields["op"] = np.where(fields["target"] == addresses, _TO_SELF[op], op)
    mode: Column = c.RESERVED if opcode.mnemonic == "RESERVED" else 0

    mask: Column = 0xFF
    for role, operand in (("destination", destination), ("source", source)):
        writing = role == "destination"
        cell: Column = c.NOWHERE if writing else c.CONSTANTS
        if operand in ("dir", "bit", "/bit", "#"):
            places = [at for at, each in zip(opcode.offsets, opcode.operands, strict=True) if each == operand]
            byte = data[places[0 if writing else -1]]  # only MOV dir,dir has two places
            address = byte
            if operand in _BITS:
                address, mask = bit_address(byte), 1 << (byte & 7)
                fields[f"{role}_bit"] = mask
                fields["inverted"] = mask if operand == "/bit" else 0
            if operand != "#" and not writing:
                rxd = registers.rxd_bit if operand in _BITS else bit_address(registers.rxd_bit)
                mode = mode | np.where(byte == rxd, c.TESTS_RXD, 0)
            if operand == "#":
                cell = c.CONSTANTS + byte
            else:
                cell = (registers.written if writing else registers.read)[address]
                mode = mode | (registers.write_traps if writing else registers.read_traps)[address]
        elif operand in ("A", "B", "C"):
            cell, mask = {"A": (c.ACC, 0xFF), "B": (c.B, 0xFF), "C": (c.PSW, c.CY)}[operand]
            fields[f"{role}_bit"] = mask
        elif operand in ("mask", "/mask"):
            cell = c.CONSTANTS + (mask if operand == "mask" else mask ^ 0xFF)
        elif operand.startswith("R"):
            cell, fields[f"{role}_bank"] = int(operand[1]), c.BANK
        elif operand:
            how = c.XDATA if opcode.mnemonic == "MOVX" and operand != "@DPTR" else _FOUND[operand]
            mode = mode | how | (c.FINDS_DESTINATION if writing else c.FINDS_SOURCE)
            if operand.startswith("@R"):
                cell, fields[f"{role}_bank"] = int(operand[2]), c.BANK
        fields[role] = cell
    if op == Op.POP:  # it does not read what it replaces
        mode = mode & ~c.READS_PSW
    return fields | {"mode": mode} | _marks(opcode, op, destination)


def _marks(opcode: Opcode, op: Op, destination: str) -> Fields:
    """The marks that each operand sets off.

    Saving a register, or changing one bit of a byte, draws no warning that the byte was never written.
    """
    moves_only = opcode.mnemonic in ("PUSH", "XCH")
    if op == Op.CJNE:
        destination_marks = c.READ_MARKS
    elif op in (Op.MOV, Op.POP, Op.XCH) or destination in _BITS:
        destination_marks = c.WRITE_MARKS
    else:
        destination_marks = c.READ_MARKS | c.WRITE_MARKS
    return {
        "source_marks": c.READ_MARKS & ~c.UNDEFINED if moves_only else c.READ_MARKS,
        "destination_marks": destination_marks,
    }
