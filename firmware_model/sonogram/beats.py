"""Finding where beats start: the detector of Evans (1988) as Hoskins (1990) set it in section 9.2.2."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from firmware_model.array_types import Floats, Integers
from firmware_model.sonogram.followers import filter_envelope

SHORTEST_BEAT, LONGEST_BEAT = 24, 205
"""The limits of a beat's length, in lines. They are 240 and 30 bpm, with a little to spare."""

_SLOPE = np.arange(-3, 4) / 28  # the least-squares slope through 7 points
_UPSTROKE_POINTS = 19
_FOOT_POINTS = 10
_LEAST_CREST = 0.25
_LEAST_FLOW = 0.1  # the least share of the lines that must show flow


def beat_period(envelope: ArrayLike) -> int | None:
    """The lag at which a raw envelope repeats, or None if it does so no more than noise would."""
    raw = np.asarray(envelope)
    filtered = filter_envelope(raw)
    longest = min(LONGEST_BEAT, len(raw) // 2)
    # Two stray spikes would repeat perfectly.
    if longest <= SHORTEST_BEAT or np.mean(filtered != 0) < _LEAST_FLOW or not np.ptp(filtered):
        return None
    curve, crests = _crests(raw, longest)
    # Bartlett's standard error, for noise that a follower has smoothed over a few lines.
    chance = np.sqrt((1 + 2 * np.sum(curve[1:3] ** 2)) / len(raw))
    if not crests or curve[crests].max() < max(_LEAST_CREST, 4 * chance):
        return None
    # Breathing can swing the envelope more than the heart does, but not as steeply.
    curve, crests = _crests(_slope(filtered), longest)
    if not crests:
        return None
    # The first good crest, since later ones are multiples of the period.
    first = next(lag for lag in crests if curve[lag] > 0.45 * curve[crests].max())
    return max((lag for lag in crests if first <= lag < 1.4 * first), key=lambda lag: curve[lag])


def _slope(envelope: ArrayLike) -> Floats:
    return np.correlate(np.pad(np.asarray(envelope, dtype=np.float64), 3, mode="edge"), _SLOPE)


def _crests(series: Floats, longest: int) -> tuple[Floats, list[int]]:
    """The normalised autocorrelation, and the lags of its crests that are long enough to be a beat."""
    points = series - series.mean()
    curve = np.correlate(np.r_[points, np.zeros(longest + 1)], points) / (points @ points + 1e-12)
    clear = (curve > 0) & (curve - np.minimum.accumulate(curve) > _LEAST_CREST)
    lags = range(SHORTEST_BEAT, longest + 1)
    return curve, [lag for lag in lags if clear[lag] and curve[lag - 1] < curve[lag] >= curve[lag + 1]]


def beat_starts(filtered: ArrayLike, period: int = 50) -> Integers:
    """The foot of each upstroke in a filtered envelope: from its peak back to the steepest slope and bend.

    The thesis looks for one peak in 300 ms, which suits a fetus. That window is scaled here by `period`.
    """
    points = np.asarray(filtered, dtype=np.float64)
    if not points.size:
        return np.zeros(0, dtype=np.int64)
    slope = _slope(points)
    bend = np.correlate(np.pad(slope, 1, mode="edge"), [-1, 0, 1])
    reach = round(0.45 * period)
    windows = sliding_window_view(np.pad(points, reach, mode="edge"), 2 * reach + 1)
    rises = points - windows[:, :reach].min(axis=1)
    peaks = np.flatnonzero((windows.argmax(axis=1) == reach) & (rises > 0.35 * np.percentile(rises, 95)))
    starts: list[int] = []
    for peak in peaks.tolist():
        first: int = max(0, peak - max(_UPSTROKE_POINTS, round(0.3 * period)))
        steepest = first + int(slope[first : peak + 1].argmax())
        if steepest < _FOOT_POINTS:
            continue  # the foot may lie before the first line
        foot = steepest - _FOOT_POINTS + int(bend[steepest - _FOOT_POINTS : steepest + 1].argmax())
        if not starts or foot - starts[-1] > reach:
            starts.append(foot)
    return np.array(starts, dtype=np.int64)
