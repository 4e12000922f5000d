"""Choosing the delay so that no moving structure lies at an ambiguous depth (section II-B and Fig. 3).

A depth is ambiguous if its echo of one sequence's burst arrives just as the other sequence's gate opens.
"""

import math
from dataclasses import dataclass

from firmware_model.echoes import SOUND_M_S
from firmware_model.errors import InputError, require_range
from firmware_model.interlace.sampler import MAX_DELAY, MIN_DELAY, check_delay, check_prf, ideal_gain

MAX_DEPTH_MM = 1000
MAX_MOVERS = 64
_STEPS = 1000
"""Delays are planned in thousandths of the period, so that a printed one can be typed in again."""


@dataclass(frozen=True)
class DelayWindow:
    """A run of delays that are all clear, as fractions of the pulse period."""

    first: float
    last: float
    best: float
    """The one nearest to a half, which has the most gain."""
    gain: float
    """The gain of ideal samplers at `best`."""

    @classmethod
    def between(cls, first: float, last: float) -> "DelayWindow":
        best = min(max(first, 0.5), last)
        return cls(first, last, best, ideal_gain(best))


@dataclass(frozen=True)
class Planner:
    prf_hz: float
    depth_mm: float
    """The wanted depth."""
    movers_mm: tuple[float, ...] = ()
    """The depths of other structures that move."""
    clearance_mm: float = 5.0
    """The least distance from an ambiguous depth to a mover: half the mover and half the sample volume."""

    def __post_init__(self) -> None:
        check_prf(self.prf_hz)
        if not 0 < self.depth_mm < (deepest_mm := min(self.range_mm, MAX_DEPTH_MM)):
            raise InputError(
                f"The depth of {self.depth_mm:g} mm is outside the 0 to {deepest_mm:.1f} mm "
                f"that can be reached at a PRF of {self.prf_hz:g} Hz; choose a depth within it."
            )
        require_range("The number of moving structures", len(self.movers_mm), 0, MAX_MOVERS)
        for depth_mm in self.movers_mm:
            require_range("The depth of a moving structure", depth_mm, 0, MAX_DEPTH_MM, "mm")
        require_range("The clearance", self.clearance_mm, 0.01, 100, "mm")

    @property
    def range_mm(self) -> float:
        """The paper's d_max: the depth whose echo takes one period."""
        return 1000 * SOUND_M_S / (2 * self.prf_hz)

    def ambiguous_mm(self, delay: float) -> tuple[float, float]:
        """Where gate A and gate B hear the other sequence's burst. Both recur every `range_mm` deeper."""
        check_delay(delay)
        step_mm = delay * self.range_mm
        return (self.depth_mm - step_mm) % self.range_mm, (self.depth_mm + step_mm) % self.range_mm

    def heard_mm(self, delay: float) -> tuple[float, ...]:
        """The movers that reach a gate at this delay."""
        gates_mm = (self.depth_mm, *self.ambiguous_mm(delay))
        return tuple(mover for mover in self.movers_mm if self._near(mover, gates_mm))

    def blinded(self, delay: float) -> bool:
        """Whether a gate opens on the other sequence's burst: as it is sent, or as its echo returns."""
        return any(self._near(depth_mm, self.ambiguous_mm(delay)) for depth_mm in (0, self.depth_mm))

    def windows(self) -> list[DelayWindow]:
        """Every run of clear delays, shortest delays first."""
        runs: list[list[int]] = []
        for step in range(round(MIN_DELAY * _STEPS), round(MAX_DELAY * _STEPS) + 1):
            if self.blinded(step / _STEPS) or self.heard_mm(step / _STEPS):
                continue
            if runs and runs[-1][1] == step - 1:
                runs[-1][1] = step
            else:
                runs.append([step, step])
        if not runs:
            raise InputError(self._no_delay())
        return [DelayWindow.between(first / _STEPS, last / _STEPS) for first, last in runs]

    def best_delay(self) -> float:
        """The clear delay with the most gain. k and 1/PRF - k are equally good; this is the shorter."""
        return max(window.best for window in self.windows() if window.best <= 0.5)

    def _near(self, depth_mm: float, gates_mm: tuple[float, ...]) -> bool:
        return any(abs(math.remainder(depth_mm - at, self.range_mm)) < self.clearance_mm for at in gates_mm)

    def _no_delay(self) -> str:
        for mover in self.movers_mm:
            if self._near(mover, (self.depth_mm,)):
                cure = "the depth" if abs(mover - self.depth_mm) < self.clearance_mm else "the PRF"
                return (
                    f"No delay avoids the structure at {mover:g} mm, since each sequence hears it from its "
                    f"own bursts, as a conventional instrument would; change {cure}."
                )
        return "Every delay puts a gate on a moving structure or a burst; lower the clearance or the PRF."
