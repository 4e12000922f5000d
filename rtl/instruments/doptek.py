"""The Doptek with no computer: a stereo ADC on I2S, the analyser's core, and its byte stream on a UART."""

import math
from dataclasses import dataclass
from typing import Any

from myhdl import SignalType, always_comb, always_seq, block, concat

from firmware_model.errors import InputError, require_choice
from firmware_model.sonogram import analyser_parameters as spec
from firmware_model.sonogram.analyser_parameters import AnalyserParameters, Channels
from firmware_model.sonogram.lines import BINS, LINES_PER_S, RANGES_HZ, USUAL_RANGE_HZ
from firmware_model.sonogram.wire import HEADER, LINE_BYTES
from rtl.core import Stream, unsigned
from rtl.cores import doptek_analyser
from rtl.instrument import TX, Clocking, Instrument, Pins
from rtl.periphery import i2s
from rtl.periphery.uart import byte_stream, uart_transmitter

BAUD = 230_400
MOST_SCALE_ERROR = 0.005
"""The largest relative error of the frequency scale. At the top of the range it is 0.4 of a bin."""
_BEST_RATE_RANGES, _LEAST_RATE_RANGES = 4, 2.15
"""The sample rate, as a multiple of the range. The ADC's filter cuts off a little under half of it."""
_MOST_POINTS = 512  # a longer FFT needs more RAM than the UP5K has
_FRAME_BITS = 10  # of one byte on the UART, with its start and stop bits


@dataclass(frozen=True)
class DoptekSettings:
    range_hz: int = USUAL_RANGE_HZ
    layout: Channels = Channels.IQ
    gain_db: float = 30.0
    """At 0 dB, a tone that fills the ADC is nearly white."""

    def __post_init__(self) -> None:
        require_choice("range_hz", self.range_hz, RANGES_HZ)
        spec.gain_fields(self.gain_db)


def sampling(clocking: Clocking, settings: DoptekSettings) -> tuple[i2s.I2sTiming, AnalyserParameters]:
    """How the clock is divided for the ADC, and the analyser that suits the resulting rate.

    Few clocks give a round rate. So the FFT gets the size that puts the bins nearest to where hosts expect
    them, and a line takes whatever number of samples makes 10 ms.
    """
    choices = []
    for timing in i2s.timings(clocking.clock_hz):
        ranges = timing.rate_hz / settings.range_hz
        points = spec.nearest_points(ranges * BINS)
        is_true = abs(ranges * BINS / points - 1) <= MOST_SCALE_ERROR
        if is_true and ranges >= _LEAST_RATE_RANGES and points <= _MOST_POINTS:
            choices.append((abs(math.log(ranges / _BEST_RATE_RANGES)), timing, points))
    if not choices:
        raise InputError(
            f"A clock of {clocking.clock_hz / 1e6:g} MHz gives the ADC no sample rate that suits a range of "
            f"{settings.range_hz} Hz; use another range_hz, or a board with a faster clock."
        )
    _, timing, points = min(choices)
    p = AnalyserParameters(points, round(timing.rate_hz), settings.layout)

    # The ADC cannot wait, so each line must have gone before the next is due.
    sending = LINE_BYTES * _FRAME_BITS * clocking.clocks_per_bit
    needed_s = (doptek_analyser.latency_clocks(p) + sending + timing.sample_clocks) / clocking.clock_hz
    if needed_s > 1 / LINES_PER_S:
        raise InputError(
            f"A line is due every {1000 / LINES_PER_S:g} ms, but making and sending one takes "
            f"{1000 * needed_s:.1f} ms; raise the baud rate, or use a board with a faster clock."
        )
    return timing, p


@block
def line_bytes(clk: SignalType, rst: SignalType, s: Stream, m: Stream) -> Any:
    """Turns pixels into bytes. Each line starts with the header, which waits for the line's first pixel."""
    HEADER_BYTES, HEADER_LENGTH = tuple(HEADER), len(HEADER)
    place = unsigned(HEADER_LENGTH.bit_length())

    @always_comb
    def wires() -> None:
        m.valid.next = s.valid
        s.ready.next = m.ready and place == HEADER_LENGTH
        if place == HEADER_LENGTH:
            m.byte.next = concat(s.level, "00")
        else:
            m.byte.next = HEADER_BYTES[int(place)]

    @always_seq(clk.posedge, reset=rst)
    def count() -> None:
        if s.valid and m.ready:
            if place != HEADER_LENGTH:
                place.next = place + 1
            elif s.last:
                place.next = 0

    return wires, count


@block
def doptek(clk: SignalType, rst: SignalType, pins: Pins, clocking: Clocking, settings: DoptekSettings) -> Any:
    timing, p = sampling(clocking, settings)
    GAIN, OCTAVES = spec.gain_fields(settings.gain_db)
    audio, pixels, line = Stream(spec.AUDIO), Stream(spec.PIXEL), byte_stream()

    @always_seq(clk.posedge, reset=rst)
    def set_gain() -> None:
        audio.gain.next = GAIN
        audio.octaves.next = OCTAVES

    return (
        set_gain,
        i2s.i2s_receiver(clk, rst, pins, audio, timing),
        doptek_analyser.doptek_analyser(clk, rst, audio, pixels, p),
        line_bytes(clk, rst, pixels, line),
        uart_transmitter(clk, rst, line, pins.tx, clocking.clocks_per_bit),
    )


INSTRUMENT = Instrument(
    "doptek",
    "The Doptek spectrum analyser, from a stereo ADC on I2S to its bytes on a UART",
    doptek_analyser.CORE,
    (*i2s.PINS, TX),
    doptek,
    BAUD,
    DoptekSettings,
)
