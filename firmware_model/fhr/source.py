"""Seeded fetal Doppler audio, like that of the fetal detector in Jiménez-Cañas et al. (2005), section 8.

Echoes from many moving reflectors add up to band-limited Gaussian noise. The heart's motion modulates that
noise with two bursts a beat, and the mother's arteries with one slow burst of a lower pitch.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy  # loads each of its parts at first use; `from scipy import` would slow every start
from numpy.typing import NDArray

from firmware_model.errors import InputError, require_range
from firmware_model.fhr.trace import RateTrace
from firmware_model.recordings import Audio

AUDIO_RATE_HZ = 4000
MAX_SECONDS = 7 * 24 * 3600

_BLOCK_FRAMES = 1000  # made at a time whatever the reader asks for, so that chunking cannot matter
_FETAL_RMS = 0.05
_NOISE_BAND_HZ = 900 - 100
_BURST_SIGMA_S = 0.016
_SECOND_BURST = 0.6  # amplitude, relative to the first
_MATERNAL_SIGMA_S = 0.06
_REACH = 4  # a burst is drawn out to this many standard deviations
_VARIABILITY_MEMORY_S = 5.0


@dataclass(frozen=True)
class FetalSignal:
    """What the probe hears."""

    bpm: float | RateTrace = 140.0
    snr_db: float = 20.0
    """The heart's mean power over that of the white noise between 100 and 900 Hz."""
    variability_bpm: float = 0.0
    """The standard deviation of a slow random wander around the rate."""
    maternal_bpm: float = 0.0
    """The mother's pulse; 0 leaves it out."""
    maternal_db: float = -10.0
    """Its mean power over that of the fetal heart."""
    dropouts: tuple[tuple[float, float], ...] = ()
    """From when to when, in seconds, the beam misses the heart."""

    def __post_init__(self) -> None:
        self.trace()
        require_range("The signal-to-noise ratio", self.snr_db, -60, 120, "dB")
        require_range("The variability", self.variability_bpm, 0, 25, "bpm")
        require_range("The maternal level", self.maternal_db, -60, 60, "dB")
        if self.maternal_bpm:
            require_range("The maternal pulse", self.maternal_bpm, 30, 200, "bpm")
        for start_s, end_s in self.dropouts:
            if not 0 <= start_s < end_s:
                raise InputError(f"A dropout from {start_s:g} to {end_s:g} s must end after it starts.")

    def trace(self) -> RateTrace:
        return self.bpm if isinstance(self.bpm, RateTrace) else RateTrace.steady(self.bpm)

    def audio(self, seconds: float, seed: int = 0) -> Audio:
        """The first `seconds` of the signal, made as it is read."""
        require_range("The signal's length", seconds, 0, MAX_SECONDS, "s")
        total = round(seconds * AUDIO_RATE_HZ)

        def read(frames: int) -> Iterator[NDArray[np.float64]]:
            source = FetalSource(self, seed)
            return (source.read(min(frames, total - done))[:, None] for done in range(0, total, frames))

        return Audio("the synthetic signal", AUDIO_RATE_HZ, 1, total, read)


class _Speckle:
    """Gaussian noise of unit power in a band."""

    def __init__(self, band_hz: tuple[float, float], random: np.random.Generator) -> None:
        self._random = random
        self._b, self._a = scipy.signal.butter(2, band_hz, "bandpass", fs=AUDIO_RATE_HZ)
        self._b /= np.linalg.norm(
            scipy.signal.lfilter(self._b, self._a, scipy.signal.unit_impulse(_BLOCK_FRAMES))
        )
        self._state = np.zeros(len(self._a) - 1)

    def block(self) -> NDArray[np.float64]:
        white = self._random.standard_normal(_BLOCK_FRAMES)
        noise, self._state = scipy.signal.lfilter(self._b, self._a, white, zi=self._state)
        return noise


