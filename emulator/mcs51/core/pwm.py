"""The DS87C550's four pulse-width modulators, of 8 bits each or paired for 16."""

from emulator.mcs51.core.common import take_edges, take_ticks, time_of_tick, tune, with_bit
from emulator.mcs51.core.layout import NEVER, PIN_PWM0, PIN_PWMC0, PWM, STOPPED
from emulator.mcs51.core.state import State
from firmware_model.native import out_of_line, widen

# An even channel has the high half of each register, and the next one the low half.
EXTERNAL, PRESCALE, ENABLED = 0x08, 0x06, 0x01  # PW01CS and PW23CS
ROLLED_OVER, FORCED_HIGH, OUTPUT = 0x08, 0x04, 0x02  # PW01CON and PW23CON


@out_of_line
def update_pwms(s: State, now: int) -> int:
    """An output goes high when its counter rolls over, and low when the counter reaches the duty."""
    m, at = s.memory, s.wiring.at
    _, rose = take_edges(s, PWM)
    due = NEVER
    for channel in range(4):
        pwm, pair = s.pwms[channel], channel >> 1
        shift = 0 if channel & 1 else 4
        paired = ((m[at.PWMADR] >> pair) & 1) != 0
        # In a pair, the odd channel is switched off, and its duty is the high byte of the even channel's.
        select = 0 if paired and channel & 1 else widen(m[at.PW01CS + pair]) >> shift
        control = 0 if paired and channel & 1 else widen(m[at.PW01CON + pair]) >> shift
        divider, top, duty = m[at.PW0FG + channel] + 1, 0x100, widen(m[at.PWM0 + channel])
        if paired:
            top, duty = 0x10000, duty | m[at.PWM0 + (channel | 1)] << 8

        count = pwm.count % top + take_ticks(pwm.clock, now)
        if select & ENABLED and select & EXTERNAL and (rose >> (PIN_PWMC0 + pair)) & 1 and s.sleep != STOPPED:
            pwm.edges += 1
            if pwm.edges % divider == 0:
                count += 1
        if count >= top:
            m[at.PW01CON + pair] |= ROLLED_OVER << shift
        if count >= top or not select & ENABLED:
            pwm.duty = duty
        count %= top
        pwm.count = count

        low = (control & OUTPUT) != 0 and not control & FORCED_HIGH and count >= pwm.duty
        s.peripheral_levels = with_bit(s.peripheral_levels, PIN_PWM0 + channel, 0 if low else 1)
        counts = (select & ENABLED) != 0 and not select & EXTERNAL
        tick_clocks = (s.cycle_clocks * divider) << (select & PRESCALE)
        tune(s, pwm.clock, tick_clocks if counts else 0, now)
        # A channel needs an event only if it drives its pin, or if its flag is still to be set.
        if control & OUTPUT or not m[at.PW01CON + pair] & (ROLLED_OVER << shift):
            count_at_edge = min(pwm.duty, top) if count < pwm.duty else top
            due = min(due, time_of_tick(pwm.clock, count_at_edge - count))
    return due
