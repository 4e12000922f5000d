"""Sampling channel 0 of Microchip's MCP3208 or MCP3204 over SPI, in mode 0."""

from typing import Any

from myhdl import SignalType, always_comb, always_seq, block, concat

from rtl.core import Stream, flag, unsigned
from rtl.instrument import Clocking, Pin, Pins

PINS = (
    Pin("adc_cs", "out", "CS of an MCP3208, which has the signal on CH0"),
    Pin("adc_clk", "out", "its CLK"),
    Pin("adc_din", "out", "its DIN"),
    Pin("adc_dout", "in", "its DOUT"),
)
HALF_PERIOD_S = 1e-6
"""Half a period of the ADC's CLK. The data sheet allows a clock twice as fast at 2.7 V."""
PULSES = 19
"""A conversion's pulses of CLK: 5 for the command, 1 to sample, 1 for the null bit and 12 for the result."""


def conversion_clocks(clocking: Clocking) -> int:
    return (2 * PULSES + 2) * clocking.clocks_in(HALF_PERIOD_S)


@block
def mcp3208_sampler(
    clk: SignalType, rst: SignalType, pins: Pins, m: Stream, clocking: Clocking, period_clocks: int
) -> Any:
    """Offers the top bits of a new result as `m.code` in every period. It must be taken before the next."""
    LAST_OF_PERIOD, LAST_OF_HALF = period_clocks - 1, clocking.clocks_in(HALF_PERIOD_S) - 1
    DROPPED_BITS = 12 - len(m.code)
    since_start, half_left = unsigned(LAST_OF_PERIOD.bit_length()), unsigned(LAST_OF_HALF.bit_length() + 1)
    selected, pulses, result = flag(), unsigned(5), unsigned(12)

    @always_comb
    def wires() -> None:
        pins.adc_cs.next = not selected

    @always_seq(clk.posedge, reset=rst)
    def sample() -> None:
        since_start.next = since_start + 1
        if m.ready:
            m.valid.next = False
        if since_start == LAST_OF_PERIOD:
            since_start.next = 0
            selected.next = True
            pulses.next = 0
            half_left.next = LAST_OF_HALF
            pins.adc_din.next = True
        elif half_left != 0:
            half_left.next = half_left - 1
        elif selected:
            half_left.next = LAST_OF_HALF
            if pins.adc_clk:
                pins.adc_clk.next = False
                pins.adc_din.next = pulses < 2  # the start bit and "single-ended" are 1, and the channel is 0
            elif pulses == PULSES:
                selected.next = False
                m.code.next = result[12:DROPPED_BITS]
                m.valid.next = True
            else:
                pins.adc_clk.next = True
                pulses.next = pulses + 1
                result.next = concat(result[11:0], pins.adc_dout)

    return wires, sample
