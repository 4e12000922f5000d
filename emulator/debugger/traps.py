"""Tells the chip where to stop, and tells from each stop which of the user's breakpoints it is for."""

import itertools
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

from emulator.debugger.breakpoints import Breakpoint, Breakpoints
from emulator.debugger.flow import Code, Flow
from emulator.debugger.history import History
from emulator.debugger.source import DebugInfo
from emulator.mcs51 import Mcu, Stop, WatchHit
from emulator.mcs51.places import cell_name, cell_of

_UNWATCHED = False, False  # for writes, and for reads


@dataclass(frozen=True)
class Goal:
    """Where a run ends: at one of `addresses`, at a read of `read_cell`, or at a count of `instructions`.

    Those count only if `is_met` returns true there. The run ends at `clock` in any case.
    """

    addresses: Collection[int] = ()
    read_cell: int | None = None
    instructions: int | None = None
    clock: float = math.inf
    is_met: Callable[[], bool] = lambda: True


@dataclass
class Hit:
    breakpoint: Breakpoint
    clock: int
    """When the hit came. For data, that is the end of the first instruction that read or wrote it."""
    words: str = ""
    is_users: bool = False
    """Whether it was the user who wrote the data."""
    is_left: bool = False
    """Whether the command began at this breakpoint. The hit then counts, but does not stop the run."""


class Traps:
    def __init__(self, mcu: Mcu, info: DebugInfo, history: History, breakpoints: Breakpoints) -> None:
        self._mcu, self._info, self._history, self._code = mcu, info, history, Code(mcu)
        self._breakpoints = breakpoints
        self._armed: tuple[int, Goal] | None = None
        self._watches: dict[int, tuple[bool, bool]] = {}
        self.arrived_clock = -1
        """When the chip last stopped before an instruction, or when the present command began."""

    @property
    def has_arrived(self) -> bool:
        """Whether the instruction at the PC is known to be the next, with no interrupt before it."""
        return self.arrived_clock == self._mcu.clocks

    def advance(
        self, goal: Goal, until_clock: float, latest_clock: float = math.inf
    ) -> tuple[Stop, list[Hit]]:
        """Run a slice. To finish the access to a variable it may go on, but not beyond `latest_clock`."""
        self._arm(goal)
        stop, hits = self._history.run(until_clock, goal.instructions), []
        if stop == Stop.WATCHPOINT and (hits := self._data_hits()) and goal.instructions is None:
            stop = self._finish_access(hits, min(latest_clock, goal.clock))
        if stop == Stop.BREAKPOINT:
            was_here, self.arrived_clock = self.has_arrived, self._mcu.clocks
            for each in self._breakpoints.at_address.get(self._mcu.pc, ()):
                loop = each.first_loops.get(self._mcu.pc)
                if not (loop and loop.is_another_lap()):
                    hits.append(Hit(each, self._mcu.clocks, is_left=was_here))
            stop = Stop.CYCLES if was_here else stop
        return stop, hits

    def _data_hits(self) -> list[Hit]:
        access = self._mcu.watch_hit
        assert access
        hits = []
        for each in self._breakpoints.on_cell.get(cell_of(self._mcu.chip, access.place), ()):
            assert each.data
            named_bit = self._code.bit_named_at(access.pc)
            is_another_bit = None not in (each.data.bit, named_bit) and named_bit != each.data.bit
            if (each.on_write if access.written else each.on_read) and not is_another_bit:
                how = "written" if access.written else "read"
                hits.append(Hit(each, self._mcu.clocks, f"{each.data.name} is {how} by {self._who(access)}."))
        return hits

    def _who(self, access: WatchHit) -> str:
        """Name the code that made an access. An interrupt makes one if the stack has grown into the data."""
        mcu = self._mcu
        at_vector = (
            any(source.vector == mcu.pc for source in mcu.chip.interrupts) and mcu.interrupts_in_service
        )
        if at_vector and access.written and 0 <= mcu.peek("SP") - cell_of(mcu.chip, access.place) <= 1:
            return f"the interrupt at {mcu.pc:04X}, as its return address is pushed"
        return self._info.symbols.describe(access.pc)

    def _finish_access(self, hits: list[Hit], latest_clock: float) -> Stop:
        """A line reaches a variable a byte at a time. Go on to its last byte, so no half value shows."""
        mcu, stop = self._mcu, Stop.WATCHPOINT
        assert mcu.watch_hit
        line = self._info.line_at(mcu.watch_hit.pc)
        left: set[int] = set()  # the watched bytes that the line has yet to reach
        for hit in hits:
            if hit.breakpoint.data:
                left |= hit.breakpoint.data.cells
        while True:
            if stop == Stop.WATCHPOINT:
                left.discard(cell_of(mcu.chip, mcu.watch_hit.place))
                hits += [
                    new for new in self._data_hits() if all(new.breakpoint is not h.breakpoint for h in hits)
                ]
            is_in_line = line and self._info.line_at(mcu.pc) == line and mcu.pc > mcu.previous_pc
            goes_on = is_in_line and self._code.flow_at(mcu.pc) is Flow.PLAIN and not mcu.link.state.sleep
            if not (left and goes_on and mcu.clocks < latest_clock):
                return Stop.WATCHPOINT
            if (stop := self._history.run(mcu.clocks + 1)) == Stop.BREAKPOINT:
                return stop

    # Telling the chip where to stop

    def disarm(self) -> None:
        self._mcu.breakpoints, self._armed = set(), None
        self._watch({})

    def _arm(self, goal: Goal) -> None:
        if self._armed and self._armed[0] == self._breakpoints.changes and self._armed[1] is goal:
            return
        self._armed = self._breakpoints.changes, goal
        self._mcu.breakpoints = {*self._breakpoints.at_address, *goal.addresses}
        watches = {
            cell: (any(each.on_write for each in on_it), any(each.on_read for each in on_it))
            for cell, on_it in self._breakpoints.on_cell.items()
        }
        if goal.read_cell is not None:
            watches[goal.read_cell] = watches.get(goal.read_cell, _UNWATCHED)[0], True
        self._watch(watches)

    def _watch(self, wanted: dict[int, tuple[bool, bool]]) -> None:
        """Have the chip watch just these cells. Each call to it is slow, so a run of neighbours takes one."""
        changed = sorted(
            cell for cell in {*wanted, *self._watches} if wanted.get(cell) != self._watches.get(cell)
        )
        # Within a run, a cell less its index is constant, and so are its memory and its kind of watch.
        runs = itertools.groupby(
            enumerate(changed),
            lambda item: (item[1] - item[0], item[1] < 0x100, wanted.get(item[1], _UNWATCHED)),
        )
        for (_, _, (write, read)), items in runs:
            cells = [cell for _, cell in items]
            self._mcu.watch(cell_name(self._mcu.chip, cells[0]), len(cells), write=write, read=read)
        self._watches = wanted
