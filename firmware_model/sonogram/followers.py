"""Followers, which find the envelope: the highest bin that holds flow in each line of a screen.

They come from Hoskins (1990), chapters 4 and 6. Noise is called coloured if it is louder in some bins than in
others, and white if it is not.
"""

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.array_types import Floats, Integers
from firmware_model.errors import require_range
from firmware_model.sonogram.golden import EnvelopeFilter, ThresholdFollower, highest_bin
from firmware_model.sonogram.levels import QUIETEST, amplitudes_of, quantile, running_mean
from firmware_model.sonogram.lines import BINS, TOP_BIN, WHITE, Screen, checked_levels

_BACKGROUND_BINS = 5
_BACKGROUND_LINES = 6
_FLOOR_LINES, _FLOOR_STEP = 300, 100  # the floor follows noise that changes over a few beats
_FAINT_VOTES, _CLEAR_VOTES = 1.5, 6


def _data_bins(screen: ArrayLike) -> Screen:
    return checked_levels(screen, BINS)[:, 1 : TOP_BIN + 1]


def threshold_envelope(screen: ArrayLike) -> Integers:
    """The thesis's adaptive threshold follower. It takes the noise to be white."""
    levels = _data_bins(screen)
    # The first lines are run through twice, so that the background is known from the start.
    primer = levels[:_BACKGROUND_LINES]
    words = {"level": np.concatenate([primer, levels]).ravel().astype(np.int64)}
    return ThresholdFollower().process(words)["envelope"][len(primer) :]


def smoothed_threshold_envelope(screen: ArrayLike) -> Integers:
    """A threshold follower for a screen whose speckle is filtered, so that noise is even (section 6.2.2).

    The filter also smears the edge of bright flow upwards, so the threshold rises with the line's brightness.
    """
    levels = _data_bins(screen)
    background = running_mean(levels[:, -_BACKGROUND_BINS:].mean(axis=1), 7)
    return highest_bin(levels > np.maximum(5 + 1.5 * background, levels.max(axis=1) / 4)[:, None])


def percentile_envelope(screen: ArrayLike, percent: float = 95.0) -> Integers:
    """The bin up to which a line holds `percent` of its summed levels."""
    require_range("The percentile", percent, 1, 100, "%")
    sums = _data_bins(screen).cumsum(axis=1)
    return np.where(sums[:, -1] > 0, 1 + (100 * sums >= percent * sums[:, -1:]).argmax(axis=1), 0)


def noise_floor(screen: ArrayLike, clear_from: int | None = None) -> Floats:
    """The mean amplitude of the noise in each of bins 1 to 78, before the baseline shift.

    That is the bin's level in the quiet part of the beat. But the bins under the end-diastolic frequency are
    never quiet. They show as a cliff in the floor with a plateau below it, and there the floor is taken to go
    on level. `clear_from` is the first bin above them, if that is known.
    """
    amplitudes = running_mean(amplitudes_of(_data_bins(screen)), 5)
    floor = np.maximum(running_mean(quantile(amplitudes, 0.2).astype(np.float64), 3) / 0.8, QUIETEST)
    if clear_from is not None:
        floor[: max(clear_from - 1, 0)] = floor[max(clear_from - 1, 0)]
        return floor
    excess = floor - floor[-_BACKGROUND_BINS:].mean()
    for foot in range(TOP_BIN - 1, 4, -1):
        brink = foot - max(4, foot // 5)
        steep = excess[brink] > max(2.5 * excess[foot], 0.5 * excess.max())
        if steep and excess[min(foot // 3, brink) : brink + 1].min() > 0.5 * excess[brink]:
            floor[:foot] = floor[foot]
            break
    return floor


def floor_envelope(screen: ArrayLike, clear_from: int | None = None) -> Integers:
    """For coloured noise: the top of the band that stands furthest above the noise of its own bins.

    Each pixel votes for flow or for noise, and the band is the run of bins with the greatest sum of votes.
    So a lone bright pixel above the flow is outvoted by the dark ones under it. A faint band counts only
    if it leads, line by line, to a clear one. `clear_from` is as for `noise_floor`.
    """
    levels = checked_levels(screen, BINS)
    floor = np.empty((len(levels), TOP_BIN))
    for start in range(0, len(levels), _FLOOR_STEP):
        first = max(0, min(start - (_FLOOR_LINES - _FLOOR_STEP) // 2, len(levels) - _FLOOR_LINES))
        floor[start : start + _FLOOR_STEP] = noise_floor(levels[first : first + _FLOOR_LINES], clear_from)
    amplitudes = running_mean(amplitudes_of(_data_bins(levels)), 3)
    # A loud pulse that overloads the audio splashes faintly over the whole range.
    splash = amplitudes.max(axis=1, keepdims=True) / 6
    votes = np.clip(amplitudes / np.clip(2.2 * floor, splash, 0.8 * WHITE) - 1, -0.5, 1)
    sums = np.pad(votes.cumsum(axis=1), ((0, 0), (1, 0)))
    runs = sums - np.minimum.accumulate(sums, axis=1)
    scores = runs.max(axis=1)
    stretches = np.cumsum(scores <= _FAINT_VOTES)
    flowing = (scores > _FAINT_VOTES) & np.isin(stretches, stretches[scores > _CLEAR_VOTES])
    return np.where(flowing, runs.argmax(axis=1), 0)


def noise_is_coloured(screen: ArrayLike) -> bool:
    """Whether a good part of the range is much noisier than its top, where the threshold follower listens."""
    floor = noise_floor(screen)
    return bool(np.percentile(floor, 80) > 2 * floor[-_BACKGROUND_BINS:].mean())


def overflows_range(screen: ArrayLike) -> bool:
    """Whether the top of the range lights up in pulses, as it does when the flow goes beyond it."""
    top = running_mean(_data_bins(screen)[:, -_BACKGROUND_BINS:].mean(axis=1), 5)
    quiet, loud = np.percentile(top, [25, 93])
    return bool(loud > 2 * quiet + 5)


def filter_envelope(envelope: ArrayLike) -> Integers:
    """The thesis's 5-point DWMTM filter, without its delay. Negative points are reverse flow."""
    points = np.asarray(envelope)
    if not points.size:
        return points.astype(np.int64)
    padded = np.pad(points, 2, mode="edge")
    forward, reverse = (
        EnvelopeFilter().process({"envelope": np.maximum(side, 0)})["filtered"][4:]
        for side in (padded, -padded)
    )
    return forward - reverse
