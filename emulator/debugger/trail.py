"""The instructions that have run, from the latest backwards. They are traced afresh, a stretch at a time."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from emulator.debugger.history import History
from emulator.mcs51 import Mcu
from firmware_model.array_types import Integers

FIRST_STRETCH_CYCLES = 1 << 11
STRETCH_GROWTH = 16
_MOST_ROWS = 1 << 20  # 24 MB
_FIRST_SEARCH_ROWS = 256
_COLUMNS = [0, 1, 4]  # where the chip's trace has the fields of a `Row`

Test = Callable[[Integers, Integers], NDArray[np.bool_]]
"""Given the PCs and SPs of some instructions, it says which of them are sought."""


class Row(NamedTuple):
    """The chip just before an instruction."""

    clock: int
    pc: int
    sp: int


class Trail:
    """Searches backwards through the instructions that have run. Each search goes on from the last.

    To trace them it replays the past, so it leaves the board at any moment. No breakpoint may be armed.
    """

    def __init__(self, mcu: Mcu, history: History) -> None:
        self._mcu, self._history = mcu, history
        self._rows: Integers = np.empty((0, 3), np.int64)
        self._end, self._clocks = mcu.clocks, FIRST_STRETCH_CYCLES * mcu.chip.cycle_clocks
        self.last_passed: Row | None = None
        """The earliest instruction that the last search passed over, if it passed any."""

    def previous(self) -> Row | None:
        return self.find(lambda pcs, _: np.ones(len(pcs), np.bool_))

    def find(self, is_sought: Test) -> Row | None:
        """Go back to the next instruction that is sought. Returns None at the start of the history."""
        self.last_passed, count = None, _FIRST_SEARCH_ROWS
        while len(self._rows) or self._trace_earlier():
            rows = self._rows[-count:]
            found = np.flatnonzero(is_sought(rows[:, 1], rows[:, 2]))
            passed = len(rows) - 1 - int(found[-1]) if found.size else len(rows)
            if passed:
                self.last_passed = Row(*rows[-passed].tolist())
            used = passed + 1 if found.size else passed
            self._rows = self._rows[: len(self._rows) - used]
            if found.size:
                return Row(*rows[found[-1]].tolist())
            count *= STRETCH_GROWTH
        return None

    def _trace_earlier(self) -> bool:
        """Fill `_rows` from the stretch before the last one traced. Returns False if no history is left."""
        mcu, history = self._mcu, self._history
        while not len(self._rows) and self._end > history.first_clock:
            history.rewind(self._end, self._clocks)
            start, batches = mcu.clocks, deque([self._rows])
            mcu.trace(lambda rows, batches=batches: batches.append(rows[:, _COLUMNS]))  # type: ignore[misc]
            try:
                while mcu.clocks < self._end:
                    history.run(self._end)
                    while sum(map(len, batches)) > _MOST_ROWS:
                        batches.popleft()
                        start = int(batches[0][0, 0])
            finally:
                mcu.trace(None)
            self._rows, self._end = np.concatenate(batches), start
            self._clocks *= STRETCH_GROWTH
        return bool(len(self._rows))
