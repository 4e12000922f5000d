"""Queues of the voltages and pin changes that the chip is yet to see.

The compiled core sees only the front of each queue, in an array of fixed size: its *window*.
"""

import heapq
from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from emulator.mcs51.core.state import ADC_WINDOW, STIMULUS_WINDOW, AnalogInput, Stimulus
from firmware_model.errors import InputError

_LATE_STOP_CLOCKS = 1 << 14  # a run may stop this long after its limit, to finish an instruction


class AnalogSource:
    """What one channel of the ADC is connected to."""

    def __init__(self, window: AnalogInput) -> None:
        self._window = window
        self.waiting: deque[tuple[NDArray[np.float64], NDArray[np.int64]]] = deque()
        """Chunks of volts, and the clocks from which they hold."""
        self.waiting_count = 0
        # The waveform is timed from the last change of rate, so that chunks add no rounding.
        self.start_clock, self.period_clocks, self.samples = 0.0, 0.0, 0
        self.supplier: Callable[[], float] | None = None
        """Gives the volts for a conversion that finds nothing waiting."""

    @property
    def backlog(self) -> int:
        return self.waiting_count + self._window.count - self._window.taken

    def feed(self, volts: ArrayLike) -> None:
        values = self._accept(volts, timed=False)
        self.append(values, np.zeros(values.size, np.int64))

    def drive(self, volts: ArrayLike, period_clocks: float, now: int) -> None:
        values = self._accept(volts, timed=True)
        end = self.start_clock + self.samples * self.period_clocks
        # New samples follow straight on from the old ones, even if the run stopped a little after their end.
        # After a real gap, they start now.
        ran_dry = self.samples == 0 or now > end + max(self.period_clocks, _LATE_STOP_CLOCKS)
        if ran_dry or period_clocks != self.period_clocks:
            self.start_clock = now if ran_dry else end
            self.period_clocks, self.samples = period_clocks, 0
        steps = self.samples + np.arange(values.size)
        self.samples += values.size
        self.append(values, np.ceil(self.start_clock + steps * period_clocks).astype(np.int64))

    def top_up(self, now: int, starved: bool) -> None:
        """Refill the window. Samples of a waveform that were over before `now` are dropped."""
        window = self._window
        if not self.waiting:
            if self.supplier and starved:
                window.volts[0] = self.supplier()
                window.taken, window.count, window.timed = 0, 1, False
            window.more = self.supplier is not None
            return
        clocks, volts = np.frombuffer(window.from_clock, np.int64), np.frombuffer(window.volts)
        while self.waiting and (
            window.taken == window.count or (window.timed and clocks[window.count - 1] <= now)
        ):
            if window.taken < window.count:
                window.level_v = volts[window.count - 1]
            values, times = self.waiting.popleft()
            first = max(int(np.searchsorted(times, now, "right")) - 1, 0) if window.timed else 0
            last = min(first + ADC_WINDOW, values.size)
            if last < values.size:
                self.waiting.appendleft((values[last:], times[last:]))
            self.waiting_count -= last
            window.taken, window.count = 0, last - first
            volts[: window.count], clocks[: window.count] = values[first:last], times[first:last]
        window.more = bool(self.waiting) or self.supplier is not None

    def _accept(self, volts: ArrayLike, timed: bool) -> NDArray[np.float64]:
        values = np.array(volts, np.float64).ravel()
        if not np.isfinite(values).all():
            raise InputError("The voltages for the ADC hold NaN or infinity; give finite values.")
        if timed != self._window.timed:  # the other kind of source is unplugged
            self.waiting.clear()
            self.waiting_count = self.samples = self._window.taken = self._window.count = 0
            self._window.timed = timed
        return values

    def append(self, values: NDArray[np.float64], times: NDArray[np.int64]) -> None:
        if values.size:
            self.waiting.append((values, times))
            self.waiting_count += values.size


class PinSchedule:
    """What the outside world will do to the pins. Changes at one time keep the order in which they came."""

    def __init__(self, window: Stimulus) -> None:
        self._window = window
        self.waiting: list[tuple[int, int, int, int]] = []
        """A heap of (clock, order, pins, levels)."""
        self.added = 0

    def add(self, clock: int, pins: int, levels: int) -> None:
        self.added += 1
        heapq.heappush(self.waiting, (clock, self.added, pins, levels))

    def top_up(self) -> None:
        window = self._window
        left = range(window.taken, window.count)
        if self.waiting and (
            len(left) < STIMULUS_WINDOW // 2 or self.waiting[0][0] < window.clocks[left[-1]]
        ):
            # The window's unused changes go back on the heap. They were added first, so get negative orders.
            for n in left:
                heapq.heappush(
                    self.waiting, (window.clocks[n], n - STIMULUS_WINDOW, window.pins[n], window.levels[n])
                )
            window.taken, window.count = 0, min(len(self.waiting), STIMULUS_WINDOW)
            for n in range(window.count):
                window.clocks[n], _, window.pins[n], window.levels[n] = heapq.heappop(self.waiting)
        window.more = bool(self.waiting)
