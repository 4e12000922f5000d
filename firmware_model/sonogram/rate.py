"""The heart rate of a whole recording, and whether it can be trusted. The indices are judged separately."""

from dataclasses import dataclass

import numpy as np

from firmware_model.sonogram.beats import LONGEST_BEAT
from firmware_model.sonogram.lines import LINES_PER_S
from firmware_model.sonogram.rhythm import Rhythm

NO_SIGNAL = "there is no signal above the noise"
NO_PULSE = "no repeating pulse was found"

_SURE_BEATS = 30  # so many are no accident, however much else is heard


@dataclass(frozen=True)
class Rate:
    bpm: float | None
    """None if it cannot be trusted."""
    reason: str
    """Why the rate can be trusted, or why not."""
    irregularity: float = 0.0
    """The standard deviation of the beats' lengths, as a fraction of their mean."""
    share: float = 0.0
    """The fraction of the recording that those beats cover."""


class RateTally:
    """Counts the beats of each length, so that its memory does not grow."""

    def __init__(self) -> None:
        self._counts = np.zeros(2 * LONGEST_BEAT, dtype=np.int64)
        self._lines = self._heard = self._heard_without_pulse = 0

    def add(self, rhythm: Rhythm | None, lines: int, heard: int) -> None:
        """Take the beats that start in the first `lines`, of which `heard` hold something above the noise."""
        self._lines += lines
        self._heard += heard
        if rhythm:
            first, second = rhythm.pairs.T
            # A systole near either end is timed by only a part of its beat.
            inside = (first > rhythm.period / 3) & (second < len(rhythm.pulse) - rhythm.period / 2)
            counted = (first < lines) & (inside | (inside.sum() < 8))
            np.add.at(self._counts, (second - first)[counted], 1)
        else:
            self._heard_without_pulse += heard

    def verdict(self) -> Rate:
        lengths, counts = np.arange(len(self._counts)), self._counts
        beats, covered = int(counts.sum()), int(lengths @ counts)
        if not beats:
            return Rate(None, NO_SIGNAL if self._heard <= self._lines / 20 else NO_PULSE)
        if beats < _SURE_BEATS and covered < self._heard_without_pulse / 2:
            return Rate(
                None, f"only {beats} beats repeat, in {covered / LINES_PER_S:.0f} s of much other sound"
            )
        # A beat that is far from the rest, by their own spread, is an early one or a mistake.
        median = _median(lengths, counts)
        distances = np.abs(lengths - median)
        is_usual = distances <= max(0.06 * median, 5 * _median(distances, counts))
        usual = np.where(is_usual, counts, 0)
        if usual.sum() < 0.75 * beats:  # so many are no mistake: the rate has changed
            usual = counts
        mean = lengths @ usual / usual.sum()
        irregularity = float(np.sqrt((lengths - mean) ** 2 @ counts / beats) / mean)
        reason = f"{beats + 1} pulses look alike, and their spacing varies by {100 * irregularity:.0f} %"
        return Rate(float(60 * LINES_PER_S / mean), reason, irregularity, covered / self._lines)


def _median(values: np.ndarray, counts: np.ndarray) -> float:
    """The median of `values`, each of which occurs as often as `counts` says."""
    order = values.argsort(kind="stable")
    return float(values[order][np.searchsorted(counts[order].cumsum(), (counts.sum() + 1) / 2)])
