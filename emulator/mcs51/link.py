"""Where the parts of a board connect to the chip. `emulator.parts.circuit` is on the other side."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np

from emulator.mcs51.core import layout as c
from emulator.mcs51.core.state import MAX_DRIVES, State


class Waves(Protocol):
    """Signals inside a part, which go into the chip's waveform."""

    name: str

    def start_waves(self) -> list[tuple[str, int, int]]:
        """The name, bits and present value of each signal."""

    def waves_until(self, chip_clock: int) -> Iterator[tuple[int, int, int]]:
        """The changes not yet given, in order: the time in ns, the signal's place in the list, its value."""

    def stop_waves(self) -> None: ...


class Link:
    """The core logs news for the parts, and stops whenever one may answer before the next instruction.

    `take_news` and `drive` are on the path of every edge, so they use no numpy.
    """

    def __init__(self, s: State, recheck: Callable[[], None]) -> None:
        self._recheck = recheck
        self.state, self.shared, self.bus = s, s.link, s.bus
        self._log = memoryview(s.link.log).cast("B").cast("q")
        self._drives = memoryview(s.link.drives).cast("B").cast("q")
        self.serve: Callable[[], None] = lambda: None
        """Called each time the core returns."""
        self.circuit: object = None
        self.waves: list[Waves] = []

    def listen(self, wired_pins: int, urgent_pins: int) -> None:
        """Log changes of `wired_pins`, and stop at once at a change of `urgent_pins`."""
        changed = (wired_pins ^ self.shared.wired_pins) & (c.MOVX_PINS | c.FETCH_PINS)
        self.shared.wired_pins, self.shared.urgent_pins = wired_pins, urgent_pins
        if changed:
            decide_what_shows(self.state)

    def set_bystanders(self, pins: int) -> None:
        """Name the pins of ports 0 and 2 that parts use for something other than the external bus."""
        self.shared.bystander_pins = pins
        decide_what_shows(self.state)

    def tell_of_reads(self, port: int) -> None:
        """Log each instruction that reads the pins of `port`."""
        self.state.marks[c.PINS + port] |= c.TELLS_PARTS
        self._recheck()

    def take_news(self) -> list[int]:
        """Four numbers for each entry: its clock, its kind of `News`, the PC, and its value."""
        news = self._log[: 4 * self.shared.logged].tolist()
        self.shared.logged = 0
        return news

    def drive(self, levels: int) -> None:
        """The parts pull low the pins that are 0 in `levels`."""
        count = min(self.shared.drive_count, MAX_DRIVES - 1)
        self._drives[count] = levels
        self.shared.drive_count = count + 1

    def answer_read(self, byte: int) -> None:
        """Put a byte on port 0 for the MOVX that is waiting."""
        self.bus.steps[self.bus.taken].levels &= ~c.P0_PINS | byte


def decide_what_shows(s: State) -> None:
    """Tell the core whether to play bus cycles on the pins. It need not, if nothing looks at those pins."""
    looked_at = s.session.watched_pins | s.link.wired_pins | s.link.bystander_pins
    s.session.has_outside_code = bool((np.frombuffer(s.bus_map, np.uint8) & c.FETCHED).any())
    s.session.shows_movx = (looked_at & c.MOVX_PINS) != 0
    s.session.shows_fetches = (looked_at & c.FETCH_PINS) != 0 and s.session.has_outside_code
