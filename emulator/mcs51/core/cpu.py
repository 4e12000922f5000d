"""The interpreter: it finds each instruction's operands, and keeps the stack. It knows no peripheral."""

from emulator.mcs51.core.bus import lose_port_0, reach_outside, show_fetch
from emulator.mcs51.core.common import report, tell_parts
from emulator.mcs51.core.layout import (
    ACC,
    ALL_SOURCES,
    BANK,
    BY_DPTR,
    CODE,
    CORE_REGISTERS,
    FETCHED,
    FINDS_DESTINATION,
    FINDS_SOURCE,
    INDIRECT,
    NEVER,
    NEVER_WRITTEN,
    NOWHERE,
    P2,
    PINS,
    PSW,
    READ_MARKS,
    READS_PSW,
    SP,
    TABLE,
    TELLS_PARTS,
    TRAPS,
    UNDEFINED,
    WATCH_READ,
    WATCH_WRITE,
    WRITE_MARKS,
    XDATA,
    XRAM,
    Fault,
    Halt,
    News,
    Op,
)
from emulator.mcs51.core.operations import (
    after_dptr,
    dptr,
    dptr_cell,
    operands_in_bank,
    operate,
    refresh_parity,
    without_highest_bit,
)
from emulator.mcs51.core.state import Instruction, State
from emulator.mcs51.core.translated import run_translated
from firmware_model.native import divide, out_of_line, routine, widen

CELL_BITS = 0x3FFFF  # a mask that changes no cell, but shows the compiler that none is negative


@out_of_line
def touch(s: State, cell: int, marks: int) -> None:
    """Act on the marks that an access has set off."""
    if marks & UNDEFINED and s.memory[cell] == 0:  # any other value was put there from Python
        report(s, Fault.UNWRITTEN_RAM.value, cell)
    if marks & NEVER_WRITTEN:
        s.marks[cell] &= 0xFF ^ NEVER_WRITTEN
    if marks & TELLS_PARTS:
        tell_parts(s, News.PORT_READ.value, s.clocks, cell - PINS)
    if marks & (WATCH_READ | WATCH_WRITE):
        session = s.session
        session.halt = Halt.WATCHPOINT.value
        session.hit_cell = cell
        session.hit_pc = s.last_pc
        session.hit_write = marks & WATCH_WRITE


@routine
def touch_read(s: State, cell: int) -> None:
    """Act on the marks of a cell that the instruction reads besides its source, such as a pointer."""
    if s.marks[cell] & READ_MARKS:
        touch(s, cell, s.marks[cell] & READ_MARKS)


@out_of_line
def core_registers(s: State) -> int:
    """The registers that instructions change without naming them, as the bytes of one number."""
    refresh_parity(s)
    packed = 0
    for cell in CORE_REGISTERS:
        packed = packed << 8 | widen(s.memory[cell])
    return packed


@out_of_line
def check_core_watches(s: State, before: int) -> None:
    """Set off the write watch of each register that has changed since `core_registers` returned `before`."""
    changes = core_registers(s) ^ before
    for index in range(len(CORE_REGISTERS)):
        cell = CORE_REGISTERS[index]
        shift = 8 * (len(CORE_REGISTERS) - 1 - index)  # the first register is the highest byte
        if (changes >> shift) & 0xFF and s.marks[cell] & WATCH_WRITE:
            touch(s, cell, WATCH_WRITE)


@routine
def push(s: State, byte: int) -> None:
    top = widen(s.memory[SP])
    s.stack_floor = min(s.stack_floor, top)
    top += 1
    s.stack_peak = max(s.stack_peak, top)
    if top > s.wiring.iram_top:
        report(s, Fault.STACK_OVERFLOW.value, 0)
        top &= 0xFF
        if top > s.wiring.iram_top:
            s.memory[SP] = top
            return
    s.memory[SP], s.memory[top] = top, byte
    if s.marks[top] & WRITE_MARKS:
        touch(s, top, s.marks[top] & WRITE_MARKS)


@routine
def push_address(s: State, address: int) -> None:
    push(s, address & 0xFF)
    push(s, address >> 8)


