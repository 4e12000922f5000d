"""Finding the heartbeats in the whole spectrum, with no envelope.

Each period at which the spectrum's changes repeat is tried, shortest first. The beats are found with a
template of their own mean, and the period stands if they pass the tests in `heartbeats`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from firmware_model.array_types import Floats, Integers
from firmware_model.sonogram.beats import LONGEST_BEAT, SHORTEST_BEAT
from firmware_model.sonogram.changes import BAND_NUMBERS, Signals, band_levels, signals_of
from firmware_model.sonogram.heartbeats import AFTER, BEFORE, Matches, has_one_beat, unit_shapes
from firmware_model.sonogram.levels import median, quantile, running_mean
from firmware_model.sonogram.lines import Lines

_LEAST_RISE = 0.16  # how far a crest of the autocorrelation must stand over the lowest point before it
_MOST_CANDIDATES = 5

_SPACING = 0.58  # the least time between two beats, in periods
_FASTEST_BREATH = 70  # in lines
_SMOOTH = 0.05  # an envelope's second difference, over its peak; much as QI2's limit


@dataclass(frozen=True)
class Rhythm:
    """The beats of a stretch of lines. Where some are missing, their neighbours are not paired."""

    pairs: Integers
    """A row for each two beats that follow one another: the lines of their systoles."""
    period: int
    """The median number of lines between them."""
    pulse: Floats
    """For each line, a measure that is high in systole and low in diastole."""

    @cached_property
    def _ranked(self) -> Integers:
        lines = np.concatenate([np.arange(first, second) for first, second in self.pairs.tolist()])
        return lines[self.pulse[lines].argsort()]

    def quietest(self) -> Integers:
        """The lines at the ends of diastole."""
        return self._ranked[: len(self._ranked) // 7]

    def loudest(self, share: float = 0.1) -> Integers:
        """That share of the lines which is nearest to the heights of systole."""
        return self._ranked[-round(share * len(self._ranked)) :]


def find_rhythm(lines: Lines) -> Rhythm | None:
    if len(lines) < 3 * SHORTEST_BEAT:
        return None
    levels = band_levels(lines)
    signals = signals_of(levels)
    rhythm = None if signals is None else _first_that_stands(signals)
    if rhythm and rhythm.period > _FASTEST_BREATH and _has_faster_upstrokes(levels, rhythm.period):
        return None
    return rhythm


def _has_faster_upstrokes(levels: NDArray[np.float32], period: int) -> bool:
    """Whether a slow rhythm is only breathing. Then the sudden rises, in any band, keep a faster one."""
    rises = (levels[4:] - levels[:-4]).clip(0) @ BAND_NUMBERS
    curve = _autocorrelation((rises - rises.mean())[:, None])
    lags = np.arange(SHORTEST_BEAT, round(0.7 * period))
    twice, thrice = (np.max([curve[times * lags + slip] for slip in (-1, 0, 1)], axis=0) for times in (2, 3))
    return bool(np.any((curve[lags] > 0.3) & (twice > 0.25) & (thrice > 0.15)))


def rhythm_of_envelope(envelope: Integers) -> Rhythm | None:
    """The rhythm of the envelope alone, for when deep breathing moves each beat to other bands.

    One signal is easily fooled, so only a smooth envelope that is seldom 0 will do, and only a regular beat.
    """
    if len(envelope) < 3 * SHORTEST_BEAT or np.mean(envelope > 0) < 0.7:
        return None
    if np.abs(np.diff(envelope, 2)).mean() > _SMOOTH * quantile(envelope * 1.0, 0.9):
        return None
    heights = np.log(running_mean(envelope * 1.0, 3) + 0.3 * envelope.max())
    changes = 3 * (heights - running_mean(heights, 41))
    rhythm = _first_that_stands(Signals(changes[:, None], changes))
    is_regular = rhythm and len(rhythm.pairs) >= 4 and np.std(np.diff(rhythm.pairs)) < 0.07 * rhythm.period
    return rhythm if is_regular else None


def _first_that_stands(signals: Signals) -> Rhythm | None:
    return next(filter(None, (_tried(signals, period) for period in _candidates(signals.main))), None)


def _autocorrelation(signals: Floats) -> Floats:
    """The autocorrelation of all the signals together. It starts at 1, and spans three longest beats."""
    size = 1 << (len(signals) + 3 * LONGEST_BEAT).bit_length()
    curve = np.fft.irfft((np.abs(np.fft.rfft(signals, size, axis=0)) ** 2).sum(axis=1))
    return curve[: 3 * LONGEST_BEAT] / (curve[0] or 1)


def _candidates(signals: Floats) -> list[int]:
    """The lags of the best crests of the autocorrelation, shortest first.

    Beats stray by a share of their period, so the curve is smoothed more at longer lags.
    """
    longest = min(LONGEST_BEAT, len(signals) // 2)
    curve = _autocorrelation(signals)
    lags = np.arange(SHORTEST_BEAT - 1, longest + 2)
    sums, spread = curve.cumsum(), np.maximum(lags * 0.05, 1)
    places = np.arange(len(sums)) + 0.5
    smooth = (np.interp(lags + spread, places, sums) - np.interp(lags - spread, places, sums)) / (2 * spread)
    crests = 1 + np.flatnonzero((smooth[1:-1] > smooth[:-2]) & (smooth[1:-1] >= smooth[2:]))
    chosen: list[int] = []
    for crest in crests[np.argsort(-smooth[crests])].tolist():
        rise = smooth[crest] - curve[: lags[crest]].min()
        is_new = all(abs(lags[crest] / lag - 1) > 0.15 for lag in chosen)
        if is_new and rise > _LEAST_RISE and smooth[crest] > -_LEAST_RISE / 2:
            chosen.append(int(lags[crest]))
    return sorted(chosen[:_MOST_CANDIDATES])


def _peaks(score: Floats, period: int) -> Integers:
    """The crests of `score` that are far enough apart to be beats. Of two near ones, the higher is kept."""
    crests = 1 + np.flatnonzero((score[1:-1] > score[:-2]) & (score[1:-1] >= score[2:]) & (score[1:-1] > 0))
    spacing, free = round(_SPACING * period), np.ones(len(score), dtype=np.bool_)
    kept = []
    for crest in crests[np.argsort(-score[crests])].tolist():
        if free[crest]:
            kept.append(crest)
            free[max(0, crest - spacing) : crest + spacing + 1] = False
    peaks = np.array(sorted(kept), dtype=np.int64)
    return peaks[(peaks > 0.12 * period) & (peaks < len(score) - 0.2 * period)]


class _Windows:
    """The signals around any line, each less its own mean."""

    def __init__(self, signals: Floats, before: int, after: int) -> None:
        self._padded = np.pad(signals, ((before, after), (0, 0)), "edge")
        self._offsets = np.arange(before + after + 1)

    def at(self, lines: Integers) -> Floats:
        windows = self._padded[lines[:, None] + self._offsets]
        return windows - windows.mean(axis=1, keepdims=True)

    def matches(self, template: Floats) -> Floats:
        """For each line, how much of `template` its window holds."""
        return np.sum([np.correlate(*pair) for pair in zip(self._padded.T, template.T, strict=True)], axis=0)


def _tried(signals: Signals, period: int) -> Rhythm | None:
    """The beats, if the signals hold a pulse of about this period."""
    odd_length = (period // 7) | 1
    pulse = running_mean(signals.main[:, 0], odd_length)
    windows = _Windows(signals.main, round(BEFORE * period), round(AFTER * period))
    peaks = _peaks(pulse, period)
    if len(peaks) < 3:
        return None
    strong = peaks[pulse[peaks] > 0.4 * quantile(pulse[peaks], 0.7)]
    matches = windows.matches(unit_shapes(windows.at(strong)).mean(axis=0))
    peaks = _peaks(matches, period)
    if len(peaks) < 3:
        return None

    beats = Matches(peaks, windows.at(peaks), period)
    if len(beats.pairs) < 2 or not (beats.are_alike() and beats.come_in_step(len(pulse))):
        return None
    if beats.alternate() or not has_one_beat(signals.height, beats.pairs):
        return None
    # Among beats that are not very alike, a match of any kind between them suggests that they are syllables.
    first, lengths = beats.pairs[:, :1], np.diff(beats.pairs)
    middles = (first + lengths * np.linspace(0.25, 0.75, period // 2)).astype(np.intp)
    echo = median(matches[middles].max(axis=1)) / median(matches[first])
    if beats.likeness < 0.88 and echo > 0.7 - 2.5 * (1 - beats.likeness):
        return None
    return Rhythm(beats.pairs, round(median(lengths)), pulse)
