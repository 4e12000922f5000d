"""Measures the longest time for which firmware stays busy, to compare it with a deadline."""

import numpy as np
from numpy.typing import NDArray

from emulator.mcs51 import Mcu


class BusyTime:
    def __init__(self, mcu: Mcu, pin: str | None) -> None:
        self._mcu, self._pin = mcu, pin
        self.pulses = 0
        """How many times the pin has been high."""
        self._longest_pulse_clocks = 0
        self._rose_at: list[int] = []
        """The clock at which the pin rose, while a pulse is under way. Otherwise the list is empty."""
        if pin:
            mcu.watch_pins([pin], self._time_pulses)

    @property
    def longest_s(self) -> float:
        """The longest pulse on the pin or, with no pin, the longest time between two idles."""
        mcu = self._mcu
        if not self._pin:
            return mcu.longest_busy_clocks / mcu.clock_hz
        unfinished = [mcu.clocks - clock for clock in self._rose_at]
        return max([self._longest_pulse_clocks, *unfinished]) / mcu.clock_hz

    def _time_pulses(self, clocks: NDArray[np.int64], levels: NDArray[np.uint8]) -> None:
        if not self._rose_at and not levels[0, 0]:
            clocks = clocks[1:]  # the pin is high from reset, so its first fall ends no pulse
        edges = np.concatenate([np.array(self._rose_at, np.int64), clocks])  # rise, fall, rise, fall, ...
        widths = edges[1::2] - edges[:-1:2]
        self.pulses += len(widths)
        self._longest_pulse_clocks = int(widths.max(initial=self._longest_pulse_clocks))
        self._rose_at = edges[2 * len(widths) :].tolist()
