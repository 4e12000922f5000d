"""The external bus: which memory a MOVX reaches, and the cycles on P0, P2, ALE, RD, WR and PSEN.

Most cycles go straight to memory. They are played on the pins, as events in time, only if a part or a
listener looks at those pins, or a part is mapped at the address.
"""

from emulator.mcs51.core.common import call_parts, end_turn, report, tell_parts
from emulator.mcs51.core.layout import (
    ACC,
    BUS,
    BY_DPTR,
    CODE,
    CONSTANTS,
    FETCHED,
    FINDS_DESTINATION,
    HIDDEN_XRAM,
    MOVX_PINS,
    NEVER,
    NEVER_WRITTEN,
    NOT_READY,
    NOWHERE,
    OFF_IMAGE,
    ON_CHIP,
    P0,
    P0_PINS,
    P2_PINS,
    P3,
    PART_READ,
    PART_WRITTEN,
    PIN_ALE,
    PIN_PSEN,
    PIN_RD,
    PIN_WR,
    PORT_LATCHES,
    RAM,
    READABLE,
    REWRITTEN,
    SHARED,
    WRITABLE,
    XRAM,
    Fault,
    News,
)
from emulator.mcs51.core.operations import is_plain_ram
from emulator.mcs51.core.state import MAX_BUS_STEPS, State
from firmware_model.native import out_of_line, routine, widen

DME0 = 0x01  # PMR
STRETCH = 0x07  # CKCON
STROBE_LATCHES = 0xC0  # P3.6 and P3.7
CLASSIC_CYCLE_CLOCKS = 12
# What a step does besides moving pins.
NOTHING, ASK_PARTS, GIVE_PARTS, SAMPLE = range(4)


@routine
def reach_outside(s: State, address: int, mode: int) -> tuple[int, int]:
    """For a MOVX that misses the on-chip SRAM, return the cell that it reaches and its stretch cycles."""
    m, there = s.memory, widen(s.bus_map[address])
    if there & ON_CHIP:
        return XRAM + address, 0
    stretch = widen(m[s.wiring.at.CKCON]) & STRETCH
    s.stretch_cycles[s.last_pc] += stretch
    if is_plain_ram(there) and pins_are_free(s):
        return XRAM + address, stretch
    return _run_cycle(s, address, mode, stretch), stretch


@routine
def pins_are_free(s: State) -> bool:
    """Whether a MOVX can ignore the pins: their latches are high, and nothing looks at them."""
    m = s.memory
    return m[P0] == 0xFF and (m[P3] & STROBE_LATCHES) == STROBE_LATCHES and s.session.shows_movx == 0


@out_of_line
def _run_cycle(s: State, address: int, mode: int, stretch: int) -> int:
    """Run a MOVX the slow way, with its warnings, parts and pins. Returns the cell that it reaches."""
    m, there, writing = s.memory, widen(s.bus_map[address]), (mode & FINDS_DESTINATION) != 0
    strobe = PIN_WR if writing else PIN_RD
    lose_port_0(s)
    needed = STROBE_LATCHES if (there & RAM) == RAM else 1 << (strobe & 7)
    if (m[P3] & needed) != needed:
        report(s, Fault.BUS_STROBE.value, needed & ~widen(m[P3]))
    _check_bystanders(s, P0_PINS | (P2_PINS if mode & BY_DPTR else 0), 0)

    in_memory = (there & (WRITABLE if writing else READABLE)) != 0
    if in_memory:
        cell = XRAM + address
    elif writing:
        cell = NOWHERE
    else:
        cell = CONSTANTS + 0xFF  # a bus that nothing drives reads as FF
    mapped = (there & (PART_WRITTEN if writing else PART_READ)) != 0
    wired = (s.link.wired_pins & P0_PINS) != 0 and ((s.link.wired_pins >> strobe) & 1) != 0
    if writing and there & SHARED and in_memory:
        rewrite_code(s, address, widen(m[ACC]))
    if writing and there & READABLE and not (in_memory or mapped):
        report(s, Fault.ROM_WRITE.value, address)
    elif not (in_memory or mapped or wired):
        report(s, Fault.SRAM_OFF.value if address < s.wiring.sram_bytes else Fault.NO_MEMORY.value, address)

    if mapped or s.session.shows_movx:
        action = NOTHING
        if writing and mapped:
            action = GIVE_PARTS
        elif not writing and (mapped or s.link.wired_pins & MOVX_PINS):
            action = ASK_PARTS
        byte = widen(m[ACC] if writing else m[cell])
        _plan_movx(s, address, byte, strobe, (mode & BY_DPTR) != 0, stretch, action)
    return cell


