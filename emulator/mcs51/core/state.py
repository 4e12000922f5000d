"""Everything that the emulated chip is and remembers, in one block of memory.

The host sees it as a ctypes structure and the compiled core as a numpy record, which numba passes as a bare
pointer. Times are counted in periods of the crystal ("clocks") since power-on.

The core allocates nothing, so it sees a long input through a *window*: an array that holds `count` items, of
which it has used `taken`. `more` says that the host has further items with which to refill the array.
"""

from ctypes import Structure, c_double, c_int64, c_uint8, c_uint16, c_uint32
from typing import Annotated, Any, TypeVar, get_args

from emulator.mcs51.core.layout import CELLS, PORTS, UNITS, Fault, I2cTime

LOG_ENTRIES = 16384
LOG_HEADROOM = 8192  # more than one instruction can log, even if it outlasts all the queued input
ADC_CHANNELS = 8
ADC_WINDOW = 1024
UART_WINDOW = 128
STIMULUS_WINDOW = 1024
MAX_PROBES = 64
MAX_TRIGGERS = 16
MAX_BUS_STEPS = 24
MAX_I2C_BUSES = 4
MAX_DRIVES = 32
MAX_BLOCKS = 4096

S = TypeVar("S", bound=type[Structure])
Array = Any
Cell = Annotated[int, c_uint16]  # unsigned, which spares numba the test for a negative index


def struct(cls: S) -> S:
    """Lay a structure out from its annotations."""
    plain: dict[Any, Any] = {int: c_int64, float: c_double}
    fields: list[Any] = [
        (name, get_args(kind)[1] if get_args(kind) else plain.get(kind, kind))
        for name, kind in cls.__annotations__.items()
    ]
    cls._fields_ = fields
    return cls


@struct
class Instruction(Structure):
    """The instruction that starts at one address, decoded once for as long as its bytes stay the same."""

    op: Annotated[int, c_uint8]
    cycles: Annotated[int, c_uint8]
    mode: Annotated[int, c_uint16]
    source: Annotated[int, c_uint16]
    destination: Annotated[int, c_uint16]
    following: Annotated[int, c_uint16]  # the address of the next instruction
    target: Annotated[int, c_uint16]  # where a jump goes, or the value that MOV DPTR loads
    source_bank: Annotated[int, c_uint8]  # BANK if the operand is Rn or @Ri, or else 0
    destination_bank: Annotated[int, c_uint8]
    source_marks: Annotated[int, c_uint8]
    destination_marks: Annotated[int, c_uint8]
    source_bit: Annotated[int, c_uint8]
    destination_bit: Annotated[int, c_uint8]
    inverted: Annotated[int, c_uint8]  # equal to source_bit for a /bit operand, or else 0
    ready_bank: Annotated[int, c_uint8]  # the bank in which its operands need no checks, or NOT_READY
    reported: Annotated[int, c_uint32]  # the faults already logged for this address
    executions: int


@struct
class Addresses(Structure):
    """The cells of the registers whose place depends on the chip. One that the chip lacks is ABSENT."""

    DPS: Cell
    CKCON: Cell
    PMR: Cell
    RCON: Cell
    STATUS: Cell
    TA: Cell
    WDCON: Cell
    T2CON: Cell
    T2MOD: Cell
    T2SEL: Cell
    T2IR: Cell
    TL2: Cell
    TH2: Cell
    RLOADL: Cell
    RLOADH: Cell
    CTCON: Cell
    CMPL0: Cell
    CMPH0: Cell
    CPTL0: Cell
    CPTH0: Cell
    SETR: Cell
    RSTR: Cell
    ADCON1: Cell
    ADCON2: Cell
    ADMSB: Cell
    ADLSB: Cell
    WINHI: Cell
    WINLO: Cell
    PWMADR: Cell
    PW0FG: Cell
    PWM0: Cell
    PW01CS: Cell
    PW01CON: Cell


