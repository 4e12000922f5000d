"""The MCS-51 opcode map, with the machine cycles of the classic core and of the Dallas high-speed core."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

# The high digit of an opcode picks the row. The columns are the low digits 0 to 5, then the form that takes
# @R0, @R1 and R0 to R7 as X. A5 is not an instruction.
_MAP = """
NOP            | AJMP a11  | LJMP a16     | RR A             | INC A         | INC dir         | INC X
JBC bit,rel    | ACALL a11 | LCALL a16    | RRC A            | DEC A         | DEC dir         | DEC X
JB bit,rel     | AJMP a11  | RET          | RL A             | ADD A,#       | ADD A,dir       | ADD A,X
JNB bit,rel    | ACALL a11 | RETI         | RLC A            | ADDC A,#      | ADDC A,dir      | ADDC A,X
JC rel         | AJMP a11  | ORL dir,A    | ORL dir,#        | ORL A,#       | ORL A,dir       | ORL A,X
JNC rel        | ACALL a11 | ANL dir,A    | ANL dir,#        | ANL A,#       | ANL A,dir       | ANL A,X
JZ rel         | AJMP a11  | XRL dir,A    | XRL dir,#        | XRL A,#       | XRL A,dir       | XRL A,X
JNZ rel        | ACALL a11 | ORL C,bit    | JMP @A+DPTR      | MOV A,#       | MOV dir,#       | MOV X,#
SJMP rel       | AJMP a11  | ANL C,bit    | MOVC A,@A+PC     | DIV AB        | MOV dir,dir     | MOV dir,X
MOV DPTR,#16   | ACALL a11 | MOV bit,C    | MOVC A,@A+DPTR   | SUBB A,#      | SUBB A,dir      | SUBB A,X
ORL C,/bit     | AJMP a11  | MOV C,bit    | INC DPTR         | MUL AB        | RESERVED        | MOV X,dir
ANL C,/bit     | ACALL a11 | CPL bit      | CPL C            | CJNE A,#,rel  | CJNE A,dir,rel  | CJNE X,#,rel
PUSH dir       | AJMP a11  | CLR bit      | CLR C            | SWAP A        | XCH A,dir       | XCH A,X
POP dir        | ACALL a11 | SETB bit     | SETB C           | DA A          | DJNZ dir,rel    | DJNZ X,rel
MOVX A,@DPTR   | AJMP a11  | MOVX A,@R0   | MOVX A,@R1       | CLR A         | MOV A,dir       | MOV A,X
MOVX @DPTR,A   | ACALL a11 | MOVX @R0,A   | MOVX @R1,A       | CPL A         | MOV dir,A       | MOV X,A
"""
_REGISTERS = ("@R0", "@R1", *(f"R{n}" for n in range(8)))
_OPERAND_BYTES = {"dir": 1, "#": 1, "bit": 1, "/bit": 1, "rel": 1, "a11": 1, "a16": 2, "#16": 2}
_TARGETS = {"rel", "a11", "a16"}
_MOV_DIRECT_DIRECT = 0x85


@dataclass(frozen=True)
class Opcode:
    mnemonic: str
    operands: tuple[str, ...]
    offsets: tuple[int, ...]
    """Where each operand's byte is in the instruction."""
    length: int

    @property
    def classic_cycles(self) -> int:
        if self.mnemonic in ("MUL", "DIV"):
            return 4
        long_move = self.mnemonic == "MOV" and "dir" in self.operands and "A" not in self.operands
        from_bit = self.mnemonic in ("ANL", "ORL") and self.operands[0] == "C"
        slow = (
            self.mnemonic in ("RET", "RETI", "JMP", "MOVC", "MOVX", "PUSH", "POP")
            or self.operands in (("DPTR",), ("bit", "C"))
            or self.length == 3
        )
        return 2 if self._branches or long_move or from_bit or slow else 1

    @property
    def dallas_cycles(self) -> int:
        """One cycle for each byte and one for a branch, with exceptions. MOVX's stretch is not counted."""
        if self.operands == ("DPTR",):
            return 3
        exceptions = {"RET": 4, "RETI": 4, "MOVC": 3, "JMP": 3, "MUL": 5, "DIV": 5, "MOVX": 2}
        return exceptions.get(self.mnemonic, self.length + 1 if self._branches else self.length)

    @property
    def _branches(self) -> bool:
        return not _TARGETS.isdisjoint(self.operands)


def _opcode(number: int) -> Opcode:
    row, column = divmod(number, 16)
    text = _MAP.strip().splitlines()[row].split("|")[min(column, 6)].strip()
    mnemonic, _, listed = ("XCHD A,X" if number in (0xD6, 0xD7) else text).partition(" ")
    operands = tuple(_REGISTERS[column - 6] if name == "X" else name for name in listed.split(",") if name)
    offsets, length = [], 1
    for operand in operands:
        offsets.append(length)
        length += _OPERAND_BYTES.get(operand, 0)
    if number == _MOV_DIRECT_DIRECT:  # the one instruction whose source comes first
        offsets.reverse()
    return Opcode(mnemonic, operands, tuple(offsets), length)


def jump_target(opcode: Opcode, address: Any, data: Sequence[Any]) -> Any:
    """Where an instruction with the bytes `data` goes, or DPTR's new value. It works on arrays too."""
    following = (address + opcode.length) & 0xFFFF
    if "rel" in opcode.operands:
        signed_offset = (data[opcode.length - 1] ^ 0x80) - 0x80
        return (following + signed_offset) & 0xFFFF
    if "a11" in opcode.operands:
        # The target is in the same 2 KB page. The opcode's top three bits are its bits 10 to 8.
        return (following & 0xF800) | (data[0] >> 5) << 8 | data[1]
    return data[1] << 8 | data[2] if opcode.length == 3 else 0


def bit_address(bit: Any) -> Any:
    """The direct address of the byte that holds a bit. It works on arrays too."""
    in_ram, in_register = 0x20 + (bit >> 3), bit & 0xF8
    # This is `in_ram if bit < 0x80 else in_register`, in a form that serves an array as well as a number.
    return (bit < 0x80) * in_ram + (bit >= 0x80) * in_register


OPCODES = tuple(_opcode(number) for number in range(256))
