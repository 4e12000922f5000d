"""The chips, as data: Intel's 8051 and 8052, and the Dallas Semiconductor DS87C550.

docs/microcontroller.md says which of the DS87C550's behaviours have a source and which are assumed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from emulator.mcs51.core import layout


@dataclass(frozen=True)
class Register:
    """A special function register. `read_only`, `protected` and `unmodelled` are masks of its bits."""

    name: str
    address: int
    reset: int = 0
    units: int = 0
    """The peripherals that act on it, as a mask."""
    counts: bool = False
    """Whether it changes between events, so that a read must bring it up to date."""
    plain: bool = False
    """Whether a write has no effect but to store the value."""
    read_only: int = 0
    protected: int = 0
    """Bits that need timed access."""
    unmodelled: int = 0
    """Bits that are stored but have no effect in the emulator. A change of one draws a warning."""
    defers_interrupts: bool = False
    """Whether one more instruction must run after a write, before any interrupt."""
    role: str = ""
    """The core's name for it, where the data sheet has another."""


@dataclass(frozen=True)
class Interrupt:
    """An interrupt source. Each bit is (register, mask). Within a priority level, the first listed wins."""

    vector: int
    flag: tuple[str, int]
    enable: tuple[str, int]
    priority: tuple[str, int] | None
    """None for a source that is above all others and ignores EA."""
    self_clearing: bool = False
    external: bool = False
    veto: tuple[str, int, int] | None = None
    """(register, mask, value): there is no request while the masked register has this value."""


@dataclass(frozen=True)
class SerialPort:
    scon: str
    sbuf: str
    smod: str
    """The register whose top bit doubles the rate."""
    rxd: str
    txd: str
    saddr: str = ""
    saden: str = ""


@dataclass(frozen=True)
class Chip:
    name: str
    title: str
    high_speed_core: bool
    cycle_clocks: int
    vectoring_cycles: int
    max_clock_hz: float
    rom_bytes: int
    sram_bytes: int
    external_ram_bytes: int
    """What the board has, unless the user says otherwise."""
    t2_pin: str
    """Timer 2's pin T2. T2EX is the next pin of the same port."""
    wakes_from_stop: bool
    registers: tuple[Register, ...] = field(repr=False)
    interrupts: tuple[Interrupt, ...] = field(repr=False)
    uarts: tuple[SerialPort, ...] = field(repr=False)
    adc_clock_s: tuple[float, float] = (0.0, 0.0)
    adc_reference_v: float = 0.0
    iram_bytes: int = 0x100

    @cached_property
    def addresses(self) -> dict[str, int]:
        """The address of each register, by name."""
        return {register.name: register.address for register in self.registers}

    @cached_property
    def ports(self) -> dict[int, int]:
        """The address of each port, by number."""
        return {n: self.addresses[f"P{n}"] for n in range(layout.PORTS) if f"P{n}" in self.addresses}


_TIMER0, _TIMER1, _TIMER2 = 1 << layout.TIMER0, 1 << layout.TIMER1, 1 << layout.TIMER2
_ADC, _PWM = 1 << layout.ADC, 1 << layout.PWM
_UART0, _UART1 = 1 << layout.UART0, 1 << layout.UART1
_WATCHDOG, _INTERRUPTS = 1 << layout.WATCHDOG, 1 << layout.INTERRUPTS
_TIMERS, _UARTS, _PORT = _TIMER0 | _TIMER1, _UART0 | _UART1, layout.PORT_LATCHES


def _series(name: str, first: int, count: int, units: int, read_only: int = 0) -> Iterator[Register]:
    return (Register(name.format(n), first + n, units=units, read_only=read_only) for n in range(count))


_FAMILY = (
    *(Register(f"P{n}", 0x80 + 0x10 * n, 0xFF, _PORT) for n in range(4)),
    Register("SP", 0x81, 0x07, plain=True),
    Register("DPL", 0x82, plain=True),
    Register("DPH", 0x83, plain=True),
    Register("TCON", 0x88, units=_TIMERS | _UARTS | _INTERRUPTS),
    Register("TMOD", 0x89, units=_TIMERS | _UARTS),
    Register("TL0", 0x8A, units=_TIMER0, counts=True),
    Register("TL1", 0x8B, units=_TIMER1 | _UARTS, counts=True),
    Register("TH0", 0x8C, units=_TIMER0, counts=True),
    Register("TH1", 0x8D, units=_TIMER1 | _UARTS, counts=True),
    Register("IE", 0xA8, units=_INTERRUPTS, defers_interrupts=True),
    Register("IP", 0xB8, defers_interrupts=True),
    Register("PSW", 0xD0, plain=True),
    Register("ACC", 0xE0, plain=True),
    Register("B", 0xF0, plain=True),
)