@struct
class Register(Structure):
    """A special function register, as `chips.Register` describes it."""

    present: int
    reset: int
    units: int  # the units to update before an access, and again after a write
    read_only: int
    protected: int  # bits that need timed access
    unmodelled: int  # bits that the emulator does not act on
    defers_interrupts: int


@struct
class Source(Structure):
    """An interrupt source. Each of its bits is given as a register's cell and a mask."""

    vector: int
    flag: Cell
    flag_mask: int
    enable: Cell
    enable_mask: int
    priority: Cell
    priority_mask: int  # 0 for a source that is above all others and ignores EA
    veto: Cell  # there is no request while the masked cell equals veto_value
    veto_mask: int
    veto_value: int
    self_clearing: int
    external: int


@struct
class UartWiring(Structure):
    scon: int
    sbuf: int
    smod: int
    saddr: int
    saden: int
    pin_rxd: int
    pin_txd: int


@struct
class Wiring(Structure):
    """The chip's description. It never changes."""

    at: Addresses
    registers: Annotated[Array, Register * 128]
    sources: Annotated[Array, Source * 24]
    source_count: int
    uarts: Annotated[Array, UartWiring * 2]
    ports: Annotated[Array, c_int64 * PORTS]
    reset_cycle_clocks: int
    vectoring_cycles: int
    iram_top: int  # the highest address of internal RAM
    sram_bytes: int
    units: int
    pin_t2: int
    sensed: Annotated[Array, c_int64 * UNITS]  # the pins that each unit looks at
    all_sensed: int
    wakes_from_stop: int
    adc_min_clocks: float  # the legal periods of the ADC's clock
    adc_max_clocks: float
    internal_reference_v: float
    slowest_bit_clocks: float  # a UART slower than this has not been set up yet
    fallback_bit_clocks: float


@struct
class Counter(Structure):
    """A prescaler, whose ticks are worked out from the time, and the overflows of the timer it drives."""

    divisor: int  # the clocks in one tick, or 0 while it stands still
    next_tick: int
    overflows: int
    next_overflow: int
    period: int  # clocks between the overflows after the next


@struct
class Shifter(Structure):
    """One direction of a UART."""

    step: int  # 0 between frames
    frame: int
    counter: int  # the index of the counter whose overflows time the bits
    target: int  # the count of overflows at which the next step comes


@struct
class Host(Structure):
    """The far end of a UART's line, which sends the queued bytes bit by bit."""

    queue: Annotated[Array, c_uint16 * UART_WINDOW]
    taken: int
    count: int
    more: int  # whether Python holds bytes beyond these
    fixed_bit_clocks: float  # 0 to follow the chip's rate
    gap_clocks: float
    waits_for_read: int
    polls: int  # how often firmware has tested the RXD pin since the last frame
    started: int  # whether it has sent a frame yet
    noticed_bit_clocks: int  # the chip's rate when it last wanted to send
    frame: int
    bits_left: int
    bit_clocks: float
    next_edge: float


@struct
class Uart(Structure):
    sender: Shifter
    receiver: Shifter
    host: Host
    sent: int
    held: int  # the bits of the frame going out during which something else held TXD low
    writer_pc: int
    rxd: int
    mode: int
    sm0: int  # SCON.7 shows this, or framing_error if shows_error is set
    framing_error: int
    shows_error: int
    bit_clocks: int


@struct
class AnalogInput(Structure):
    """A window on the voltages that Python holds for one channel."""

    volts: Annotated[Array, c_double * ADC_WINDOW]
    from_clock: Annotated[Array, c_int64 * ADC_WINDOW]
    timed: int  # a waveform in time, as opposed to one value for each conversion
    taken: int
    count: int
    more: int
    level_v: float


@struct
class Adc(Structure):
    inputs: Annotated[Array, AnalogInput * ADC_CHANNELS]
    clock: Counter
    cycles_left: int
    channel: int
    started_at: int
    starved: int  # the sample is still to be taken, from a window that Python has yet to supply
    held_v: float
    external_reference_v: float
    conversions: int


