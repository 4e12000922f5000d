"""Indices of one beat (Hoskins 1990, eq. 4.8, sections 6.2.1 and 7.2.1, and the programs of appendix 1).

A beat is its envelope from its own start to that of the next beat, both included.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.array_types import Floats

_DFT_POINTS = 111
_SMOOTH_HARMONICS = 10


class Heights(NamedTuple):
    """The three heights of a beat. An index is None where it would divide by nothing."""

    peak: float
    trough: float
    mean: float

    @property
    def pi(self) -> float | None:
        """The pulsatility index."""
        return (self.peak - self.trough) / self.mean if self.mean > 0 else None

    @property
    def ri(self) -> float | None:
        """The resistance index."""
        return (self.peak - self.trough) / self.peak if self.peak > 0 else None

    @property
    def ab(self) -> float | None:
        """The ratio A/B, also known as the systolic to diastolic ratio."""
        return self.peak / self.trough if self.trough > 0 else None


def _systole(beat: Floats) -> slice:
    """The lines that may hold the peak: from 50 ms on, to 150 ms or 30 % of the beat, whichever is later."""
    return slice(5, max(15, round(0.3 * len(beat))) + 1)


def extreme_heights(beat: ArrayLike) -> Heights:
    """The plain search of chapter 4: the highest and lowest points, wherever they are."""
    points = np.asarray(beat, dtype=np.float64)
    return Heights(float(points.max()), float(points.min()), float(points[:-1].mean()))


def timed_heights(beat: ArrayLike) -> Heights:
    """The search of chapter 6: the peak in systole, and the trough in the last 70 ms.

    Reverse flow is the trough wherever it comes, as it does early in the diastole of a limb artery.
    """
    points = np.asarray(beat, dtype=np.float64)
    lowest = points.min()
    trough = lowest if lowest < 0 else points[-8:].min()
    mean = points[:-1].sum() / (len(points) - 1)
    return Heights(float(points[_systole(points)].max()), float(trough), float(mean))


def _fmax(beat: Floats) -> float:
    """The mean of five points around the systolic peak; at least one bin, so that it can divide."""
    systole = _systole(beat)
    peak = systole.start + int(beat[systole].argmax())
    around = beat[peak - 2 : peak + 3]
    return max(1.0, float(around.sum()) / len(around))


def qi1(beat: ArrayLike, next_beat: ArrayLike) -> float:
    """How much two beats differ (eq. 7.1)."""
    first, second = np.asarray(beat, dtype=np.float64), np.asarray(next_beat, dtype=np.float64)
    count = min(len(first), len(second))
    return (
        50
        * (float(np.abs(first[:count] - second[:count]).sum()) / count)
        / ((_fmax(first) + _fmax(second)) / 2)
    )


def qi2(beat: ArrayLike) -> float:
    """How far the envelope is from locally straight (eqs. 7.2 and 7.3)."""
    points = np.asarray(beat, dtype=np.float64)
    return 50 / len(points) * float(np.abs(points[2:] - 2 * points[1:-1] + points[:-2]).sum()) / _fmax(points)


def qi3(beat: ArrayLike) -> float:
    """The share of the envelope's amplitude spectrum above 9 Hz, the tenth harmonic of 1.11 s."""
    points = np.asarray(beat, dtype=np.float64)
    window, is_rough = _qi3_tables(len(points))
    amplitudes = np.abs(np.fft.fft(points * window, len(is_rough)))
    rough = amplitudes[is_rough].sum()
    return float(rough / amplitudes.sum()) if rough else 0.0


@functools.lru_cache(maxsize=512)
def _qi3_tables(points: int) -> tuple[Floats, NDArray[np.bool_]]:
    """The window for a beat of this length, and which of its harmonics lie above 9 Hz."""
    count = max(_DFT_POINTS, points)
    harmonics = np.minimum(np.arange(count), count - np.arange(count))
    return np.hanning(points), harmonics * _DFT_POINTS > _SMOOTH_HARMONICS * count
