"""Tells where the code of each statement leaves the variables that its text assigns.

SDCC records one *home* for a local. But it may drop an assignment, turn a loop round, or give each stretch of
a variable's life other registers. So the record is believed only where the code bears it out.
The counter of a for loop can be told without it, since the loop's heading leaves nothing else behind.
"""

from collections import defaultdict
from dataclasses import dataclass, field

from emulator.debugger.source.c_text import Statement
from emulator.debugger.source.cells import ACC, FIRST_VALUE
from emulator.debugger.source.effects import is_slot
from emulator.debugger.source.flow import CALLS, Routine
from emulator.mcs51.opcodes import OPCODES

_MASKS = ("ANL", "ORL", "XRL")
_ARITHMETIC = ("ADD", "ADDC", "SUBB", *_MASKS)
_ADD_MINUS_ONE = b"\x24\xff"  # ADD A,#0xFF
_NO_CELL = -1


@dataclass(eq=False)
class Tracked:
    """A scalar local, for the purposes of this analysis."""

    name: str
    size: int
    home: tuple[int, ...]
    """A cell for each byte, as the debug files have it. It may have none."""
    arrives_in: tuple[int, ...] = ()
    """For a parameter, where the caller puts it."""
    lines: range = range(0)
    """The lines of its scope."""
    hidden_by: list[range] = field(default_factory=list)
    """The scopes of later variables of the same name, in which the name does not mean this one."""

    def is_named_in(self, statement: Statement) -> bool:
        line = statement.last_line
        return line in self.lines and not any(line in each for each in self.hidden_by)


