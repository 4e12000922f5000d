"""Where an instruction can lead, read from its bytes."""

from collections.abc import Callable
from enum import Enum, auto

from emulator.mcs51 import Mcu
from emulator.mcs51.core.layout import CODE
from emulator.mcs51.opcodes import OPCODES, jump_target

_MOST_EXPLORED = 4096


class Flow(Enum):
    PLAIN = auto()
    """It goes on to the next instruction, or to a target that its bytes give."""
    CALL = auto()
    RET = auto()
    RETI = auto()
    COMPUTED = auto()


_BY_MNEMONIC = {
    "ACALL": Flow.CALL,
    "LCALL": Flow.CALL,
    "RET": Flow.RET,
    "RETI": Flow.RETI,
    "JMP": Flow.COMPUTED,
}
FLOWS = tuple(_BY_MNEMONIC.get(opcode.mnemonic, Flow.PLAIN) for opcode in OPCODES)
"""The `Flow` of each opcode."""


class Code:
    """A view of the chip's code memory. It is no copy, so it shows what firmware writes there."""

    def __init__(self, mcu: Mcu) -> None:
        self._mcu, self.bytes = mcu, memoryview(mcu.link.state.memory).cast("B")[CODE:]

    def flow_at(self, address: int) -> Flow:
        return FLOWS[self.bytes[address]]

    def following(self, address: int) -> int:
        return (address + OPCODES[self.bytes[address]].length) & 0xFFFF

    def successors(self, address: int) -> set[int]:
        """The addresses at which the chip may go on after the instruction at `address`.

        For a return or a computed jump, `address` must be the PC, since the registers decide.
        """
        mcu, opcode = self._mcu, OPCODES[self.bytes[address]]
        match self.flow_at(address):
            case Flow.RET | Flow.RETI:
                stack = mcu.iram.tolist() + [0] * 0x80  # SP may point beyond the 128 bytes of an 8051
                top = mcu.peek("SP")
                return {stack[top] << 8 | stack[(top - 1) & 0xFF]}
            case Flow.COMPUTED:
                uses_second_dptr = "DPS" in mcu.chip.addresses and mcu.peek("DPS") & 1
                high, low = ("DPH1", "DPL1") if uses_second_dptr else ("DPH", "DPL")
                return {((mcu.peek(high) << 8) + mcu.peek(low) + mcu.peek("ACC")) & 0xFFFF}
        if not {"rel", "a11", "a16"} & set(opcode.operands):
            return {self.following(address)}
        target = jump_target(opcode, address, self._bytes_at(address))
        always = opcode.mnemonic in ("SJMP", "AJMP", "LJMP", "ACALL", "LCALL")
        return {target} if always else {target, self.following(address)}

    def exits(self, start: int, is_inside: Callable[[int], bool]) -> set[int]:
        """Follow every path from `start`, and return the addresses at which the paths end.

        A path ends at the first instruction that is not inside, or is a call, a return or a computed jump.
        """
        exits, seen, waiting = set(), {start}, [start]
        while waiting:
            for address in self.successors(waiting.pop()) - seen:
                seen.add(address)
                if is_inside(address) and self.flow_at(address) is Flow.PLAIN and len(seen) < _MOST_EXPLORED:
                    waiting.append(address)
                else:
                    exits.add(address)
        return exits

    def bit_named_at(self, address: int) -> int | None:
        """The address of the bit that the instruction has as an operand, if it has one."""
        opcode = OPCODES[self.bytes[address]]
        return self._bytes_at(address)[1] if {"bit", "/bit"} & set(opcode.operands) else None

    def _bytes_at(self, address: int) -> list[int]:
        return [self.bytes[(address + n) & 0xFFFF] for n in range(3)]
