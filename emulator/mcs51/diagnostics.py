"""The messages for the faults that the 8051 core reports."""

from dataclasses import dataclass

from emulator.mcs51.chips import Chip
from emulator.mcs51.core.layout import Fault
from emulator.mcs51.pins import pin_name
from emulator.mcs51.places import cell_name
from firmware_model.native import lowest_bit

_IF_ON_CHIP = "If this RAM is inside your chip, fit a part of kind ram with on_chip = true."


@dataclass(frozen=True)
class Diagnostic:
    """Something that the firmware did and probably did not mean, or that the emulator does not model."""

    kind: str
    pc: int
    clock: int
    message: str
    part: str = ""
    """The name of the part on the board that it comes from, if it comes from one."""

    def __str__(self) -> str:
        return f"PC {self.pc:04X}, clock {self.clock}: {self.message}"


def describe(chip: Chip, clock_hz: float, fault: Fault, detail: int) -> str:
    """The message for a fault. `detail` is the number that the core gave to `report` with it."""
    match fault:
        case Fault.UNWRITTEN_RAM:
            return f"{cell_name(chip, detail)} is read but was never written, so it holds garbage."
        case Fault.STACK_OVERFLOW:
            where = "into the register banks" if chip.iram_bytes > 0x80 else "where this chip has no RAM"
            return f"The stack grew past 0x{chip.iram_bytes - 1:X} {where}; nest less, or start it lower."
        case Fault.NO_RAM:
            return f"The {chip.title} has no RAM at iram:{detail:#04x}; link for 128 bytes, or use an 8052."
        case Fault.OFF_IMAGE:
            return f"The program ran off the image, to {detail:04X}; check jumps, returns and vectors."
        case Fault.RESERVED_OPCODE:
            return "Opcode A5 is not an instruction; it was passed over."
        case Fault.NO_REGISTER:
            return f"The {chip.title} has no register at {cell_name(chip, detail)}; check the header file."
        case Fault.UNMODELLED:
            return (
                f"Bits {detail & 0xFF:#04x} of {cell_name(chip, detail >> 8)} are stored, but not modelled."
            )
        case Fault.NO_MEMORY:
            return (
                f"MOVX reached {detail:#06x}, where no memory is; "
                "fit external RAM (--xram-bytes, or a part of kind ram)."
            )
        case Fault.ROM_WRITE:
            return f"MOVX wrote to {detail:#06x}, which is ROM; the byte is lost."
        case Fault.BUS_STROBE:
            pin = "P3.6 holds WR" if detail & 0x40 else "P3.7 holds RD"
            return f"MOVX used the external bus while the latch of {pin} low; set that bit. {_IF_ON_CHIP}"
        case Fault.BUS_PINS:
            moved_pins, by_fetch = detail >> 1, detail & 1
            pin = pin_name(lowest_bit(moved_pins))
            if by_fetch:
                return (
                    f"Code comes from outside the chip, and its fetches move {pin}, which a part is wired to."
                )
            return f"MOVX moves {pin}, which a part is wired to. {_IF_ON_CHIP}"
        case Fault.SRAM_OFF:
            return f"MOVX reached {detail:#06x} while the on-chip SRAM is off; set PMR.DME0 first."
        case Fault.TIMED_ACCESS:
            return f"Guarded bits of {cell_name(chip, detail)} did not change; write AA and 55 to TA first."
        case Fault.CLOCK_SWITCH:
            return "PMR.CD1:0 = 01 is reserved; the clock divider did not change."
        case Fault.WATCHDOG_RESET:
            return "The watchdog reset the chip; set WDCON.RWT more often."
        case Fault.ADC_CLOCK:
            low_us, high_us = (1e6 * limit for limit in chip.adc_clock_s)
            return (
                f"The ADC's clock has a period of {1e6 * detail / clock_hz:.3g} us; "
                f"set ADCON2.APS for {low_us:g} to {high_us:g} us."
            )
        case Fault.ADC_OFF:
            return "A conversion was started while the ADC is off; set ADCON1.ADON first."
        case Fault.ADC_BUSY:
            return "A conversion was started during another, and was ignored; wait for ADCON1.EOC."
        case Fault.UART_OVERRUN:
            return f"UART {detail} lost a byte, as RI was set; read sooner, or slow the host (--uart-wait)."
        case Fault.UART_COLLISION:
            return f"SBUF was written while byte {detail & 0xFF:#04x} was still going out; wait for TI."
        case Fault.UART_FRAMING:
            return f"UART {detail} received a frame with no stop bit; check the baud rates."
        case Fault.UART_PIN:
            port = chip.uarts[detail & 1]
            pin = f"{port.rxd} (RXD)" if detail & 2 else f"{port.txd} (TXD)"
            return (
                f"UART {detail & 1} lost or garbled a byte, as {pin} was held low; "
                "keep that pin's latch at 1, and let nothing else pull it."
            )
        case Fault.UART_BAUD:
            rate = f"{clock_hz / detail:.0f} baud" if detail else "no steady rate"
            return f"The UART sends at {rate}, which the host could not read; check the clock and --baud."