def _basic(
    vector: int, flag: tuple[str, int], bit: int, veto: tuple[str, int, int] | None = None
) -> Interrupt:
    """A source with its enable in IE and its priority in IP."""
    in_tcon = flag[0] == "TCON"
    is_pin = in_tcon and flag[1] < 0x10  # the low half of TCON belongs to INT0 and INT1
    enable, priority = ("IE", 1 << bit), ("IP", 1 << bit)
    return Interrupt(vector, flag, enable, priority, self_clearing=in_tcon, external=is_pin, veto=veto)


def _extended(
    vector: int, flag: tuple[str, int], bit: int, veto: tuple[str, int, int] | None = None
) -> Interrupt:
    """A source with its enable in EIE and its priority in EIP. The first four are pins."""
    return Interrupt(vector, flag, ("EIE", 1 << bit), ("EIP", 1 << bit), external=bit < 4, veto=veto)


I8052 = Chip(
    name="8052",
    title="8052",
    high_speed_core=False,
    cycle_clocks=12,
    vectoring_cycles=2,
    max_clock_hz=60e6,
    rom_bytes=0x10000,
    sram_bytes=0,
    external_ram_bytes=0x10000,
    t2_pin="P1.0",
    wakes_from_stop=False,
    registers=(
        *_FAMILY,
        Register("PCON", 0x87, units=_UART0),
        Register("SCON", 0x98, units=_UART0),
        Register("SBUF", 0x99, units=_UART0, read_only=0xFF),
        Register("T2CON", 0xC8, units=_TIMER2 | _UART0),
        Register("RCAP2L", 0xCA, units=_TIMER2 | _UART0, role="RLOADL"),
        Register("RCAP2H", 0xCB, units=_TIMER2 | _UART0, role="RLOADH"),
        Register("TL2", 0xCC, units=_TIMER2 | _UART0, counts=True),
        Register("TH2", 0xCD, units=_TIMER2 | _UART0, counts=True),
    ),
    interrupts=(
        _basic(0x03, ("TCON", 0x02), 0),
        _basic(0x0B, ("TCON", 0x20), 1),
        _basic(0x13, ("TCON", 0x08), 2),
        _basic(0x1B, ("TCON", 0x80), 3),
        _basic(0x23, ("SCON", 0x03), 4),
        _basic(0x2B, ("T2CON", 0xC0), 5),
    ),
    uarts=(SerialPort("SCON", "SBUF", "PCON", rxd="P3.0", txd="P3.1"),),
)

I8051 = replace(
    I8052,
    name="8051",
    title="8051",
    rom_bytes=0x1000,
    iram_bytes=0x80,
    registers=tuple(register for register in I8052.registers if not register.units & _TIMER2),
    interrupts=I8052.interrupts[:-1],
)