@routine
def _check_bystanders(s: State, moved_pins: int, fetching: int) -> None:
    """Warn if the bus moves a pin of port 0 or 2 that a part uses for something else."""
    pins = moved_pins & s.link.bystander_pins
    if pins:
        report(s, Fault.BUS_PINS.value, pins << 1 | fetching)


@routine
def lose_port_0(s: State) -> None:
    """Set port 0's latch to FF. Intel's manual says that any use of the bus does so."""
    if s.memory[P0] != 0xFF:
        s.memory[P0] = 0xFF
        s.stale |= PORT_LATCHES
        end_turn(s)


@routine
def rewrite_code(s: State, address: int, byte: int) -> None:
    """Change a byte of code memory, and have each instruction that may cover it decoded again.

    An instruction has at most three bytes, so it may start up to two bytes earlier.
    """
    if s.memory[CODE + address] != byte or s.program[address].mode & OFF_IMAGE:
        s.memory[CODE + address] = byte
        s.program[address].mode &= 0xFFFF ^ OFF_IMAGE
        for back in range(3):
            covering = s.program[(address - back) & 0xFFFF]
            covering.mode |= REWRITTEN
            covering.ready_bank = NOT_READY
            block = s.translation.blocks[s.translation.block_of[(address - back) & 0xFFFF]]
            for bank in range(4):
                block.leads[bank] = NEVER


@out_of_line
def show_sram(s: State) -> None:
    """Follow PMR.DME0, which chooses between the on-chip SRAM and external RAM at the same addresses.

    The memory that a MOVX reaches is kept in the cells from XRAM on, and the other from HIDDEN_XRAM on. So
    the two are swapped when the bit changes.
    """
    m, marks, wanted = s.memory, s.marks, widen(s.memory[s.wiring.at.PMR]) & DME0
    if wanted != s.sram_shown:
        s.sram_shown = wanted
        for address in range(s.wiring.sram_bytes):
            if s.bus_map[address] & READABLE:
                shown, hidden = XRAM + address, HIDDEN_XRAM + address
                m[shown], m[hidden] = m[hidden], m[shown]
                differing = (marks[shown] ^ marks[hidden]) & NEVER_WRITTEN  # a watch stays with the address
                marks[shown] ^= differing
                marks[hidden] ^= differing


# The cycles on the pins


