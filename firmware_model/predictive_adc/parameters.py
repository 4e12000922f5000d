"""The numbers and word formats that the converter's golden model and RTL share.

Amplitudes are in steps of the small ADC, the paper's Δ.
"""

from dataclasses import dataclass, fields

from firmware_model.block import Field
from firmware_model.errors import InputError, require_range
from firmware_model.predictive_adc.predictor import Loop, Predictor

MIN_ADC_BITS = 2
MIN_SIGNAL_BITS, MAX_SIGNAL_BITS = 4, 24
MAX_GATES = 4096
MIN_DAC_GAIN, MAX_DAC_GAIN = 0.25, 4
GUARD_BITS = 6
"""A prediction is kept to 1/64 step, so that a slow loop (a near 1) has no dead band to speak of."""
ANALOG_BITS = 4
"""Voltages are modelled to 1/16 step."""
GAIN_BITS = 14
"""Fraction bits of the DAC's gain."""
BOW_CODE_BITS = 8
"""The DAC's bow follows the square of this many of the code's top bits."""


@dataclass(frozen=True)
class Digital(Predictor):
    """What the loop's digital side needs to know."""

    signal_bits: int = 16
    """The paper's Rx: the word length of the output."""
    adc_bits: int = 11
    """The paper's Re: the word length of the small ADC."""
    dac_bits: int = 0
    """The DAC spans the whole signal with this many bits; 0 means signal_bits."""
    coefficient_bits: int = 12
    """Fraction bits to which the coefficients are rounded."""
    gates: int = 64
    packet_pulses: int = 0
    """The loop starts afresh after this many pulses, as for each colour-flow packet; 0 means never."""
    coarse_start: bool = True
    """Convert each gate's first sample with the coarse step of eq. B.2, and start the loop from it."""
    correct_dac: bool = True
    """Add the error to what the DAC really gave, so that its rounding does not reach the output."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range("signal_bits", self.signal_bits, MIN_SIGNAL_BITS, MAX_SIGNAL_BITS)
        for name, bits in ("adc_bits", self.adc_bits), ("dac_bits", self.dac_width):
            if not MIN_ADC_BITS <= bits <= self.signal_bits:
                raise InputError(
                    f"{name} is {bits}; use from {MIN_ADC_BITS} bits up to signal_bits, {self.signal_bits}."
                )
        require_range("coefficient_bits", self.coefficient_bits, 4, 16)
        require_range("gates", self.gates, 1, MAX_GATES)
        if self.packet_pulses == 1:
            raise InputError(
                "A packet of 1 pulse is too short for a loop, which predicts each pulse from those before; "
                "packet_pulses is 2 to 65535, or 0 for none."
            )
        if self.packet_pulses:
            require_range("packet_pulses", self.packet_pulses, 2, 65535)
        if self.is_recursive and abs(self.weights[1]) == 1 << self.coefficient_bits:
            raise InputError(
                f"In {self.coefficient_bits} bits a = {self.a:g} rounds to ±1, where the loop is unstable; "
                "move a towards 0, or raise coefficient_bits."
            )

    @property
    def dac_width(self) -> int:
        return self.dac_bits or self.signal_bits

    @property
    def dac_shift(self) -> int:
        """One step of the DAC is 2^dac_shift steps of the small ADC."""
        return self.signal_bits - self.dac_width

    @property
    def starts_coarse(self) -> bool:
        return self.coarse_start and self.loop is not Loop.PLAIN

    @property
    def coarse_step(self) -> int:
        """How many ordinary steps one code of the small ADC stands for in a gate's first sample (eq. B.2).

        It is rounded up, so that a full-scale first sample still fits.
        """
        return -(-(2**self.signal_bits - 1) // (2**self.adc_bits - 1))

    @property
    def weights(self) -> tuple[int, int]:
        """The fixed-point weights of the new sample and of the older term (prediction or last sample).

        Their sum is rounded as one number, because it sets how much of a still echo is left over.
        """
        one = 1 << self.coefficient_bits
        older = round((self.a if self.is_recursive else self.d2) * one)
        total = one if self.is_recursive else round((self.d1 + self.d2) * one)
        return max(total, 2 * older - one) - older, older


@dataclass(frozen=True)
class ControllerParameters(Digital):
    settle_clocks: int = 8
    """Clocks from a change on the DAC's pins until the ADC's pins show the result."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range("settle_clocks", self.settle_clocks, 1, 255)


