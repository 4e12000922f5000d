"""Works out which cells hold each scalar local before each instruction of a function.

SDCC records one *home* for a local, and not when it is there. Registers serve other values before and after,
a first parameter arrives in DPL and DPH, and an assignment may be dropped or go elsewhere. So a home counts
only after the code of a statement that assigns the variable has written it. From there the value is followed
through copies, pushes and pops, until it is overwritten or the source assigns it again.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

from emulator.debugger.source.c_text import Statement
from emulator.debugger.source.flow import Routine
from emulator.mcs51.opcodes import OPCODES

_REGISTER_CELLS = 0x20
_ADD_MINUS_ONE = b"\x24\xff"


@dataclass(eq=False)
class Tracked:
    """A variable, for the purposes of this analysis."""

    name: str
    home: tuple[int, ...]
    """A cell for each byte. It may have none."""
    in_registers: bool = False
    arrives_in: tuple[int, ...] = ()
    """For a parameter, where the caller puts it."""
    lines: range = range(0)
    """Where its name means this variable, unless one of `hidden_by` has that line too."""
    hidden_by: list[range] = field(default_factory=list)

    def is_named_in(self, statement: Statement) -> bool:
        line = statement.last_line
        return line in self.lines and not any(line in each for each in self.hidden_by)


Byte = tuple[Tracked, int]
"""A variable, and the index of one of its bytes."""


class Holdings(NamedTuple):
    cells: dict[int, frozenset[Byte]]
    changing: frozenset[Tracked] = frozenset()
    """The variables whose homes the statement under way has begun to write."""

    def holders(self, variable: Tracked, index: int) -> list[int]:
        """The cells that hold one byte, with its home first."""
        found = [cell for cell, held in self.cells.items() if (variable, index) in held]
        return sorted(found, key=lambda cell: cell not in variable.home)

    def without(self, is_lost: Callable[[int, Tracked], bool]) -> "Holdings":
        kept = {
            cell: frozenset(byte for byte in held if not is_lost(cell, byte[0]))
            for cell, held in self.cells.items()
        }
        return self._replace(cells={cell: held for cell, held in kept.items() if held})

    def merged(self, other: "Holdings") -> "Holdings":
        common = {cell: held & other.cells[cell] for cell, held in self.cells.items() if cell in other.cells}
        return Holdings({cell: held for cell, held in common.items() if held}, self.changing | other.changing)


class Tracker:
    def __init__(
        self,
        routine: Routine,
        code: bytes,
        variables: list[Tracked],
        statements: list[Statement],
        statement_at: dict[int, int],
        starts: frozenset[int],
    ) -> None:
        """`statement_at` has the index of each instruction's statement, and `starts` has where lines start."""
        self._routine, self._code, self._variables = routine, code, variables
        self._statements, self._statement_at, self._starts = statements, statement_at, starts
        self._code_of: dict[int, list[int]] = defaultdict(list)
        for pc in sorted(routine.steps):
            self._code_of[statement_at[pc]].append(pc)
        self._live = self._live_registers()
        self._written: dict[int, set[Tracked]] = defaultdict(set)
        """For each statement, the variables that it assigns in their homes."""
        self._spoiled: dict[int, set[Tracked]] = defaultdict(set)
        """And those that it assigns in some way that cannot be followed."""
        for index, statement in enumerate(statements):
            self._classify(index, statement)
        self._dropped = [(index, lost) for index, lost in self._spoiled.items() if index not in self._code_of]
        self.before = self._solve()
        """The holdings before each instruction."""

    def _classify(self, index: int, statement: Statement) -> None:
        named = [each for each in self._variables if each.is_named_in(statement)]
        assigned = [each for each in named if each.name in statement.assigns]
        self._spoiled[index] = {each for each in named if each.name in statement.may_assign}
        for variable in assigned:
            shares_home = any(
                other is not variable and set(other.home) & set(variable.home) for other in assigned
            )
            if shares_home or variable in self._spoiled[index] or not self._writes_home(index, variable):
                self._spoiled[index].add(variable)
            else:
                self._written[index].add(variable)

    def _writes_home(self, index: int, variable: Tracked) -> bool:
        """Whether the statement's code has a write to the home for each assignment in its text."""
        statement, steps, code = self._statements[index], self._routine.steps, self._code
        writers = [
            [pc for pc in self._code_of.get(index, ()) if any(move.cell == cell for move in steps[pc].moves)]
            for cell in variable.home
        ]
        if variable.name in statement.counts_up:
            # A loop whose body does not use its counter is turned round, to count down.
            for pc in self._code_of.get(index, ()):
                counts_down = (
                    OPCODES[code[pc]].mnemonic in ("DEC", "DJNZ") or code[pc : pc + 2] == _ADD_MINUS_ONE
                )
                if counts_down and not self._steps_pointer(pc, variable):
                    return False
        return max(map(len, writers), default=0) >= statement.assigns[variable.name]

    def _steps_pointer(self, pc: int, variable: Tracked) -> bool:
        """Whether the instruction is a DEC of R0, R1 or SP that is on its way to a variable in memory."""
        cells = {move.cell for move in self._routine.steps[pc].moves}
        return (
            OPCODES[self._code[pc]].operands in (("R0",), ("R1",))
            and cells.isdisjoint(variable.home)
            and not variable.in_registers
        )

    def _live_registers(self) -> dict[int, frozenset[int]]:
        """For each instruction, the registers whose values some path from it reads."""
        steps = self._routine.steps
        live: dict[int, frozenset[int]] = dict.fromkeys(steps, frozenset())
        changed = True
        while changed:
            changed = False
            for pc in sorted(steps, reverse=True):
                step = steps[pc]
                later = frozenset().union(*(live.get(each, ()) for each in step.successors))
                now = later - {move.cell for move in step.moves} | {
                    c for c in step.reads if c < _REGISTER_CELLS
                }
                changed |= now != live[pc]
                live[pc] = now
        return live

    def _solve(self) -> dict[int, Holdings]:
        arriving = {
            cell: frozenset([(variable, index)])
            for variable in self._variables
            for index, cell in enumerate(variable.arrives_in)
        }
        before = {self._routine.entry: Holdings(arriving)}
        pending = {self._routine.entry}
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
        index, cells, changing = self._statement_at[pc], dict(before.cells), before.changing
        for cell, source in self._routine.steps[pc].moves:
            held = before.cells.get(source, frozenset()) if source is not None else frozenset()
            for variable in self._written.get(index, ()):
                # Popping a home that was saved round a call, or receiving a parameter, assigns nothing.
                if cell in variable.home and (byte := (variable, variable.home.index(cell))) not in held:
                    held, changing = held | {byte}, changing | {variable}
            if held:
                cells[cell] = held
            else:
                cells.pop(cell, None)
        after, spoiled = Holdings(cells, changing), self._spoiled.get(index)
        return after.without(lambda _, variable: variable in spoiled) if spoiled else after

    def _along(self, pc: int, successor: int, holdings: Holdings) -> Holdings:
        """What is left on the way from one instruction to the next, which may be in another statement."""
        here, there = self._statement_at[pc], self._statement_at[successor]
        statement = self._statements[here] if here >= 0 else None
        is_one_line = statement and statement.first_line == statement.last_line
        if here == there and not (is_one_line and successor in self._starts):
            return holdings
        written, live = self._written.get(here, set()), self._live[successor]
        dropped = {
            each for index, lost in self._dropped if self._may_pass(here, there, index) for each in lost
        }

        def is_lost(cell: int, variable: Tracked) -> bool:
            if variable in dropped or variable not in written:
                return variable in dropped
            # A register that nothing will read may have held a step of the sum, or may never have been set.
            return cell not in variable.home or (variable.in_registers and cell not in live)

        return Holdings(holdings.without(is_lost).cells) if written or dropped else holdings

    def _may_pass(self, here: int, there: int, dropped: int) -> bool:
        """Whether the way between two statements could lead through one that made no code."""
        if here < 0 or there < 0:
            return True
        if here < dropped:
            return there > dropped or there <= here
        return (
            there <= here
            and not any(index in self._code_of for index in range(dropped, there))
            and there > dropped
        )
