"""The bit-exact model of the loops in Bøe and Kristoffersen: the specification of the RTL.

The converter visits the gates in turn, pulse after pulse, and `position` counts the samples since reset. For
each sample a DAC puts out that gate's prediction, a small ADC converts what the echo differs from it, and the
controller adds the two and predicts the gate's next sample. I and Q have a loop each.
"""

from typing import NamedTuple

import numpy as np

from firmware_model.array_types import Integers
from firmware_model.block import Words, checked_words, word_count
from firmware_model.jit import helper, kernel
from firmware_model.predictive_adc import parameters as spec
from firmware_model.predictive_adc.parameters import (
    ANALOG_BITS,
    GAIN_BITS,
    GUARD_BITS,
    ControllerParameters,
    Digital,
    LoopParameters,
)
from firmware_model.predictive_adc.predictor import Loop


class _Logic(NamedTuple):
    """The controller's constants, in a form that numba takes."""

    gates: int
    packet_pulses: int
    signal_top: int
    dac_top: int
    dac_shift: int
    coarse_step: int
    new_weight: int
    older_weight: int
    coefficient_bits: int
    starts_coarse: bool
    correct_dac: bool
    is_recursive: bool
    outputs_error: bool

    @classmethod
    def of(cls, p: Digital) -> "_Logic":
        tops = 2 ** (p.signal_bits - 1) - 1, 2 ** (p.dac_width - 1) - 1
        modes = p.starts_coarse, p.correct_dac, p.is_recursive, p.loop is Loop.BRANDESTINI
        return cls(
            p.gates,
            p.packet_pulses,
            *tops,
            p.dac_shift,
            p.coarse_step,
            *p.weights,
            p.coefficient_bits,
            *modes,
        )


class _Analog(NamedTuple):
    """The constants of the DAC, the amplifier and the small ADC, in a form that numba takes."""

    input_shift: int
    adc_top: int
    bow_shift: int
    gain: int
    bow: int
    offset: int
    coarse_gain: int
    coarse_shift: int


class _Gates:
    """What the controller remembers: where it is in the packet, and each gate's state for I and for Q."""

    def __init__(self, parameters: Digital) -> None:
        self._logic = _Logic.of(parameters)
        self._position = 0
        self._predictions = np.zeros((2, parameters.gates), dtype=np.int64)
        self._last_samples = np.zeros((2, parameters.gates), dtype=np.int64)


class ClosedLoop(_Gates):
    """Echoes to converted samples, through the DAC, the amplifier, the small ADC and the controller."""

    def __init__(self, parameters: LoopParameters = LoopParameters()) -> None:
        super().__init__(parameters)
        self.parameters = p = parameters
        adc_top = 2 ** (p.adc_bits - 1) - 1
        self._analog = _Analog(
            ANALOG_BITS - p.fraction_bits, adc_top, p.bow_shift, *p.dac_terms, *p.coarse_gain
        )

    def process(self, words: Words) -> Words:
        echoes = checked_words(spec.loop_inputs(self.parameters), words)
        out = _blank([field.name for field in spec.loop_outputs(self.parameters)], word_count(echoes))
        for lane, name in enumerate("iq"):
            state = self._predictions[lane], self._last_samples[lane]
            results = out[name], out[f"code_{name}"], out["overload"], out["first"]
            _close_loop(self._logic, self._analog, self._position, echoes[name], *state, *results)
        self._position += word_count(echoes)
        return out


class Controller(_Gates):
    """The digital side alone: ADC codes to converted samples, and to the DAC code for the next sample."""

    def __init__(self, parameters: ControllerParameters = ControllerParameters()) -> None:
        super().__init__(parameters)
        self.parameters = parameters

    def process(self, words: Words) -> Words:
        codes = checked_words(spec.controller_inputs(self.parameters), words)
        out = _blank([field.name for field in spec.controller_outputs(self.parameters)], word_count(codes))
        out["overload"] |= codes["over"]
        for lane, name in enumerate("iq"):
            state = self._predictions[lane], self._last_samples[lane]
            results = out[name], out[f"dac_{name}"], out["overload"], out["first"], out["coarse"]
            _control(self._logic, self._position, codes[f"code_{name}"], *state, *results)
        self._position += word_count(codes)
        return out


def _blank(names: list[str], count: int) -> Words:
    return dict(zip(names, np.zeros((len(names), count), dtype=np.int64), strict=True))


@helper()
def _rounded(value: int, shift: int) -> int:
    """value / 2^shift, with halves rounded up. The shift is at least 1."""
    return (value + (1 << (shift - 1))) >> shift


