"""Ties virtual time to the wall clock."""

import math
import time

from firmware_model.doubt import warn
from firmware_model.errors import require_range

FREE = 0.0
"""The speed at which a device runs as fast as the computer and its client allow."""
MAX_SPEED = 100_000
TICK_S = 0.01
"""Bytes are handed over at least this often, as by a USB serial adapter."""


def checked_speed(speed: float) -> float:
    if speed in (FREE, math.inf):
        return FREE
    require_range("The speed", speed, 0.001, MAX_SPEED, "times real time, or 0 to run free")
    return speed


class Pace:
    """Says what virtual time is due. It measures from one origin, so that late wake-ups do not add up."""

    def __init__(self, speed: float, t_s: float = 0.0, *, warns: bool = True) -> None:
        self._speed, self._warns = speed, warns
        self._slips = 0
        self.restart(t_s)

    def restart(self, t_s: float) -> None:
        """Make `t_s` the virtual time now."""
        self._origin_s = time.monotonic() - t_s / self._speed

    def due_s(self) -> float:
        """The virtual time that should have been reached by now."""
        return (time.monotonic() - self._origin_s) * self._speed

    def forgive(self, t_s: float, max_lag_s: float) -> None:
        """Give up catching up if `t_s` is more than `max_lag_s` of wall time behind."""
        if self.due_s() - t_s > max_lag_s * self._speed:
            self.restart(t_s)
            self._slips += 1
            if self._warns and self._slips == 3:  # once or twice is a compilation, or a laptop that slept
                warn(
                    "too_slow_a_computer",
                    "This computer cannot keep up %g times real time; lower --speed.",
                    self._speed,
                )
