"""Writes a plan as one LLVM function, which runs from a given block until it meets something unusual.

What an instruction does comes from `core.operations`. This file adds the finding of operands, the stack and
the counting, each for the usual case alone. In any other case (a watched or unwritten byte, a part on the
bus, a full stack, an event that is due) the function *leaves* before the instruction has changed anything,
and the interpreter runs it. So warnings and stops are made in one place only.
"""

import ctypes
import itertools
from types import SimpleNamespace
from typing import Any

from emulator.mcs51.core import layout as c
from emulator.mcs51.core.bus import STRETCH
from emulator.mcs51.core.layout import Op
from emulator.mcs51.core.operations import (
    after_dptr,
    dptr,
    is_plain_ram,
    operate,
    refresh_parity,
    without_highest_bit,
)
from emulator.mcs51.core.state import State
from emulator.mcs51.translation.llvm_text import DECLARATIONS, Body, Number, Value
from emulator.mcs51.translation.plan import BRANCHES, COMPUTED_JUMPS, Rows, Traits, may_change_bank, unpack
from firmware_model.native.objects import ENTRY

_IN_REGISTERS = {c.ACC: "%acc", c.PSW: "%psw"}
"""These cells stay in the host's registers. No pointer can reach them."""
_COUNTS = {
    "%left": "translation.left",
    "%instructions": "instructions",
    "%last_pc": "last_pc",
}
"""These fields of the state stay in the host's registers too."""


def write_function(plan: Rows, traits: Traits) -> str:
    """The function takes the state and a block's number, and returns as `core.translated` expects."""
    blocks = [list(rows) for _, rows in itertools.groupby(unpack(plan), lambda row: row.block)]
    lines = "\n".join(_Writer(blocks, traits).write())
    return f"define i64 @{ENTRY}(ptr noalias %s, i64 %first) nounwind {{\n{lines}\n}}\n{DECLARATIONS}"


def _offset(path: str) -> int:
    """Where a field such as "translation.blocks.3.runs" lies in the state."""
    kind: Any = State
    offset = 0
    for step in path.split("."):
        if step.isdigit():
            kind = kind._type_
            offset += int(step) * ctypes.sizeof(kind)
        else:
            offset += getattr(kind, step).offset
            kind = dict(kind._fields_)[step]
    return offset


class _Cells:
    """Stands in for `State.memory`: each read and write of a cell is written down."""

    def __init__(self, body: Body) -> None:
        self._body = body

    def __getitem__(self, cell: Number) -> Any:
        if isinstance(cell, int) and cell == c.ABSENT:
            return 0
        if isinstance(cell, int) and c.CONSTANTS <= cell <= c.CONSTANTS + 0xFF:
            return cell - c.CONSTANTS
        return self._body.load(self._pointer(cell), 1)

    def __setitem__(self, cell: Number, byte: Number) -> None:
        if not (isinstance(cell, int) and cell == c.ABSENT):
            self._body.store(self._pointer(cell), byte, 1)

    def _pointer(self, cell: Number) -> str:
        if isinstance(cell, int) and cell in _IN_REGISTERS:
            return _IN_REGISTERS[cell]
        return self._body.pointer("%memory", cell)


