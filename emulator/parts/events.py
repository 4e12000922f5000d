"""The two ways in which a part is woken: a change on its pins, and a time."""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from firmware_model.errors import InputError

if TYPE_CHECKING:
    from emulator.parts.part import Part

Skim = Callable[[list[int], list[int], list[int]], int]
"""A function that takes a batch of edges, as three lists: their clocks, their PCs and the nets' levels.

It deals with as many as it can, from the first on, and returns how many. It must leave the part as the
watch's `action` would have, and may neither drive a pin nor start a timer.
"""


class Watch:
    def __init__(self, part: "Part", action: Callable[[], None], mask: int, at_once: bool) -> None:
        self.part, self.action, self.mask, self.at_once = part, action, mask, at_once
        self.enabled = True
        self.skim: Skim | None = None
        """A quicker way than `action` to hear of many edges, for when nothing else is listening."""

    def enable(self, enabled: bool) -> None:
        """A watch on a fast clock costs nothing while it is disabled."""
        if enabled != self.enabled:
            self.enabled = enabled
            self.part.circuit.follow_watches()


class Timer:
    def __init__(self, part: "Part", action: Callable[[], None]) -> None:
        self.part, self.action = part, action
        self.due_clock = math.inf

    @property
    def running(self) -> bool:
        return self.due_clock < math.inf

    def start(self, seconds: float) -> None:
        """Run out after `seconds`, and at the soonest after one period of the chip's crystal."""
        if not seconds < math.inf:
            raise InputError(f"a timer was started for {seconds} s; give it a finite time.")
        circuit = self.part.circuit
        self.due_clock = circuit.clock + max(1.0, seconds * circuit.clock_hz)
        circuit.follow_timers()

    def start_at(self, clock: int) -> None:
        """Run out at a count of the chip's crystal that is still to come."""
        self.due_clock = float(clock)
        self.part.circuit.follow_timers()

    def cancel(self) -> None:
        if self.running:
            self.due_clock = math.inf
            self.part.circuit.follow_timers()