@routine
def locate_far(s: State, this: Instruction, pointer: int) -> tuple[int, int]:
    """Return the cell that a MOVX or MOVC reaches, and its stretch cycles. `pointer` is the cell of Ri."""
    m = s.memory
    if this.mode & BY_DPTR:
        address = dptr(s)
        after_dptr(s)
    elif this.mode & TABLE:
        address = widen(this.following)
    else:
        address = m[P2] << 8 | widen(m[pointer])
    if this.mode & TABLE:
        address = (address + m[ACC]) & 0xFFFF
        if s.bus_map[address] & FETCHED:
            lose_port_0(s)
            show_fetch(s, address, 1)
        return CODE + address, 0
    if address < s.wiring.sram_bytes and s.sram_shown:
        return XRAM + address, 0
    return reach_outside(s, address, widen(this.mode))


@out_of_line
def touch_pointers(s: State, this: Instruction) -> None:
    """Set off the read watches on DPTR and on A, for an instruction that reads them besides its operands."""
    if this.mode & BY_DPTR or this.op == Op.JMP_INDEXED:
        pointer = dptr_cell(s)
        touch_read(s, pointer)
        touch_read(s, pointer + 1)
    if this.mode & TABLE or this.op == Op.XCH or this.op == Op.XCHD:
        touch_read(s, ACC)


@out_of_line
def find_operands(s: State, this: Instruction) -> tuple[int, int, int]:
    """The cells of the source and the destination, and the cycles of any stretch.

    Most instructions have fixed operands. Once those have been found in the present register bank, and have
    no marks left, the instruction is *ready*, and does not come here again.
    """
    m, mode = s.memory, widen(this.mode)
    bank = widen(m[PSW]) & BANK
    source, destination = operands_in_bank(this, bank)
    cell, stretch = source if mode & FINDS_SOURCE else destination, 0
    if mode & (INDIRECT | XDATA):  # with @DPTR the cell is a constant, which has no marks
        touch_read(s, cell)
    if mode & INDIRECT:
        cell = widen(m[cell])
        if cell > s.wiring.iram_top:
            # Start-up code clears 256 bytes on any chip, so only a read is a fault.
            if mode & FINDS_SOURCE or this.op != Op.MOV:
                report(s, Fault.NO_RAM.value, cell)
            cell = NOWHERE
            m[NOWHERE] = 0
    elif mode & (XDATA | TABLE):
        cell, stretch = locate_far(s, this, cell)
    source = cell if mode & FINDS_SOURCE else source
    destination = cell if mode & FINDS_DESTINATION else destination
    if mode & READS_PSW:
        refresh_parity(s)

    source_marks = s.marks[source] & widen(this.source_marks)
    destination_marks = s.marks[destination] & widen(this.destination_marks)
    if source_marks | destination_marks:
        touch(s, source, source_marks)
        touch(s, destination, destination_marks)
    elif not mode:
        this.source, this.destination, this.ready_bank = source, destination, bank
    return source, destination, stretch


@routine
def plain_indirect_cell(s: State, this: Instruction, source: int, destination: int) -> int:
    """A short cut for @Ri in internal RAM or on-chip SRAM: its cell, or -1 if `find_operands` is needed."""
    m, how = s.memory, this.mode & ~(FINDS_SOURCE | FINDS_DESTINATION)
    if how != INDIRECT and how != XDATA:
        return -1
    pointer, other = (source, destination) if this.mode & FINDS_SOURCE else (destination, source)
    pointer = (pointer | (widen(m[PSW]) & BANK)) & CELL_BITS
    cell = widen(m[pointer])
    if how == XDATA:
        address = m[P2] << 8 | cell
        cell = XRAM + address if address < s.wiring.sram_bytes and s.sram_shown else -1
    elif cell > s.wiring.iram_top:
        cell = -1
    if cell < 0 or s.marks[pointer] | s.marks[cell & CELL_BITS] | s.marks[other & CELL_BITS]:
        return -1
    return cell


