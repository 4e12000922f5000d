"""Steps forwards, by line and by instruction.

A step runs at full speed to breakpoints of its own. An interrupt that comes meanwhile is passed over, since
each of those breakpoints counts only at the interrupt level at which the step began.
"""

from collections.abc import Collection

from emulator.debugger.flow import Code, Flow
from emulator.debugger.runner import Runner
from emulator.debugger.source import DebugInfo
from emulator.debugger.traps import Goal
from emulator.mcs51 import Mcu

_RESET_VECTOR = 0  # the watchdog ends any step


class Steps:
    def __init__(self, mcu: Mcu, info: DebugInfo, runner: Runner) -> None:
        self._mcu, self._info, self._runner, self._code = mcu, info, runner, Code(mcu)

    def instruction(self, into: bool) -> None:
        """Run one instruction. With `into`, enter a call, or stop at the vector if an interrupt is first."""
        mcu = self._mcu
        if into:
            vectors = {source.vector for source in mcu.chip.interrupts}
            self._runner.go(Goal(vectors, instructions=mcu.instructions + 1))
        elif self._code.flow_at(mcu.pc) is Flow.CALL:
            self._over_call()
        else:
            self._to(self._code.successors(mcu.pc))

    def line(self, into: bool) -> None:
        """Run to the start of another line, or back into the caller. Code with no lines is passed over."""
        mcu, info, code = self._mcu, self._info, self._code
        if not info.statements:
            self.instruction(into)
            return
        line = info.line_at(mcu.pc)
        while True:
            start, flow = mcu.pc, code.flow_at(mcu.pc)
            self._leave(flow, into)
            if not into and flow is Flow.PLAIN and self._is_tail_call(start):
                self.out(mcu.peek("SP"))
                flow = Flow.RET
            is_return = flow in (Flow.RET, Flow.RETI)
            if is_return and info.line_at(start):
                line = None  # so the step ends even if it comes to the same line again
            if (here := info.line_at(mcu.pc)) is None:
                continue
            has_returned = is_return and here != line
            # To call by a pointer, SDCC first calls a few instructions within the same line.
            is_called = into and flow is Flow.CALL and (here != line or self._is_entry(mcu.pc))
            if has_returned or is_called or (here != line and mcu.pc in info.statements):
                break
            line = here
        function = info.function_at(mcu.pc)
        if function and mcu.pc == function.entry and function.entry != function.body:
            self._past_prologue(function.entry, function.body)

    def out(self, return_cell: int) -> None:
        """Run until the return address whose top byte is in `return_cell` has been taken off the stack."""
        mcu = self._mcu
        watched = return_cell if return_cell < mcu.chip.iram_bytes else None
        if mcu.peek("SP") >= return_cell:
            self._runner.go(Goal({_RESET_VECTOR}, watched, is_met=lambda: mcu.peek("SP") < return_cell))
        if not self._runner.traps.has_arrived:
            self._to({mcu.pc})

    def _leave(self, flow: Flow, into: bool) -> None:
        """Run the call, return or computed jump at the PC, or else up to the next one or out of the line."""
        info, pc = self._info, self._mcu.pc
        if flow is Flow.CALL and not into:
            self._over_call()
        elif flow is Flow.PLAIN:
            line = info.line_at(pc)
            self._to(self._code.exits(pc, lambda address: info.line_at(address) == line))
        else:
            self._to(self._code.successors(pc))

    def _over_call(self) -> None:
        """Run the call at the PC until it returns.

        The stack tells when that is. The PC would not, if data follows the call or the function is recursive.
        """
        mcu = self._mcu
        return_cell = mcu.peek("SP") + 2
        self._to(self._code.successors(mcu.pc))
        self.out(return_cell)

    def _is_entry(self, address: int) -> bool:
        function = self._info.function_at(address)
        return function is not None and function.entry == address

    def _is_tail_call(self, start: int) -> bool:
        """Whether the chip has jumped from the C function at `start` to the entry of another.

        A compiler makes such a jump of a call that is the last thing in a function.
        """
        before, now = self._info.function_at(start), self._info.function_at(self._mcu.pc)
        if not (before and now and before.entry != now.entry and now.entry == self._mcu.pc):
            return False
        return {before.name, now.name} <= self._info.symbols.functions

    def _past_prologue(self, entry: int, body: int) -> None:
        """Parameters can be read only once the function has stored them."""
        while entry <= self._mcu.pc < body:
            self.instruction(into=False)

    def _to(self, addresses: Collection[int]) -> None:
        """Run to one of `addresses`, but not within an interrupt that comes meanwhile."""
        state = self._mcu.link.state
        level = state.in_service
        self._runner.go(Goal({*addresses, _RESET_VECTOR}, is_met=lambda: state.in_service <= level))
