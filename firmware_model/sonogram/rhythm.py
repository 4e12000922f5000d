"""Finding the heartbeats in the whole spectrum, with no envelope.

The lines are reduced to a few signals that hold what changes in them. Each period at which those repeat is
then tried, shortest first: the beats are found with a template of their own mean, and the period stands if
they look alike and come in step. A second wave does not look like the first, and syllables do not look like
one another. Whatever is steady, such as a tone or a band of noise, plays no part.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from firmware_model.array_types import Floats, Integers
from firmware_model.sonogram.beats import LONGEST_BEAT, SHORTEST_BEAT
from firmware_model.sonogram.levels import amplitudes_of, quantile, running_mean
from firmware_model.sonogram.lines import Lines

_FIRST_BIN, _BAND_BINS, _BANDS = 2, 4, 19
_DRIFT_LINES = LONGEST_BEAT | 1  # changes that are slower than the slowest beat are taken out
_MOST_SIGNALS = 6
_SPECKLE_VARIANCE = 0.14  # the most that speckle alone gives a signal
_LEAST_RISE = 0.16  # of a crest of the autocorrelation, over the lowest point before it
_MOST_CANDIDATES = 5

_BEFORE, _AFTER = 0.25, 0.5  # a beat's window around its systole, in periods
_SPACING = 0.58  # the least time between two beats, in periods
_LONGEST_PAIR = 1.55  # in periods; beats that are further apart have lost one between them
_ALIKE = 0.55  # the least correlation of a beat with the mean of the others
_FASTEST_BREATH = 70  # in lines
_SMOOTH = 0.05  # an envelope's second difference, over its peak; much as QI2's limit
_LEAST_SWING = 0.1  # of the log amplitude. Harmonics of the mains beat with the lines, but by less.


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
    levels = _band_levels(lines)
    signals = _signals(levels)
    rhythm = None if signals is None else _first_that_stands(signals)
    if rhythm and rhythm.period > _FASTEST_BREATH and _has_faster_upstrokes(levels, rhythm.period):
        return None
    return rhythm


def _has_faster_upstrokes(levels: NDArray[np.float32], period: int) -> bool:
    """Whether a slow rhythm is only breathing. Then the sudden rises, in any band, keep a faster one."""
    rises = (levels[4:] - levels[:-4]).clip(0) @ np.tile(np.arange(1.0, _BANDS + 1), 2)
    curve = _autocorrelation((rises - rises.mean())[:, None])
    lags = np.arange(SHORTEST_BEAT, round(0.7 * period))
    twice, thrice = (np.max([curve[times * lags + slip] for slip in (-1, 0, 1)], axis=0) for times in (2, 3))
    return bool(np.any((curve[lags] > 0.3) & (twice > 0.25) & (thrice > 0.15)))


def rhythm_of_envelope(envelope: Integers) -> Rhythm | None:
    """Deep breathing moves each beat to other bands, so that no two are alike. Their envelopes still are.

    Only a smooth envelope that is seldom 0 will do. Those of noise and of speech are neither.
    """
    if len(envelope) < 3 * SHORTEST_BEAT or np.mean(envelope > 0) < 0.7:
        return None
    if np.abs(np.diff(envelope, 2)).mean() > _SMOOTH * quantile(envelope * 1.0, 0.9):
        return None
    heights = np.log(running_mean(envelope * 1.0, 3) + 0.3 * envelope.max())
    rhythm = _first_that_stands(3 * (heights - running_mean(heights, 41))[:, None])
    return rhythm if rhythm and len(rhythm.pairs) >= 4 else None


def _first_that_stands(signals: Floats) -> Rhythm | None:
    return next(filter(None, (_tried(signals, period) for period in _candidates(signals))), None)


def _band_levels(lines: Lines) -> NDArray[np.float32]:
    """The log amplitude in each band of both channels, as lines by bands."""
    pooling = np.repeat(np.eye(_BANDS, dtype=np.float32), _BAND_BINS, axis=0) / _BAND_BINS
    bands = (
        amplitudes_of(lines[:, :, _FIRST_BIN : _FIRST_BIN + len(pooling)]).reshape(-1, len(pooling)) @ pooling
    )
    return np.log(running_mean(bands.reshape(len(lines), -1), 5) + 1)


def _signals(levels: NDArray[np.float32]) -> Floats | None:
    """The main components of the changes in the levels, as lines by signals. The first is high in systole."""
    half = _DRIFT_LINES // 2
    changes = (
        levels - running_mean(np.pad(levels, ((half, half), (0, 0)), "reflect"), _DRIFT_LINES)[half:-half]
    )
    variances, shapes = np.linalg.eigh((changes.T @ changes).astype(np.float64) / len(levels))
    if variances[-1] < 1e-4:
        return None
    least = min(max(_SPECKLE_VARIANCE, variances[-1] / 50), variances[-1] / 3)
    shapes = shapes[:, variances > least][:, ::-1][:, :_MOST_SIGNALS]
    # Systole lights the highest bands.
    if shapes[:, 0] ** 3 @ np.tile(np.arange(1, _BANDS + 1), 2) ** 2 < 0:
        shapes = -shapes
    return changes @ shapes


def _autocorrelation(signals: Floats) -> Floats:
    """Of all the signals together, from 1 at a lag of 0 to beyond twice the longest beat."""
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
    """The crests of `score`, the higher first served, that are far enough apart to be beats."""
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


def _tried(signals: Floats, period: int) -> Rhythm | None:
    """The beats, if the signals hold a pulse of about this period."""
    pulse = running_mean(signals[:, 0], period // 7 | 1)
    windows = _Windows(signals, round(_BEFORE * period), round(_AFTER * period))
    if len(peaks := _peaks(pulse, period)) < 3:
        return None
    strong = peaks[pulse[peaks] > 0.4 * quantile(pulse[peaks], 0.7)]
    matches = windows.matches(_shapes(windows.at(strong)).mean(axis=0))
    if len(peaks := _peaks(matches, period)) < 3:
        return None

    beats = _Beats(peaks, windows.at(peaks), period)
    if len(beats.pairs) < 2 or not (beats.are_alike() and beats.come_in_step(len(signals))):
        return None
    # A period that is a multiple of the true one has as good a beat in its middle.
    first, lengths = beats.pairs[:, :1], np.diff(beats.pairs)
    middles = (first + lengths * np.linspace(0.25, 0.75, period // 2)).astype(np.intp)
    echo = np.median(matches[middles].max(axis=1)) / np.median(matches[first])
    if echo > 0.7 - 2.5 * (1 - beats.likeness) or beats.alternate():
        return None
    return Rhythm(beats.pairs, round(np.median(lengths)), pulse)


def _shapes(windows: Floats) -> Floats:
    """Each window at unit size, so that one loud scrape counts no more than a beat."""
    return windows / (np.sqrt(np.sum(windows**2, axis=(1, 2), keepdims=True)) + 1e-9)


class _Beats:
    """The places that match a template best, and the tests that they must pass to be heartbeats."""

    def __init__(self, peaks: Integers, windows: Floats, period: int) -> None:
        self._period = period
        shapes, sizes = _shapes(windows).reshape(len(peaks), -1), np.sqrt(np.sum(windows**2, axis=(1, 2)))
        weighted = shapes * np.minimum(sizes, np.median(sizes))[:, None]
        others = weighted.sum(axis=0) - weighted
        likeness = (shapes * others).sum(axis=1) / (np.linalg.norm(others, axis=1) + 1e-9)
        alike = likeness > _ALIKE
        self._size = float(np.median(sizes[alike] if alike.any() else sizes))
        # Where the probe is off the vessel, the best match is only a ripple, and counts neither way.
        self._heard = sizes >= self._size / 2
        self.likeness = float(np.median(likeness[self._heard]))
        usual = likeness > self.likeness - 0.12 - 2 * (1 - self.likeness)
        self._good = alike & usual & (sizes > 0.3 * self._size)
        self._shapes, good = shapes[self._good], peaks[self._good]
        self._paired = np.diff(good) < _LONGEST_PAIR * period
        self.pairs = np.stack([good[:-1], good[1:]], axis=1)[self._paired]

    def are_alike(self) -> bool:
        """The fewer they are, the closer they must be, since a few can be alike by chance."""
        return bool(
            self.likeness > 0.58 + 0.9 / (len(self.pairs) + 1)
            and self._good[self._heard].mean() >= 0.6
            and self._size > _LEAST_SWING * np.sqrt(self._period)
        )

    def come_in_step(self, lines: int) -> bool:
        """Clear beats may be irregular. Doubtful ones may not, or syllables would pass."""
        lengths = np.diff(self.pairs).ravel()
        usual = np.median(lengths)
        longest_run = np.diff(np.flatnonzero(np.r_[True, ~self._paired, True])).max() - 1
        return bool(
            0.75 < usual / self._period < 1.3
            and np.mean(np.abs(lengths / usual - 1)) < np.interp(self.likeness, (0.65, 0.95), (0.04, 0.18))
            and 2 * len(lengths) >= self._heard.sum() - 1
            and (longest_run >= 4 or lines - lengths.sum() < 2.3 * usual)
        )

    def alternate(self) -> bool:
        """Whether each is less like the next than like the one after, as first and second waves are."""
        shapes = self._shapes
        if len(shapes) < 5:
            return False
        next_to, but_one = (np.median((shapes[step:] * shapes[:-step]).sum(axis=1)) for step in (1, 2))
        return bool(but_one - next_to > 0.1)