@struct
class Pwm(Structure):
    clock: Counter
    count: int
    duty: int  # as loaded at the last roll-over
    edges: int  # how many rising edges its external clock has had


@struct
class Stimulus(Structure):
    """A window on the pin changes that the host has scheduled."""

    clocks: Annotated[Array, c_int64 * STIMULUS_WINDOW]
    pins: Annotated[Array, c_int64 * STIMULUS_WINDOW]
    levels: Annotated[Array, c_int64 * STIMULUS_WINDOW]
    taken: int
    count: int
    more: int


@struct
class BusStep(Structure):
    """From `clock` on, the bus drives `pins` to `levels`."""

    clock: int
    pins: int
    levels: int
    action: int


@struct
class Bus(Structure):
    """The cycles of the external bus in the present instruction, if anything looks at them."""

    steps: Annotated[Array, BusStep * MAX_BUS_STEPS]
    taken: int
    count: int
    pins: int
    levels: int
    transfer: int  # the MOVX, as the value of `News.BUS_READ` or `News.BUS_WRITE`
    waiting: int  # RD is low, and the parts have yet to answer


@struct
class I2c(Structure):
    """What every slave on one I2C bus does with the bits. Parts see whole bytes."""

    pin_scl: int
    pin_sda: int
    least_clocks: Annotated[Array, c_int64 * len(I2cTime)]  # set to 0 once it has been reported
    phase: int
    bits: int  # rises of SCL in this byte, of which the ninth is the acknowledge
    byte: int
    pulls: int  # whether a slave holds SDA low
    acknowledged: int
    scl: int
    sda: int
    master_sda: int
    scl_rose_at: int
    scl_fell_at: int
    sda_moved_at: int
    started_at: int
    stopped_at: int


@struct
class Entry(Structure):
    clock: int
    kind: int
    pc: int
    value: int


@struct
class Link(Structure):
    """All that passes between the chip and the parts on its pins."""

    wired_pins: int  # the pins whose changes are logged for the parts
    urgent_pins: int  # the wired pins whose changes a part may answer before the next instruction
    contact_pins: int  # the pins that a closed switch may keep low, so that a rise waits for the parts
    bystander_pins: int  # the pins of ports 0 and 2 that parts use for something other than the bus
    chip_levels: int  # the levels that the pins would have with no part pulling them
    levels: int  # 0 where a part pulls a pin low
    drives: Annotated[Array, c_int64 * MAX_DRIVES]  # what `levels` is to become now, one after another
    drive_count: int
    alarm_clock: int  # when a part next acts by itself
    i2c: Annotated[Array, I2c * MAX_I2C_BUSES]
    i2c_count: int
    logged: int
    log: Annotated[Array, Entry * LOG_ENTRIES]


@struct
class Session(Structure):
    """What the host has asked to see or to stop at. It has no effect on the chip."""

    halt: int
    until_clock: int
    until_cycle: int
    until_instruction: int
    stops_off_image: int
    watched_pins: int
    # Each trigger is a mask of pins. The core returns when they become all high, or cease to be.
    triggers: Annotated[Array, c_int64 * MAX_TRIGGERS]
    trigger_count: int
    tracing: int
    probes: Annotated[Array, c_int64 * MAX_PROBES]
    probed: Annotated[Array, c_int64 * MAX_PROBES]
    probe_count: int
    watches_core: int  # whether a register that instructions use without naming it is watched
    hit_cell: int
    hit_pc: int
    hit_write: int
    shows_movx: int  # whether a part or a listener looks at the pins that a MOVX moves
    shows_fetches: int  # the same for code that is fetched from outside, if there is any
    has_outside_code: int
    needs_decoding: int
    logged: int
    log: Annotated[Array, Entry * LOG_ENTRIES]


