"""Routines that all the peripherals share: halting, the two logs, prescalers, and edges on pins.

A prescaler is not stepped at each clock. Its ticks are worked out from the time, when they are needed.
"""

from emulator.mcs51.core.layout import NEVER, STOPPED, Halt, Note
from emulator.mcs51.core.state import LOG_ENTRIES, LOG_HEADROOM, Counter, State
from firmware_model.native import divide, out_of_line, routine

MAX_PLACES = 10  # addresses logged for each kind of fault; the rest are only counted
POWER_SAVING_CLOCKS = 1024


@routine
def call_host(s: State) -> None:
    """Return to the host before the next instruction. Of several reasons to halt, the highest is kept."""
    s.session.halt = max(s.session.halt, Halt.HOST.value)


@routine
def call_parts(s: State) -> None:
    s.session.halt = max(s.session.halt, Halt.PARTS.value)


@routine
def end_turn(s: State) -> None:
    s.session.halt = max(s.session.halt, Halt.TURN.value)


@routine
def tell_parts(s: State, kind: int, clock: int, value: int) -> None:
    """Add an entry to the log that the parts read. `kind` is a `News`."""
    link = s.link
    if link.logged < LOG_ENTRIES:
        entry = link.log[link.logged]
        entry.kind = kind
        entry.clock = clock
        entry.pc = s.last_pc
        entry.value = value
        link.logged += 1
    if link.logged > LOG_ENTRIES - LOG_HEADROOM:
        call_parts(s)


@routine
def log(s: State, kind: int, clock: int, pc: int, value: int) -> None:
    """Add an entry to the log that the host reads. `kind` is a `Note`."""
    session = s.session
    if session.logged < LOG_ENTRIES:
        entry = session.log[session.logged]
        entry.kind = kind
        entry.clock = clock
        entry.pc = pc
        entry.value = value
        session.logged += 1
    if session.logged > LOG_ENTRIES - LOG_HEADROOM:
        call_host(s)


@out_of_line
def report(s: State, fault: int, detail: int) -> None:
    """Count a fault of the instruction at `last_pc`, and log it the first time."""
    s.fault_counts[fault] += 1
    instruction = s.program[s.last_pc]
    if not instruction.reported & (1 << fault) and s.fault_places[fault] < MAX_PLACES:
        instruction.reported |= 1 << fault
        s.fault_places[fault] += 1
        log(s, Note.FAULT.value, s.clocks, s.last_pc, detail << 8 | fault)


@routine
def cycles_at(s: State, now: int) -> int:
    return s.origin_cycles + (now - s.origin) // s.cycle_clocks


@routine
def crystal_divisor(s: State, clocks: int) -> int:
    """The clocks in a tick of a prescaler that counts the crystal and normally divides it by `clocks`.

    The clock multiplier does not change it, but power saving makes it 256 times longer.
    """
    return clocks * 256 if s.cycle_clocks == POWER_SAVING_CLOCKS else clocks


@routine
def take_ticks(counter: Counter, now: int) -> int:
    """The ticks since the last call."""
    if counter.divisor == 0 or now < counter.next_tick:
        return 0
    ticks = divide(now - counter.next_tick, counter.divisor) + 1
    counter.next_tick += ticks * counter.divisor
    return ticks


@routine
def tune(s: State, counter: Counter, divisor: int, now: int) -> None:
    """Tick every `divisor` clocks from now on. Prescalers run freely, so the first tick may come sooner."""
    if s.sleep == STOPPED:
        divisor = 0
    if divisor != counter.divisor:
        counter.divisor = divisor
        if divisor:
            counter.next_tick = now + divisor - (now - s.origin) % divisor


@routine
def time_of_tick(counter: Counter, ticks: int) -> int:
    """The clock at which the counter will have ticked `ticks` more times."""
    return counter.next_tick + (ticks - 1) * counter.divisor if counter.divisor else NEVER


@routine
def with_bit(word: int, bit: int, level: int) -> int:
    return (word & ~(1 << bit)) | (level & 1) << bit


@routine
def take_edges(s: State, unit: int) -> tuple[int, int]:
    """The pins that fell, and those that rose, since `unit` last looked."""
    before = s.seen_levels[unit]
    s.seen_levels[unit] = s.levels
    return before & ~s.levels, s.levels & ~before
