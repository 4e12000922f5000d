"""The ports. A pin is high unless its latch, a peripheral or something outside pulls it low."""

from emulator.mcs51.core.common import call_host, call_parts, log, tell_parts
from emulator.mcs51.core.i2c import follow_i2c
from emulator.mcs51.core.layout import (
    ABSENT,
    NEVER,
    PIN_PSEN,
    PINS,
    PORT_LATCHES,
    PORTS,
    UNITS,
    News,
    Note,
)
from emulator.mcs51.core.state import STIMULUS_WINDOW, State
from firmware_model.native import out_of_line, routine, widen


@routine
def update_stimulus(s: State, now: int) -> int:
    """Apply the host's next scheduled change, if it is due."""
    stimulus = s.stimulus
    if stimulus.taken < stimulus.count and stimulus.clocks[stimulus.taken] <= now:
        pins = stimulus.pins[stimulus.taken]
        s.outside_levels = (s.outside_levels & ~pins) | (stimulus.levels[stimulus.taken] & pins)
        stimulus.taken += 1
        if stimulus.more and stimulus.taken > STIMULUS_WINDOW // 2:
            call_host(s)
    return max(stimulus.clocks[stimulus.taken], now) if stimulus.taken < stimulus.count else NEVER


@out_of_line
def settle_pins(s: State, now: int) -> int:
    """Work out the level of every pin, tell the parts and the host, and return the units that must update."""
    m, session, link = s.memory, s.session, s.link
    latches = 0
    for port in range(PORTS):
        cell = s.wiring.ports[port]
        latches |= (0xFF if cell == ABSENT else m[cell] & 0xFF) << (8 * port)
    # `unpulled` leaves out all the parts. `chip_levels` adds the I2C slaves, and `levels` the other parts.
    unpulled = (latches & s.peripheral_levels & s.outside_levels) | 1 << PIN_PSEN
    unpulled = (unpulled & ~s.bus.pins) | s.bus.levels
    chip_levels = unpulled
    for index in range(link.i2c_count):
        chip_levels &= ~(link.i2c[index].pulls << link.i2c[index].pin_sda)
    moved, link.chip_levels = chip_levels ^ link.chip_levels, chip_levels
    if moved & link.wired_pins:
        tell_parts(s, News.PINS.value, now, chip_levels)
        if moved & link.urgent_pins:
            call_parts(s)
            # A closed switch may hold a pin that the chip has let go, so it stays low until the parts answer.
            link.levels &= ~(moved & chip_levels & link.contact_pins)

    before, levels = s.levels, chip_levels & link.levels
    units = 0
    for index in range(link.i2c_count):
        if follow_i2c(s, index, levels, unpulled, now):
            units = PORT_LATCHES
    changed = levels ^ before
    if not changed:
        return units
    s.levels = levels
    for port in range(PORTS):
        m[PINS + port] = (levels >> (8 * port)) & 0xFF
    if changed & session.watched_pins:
        log(s, Note.PINS.value, now, s.last_pc, levels)
        for index in range(session.trigger_count):
            pins = session.triggers[index]
            if ((levels & pins) == pins) != ((before & pins) == pins):
                call_host(s)
    if changed & s.wiring.all_sensed:
        for unit in range(UNITS):
            if changed & s.wiring.sensed[unit]:
                units |= 1 << unit
    return units


@routine
def latch_of(s: State, pin: int) -> int:
    """The pin's bit in its port's latch. A peripheral can use the pin only while this is 1."""
    return (widen(s.memory[s.wiring.ports[pin >> 3]]) >> (pin & 7)) & 1


@routine
def is_held_low(s: State, pin: int) -> bool:
    """Whether the pin would be low even if its peripheral let it go."""
    from_outside = (s.outside_levels & s.link.levels) >> pin
    return (latch_of(s, pin) & from_outside) == 0
