"""Two-sided spectrograms in constant memory, with their mean frequency and spectral width."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from firmware_model.array_types import Complexes, Floats
from firmware_model.echoes import SOUND_M_S
from firmware_model.errors import require_range

WINDOW_PERIODS = 64
MAX_COLUMNS = 2048
"""A longer record has its columns averaged, two, four or more into one."""
_LINE_BINS = 5
"""Beyond this, the Hann window has brought a line down by more than 50 dB."""


class Moments(NamedTuple):
    mean_hz: float
    width_hz: float
    """The standard deviation about the mean, without the share that the analysis window adds."""


@dataclass(frozen=True, eq=False)
class Spectrogram:
    times_s: Floats
    frequencies_hz: Floats
    power: Floats
    """Times by frequencies. The sum over the frequencies is the signal's mean square."""
    mean_power: Floats
    """The spectrum of the whole record."""
    floor: float
    """Less power than this is what rounding leaves of a standing echo, and reads as 0 Hz."""
    trusted: bool = True
    """False if a doubt has made `moments` meaningless."""
    width_trusted: bool = True
    """False if a doubt has spoiled every width, even if the means stand."""
    doubted_columns: frozenset[int] = frozenset()
    """The places in `track()` whose moments mean nothing."""

    @property
    def moments(self) -> Moments:
        """The mean frequency and the width of the whole record."""
        return self._moments(self.mean_power)

    def track(self) -> list[Moments]:
        """The moments at each of `times_s`."""
        return [self._moments(column) for column in self.power]

    def reading(self, column: int | None = None) -> tuple[float | None, float | None]:
        """The mean and the width, of the whole record or of one column, with None for what is spoiled."""
        is_trusted = self.trusted if column is None else column not in self.doubted_columns
        if not is_trusted:
            return None, None
        mean_hz, width_hz = self._moments(self.mean_power if column is None else self.power[column])
        return mean_hz, width_hz if self.width_trusted else None

    def power_between(self, low_hz: float, high_hz: float) -> float:
        """The whole record's power between two frequencies, in both directions of flow."""
        speeds_hz = abs(self.frequencies_hz)
        return float(self.mean_power[(low_hz <= speeds_hz) & (speeds_hz < high_hz)].sum())

    def _moments(self, power: Floats) -> Moments:
        if power.sum() <= self.floor:
            return Moments(0.0, 0.0)
        step_hz = self.frequencies_hz[1] - self.frequencies_hz[0]
        # A line on the edge of the band shows at both ends. Cut the band beside it, to keep it in one piece.
        cuts = np.arange(-_LINE_BINS, _LINE_BINS + 1)
        cut = cuts[np.argmin(power[cuts])]
        if power[cut] > max(1e-2 * power[0], 1e-4 * power.max()):
            cut = 0  # there is no gap to cut at
        weights, frequencies_hz = np.roll(power, -cut), self.frequencies_hz + cut * step_hz
        mean_hz = np.average(frequencies_hz, weights=weights)
        # The Hann window adds a third of a bin squared.
        variance = np.average((frequencies_hz - mean_hz) ** 2, weights=weights) - step_hz**2 / 3
        return Moments(math.remainder(mean_hz, len(power) * step_hz), math.sqrt(max(variance, 0)))


class Analyser:
    """Builds a spectrogram from Hann windows of `size` samples. The first sample is at `start_s`."""

    def __init__(self, rate_hz: float, size: int, start_s: float = 0.0, floor: float = 0.0) -> None:
        self._rate_hz, self._size, self._start_s, self._floor = rate_hz, size, start_s, floor
        self._hop = size // 4  # the squared windows then add up to a constant, so all samples weigh the same
        window = np.hanning(size + 1)[:-1]
        self._window = window / np.sqrt(size * np.sum(window**2))
        self._pending: Complexes = np.empty(0, dtype=np.complex128)
        self._sums = np.zeros((MAX_COLUMNS, size))
        self._frames, self._frames_per_column = 0, 1

    def add(self, samples: Complexes) -> None:
        self._pending = np.concatenate([self._pending, samples])
        if len(self._pending) < self._size:
            return
        frames = sliding_window_view(self._pending, self._size)[:: self._hop]
        self._pending = self._pending[len(frames) * self._hop :]
        numbers = self._frames + np.arange(len(frames))
        self._frames += len(frames)
        while self._frames > MAX_COLUMNS * self._frames_per_column:
            self._sums = np.pad(self._sums[::2] + self._sums[1::2], ((0, MAX_COLUMNS // 2), (0, 0)))
            self._frames_per_column *= 2
        power = np.abs(np.fft.fftshift(np.fft.fft(frames * self._window), axes=1)) ** 2
        np.add.at(self._sums, numbers // self._frames_per_column, power)

    def result(self) -> Spectrogram:
        firsts = np.arange(0, self._frames, self._frames_per_column)
        counts = np.diff(firsts, append=self._frames)
        middles = (firsts + (counts - 1) / 2) * self._hop + self._size / 2
        return Spectrogram(
            times_s=self._start_s + middles / self._rate_hz,
            frequencies_hz=(np.arange(self._size) / self._size - 0.5) * self._rate_hz,
            power=self._sums[: len(counts)] / counts[:, None],
            mean_power=self._sums.sum(axis=0) / self._frames,
            floor=self._floor,
        )


@dataclass(frozen=True)
class Beam:
    """The Doppler equation. Flow towards the probe has a positive frequency."""

    f0_hz: float = 5e6
    angle_deg: float = 60.0
    """Between the beam and the flow."""

    def __post_init__(self) -> None:
        require_range("The centre frequency", self.f0_hz, 5e5, 5e7, "Hz")
        require_range("The angle between beam and flow", self.angle_deg, 0, 85, "degrees")

    def velocity_m_s(self, frequency_hz: float) -> float:
        return frequency_hz * SOUND_M_S / (2 * self.f0_hz * math.cos(math.radians(self.angle_deg)))