@out_of_line
def execute(s: State, deadline: int) -> None:
    """Run one instruction, then more until `deadline` or one that the scheduler must see first.

    The loop is short of registers, so it keeps time only as the machine cycles `left` until the clock `end`.
    The present clock is `end - left * s.cycle_clocks`, and is stored in `s.clocks` only before a call that
    may need it. `end, left = s.clocks, 0` makes the present instruction the last of the turn.
    """
    m, program, first = s.memory, s.program, s.instructions
    pc = s.pc & 0xFFFF
    left = 1
    if deadline > s.clocks + s.cycle_clocks:
        left = divide(deadline - s.clocks + s.cycle_clocks - 1, s.cycle_clocks)
    end = s.clocks + left * s.cycle_clocks
    # Translated code is looked for after a jump, and at the start of any turn that is longer than a cycle.
    has_jumped = left > 1
    while True:
        if has_jumped and s.translation.is_entry[pc]:
            pc, left = run_translated(s, pc, left, end)
            pc, end = pc & 0xFFFF, s.translation.end
            if left <= 0:
                break
        this = program[pc]
        source, destination = widen(this.source), widen(this.destination)
        if this.ready_bank != (m[PSW] & BANK):
            cell = plain_indirect_cell(s, this, source, destination)
            if cell >= 0:
                source = cell if this.mode & FINDS_SOURCE else source
                destination = cell if this.mode & FINDS_DESTINATION else destination
            elif this.mode & TRAPS and s.instructions != first:
                break
            else:
                s.last_pc, s.clocks = pc, end - left * s.cycle_clocks
                source, destination, stretch = find_operands(s, this)
                if s.session.halt:
                    end, left = s.clocks, 0
                left -= stretch
            source, destination = source & CELL_BITS, destination & CELL_BITS

        s.instructions += 1
        this.executions += 1
        left -= this.cycles
        s.last_pc, pc = pc, widen(this.following)
        op = this.op
        x = widen(m[destination])
        y = widen(m[source])

        # Each branch leaves the destination's new value in x.
        has_jumped = True
        if op < Op.PUSH:
            x, jumps = operate(s, this, x, y)
            has_jumped = jumps != 0
            if has_jumped:
                pc = widen(this.target)
        elif op == Op.PUSH:
            s.clocks = end - left * s.cycle_clocks
            push(s, (y + 1) & 0xFF if this.source == SP else y)  # SP steps first
            if s.session.halt:
                end, left = s.clocks, 0
        elif op == Op.POP:
            top = widen(m[SP])
            x, m[SP] = widen(m[top]), (top - 1) & 0xFF
            if s.marks[top] & READ_MARKS:
                s.clocks = end - left * s.cycle_clocks
                touch(s, top, s.marks[top] & READ_MARKS)
                end, left = s.clocks, 0
        elif op == Op.CALL:
            s.clocks = end - left * s.cycle_clocks
            push_address(s, pc)
            pc = widen(this.target)
            if s.session.halt:
                end, left = s.clocks, 0
        elif op == Op.RET or op == Op.RETI:
            top = widen(m[SP])
            pc = m[top] << 8 | widen(m[(top - 1) & 0xFF])
            m[SP] = (top - 2) & 0xFF
            if (s.marks[top] | s.marks[(top - 1) & 0xFF]) & READ_MARKS:
                s.clocks = end - left * s.cycle_clocks
                touch_read(s, (top - 1) & 0xFF)
                touch_read(s, top)
                end, left = s.clocks, 0
            if op == Op.RETI:
                s.clocks = end - left * s.cycle_clocks
                leave_handler(s)
                if s.requests:
                    end, left = s.clocks, 0
        elif op == Op.JMP_INDEXED:
            pc = (dptr(s) + y) & 0xFFFF
        else:
            # The instruction jumps to itself. `laps` is how many more times it would run.
            if op == Op.DJNZ_SELF:
                x = (x - 1) & 0xFF
                laps = x
            else:  # nothing that it tests can change before the deadline
                bit_is_set = (y & this.source_bit) != 0
                jumps_if_set = op == Op.JB_SELF
                laps = NEVER if bit_is_set == jumps_if_set else 0
            if laps:
                pc = widen(this.target)
                # Skip the laps that fit in this turn, except the last. If a lap needs any check, skip none.
                laps = 0 if this.mode else min(laps - 1, divide(max(left, 0), this.cycles))
                x -= laps if op == Op.DJNZ_SELF else 0
                s.instructions += laps
                s.translation.skipped_laps += laps
                this.executions += laps
                left -= laps * this.cycles

        m[destination] = x
        if destination == SP:
            s.stack_peak = max(s.stack_peak, x)
        if left <= 0:
            break
    s.pc, s.clocks = pc, end - left * s.cycle_clocks


@routine
def leave_handler(s: State) -> None:
    """End the highest level in service. One more instruction runs before the next interrupt."""
    s.in_service = without_highest_bit(s.in_service)
    s.deferred = ALL_SOURCES
    s.deferred_at = s.clocks
