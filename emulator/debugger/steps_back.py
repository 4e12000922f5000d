"""Steps backwards. Each function gives the moment to go to, or None if the history starts too late."""

import numpy as np
from numpy.typing import NDArray

from emulator.debugger.flow import FLOWS, Code, Flow
from emulator.debugger.source import DebugInfo
from emulator.debugger.trail import Row, Trail
from emulator.mcs51 import Mcu, SourceLine
from emulator.mcs51.opcodes import OPCODES
from firmware_model.array_types import Integers

_IS_RETURN = np.array([flow in (Flow.RET, Flow.RETI) for flow in FLOWS])
_STACK_MOVES = {"PUSH": 1, "POP": -1, "ACALL": 2, "LCALL": 2, "RET": -2, "RETI": -2}
_NO_LINE, _NOT_LOOKED_UP = -1, -2


class StepsBack:
    def __init__(self, mcu: Mcu, info: DebugInfo) -> None:
        self._info, self._code = info, Code(mcu)
        self._opcodes = np.frombuffer(self._code.bytes, np.uint8)
        self._is_vector = np.zeros(0x10000, np.bool_)
        self._is_vector[[source.vector for source in mcu.chip.interrupts]] = True
        self._line_numbers = np.full(0x10000, _NOT_LOOKED_UP)
        """For each address, a number that stands for its source line."""
        self._numbers: dict[SourceLine | None, int] = {None: _NO_LINE}

    def instruction(self, trail: Trail) -> int | None:
        row = trail.previous()
        return row.clock if row else None

    def line(self, trail: Trail) -> int | None:
        """The moment at which the latest line began. That is the present line, if some of it has run.

        Calls and interrupts that have returned are passed over, as is code that has no lines.
        """
        if not self._info.statements:
            return self.instruction(trail)
        wanted, landing = _NO_LINE, None

        def ends_the_run(pcs: Integers, _: Integers) -> NDArray[np.bool_]:
            return _IS_RETURN[self._opcodes[pcs]] | (self._lines_of(pcs) != wanted)

        row = trail.previous()
        while row:
            if _IS_RETURN[self._opcodes[row.pc]]:
                row = self._before_entry(trail, row)
                continue
            line = int(self._lines_of(np.array([row.pc]))[0])
            if line == _NO_LINE:
                row = trail.find(lambda pcs, _: _IS_RETURN[self._opcodes[pcs]] | (self._lines_of(pcs) >= 0))
                continue
            if wanted not in (_NO_LINE, line):
                break
            wanted, landing = line, row.clock
            row = trail.find(ends_the_run)
            landing = trail.last_passed.clock if trail.last_passed else landing
        return landing

    def _before_entry(self, trail: Trail, leaving: Row) -> Row | None:
        """The call that `leaving` returns from, or the last instruction before its interrupt."""
        is_handler = self._code.flow_at(leaving.pc) is Flow.RETI

        # A call or an interrupt pushes two bytes, so the code outside had an SP that was lower by 2.
        def may_be_entry(pcs: Integers, sps: Integers) -> NDArray[np.bool_]:
            return (sps <= leaving.sp - 2) | (is_handler & self._is_vector[pcs] & (sps == leaving.sp))

        row: Row | None = leaving
        while row and row.sp > leaving.sp - 2:
            is_at_vector = is_handler and self._is_vector[row.pc] and row.sp == leaving.sp
            if not is_at_vector:
                row = trail.find(may_be_entry)
                continue
            # The interrupt began here if the stack was lower before. If not, its code only crosses a vector.
            row = trail.previous()
            if not row or self._stack_after(row) < leaving.sp:
                break
        return row

    def _stack_after(self, row: Row) -> int:
        opcode = OPCODES[self._code.bytes[row.pc]]
        return row.sp + _STACK_MOVES.get(opcode.mnemonic, 0)

    def _lines_of(self, pcs: Integers) -> Integers:
        for pc in np.unique(pcs[self._line_numbers[pcs] == _NOT_LOOKED_UP]).tolist():
            self._line_numbers[pc] = self._numbers.setdefault(self._info.line_at(pc), len(self._numbers))
        return self._line_numbers[pcs]
