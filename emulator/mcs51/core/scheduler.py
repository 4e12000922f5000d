"""The main loop: peripherals' events, interrupts and sleep, between *turns* of plain instructions.

A *unit* is a peripheral. Its `update_` routine brings it up to a given clock, and returns the clock of its
next event. A unit is *stale* if something has touched it, so that it must be updated without an event.

Each unit is brought up to date only at its own events, and when firmware or a pin touches it. An update at
any other time changes nothing, so the result does not depend on how a run is split.
"""

from emulator.mcs51.core.adc import update_adc
from emulator.mcs51.core.bus import lose_port_0, show_instruction_fetch, update_bus
from emulator.mcs51.core.common import POWER_SAVING_CLOCKS, call_host, log, report
from emulator.mcs51.core.cpu import (
    check_core_watches,
    core_registers,
    execute,
    touch_pointers,
)
from emulator.mcs51.core.interrupts import find_requests, poll, update_interrupts, vector
from emulator.mcs51.core.layout import (
    ABSENT,
    ACC,
    ADC,
    ALL_UNITS,
    BREAKPOINT,
    BUS,
    FETCHED,
    INTERRUPTS,
    MOVE_PINS,
    NEVER,
    OFF_IMAGE,
    P0,
    PORT_LATCHES,
    PSW,
    PWM,
    READS_ABSENT,
    READS_UNIT,
    RESERVED,
    REWRITTEN,
    SFR,
    SP,
    STIMULUS,
    TESTS_RXD,
    TIMER0,
    TIMER1,
    TIMER2,
    TRAPS,
    UART0,
    UART1,
    UNITS,
    WATCHDOG,
    WRITES_UNIT,
    Fault,
    Halt,
    Note,
)
from emulator.mcs51.core.operations import only_if, refresh_parity
from emulator.mcs51.core.ports import settle_pins, update_stimulus
from emulator.mcs51.core.pwm import update_pwms
from emulator.mcs51.core.state import Instruction, State
from emulator.mcs51.core.system import after_write, reset_by_watchdog, update_watchdog, wake
from emulator.mcs51.core.timer2 import update_timer2
from emulator.mcs51.core.timers import update_timer
from emulator.mcs51.core.translated import offer_look
from emulator.mcs51.core.uart import notice_poll, update_uart
from firmware_model.native import divide, out_of_line, routine, widen

# Together these bound one call to a fraction of a second, so that Python can see Ctrl-C.
MAX_TURNS = 1 << 15
MAX_TURN_CYCLES = 1 << 11


@out_of_line
def catch_up(s: State, until: int) -> None:
    """Run all events up to `until` in order, then update the stale units at that time."""
    due = s.due
    while (s.next_event <= until or s.stale) and not s.bus.waiting:
        now, units = until, 0
        if s.next_event <= until:
            now = s.next_event
            for unit in range(UNITS):
                units |= only_if(1 << unit, due[unit] == now)
        if now == until:
            units |= s.stale
            s.stale = 0
        while units:
            if units & (1 << UART0 | 1 << UART1):  # a UART counts the overflows of these timers
                units |= 1 << TIMER1 | 1 << TIMER2
            moves_pins = units & MOVE_PINS
            units &= s.wiring.units
            if units & (1 << STIMULUS):
                due[STIMULUS] = update_stimulus(s, now)
            for index in range(2):
                if units & (1 << (TIMER0 + index)):
                    due[TIMER0 + index] = update_timer(s, index, now)
            if units >> TIMER2:  # timer 2, or any unit after it
                update_later_units(s, units, now)
            units = settle_pins(s, now) if moves_pins else 0
        s.requests = find_requests(s)
        if now <= until - s.cycle_clocks:
            s.sampled = s.requests
        soonest = NEVER
        for unit in range(UNITS):
            soonest = min(soonest, due[unit])
        s.next_event = soonest


@out_of_line
def update_later_units(s: State, units: int, now: int) -> None:
    """Update the units from timer 2 on. Timers 0 and 1 have most events, so `catch_up` does them itself."""
    due = s.due
    if units & (1 << TIMER2):
        due[TIMER2] = update_timer2(s, now)
    for index in range(2):
        if units & (1 << (UART0 + index)):
            due[UART0 + index] = update_uart(s, index, now)
    if units & (1 << ADC):
        due[ADC] = update_adc(s, now)
    if units & (1 << PWM):
        due[PWM] = update_pwms(s, now)
    if units & (1 << WATCHDOG):
        due[WATCHDOG] = update_watchdog(s, now)
    if units & (1 << INTERRUPTS):
        update_interrupts(s)
    if units & (1 << BUS):
        due[BUS] = update_bus(s, now)


