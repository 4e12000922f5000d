"""Seeded echoes by the signal model of Bøe and Kristoffersen (section II): clutter, blood and noise."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_model.errors import InputError, require_range
from firmware_model.predictive_adc.parameters import MAX_GATES
from firmware_model.predictive_adc.theory import check_signal_model, step_for_noise

MAX_SAMPLES = 2**23
NOISE_RMS_STEPS = 1 / step_for_noise(1)
_THUMP_SHARE = 0.15  # the share of a heartbeat for which the clutter swells


@dataclass(frozen=True)
class ClutterSignal:
    """Frequencies are fractions of the PRF, and levels are rms over the noise. Gates are independent."""

    clutter: float = 0.016
    """The edge of the clutter's flat spectrum."""
    cnr_db: float = 62.0
    """The clutter's level; with a thump, at its height."""
    blood_db: float = -math.inf
    blood_frequency: float = 0.2
    blood_width: float = 0.1
    thump_db: float = 0.0
    """Once a heartbeat the wall moves, and the clutter swells by this much."""
    beat_pulses: int = 2048

    def __post_init__(self) -> None:
        check_signal_model(self.clutter, self.cnr_db)
        require_range("blood_db", self.blood_db, -math.inf, 140, "dB")
        require_range("blood_frequency", self.blood_frequency, -0.5, 0.5)
        require_range("blood_width", self.blood_width, 1e-4, 1)
        require_range("thump_db", self.thump_db, 0, 100, "dB")
        require_range("beat_pulses", self.beat_pulses, 16, MAX_SAMPLES)

    def echoes(self, gates: int, pulses: int, seed: int = 0) -> NDArray[np.complex128]:
        """IQ as gates by pulses, in steps of the size that eq. 5 gives for this noise."""
        require_range("gates", gates, 1, MAX_GATES)
        if not 1 <= pulses <= MAX_SAMPLES // gates:
            raise InputError(f"{pulses:,} pulses are asked for; use 1 to {MAX_SAMPLES // gates:,}.")
        random = np.random.default_rng(seed)
        clutter = _band(random, gates, pulses, 0, 2 * self.clutter) * self._swell(pulses)
        blood = _band(random, gates, pulses, self.blood_frequency, self.blood_width)
        noise = _white(random, gates, pulses)
        return NOISE_RMS_STEPS * (
            10 ** (self.cnr_db / 20) * clutter + 10 ** (self.blood_db / 20) * blood + noise
        )

    def _swell(self, pulses: int) -> NDArray[np.float64]:
        from_thump = np.arange(pulses) / self.beat_pulses % 1 - 0.25
        height = np.cos(np.pi * np.clip(from_thump / _THUMP_SHARE, -0.5, 0.5)) ** 2
        rest = 10 ** (-self.thump_db / 20)
        return rest + (1 - rest) * height


def _white(random: np.random.Generator, *shape: int) -> NDArray[np.complex128]:
    """Noise whose I and Q each have unit variance."""
    return random.standard_normal((*shape, 2)).view(np.complex128)[..., 0]


def _band(
    random: np.random.Generator, gates: int, pulses: int, centre: float, width: float
) -> NDArray[np.complex128]:
    """Noise whose I and Q each have unit variance, with a flat spectrum in one band and none outside it."""
    length = 1 << (max(pulses, math.ceil(32 / width)) - 1).bit_length()  # at least 32 lines in the band
    inside = np.abs((np.fft.fftfreq(length) - centre + 0.5) % 1 - 0.5) <= width / 2
    spectrum = np.zeros(length, dtype=np.complex128)
    signal = np.empty((gates, pulses), dtype=np.complex128)
    lines = int(inside.sum())
    for gate in signal:
        spectrum[inside] = _white(random, lines) / math.sqrt(lines)
        gate[:] = np.fft.ifft(spectrum, norm="forward")[:pulses]
    return signal
