"""Timer 2: the 8052's, and the DS87C550's with its prescaler, clock output, captures and compares."""

from emulator.mcs51.core.common import crystal_divisor, take_edges, take_ticks, time_of_tick, tune, with_bit
from emulator.mcs51.core.layout import ABSENT, COUNTER_TIMER2, NEVER, PIN_CAPTURE0, STOPPED, TIMER2
from emulator.mcs51.core.state import State
from emulator.mcs51.core.timers import timer_divisor
from firmware_model.native import out_of_line, routine, widen

TF2, EXF2, RCLK, TCLK, EXEN2, TR2, COUNTS_PIN, NO_RELOAD = 0x80, 0x40, 0x20, 0x10, 0x08, 0x04, 0x02, 0x01
T2OE, DCEN = 0x02, 0x01  # T2MOD
TF2B, T2P = 0x10, 0x03  # T2SEL
CM0F = 0x10  # T2IR; the capture flags are its low four bits
SET_AND_RESET, TOGGLED = 0x3F, 0xC0  # the pins of port 4
TOP = 0x10000
OUT_OF_REACH = 1 << 40  # a number of ticks that stands for "never"
LOW_BYTE = 3  # the overflow of the low byte is treated as a fourth compare, after compares 0 to 2


@out_of_line
def update_timer2(s: State, now: int) -> int:
    """Count up to `now`, and return when a flag or a pin will next change. The count runs `bottom` to TOP."""
    m, at, counter = s.memory, s.wiring.at, s.counters[COUNTER_TIMER2]
    fell, rose = take_edges(s, TIMER2)
    control, pin = widen(m[at.T2CON]), s.wiring.pin_t2
    t2ex_pin = pin + 1
    clocks_out = (m[at.T2MOD] & T2OE) != 0 and not control & COUNTS_PIN
    generates = (control & (RCLK | TCLK)) != 0 or clocks_out  # it makes a baud rate or a clock, and no TF2
    reloads = generates or not control & NO_RELOAD
    reversible = (m[at.T2MOD] & DCEN) != 0 and reloads and not generates
    bottom = m[at.RLOADH] << 8 | widen(m[at.RLOADL]) if reloads else 0
    count = m[at.TH2] << 8 | widen(m[at.TL2])
    prescale_bits = m[at.T2SEL] & T2P
    dallas = at.T2IR != ABSENT

    ticks = take_ticks(counter, now)
    if control & TR2 and control & COUNTS_PIN and (fell >> pin) & 1 and s.sleep != STOPPED:
        s.timer2_edges += 1
        prescale_mask = (1 << prescale_bits) - 1
        if (s.timer2_edges & prescale_mask) == 0:
            ticks += 1
    if ticks:
        down = s.timer2_down
        if dallas:
            _match(s, count, bottom, ticks)
        past = ticks - _ticks_to_wrap(count, bottom, down)
        count += -ticks if down else ticks
        if past >= 0:
            laps, past = past // (TOP - bottom) + 1, past % (TOP - bottom)
            count = TOP - 1 - past if down else bottom + past
            counter.overflows += laps
            if not generates:
                control |= TF2
            # EXF2 and the clock output toggle at each lap, so an even number of laps leaves them alone.
            if reversible and laps & 1:
                control ^= EXF2
            if clocks_out and laps & 1:
                s.peripheral_levels ^= 1 << pin
    if not clocks_out:
        s.peripheral_levels = with_bit(s.peripheral_levels, pin, 1)

    s.timer2_down = reversible and not (s.levels >> t2ex_pin) & 1
    if control & EXEN2 and (fell >> t2ex_pin) & 1 and not reversible:
        control |= EXF2
        if reloads and not generates:
            count = bottom
        elif not reloads and not dallas:
            m[at.RLOADL], m[at.RLOADH] = count & 0xFF, count >> 8
    m[at.T2CON], m[at.TL2], m[at.TH2] = control, count & 0xFF, count >> 8

    divisor = 0
    if control & TR2 and not control & COUNTS_PIN:
        divisor = (crystal_divisor(s, 2) if generates else timer_divisor(s, 2)) << prescale_bits
    tune(s, counter, divisor, now)
    to_wrap = _ticks_to_wrap(count, bottom, s.timer2_down)
    counter.next_overflow = time_of_tick(counter, to_wrap)
    counter.period = (TOP - bottom) * counter.divisor
    wrap_sets_flag = not (generates or control & TF2)
    to_event = to_wrap if clocks_out or reversible or wrap_sets_flag else OUT_OF_REACH
    if dallas:
        _capture(s, count, fell >> PIN_CAPTURE0, rose >> PIN_CAPTURE0)
        to_event = min(to_event, _ticks_to_match(s, count, bottom))
    return time_of_tick(counter, to_event) if to_event < OUT_OF_REACH else NEVER


