"""The call stack of a stopped chip, and the variables that each of its frames can see."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from emulator.debugger.source import cells as c
from emulator.debugger.source.effects import Facts, is_slot
from emulator.debugger.source.expressions import parse
from emulator.debugger.source.flow import RESET
from emulator.debugger.source.info import DebugInfo
from emulator.debugger.source.locals import Local, Locals
from emulator.debugger.source.names import declared_variable, register
from emulator.debugger.source.operators import assigned
from emulator.debugger.source.type_names import TypeNames
from emulator.debugger.source.unwinding import Activation, Unwinder
from emulator.debugger.source.values import Variable
from emulator.mcs51 import Mcu, SourceLine
from emulator.mcs51.symbols.c_types import CType, Kind
from emulator.mcs51.symbols.program import Function

_REGISTERS = ("A", "B", *(f"R{n}" for n in range(8)), "DPTR", "SP", "PSW", "PC")
_REGISTER_CELLS = 0x20
_NOT_FOLLOWED = "the code that leads here could not be followed"


class _Found(NamedTuple):
    cells: Sequence[int]
    copies: tuple[tuple[int, int], ...] | None = ()
    """As for a `Variable`."""


class Frame:
    """One function or routine that has begun and not returned. It is good until the chip runs again."""

    def __init__(
        self, info: DebugInfo, mcu: Mcu, activation: Activation, inner: "Frame | None" = None
    ) -> None:
        self.info, self.mcu = info, mcu
        self._activation, self._inner = activation, inner
        self._entry_bank: int | None = None
        self.pc = activation.pc
        """The next instruction to run. In a frame that has called another, it is the call."""
        self.entry_sp = activation.entry_sp
        """SP just after the call, which is the address in iram of the return address's high byte."""
        self.return_address = activation.return_address
        """None if it is not known. The frame has returned when PC is this and SP is `entry_sp - 2`."""
        self.tail_call = activation.has_jumped
        """Whether it has left by a jump, so that it has no variables and will not run again."""
        self.interrupt: str | None = None
        """If an interrupt began this frame, its name, such as "interrupt 1 at 0x000B".

        The next frame outwards is then the code that was interrupted.
        """
        self.ending: str | None = None
        """On the last frame of a stack that could not be followed to its bottom, a sentence that says why."""

    def __repr__(self) -> str:
        return f"{self.name} ({self.line or f'{self.pc:#06x}'})"

    @cached_property
    def function(self) -> Function | None:
        return self.info.function_at(self.pc)

    @property
    def name(self) -> str:
        routine = self._activation.routine
        name = self.info.routine_name(self.pc, routine.entry if routine else None)
        return f"{name} (calling through a pointer)" if self._is_helper else name

    @property
    def line(self) -> SourceLine | None:
        return self.info.line_at(self.pc)

    # What it can see

    def locals(self) -> list[Variable]:
        """The parameters, and the locals and statics of the blocks that `pc` is in."""
        return [self._local(each) for each in self._visible.values()]

    def statics(self) -> list[Variable]:
        """The variables that are static in this function's file."""
        module = self.function and self.function.module
        return [
            declared_variable(self, e) for e in self.info.program.variables if module and e.module == module
        ]

    def globals(self) -> list[Variable]:
        """The global variables, sorted by name, without the registers that headers declare."""
        found = [
            each
            for each in self.info.program.variables
            if not each.module and each.space != "sfr" and not (each.space == "bit" and each.address >= 0x80)
        ]
        return [declared_variable(self, each) for each in sorted(found, key=lambda each: each.name.lower())]

    def registers(self) -> list[Variable]:
        """The processor's registers as they are now, whichever frame this is."""
        return [found for name in _REGISTERS if (found := register(self, name))]

    def local_named(self, name: str) -> Variable | None:
        return self._local(self._visible[name]) if name in self._visible else None

    @property
    def type_names(self) -> TypeNames:
        line = self.line
        return self.info.type_names(line.file if line else "", self.function.module if self.function else "")

    def value_for(self, ctype: CType, text: str) -> int | float:
        """The value of the expression `text`, as it would be stored in a variable of this type."""
        return assigned(parse(text).evaluate(self), ctype)

    # Where its locals are

    @cached_property
    def _locals(self) -> Locals | None:
        if self.function is None or self.tail_call or self._is_helper:
            return None
        return self.info.locals_of(self.function, self._bank)

    @property
    def _bank(self) -> int:
        """The register bank with which it was entered. Without a caller, it is the one compiled for."""
        if self._entry_bank is not None:
            return self._entry_bank
        return self.function.bank if self.function and not self.function.is_handler else 0

    @cached_property
    def _facts(self) -> Facts | None:
        """What the analysis of the code knows at `pc`, or None if it did not get there."""
        if self._activation.routine:
            entry = self._activation.routine.entry
        elif self.function:
            entry = self.function.entry
        else:
            return None
        routine = self.info.flow.routine(entry, self._bank)
        return (routine.facts_on_leaving if self.tail_call else routine.facts).get(self.pc)

    @cached_property
    def _visible(self) -> dict[str, Local]:
        return self._locals.visible_at(self.pc) if self._locals else {}

    def _local(self, local: Local) -> Variable:
        found = self._find(local)
        if isinstance(found, str):
            return Variable(self, local.name, local.type, absence=found)
        if local.type.kind is Kind.BIT:
            bit = found.cells[0] - c.BITS
            return Variable(self, local.name, local.type, (c.bit_cell(bit),), bit=bit & 7)
        return Variable(self, local.name, local.type, found.cells, copies=found.copies)

    def _find(self, local: Local) -> "_Found | str":
        """Where a local is now, or else words that say why that cannot be told."""
        function, routine = self.function, self._activation.routine
        assert function is not None
        if local.cells is not None and local.is_static:
            return _Found(local.cells)
        if local.cells is None and local.tracked is None:
            return local.absence
        if local.declared.space not in ("stack", "registers", "") and self._is_entered_again:
            return "overwritten by a later call of this function, which is not reentrant"
        in_prologue = self.pc < function.body
        if self._is_keil and local.cells is not None:
            # Keil's first line stores the parameters that came in registers.
            return "not yet set" if in_prologue else _Found(local.cells)
        if self._facts is None or (routine and routine.entry != function.entry):
            return _NOT_FOLLOWED
        if local.cells is not None and not (local.tracked and in_prologue):
            return self._in_memory(local, local.cells, self._facts.depth)
        return self._followed(local)

    def _in_memory(self, local: Local, cells: range, depth: int | None) -> "_Found | str":
        if local.declaration and local.declaration.first_line == (self.line and self.line.line):
            return "not yet set"
        if not is_slot(cells.start):
            return _Found(cells)
        first = self._actual(cells.start)
        if first is None or (depth is not None and cells.stop - 1 - c.STACK > depth):
            return "not on the stack here"
        return _Found(range(first, first + len(cells)))

    def _followed(self, local: Local) -> "_Found | str":
        """Where the tracker finds each byte of a local that has no fixed place, or else why it does not."""
        tracker, tracked = self._locals and self._locals.tracker, local.tracked
        if not tracker or not tracked or self.pc not in tracker.before:
            return _NOT_FOLLOWED
        holdings = tracker.before[self.pc]
        if tracked in holdings.changing:
            return "being assigned"
        cells, copies, is_shared = [], [], False
        for index in range(local.type.size):
            holders = holdings.holders(tracked, index)
            found = {cell: each for each in holders if (cell := self._actual(each, local)) is not None}
            if not found:
                return "optimised out" if holders else local.absence
            first, *others = found
            cells.append(first)
            is_shared |= holdings.is_home_of_another(found[first], tracked)
            copies += [
                (index, cell) for cell in others if not holdings.is_home_of_another(found[cell], tracked)
            ]
        return _Found(tuple(cells), None if is_shared else tuple(copies))

    @property
    def _is_entered_again(self) -> bool:
        """Whether a frame further in is another call of the same function."""
        inner = self._inner
        while inner and (inner.function is not self.function or inner._is_helper):
            inner = inner._inner
        return inner is not None

    @property
    def _is_helper(self) -> bool:
        """Whether this frame is a stub for a call through a pointer.

        For such a call, SDCC has a function call a few instructions within itself, which then jump.
        """
        routine, function = self._activation.routine, self.function
        is_inside = routine and function and function.entry < routine.entry < function.end
        return bool(routine and is_inside and not routine.calls and None in routine.tail_calls.values())

    @property
    def _is_keil(self) -> bool:
        return self.info.symbols.big_endian

    def _actual(self, cell: int, local: Local | None = None) -> int | None:
        """Where the value that this frame left in `cell` is, after all that the inner frames have done."""
        if is_slot(cell):
            base = self.entry_sp
            if base is None and not self._inner and self._facts and self._facts.depth is not None:
                base = c.read(self.mcu, c.SP) - self._facts.depth
            return None if base is None else (base + cell - c.STACK) & 0xFF
        if c.PAGED <= cell < c.PAGED + 0x100:
            is_own = local and local.declared.space == "pdata"
            return c.XRAM + (local.declared.address & 0xFF00) + cell - c.PAGED if local and is_own else None
        is_home = (
            local and local.tracked and local.declared.space != "registers" and cell in local.tracked.home
        )
        if is_home:
            return cell
        inner = self._inner
        if inner is None:
            bank = self._facts and self._facts.bank
            if cell >= _REGISTER_CELLS:
                return cell
            selected_bank = c.read(self.mcu, c.PSW) >> 3 & 3
            return cell if bank == selected_bank else None
        if inner._facts is None or inner._activation.follows_gap:
            return None
        holder = inner._facts.holder_of(cell)
        return None if holder is None else inner._actual(holder)