@struct
class Block(Structure):
    """A stretch of translated code with one way in, and no jump but its last instruction."""

    # For each register bank: the cycles before its last instruction starts, or NEVER while it is closed.
    leads: Annotated[Array, c_int64 * 4]
    runs: int  # how often it has run; these are not yet counted in `Instruction.executions`
    length: int
    is_current: int  # 0 if the code has changed since it was translated
    patience: int  # arrivals until the next try at opening it


@struct
class Translation(Structure):
    """The translated code that the core may run. It has no effect on the chip."""

    function: int  # the address of the machine code
    left: int  # before the call, the cycles that it may use; after the call, the cycles left over
    end: int  # the clock at which none are left
    pins_are_free: int
    sram_bytes: int  # the size of the on-chip SRAM, or 0 while that is switched off
    instructions: int  # how many have run as translated code
    skipped_laps: int  # laps of waits and delay loops that were counted as instructions without being run
    looks: int  # how often the translator has been asked to look for hot code
    wants_look: int
    blocks: Annotated[Array, Block * MAX_BLOCKS]  # block 0 means "no block"
    block_from: Annotated[Array, c_uint16 * 0x10000]  # the block that starts at each address
    block_of: Annotated[Array, c_uint16 * 0x10000]  # the block that holds the instruction at each address
    is_entry: Annotated[Array, c_uint8 * 0x10000]  # whether the interpreter should hand over there


@struct
class State(Structure):
    pc: int
    last_pc: int
    clocks: int
    instructions: int
    cycle_clocks: int
    origin: int  # when the machine cycle last changed its length; prescalers count from here
    origin_cycles: int
    sleep: int
    paused_at: int  # the time of the last breakpoint, which must not stop the next run at once

    due: Annotated[Array, c_int64 * UNITS]
    next_event: int
    stale: int  # units that must look at their registers and pins again

    enabled: Annotated[Array, c_int64 * 24]
    enabled_count: int
    requests: int  # a bit for each enabled source whose flag is up
    sampled: int  # the same, before the machine cycle that has just ended
    deferred: int  # requests that cannot be taken at the time deferred_at
    deferred_at: int
    in_service: int  # a bit for each priority level
    vectored: int  # a bit for each source whose handler has been called

    levels: int
    peripheral_levels: int  # 0 where a peripheral pulls its pin low
    outside_levels: int  # 0 where something outside does
    seen_levels: Annotated[Array, c_int64 * UNITS]

    counters: Annotated[Array, Counter * 6]
    uarts: Annotated[Array, Uart * 2]
    timer2_edges: int
    timer2_down: int
    pwms: Annotated[Array, Pwm * 4]
    watchdog: Counter
    watchdog_count: int
    watchdog_fuse: int  # the count at which it resets the chip, or 0
    reset_pending: int
    key_step: int  # how far the unlocking of timed access has come: see `system.KEY_COMPLETE`
    key_cycle: int  # the machine cycle of the last write to TA
    sram_shown: int  # whether the on-chip SRAM has the cells from XRAM on, and external RAM the hidden ones

    idle_clocks: int
    awake_since: int  # -1 until the first sleep ends
    longest_busy_clocks: int
    stack_floor: int
    stack_peak: int
    fault_counts: Annotated[Array, c_int64 * len(Fault)]
    fault_places: Annotated[Array, c_int64 * len(Fault)]

    memory: Annotated[Array, c_uint8 * CELLS]
    marks: Annotated[Array, c_uint8 * CELLS]
    bus_map: Annotated[Array, c_uint8 * 0x10000]  # what answers at each address
    bus: Bus
    adc: Adc
    stimulus: Stimulus
    stretch_cycles: Annotated[Array, c_int64 * 0x10000]  # by address, for the profile

    wiring: Wiring
    session: Session
    link: Link
    translation: Translation
    program: Annotated[Array, Instruction * 0x10000]
