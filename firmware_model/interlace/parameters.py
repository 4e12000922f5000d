"""The numbers and word formats that the sampler's golden models and RTL share.

A tick is one clock of the FPGA, a cycle is one period of the ultrasound carrier, and a period is the time
from one conventional burst of ultrasound to the next.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_model.block import Field
from firmware_model.errors import InputError, require_range
from firmware_model.interlace.sampler import FILTER_PERIODS, kaiser

SETTINGS_LEAD_TICKS = 2
"""The settings are read this long before a period starts: a tick to check them, and one to copy them."""
ADC_BITS = 12
SLICES = 16
"""The held difference is summed over this many slices of a period, which keeps the exact time of a step."""
SLICE_BITS = 16
GUARD_BITS = SLICE_BITS - (ADC_BITS + 1)
"""A slice of full length, and the filter's output, have this many bits below the ADC's lowest."""
CIC_ORDER, CIC_RATIO = 4, 4
CIC_SHIFT = 8
"""This shift undoes the CIC stage's gain, which is CIC_RATIO ** CIC_ORDER."""
CIC_PIPELINE_SLICES = 16
"""Each integrator delays by one slice, and each comb but the last by four."""
SLICES_PER_OUTPUT = SLICES // 2
TAP_SHIFT = 15
OUTPUT_BITS = 18
"""The taps' magnitudes sum to less than 4, so no input can overflow the output."""

PINS = (
    Field("carrier", 1, "the oscillator, and the demodulator's reference"),
    Field("tx_p", 1, "drives the pulser up: the first half of each cycle of a burst"),
    Field("tx_n", 1, "drives the pulser down: the second half"),
    GATE_A := Field("gate_a", 1, "samples the conventional sequence; one tick long"),
    GATE_B := Field("gate_b", 1, "samples the interlaced sequence; one tick long"),
    SLICE_END := Field("slice_end", 1, "the last tick of each sixteenth of a period"),
    Field("refused", 1, "the settings last read did not fit, so the earlier ones still hold"),
)
TICK = (
    Field("i", ADC_BITS, "the demodulated echo, in phase", signed=True),
    Field("q", ADC_BITS, "the demodulated echo, in quadrature", signed=True),
    GATE_A,
    GATE_B,
    SLICE_END,
)
SLICE = (
    Field("i", SLICE_BITS, "hold A less hold B, summed over a slice, in phase", signed=True),
    Field("q", SLICE_BITS, "the same in quadrature", signed=True),
)
FILTERED = (
    Field("i", OUTPUT_BITS, "the signal within ±PRF, twice a period, in phase", signed=True),
    Field("q", OUTPUT_BITS, "the same in quadrature", signed=True),
)


@dataclass(frozen=True)
class TimingParameters:
    carrier_ticks: int = 6
    """Ticks in a cycle of the carrier. The default makes the paper's 5 MHz from a clock of 30 MHz."""
    counter_bits: int = 16

    def __post_init__(self) -> None:
        require_range("carrier_ticks", self.carrier_ticks, 2, 64)
        if self.carrier_ticks % 2:
            raise InputError(f"carrier_ticks is {self.carrier_ticks}; use an even number, for equal halves.")
        require_range("counter_bits", self.counter_bits, 6, 16)

    @property
    def settings(self) -> tuple[Field, ...]:
        """The input fields. Times count whole cycles, so that every burst starts at the same phase."""
        return (
            Field("period", self.counter_bits, "cycles in a pulse period; at least 16"),
            Field("burst", self.counter_bits, "cycles in a burst"),
            Field("delay1", self.counter_bits, "cycles from the conventional burst to gate A: the range"),
            Field("delay2", self.counter_bits, "cycles from the conventional burst to the interlaced one: k"),
            Field("delay3", self.counter_bits, "cycles from gate A to gate B: k, for the same range"),
            Field("interlace", 1, "switches the interlaced burst and gate B on"),
        )


@dataclass(frozen=True)
class HoldParameters:
    length_bits: int = 9
    """A slice of up to 2^length_bits ticks cannot saturate. The default suits 3.9 kHz at 30 MHz."""

    def __post_init__(self) -> None:
        require_range("length_bits", self.length_bits, GUARD_BITS + 1, 14)

    @property
    def shift(self) -> int:
        return self.length_bits - GUARD_BITS

    @property
    def sum_bits(self) -> int:
        """The running sum saturates at this width."""
        return SLICE_BITS + self.shift


@dataclass(frozen=True)
class FilterParameters:
    taps: int = 4 * FILTER_PERIODS
    """Length of the FIR stage, which runs at 4·PRF. The default matches the floating-point model."""

    def __post_init__(self) -> None:
        require_range("taps", self.taps, 8, 248)

    @property
    def coefficients(self) -> NDArray[np.int64]:
        """A windowed low-pass at the PRF, which also lifts what the slices and the CIC stage let droop."""
        rate = SLICES // CIC_RATIO
        times = (np.arange(self.taps) - (self.taps - 1) / 2) / rate
        frequencies = (np.arange(1024) + 0.5) / 1024
        one_slice = np.sinc(frequencies / SLICES)
        droop = one_slice * (np.sinc(frequencies / rate) / one_slice) ** CIC_ORDER
        response = 2 * np.mean(np.cos(2 * np.pi * np.outer(times, frequencies)) / droop, axis=1)
        taps = response * kaiser(2 * rate * times / self.taps) / rate
        return np.rint(taps * (1 << TAP_SHIFT)).astype(np.int64)

    @property
    def latency(self) -> float:
        """Output m belongs to the time m/2 - latency, in periods from the start of the first slice."""
        cic = CIC_PIPELINE_SLICES + CIC_ORDER * (CIC_RATIO - 1) / 2
        fir = CIC_RATIO * (self.taps - 1) / 2
        return (cic + fir - (SLICES_PER_OUTPUT - 0.5)) / SLICES