def top_frame(info: DebugInfo, mcu: Mcu) -> Frame:
    """The innermost frame, without the cost of finding its callers or its return address."""
    return Frame(info, mcu, Activation(mcu.pc))


def call_stack(info: DebugInfo, mcu: Mcu) -> list[Frame]:
    """The frames, innermost first. If they stop short of the bottom, the last one's `ending` says why."""
    chain = Unwinder(info.survey(mcu.chip), info.flow.code, mcu).chain()
    frames: list[Frame] = []
    for activation in chain.activations:
        frames.append(Frame(info, mcu, activation, frames[-1] if frames else None))
    bank = None
    for frame in reversed(frames):
        frame._entry_bank = bank
        bank = frame._facts.bank if frame._facts else None
    shown: list[Frame] = []
    for frame in frames:
        routine = frame._activation.routine
        # The jump at a vector, the start-up code and the means of calling by a pointer are only machinery.
        is_machinery = frame.tail_call and (
            frame._is_helper
            or (not frame.function and routine is not None and _only_leads_on(frame, routine.entry))
        )
        if not is_machinery:
            shown.append(frame)
        if frame._activation.is_vector:
            shown[-1].interrupt = _interrupt_name(frame)
    shown[-1].ending = chain.ending
    return shown


def _only_leads_on(frame: Frame, entry: int) -> bool:
    """Whether a frame is the start-up code, the jump at a vector, or a library's jump through a pointer."""
    routine = frame._activation.routine
    by_pointer = routine is not None and routine.tail_calls.get(frame.pc, 0) is None and not frame.line
    return entry == RESET or (frame._activation.is_vector and entry == frame.pc) or by_pointer


def _interrupt_name(frame: Frame) -> str:
    routine = frame._activation.routine
    if routine is None or routine.entry not in [source.vector for source in frame.mcu.chip.interrupts]:
        return "interrupt"
    return f"interrupt {routine.entry // 8} at 0x{routine.entry:04X}"
