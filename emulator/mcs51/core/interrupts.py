"""The interrupt controller, and the INT0 and INT1 pins."""

from emulator.mcs51.core.common import take_edges
from emulator.mcs51.core.cpu import push_address
from emulator.mcs51.core.layout import IE, INTERRUPTS, PIN_INT0, STOPPED, TCON
from emulator.mcs51.core.state import State
from emulator.mcs51.core.timers import acknowledge_overflow
from firmware_model.native import lowest_bit, routine

EA = 0x80  # IE
IT0, IE0 = 0x01, 0x02  # TCON; INT1 has the next two bits
LOW_LEVEL, HIGH_LEVEL, POWER_FAIL_LEVEL = 1, 2, 4  # the priority levels, each a bit of `State.in_service`
SOURCE_BITS = 0x1F  # a mask that changes no index, but shows the compiler that none is negative


@routine
def update_interrupts(s: State) -> None:
    """Follow the two pins, and list the enabled sources so that polling need not look at the rest."""
    m, wiring = s.memory, s.wiring
    fell, _ = take_edges(s, INTERRUPTS)
    for n in range(2):
        pin, edge_triggered, flag = PIN_INT0 + n, IT0 << (2 * n), IE0 << (2 * n)
        if m[TCON] & edge_triggered:
            if (fell >> pin) & 1:
                m[TCON] |= flag
        elif (s.levels >> pin) & 1:
            m[TCON] &= 0xFF ^ flag
        else:
            m[TCON] |= flag
    count = 0
    for index in range(wiring.source_count):
        source = wiring.sources[index]
        if m[source.enable] & source.enable_mask and (m[IE] & EA or not source.priority_mask):
            s.enabled[count] = index
            count += 1
    s.enabled_count = count


@routine
def find_requests(s: State) -> int:
    """The enabled sources whose flags are up, with a bit for each."""
    m, requests = s.memory, 0
    for position in range(s.enabled_count):
        index = s.enabled[position] & SOURCE_BITS
        source = s.wiring.sources[index]
        if m[source.flag] & source.flag_mask and (m[source.veto] & source.veto_mask) != source.veto_value:
            requests |= 1 << index
    return requests


@routine
def poll(s: State) -> tuple[int, int]:
    """Return the source to vector to now, and its priority level.

    If there is none, the source is -1. The level is then that of the highest request that has only to wait
    for one more instruction, or 0.

    Flags are sampled in one machine cycle and polled in the next, so a request raised in an instruction's
    last cycle waits for one more instruction.
    """
    m, requests = s.memory, s.requests
    if s.deferred_at != s.clocks:
        s.deferred = 0
        s.deferred_at = s.clocks
    s.deferred |= requests & ~s.sampled
    chosen, chosen_level, asking_level = -1, 0, 0
    while requests:
        index = lowest_bit(requests) & SOURCE_BITS
        requests ^= 1 << index
        source = s.wiring.sources[index]
        if s.sleep == STOPPED and not (source.external and s.wiring.wakes_from_stop):
            continue
        level = POWER_FAIL_LEVEL
        if source.priority_mask:
            level = HIGH_LEVEL if m[source.priority] & source.priority_mask else LOW_LEVEL
        if level > s.in_service:
            asking_level = max(asking_level, level)
            if level > chosen_level and not (s.deferred >> index) & 1:
                chosen, chosen_level = index, level
    return chosen, chosen_level if chosen >= 0 else asking_level


@routine
def vector(s: State, index: int, level: int) -> None:
    """Call a source's handler as the hardware does, and clear its flag if the hardware would."""
    m, source = s.memory, s.wiring.sources[index & SOURCE_BITS]
    if source.self_clearing and not source.external:
        acknowledge_overflow(s, source.flag_mask)
        s.requests &= ~(1 << index)
    elif source.self_clearing and m[TCON] & (source.flag_mask >> 1):
        # INT0 or INT1 is edge-triggered: its IT bit, just below its flag, is set.
        m[TCON] &= 0xFF ^ source.flag_mask
        s.requests &= ~(1 << index)
    s.sampled = s.requests
    push_address(s, s.pc)
    s.pc = source.vector
    s.in_service |= level
    s.vectored |= 1 << index
    s.clocks += s.wiring.vectoring_cycles * s.cycle_clocks
