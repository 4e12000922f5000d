"""Arithmetic on a screen's levels that several steps of the analysis share."""

import statistics
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from firmware_model.sonogram.lines import BASELINE

Real = TypeVar("Real", np.float32, np.float64)

QUIETEST = 2.5
"""The noise is taken to be no weaker than this, since the baseline shift hides what is."""


def amplitudes_of(levels: NDArray[np.uint8]) -> NDArray[np.float32]:
    """The levels with `BASELINE` added back. A level of 0 lay somewhere under that, and gets half of it."""
    amplitudes = levels.astype(np.float32)
    amplitudes += np.minimum(amplitudes, 1) * (BASELINE / 2)
    amplitudes += BASELINE / 2
    return amplitudes


def running_mean(values: NDArray[Real], length: int) -> NDArray[Real]:
    """A centred mean of an odd `length` along the first axis. The end values are repeated beyond the ends."""
    half, count = length // 2, len(values)
    padded = np.concatenate([values[:1].repeat(half, axis=0), values, values[-1:].repeat(half, axis=0)])
    if length > 9:
        sums = padded.cumsum(axis=0, dtype=np.float64)
        return ((sums[length - 1 :] - sums[:count] + padded[:count]) / length).astype(values.dtype)
    total = padded[:count].copy()
    for shift in range(1, length):
        total += padded[shift : shift + count]
    total /= length
    return total


def quantile(values: NDArray[Real], share: float) -> NDArray[Real]:
    """Along the first axis, the value that this share of them lie under. Quicker than numpy's own."""
    return np.sort(values, axis=0)[round(share * (len(values) - 1))]


def percentiles(values: NDArray[Real], *percents: float) -> list[NDArray[Real]]:
    """What `np.percentile` gives along the first axis, in a third of the time."""
    ordered = np.sort(np.moveaxis(values, 0, -1).copy(), axis=-1)
    found = []
    for percent in percents:
        under, part = divmod(percent / 100 * (len(values) - 1), 1)
        low, high = ordered[..., int(under)], ordered[..., min(int(under) + 1, len(values) - 1)]
        found.append(low + (high - low) * part)
    return found


def median(values: NDArray[Any]) -> float:
    """The median of a few numbers, for which `np.median` is mostly overhead."""
    return float(statistics.median(values.ravel().tolist()))
