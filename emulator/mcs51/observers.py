"""Passes the entries of the core's log to the listeners that watch pins, bytes or instructions."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from emulator.mcs51.core.layout import Note
from emulator.mcs51.core.state import MAX_PROBES, MAX_TRIGGERS, State
from emulator.mcs51.link import decide_what_shows
from firmware_model.errors import require_range

Integers = NDArray[np.int64]
PinListener = Callable[[Integers, NDArray[np.uint8]], None]
ByteListener = Callable[[Integers, Integers], None]


def pin_mask(numbers: Iterable[int]) -> int:
    return sum(1 << number for number in set(numbers))


@dataclass
class _PinWatch:
    listener: PinListener
    numbers: Integers
    mask: int
    trigger: int
    levels: int

    def tell(self, clocks: Integers, words: Integers) -> None:
        """Call the listener with the changes of its own pins. Each word holds the levels of all pins."""
        previous = np.concatenate(([self.levels], words[:-1]))
        changed = ((words ^ previous) & self.mask) != 0
        self.levels = int(words[-1])
        if changed.any():
            self.listener(clocks[changed], ((words[changed, None] >> self.numbers) & 1).astype(np.uint8))


class Observers:
    def __init__(self, s: State) -> None:
        self._s = s
        self._pins: list[_PinWatch] = []
        self._probes: list[tuple[int, ByteListener]] = []
        self.tracer: Callable[[Integers], None] | None = None
        self.batch_ends: list[Callable[[], None]] = []

    def watch_pins(self, numbers: list[int], listener: PinListener, at_once: list[int]) -> None:
        if at_once:
            require_range(
                "The number of parts that answer", self._s.session.trigger_count + 1, 1, MAX_TRIGGERS
            )
        columns = np.array(numbers, np.int64)
        self._pins.append(_PinWatch(listener, columns, pin_mask(numbers), pin_mask(at_once), self._s.levels))
        self._tell_core()

    def probe(self, cell: int, listener: ByteListener) -> None:
        require_range("The number of probed bytes", len(self._probes) + 1, 1, MAX_PROBES)
        self._probes.append((cell, listener))
        self._tell_core()

    def forget(self, listener: object) -> None:
        self._pins = [watch for watch in self._pins if watch.listener != listener]
        self._probes = [probe for probe in self._probes if probe[1] != listener]
        self.batch_ends = [each for each in self.batch_ends if each != listener]
        self._tell_core()

    def deliver(self, kind: int, clocks: Integers, pcs: Integers, values: Integers) -> None:
        if kind == Note.PINS:
            for watch in self._pins:
                watch.tell(clocks, values)
        elif kind == Note.PROBE:  # such an entry has the probe's index in place of a PC
            for index in np.unique(pcs).tolist():
                self._probes[index][1](clocks[pcs == index], values[pcs == index])
        elif self.tracer:
            self.tracer(np.column_stack([clocks, pcs, values & 0xFF, (values >> 8) & 0xFF, values >> 16]))

    def _tell_core(self) -> None:
        session = self._s.session
        session.watched_pins = session.trigger_count = 0
        for watch in self._pins:
            session.watched_pins |= watch.mask | watch.trigger
            if watch.trigger:
                session.triggers[session.trigger_count] = watch.trigger
                session.trigger_count += 1
        decide_what_shows(self._s)
        session.probe_count = len(self._probes)
        for index, (cell, _) in enumerate(self._probes):
            session.probes[index], session.probed[index] = cell, self._s.memory[cell]