class _Writer:
    def __init__(self, blocks: list[list[Any]], traits: Traits) -> None:
        self._blocks, self._traits = blocks, traits
        self._numbers = {block[0].address: block[0].block for block in blocks}
        self._body = Body()
        self._m = _Cells(self._body)
        wiring = SimpleNamespace(at=SimpleNamespace(DPS=traits.dps_cell))
        self._state: Any = SimpleNamespace(memory=self._m, wiring=wiring)
        self._exits: dict[str, tuple[int, int]] = {}
        """By label: the start of a block, and how many of its instructions have run."""
        # The block that is being written: its address, how many of its instructions are written, the cycles
        # before its last instruction, and the register bank.
        self._start = self._done = self._lead = 0
        self._bank: Number = 0

    def write(self) -> list[str]:
        self._write_way_in()
        for block in self._blocks:
            self._write_block(block)
        self._write_dispatch()
        self._write_ways_out()
        return self._body.lines

    # The frame

    def _field(self, path: str) -> str:
        return self._body.pointer("%s", _offset(path))

    def _write_way_in(self) -> None:
        body = self._body
        body.add(f"%memory = getelementptr inbounds i8, ptr %s, i64 {_offset('memory')}")
        for cell, name in _IN_REGISTERS.items():
            body.add(f"{name} = alloca i8")
            self._m[cell] = body.load(body.pointer("%memory", cell), 1)
        for name in (*_COUNTS, "%pc", "%done", "%number", "%bank"):
            body.add(f"{name} = alloca i64")
        for name, field in _COUNTS.items():
            body.store(name, body.load(self._field(field)))
        body.store("%bank", self._m[c.PSW] & c.BANK)
        body.store("%number", Value(body, "%first"))
        body.jump("by_number")

    def _write_dispatch(self) -> None:
        """A return or a computed jump goes to the block that starts at %pc, if there is one."""
        body = self._body
        body.place("by_pc")
        table = self._field("translation.block_from")
        body.store("%number", body.load(body.pointer(table, body.load("%pc"), 2), 2))
        body.jump("by_number")
        body.place("by_number")
        body.store("%done", 0)
        cases = " ".join(f"i64 {number}, label %into{number}" for number in self._numbers.values())
        body.add(f"switch i64 {body.load('%number')}, label %out [{cases}]")
        # Without a step between, LLVM would fill the registers of every block before each use of the switch.
        for number in self._numbers.values():
            body.place(f"into{number}")
            body.name("load volatile i8, ptr %s")
            body.jump(f"block{number}")

    def _write_ways_out(self) -> None:
        body = self._body
        for label, (pc, done) in self._exits.items():
            body.place(label)
            body.store("%pc", pc)
            body.store("%done", done)
            body.jump("out")
        body.place("out")
        for cell in _IN_REGISTERS:
            body.store(body.pointer("%memory", cell), self._m[cell], 1)
        for name, field in (*_COUNTS.items(), ("%pc", "pc")):
            body.store(self._field(field), body.load(name))
        body.add(f"ret i64 {body.load('%done')}")

    def _exit(self, pc: int, done: int) -> str:
        """The label that leaves for the interpreter, `done` instructions into the block at `pc`."""
        label = f"out{pc}after{done}"
        self._exits[label] = pc, done
        return label

    def _label_of(self, pc: int) -> str:
        return f"block{self._numbers[pc]}" if pc in self._numbers else self._exit(pc, 0)

    def _leave_if(self, condition: Number) -> None:
        """Leave the present instruction to the interpreter. It must not have changed anything yet."""
        stay = self._body.new_label()
        self._body.branch(condition, self._exit(self._start, self._done), stay, seldom=True)
        self._body.place(stay)

    # Blocks

    def _write_block(self, rows: list[Any]) -> None:
        body, last = self._body, rows[-1]
        self._start, self._done = rows[0].address, 0
        self._lead = sum(row.cycles for row in rows[:-1])
        block = f"translation.blocks.{last.block}"
        body.place(f"block{last.block}")
        self._bank = body.load("%bank")
        # A bank's first cell is 8 times its number, and so is the offset of its lead.
        lead = body.load(body.pointer(self._field(f"{block}.leads"), self._bank))
        self._leave_if(body.load("%left") <= lead)
        for row in rows:
            jumps = self._write_instruction(row)
            self._done += 1
        body.increase(self._field(f"{block}.runs"), 1)
        body.increase("%instructions", len(rows))
        body.increase("%left", -self._lead - last.cycles)
        body.store("%last_pc", last.address)
        if may_change_bank(last):
            body.store("%bank", self._m[c.PSW] & c.BANK)

        if last.op in COMPUTED_JUMPS:
            body.jump("by_pc")
        elif last.op in BRANCHES:
            body.branch(jumps, self._label_of(last.target), self._label_of(last.following))
        else:
            body.jump(self._label_of(last.target if last.op in (Op.JMP, Op.CALL) else last.following))

    def _write_instruction(self, row: Any) -> Number:
        """Write one instruction. Returns a number that is not 0 if its branch is taken."""
        m, jumps = self._m, 0
        source, destination = self._find_operands(row)
        # Parity that is brought up to date before leaving does no harm: the interpreter would do the same.
        if row.mode & c.READS_PSW:
            refresh_parity(self._state)
        x, y = m[destination], m[source]
        before = x
        if row.op == Op.PUSH:
            self._push((y + 1) & 0xFF if row.source == c.SP else y)
        elif row.op == Op.CALL:
            self._push(row.following & 0xFF, row.following >> 8)
        elif row.op == Op.POP:
            [x] = self._pop(1)
        elif row.op == Op.RET:
            self._return()
        elif row.op == Op.RETI:
            self._return_from_handler(row)
        elif row.op == Op.JMP_INDEXED:
            self._body.store("%pc", (dptr(self._state) + y) & 0xFFFF)
        elif row.op in (Op.JB_SELF, Op.JNB_SELF):  # the interpreter skips the laps of a wait
            self._leave_if((y & row.source_bit) != 0 if row.op == Op.JB_SELF else (y & row.source_bit) == 0)
        elif row.op == Op.DJNZ_SELF:
            self._skip_laps(row, (x - 1) & 0xFF)
            x = 0
        else:
            x, jumps = operate(self._state, row, x, y)
        if x is not before:
            m[destination] = x
        if row.destination == c.SP and not row.mode & c.FINDS_DESTINATION:
            self._raise_stack_peak(x)
        return jumps

    def _skip_laps(self, row: Any, laps: Value) -> None:
        """Count all but the last lap of a delay loop without running them, or leave if they do not fit."""
        body = self._body
        self._spend(laps * row.cycles)
        body.increase("%instructions", laps)
        body.increase(self._field("translation.skipped_laps"), body.greatest(laps - 1, 0))
        body.increase(self._field(f"program.{row.address}.executions"), laps)

    def _spend(self, cycles: Value) -> None:
        """Use up cycles beyond the block's usual count, or leave if the block would then not fit the turn."""
        left = self._body.load("%left") - cycles
        self._leave_if(left <= self._lead)
        self._body.store("%left", left)

    # Operands

    def _marks(self, cell: Number) -> Value:
        return self._body.load(self._body.pointer(self._field("marks"), cell), 1)

    def _find_operands(self, row: Any) -> tuple[Number, Number]:
        source = row.source + self._bank if row.source_bank else row.source
        destination = row.destination + self._bank if row.destination_bank else row.destination
        if not row.mode & (c.FINDS_SOURCE | c.FINDS_DESTINATION):
            return source, destination
        pointer = source if row.mode & c.FINDS_SOURCE else destination
        if row.mode & c.INDIRECT:
            cell = self._m[pointer]
            self._leave_if(self._marks(cell) | (cell > self._traits.iram_top))
        elif row.mode & c.TABLE:
            base = dptr(self._state) if row.mode & c.BY_DPTR else row.following
            cell = c.CODE + ((base + self._m[c.ACC]) & 0xFFFF)
        else:
            address = dptr(self._state) if row.mode & c.BY_DPTR else self._m[c.P2] << 8 | self._m[pointer]
            cell = self._reach(row, address)
        if row.mode & c.BY_DPTR:
            after_dptr(self._state)
        return (
            cell if row.mode & c.FINDS_SOURCE else source,
            cell if row.mode & c.FINDS_DESTINATION else destination,
        )

    def _reach(self, row: Any, address: Any) -> Number:
        """The cell of a MOVX to memory on the chip, or to plain RAM on a bus that nothing looks at."""
        body, cell = self._body, c.XRAM + address
        beyond_sram, outside, reached = body.new_label(), body.new_label(), body.new_label()
        self._leave_if(self._marks(cell))
        if self._traits.sram_bytes:
            body.branch(address < body.load(self._field("translation.sram_bytes")), reached, beyond_sram)
            body.place(beyond_sram)
        there: Any = body.load(body.pointer(self._field("bus_map"), address), 1)
        body.branch(there & c.ON_CHIP, reached, outside)
        body.place(outside)
        is_usual = is_plain_ram(there) & body.load(self._field("translation.pins_are_free"))
        self._leave_if(is_usual == 0)
        if self._traits.ckcon_cell != c.ABSENT:
            stretch = self._m[self._traits.ckcon_cell] & STRETCH
            self._spend(stretch)
            body.increase(body.pointer(self._field("stretch_cycles"), row.address, 8), stretch)
        body.jump(reached)
        body.place(reached)
        return cell

    # The stack

    def _push(self, *values: Number) -> None:
        body, floor = self._body, self._m[c.SP]
        cells = [floor + 1 + index for index in range(len(values))]
        unusual = cells[-1] > self._traits.iram_top
        for cell in cells:
            unusual |= self._marks(cell)
        self._leave_if(unusual)
        for cell, value in zip(cells, values, strict=True):
            self._m[cell & 0xFF] = value
        self._m[c.SP] = cells[-1]
        lowest = self._field("stack_floor")
        body.store(lowest, body.least(body.load(lowest), floor))
        self._raise_stack_peak(cells[-1])

    def _pop(self, count: int) -> list[Any]:
        top = self._m[c.SP]
        cells = [(top - index) & 0xFF for index in range(count)]
        self._leave_if(sum(self._marks(cell) for cell in cells))
        self._m[c.SP] = (top - count) & 0xFF
        return [self._m[cell] for cell in cells]

    def _return(self) -> None:
        high, low = self._pop(2)
        self._body.store("%pc", high << 8 | low)

    def _return_from_handler(self, row: Any) -> None:
        """As `cpu.leave_handler`. If another interrupt is waiting, the turn ends with this block."""
        body, in_service, end = self._body, self._field("in_service"), self._field("translation.end")
        self._return()
        levels: Any = body.load(in_service)
        body.store(in_service, without_highest_bit(levels))
        cycles_after = body.load("%left") - self._lead - row.cycles
        clocks_after = cycles_after * body.load(self._field("cycle_clocks"))
        body.store(self._field("deferred"), c.ALL_SOURCES)
        body.store(self._field("deferred_at"), body.load(end) - clocks_after)
        is_waiting = body.load(self._field("requests")) != 0
        # `is_waiting` is 0 or 1, so the products take the rest of the turn away only if it is 1.
        body.increase(end, 0 - clocks_after * is_waiting)
        body.increase("%left", 0 - cycles_after * is_waiting)

    def _raise_stack_peak(self, top: Number) -> None:
        peak = self._field("stack_peak")
        self._body.store(peak, self._body.greatest(self._body.load(peak), top))
