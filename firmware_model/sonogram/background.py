"""What is steady in a screen: noise of any colour, told apart from the flow that lasts through diastole.

Both show in diastole, the quiet part of every beat, and both may end in a cliff: a sharp drop in the
spectrum. But noise is the same in systole, the loud part, while the flow's edge has then moved up. So the
end-diastolic frequency is where the quiet spectrum falls and the systolic one does not.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_model.array_types import Floats
from firmware_model.sonogram.levels import (
    QUIETEST,
    amplitudes_of,
    median,
    quantile,
    running_mean,
)
from firmware_model.sonogram.lines import BINS, TOP_BIN, Screen
from firmware_model.sonogram.rhythm import Rhythm

_FIRST_BIN = 2  # the analyser leaves those below it black
_STEP_BINS = 4  # a cliff is measured between this many bins under it, and as many over it
_LEAST_SIGMAS = 2.5
_DEEPEST_GAPS = (1 / 2, 7.0), (1 / 3, 30.0)
"""Pairs of a share of the edge's frequency, and the most that flow's power rises from there to the edge.

Some rise is allowed, because blunt flow, in which most blood moves at one speed, is brightest at its edge.
"""
_TOP_BINS = 5  # where the threshold follower listens to the noise
_FLOW_OVER_NOISE = 4.0  # in power. The floor follower does not see fainter flow.


@dataclass(frozen=True)
class Background:
    """Each array has a value for each bin, from bin 0."""

    noise: Floats
    """The noise's rms amplitude. Under `clear_from` flow hides it, and it is taken to be flat."""
    edge: int
    """The last bin of the end-diastolic flow, or 0 if none shows."""
    clear_from: int
    """The first bin above any end-diastolic flow."""
    systolic: Floats
    """The power that systole adds."""
    loud: Floats
    """All the power in the louder part of the beat."""
    is_steady: bool
    """False if what lies over the end-diastolic flow comes and goes, as a second artery's does."""

    @classmethod
    def of(cls, screen: Screen, rhythm: Rhythm) -> "Background":
        quiet, busy = rhythm.quietest(), rhythm.loudest(0.4)
        low, middle, high = (mean_power(screen[lines]) for lines in (quiet, busy, rhythm.loudest()))
        edge = _end_diastolic_bin(low, len(quiet), middle, len(busy))
        clear_from = _foot(low, edge + 3 + edge // 8 if edge else int(low[: 3 * _FIRST_BIN].argmax()))
        # Steady noise has a mean power of 1.44 times its median.
        usual = quantile(amplitudes_of(screen[quiet, clear_from:]), 0.5) ** 2
        comes_and_goes = low[clear_from:] > 3 * np.maximum(usual, QUIETEST**2)
        noise = np.sqrt(low)
        noise[:clear_from] = noise[clear_from : clear_from + 2].mean()
        return cls(
            np.maximum(running_mean(noise, 3), QUIETEST),
            edge,
            clear_from,
            running_mean(high - low, 3),
            middle,
            bool(np.sum(comes_and_goes) < 4),
        )

    @property
    def is_coloured(self) -> bool:
        """Whether the noise differs so much along the range that one threshold will not do."""
        noise = self.noise[max(self.clear_from, 2 * _FIRST_BIN) : TOP_BIN + 1]
        top = noise[-_TOP_BINS:].mean()
        return bool(noise.max() > 1.4 * top or top > 1.7 * noise.min())

    def stands_out(self) -> NDArray[np.bool_]:
        """The bins whose noise is well above that of the quietest."""
        noise = self.noise[2 * _FIRST_BIN : TOP_BIN + 1]
        return self.noise > 1.5 * quantile(noise, 0.1)

    def _flow_power(self) -> float:
        """What systole adds to a typical bin that it reaches."""
        added = self.systolic[self.clear_from : TOP_BIN + 1]
        return float(quantile(added[added >= added.max() / 5], 0.5)) if added.max() > 0 else 0.0

    def hides(self) -> NDArray[np.bool_]:
        """The bins in which the noise is too loud for flow to be followed."""
        return _FLOW_OVER_NOISE * self.noise**2 > max(self._flow_power(), 2 * _FLOW_OVER_NOISE * QUIETEST**2)

    def has_a_steady_cliff(self, at_bin: int) -> bool:
        """Whether the spectrum drops here even in systole, as at the upper edge of a band of noise."""
        under, over = self.loud[max(_FIRST_BIN, at_bin - 7) : at_bin - 1], self.loud[at_bin + 1 : at_bin + 6]
        return bool(len(under) > 1 and len(over) and median(under) > 1.6 * median(over))

    def is_cut_off(self, at_bin: int) -> bool:
        """Whether systole is strong just under this bin, and adds next to nothing just over it."""
        under, over = self.systolic[max(0, at_bin - 6) : at_bin - 2], self.systolic[at_bin + 2 : at_bin + 6]
        return bool(len(over) and under.mean() > max(12 * over.mean(), self._flow_power() / 4))

    def reaches(self, top_bin: int) -> bool:
        """Whether systole is still strong in the bins that end with this one."""
        last = slice(top_bin - 2, top_bin + 1)
        return bool(self.systolic[last].mean() > max(self._flow_power() / 8, (self.noise[last] ** 2).mean()))


def mean_power(screen: Screen) -> Floats:
    powers = np.square(amplitudes_of(screen)).mean(axis=0, dtype=np.float64)
    powers[TOP_BIN + 1 :] = powers[TOP_BIN]
    return powers


def _foot(low: Floats, start: int) -> int:
    """The first bin, at or soon after `start`, at which the quiet spectrum has stopped falling steeply."""
    last = min(start + 5, TOP_BIN - 2)
    return next((foot for foot in range(start, last) if low[foot] < 1.8 * low[foot + 2]), last)


def _is_filled(low: Floats, edge: int) -> bool:
    """Whether the bins under `edge` are filled, as flow fills them. Above a dark gap lies a tone or noise."""
    for share, deepest in _DEEPEST_GAPS:
        powers = low[max(int(share * edge), min(edge, 3 * _FIRST_BIN)) : edge + 1]
        if np.any(powers > deepest * np.minimum.accumulate(powers)):
            return False
    return True


def _end_diastolic_bin(low: Floats, low_lines: int, high: Floats, high_lines: int) -> int:
    """The bin after which the quiet spectrum most surely falls by more than the systolic one, or else 0.

    `low` and `high` are those two spectra, as mean powers over `low_lines` and `high_lines` lines.
    """
    bins = np.arange(_FIRST_BIN + 1, TOP_BIN - _STEP_BINS)

    def mean_from(powers: Floats, first: NDArray[np.int64]) -> Floats:
        start, end = np.clip(first, _FIRST_BIN, BINS - 1), np.clip(first + _STEP_BINS, None, BINS)
        sums = np.r_[0, powers.cumsum()]
        return (sums[end] - sums[start]) / (end - start)

    low_under, high_under = (mean_from(each, bins + 1 - _STEP_BINS) for each in (low, high))
    low_over, high_over = (mean_from(each, bins + 2) for each in (low, high))
    # A real systolic spectrum slopes, and that slope is no cliff.
    slope = np.clip(high_over - mean_from(high, bins + 3 + _STEP_BINS), 0, 0.35 * high_over)
    own_fall = (
        low_under
        - low_over
        - np.maximum(high_under - high_over - slope, -0.5 * (low_under - low_over).clip(0))
    )
    spread = np.sqrt((low_under**2 + low_over**2) / low_lines + (high_under**2 + high_over**2) / high_lines)
    is_clear = own_fall > np.maximum(_LEAST_SIGMAS * spread, 0.4 * np.abs(low_under - low_over))
    own_fall = np.where(is_clear & (low_under > low_over), own_fall, 0)
    for place in np.flatnonzero(own_fall):
        if not _is_filled(low, int(bins[place])):
            own_fall[place] = 0
    sure = np.where(own_fall > 0.4 * own_fall.max(), own_fall / spread, 0)
    return int(bins[sure.argmax()]) if sure.any() else 0