@routine
def _plan_movx(
    s: State, address: int, byte: int, strobe: int, by_dptr: bool, stretch: int, action: int
) -> None:
    """Queue the changes that one MOVX makes on the pins.

    On Intel's chips, RD or WR is low for 6 of the instruction's 24 clocks. On Dallas's it is low for half a
    machine cycle, or for one whole cycle for each stretch cycle.
    """
    start, cycle_clocks = s.clocks, s.cycle_clocks
    if s.wiring.reset_cycle_clocks == CLASSIC_CYCLE_CLOCKS:
        ale_at = start + 7
        latched_at = start + 9
        strobed_at = start + 12
        raised_at = start + 18
        end = start + 20
    else:  # these edges come at quarters of a machine cycle
        ale_at = start + cycle_clocks
        latched_at = start + 5 * cycle_clocks // 4
        strobed_at = start + 6 * cycle_clocks // 4
        raised_at = start + (6 + max(4 * stretch, 2)) * cycle_clocks // 4
        end = start + (2 + stretch) * cycle_clocks
    pins = P0_PINS | 1 << PIN_ALE | (P2_PINS if by_dptr else 0)  # with @Ri, port 2 shows its latch
    high = _high_byte_on_port_2(address) & pins
    writing = strobe == PIN_WR
    s.bus.transfer = address | byte << 16 | (raised_at - strobed_at) << 24
    _add_step(s, ale_at, pins, high | (address & 0xFF) | 1 << PIN_ALE, NOTHING)
    _add_step(s, latched_at, pins, high | (address & 0xFF), NOTHING)
    _add_step(s, (latched_at + strobed_at + 1) // 2, pins, high | (byte if writing else 0xFF), NOTHING)
    _add_step(s, strobed_at, pins | 1 << strobe, high | byte, action)
    if action == ASK_PARTS:
        _add_step(s, strobed_at, pins | 1 << strobe, high | byte, NOTHING)  # their answer reaches the pins
    _add_step(
        s, raised_at, pins, high | (byte if writing else 0xFF), SAMPLE if action == ASK_PARTS else NOTHING
    )
    _add_step(s, end, 0, 0, NOTHING)
    end_turn(s)


@routine
def _high_byte_on_port_2(address: int) -> int:
    return (address >> 8) << 16


@routine
def show_instruction_fetch(s: State) -> None:
    """Each byte of the next instruction is fetched once. A real chip adds fetches that it throws away."""
    for offset in range((widen(s.program[s.pc].following) - s.pc) & 0xFFFF):
        show_fetch(s, (s.pc + offset) & 0xFFFF, offset)


@out_of_line
def show_fetch(s: State, address: int, slot: int) -> None:
    """Queue the changes that one fetch of code makes on the pins, `slot` fetches after the present clock.

    Intel's chips can fetch twice in a machine cycle, and Dallas's once.
    """
    if s.session.shows_fetches and s.bus_map[address] & FETCHED:
        _check_bystanders(s, P0_PINS | P2_PINS, 1)
        length = (
            s.cycle_clocks // 2 if s.wiring.reset_cycle_clocks == CLASSIC_CYCLE_CLOCKS else s.cycle_clocks
        )
        start = s.clocks + slot * length
        pins = P0_PINS | P2_PINS | 1 << PIN_ALE
        high = _high_byte_on_port_2(address)
        _add_step(s, start, pins, high | (address & 0xFF) | 1 << PIN_ALE, NOTHING)
        _add_step(s, start + length // 3, pins, high | (address & 0xFF), NOTHING)
        _add_step(
            s, start + length // 2, pins | 1 << PIN_PSEN, high | widen(s.memory[CODE + address]), NOTHING
        )
        _add_step(s, start + length, 0, 0, NOTHING)


@out_of_line
def _add_step(s: State, clock: int, pins: int, levels: int, action: int) -> None:
    bus = s.bus
    if bus.taken == bus.count:
        bus.taken = bus.count = 0
    elif bus.steps[bus.count - 1].clock == clock and bus.steps[bus.count - 1].pins == 0:
        bus.count -= 1  # one cycle follows another, so the pins are not let go between them
    if bus.count < MAX_BUS_STEPS:
        step = bus.steps[bus.count]
        step.clock, step.pins, step.levels, step.action = clock, pins, levels, action
        bus.count += 1
    s.due[BUS] = min(s.due[BUS], clock)
    s.next_event = min(s.next_event, clock)


@routine
def update_bus(s: State, now: int) -> int:
    """Take the next step, if it is due."""
    bus = s.bus
    if bus.taken < bus.count and bus.steps[bus.taken].clock <= now:
        step = bus.steps[bus.taken]
        bus.taken += 1
        bus.pins, bus.levels = step.pins, step.levels
        if step.action == SAMPLE:
            s.memory[ACC] = s.levels & P0_PINS
        elif step.action == ASK_PARTS:
            bus.waiting = 1
            tell_parts(s, News.BUS_READ.value, now, bus.transfer)
        elif step.action == GIVE_PARTS:
            tell_parts(s, News.BUS_WRITE.value, now, bus.transfer)
        if step.action == ASK_PARTS or step.action == GIVE_PARTS:
            call_parts(s)
    return max(bus.steps[bus.taken].clock, now) if bus.taken < bus.count else NEVER
