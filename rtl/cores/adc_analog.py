"""Convertible models of the analogue parts in Fig. 1 of Bøe and Kristoffersen. A voltage is in 1/16 steps.

They run freely, as the real parts do: read too early, they give a wrong value and no warning.
"""

from typing import Any

from myhdl import Signal, SignalType, always, always_comb, always_seq, block, intbv

from firmware_model.predictive_adc.parameters import ANALOG_BITS, GAIN_BITS, LoopParameters
from rtl.core import Stream, flag, signed, unsigned
from rtl.cores.quantiser import quantiser
from rtl.cores.weighted_sum import SUM_CLOCKS, sum_signal, weighted_sum

DAC_CLOCKS = 2 + SUM_CLOCKS
"""The clocks that the DAC's model takes to compute, on top of `dac_latency`."""
CONVERSION_CLOCKS = 2 + SUM_CLOCKS
"""The clocks from the amplifier's inputs to the ADC's pins."""


def voltage(p: LoopParameters) -> SignalType:
    """A signal that is wide enough for any echo minus any level of the DAC, with all of the DAC's errors."""
    gain, _, _ = p.dac_terms
    echo, dac = 1 << p.signal_bits - 1 + ANALOG_BITS, gain << p.dac_width - 1 >> GAIN_BITS
    faults = round(abs(p.dac_offset_steps) + 2 * abs(p.dac_bow_steps) + 1) << ANALOG_BITS
    return signed((echo + dac + faults).bit_length() + 1)


@block
def delay(clk: SignalType, source: SignalType, late: SignalType, clocks: int) -> Any:
    if clocks == 0:

        @always_comb
        def connect() -> None:
            late.next = source

        return connect

    between = unsigned(len(source))

    @always(clk.posedge)
    def shift() -> None:
        between.next = source

    return shift, delay(clk, between, late, clocks - 1)


@block
def dac(clk: SignalType, pins: SignalType, out: SignalType, p: LoopParameters) -> Any:
    """An offset-binary DAC with a gain error, an offset, a latency and a bow, which is a square-law error."""
    GAIN, BOW, OFFSET = p.dac_terms
    MIDDLE, BOW_SHIFT, TOP_BITS = 1 << p.dac_width - 1, p.bow_shift, p.dac_width - p.bow_shift
    late_pins, code = unsigned(p.dac_width), signed(p.dac_width)
    top, square = signed(TOP_BITS), signed(2 * TOP_BITS)
    terms = [(code, GAIN), (square, -BOW)]
    total = sum_signal(terms)
    BOUND = 2 * max(total.max, out.max)

    @always_comb
    def decode() -> None:
        centred = intbv(0, min=-2 * MIDDLE, max=2 * MIDDLE)
        centred[:] = late_pins
        centred[:] = centred - MIDDLE
        code.next = centred
        top.next = centred >> BOW_SHIFT

    @always(clk.posedge)
    def convert() -> None:
        wide = intbv(0, min=-BOUND, max=BOUND)
        square.next = top * top
        wide[:] = total
        wide[:] = wide >> GAIN_BITS
        out.next = wide + OFFSET

    return delay(clk, pins, late_pins, p.dac_latency), decode, weighted_sum(clk, terms, total), convert


@block
def sample_and_hold(clk: SignalType, rst: SignalType, s: Stream, held: Stream, clocks: int) -> Any:
    """Holds I and Q until they are taken. `held.valid` rises once they have stood for `clocks`."""
    holding = flag()
    age = Signal(intbv(0, min=0, max=clocks + 1))

    @always_comb
    def wires() -> None:
        s.ready.next = not holding
        held.valid.next = holding and age == clocks

    @always_seq(clk.posedge, reset=rst)
    def hold() -> None:
        if not holding:
            holding.next = s.valid
            age.next = 0
            if s.valid:
                held.i.next = s.i
                held.q.next = s.q
        elif age != clocks:
            age.next = age + 1
        elif held.ready:
            holding.next = False

    return wires, hold


@block
def difference_amplifier(
    clk: SignalType,
    echo: SignalType,
    level: SignalType,
    coarse: SignalType,
    out: SignalType,
    p: LoopParameters,
) -> Any:
    """`out` is the echo minus the DAC's level. While `coarse` is high, it is divided by the coarse step."""
    INPUT_SHIFT = ANALOG_BITS - p.fraction_bits
    GAIN, SHIFT = p.coarse_gain
    LOW, HIGH = out.min, out.max
    difference = signed(len(out))
    scaled = sum_signal([(difference, GAIN)])
    BOUND = max(scaled.max, HIGH)

    @always(clk.posedge)
    def subtract() -> None:
        wide = intbv(0, min=LOW, max=HIGH)
        wide[:] = echo
        wide[:] = wide << INPUT_SHIFT
        difference.next = wide - level

    @always_comb
    def switch() -> None:
        wide = intbv(0, min=-BOUND, max=BOUND)
        wide[:] = scaled
        if coarse:
            out.next = wide >> SHIFT
        else:
            out.next = difference

    return subtract, weighted_sum(clk, [(difference, GAIN)], scaled), switch


@block
def small_adc(clk: SignalType, source: SignalType, code: SignalType, over: SignalType) -> Any:
    """A two's complement ADC that clips, with an out-of-range pin."""
    nearest, outside = signed(len(code)), flag()

    @always(clk.posedge)
    def sample() -> None:
        code.next = nearest
        over.next = outside

    return quantiser(source, ANALOG_BITS, nearest, outside), sample