DS87C550 = Chip(
    name="ds87c550",
    title="DS87C550",
    high_speed_core=True,
    cycle_clocks=4,
    vectoring_cycles=4,
    max_clock_hz=33e6,
    rom_bytes=0x2000,
    sram_bytes=0x400,
    external_ram_bytes=0,
    t2_pin="P1.4",
    wakes_from_stop=True,
    adc_clock_s=(1.0e-6, 6.25e-6),
    adc_reference_v=2.5,
    registers=(
        *_FAMILY,
        Register("DPL1", 0x84, plain=True),
        Register("DPH1", 0x85, plain=True),
        Register("DPS", 0x86, read_only=0x1E),
        Register("PCON", 0x87, units=_UARTS, unmodelled=0x10),
        Register("CKCON", 0x8E, 0x01, _TIMERS | _TIMER2 | _UARTS | _WATCHDOG),
        Register("RCON", 0x91, 0x08, read_only=0xFC, protected=0x01, unmodelled=0x03),  # CKRDY stays 1
        Register("SCON0", 0x98, units=_UART0),
        Register("SBUF0", 0x99, units=_UART0, read_only=0xFF),
        Register("PMR", 0x9F, 0x80, layout.ALL_UNITS, unmodelled=0x22),
        Register("SADDR0", 0xA1, plain=True),
        Register("SADDR1", 0xA2, plain=True),
        *_series("CMPL{}", 0xA9, 3, _TIMER2),
        *_series("CPTL{}", 0xAC, 4, _TIMER2, read_only=0xFF),
        Register("ADCON1", 0xB2, units=_ADC),
        Register("ADCON2", 0xB3, units=_ADC),
        Register("ADMSB", 0xB4, units=_ADC),
        Register("ADLSB", 0xB5, units=_ADC),
        Register("WINHI", 0xB6, units=_ADC),
        Register("WINLO", 0xB7, units=_ADC),
        Register("SADEN0", 0xB9, plain=True),
        Register("SADEN1", 0xBA, plain=True),
        Register("T2CON", 0xBE, units=_TIMER2 | _UART0),
        Register("T2MOD", 0xBF, units=_TIMER2 | _UART0, read_only=0xFC),
        Register("P4", 0xC0, 0xFF, _PORT | _TIMER2),
        Register("ROMSIZE", 0xC2, 0x04, read_only=0xF8, protected=0x07, unmodelled=0x07),
        Register("P5", 0xC4, 0xFF, _PORT),
        Register("STATUS", 0xC5, counts=True, read_only=0xFF),
        Register("TA", 0xC7, 0xFF, read_only=0xFF),
        Register("T2IR", 0xC8, units=_TIMER2, read_only=0x80),
        *_series("CMPH{}", 0xC9, 3, _TIMER2),
        *_series("CPTH{}", 0xCC, 4, _TIMER2, read_only=0xFF),
        *_series("PW{}FG", 0xD2, 4, _PWM),
        Register("PWMADR", 0xD6, units=_PWM | _ADC, read_only=0x7C),
        Register("SCON1", 0xD8, units=_UART1),
        Register("SBUF1", 0xD9, units=_UART1, read_only=0xFF),
        *_series("PWM{}", 0xDC, 4, _PWM),
        Register("PW01CS", 0xE1, units=_PWM),
        Register("PW23CS", 0xE2, units=_PWM),
        Register("PW01CON", 0xE3, units=_PWM, unmodelled=0x11),
        Register("PW23CON", 0xE4, units=_PWM, unmodelled=0x11),
        Register("RLOADL", 0xE6, units=_TIMER2 | _UART0),
        Register("RLOADH", 0xE7, units=_TIMER2 | _UART0),
        Register("EIE", 0xE8, units=_INTERRUPTS, defers_interrupts=True),
        Register("T2SEL", 0xEA, units=_TIMER2 | _UART0, read_only=0x2C),
        Register("CTCON", 0xEB, units=_TIMER2),
        Register("TL2", 0xEC, units=_TIMER2 | _UART0, counts=True),
        Register("TH2", 0xED, units=_TIMER2 | _UART0, counts=True),
        Register("SETR", 0xEE, 0xC0, _TIMER2, read_only=0xC0),
        Register("RSTR", 0xEF, units=_TIMER2),
        Register("P6", 0xF1, 0xFF, _PORT),
        Register("EIP", 0xF8, defers_interrupts=True),
        Register("WDCON", 0xFF, 0x40, _WATCHDOG | _UART1 | _INTERRUPTS, protected=0x4B),
    ),
    interrupts=(
        Interrupt(0x33, ("WDCON", 0x10), ("WDCON", 0x20), None),
        _basic(0x03, ("TCON", 0x02), 0),
        _basic(0x0B, ("SCON1", 0x03), 5),
        _basic(0x13, ("ADCON1", 0x40), 6, veto=("ADCON1", 0x0C, 0x08)),  # WCQ without WCM
        _basic(0x1B, ("TCON", 0x20), 1),
        _extended(0x23, ("T2IR", 0x01), 0),
        _extended(0x2B, ("T2IR", 0x10), 4),
        _basic(0x3B, ("TCON", 0x08), 2),
        _extended(0x43, ("T2IR", 0x02), 1),
        _extended(0x4B, ("T2IR", 0x20), 5),
        _basic(0x53, ("TCON", 0x80), 3),
        _extended(0x5B, ("T2IR", 0x04), 2),
        _extended(0x63, ("T2IR", 0x40), 6),
        _basic(0x6B, ("SCON0", 0x03), 4),
        _extended(0x73, ("T2IR", 0x08), 3),
        _extended(0x7B, ("T2CON", 0x80), 7),
        _extended(0x7B, ("T2CON", 0x40), 7, veto=("T2MOD", 0x01, 0x01)),  # EXF2 is a 17th bit with DCEN
        _extended(0x7B, ("T2SEL", 0x10), 7, veto=("T2SEL", 0x40, 0x00)),  # TF2B without TF2BS
    ),
    uarts=(
        SerialPort("SCON0", "SBUF0", "PCON", rxd="P3.0", txd="P3.1", saddr="SADDR0", saden="SADEN0"),
        SerialPort("SCON1", "SBUF1", "WDCON", rxd="P1.6", txd="P1.7", saddr="SADDR1", saden="SADEN1"),
    ),
)

CHIPS = {chip.name: chip for chip in (DS87C550, I8051, I8052)}
