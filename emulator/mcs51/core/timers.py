"""Timers 0 and 1, in all four modes."""

from emulator.mcs51.core.common import crystal_divisor, take_edges, take_ticks, time_of_tick, tune
from emulator.mcs51.core.layout import (
    COUNTER_TH0,
    COUNTER_TIMER0,
    COUNTER_TIMER1,
    NEVER,
    PIN_INT0,
    PIN_T0,
    STOPPED,
    TCON,
    TH0,
    TIMER0,
    TL0,
    TMOD,
)
from emulator.mcs51.core.state import State
from firmware_model.native import routine, widen

GATE, COUNTS_PIN, MODE = 0x08, 0x04, 0x03  # each half of TMOD
TR0, TF0, TR1, TF1 = 0x10, 0x20, 0x40, 0x80  # TCON
T0M = 0x08  # CKCON; T1M and T2M are the next two bits
BITS_13, BITS_16, RELOADING, SPLIT = range(4)


@routine
def timer_divisor(s: State, timer: int) -> int:
    """The clocks in one tick: 12, or one machine cycle if the timer's bit in CKCON is set."""
    return s.cycle_clocks if s.memory[s.wiring.at.CKCON] & (T0M << timer) else crystal_divisor(s, 12)


@routine
def acknowledge_overflow(s: State, flag: int) -> None:
    """Clear TF0 or TF1. Overflows that came while it was set have not been counted, and must not set it."""
    if flag == TF0:
        index = COUNTER_TIMER0
    elif (s.memory[TMOD] & MODE) == SPLIT:  # in mode 3, TF1 belongs to TH0
        index = COUNTER_TH0
    else:
        index = COUNTER_TIMER1
    counter, unit = s.counters[index], TIMER0 + (index & 1)
    if counter.next_overflow <= s.clocks:
        _count(s, index, 0, s.clocks)
    s.memory[TCON] &= 0xFF ^ flag
    s.due[unit] = min(s.due[unit], counter.next_overflow)
    s.next_event = min(s.next_event, counter.next_overflow)


@routine
def update_timer(s: State, timer: int, now: int) -> int:
    """Count up to `now`, and return when a flag will next be set.

    While its flag is set a timer has no events, so a baud-rate generator costs nothing.
    """
    fell, _ = take_edges(s, TIMER0 + timer)
    due = _count(s, timer, (fell >> (PIN_T0 + timer)) & 1, now)
    if timer == 0 and (s.memory[TMOD] & MODE) == SPLIT:
        due = min(due, _count(s, COUNTER_TH0, 0, now))
    elif timer == 0:
        s.counters[COUNTER_TH0].divisor = 0
    return due


@routine
def _count(s: State, index: int, pin_fell: int, now: int) -> int:
    """Advance timer 0, timer 1 or TH0 alone, as `index` says. Returns when its flag will next be set."""
    m, counter = s.memory, s.counters[index & 3]  # the mask only shows the compiler that it is not negative
    timer = index & 1  # TH0 is a part of timer 0
    control = (m[TMOD] >> (4 * timer)) & 0x0F
    low, high, flag = TL0 + timer, TH0 + timer, TF0 << (2 * timer)
    running = (m[TCON] & (TR0 << (2 * timer))) != 0
    if index == COUNTER_TH0:
        # In mode 3, TH0 is a timer of its own, with timer 1's run bit and flag.
        control, low, flag, running = SPLIT, TH0, TF1, (m[TCON] & TR1) != 0
    elif index == COUNTER_TIMER1:
        # Timer 1 stops in its own mode 3. While timer 0 is in mode 3, timer 1 has no run bit and no flag.
        split = (m[TMOD] & MODE) == SPLIT
        running = (control & MODE) != SPLIT and (running or split)
        flag = 0 if split else flag
    if control & GATE and not (s.levels >> (PIN_INT0 + timer)) & 1:
        running = False

    ticks = take_ticks(counter, now)
    if running and control & COUNTS_PIN and s.sleep != STOPPED:
        ticks += pin_fell

    mode = control & MODE
    low_bits = 5 if mode == BITS_13 else 8
    low_mask = (1 << low_bits) - 1
    count, top = m[low] & low_mask, 0x100
    if mode <= BITS_16:
        count, top = count | m[high] << low_bits, top << low_bits
    span = top - widen(m[high]) if mode == RELOADING else top
    count += ticks
    if count >= top:
        laps = 1 if count == top else (count - top) // span + 1
        counter.overflows += laps
        count -= laps * span
        m[TCON] |= flag
    m[low] = (m[low] & ~low_mask) | (count & low_mask)
    if mode <= BITS_16:
        m[high] = count >> low_bits

    tune(s, counter, timer_divisor(s, timer) if running and not control & COUNTS_PIN else 0, now)
    counter.next_overflow = time_of_tick(counter, top - count)
    counter.period = span * counter.divisor
    return counter.next_overflow if flag & ~widen(m[TCON]) else NEVER