@routine
def _ticks_to_wrap(count: int, bottom: int, down: int) -> int:
    if down:
        return count + 1 - (bottom if count >= bottom else 0)
    return TOP - count


@routine
def _ticks_to(s: State, which: int, count: int, bottom: int) -> int:
    """The ticks until the count next reaches compare register `which`, or its LOW_BYTE overflows."""
    down, at = s.timer2_down, s.wiring.at
    to_wrap = _ticks_to_wrap(count, bottom, down)
    if which == LOW_BYTE:
        return min((count & 0xFF) + 1 if down else 0x100 - (count & 0xFF), to_wrap)
    target = s.memory[at.CMPH0 + which] << 8 | widen(s.memory[at.CMPL0 + which])
    ahead = count - target if down else target - count
    if 0 < ahead < to_wrap:
        return ahead
    if target < bottom:
        return OUT_OF_REACH
    return to_wrap + (TOP - 1 - target if down else target - bottom)


@routine
def _match(s: State, count: int, bottom: int, ticks: int) -> None:
    """Compare 0 sets pins of port 4, compare 1 clears them, and compare 2 toggles its top two."""
    m, at, port = s.memory, s.wiring.at, s.wiring.ports[4]
    for which in range(4):
        if _ticks_to(s, which, count, bottom) > ticks:
            continue
        if which == LOW_BYTE:
            m[at.T2SEL] |= TF2B
            continue
        m[at.T2IR] |= CM0F << which
        if which == 0:
            m[port] |= m[at.SETR] & SET_AND_RESET
        elif which == 1:
            m[port] &= 0xFF ^ (m[at.RSTR] & SET_AND_RESET)
        else:
            m[port] ^= m[at.RSTR] & TOGGLED


@routine
def _ticks_to_match(s: State, count: int, bottom: int) -> int:
    """The ticks until the next match that would change a flag or a pin. Other matches need no event."""
    m, at = s.memory, s.wiring.at
    m[at.SETR] = (m[at.SETR] & SET_AND_RESET) | (m[s.wiring.ports[4]] & TOGGLED)
    soonest = OUT_OF_REACH
    if s.counters[COUNTER_TIMER2].divisor:
        moves_pins = m[at.SETR] & SET_AND_RESET or m[at.RSTR] & 0xFF
        for which in range(4):
            flagged = m[at.T2SEL] & TF2B if which == LOW_BYTE else m[at.T2IR] & (CM0F << which)
            if not flagged or (moves_pins and which < LOW_BYTE):
                soonest = min(soonest, _ticks_to(s, which, count, bottom))
    return soonest


@routine
def _capture(s: State, count: int, fell: int, rose: int) -> None:
    """P1.0 to P1.3 are INT2 to INT5 as well: one edge both captures and asks for the interrupt."""
    m, at = s.memory, s.wiring.at
    for which in range(4):
        # CTCON has two bits for each pin. The lower enables a rising edge, and the higher a falling one.
        enabled_edges = m[at.CTCON] >> (2 * which)
        edges = ((rose >> which) & 1) | ((fell >> which) & 1) << 1
        if enabled_edges & edges:
            m[at.CPTL0 + which], m[at.CPTH0 + which] = count & 0xFF, count >> 8
            m[at.T2IR] |= 1 << which
