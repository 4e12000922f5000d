"""The numbers that the compiled core and its host share.

Every byte that an instruction can name is a *cell* of one flat memory, so an operand is just an index.
"""

from enum import IntEnum, auto

NEVER = 1 << 62  # a time that no run reaches
ALL_SOURCES = -1  # as a set of interrupt sources, which has a bit for each

# Cells. Internal RAM comes first; the register at address a is cell SFR + a.
SFR = 0x080
PINS = 0x180  # what reading each port gives, as opposed to its latch
ABSENT = 0x188  # stands for every register that this chip lacks, and stays 0
NOWHERE = 0x189  # takes writes that reach no memory
CONSTANTS = 0x200  # cell CONSTANTS + n holds n, for immediate operands
HIDDEN_XRAM = 0x400  # where on-chip SRAM and external RAM overlap: the one that a MOVX does not reach now
XRAM = 0x1000
CODE = XRAM + 0x10000
CELLS = CODE + 0x10000

# Registers that are at the same address in the whole family.
SP, DPL, DPH, PCON = SFR + 0x81, SFR + 0x82, SFR + 0x83, SFR + 0x87
TCON, TMOD, TL0, TH0 = SFR + 0x88, SFR + 0x89, SFR + 0x8A, SFR + 0x8C
P0, P2, P3 = SFR + 0x80, SFR + 0xA0, SFR + 0xB0
IE, PSW, ACC, B = SFR + 0xA8, SFR + 0xD0, SFR + 0xE0, SFR + 0xF0
CORE_REGISTERS = (SP, DPL, DPH, DPL + 2, DPH + 2, PSW, ACC, B)
CY, AC, BANK, OV = 0x80, 0x40, 0x18, 0x04

# Pin Pn.b is bit 8n + b of a word of levels. ALE and PSEN come after the ports.
PORTS = 7
ALL_PINS = (1 << (8 * PORTS)) - 1
PIN_CAPTURE0, PIN_INT0, PIN_T0, PIN_PWM0, PIN_PWMC0, PIN_STADC = 8, 26, 28, 48, 52, 55
PIN_WR, PIN_RD, PIN_ALE, PIN_PSEN = 30, 31, 56, 57
PIN_COUNT = 58
EVERY_PIN = (1 << PIN_COUNT) - 1
AT_REST = ALL_PINS | 1 << PIN_PSEN  # the levels after a reset
P0_PINS, P2_PINS = 0xFF, 0xFF << 16
FETCH_PINS = P0_PINS | P2_PINS | 1 << PIN_ALE | 1 << PIN_PSEN
MOVX_PINS = P0_PINS | P2_PINS | 1 << PIN_ALE | 1 << PIN_WR | 1 << PIN_RD

# What answers at an address of the external bus.
READABLE, WRITABLE = 0x01, 0x02  # memory that RD and WR reach
FETCHED = 0x04  # code at this address comes from outside, by PSEN
SHARED = 0x08  # RD and PSEN reach the same memory, so what is written there can be run
ON_CHIP = 0x10  # MOVX memory inside a derivative of the 8052, which leaves the pins alone
PART_READ, PART_WRITTEN = 0x20, 0x40
RAM = READABLE | WRITABLE

# Units: the peripherals, each with its own next event. A set of units is a mask of 1 << unit.
UNITS = 11
STIMULUS, TIMER0, TIMER1, TIMER2, UART0, UART1, ADC, PWM, WATCHDOG, INTERRUPTS, BUS = range(UNITS)
ALL_UNITS = (1 << UNITS) - 1
PORT_LATCHES = 1 << UNITS  # an extra bit in a set of units, which asks only that the pins be settled
# After an update of any of these, the levels of the pins must be worked out again.
MOVE_PINS = PORT_LATCHES | 1 << STIMULUS | 1 << TIMER2 | 1 << UART0 | 1 << UART1 | 1 << PWM | 1 << BUS

# Indices into `State.counters`. UART 1 has the one after UART 0's.
COUNTER_TIMER0, COUNTER_TIMER1, COUNTER_TH0, COUNTER_TIMER2, COUNTER_UART0 = range(5)

# The bits of `Instruction.mode`. The first four say how it finds an operand that is not at a fixed cell.
INDIRECT = 0x01  # @Ri, in internal RAM
XDATA = 0x02  # MOVX
TABLE = 0x04  # MOVC
BY_DPTR = 0x08  # the address of the MOVX or MOVC comes from DPTR
# These say which operand is found in that way, and whether PSW's parity bit must first be worked out.
FINDS_SOURCE, FINDS_DESTINATION, READS_PSW = 0x40, 0x80, 0x100
# These are *traps*: reasons why the scheduler must see an instruction before it runs.
READS_UNIT, WRITES_UNIT, BREAKPOINT, OFF_IMAGE, RESERVED = 0x200, 0x400, 0x800, 0x1000, 0x2000
READS_ABSENT, TESTS_RXD = 0x4000, 0x8000
REWRITTEN = 0x10  # its bytes are in RAM and have changed, so it must be decoded again
TRAPS = READS_UNIT | WRITES_UNIT | BREAKPOINT | OFF_IMAGE | RESERVED | READS_ABSENT | TESTS_RXD | REWRITTEN
NOT_READY = 0xFF  # as `Instruction.ready_bank`, it matches no register bank

