"""Echoes of a pulse from moving point scatterers on one beam, after quadrature demodulation.

The transmitter and the demodulator share one oscillator, so a scatterer at depth d answers a pulse sent at
t0 with

    amplitude · envelope(t − t0 − 2d/c) · exp(−j·4π·f0·d/c)

whenever that pulse was sent. An echo's phase falls as its depth grows, and motion towards the probe has a
positive Doppler frequency. Times of pulses and echoes are those of their centres.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.errors import InputError, require_range

SOUND_M_S = 1540.0

OfTime = Callable[[NDArray[np.float64]], ArrayLike]
"""A function from an array of times in seconds to a value for each."""


@dataclass(frozen=True)
class Pulse:
    """The pulse as it comes out of the receiver, and the medium's speed of sound."""

    f0_hz: float = 7.5e6
    length_s: float = 0.46e-6
    """The pulse's length, from half amplitude to half amplitude."""
    taper: float = 1.0
    """The length of each raised-cosine edge over `length_s`: 1 is a Hann pulse and 0 a rectangular burst."""
    sound_m_s: float = SOUND_M_S

    def __post_init__(self) -> None:
        require_range("The centre frequency", self.f0_hz, 1e4, 1e9, "Hz")
        require_range("The pulse's length", self.length_s, 1e-9, 1e-3, "s")
        require_range("The pulse's taper", self.taper, 0, 1)
        require_range("The speed of sound", self.sound_m_s, 100, 20_000, "m/s")

    @property
    def reach_s(self) -> float:
        """The envelope is zero further than this from its centre."""
        return self.length_s * (1 + self.taper) / 2

    @property
    def radians_per_m(self) -> float:
        """How fast an echo's phase falls with depth."""
        return 4 * math.pi * self.f0_hz / self.sound_m_s

    def envelope(self, offsets_s: ArrayLike) -> NDArray[np.float64]:
        inside_s = self.reach_s - np.abs(offsets_s)
        if not self.taper:
            return (inside_s > 0).astype(np.float64)
        return np.sin(np.pi / 2 * np.clip(inside_s / (self.taper * self.length_s), 0, 1)) ** 2


@dataclass(frozen=True)
class Scatterer:
    """A point on the beam. Each attribute is a constant or a function of time."""

    depth_m: float | OfTime
    amplitude: complex | OfTime = 1.0
    """The echo's peak. Let it vary for a scatterer that crosses the beam."""


def _at(value: complex | OfTime, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
    values = np.broadcast_to(np.asarray(value(times_s) if callable(value) else value), times_s.shape)
    if not np.isfinite(values).all():
        raise InputError("A scatterer's depth or amplitude is not a finite number; check its function.")
    return values


def echoes(
    pulse: Pulse, scatterers: Iterable[Scatterer], transmit_s: ArrayLike, sample_s: ArrayLike
) -> NDArray[np.complex128]:
    """The noiseless I + jQ at the times `sample_s`, in their shape, from pulses sent at `transmit_s`.

    Both run on one clock, and may be uneven and in any order. Every pulse's echoes are added up, so a sample
    also holds what earlier pulses bring back from further away. The run time grows with scatterers × pulses.
    """
    sent_s, wanted_s = np.ravel(transmit_s).astype(np.float64), np.asarray(sample_s, dtype=np.float64)
    if not (np.isfinite(sent_s).all() and np.isfinite(wanted_s).all()):
        raise InputError("The transmit and sampling times must be finite numbers of seconds.")
    order = np.argsort(wanted_s, axis=None, kind="stable")
    times_s = wanted_s.ravel()[order]
    total = np.zeros(times_s.size, dtype=np.complex128)
    for scatterer in scatterers:
        # The scatterer moves on while the pulse travels to it.
        hit_s = sent_s + _at(scatterer.depth_m, sent_s) / pulse.sound_m_s
        depth_m = _at(scatterer.depth_m, hit_s)
        peak = _at(scatterer.amplitude, hit_s) * np.exp(-1j * pulse.radians_per_m * depth_m)
        arrival_s = sent_s + 2 * depth_m / pulse.sound_m_s
        first = np.searchsorted(times_s, arrival_s - pulse.reach_s)
        counts = np.searchsorted(times_s, arrival_s + pulse.reach_s) - first
        # One entry for each pair of an echo and a sample that falls within it.
        echo = np.repeat(np.arange(sent_s.size), counts)
        sample = np.arange(echo.size) + (first - np.cumsum(counts) + counts)[echo]
        np.add.at(total, sample, peak[echo] * pulse.envelope(times_s[sample] - arrival_s[echo]))
    result = np.empty_like(total)
    result[order] = total
    return result.reshape(wanted_s.shape)
