"""The Doptek spectrum analyser, as Hoskins (1990) measured it in chapter 3.

Every 10 ms it takes the amplitude spectrum under a Hann window whose length is one over the bin spacing:
20 ms in the 4 kHz range, 40 ms in the 2 kHz range. It takes off 5 % of full scale and keeps 64 levels.
"""

import math
from typing import Literal, get_args

import numpy as np

from firmware_model.array_types import Floats
from firmware_model.errors import InputError, require_choice, require_range
from firmware_model.sonogram.lines import (
    BASELINE,
    BINS,
    LINES_PER_S,
    RANGES_HZ,
    TOP_BIN,
    UPPER,
    WHITE,
    Lines,
)

Layout = Literal["mono", "stereo", "iq"]
"""mono has no direction. stereo is forward flow on the left and reverse on the right. iq is I, then Q."""

MIN_RATE_HZ = 2000
MAX_GAIN_DB = 200
WALL_FILTER_HZ = 80


def require_audio_rate(rate_hz: float) -> None:
    if not rate_hz >= MIN_RATE_HZ:
        raise InputError(
            f"The sample rate is {rate_hz:g} Hz; Doppler audio needs {MIN_RATE_HZ} or more. Check --rate."
        )


def channels_of(samples: Floats, layout: Layout) -> Floats:
    """Turn frames by channels into a row for each channel of the layout. mono mixes them into one row."""
    samples = np.asarray(samples, dtype=np.float64)
    samples = samples[:, None] if samples.ndim == 1 else samples
    if layout == "mono":
        return samples.mean(axis=1)[None]
    if samples.shape[1] != 2:
        raise InputError(f"The layout {layout} needs 2 channels, not {samples.shape[1]}; use mono.")
    return samples.T


class Spectrometer:
    """Turns audio into amplitudes, as lines by 2 directions by `bins`. A sinusoid of amplitude 1 reads 1.

    Line n is centred on n × 10 ms. Only every `stride`-th line is made.
    """

    def __init__(
        self, rate_hz: float, layout: Layout, bin_hz: float, bins: int = BINS, stride: int = 1
    ) -> None:
        require_choice("The layout", layout, get_args(Layout))
        require_audio_rate(rate_hz)
        self._layout = layout
        self._step = stride * rate_hz / LINES_PER_S
        self._bins = bins
        period = rate_hz / bin_hz
        self._length = math.ceil(period)
        turns = np.arange(self._length) / period
        self._window = 4 / period * np.sin(np.pi * turns) ** 2
        self._heard = np.arange(math.ceil(WALL_FILTER_HZ / bin_hz), min(bins, math.ceil(period / 2)))
        # An FFT needs a whole number of samples. Rounding up to one moves the bins, unless there are many.
        fits = self._length / period < 1.0005
        self._dft = None if fits else np.exp(-2j * np.pi * np.outer(turns, self._heard)).view(np.float64)
        self._samples: Floats | None = None
        self._first_sample = self._line = 0

    def process(self, samples: Floats) -> Floats:
        """The lines that these frames by channels complete."""
        channels = channels_of(samples, self._layout)
        if self._samples is None:
            if not len(samples):
                return np.zeros((0, 2, self._bins))
            self._samples = np.repeat(channels[:, :1], self._length // 2, axis=1)
        held = np.concatenate([self._samples, channels], axis=1)
        candidates = self._line + np.arange(int(held.shape[1] / self._step) + 2)
        starts = (candidates * self._step).astype(np.intp) - self._first_sample
        count = int(np.searchsorted(starts, held.shape[1] - self._length, side="right"))
        frames = held[:, starts[:count, None] + np.arange(self._length)]
        used = min(int(starts[count]), held.shape[1])
        self._samples = held[:, used:]
        self._first_sample += used
        self._line += count

        frames = (frames - frames.mean(axis=2, keepdims=True)) * self._window
        if self._dft is None:
            spectra = np.fft.rfft(frames)[..., self._heard]
        else:
            spectra = (frames @ self._dft).view(np.complex128)
        if self._layout == "iq":
            spectra = np.stack([spectra[0] + 1j * spectra[1], spectra[0] - 1j * spectra[1]]) / 2
        amplitudes = np.zeros((count, 2, self._bins))
        amplitudes[:, : len(spectra), self._heard] = np.abs(spectra).transpose(1, 0, 2)
        return amplitudes


class Analyser:
    """Turns audio into lines. At 0 dB a sinusoid of amplitude 1 has the level `WHITE` less `BASELINE`."""

    def __init__(self, rate_hz: float, layout: Layout, range_hz: int = 4000, gain_db: float = 0.0) -> None:
        require_choice("The range", range_hz, RANGES_HZ)
        require_range("The gain", gain_db, -MAX_GAIN_DB, MAX_GAIN_DB, "dB")
        self.gain_db = gain_db
        self._spectrometer = Spectrometer(rate_hz, layout, range_hz / BINS)

    def process(self, samples: Floats) -> Lines:
        """The lines that these frames by channels complete. Any split of the audio gives the same lines."""
        levels = WHITE * 10 ** (self.gain_db / 20) * self._spectrometer.process(samples) - BASELINE
        levels[:, UPPER, TOP_BIN + 1 :] = 0
        return np.clip(levels, 0, WHITE).round().astype(np.uint8)
