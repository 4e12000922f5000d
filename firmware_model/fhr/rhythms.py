"""The rhythms in an excerpt, from 27 to 430 bpm: a wider range than the meter's, and two at once."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
import scipy  # loads each of its parts at first use; `from scipy import` would slow every start

from firmware_model.array_types import Floats
from firmware_model.fhr.excerpts import ENVELOPE_RATE_HZ, EXCERPT_S, standardised

_BPM_TIMES_LAG = 60 * ENVELOPE_RATE_HZ
_SHORTEST_LAG = _BPM_TIMES_LAG // 430
_LONGEST_LAG = _BPM_TIMES_LAG // 27
_SHORTEST_PAIRED_LAG = _BPM_TIMES_LAG // 215  # each of two hearts is looked for from 45 to 215 bpm
_LONGEST_PAIRED_LAG = _BPM_TIMES_LAG // 45
_SAME = 0.06  # two rates this close are one

# The least correlations at which a rhythm counts as present, as clear and as certain.
_PRESENT = 0.4
_CLEAR = 0.55
_CERTAIN = 0.75
_CHANCE_IN_ONE_BEAT = 1.65  # falls as the square root of the number of beats

# Limits on the height of one crest as a share of another's.
_AS_GOOD = 0.85
_AS_GOOD_IF_TOO_FAST = 0.93
_AS_GOOD_IN_A_PAIR = 0.6  # two hearts correlate best where their beats come back into step
_MUCH_WORSE = 0.5
_DISCOUNT_AT_FULL_LENGTH = 0.2


@dataclass(frozen=True)
class Rhythm:
    bpm: float
    strength: float
    """The envelope's correlation with itself one period later."""

    @property
    def lag(self) -> int:
        return round(_BPM_TIMES_LAG / self.bpm)


def same_rate(a_bpm: float, b_bpm: float) -> bool:
    return abs(a_bpm - b_bpm) <= _SAME * max(a_bpm, b_bpm)


def is_multiple(high_bpm: float, low_bpm: float) -> bool:
    """Whether one rate is two or more whole times the other."""
    times = round(high_bpm / low_bpm)
    return times >= 2 and same_rate(high_bpm, times * low_bpm)


class Rhythms:
    """What repeats in the envelopes of an excerpt's bands."""

    def __init__(self, envelopes: Floats) -> None:
        refined = _without_lowest_band(envelopes)
        self._envelopes = np.concatenate([envelopes, refined])
        self._pitch_order = [*range(len(envelopes)), *range(1, 1 + len(refined))]
        self._curves = _correlations(self._envelopes)
        self._by_band = [_fundamental(curve) for curve in self._curves]
        weights = np.array([rhythm.strength**4 if rhythm else 0 for rhythm in self._by_band])
        self._pooled = weights @ self._curves / (weights.sum() or 1)

    def main(self) -> Rhythm | None:
        """The rhythm of all the bands together, or None if it is not clear. Regular bands count most."""
        rhythm = _fundamental(self._pooled)
        return rhythm if rhythm and rhythm.strength >= _CLEAR else None

    def strength_at(self, bpm: float) -> float:
        """The correlation of all the bands together, near the period of this rate."""
        return float(_near(self._pooled, bpm))

    def holds(self, bpm: float) -> bool:
        """Whether any band repeats after one period of this rate, and again after two.

        A few words or knocks are evenly spaced by chance, so fewer beats must be more alike.
        """
        beats = self._envelopes.shape[1] * bpm / _BPM_TIMES_LAG
        needed = np.clip(_CHANCE_IN_ONE_BEAT / math.sqrt(beats), _PRESENT, _CERTAIN)
        once, twice = _near(self._curves, bpm), _near(self._curves, bpm / 2)
        can_show_two = 2 * _BPM_TIMES_LAG / bpm < self._curves.shape[1]
        return bool(np.any((once >= needed) & ((twice >= _MUCH_WORSE * needed) | (not can_show_two))))

    def two_hearts(self) -> tuple[float, float] | None:
        """The rates of two rhythms that go on at the same time, the slower first."""
        return self._pair_by_pitch() or self._pair_by_cancelling()

    def _pair_by_pitch(self) -> tuple[float, float] | None:
        """Two bands that each have a clear rhythm of their own."""
        bands = [
            (rhythm, curve, pitch)
            for rhythm, curve, pitch in zip(self._by_band, self._curves, self._pitch_order, strict=True)
            if rhythm
            and rhythm.strength >= _CLEAR
            and _SHORTEST_PAIRED_LAG <= rhythm.lag <= _LONGEST_PAIRED_LAG
        ]
        bands.sort(key=lambda band: -band[0].strength)
        for (slow, slow_curve, slow_pitch), (fast, fast_curve, fast_pitch) in itertools.permutations(
            bands, 2
        ):
            if fast.bpm <= slow.bpm or _near(slow_curve, fast.bpm) > _MUCH_WORSE * slow.strength:
                continue
            if is_multiple(fast.bpm, slow.bpm):
                # With the faster one lower in pitch, this is more likely one heart with a dull second sound.
                distinct = fast_pitch > slow_pitch
            else:
                distinct = bool(_near(fast_curve, slow.bpm) <= _MUCH_WORSE * fast.strength)
            if distinct:
                return slow.bpm, fast.bpm
        return None

    def _pair_by_cancelling(self) -> tuple[float, float] | None:
        """Two rhythms, each of which is still there when the other is cancelled.

        That holds for two hearts. The two sounds of one heart have the same period, and cancel together.
        """
        needed = _PRESENT * math.sqrt(EXCERPT_S * ENVELOPE_RATE_HZ / self._envelopes.shape[1])
        first = _one_of_a_pair(self._curves.max(axis=0))
        if first is None:
            return None
        other = _one_of_a_pair(_persistence(self._envelopes, first.lag))
        if other is None or other.strength < needed:
            return None
        slow, fast = sorted([first.bpm, other.bpm])
        if same_rate(slow, fast) or is_multiple(first.bpm, other.bpm):
            return None
        first_again = _near(_persistence(self._envelopes, other.lag), first.bpm)
        return (slow, fast) if first_again >= needed else None


