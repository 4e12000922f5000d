"""The floating-point simulation of Jiménez-Cañas et al. (2005), sections 3 to 5.

It follows the paper, so it has no signal-loss test: it reads a rate from noise too.
"""

import enum
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.errors import require_choice, require_range
from firmware_model.fhr.parameters import SAMPLE_RATE_HZ

LAGS = 250
GROUP_LAGS = 50
ROUNDS_PER_ESTIMATE = 120


class CrestRule(enum.StrEnum):
    FIRST = "first"
    """The paper's simulation: the shortest lag among the group maxima above the line."""
    GREATEST = "greatest"
    """The paper's hardware: the highest of them. Multiples of the period tie, so it often halves the rate."""


@dataclass(frozen=True)
class ReferenceParameters:
    n: int | None = 8
    """The paper's N, or None to follow the rate by Table I."""
    rule: CrestRule = CrestRule.FIRST
    line: float = 0.8
    """The share of the curve's range that a crest must reach."""
    interpolate: bool = True
    """Fit a parabola to the crest. The paper does not, which gives the error of its Fig. 5."""

    def __post_init__(self) -> None:
        require_range("n", 8 if self.n is None else self.n, 1, 16)
        require_choice("rule", self.rule, list(CrestRule))
        require_range("line", self.line, 0, 1)


@dataclass(frozen=True)
class Estimate:
    t: float
    bpm: float | None
    n: int
    """The N in force while this curve formed."""


def adaptive_n(bpm: float) -> int:
    """The N that the paper's Table I gives for a rate: the faster the heart, the shorter the memory."""
    if bpm > 160:
        return 6
    return 7 if bpm >= 80 else 8


def equivalent_samples(n: int) -> float:
    """How many samples the curve remembers (eq. 8)."""
    return -1 / math.log1p(-(2.0**-n))


class ReferenceMeter:
    """Samples at 200 Hz, centred on zero, to an estimate every 0.6 s."""

    def __init__(self, parameters: ReferenceParameters = ReferenceParameters()) -> None:
        self.parameters = parameters
        self.n = parameters.n or 8
        self.curve: NDArray[np.float64] = np.zeros(LAGS)
        """The autocorrelation at lags 1 to 250."""
        self._history = np.zeros(LAGS)  # newest first
        self._rounds = 0

    def process(self, samples: ArrayLike) -> list[Estimate]:
        estimates = []
        for sample in np.asarray(samples, dtype=np.float64):
            self.curve += (sample * self._history - self.curve) / 2**self.n  # eq. 3
            self._history[1:], self._history[0] = self._history[:-1], sample
            self._rounds += 1
            if self._rounds % ROUNDS_PER_ESTIMATE == 0:
                bpm = self._rate_bpm()
                estimates.append(Estimate(self._rounds / SAMPLE_RATE_HZ, bpm, self.n))
                if self.parameters.n is None and bpm is not None:
                    self.n = adaptive_n(bpm)
        return estimates

    def _rate_bpm(self) -> float | None:
        # The first group is faster than 240 bpm and holds the flank of the zero-lag peak. Its height is the
        # signal's power, noise included, which would put the line above every true crest.
        curve, used = self.curve, self.curve[GROUP_LAGS:]
        line = used.min() + self.parameters.line * np.ptp(used)
        starts = range(GROUP_LAGS, LAGS, GROUP_LAGS)
        maxima = [start + int(np.argmax(curve[start : start + GROUP_LAGS])) for start in starts]
        # A group's maximum may only be the flank of a crest in the next group.
        crests = [i for i in maxima if i < LAGS - 1 and curve[i - 1] < curve[i] >= max(curve[i + 1], line)]
        if not crests:
            return None
        index = crests[0] if self.parameters.rule == CrestRule.FIRST else max(crests, key=lambda i: curve[i])
        before, top, after = curve[index - 1 : index + 2]
        shift = (after - before) / (2 * (2 * top - before - after)) if self.parameters.interpolate else 0
        return float(60 * SAMPLE_RATE_HZ / (index + 1 + shift))