class Assignments:
    def __init__(
        self,
        routine: Routine,
        code: bytes,
        variables: list[Tracked],
        statements: list[Statement],
        statement_at: dict[int, int],
        bank: int,
    ) -> None:
        """`statement_at` has the index of each instruction's statement, or -1 for code from elsewhere."""
        self._steps, self._code, self._variables = routine.steps, code, variables
        self.statements, self.statement_at = statements, statement_at
        self.registers = range(8 * bank, 8 * bank + 8)
        self.code_of: dict[int, list[int]] = defaultdict(list)
        for pc in sorted(routine.steps):
            self.code_of[statement_at[pc]].append(pc)
        self.code_of = dict(self.code_of)
        self.live = self._live_cells()
        """For each instruction, the registers and slots of the stack whose values some path from it reads."""
        self.written: dict[int, dict[Tracked, tuple[int, ...]]] = defaultdict(dict)
        """For each statement, the cells in which it leaves each variable that it assigns."""
        self.spoiled: dict[int, set[Tracked]] = defaultdict(set)
        """For each statement, the variables that it assigns in some way that cannot be followed."""
        self.stepped: set[tuple[int, Tracked]] = set()
        """The entries of `written` that hold only if the variable was in those cells before."""
        for index, statement in enumerate(statements):
            named = [each for each in variables if each.is_named_in(statement)]
            assigned = [each for each in named if each.name in statement.assigns]
            self.spoiled[index] = {each for each in named if each.name in statement.may_assign}
            for variable in assigned:
                if variable in self.spoiled[index]:
                    continue
                if cells := self._cells(index, variable, assigned):
                    self.written[index][variable] = cells
                elif cells := self._stepped_cells(index, variable):
                    self.written[index][variable] = cells
                    self.stepped.add((index, variable))
                else:
                    self.spoiled[index].add(variable)
        self.loop_starts = {
            successor
            for index, statement in enumerate(statements)
            if (statement.counts_up or statement.counts_down) and not statement.may_shift
            for pc in self.code_of.get(index, ())
            for successor in self._steps[pc].successors
            if successor <= pc
        }
        """Where each pass of a loop on one line begins."""

    def new_values(self, pc: int) -> list[int]:
        """The cells that an instruction writes, unless it only puts back what was saved."""
        is_pop = OPCODES[self._code[pc]].mnemonic == "POP"
        return [] if is_pop else [move.cell for move in self._steps[pc].moves if not move.is_loss]

    def _cells(self, index: int, variable: Tracked, assigned: list[Tracked]) -> tuple[int, ...]:
        """The cells in which statement `index` leaves `variable`, or () if that is not certain.

        `assigned` has all the variables that the statement assigns.
        """
        statement, home = self.statements[index], variable.home
        if variable.name in statement.counts_up and self._is_turned_round(index, home):
            return ()
        written = [cell for pc in self.code_of.get(index, ()) for cell in self.new_values(pc)]
        others = {cell for other in assigned if other is not variable for cell in other.home}
        is_at_home = max(map(written.count, home), default=0) >= statement.assigns[variable.name]
        is_at_home = is_at_home and others.isdisjoint(home) and not self._leaves_result_in_a(index, home)
        if is_at_home and (self._stores_for_last(index, variable, written) or self._is_operand(index, home)):
            return ()
        if is_at_home and self._is_unsplit(variable):
            return home
        if is_at_home and home[0] not in self.registers:
            return home if statement.has_branches or self._ends_with(index, home, len(assigned) > 1) else ()
        results = self._results(index, written, others)
        if is_at_home and results == [cell for cell in home if cell in results]:
            return home if self._serve_only(variable, index, results) else ()
        is_counter = variable.name in statement.counts_up | statement.counts_down and len(assigned) == 1
        if is_counter and len(results) == variable.size and self._counts_in(index, results):
            return tuple(results) if self._serve_only(variable, index, results) else ()
        return ()

    def _leaves_result_in_a(self, index: int, home: tuple[int, ...]) -> bool:
        """Whether a statement computes on in A after writing the home, and the next line takes that."""
        is_taken = any(pc in self._steps and ACC in self._steps[pc].reads for pc in self._exits(index))
        for pc in reversed(self.code_of[index]) if is_taken else ():
            if not {ACC, *home}.isdisjoint(self.new_values(pc)):
                return ACC in self.new_values(pc)
        return False

    def _stores_for_last(self, index: int, variable: Tracked, written: list[int]) -> bool:
        """Whether a statement's only write to a byte of the home just finishes the statement before."""
        first = self.code_of[index][0]
        is_store = any(
            move.cell in variable.home and move.source == ACC and written.count(move.cell) == 1
            for move in self._steps[first].moves
        )
        before = max((pc for pc in self._steps if pc < first), default=first)
        return is_store and variable in self.spoiled.get(self.statement_at[before], ())

    def _is_operand(self, index: int, home: tuple[int, ...]) -> bool:
        """Whether a statement of one assignment computes with the home after its last write to it.

        The home then holds only a partial result.
        """
        statement, code = self.statements[index], self.code_of[index]
        if statement.has_branches or sum(statement.assigns.values()) != 1:
            return False
        last = max(at for at, pc in enumerate(code) if not set(home).isdisjoint(self.new_values(pc)))
        readers = (at for at in range(last + 1, len(code)) if set(home) & set(self._steps[code[at]].reads))
        return any(OPCODES[self._code[pc]].mnemonic in _ARITHMETIC for pc in code[next(readers, len(code)) :])

    def _ends_with(self, index: int, home: tuple[int, ...], assigns_others: bool) -> bool:
        """Whether the statement has its result once it has written a home in memory.

        If it goes on to call or to compute, the home has only held a partial result.
        """
        code = self.code_of[index]
        last = max(at for at, pc in enumerate(code) if not set(home).isdisjoint(self.new_values(pc)))
        later = [cell for pc in code[last + 1 :] for cell in self.new_values(pc)]
        computes = not assigns_others and any(cell in self.registers[2:] for cell in later)
        return not computes and not any(map(self.is_call, code[last + 1 :]))

    def _counts_in(self, index: int, cells: list[int]) -> bool:
        """Whether a loop's heading steps each of these registers in place."""
        stepped = {
            cell
            for pc in self.code_of[index]
            for cell in self.new_values(pc)
            if OPCODES[self._code[pc]].mnemonic in ("INC", "DEC", "DJNZ")
        }
        return stepped.issuperset(cells)

    def _stepped_cells(self, index: int, variable: Tracked) -> tuple[int, ...]:
        """For the ++ or -- of a variable, the registers that the statement steps that way, if they fit it."""
        sign = self.statements[index].steps.get(variable.name, "")
        names = {"++": ("INC",), "--": ("DEC", "DJNZ")}.get(sign, ())
        writes = [(pc, cell) for pc in self.code_of.get(index, ()) for cell in self.new_values(pc)]
        cells = [
            cell
            for pc, cell in writes
            if OPCODES[self._code[pc]].mnemonic in names and cell in self.registers
        ]
        is_alone = sum(cell in cells for _, cell in writes) == len(set(cells))
        # The third byte of a generic pointer, which names its memory, stays as it is.
        return tuple(cells) if is_alone and len(cells) == (2 if variable.size == 3 else variable.size) else ()

    def is_unfinished(self, pc: int, variable: Tracked, home: tuple[int, ...]) -> bool:
        """Whether the code at `pc` still stores a part of the last statement's result.

        The optimiser may join the end of one statement to the start of the next, under the next one's line.
        """
        for _ in range(2):
            if pc not in self._steps or variable in self.written.get(self.statement_at[pc], ()):
                return False
            if not set(home).isdisjoint(self.new_values(pc)):
                return True
            pc += OPCODES[self._code[pc]].length
        return False

    def is_call(self, pc: int) -> bool:
        return OPCODES[self._code[pc]].mnemonic in CALLS

    def _is_unsplit(self, variable: Tracked) -> bool:
        """Whether a variable gets its value in only one place, so that the recorded home must be right."""
        giving = [
            each
            for each in self.statements
            if variable.is_named_in(each)
            and (variable.name in each.assigns or variable.name in each.may_assign)
        ]
        by_the_caller = 1 if variable.arrives_in else 0
        return len(giving) + by_the_caller == 1

    def _is_turned_round(self, index: int, home: tuple[int, ...]) -> bool:
        """Whether a loop that counts up in C counts down in the code.

        SDCC turns a loop round in that way if its body does not use the counter.
        """
        counts_down = False
        for pc in self.code_of.get(index, ()):
            name = OPCODES[self._code[pc]].mnemonic
            # R0 and R1 go up as pointers too.
            if name == "INC" and not {*home[:1], *self.registers[2:]}.isdisjoint(self.new_values(pc)):
                return False
            counts_down |= name in ("DEC", "DJNZ") or self._code[pc : pc + 2] == _ADD_MINUS_ONE
        return counts_down

    def _exits(self, index: int) -> list[int]:
        """The addresses outside a statement to which its code leads."""
        successors = (each for pc in self.code_of.get(index, ()) for each in self._steps[pc].successors)
        return [each for each in successors if self.statement_at.get(each, index) != index]

    def _results(self, index: int, written: list[int], others: set[int]) -> list[int]:
        """The registers that a statement writes for later ones to read, lowest byte first.

        SDCC writes the bytes of a value from the lowest up, except in a shift to the right. If the order
        cannot be told, the result is [_NO_CELL].
        """
        read_later = {cell for pc in self._exits(index) for cell in self.live[pc]}
        wanted = read_later & (set(self.registers) - others)
        last_first = list(dict.fromkeys(cell for cell in reversed(written) if cell in wanted))
        if (
            len(last_first) > 1
            and self.statements[index].may_shift
            and not self._are_returned(index, last_first[::-1])
        ):
            return last_first if self._ends_with_rrc(index, last_first) else [_NO_CELL]
        return [_NO_CELL] if self._is_reordered(index, last_first) else last_first[::-1]

    def _is_reordered(self, index: int, last_first: list[int]) -> bool:
        """Whether the order of the writes changes if ANL, ORL and XRL are left out.

        SDCC applies a mask only to the bytes that it changes, so such a write says nothing of their order.
        """
        whole = [
            cell
            for pc in reversed(self.code_of.get(index, ()))
            for cell in self.new_values(pc)
            if cell in last_first and OPCODES[self._code[pc]].mnemonic not in _MASKS
        ]
        return len(set(whole)) == len(last_first) and list(dict.fromkeys(whole)) != last_first

    def _are_returned(self, index: int, cells: list[int]) -> bool:
        """Whether the cells get their last values straight from a call, in the order of its bytes."""
        code = self.code_of[index]
        after_calls = max((at + 1 for at, pc in enumerate(code) if self.is_call(pc)), default=len(code))
        moves = [move[:2] for pc in code[after_calls:] for move in self._steps[pc].moves]
        is_first = moves[: len(cells)] == list(zip(cells, FIRST_VALUE, strict=False))
        return is_first and not any(cell in cells for cell, _ in moves[len(cells) :])

    def _ends_with_rrc(self, index: int, cells: list[int]) -> bool:
        """Whether each cell gets its last value from a rotation through the carry."""
        code = self.code_of[index]
        writers = [max(at for at, pc in enumerate(code) if cell in self.new_values(pc)) for cell in cells]
        return all(at and OPCODES[self._code[code[at - 1]]].mnemonic == "RRC" for at in writers)

    def _serve_only(self, variable: Tracked, index: int, cells: list[int]) -> bool:
        """Whether all the code that reads these results is in statements that read the variable.

        If not, they may be a partial result, which the compiler has kept because it comes up again.
        """
        pending = [(pc, cell) for pc in self._exits(index) for cell in cells]
        seen = set(pending)
        while pending:
            pc, cell = pending.pop()
            if pc not in self._steps or cell not in self.live[pc]:
                continue
            step, reader, name = self._steps[pc], self.statement_at[pc], OPCODES[self._code[pc]].mnemonic
            is_foreign = reader < 0 or variable.name not in self.statements[reader].reads
            if cell in step.reads and name != "PUSH" and is_foreign:
                return False
            if cell not in self.new_values(pc):
                later = {(each, cell) for each in step.successors} - seen
                seen |= later
                pending += later
        return bool(cells)

    def _live_cells(self) -> dict[int, frozenset[int]]:
        steps = self._steps
        live: dict[int, frozenset[int]] = defaultdict(frozenset)
        changed = True
        while changed:
            changed = False
            for pc in sorted(steps, reverse=True):
                step = steps[pc]
                later = frozenset().union(*(live[each] for each in step.successors))
                read = {cell for cell in step.reads if cell in self.registers or is_slot(cell)}
                now = (later - {move.cell for move in step.moves}) | read
                changed |= now != live[pc]
                live[pc] = now
        return live
