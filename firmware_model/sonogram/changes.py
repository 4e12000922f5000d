"""Reduces lines to a few signals that hold what changes in them. Whatever is steady plays no part.

Large matrix products and `eigh` are avoided here. They wake the threads of numpy's BLAS, which then spin on
every other core for the rest of the analysis and gain it nothing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_model.array_types import Floats
from firmware_model.sonogram.beats import LONGEST_BEAT
from firmware_model.sonogram.levels import amplitudes_of, running_mean
from firmware_model.sonogram.lines import Lines

_FIRST_BIN, _BAND_BINS, _BANDS = 2, 4, 19
BAND_NUMBERS = np.tile(
    np.arange(1.0, _BANDS + 1), 2
)  # each band's number, for one channel and then the other
_CLICK_LINES = 3
_DRIFT_LINES = LONGEST_BEAT | 1  # changes that are slower than the slowest beat are taken out
_MOST_SIGNALS = 6
_LINES_AT_ONCE = 128
_SPECKLE_VARIANCE = 0.14  # the most that speckle alone gives a signal


class Signals(NamedTuple):
    main: Floats
    """Lines by signals. The first is high in systole."""
    height: Floats
    """For each line, how far up the spectrum it is lit. A second wave is low in this, however loud."""


def band_levels(lines: Lines) -> NDArray[np.float32]:
    """The log amplitude in each band of both channels, as lines by bands."""
    amplitudes = amplitudes_of(lines[:, :, _FIRST_BIN : _FIRST_BIN + _BANDS * _BAND_BINS])
    bands = np.sum([amplitudes[..., first::_BAND_BINS] for first in range(_BAND_BINS)], axis=0) / _BAND_BINS
    bands = bands.reshape(len(lines), -1)
    # A click is over within a line or two, which no heart sound is.
    padded = np.pad(bands, ((_CLICK_LINES, _CLICK_LINES), (0, 0)), "edge")
    beside = np.maximum(padded[: len(bands)], padded[-len(bands) :])
    return np.log(running_mean(np.where(bands > 2.2 * beside, beside, bands), 5) + 1)


def signals_of(levels: NDArray[np.float32]) -> Signals | None:
    """The principal components of the levels' changes, which leave out most speckle. None if none change."""
    half = _DRIFT_LINES // 2
    changes = (
        levels - running_mean(np.pad(levels, ((half, half), (0, 0)), "reflect"), _DRIFT_LINES)[half:-half]
    )
    parts = (changes[first : first + _LINES_AT_ONCE] for first in range(0, len(changes), _LINES_AT_ONCE))
    covariance = np.sum([part.T @ part for part in parts], axis=0, dtype=np.float64) / len(changes)
    shapes, variances, _ = np.linalg.svd(covariance)  # the largest variance first
    if variances[0] < 1e-4:
        return None
    least = min(max(_SPECKLE_VARIANCE, variances[0] / 50), variances[0] / 3)
    shapes = shapes[:, variances > least][:, :_MOST_SIGNALS]
    # Systole lights the highest bands.
    if shapes[:, 0] ** 3 @ BAND_NUMBERS**2 < 0:
        shapes = -shapes
    return Signals(changes @ shapes, changes @ (shapes[:, 0].clip(0) * BAND_NUMBERS**2))