@helper()
def _limited(value: int, top: int) -> int:
    """The value, clipped to the range of a signed word whose highest value is `top`."""
    return max(min(value, top), -top - 1)


@helper()
def _is_first(c: _Logic, position: int) -> bool:
    """Whether this sample belongs to the first pulse of a packet, or, with no packets, since reset."""
    pulse = position // c.gates
    return (pulse % c.packet_pulses if c.packet_pulses else pulse) == 0


@helper()
def _dac_code(c: _Logic, prediction: int) -> int:
    return min(_rounded(prediction, GUARD_BITS + c.dac_shift), c.dac_top)


@helper(inline="always")
def _digitise(k: _Analog, echo: int, dac_code: int, coarse: bool) -> int:
    """The small ADC's code, before it is limited."""
    top_bits = dac_code >> k.bow_shift
    level = ((k.gain * dac_code - k.bow * top_bits * top_bits) >> GAIN_BITS) + k.offset
    error = (echo << k.input_shift) - level
    amplified = (error * k.coarse_gain) >> k.coarse_shift if coarse else error
    return _rounded(amplified, ANALOG_BITS)


@helper(inline="always")
def _update(c: _Logic, code: int, prediction: int, last: int, coarse: bool) -> tuple[int, int, int, bool]:
    """The output, the sample, the next prediction, and whether a limit was reached."""
    nearest = min(_rounded(prediction, GUARD_BITS), c.signal_top)
    base = _dac_code(c, prediction) << c.dac_shift if c.correct_dac else nearest
    total = code * c.coarse_step if coarse else base + code
    sample = _limited(total, c.signal_top)
    if coarse:
        # The loop starts as if the echo had always stood at this value. Rounding past full scale is no fault.
        output = 0 if c.outputs_error else sample
        return output, sample, sample << GUARD_BITS, False
    older = prediction if c.is_recursive else last << GUARD_BITS
    forecast = _rounded(c.new_weight * (sample << GUARD_BITS) + c.older_weight * older, c.coefficient_bits)
    forecast = _limited(forecast, ((c.signal_top + 1) << GUARD_BITS) - 1)
    wanted = sample - nearest if c.outputs_error else total
    output = _limited(wanted, c.signal_top)
    return output, sample, forecast, (sample != total) | (output != wanted)


@kernel("the predictive ADC model")
def _close_loop(
    c: _Logic,
    k: _Analog,
    position: int,
    echoes: Integers,
    predictions: Integers,
    last_samples: Integers,
    outputs: Integers,
    codes: Integers,
    overloads: Integers,
    firsts: Integers,
) -> None:
    start = 0
    gate = position % c.gates
    while start < len(echoes):
        # The gates of one pulse are independent. Unsigned indices let LLVM put them in vector registers.
        count = min(c.gates - gate, len(echoes) - start)
        first = _is_first(c, position + start)
        coarse = first and c.starts_coarse
        if first:
            for offset in range(count):
                predictions[gate + offset] = last_samples[gate + offset] = 0
                firsts[start + offset] = 1
        for offset in range(count):
            g, n = np.uint64(gate + offset), np.uint64(start + offset)
            ideal = _digitise(k, echoes[n], _dac_code(c, predictions[g]), coarse)
            code = _limited(ideal, k.adc_top)
            output, sample, forecast, limited = _update(c, code, predictions[g], last_samples[g], coarse)
            outputs[n], codes[n], last_samples[g], predictions[g] = output, code, sample, forecast
            overloads[n] |= limited | (code != ideal)
        start += count
        gate = 0


@kernel("the loop controller model")
def _control(
    c: _Logic,
    position: int,
    codes: Integers,
    predictions: Integers,
    last_samples: Integers,
    outputs: Integers,
    dac_pins: Integers,
    overloads: Integers,
    firsts: Integers,
    coarse_pins: Integers,
) -> None:
    for n in range(len(codes)):
        gate, first = (position + n) % c.gates, _is_first(c, position + n)
        if first:
            predictions[gate] = last_samples[gate] = 0
        outputs[n], last_samples[gate], predictions[gate], limited = _update(
            c, codes[n], predictions[gate], last_samples[gate], first and c.starts_coarse
        )
        overloads[n] |= limited
        firsts[n] = first
        restarts = _is_first(c, position + n + 1)
        next_code = 0 if restarts else _dac_code(c, predictions[(gate + 1) % c.gates])
        dac_pins[n] = c.dac_top + 1 + next_code  # in offset binary
        coarse_pins[n] = restarts and c.starts_coarse
