"""The core's side of translated code: when a block may run, and going into it and out again.

A block is straight code that `emulator.mcs51.translation` has made into machine code. It leaves out the
checks that the interpreter makes at each instruction, so it is *open* only while none of them could fire.
"""

from emulator.mcs51.core.bus import pins_are_free
from emulator.mcs51.core.common import call_host
from emulator.mcs51.core.layout import (
    BANK,
    FINDS_DESTINATION,
    FINDS_SOURCE,
    NEVER,
    PSW,
    READ_MARKS,
    TRAPS,
)
from emulator.mcs51.core.operations import operands_in_bank
from emulator.mcs51.core.state import Block, State
from firmware_model.native import call, divide, out_of_line, routine, widen

FIRST_LOOK, LOOK_EVERY = 1 << 15, 1 << 20  # instructions; the first is early, to find what the cache has
RETRY_AFTER = 16  # arrivals at a block that could not be opened


@routine
def offer_look(s: State) -> None:
    """Let the translator look at the run now and then, at times that do not depend on what it does."""
    t = s.translation
    looks = divide(s.instructions - t.skipped_laps - FIRST_LOOK + LOOK_EVERY, LOOK_EVERY)
    if looks != t.looks:
        t.looks, t.wants_look = looks, 1
        call_host(s)


@routine
def run_translated(s: State, pc: int, left: int, end: int) -> tuple[int, int]:
    """Run from the block at `pc` for as far as translated code goes. Returns the new `pc` and `left`.

    The clock at which no cycles are left is then in `translation.end`.
    """
    t, number = s.translation, widen(s.translation.block_from[pc])
    t.end = end
    if left > t.blocks[number].leads[(s.memory[PSW] & BANK) >> 3]:
        before = s.instructions - t.skipped_laps
        t.left, t.pins_are_free = left, pins_are_free(s)
        t.sram_bytes = s.wiring.sram_bytes if s.sram_shown else 0
        done = call(t.function, s, number)
        pc, left = s.pc & 0xFFFF, t.left
        # Translated code counts only whole blocks. `done` is how many instructions ran in an unfinished one.
        for _ in range(done):
            this = s.program[pc]
            this.executions += 1
            left -= this.cycles
            s.last_pc, pc = pc, widen(this.following)
        s.instructions += done
        t.instructions += s.instructions - t.skipped_laps - before

    block, bank = t.blocks[t.block_from[pc]], widen(s.memory[PSW]) & BANK
    if block.leads[bank >> 3] == NEVER and block.is_current:
        block.patience -= 1
        if block.patience < 0:
            block.patience = RETRY_AFTER
            _try_to_open(s, block, pc, bank)
    return pc, left


@out_of_line
def _try_to_open(s: State, block: Block, pc: int, bank: int) -> None:
    """Open a block for one register bank, unless it has a breakpoint, a rewritten byte, or a marked operand.

    Its *lead* is the cycles before its last instruction starts. It runs only if more than that are left.
    """
    lead = last_cycles = 0
    for _ in range(block.length):
        this = s.program[pc]
        source, destination = operands_in_bank(this, bank)
        # In place of an operand that is found as it runs, an instruction names the pointer, which is read.
        source_marks = READ_MARKS if this.mode & FINDS_SOURCE else widen(this.source_marks)
        destination_marks = READ_MARKS if this.mode & FINDS_DESTINATION else widen(this.destination_marks)
        if this.mode & TRAPS or s.marks[source] & source_marks or s.marks[destination] & destination_marks:
            return
        lead += last_cycles
        last_cycles, pc = widen(this.cycles), widen(this.following)
    block.leads[bank >> 3] = lead
