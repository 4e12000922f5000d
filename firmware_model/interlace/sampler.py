"""Second-order sampling by Nogueira, Ferreira and Vidal (1999), in floating point.

Times are in pulse periods and frequencies in multiples of the PRF, unless a name says otherwise. So `delay`
is the paper's k times the PRF.
"""

import functools

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.array_types import Complexes, Floats
from firmware_model.errors import InputError, require_range

MIN_DELAY, MAX_DELAY = 0.01, 0.99
BAND = 0.95
"""The filter passes this much of ±PRF, and stops all that lies as far beyond."""
FILTER_PERIODS = 32
_EQUALISER_PERIODS = 128
_EDGE = 0.972
"""The equaliser ends here, to reject the fixed echoes that only one of the sequences hears."""
_FREQUENCIES = (np.arange(2048) + 0.5) / 1024 - 1
"""Where the equaliser is designed: all of ±PRF, but not 0, where holds have no gain."""
_WEAKEST_GAIN = 0.03
"""The equaliser gives up where the holds have left less than this share of the ideal gain."""


def check_prf(prf_hz: float) -> None:
    require_range("The PRF", prf_hz, 100, 100_000, "Hz")


def check_delay(delay: float) -> None:
    if delay in (0, 1):
        raise InputError(
            f"A delay of {'1/PRF' if delay else '0'} puts both sequences on the same instants, so they "
            f"cancel; use a fraction of the pulse period from {MIN_DELAY} to {MAX_DELAY}, such as 1/3."
        )
    require_range("The delay, as a fraction of the pulse period,", delay, MIN_DELAY, MAX_DELAY)


def ideal_gain(delay: float) -> float:
    """The magnitude of the bracket in eq. 3."""
    return float(2 * abs(np.sin(np.pi * delay)))


def kaiser(position: Floats, beta: float = 5.0) -> Floats:
    """A Kaiser window as a continuous function, which ends at positions -1 and 1."""
    inside = np.i0(beta * np.sqrt(np.maximum(1 - position**2, 0))) / np.i0(beta)
    return np.where(abs(position) <= 1, inside, 0)


def _low_pass(times: Floats) -> Floats:
    """The impulse response of F(f) in Fig. 2. Like an analogue filter's, it does not depend on the delay."""
    return 2 * np.sinc(2 * times) * kaiser(2 * times / FILTER_PERIODS)


@functools.cache
def _low_pass_gain(replica: int) -> Floats:
    """The filter's gain for the copy of each of `_FREQUENCIES` that sampling puts `replica` PRFs higher."""
    step = 1 / 16
    times = np.arange(-FILTER_PERIODS / 2 + step / 2, FILTER_PERIODS / 2, step)
    return np.cos(2 * np.pi * np.outer(_FREQUENCIES + replica, times)) @ _low_pass(times) * step


class _Convolver:
    """An FIR filter that keeps its history between pieces."""

    def __init__(self, taps: Floats | Complexes) -> None:
        self._taps = taps
        self._history: Complexes = np.zeros(len(taps) - 1, dtype=np.complex128)

    def process(self, samples: Complexes) -> Complexes:
        if not len(samples):
            return samples
        known = np.concatenate([self._history, samples])
        self._history = known[len(samples) :]
        return np.convolve(known, self._taps, mode="valid")


def checked_pairs(pairs: ArrayLike) -> Complexes:
    checked = np.asarray(pairs, dtype=np.complex128)
    if checked.ndim != 2 or checked.shape[1] != 2:
        raise InputError(f"The samples have the shape {checked.shape}; give a row of two for each period.")
    if not np.isfinite(checked).all():
        raise InputError("The samples hold NaN or infinity; cut out or fill the gap.")
    return checked


class InterlacedSampler:
    """Eq. 1 with a1 = 1 and a2 = -1, and the ±PRF filter: pairs of samples in, the signal of Fig. 6a out.

    With `holds`, each sample lasts for a period, as in Fig. 4. Without, it is the impulse of eq. 1.
    """

    floor = 1e-14
    """The power below which its output is only rounding."""

    def __init__(self, delay: float = 1 / 3, holds: bool = True) -> None:
        check_delay(delay)
        self.delay, self.holds = delay, holds
        self.latency = FILTER_PERIODS / 2 + (0.5 if holds else 0)
        """Output m belongs to the time m/2 - latency, counted from the first sample."""
        times = np.arange(2 * FILTER_PERIODS + 5) / 2 - FILTER_PERIODS / 2
        self._first, self._second = (_Convolver(self._response(times - late)) for late in (0, delay))

    def _response(self, times: Floats) -> Floats:
        """The filter's answer to one sample."""
        if not self.holds:
            return _low_pass(times)
        # As a difference of step responses, so that a constant cancels exactly, as it does in a circuit.
        fine = np.linspace(-FILTER_PERIODS / 2, FILTER_PERIODS / 2, 256 * FILTER_PERIODS + 1)
        step = np.r_[0, np.cumsum(_low_pass((fine[1:] + fine[:-1]) / 2) * np.diff(fine))]
        return np.interp(times, fine, step) - np.interp(times - 1, fine, step)

    def process(self, pairs: ArrayLike) -> Complexes:
        """Take a row for each period (the conventional sample, then the delayed one); give two outputs."""
        checked = checked_pairs(pairs)
        impulses = np.zeros((2 * len(checked), 2), dtype=np.complex128)
        impulses[::2] = checked
        return self._first.process(impulses[:, 0]) - self._second.process(impulses[:, 1])


class Restorer:
    """Undoes the shift, and equalises gain and phase: a sampler's output in, IQ samples at 2·PRF out.

    The arguments are the attributes of the sampler that it follows. Without `equalise`, the droop of the
    holds is left in, as in the paper.
    """

    def __init__(self, delay: float, holds: bool, latency: float, equalise: bool = True) -> None:
        check_delay(delay)
        self.latency = latency + _EQUALISER_PERIODS / 2
        """Output m is the signal at the time m/2 - latency. It has settled once that time is +latency."""
        self._sign = 1

        response = np.zeros(len(_FREQUENCIES), dtype=np.complex128)
        # Eq. 2. At a rate of 2·PRF both neighbours land on one frequency, which matters at the filter's edge.
        for n in (-1, 1):
            droop = np.sinc(_FREQUENCIES + n) if holds and equalise else 1
            weight = (1 - np.exp(-2j * np.pi * n * delay)) * np.exp(-2j * np.pi * n * latency)
            response += weight * droop * _low_pass_gain(n)
        strength = np.minimum(abs(response) / (_WEAKEST_GAIN * ideal_gain(delay)), 1)
        inverse = np.sin(np.pi / 2 * strength) ** 2 * (abs(_FREQUENCIES) < _EDGE) / response

        lags = np.arange(-_EQUALISER_PERIODS, _EQUALISER_PERIODS + 1)  # in half periods
        taps = np.fft.ifft(inverse)[lags] * np.exp(1j * np.pi * lags * _FREQUENCIES[0])
        self._equaliser = _Convolver(taps * kaiser(lags / _EQUALISER_PERIODS))

    def process(self, shifted: ArrayLike) -> Complexes:
        # At a rate of 2·PRF, moving one half of the band up by PRF and the other down is one change of sign.
        samples = self._sign * np.asarray(shifted, dtype=np.complex128)
        samples[1::2] *= -1
        self._sign *= (-1) ** len(samples)
        return self._equaliser.process(samples)
