"""Tells a call of a function from another lap of a loop that starts at the function's first statement."""

from emulator.debugger.flow import Code, Flow
from emulator.debugger.source import Function
from emulator.mcs51 import Mcu


class FirstLoop:
    """A breakpoint on a function such as `void put(char c) { while (!TI); ... }` must stop once a call."""

    def __init__(self, mcu: Mcu, function: Function) -> None:
        code = Code(mcu)
        self._mcu, self._code = mcu, code
        self._jumps_back: set[int] = set()
        """The addresses of the function's instructions that lead to its first statement."""
        self._exits: list[int] = []
        """The addresses of the instructions that may leave the function."""
        self._last_call = -1, -1, -1
        """The clock, SP and count of returns when a call last came to the first statement."""
        address = function.body
        while function.body <= address < function.end:
            if (flow := code.flow_at(address)) is Flow.PLAIN:
                targets = code.successors(address)
                if function.body in targets:
                    self._jumps_back.add(address)
                if any(not function.entry <= each < function.end for each in targets):
                    self._exits.append(address)
            elif flow is not Flow.CALL:
                self._exits.append(address)
            address = code.following(address)

    def is_another_lap(self) -> bool:
        """Whether the chip, which is at the first statement, has come there by the loop and not by a call.

        The previous instruction usually tells. If that was an interrupt's RETI, it is another lap if SP is as
        it was at the last call, and the function has not been left since.
        """
        mcu = self._mcu
        if not self._jumps_back:
            return False
        if mcu.previous_pc in self._jumps_back:
            return True
        call = mcu.peek("SP"), int(mcu.executions[self._exits].sum())
        was_interrupted = self._code.flow_at(mcu.previous_pc) is Flow.RETI
        if was_interrupted and self._last_call[0] < mcu.clocks and self._last_call[1:] == call:
            return True
        self._last_call = mcu.clocks, *call
        return False