@routine
def inspect(s: State) -> bool:
    """Look at a trapped instruction before it runs, and say whether the run stops here."""
    this = s.program[s.pc & 0xFFFF]
    mode = this.mode
    if mode & REWRITTEN:
        s.session.needs_decoding = 1
        call_host(s)
        return True
    if mode & BREAKPOINT and s.paused_at != s.clocks:
        s.paused_at = s.clocks
        s.session.halt = Halt.BREAKPOINT.value
        return True
    # Only the step from the image to outside it is a fault, and not each instruction after that.
    if mode & OFF_IMAGE and (s.instructions == 0 or not s.program[s.last_pc].mode & OFF_IMAGE):
        if s.session.stops_off_image and s.paused_at != s.clocks:
            s.paused_at = s.clocks
            s.session.halt = Halt.OFF_IMAGE.value
        if s.paused_at != s.clocks or s.session.halt:
            report(s, Fault.OFF_IMAGE.value, s.pc)
        if s.session.halt:
            return True
    s.last_pc = s.pc
    if mode & RESERVED:
        report(s, Fault.RESERVED_OPCODE.value, 0)
    if mode & READS_ABSENT:
        report(s, Fault.NO_REGISTER.value, widen(this.source))
    if mode & READS_UNIT:
        s.stale |= s.wiring.registers[this.source - SFR - 0x80].units
    if mode & WRITES_UNIT:
        s.stale |= s.wiring.registers[this.destination - SFR - 0x80].units
    if mode & TESTS_RXD:
        notice_poll(s, this.source_bit != 0)
    return False


@routine
def show_status(s: State) -> None:
    """Bring up to date the bits that are worked out only when someone looks."""
    refresh_parity(s)
    status = s.wiring.at.STATUS
    if status != ABSENT:
        # Its top three bits show the priority levels that are in service.
        s.memory[status] = (s.memory[status] & 0x1F) | s.in_service << 5


@out_of_line
def observe(s: State) -> None:
    """Log the probed cells that have changed."""
    session = s.session
    show_status(s)
    for index in range(session.probe_count):
        value = widen(s.memory[session.probes[index]])
        if value != session.probed[index]:
            session.probed[index] = value
            log(s, Note.PROBE.value, s.clocks, index, value)


@routine
def take_drives(s: State) -> None:
    """Put on the pins what the parts have driven, a word at a time, so that no short pulse is lost."""
    link, in_mid_cycle = s.link, s.bus.waiting
    s.bus.waiting = 0
    for index in range(link.drive_count):
        link.levels = link.drives[index]
        if index < link.drive_count - 1 and not in_mid_cycle:
            s.stale |= PORT_LATCHES
            catch_up(s, s.clocks)
    link.drive_count = 0
    s.stale |= PORT_LATCHES


