"""Builds the core's state for a chip, as it is at power-on."""

import numpy as np

from emulator.mcs51.chips import Chip
from emulator.mcs51.core import layout as c
from emulator.mcs51.core.state import Addresses, Instruction, State
from emulator.mcs51.core.system import reset
from emulator.mcs51.decoder import decode_image
from emulator.mcs51.pins import pin_number
from firmware_model.recordings import Image

SLOWEST_BAUD = 45.0
FALLBACK_BAUD = 9600.0


def power_on(chip: Chip, image: Image, clock_hz: float) -> State:
    s = State()
    _describe(s, chip, clock_hz)

    memory, marks = np.frombuffer(s.memory, np.uint8), np.frombuffer(s.marks, np.uint8)
    memory[c.CONSTANTS : c.CONSTANTS + 256] = np.arange(256)
    memory[c.PINS : c.PINS + c.PORTS] = 0xFF
    memory[c.CODE :] = image.code
    marks[: chip.iram_bytes] = marks[c.HIDDEN_XRAM : c.CODE] = c.NEVER_WRITTEN
    program = np.frombuffer(memoryview(s.program).cast("B"), np.dtype(Instruction))
    decode_image(chip, image.code, program)
    program["mode"][~image.present] |= c.OFF_IMAGE

    s.outside_levels = c.ALL_PINS
    s.levels = s.link.chip_levels = c.AT_REST
    s.link.levels, s.link.alarm_clock = c.EVERY_PIN, c.NEVER
    s.seen_levels[:] = [c.AT_REST] * c.UNITS
    s.due[:] = [c.NEVER] * c.UNITS
    s.next_event = c.NEVER
    s.awake_since = -1
    s.stack_floor = 0xFF
    s.cycle_clocks = chip.cycle_clocks
    reset(s)
    return s


def _describe(s: State, chip: Chip, clock_hz: float) -> None:
    """Fill in `s.wiring`, which is all that the core knows of the chip."""
    wiring = s.wiring
    cells = {register.role or register.name: c.SFR + register.address for register in chip.registers}

    def cell(name: str) -> int:
        return cells.get(name, c.ABSENT)

    for name in Addresses.__annotations__:
        setattr(wiring.at, name, cell(name))
    wiring.ports[:] = [cell(f"P{n}") for n in range(c.PORTS)]
    wiring.units = 1 << c.STIMULUS | 1 << c.BUS
    for register in chip.registers:
        slot = wiring.registers[register.address - 0x80]
        slot.present = 1
        for name in ("reset", "units", "read_only", "protected", "unmodelled", "defers_interrupts"):
            setattr(slot, name, getattr(register, name))
        wiring.units |= register.units
    if len(chip.uarts) < 2:
        wiring.units &= ~(1 << c.UART1)

    wiring.source_count = len(chip.interrupts)
    for source, interrupt in zip(wiring.sources, chip.interrupts, strict=False):
        # No masked register equals -1, so a source without a veto is never held back.
        veto, source.veto_mask, source.veto_value = interrupt.veto or ("", 0, -1)
        source.veto = cell(veto)
        for name in ("flag", "enable", "priority"):
            holder, mask = getattr(interrupt, name) or ("", 0)
            setattr(source, name, cell(holder))
            setattr(source, f"{name}_mask", mask)
        source.vector = interrupt.vector
        source.self_clearing, source.external = interrupt.self_clearing, interrupt.external

    wiring.pin_t2 = pin_number(chip, chip.t2_pin)
    timer0_pins = 1 << c.PIN_INT0 | 1 << c.PIN_T0
    timer1_pins = timer0_pins << 1
    timer2_pins = 0b11 << wiring.pin_t2  # T2 and T2EX
    sensed = {
        c.TIMER0: timer0_pins,
        c.TIMER1: timer1_pins,
        c.TIMER2: timer2_pins | (0x0F << c.PIN_CAPTURE0 if "CTCON" in cells else 0),
        c.ADC: 1 << c.PIN_STADC,
        c.PWM: 0b11 << c.PIN_PWMC0,  # PWMC0 and PWMC1
        c.INTERRUPTS: 0b11 << c.PIN_INT0,  # INT0 and INT1
    }
    for index, (uart, port) in enumerate(zip(wiring.uarts, chip.uarts, strict=False)):
        for name in ("scon", "sbuf", "smod", "saddr", "saden"):
            setattr(uart, name, cell(getattr(port, name)))
        uart.pin_rxd, uart.pin_txd = pin_number(chip, port.rxd), pin_number(chip, port.txd)
        sensed[c.UART0 + index] = 1 << uart.pin_rxd | timer1_pins | timer2_pins  # its clock may be a pin
    for unit, pins in sensed.items():
        wiring.sensed[unit] = pins
        wiring.all_sensed |= pins

    wiring.reset_cycle_clocks = chip.cycle_clocks
    wiring.vectoring_cycles = chip.vectoring_cycles
    wiring.iram_top = chip.iram_bytes - 1
    wiring.sram_bytes = chip.sram_bytes
    wiring.wakes_from_stop = chip.wakes_from_stop
    # The margin keeps a period that is exactly on a limit inside it, despite rounding.
    wiring.adc_min_clocks = chip.adc_clock_s[0] * clock_hz * (1 - 1e-9)
    wiring.adc_max_clocks = chip.adc_clock_s[1] * clock_hz * (1 + 1e-9)
    wiring.internal_reference_v = chip.adc_reference_v
    wiring.slowest_bit_clocks = clock_hz / SLOWEST_BAUD
    wiring.fallback_bit_clocks = clock_hz / FALLBACK_BAUD
