"""Reset, writes to control registers, timed access, the clock divider, sleep and the watchdog."""

from emulator.mcs51.core.adc import BSY, CONT
from emulator.mcs51.core.bus import show_sram
from emulator.mcs51.core.common import (
    POWER_SAVING_CLOCKS,
    crystal_divisor,
    cycles_at,
    report,
    take_ticks,
    time_of_tick,
    tune,
)
from emulator.mcs51.core.layout import (
    ALL_PINS,
    ALL_SOURCES,
    ALL_UNITS,
    AWAKE,
    IDLE,
    NEVER,
    PCON,
    SFR,
    STOPPED,
    Fault,
    Op,
)
from emulator.mcs51.core.state import State
from emulator.mcs51.core.uart import load_sender
from firmware_model.native import out_of_line, routine, widen

STOP_BIT, IDLE_BIT = 0x02, 0x01  # PCON
CD, TIMES_4 = 0xC0, 0x08  # PMR
CD_MULTIPLIER, CD_RESERVED, CD_4, CD_1024 = 0x00, 0x40, 0x80, 0xC0
POR, WDIF, WTRF, EWT, RWT = 0x40, 0x08, 0x04, 0x02, 0x01  # WDCON
# Timed access: firmware writes AA and then 55 to TA, and may then write a protected bit. Each write must
# come within KEY_CYCLES of the one before. These are the values of `State.key_step`.
NO_KEY, KEY_BEGUN, KEY_COMPLETE = range(3)
KEY_CYCLES = 3
WATCHDOG_GRACE_CLOCKS = 512


@out_of_line
def reset(s: State) -> None:
    """What the reset pin does. RAM keeps its contents."""
    for index in range(128):
        s.memory[SFR + 0x80 + index] = s.wiring.registers[index].reset
    for index in range(2):
        uart = s.uarts[index]
        uart.sender.step = uart.receiver.step = uart.shows_error = uart.framing_error = 0
    for index in range(4):
        pwm = s.pwms[index]
        pwm.count = pwm.duty = pwm.edges = 0
    s.pc = s.in_service = s.key_step = s.reset_pending = s.timer2_edges = 0
    s.adc.cycles_left = s.watchdog_count = s.watchdog_fuse = 0
    s.peripheral_levels = ALL_PINS
    s.sleep = AWAKE
    s.paused_at = -1
    show_sram(s)
    set_cycle(s, s.wiring.reset_cycle_clocks)


@routine
def set_cycle(s: State, clocks: int) -> None:
    s.origin_cycles = cycles_at(s, s.clocks)
    s.origin = s.clocks
    s.cycle_clocks = clocks
    s.stale = ALL_UNITS


@routine
def after_write(s: State, cell: int, before: int) -> None:
    """Act on a write to a control register, which held `before`."""
    m, at = s.memory, s.wiring.at
    register = s.wiring.registers[cell - SFR - 0x80]
    written = widen(m[cell])
    kept = register.read_only
    if register.protected and not _is_unlocked(s):
        kept |= register.protected
        if (written ^ before) & register.protected:
            report(s, Fault.TIMED_ACCESS.value, cell)
    value = (written & ~kept) | (before & kept)
    m[cell] = value
    if not register.present:
        report(s, Fault.NO_REGISTER.value, cell)
    if (value ^ before) & register.unmodelled:
        report(s, Fault.UNMODELLED.value, cell << 8 | ((value ^ before) & register.unmodelled))
    if register.defers_interrupts:
        s.deferred = ALL_SOURCES
        s.deferred_at = s.clocks
    s.stale |= register.units

    if cell == s.wiring.uarts[0].sbuf or cell == s.wiring.uarts[1].sbuf:
        load_sender(s, 0 if cell == s.wiring.uarts[0].sbuf else 1, written)
    elif cell == PCON and value & (STOP_BIT | IDLE_BIT):
        s.sleep = STOPPED if value & STOP_BIT else IDLE
        if value & STOP_BIT:
            s.stale |= ALL_UNITS
        if s.awake_since >= 0:
            s.longest_busy_clocks = max(s.longest_busy_clocks, s.clocks - s.awake_since)
    elif cell == at.TA:
        cycle = cycles_at(s, s.clocks)
        if written == 0xAA:
            s.key_step = KEY_BEGUN
        elif written == 0x55 and s.key_step == KEY_BEGUN and cycle <= s.key_cycle + KEY_CYCLES:
            s.key_step = KEY_COMPLETE
        else:
            s.key_step = NO_KEY
        s.key_cycle = cycle
    elif cell == at.WDCON and value & RWT:
        m[cell] = value & ~RWT
        s.watchdog_count = s.watchdog_fuse = 0
    elif cell == at.PMR:
        show_sram(s)
        if (value ^ before) & CD:
            _switch_clock(s, value, before)
    elif cell == at.ADCON1 and (before & (BSY | CONT)) == BSY:
        writer = s.program[s.last_pc]  # clearing another bit writes BSY back, but is no start
        if value & BSY and (writer.op == Op.MOV or (writer.op == Op.ORL and m[writer.source] & BSY)):
            report(s, Fault.ADC_BUSY.value, 0)