class _Bursts:
    """An envelope made of Gaussian bursts."""

    def __init__(self, sigma_s: float) -> None:
        self._sigma_s = sigma_s
        self._bursts: list[tuple[float, float]] = []
        self.reach_s = _REACH * sigma_s

    def add_beat(self, period_s: float, *bursts: tuple[float, float]) -> None:
        """Add bursts, each a time and a relative height, scaled to unit mean power over the period."""
        energy = sum(height**2 for _, height in bursts) * self._sigma_s * math.sqrt(math.pi)
        self._bursts += [(time_s, height * math.sqrt(period_s / energy)) for time_s, height in bursts]

    def envelope(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        self._bursts = [burst for burst in self._bursts if burst[0] + self.reach_s > times_s[0]]
        envelope = np.zeros(len(times_s))
        for time_s, height in self._bursts:
            if time_s - self.reach_s < times_s[-1]:
                envelope += height * np.exp(-0.5 * ((times_s - time_s) / self._sigma_s) ** 2)
        return envelope


class FetalSource:
    """An endless stream of a `FetalSignal` at `AUDIO_RATE_HZ`. Assign to `signal` to change it as it runs."""

    def __init__(self, signal: FetalSignal, seed: int = 0) -> None:
        self.signal = signal
        self._rhythm, self._noise, fetal, maternal = np.random.default_rng(seed).spawn(4)
        self._fetal_speckle, self._fetal = _Speckle((150, 800), fetal), _Bursts(_BURST_SIGMA_S)
        self._maternal_speckle, self._maternal = _Speckle((100, 350), maternal), _Bursts(_MATERNAL_SIGMA_S)
        self._next_beat_s, self._next_pulse_s = self._rhythm.uniform(0.1, 0.35, 2)
        self._wander = self._rhythm.standard_normal()
        self._made = 0
        self._spare = np.empty(0)

    def read(self, frames: int) -> NDArray[np.float64]:
        missing = max(0, frames - len(self._spare))
        blocks = [self._block() for _ in range(math.ceil(missing / _BLOCK_FRAMES))]
        samples, self._spare = np.split(np.concatenate([self._spare, *blocks]), [frames])
        return samples

    def _block(self) -> NDArray[np.float64]:
        times_s = (self._made + np.arange(_BLOCK_FRAMES)) / AUDIO_RATE_HZ
        self._made += _BLOCK_FRAMES
        while self._next_beat_s < times_s[-1] + self._fetal.reach_s:
            self._next_beat_s += self._beat(self._next_beat_s)
        sound = self._fetal.envelope(times_s) * self._fetal_speckle.block()
        for start_s, end_s in self.signal.dropouts:
            sound[(times_s >= start_s) & (times_s < end_s)] = 0
        if self.signal.maternal_bpm:
            sound += 10 ** (self.signal.maternal_db / 20) * self._maternal_sound(times_s)
        noise_power = 10 ** (-self.signal.snr_db / 10) * AUDIO_RATE_HZ / 2 / _NOISE_BAND_HZ
        return _FETAL_RMS * (sound + math.sqrt(noise_power) * self._noise.standard_normal(_BLOCK_FRAMES))

    def _beat(self, time_s: float) -> float:
        """Add the beat that starts at `time_s`, and return its length."""
        bpm = self.signal.trace().at(time_s)
        if not bpm:
            return _BLOCK_FRAMES / AUDIO_RATE_HZ
        period_s = 60 / max(bpm + self.signal.variability_bpm * self._wander, bpm / 2)
        memory = math.exp(-period_s / _VARIABILITY_MEMORY_S)
        self._wander = memory * self._wander + math.sqrt(1 - memory**2) * self._rhythm.standard_normal()
        # Systole shortens less than the beat does: 160 ms at 140 bpm, by a square-root law.
        systole_s = 0.16 * math.sqrt(period_s * 140 / 60)
        self._fetal.add_beat(period_s, (time_s, 1.0), (time_s + systole_s, _SECOND_BURST))
        return period_s

    def _maternal_sound(self, times_s: NDArray[np.float64]) -> NDArray[np.float64]:
        period_s = 60 / self.signal.maternal_bpm
        self._next_pulse_s = max(self._next_pulse_s, times_s[0])
        while self._next_pulse_s < times_s[-1] + self._maternal.reach_s:
            self._maternal.add_beat(period_s, (self._next_pulse_s, 1.0))
            self._next_pulse_s += period_s
        return self._maternal.envelope(times_s) * self._maternal_speckle.block()