# A *mark* on a cell makes an access to it do more. For each operand, an instruction has a mask of the marks
# that it sets off. RAM starts with the first two: a read sets off UNDEFINED, which gives a warning, and a
# write sets off UNWRITTEN, which takes both away.
UNDEFINED, UNWRITTEN, WATCH_READ, WATCH_WRITE = 1, 2, 4, 8
TELLS_PARTS = 16  # on a port's pins: a part wants to know when firmware reads them
NEVER_WRITTEN = UNDEFINED | UNWRITTEN
READ_MARKS, WRITE_MARKS = UNDEFINED | WATCH_READ | TELLS_PARTS, UNWRITTEN | WATCH_WRITE

AWAKE, IDLE, STOPPED = range(3)


class Op(IntEnum):
    """The operations that the 255 opcodes are decoded into.

    Every operand is a cell, so few are needed. SETB is an ORL with a constant, and JZ is a JNB that tests
    all the bits of A.
    """

    MOV = 0
    ADD = auto()
    ADDC = auto()
    SUBB = auto()
    ANL = auto()
    ORL = auto()
    XRL = auto()
    INC = auto()
    DEC = auto()
    JMP = auto()
    JB = auto()
    JNB = auto()
    JBC = auto()
    DJNZ = auto()
    CJNE = auto()
    RL = auto()
    RLC = auto()
    RR = auto()
    RRC = auto()
    SWAP = auto()
    XCH = auto()
    XCHD = auto()
    MUL = auto()
    DIV = auto()
    DA = auto()
    MOV_BIT = auto()
    ANL_CARRY = auto()
    ORL_CARRY = auto()
    MOV_DPTR = auto()
    INC_DPTR = auto()
    # Those above are in `operations`. From here on, they use the stack or jump to a computed address.
    PUSH = auto()
    POP = auto()
    CALL = auto()
    RET = auto()
    RETI = auto()
    JMP_INDEXED = auto()
    # JB, JNB and DJNZ that jump to themselves, whose laps are skipped.
    JB_SELF = auto()
    JNB_SELF = auto()
    DJNZ_SELF = auto()


class Halt(IntEnum):
    """Why the core returned."""

    NONE = 0
    TURN = auto()  # it has not returned: the scheduler must look at something before the next instruction
    PARTS = auto()  # the parts on the pins must act, after which the run goes on
    HOST = auto()  # the host has something to read or to supply, and the parts may have too
    TIME = auto()
    BREAKPOINT = auto()
    WATCHPOINT = auto()
    STEP = auto()
    OFF_IMAGE = auto()
    ASLEEP = auto()


class Note(IntEnum):
    """The kinds of entry in the log that the host reads."""

    PINS = 0
    SENT0 = auto()
    SENT1 = auto()
    FAULT = auto()
    TRACE = auto()
    PROBE = auto()


class News(IntEnum):
    """The kinds of entry in the log that the parts on the pins read. The comments describe its value."""

    PINS = 0  # the levels that the pins would have with no part pulling them
    PORT_READ = auto()  # the port's number
    BUS_READ = auto()  # the address, and from bit 24 the clocks for which RD or WR is low
    BUS_WRITE = auto()  # the same, and in bits 16 to 23 the byte
    I2C = auto()  # the bus's number, from bit 4 an `I2cNews`, and from bit 8 what that comes with


class I2cNews(IntEnum):
    """What has happened on an I2C bus. Those from TOO_QUICK on are the master's mistakes."""

    START = 0
    STOP = auto()
    BYTE = auto()  # comes with the byte that the master sent; a part may acknowledge it
    WANTED = auto()  # the master is about to read a byte; a part may supply it
    TOO_QUICK = auto()  # comes with an `I2cTime`, and from bit 4 the clocks that it lasted
    CUT_SHORT = auto()  # comes with the number of bits that had been sent
    UNHEARD = auto()  # the master has clocked a whole byte after one that was not acknowledged
    NOT_RELEASED = auto()  # the master holds SDA low while it reads
    NOT_ENDED = auto()  # the master acknowledged the last byte that it read; comes with 1 if SDA is stuck


class I2cTime(IntEnum):
    """The times for which the I2C specification sets a minimum."""

    LOW = 0
    HIGH = auto()
    PERIOD = auto()
    START_HOLD = auto()
    START_SETUP = auto()
    STOP_SETUP = auto()
    BUS_FREE = auto()
    DATA_SETUP = auto()


class Fault(IntEnum):
    """Mistakes of the firmware, and uses of what is not modelled. `diagnostics` has a message for each."""

    UNWRITTEN_RAM = 0
    STACK_OVERFLOW = auto()
    OFF_IMAGE = auto()
    RESERVED_OPCODE = auto()
    NO_REGISTER = auto()
    UNMODELLED = auto()
    NO_MEMORY = auto()
    SRAM_OFF = auto()
    TIMED_ACCESS = auto()
    CLOCK_SWITCH = auto()
    WATCHDOG_RESET = auto()
    ADC_CLOCK = auto()
    ADC_OFF = auto()
    ADC_BUSY = auto()
    UART_OVERRUN = auto()
    UART_COLLISION = auto()
    UART_FRAMING = auto()
    UART_BAUD = auto()
    UART_PIN = auto()
    NO_RAM = auto()
    BUS_STROBE = auto()
    ROM_WRITE = auto()
    BUS_PINS = auto()
