"""Works out which cells hold each scalar local before each instruction of a function.

A variable is nowhere until the caller, or a statement that assigns it, has put it somewhere. From there its
value is followed through copies, pushes and pops, until it is overwritten or the source assigns it again.
"""

from collections.abc import Callable
from typing import NamedTuple

from emulator.debugger.source.assignments import Assignments, Tracked
from emulator.debugger.source.effects import CORE_REGISTERS, is_slot
from emulator.debugger.source.flow import Routine

Byte = tuple[Tracked, int]
"""A variable, and the index of one of its bytes."""


class Holdings(NamedTuple):
    """Which bytes of which variables each cell holds, at one point in the code."""

    cells: dict[int, frozenset[Byte]]
    changing: frozenset[Tracked] = frozenset()
    """The variables that the statement under way has begun to write."""
    fresh: frozenset[int] = frozenset()
    """The cells in which that statement has put new values of those variables."""

    def holders(self, variable: Tracked, index: int) -> list[int]:
        """The cells that hold one byte, with its home first."""
        found = [cell for cell, held in self.cells.items() if (variable, index) in held]
        return sorted(found, key=lambda cell: cell not in variable.home)

    def is_home_of_another(self, cell: int, variable: Tracked) -> bool:
        return any(other is not variable and cell in other.home for other, _ in self.cells[cell])

    def without(self, is_lost: Callable[[int, Byte], bool]) -> "Holdings":
        kept = {
            cell: frozenset(byte for byte in held if not is_lost(cell, byte))
            for cell, held in self.cells.items()
        }
        return self._replace(cells={cell: held for cell, held in kept.items() if held})

    def merged(self, other: "Holdings") -> "Holdings":
        common = {cell: held & other.cells[cell] for cell, held in self.cells.items() if cell in other.cells}
        cells = {cell: held for cell, held in common.items() if held}
        return Holdings(cells, self.changing | other.changing, self.fresh | other.fresh)


class Tracker:
    def __init__(
        self, routine: Routine, variables: list[Tracked], assignments: Assignments, starts: frozenset[int]
    ) -> None:
        """`starts` has the addresses at which lines start."""
        self._routine, self._variables = routine, variables
        self._assignments, self._starts = assignments, starts
        self._dropped = {
            index: lost
            for index, lost in assignments.spoiled.items()
            if lost and index not in assignments.code_of
        }
        self.before = self._solve()
        """The holdings before each instruction."""

    def _solve(self) -> dict[int, Holdings]:
        arriving = {
            cell: frozenset([(variable, index)])
            for variable in self._variables
            for index, cell in enumerate(variable.arrives_in)
        }
        # If the heading made no code, the entry may already lie beyond assignments that made none either.
        first = self._assignments.statement_at.get(self._routine.entry, 0)
        lost = self._dropped_between(0, first) if first else set()
        before = {self._routine.entry: Holdings(arriving).without(lambda _, byte: byte[0] in lost)}
        pending = {self._routine.entry} & self._routine.steps.keys()
        while pending:
            pc = min(pending)
            pending.remove(pc)
            after = self._after(pc, before[pc])
            for successor in self._routine.steps[pc].successors:
                if successor in self._routine.steps:
                    holdings = self._along(pc, successor, after)
                    holdings = before[successor].merged(holdings) if successor in before else holdings
                    if before.get(successor) != holdings:
                        before[successor] = holdings
                        pending.add(successor)
        return before

    def _after(self, pc: int, before: Holdings) -> Holdings:
        """The holdings once the instruction at `pc` has run."""
        assignments, index = self._assignments, self._assignments.statement_at[pc]
        cells, changing, fresh = dict(before.cells), before.changing, before.fresh
        new_values = assignments.new_values(pc)
        for cell, source, _ in self._routine.steps[pc].moves:
            held = before.cells.get(source, frozenset()) if source is not None else frozenset()
            if not self._keeps_copy(cell, index, cell in new_values):
                held = frozenset(byte for byte in held if cell in byte[0].home)
            fresh -= {cell}
            for variable, home in assignments.written.get(index, {}).items():
                if cell in home and cell in new_values:
                    byte = (variable, home.index(cell))
                    if (index, variable) in assignments.stepped and byte not in before.cells.get(cell, ()):
                        continue
                    # On a function's first line, receiving a parameter assigns nothing.
                    if index or byte not in held:
                        held, changing, fresh = held | {byte}, changing | {variable}, fresh | {cell}
            if held:
                cells[cell] = held
            else:
                cells.pop(cell, None)
        after, spoiled = Holdings(cells, changing, fresh), assignments.spoiled.get(index)
        return after.without(lambda _, byte: byte[0] in spoiled) if spoiled else after

    def _keeps_copy(self, cell: int, statement: int, is_new: bool) -> bool:
        """Whether a copy of a variable in `cell` can be trusted.

        Other code may change a copy in memory, and a copy in a register may have become another variable.
        """
        if cell in self._assignments.registers:
            return not (is_new and self._assignments.spoiled.get(statement))
        return cell in CORE_REGISTERS or is_slot(cell)

    def _along(self, pc: int, successor: int, holdings: Holdings) -> Holdings:
        """What is left on the way from one instruction to the next, which may be in another statement."""
        assignments = self._assignments
        here, there = assignments.statement_at[pc], assignments.statement_at[successor]
        statement, live = assignments.statements[here], assignments.live[successor]
        if assignments.is_call(successor):
            # What is pushed and never popped is an argument, which the function that gets it may change.
            holdings = holdings.without(
                lambda cell, byte: is_slot(cell) and cell not in live and cell not in byte[0].home
            )
        is_one_line = here >= 0 and statement.first_line == statement.last_line
        begins_again = successor in assignments.loop_starts or (is_one_line and successor in self._starts)
        if here == there and not begins_again:
            return holdings
        written = assignments.written.get(here, {})
        lost = self._dropped_between(here, there)
        lost |= {
            variable
            for variable, home in written.items()
            if home[0] not in assignments.registers and assignments.is_unfinished(successor, variable, home)
        }
        if not statement.has_branches:
            lost |= {variable for variable, home in written.items() if holdings.fresh.isdisjoint(home)}

        def is_lost(cell: int, byte: Byte) -> bool:
            variable, index = byte
            if variable in lost or index >= len(written.get(variable, ())):
                return variable in lost
            # A register that nothing will read may hold a partial result, or may never have been set.
            return cell != written[variable][index] or (cell in assignments.registers and cell not in live)

        return Holdings(holdings.without(is_lost).cells) if written or lost else holdings

    def _dropped_between(self, here: int, there: int) -> set[Tracked]:
        """The variables that are assigned on the way by statements that made no code."""
        return {
            each
            for index, spoiled in self._dropped.items()
            if self._may_pass(here, there, index)
            for each in spoiled
        }

    def _may_pass(self, here: int, there: int, dropped: int) -> bool:
        """Whether the way between two statements could lead through one that made no code."""
        if here < 0 or there < 0:
            return True
        if here < dropped:
            return there > dropped or there <= here
        is_next = not any(index in self._assignments.code_of for index in range(dropped, there))
        return dropped < there <= here and is_next