def _near(curves: Floats, bpm: float) -> Floats:
    """The highest value of each curve within 3 % of this rate's period."""
    lag = _BPM_TIMES_LAG / bpm
    return np.asarray(curves[..., round(0.97 * lag) : round(1.03 * lag) + 1].max(axis=-1, initial=0))


def _without_lowest_band(envelopes: Floats) -> Floats:
    """The bands from 300 to 900 Hz, less what they share with the lowest, where a mother's pulse is loud."""
    lowest, others = envelopes[0], envelopes[1:3]
    return standardised(others - np.outer(others @ lowest / len(lowest), lowest))


def _correlations(rows: Floats) -> Floats:
    """Each row's correlation coefficient with itself, at each lag that leaves two fifths of it to compare."""
    length = rows.shape[1]
    lags = np.arange(min(2 * _LONGEST_LAG, 3 * length // 5))
    size = scipy.fft.next_fast_len(length + len(lags), real=True)
    products = scipy.fft.irfft(np.abs(scipy.fft.rfft(rows, size)) ** 2, size)[:, : len(lags)]
    early = np.cumsum(rows**2, axis=1)[:, length - 1 - lags]
    late = np.cumsum(rows[:, ::-1] ** 2, axis=1)[:, length - 1 - lags]
    # A long lag compares less of the row, and so reaches a high value by chance more easily.
    discount = 1 - _DISCOUNT_AT_FULL_LENGTH * lags / length
    return np.asarray(discount * products / np.maximum(np.sqrt(early * late), 1e-9))


def _fundamental(curve: Floats, shortest: int = _SHORTEST_LAG, as_good: float = _AS_GOOD) -> Rhythm | None:
    """The highest crest, or the shortest whole fraction of its lag at which the curve is nearly as high."""
    curve = curve[: _LONGEST_LAG + 2]
    middle = curve[1:-1]
    crests = 1 + np.flatnonzero((middle > curve[:-2]) & (middle >= curve[2:]) & (middle > 0))
    if not (crests := crests[crests >= shortest]).size:
        return None
    top = crests[curve[crests].argmax()]
    good = crests[curve[crests] >= as_good * curve[top]]
    lag = next(lag for lag in good if lag == top or is_multiple(top, lag))
    # Near the top of the meter's range a beat's two sounds are evenly spaced, and nearly repeat.
    if lag < _SHORTEST_PAIRED_LAG:
        double = 2 * lag - 2 + curve[2 * lag - 2 : 2 * lag + 3].argmax()
        if curve[lag] < _AS_GOOD_IF_TOO_FAST * curve[double]:
            lag = double
    return Rhythm(float(_BPM_TIMES_LAG / lag), float(curve[lag]))


def _one_of_a_pair(curve: Floats) -> Rhythm | None:
    return _fundamental(curve[: _LONGEST_PAIRED_LAG + 1], _SHORTEST_PAIRED_LAG, _AS_GOOD_IN_A_PAIR)


def _persistence(envelopes: Floats, cancelled_lag: int) -> Floats:
    """For each lag, how well the best band repeats at it once the rhythm of `cancelled_lag` is subtracted.

    It is the least of three correlations: in each half of the excerpt, since a rate that changes has one
    rhythm after another, and at twice the lag, since the gap between two sounds of a beat comes only once.
    """
    rest = envelopes[:, cancelled_lag:] - envelopes[:, :-cancelled_lag]
    half = rest.shape[1] // 2
    whole, early, late = (_correlations(part) for part in (rest, rest[:, :half], rest[:, -half:]))
    twice = scipy.ndimage.maximum_filter1d(whole, 5)[:, ::2]
    lags = min(early.shape[1], twice.shape[1])
    least = np.minimum(np.minimum(early, late)[:, :lags], twice[:, :lags])
    # A heart whose rate drifts cancels badly, and leaves its own rhythm as the strongest.
    left_over = whole[:, cancelled_lag::cancelled_lag][:, :2].max(axis=1, keepdims=True, initial=0)
    return np.asarray(np.where(least > left_over, least, 0).max(axis=0))
