"""From echoes in their own units to the converter's steps."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.errors import InputError, require_range
from firmware_model.predictive_adc import estimates, theory
from firmware_model.predictive_adc import parameters as spec
from firmware_model.predictive_adc.conversion import peak


@dataclass(frozen=True)
class Scale:
    step: float
    """The paper's Δ, in the echoes' units."""
    signal_bits: int
    reason: str = "as given"


def choose_scale(
    echoes: ArrayLike, step: float | None = None, signal_bits: int | None = None, packet_pulses: int = 0
) -> Scale:
    """Fill in what is not given. Whole numbers keep their step; others get one from their noise (eq. 5).

    With `packet_pulses`, the noise is estimated within packets.
    """
    largest = peak(echoes)
    if largest == 0:
        raise InputError("The echoes are all zero; check that this is the right array.")
    if signal_bits is not None:
        require_range("signal_bits", signal_bits, spec.MIN_SIGNAL_BITS, spec.MAX_SIGNAL_BITS)

    def filling(bits: int) -> float:
        return _printable(1.00001 * largest / (2 ** (bits - 1) - 1))

    # Data that went through an FFT or a text file are whole numbers only to within rounding.
    whole = largest >= 1 and peak(echoes - np.round(np.asarray(echoes))) < 1e-6
    needed = _bits_for_samples(echoes, 1)
    if step is not None:
        require_range("The step", step, 1e-100, 1e100)
        reason = "as given"
    elif whole and needed <= (signal_bits or spec.MAX_SIGNAL_BITS):
        step, reason = 1.0, "the data are whole numbers, and none of their bits is lost"
    elif signal_bits is not None:
        step, reason = filling(signal_bits), f"the peak fills {signal_bits} bits"
    else:
        noise = _noise_for_step(echoes, packet_pulses)
        step, reason = (
            _printable(theory.step_for_noise(noise)),
            f"√3 times the noise floor of {noise:.3g} rms",
        )
        if step < filling(spec.MAX_SIGNAL_BITS):
            step, reason = filling(16), "the data have next to no noise, so the peak fills 16 bits"
    needed = _bits_for_samples(echoes, step)
    if needed > (signal_bits or spec.MAX_SIGNAL_BITS):
        bits = signal_bits or spec.MAX_SIGNAL_BITS
        raise InputError(
            f"With a step of {step:g} the echoes need {needed} bits, not {bits}; "
            f"raise the step to {filling(bits):g}."
        )
    return Scale(step, signal_bits or max(needed, spec.MIN_SIGNAL_BITS), reason)


def _noise_for_step(echoes: ArrayLike, packet_pulses: int) -> float:
    try:
        return estimates.noise_rms(echoes, packet_pulses)
    except InputError as error:
        if not packet_pulses:
            raise
        raise InputError(
            f"{error} The step is chosen by the noise, so give --step or --signal-bits."
        ) from None


def _printable(value: float) -> float:
    """Rounded, so that a printed command repeats the run exactly."""
    return float(f"{value:.6g}")


def _bits_for_samples(echoes: ArrayLike, step: float) -> int:
    """The two's complement word that holds every sample, as the loop's input rounds it."""
    parts, fine = (np.real(echoes), np.imag(echoes)), 2**spec.ANALOG_BITS
    low = round(min(float(np.min(part)) for part in parts) * (fine / step))
    high = round(max(float(np.max(part)) for part in parts) * (fine / step))
    return max(-(low // fine) - 1, (high + fine // 2) // fine, 0).bit_length() + 1
