"""The three speckle filters of Hoskins (1990), chapter 5, for one channel of lines by 80 bins.

Speckle is the grain of a sonogram: each pixel's level is random, because it sums the echoes of many cells.
The filters smooth it over 9 by 9 pixels. As in the thesis's program, the window narrows towards 0 Hz and the
top of the range. Every mean and slope is a fixed weighting of the window, so one matrix product for each bin
gives them all.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from firmware_model.errors import require_range
from firmware_model.sonogram.lines import BINS, TOP_BIN, WHITE, Screen, checked_levels

Singles = NDArray[np.float32]

REACH = 4
_WIDTH = 2 * REACH + 1
_DIRECTIONS = 8
_BACKGROUND_SHARE = 1.5  # A in eq. 5.3
_LEAST_SLOPE = 0.5
_LINES_AT_ONCE = 256
_BAND, _SLOPE, _ONE_SIDE, _OTHER_SIDE = range(4)


def _reaches(index: int) -> tuple[int, int]:
    """How far a bin's window reaches along frequency and along time."""
    if index <= 5:
        return (max(1, index - 2),) * 2
    top = TOP_BIN - index
    return (3, 3) if top == 3 else (min(REACH, top), REACH)


def _box(index: int) -> NDArray[np.bool_]:
    offsets = np.abs(np.arange(-REACH, REACH + 1))
    bins, lines = _reaches(index)
    return np.outer(offsets <= bins, offsets <= lines)


@functools.cache
def _weights() -> Singles:
    """For each bin: the four kinds of measure by the 8 directions, by the window's 81 pixels."""
    weights = np.zeros((BINS, 4, _DIRECTIONS, _WIDTH, _WIDTH))
    bins, lines = np.mgrid[-REACH : REACH + 1, -REACH : REACH + 1]
    for index in range(1, TOP_BIN + 1):
        box = _box(index)
        bin_reach, line_reach = _reaches(index)
        if bin_reach < 2 or bin_reach != line_reach:
            weights[index, _BAND] = box / box.sum()  # too narrow to have directions: a plain mean
            continue
        for direction in range(_DIRECTIONS):
            # Step along the axis that the direction is nearer to. The band is 3 pixels wide across it.
            degrees = 22.5 * direction
            along, across, off = (bins, lines, 90 - degrees) if 45 < degrees < 135 else (lines, bins, degrees)
            aside = across - np.round(along * math.tan(math.radians(off)))
            band = box & (np.abs(aside) <= 1)
            centred = band * along / np.sum(band * along**2)
            sides = [box & (aside > 1), box & (aside < -1)]
            slope = centred * abs(math.cos(math.radians(off)))
            weights[index, :, direction] = band / band.sum(), slope, *(side / side.sum() for side in sides)
    return weights.reshape(BINS, 4 * _DIRECTIONS, -1).astype(np.float32)


@functools.cache
def _box_weights() -> Singles:
    boxes = [_box(min(max(index, 1), TOP_BIN)) for index in range(BINS)]
    return np.array([box.ravel() / box.sum() for box in boxes], dtype=np.float32)[:, None]


def _filtered(screen: ArrayLike, work: Callable[[Singles], Singles]) -> Screen:
    """Apply `work`, which takes the windows as bins by 81 by lines and gives bins by lines."""
    levels = checked_levels(screen, BINS)
    result = np.zeros_like(levels)
    if not len(levels):
        return result
    padded = np.pad(levels.T, REACH, mode="edge").astype(np.float32)
    for start in range(0, len(levels), _LINES_AT_ONCE):
        # Only time is unfolded. The window of a bin is then 81 neighbouring rows, which need no copy.
        rows = np.ascontiguousarray(
            sliding_window_view(padded[:, start : start + _LINES_AT_ONCE + 2 * REACH], _WIDTH, axis=1).mT
        ).reshape(len(padded) * _WIDTH, -1)
        windows = sliding_window_view(rows, _WIDTH**2, axis=0)[::_WIDTH].mT
        smooth = np.clip(work(windows)[1 : TOP_BIN + 1] + 0.5, 0, WHITE)
        result[start : start + _LINES_AT_ONCE, 1 : TOP_BIN + 1] = smooth.T
    return result


def _directional_measures(windows: Singles) -> tuple[Singles, Singles, Singles]:
    """The mean m, the edge parameter R (eq. 5.3) and the slope SL, each as bins by directions by lines."""
    mean, slope, one, other = (_weights() @ windows).reshape(BINS, 4, _DIRECTIONS, -1).swapaxes(0, 1)
    background = one * other
    background /= one + other + 1e-6
    background *= -2 * _BACKGROUND_SHARE
    background += mean
    return mean, np.maximum(background, 0, out=background), np.abs(slope, out=slope)


def directional_filter(screen: ArrayLike) -> Screen:
    """The thesis's best: the means along 8 directions, weighted by 1 + R/SL (eq. 5.2)."""

    def work(windows: Singles) -> Singles:
        mean, weight, slope = _directional_measures(windows)
        weight /= np.maximum(slope, _LEAST_SLOPE, out=slope)
        weight += 1
        return np.einsum("bdl,bdl->bl", weight, mean) / weight.sum(axis=1)

    return _filtered(screen, work)


def lee_filter(screen: ArrayLike) -> Screen:
    """The window's mean, moved back towards the pixel by C (eq. 5.1): the greatest R over that mean."""

    def work(windows: Singles) -> Singles:
        mean = (_box_weights() @ windows)[:, 0]
        edge = _directional_measures(windows)[1].max(axis=1)
        edge[:4] = edge[TOP_BIN - 2 :] = 0  # no directions there
        return mean + np.minimum(edge / (mean + 1e-6), 1) * (windows[:, _WIDTH**2 // 2] - mean)

    return _filtered(screen, work)


def dwmtm_filter(screen: ArrayLike, limit: float = 25) -> Screen:
    """The mean of the window's pixels that are within `limit` of the median of a five-pixel cross."""
    require_range("The limit", limit, 0, WHITE, "levels")

    def work(windows: Singles) -> Singles:
        cross = _WIDTH**2 // 2 + np.array([-_WIDTH, -1, 0, 1, _WIDTH])
        median = np.median(windows[:, cross], axis=1, keepdims=True)
        near = (np.abs(windows - median) <= limit) & (_box_weights().mT > 0)
        count = near.sum(axis=1)
        return np.where(count, (windows * near).sum(axis=1) / np.maximum(count, 1), median[:, 0])

    return _filtered(screen, work)


SPECKLE_FILTERS: dict[str, Callable[[ArrayLike], Screen]] = {
    "directional": directional_filter,
    "lee": lee_filter,
    "dwmtm": dwmtm_filter,
}