@dataclass(frozen=True)
class LoopParameters(Digital):
    """The closed loop: the controller, and the analogue parts around it."""

    fraction_bits: int = ANALOG_BITS
    """The input stands for a voltage, and has this many bits below one step."""
    dac_gain: float = 1.0
    """The paper's g: the DAC's real step over its ideal one."""
    dac_offset_steps: float = 0.0
    dac_bow_steps: float = 0.0
    """Integral non-linearity: a parabola, this high at mid-scale and zero at both ends."""
    dac_latency: int = 1
    """Clocks that the DAC takes to settle. The loop waits for it, so it changes only the speed."""

    def __post_init__(self) -> None:
        super().__post_init__()
        require_range("fraction_bits", self.fraction_bits, 0, ANALOG_BITS)
        require_range("dac_gain", self.dac_gain, MIN_DAC_GAIN, MAX_DAC_GAIN)
        require_range("dac_offset_steps", self.dac_offset_steps, -1024, 1024)
        require_range("dac_bow_steps", self.dac_bow_steps, -1024, 1024)
        require_range("dac_latency", self.dac_latency, 0, 64)

    def controller(self, settle_clocks: int = ControllerParameters.settle_clocks) -> ControllerParameters:
        """The parameters of this loop's controller."""
        digital = {field.name: getattr(self, field.name) for field in fields(Digital)}
        return ControllerParameters(**digital, settle_clocks=settle_clocks)

    @property
    def bow_shift(self) -> int:
        return max(self.dac_width - BOW_CODE_BITS, 0)

    @property
    def dac_terms(self) -> tuple[int, int, int]:
        """The DAC gives (gain·code - bow·(code >> bow_shift)²) >> GAIN_BITS, plus offset, in 1/16 steps."""
        gain = round(self.dac_gain * 2**GAIN_BITS) << (self.dac_shift + ANALOG_BITS)
        bow = round(self.dac_bow_steps * 2**ANALOG_BITS)
        square_bits = 2 * (self.dac_width - self.bow_shift - 1)
        offset = bow + round(self.dac_offset_steps * 2**ANALOG_BITS)  # lifts the parabola's ends to zero
        return gain, bow << (GAIN_BITS - square_bits), offset

    @property
    def coarse_gain(self) -> tuple[int, int]:
        """The amplifier's low gain, 1/coarse_step, as a factor and a right shift; good to 1/16 code."""
        shift = self.adc_bits + 3 + self.coarse_step.bit_length()
        return (1 << shift) // self.coarse_step, shift


def _pair(stem: str, bits: int, meaning: str, signed: bool = True) -> tuple[Field, ...]:
    return tuple(Field(stem + lane, bits, meaning.format(lane.upper()), signed) for lane in "iq")


def _codes(p: Digital) -> tuple[Field, ...]:
    return _pair("code_", p.adc_bits, "the small ADC's code for {}")


def _results(p: Digital) -> tuple[Field, ...]:
    return (
        *_pair("", p.signal_bits, "converted {}, in steps"),
        Field("overload", 1, "an ADC or the output was at its limit, so this sample is wrong"),
        Field("first", 1, "this is a packet's first pulse, which is only roughly converted"),
    )


def loop_inputs(p: LoopParameters) -> tuple[Field, ...]:
    meaning = f"the echo's {{}} in steps × {1 << p.fraction_bits}; gate after gate, pulse after pulse"
    return _pair("", p.signal_bits + p.fraction_bits, meaning)


def loop_outputs(p: LoopParameters) -> tuple[Field, ...]:
    return (*_results(p), *_codes(p))


def controller_inputs(p: ControllerParameters) -> tuple[Field, ...]:
    return (*_codes(p), Field("over", 1, "either ADC's out-of-range pin"))


def controller_outputs(p: ControllerParameters) -> tuple[Field, ...]:
    return (
        *_results(p),
        *_pair("dac_", p.dac_width, "{} DAC's pins for the next sample, offset binary; always driven", False),
        Field("coarse", 1, f"the next sample needs the amplifiers' gain at 1/{p.coarse_step}; always driven"),
    )
