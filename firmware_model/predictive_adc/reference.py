"""The loops in floating point, as Bøe and Kristoffersen draw them in Figs. 1, 3 and 5.

Only the ADC and the DAC quantise. Coefficients, gains and the coarse step are exact, and no register has a
limit.
"""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.array_types import Complexes, Floats
from firmware_model.errors import InputError
from firmware_model.jit import kernel
from firmware_model.predictive_adc.parameters import MAX_GATES, LoopParameters
from firmware_model.predictive_adc.predictor import Loop

_STEP_PULSES = 256


class ReferenceRun(NamedTuple):
    """Each array is gates by pulses, in steps."""

    output: Complexes
    error: Complexes
    """What the small ADC is given: the paper's e[n], over the coarse step for a coarse sample."""
    overload: NDArray[np.bool_]


class _Settings(NamedTuple):
    a: float
    d1: float
    d2: float
    full_scale: float
    adc_top: float
    dac_step: float
    coarse_step: float
    gain: float
    offset: float
    bow: float
    packet_pulses: int
    starts_coarse: bool
    correct_dac: bool
    is_recursive: bool
    outputs_error: bool


class ReferenceLoop:
    """Converts pulse after pulse. Any split of the pulses gives the same result."""

    def __init__(self, parameters: LoopParameters = LoopParameters()) -> None:
        self.parameters = p = parameters
        full_scale, adc_top = 2.0 ** (p.signal_bits - 1), 2.0 ** (p.adc_bits - 1) - 1
        coarse_step = (full_scale - 0.5) / (adc_top + 0.5)  # eq. B.2
        reals = p.a, p.d1, p.d2, full_scale, adc_top, 2**p.dac_shift, coarse_step
        faults = p.dac_gain, p.dac_offset_steps, p.dac_bow_steps
        modes = p.starts_coarse, p.correct_dac, p.is_recursive, p.loop is Loop.BRANDESTINI
        self._settings = _Settings._make([*map(float, reals + faults), p.packet_pulses, *modes])
        self._state = np.zeros((2 * p.gates, 2))
        self._pulses = 0

    def convert(self, echoes: ArrayLike) -> ReferenceRun:
        """Convert an array of gates by pulses, in steps."""
        iq, gates = np.atleast_2d(np.asarray(echoes, dtype=np.complex128)), self.parameters.gates
        if iq.ndim != 2 or len(iq) != gates or not np.isfinite(iq).all():
            raise InputError(f"The echoes must be finite, and an array of {gates} gates by any pulses.")
        lanes = np.ascontiguousarray(np.concatenate([iq.real, iq.imag]))
        output, error, overload = np.empty_like(lanes), np.empty_like(lanes), np.empty(lanes.shape, bool)
        _run(self._settings, self._pulses, lanes, self._state, output, error, overload)
        self._pulses += iq.shape[1]
        i, q = slice(gates), slice(gates, None)
        return ReferenceRun(output[i] + 1j * output[q], error[i] + 1j * error[q], overload[i] | overload[q])


def step_transient_pulses(parameters: LoopParameters, share: float = 1.0) -> int | None:
    """The paper's n0 by simulation: the longest transient over steps up to `share` of full scale.

    None if some step is still overloading after 128 pulses.
    """
    top = share * (2 ** (parameters.signal_bits - 1) - 0.5)
    levels = np.linspace(-top, top, 2 * MAX_GATES + 2)[1:-1].copy().view(np.complex128)
    loop = ReferenceLoop(dataclasses.replace(parameters, gates=MAX_GATES, packet_pulses=0))
    overloads = loop.convert(np.repeat(levels[:, None], _STEP_PULSES, axis=1)).overload.any(axis=0)
    pulses = int((np.flatnonzero(overloads) + 1).max(initial=parameters.starts_coarse))
    return pulses if pulses < _STEP_PULSES // 2 else None


@kernel("the floating-point ADC loop")
def _run(
    s: _Settings,
    pulses: int,
    x: Floats,
    state: Floats,
    output: Floats,
    error: Floats,
    overload: NDArray[np.bool_],
) -> None:
    for lane in range(x.shape[0]):
        prediction, last = state[lane, 0], state[lane, 1]
        for n in range(x.shape[1]):
            into_packet = (pulses + n) % s.packet_pulses if s.packet_pulses else pulses + n
            first = into_packet == 0
            if first:
                prediction = last = 0.0
            coarse = first and s.starts_coarse
            step = s.coarse_step if coarse else 1.0

            dac = s.dac_step * np.floor(prediction / s.dac_step + 0.5)
            dac = min(max(dac, -s.full_scale), s.full_scale - s.dac_step)
            level = s.gain * dac + s.offset + s.bow * (1 - (dac / s.full_scale) ** 2)
            error[lane, n] = (x[lane, n] - level) / step
            ideal = np.floor(error[lane, n] + 0.5)
            code = min(max(ideal, -s.adc_top - 1), s.adc_top)
            overload[lane, n] = code != ideal

            sample = (dac if s.correct_dac else prediction) + code * step
            if coarse:
                prediction = sample
            output[lane, n] = sample - prediction if s.outputs_error else sample
            if s.is_recursive:
                prediction += (1 - s.a) * (sample - prediction)  # eq. 10
            elif not coarse:
                prediction = s.d1 * sample + s.d2 * last
            last = sample
        state[lane, 0], state[lane, 1] = prediction, last