@routine
def _is_unlocked(s: State) -> bool:
    """Whether timed access allows a write to a protected bit now."""
    return s.key_step == KEY_COMPLETE and cycles_at(s, s.clocks) <= s.key_cycle + KEY_CYCLES


@routine
def _switch_clock(s: State, value: int, before: int) -> None:
    divider = value & CD
    if divider == CD_RESERVED:
        report(s, Fault.CLOCK_SWITCH.value, value)
        s.memory[s.wiring.at.PMR] = (value & ~CD) | (before & CD)
    elif divider == CD_MULTIPLIER:
        set_cycle(s, 1 if value & TIMES_4 else 2)
    else:
        set_cycle(s, 4 if divider == CD_4 else POWER_SAVING_CLOCKS)


@routine
def wake(s: State) -> None:
    if s.sleep == STOPPED:
        set_cycle(s, s.cycle_clocks)
    s.memory[PCON] &= 0xFF ^ (STOP_BIT | IDLE_BIT)
    s.sleep = AWAKE
    s.awake_since = s.clocks


@out_of_line
def update_watchdog(s: State, now: int) -> int:
    """The counter always runs. It sets WDIF at each time-out and, with EWT, resets the chip soon after."""
    m, at = s.memory, s.wiring.at
    before = s.watchdog_count
    s.watchdog_count += take_ticks(s.watchdog, now)
    interval_bits = 17 + 3 * (m[at.CKCON] >> 6)  # CKCON.WD1:0 choose 2**17, 2**20, 2**23 or 2**26 ticks
    if s.watchdog_count >> interval_bits != before >> interval_bits:
        m[at.WDCON] |= WDIF
        last_time_out = (s.watchdog_count >> interval_bits) << interval_bits
        s.watchdog_fuse = last_time_out + WATCHDOG_GRACE_CLOCKS
    armed = m[at.WDCON] & EWT
    if not armed:
        s.watchdog_fuse = 0
    elif 0 < s.watchdog_fuse <= s.watchdog_count:
        s.watchdog_fuse = 0
        s.reset_pending = 1
    tune(s, s.watchdog, crystal_divisor(s, 1), now)
    if m[at.WDCON] & WDIF and not armed:
        return NEVER
    time_out = ((s.watchdog_count >> interval_bits) + 1) << interval_bits
    return time_of_tick(s.watchdog, (s.watchdog_fuse or time_out) - s.watchdog_count)


@routine
def reset_by_watchdog(s: State) -> None:
    """Reset the chip as the pin does, except that WDCON tells the cause and the watchdog stays armed."""
    cell = s.wiring.at.WDCON
    kept = s.memory[cell] & (POR | EWT)
    report(s, Fault.WATCHDOG_RESET.value, 0)
    reset(s)
    s.memory[cell] = kept | WTRF
