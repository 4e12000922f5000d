"""The tests that tell heartbeats from what else repeats: syllables, knocks, breaths and second waves."""

import numpy as np

from firmware_model.array_types import Floats, Integers
from firmware_model.sonogram.beats import SHORTEST_BEAT
from firmware_model.sonogram.levels import median, quantile

BEFORE, AFTER = 0.25, 0.5
"""A beat's window around its systole, in periods."""

_LONGEST_PAIR = 1.7  # in periods; beats that are further apart have lost one between them
_ALIKE = 0.55  # the least correlation of a beat with the mean of the others
_LEAST_SWING = 0.1  # in log amplitude. The mains' harmonics make the lines swing too, but by less.
# The next three are in lines.
_LONGEST_SYSTOLE = 40  # sounds that lie further apart belong to different beats
_SLOWEST_TWO_SOUNDS = 90
_SLOWEST_UPSTROKE = 28  # from a fifth to four fifths of the height; breaths and gusts are slower


def unit_shapes(windows: Floats) -> Floats:
    """Each window at unit size, so that one loud scrape counts no more than a beat."""
    return windows / (np.sqrt(np.sum(windows**2, axis=(1, 2), keepdims=True)) + 1e-9)


class Matches:
    """The places that match a template best, and the tests that they must pass to be heartbeats."""

    def __init__(self, peaks: Integers, windows: Floats, period: int) -> None:
        """`peaks` has the line of each match, and `windows` the signals around each."""
        self._period = period
        shapes, sizes = unit_shapes(windows).reshape(len(peaks), -1), np.sqrt(np.sum(windows**2, axis=(1, 2)))
        weighted = shapes * np.minimum(sizes, median(sizes))[:, None]
        others = weighted.sum(axis=0) - weighted
        likeness = (shapes * others).sum(axis=1) / (np.linalg.norm(others, axis=1) + 1e-9)
        alike = likeness > _ALIKE
        self._size = median(sizes[alike] if alike.any() else sizes)
        # Where the probe is off the vessel, the best match is only a ripple, and counts neither way.
        self._heard = sizes >= self._size / 2
        self.likeness = median(likeness[self._heard])
        usual = likeness > self.likeness - 0.12 - 2 * (1 - self.likeness)
        self._good = alike & usual & (sizes > 0.3 * self._size)
        self._shapes, self._sizes, self._times = shapes[self._good], sizes[self._good], peaks[self._good]
        gaps = np.diff(self._times)
        self._paired = gaps < _LONGEST_PAIR * min(median(np.r_[gaps, period]), 1.2 * period)
        self.pairs = np.stack([self._times[:-1], self._times[1:]], axis=1)[self._paired]

    def are_alike(self) -> bool:
        """Whether the matches look alike. The fewer they are, the closer they must be, to rule out chance."""
        return bool(
            self.likeness > 0.58 + 0.9 / (len(self.pairs) + 1)
            and self._good[self._heard].mean() >= 0.6
            and self._size > _LEAST_SWING * np.sqrt(self._period)
        )

    def come_in_step(self, lines: int) -> bool:
        """Whether the matches are evenly spaced. Only very alike ones may stray, or speech would pass."""
        lengths = np.diff(self.pairs).ravel()
        usual = median(lengths)
        most_stray = float(np.interp(self.likeness, (0.65, 0.94, 0.98), (0.04, 0.09, 0.18)))
        if self._paired.mean() < 0.8:  # with many unpaired, the pairs may be chance ones among random knocks
            most_stray = min(most_stray, 0.09)
        longest_run = np.diff(np.flatnonzero(np.r_[True, ~self._paired, True])).max() - 1
        return bool(
            0.75 < usual / self._period < 1.3
            and lengths.mean() >= SHORTEST_BEAT + 0.5
            and np.mean(np.abs(lengths / usual - 1)) < most_stray
            and self._paired.mean() > 0.6
            and 2 * len(lengths) >= self._heard.sum() - 1
            and (longest_run >= 4 or len(lengths) >= 6 or lines - lengths.sum() < 2.3 * usual)
        )

    def alternate(self) -> bool:
        """Whether each differs more from the next than from the one after, in shape, size or spacing.

        First and second waves do, and so do the two sounds of a heart.
        """
        lengths = np.diff(self._times)
        if len(self._shapes) < 5 or quantile(lengths * 1.0, 0.25) > _LONGEST_SYSTOLE:
            return False

        def excess(values: Floats) -> float:
            near, far = (median(np.linalg.norm(values[step:] - values[:-step], axis=1)) for step in (1, 2))
            return float(near - far)

        steps = np.diff(lengths)
        # A rhythm limps if long gaps and short ones take turns.
        limps = np.mean(steps[1:] * steps[:-1] < 0) > 0.85 and median(np.abs(steps)) > 0.07 * self._period
        return bool(limps or excess(self._shapes) > 0.25 or excess(np.log(self._sizes)[:, None]) > 0.3)


def has_one_beat(height: Floats, pairs: Integers) -> bool:
    """Whether each period holds one systole: not two or three, and not none."""
    first, lengths = pairs[:, :1], np.diff(pairs)
    period = round(median(lengths))
    lines = (first + lengths * (np.arange(period) / period - BEFORE)).astype(np.intp).clip(0)
    mean = height[lines].mean(axis=0)
    top, bottom = int(mean.argmax()), mean.min()
    peaks = height[lines[:, max(0, top - 4) : top + 5]].max(axis=1) - bottom
    if np.mean(peaks < 0.35 * quantile(peaks, 0.8)) > 0.2:
        return False
    mean = np.roll(mean, -top) - bottom
    is_rising = (mean[::-1] > 0.2 * mean[0]).cumprod() & (mean[::-1] < 0.8 * mean[0])
    if is_rising.sum() > _SLOWEST_UPSTROKE:
        return False

    # A hump's height counts from the higher of the two dips that part it from the main one.
    dips = np.maximum(np.minimum.accumulate(mean), np.minimum.accumulate(mean[::-1])[::-1])
    is_crest = (mean > np.roll(mean, 1)) & (mean >= np.roll(mean, -1))
    humps = np.flatnonzero(is_crest & (mean - dips > 0.25 * mean[0]) & (mean > 0.45 * mean[0]))
    if not humps.size:
        return True
    # A heart's second sound comes within a systole's time, and not just halfway. In a slow rhythm it could as
    # well be an early beat.
    is_near = humps.max() <= _LONGEST_SYSTOLE or period - humps.min() <= _LONGEST_SYSTOLE
    is_even = np.abs(humps / period - np.arange(1, len(humps) + 1) / (len(humps) + 1)).max() < 0.025
    return bool(is_near and not is_even and period <= _SLOWEST_TWO_SOUNDS)
