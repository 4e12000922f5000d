"""Telling what a wall filter leaves of the tissue's echo from slow blood.

Tissue gives itself away in two ways. It is far stronger than blood, and it grows so steeply towards 0 Hz that
much of what is left of it lies below the filter's edge. Frequencies are multiples of the PRF.
"""

import numpy as np

from firmware_model.array_types import Complexes
from firmware_model.interlace.spectrum import WINDOW_PERIODS, Spectrogram

SLOW = 0.1 + 2 / WINDOW_PERIODS
"""Tissue is taken to stay under a tenth of the PRF, which the window widens by two bins."""
_BLOOD_RATIO = 3
"""Slow blood may be so many times as strong as the fast blood is at its strongest."""
_TISSUE_RATIO = 10
"""A recording holds tissue only if it is so many times as strong as the fast blood."""
_BLOOD_BELOW_EDGE = 0.25
"""Blood leaves less than this below the edge, for each unit in the next octave. A flat spectrum has 0.09."""
_TELLING_SHARE = 0.02
"""Power below the edge proves nothing if it is less than this share of a result."""
_LESSER_SIDE = 0.1
_FAST_FLOW = 0.25, 0.85
_ABOVE_NOISE = 4
_DYNAMIC_RANGE = 1e-8
"""Interpolating a record makes lines of its own that are this far down."""


class Skirt:
    """Sums the power on both sides of the wall filter's edge, which a spectrogram is too coarse to part."""

    def __init__(self, edge: float) -> None:
        self.edge = edge
        self._below = self._above = 0.0
        self._count = 0

    def add(self, filtered: Complexes) -> None:
        if not (self.edge and len(filtered)):
            return
        from scipy.signal.windows import tukey

        power = abs(np.fft.fft(filtered * tukey(len(filtered), 0.02), norm="ortho")) ** 2
        edges = abs(np.fft.fftfreq(len(filtered))) / self.edge
        self._below += power[edges < 1].sum()
        self._above += power[(edges >= 1) & (edges < 2)].sum()
        self._count += len(filtered)

    @property
    def excess(self) -> float:
        """The mean power below the edge that blood cannot account for."""
        return max(self._below - _BLOOD_BELOW_EDGE * self._above, 0) / max(self._count, 1)


def tissue_share(
    result: Spectrogram, interlaced: Spectrogram, unfiltered_power: float, skirt: Skirt, prf_hz: float
) -> float:
    """The least share of `result` that must be tissue. `result` may be conventional or interlaced."""
    total = result.mean_power.sum()
    if total <= result.floor:
        return 0.0

    def power_under(speed: float) -> float:
        # Flow near the ends of the band looks slow to one sequence. Interlacing shows that it is not.
        folded = 0 if result is interlaced else interlaced.power_between((1 - speed) * prf_hz, np.inf)
        return result.power_between(0, speed * prf_hz) - folded

    # Blood is as strong in diastole as in systole, when it is fast enough to be seen apart from tissue.
    is_fast = abs(interlaced.frequencies_hz) >= SLOW * prf_hz
    blood = np.quantile(interlaced.power[:, is_fast].sum(axis=1), 0.95)
    tissue = 0.0
    if unfiltered_power > _TISSUE_RATIO * blood and skirt.excess > _TELLING_SHARE * total:
        # Under the tissue, the blood is taken to go on as it is just beside it.
        reach = 1.5 * skirt.edge + 1 / WINDOW_PERIODS
        beside = power_under(min(2 * reach, 0.5)) - power_under(reach)
        tissue = max(power_under(reach) - beside, min(skirt.excess, power_under(skirt.edge) / 2))
    # Where nothing is fast, the slow signal may be the very one that is wanted, unless it is what the
    # filter has left on both sides of 0 Hz.
    forward = result.mean_power[result.frequencies_hz > 0].sum() / total
    straddles = unfiltered_power > 2 * total and _LESSER_SIDE < forward < 1 - _LESSER_SIDE
    if straddles or _has_fast_flow(interlaced, prf_hz):
        tissue = max(tissue, power_under(SLOW) - _BLOOD_RATIO * blood)
    return float(tissue / total)


def _has_fast_flow(interlaced: Spectrogram, prf_hz: float) -> bool:
    """Whether some frequency well clear of the tissue's stands above the noise and the window's leakage."""
    speeds = abs(interlaced.frequencies_hz) / prf_hz
    is_fast = (_FAST_FLOW[0] < speeds) & (speeds < _FAST_FLOW[1])
    power = np.convolve(interlaced.mean_power, np.ones(3) / 3, mode="same")[is_fast]
    bins_apart = np.subtract.outer(speeds[is_fast], speeds[speeds < SLOW]) * WINDOW_PERIODS
    side_lobes = np.maximum((np.pi * bins_apart**3) ** -2, _DYNAMIC_RANGE)  # of a Hann window
    leakage = 2 * side_lobes @ interlaced.mean_power[speeds < SLOW]
    # A few columns do not average the noise out.
    margin = _ABOVE_NOISE * (1 + 8 / len(interlaced.times_s))
    return bool(np.any(power > margin * np.quantile(power, 0.25) + leakage))