@routine
def run(s: State) -> None:
    """Run until there is a reason to stop, and leave it in `session.halt`. Python calls this routine."""
    session = s.session
    if session.halt != Halt.PARTS:  # the host may have changed anything
        s.stale = ALL_UNITS
    if session.halt <= Halt.HOST or not s.bus.waiting:  # a watchpoint waits for the end of its MOVX
        session.halt = Halt.NONE.value
    take_drives(s)
    # Most runs use none of these features, so one flag spares each turn from testing them all.
    features = session.tracing | session.probe_count | session.watches_core | session.has_outside_code
    is_observed = features != 0
    is_observed |= session.until_instruction < NEVER
    cycle_clocks = limit = 0
    for _ in range(MAX_TURNS):
        if is_observed:
            if session.has_outside_code and s.bus_map[s.pc] & FETCHED:
                lose_port_0(s)
            if session.probe_count:
                s.stale = ALL_UNITS
        if s.stale or s.next_event <= s.clocks:
            catch_up(s, s.clocks)
        if is_observed or s.bus.waiting | s.reset_pending | session.halt or s.clocks >= s.link.alarm_clock:
            if s.bus.waiting:
                return
            if s.reset_pending:
                s.stale = ALL_UNITS
                catch_up(s, s.clocks)
                reset_by_watchdog(s)
                continue
            if session.probe_count:
                observe(s)
            if session.halt > Halt.PARTS:
                break
            if session.halt == Halt.PARTS or s.clocks >= s.link.alarm_clock:
                session.halt = Halt.PARTS.value
                return
            session.halt = Halt.NONE.value
            if s.instructions >= session.until_instruction:
                session.halt = Halt.STEP.value
                break
        if s.cycle_clocks != cycle_clocks:
            cycle_clocks, limit = s.cycle_clocks, time_limit(s)
        if s.clocks >= limit:
            session.halt = Halt.TIME.value
            break

        deadline = min(limit, s.next_event, s.link.alarm_clock)
        if s.requests:
            source, level = poll(s)
            s.sampled = s.requests
            if source >= 0:
                interrupt(s, source, level)
                continue
            if level:  # it is taken after one more instruction
                deadline = s.clocks + 1
        else:
            s.sampled = 0
        if not s.sleep:
            if take_turn(s, deadline, is_observed):
                break
        elif deadline < NEVER:
            slept = divide(deadline - s.clocks + s.cycle_clocks - 1, s.cycle_clocks) * s.cycle_clocks
            s.clocks += slept
            s.idle_clocks += slept
        else:
            session.halt = Halt.ASLEEP.value
            break

    s.stale = ALL_UNITS
    catch_up(s, s.clocks)
    show_status(s)
    call_host(s)


@routine
def time_limit(s: State) -> int:
    """The clock at which the run ends, if the machine cycle keeps its length."""
    session = s.session
    if session.until_cycle == NEVER:
        return session.until_clock
    # The cap keeps the product below within 64 bits, even with the longest machine cycle.
    cycles = min(session.until_cycle - s.origin_cycles, NEVER // (2 * POWER_SAVING_CLOCKS))
    return min(session.until_clock, s.origin + cycles * s.cycle_clocks)


@routine
def interrupt(s: State, source: int, level: int) -> None:
    registers = core_registers(s) if s.session.watches_core else 0
    if s.sleep:
        wake(s)
        catch_up(s, s.clocks)
    vector(s, source, level)
    if s.session.watches_core:
        check_core_watches(s, registers)


@routine
def take_turn(s: State, deadline: int, is_observed: bool) -> bool:
    """Run instructions up to `deadline`, or to one that must be seen first. Says whether the run stops."""
    this = s.program[s.pc & 0xFFFF]
    deadline = min(deadline, s.clocks + MAX_TURN_CYCLES * s.cycle_clocks)
    if not (is_observed or this.mode & TRAPS):
        execute(s, deadline)
    elif this.mode & TRAPS and inspect(s):
        return True
    else:
        take_careful_turn(s, this, deadline)
    offer_look(s)
    return False


@routine
def take_careful_turn(s: State, this: Instruction, deadline: int) -> None:
    """Take a turn that starts with a trapped instruction, or that the host observes.

    A deadline of 0 limits the turn to one instruction.
    """
    m, session = s.memory, s.session
    registers = core_registers(s) if session.watches_core else 0
    if session.shows_fetches:
        s.last_pc = s.pc
        show_instruction_fetch(s)
        deadline = 0
    if session.has_outside_code and m[P0] != 0xFF:  # any next fetch may be external, and reset P0
        deadline = 0
    if this.mode & (READS_UNIT | WRITES_UNIT | TESTS_RXD):
        # An instruction reads and writes a peripheral in its last cycle.
        catch_up(s, s.clocks + this.cycles * s.cycle_clocks)
        show_status(s)
        deadline = 0
    if session.until_instruction < NEVER:  # no instruction is shorter than a cycle
        left = min(session.until_instruction - s.instructions, MAX_TURN_CYCLES)
        deadline = min(deadline, s.clocks + left * s.cycle_clocks)
    if session.tracing | session.probe_count | session.watches_core:
        deadline = 0
        if session.tracing:
            refresh_parity(s)
            log(s, Note.TRACE.value, s.clocks, s.pc, m[SP] << 16 | m[PSW] << 8 | widen(m[ACC]))
        if session.watches_core:
            s.last_pc = s.pc
            touch_pointers(s, this)
    before = widen(m[this.destination])
    execute(s, deadline)
    if session.watches_core:
        check_core_watches(s, registers)
    if this.mode & WRITES_UNIT:
        after_write(s, widen(this.destination), before)
