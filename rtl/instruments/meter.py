"""The fetal heart-rate meter with no processor: an SPI ADC, the core, a character display and a UART."""

from typing import Any

from myhdl import SignalType, block

from firmware_model.errors import InputError
from firmware_model.fhr.blocks import METER
from firmware_model.fhr.parameters import SAMPLE_RATE_HZ, MeterParameters
from rtl.core import Stream
from rtl.cores import fhr_meter
from rtl.instrument import TX, Clocking, Instrument, Pins
from rtl.instruments.meter_text import meter_text
from rtl.periphery import hd44780, mcp3208
from rtl.periphery.uart import byte_stream, uart_transmitter

BAUD = 2400
SHORTEST_READING_S = 0.2
"""Setting the display up takes 0.13 s, and so the first reading must not come sooner."""
_LCD_WRITES, _LINE_BITS = 24, 160
"""The most that one reading takes: writes to the display, and bits on the UART."""
_MOST_RATE_ERROR = 5e-4  # of the sample rate, and so of the heart rate: half of a reading's step at 240 bpm


def _period_clocks(clocking: Clocking, p: MeterParameters) -> int:
    """The clocks from one sample to the next. The ADC cannot wait, so all else must be done in time."""
    period = round(clocking.clock_hz / SAMPLE_RATE_HZ)
    busy = fhr_meter.CORE.patience_clocks(p) + mcp3208.conversion_clocks(clocking)
    if period < busy or abs(period * SAMPLE_RATE_HZ / clocking.clock_hz - 1) > _MOST_RATE_ERROR:
        raise InputError(f"The meter cannot keep time at {clocking.clock_hz:g} Hz; give it 250 kHz or more.")
    writing = _LCD_WRITES * hd44780.write_clocks(clocking) + _LINE_BITS * clocking.clocks_per_bit
    needed_s = max(writing / clocking.clock_hz, SHORTEST_READING_S)
    if (reading_s := p.samples_per_reading / SAMPLE_RATE_HZ) < needed_s:
        raise InputError(
            f"A reading comes every {reading_s:g} s, but showing and sending one needs {needed_s:.2g} s; "
            "raise rounds_per_curve, or the baud rate."
        )
    return period


@block
def meter(clk: SignalType, rst: SignalType, pins: Pins, clocking: Clocking, p: MeterParameters) -> Any:
    codes, readings = Stream(METER.inputs(p)), Stream(METER.outputs(p))
    writes, line = Stream(hd44780.WRITE), byte_stream()
    return (
        mcp3208.mcp3208_sampler(clk, rst, pins, codes, clocking, _period_clocks(clocking, p)),
        fhr_meter.fhr_meter(clk, rst, codes, readings, p),
        meter_text(clk, rst, readings, writes, line),
        hd44780.hd44780_writer(clk, rst, writes, pins, clocking),
        uart_transmitter(clk, rst, line, pins.tx, clocking.clocks_per_bit),
    )


INSTRUMENT = Instrument(
    "meter",
    "The fetal heart-rate meter, from an MCP3208 to an HD44780 and a UART",
    fhr_meter.CORE,
    (*mcp3208.PINS, *hd44780.PINS, TX),
    meter,
    BAUD,
)
