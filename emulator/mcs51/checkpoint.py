"""The chip at one moment, kept in memory so that the same `Mcu` can be put back to it.

Unlike a snapshot, it is quick, holds no file format, and leaves breakpoints and watchpoints as they are.
"""

from collections import deque
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emulator.mcs51.core import layout as c
from emulator.mcs51.core.state import Link, State
from emulator.mcs51.mcu import Mcu

_NOT_THE_CHIPS = ("wiring", "session", "program", "translation")
_WATCHES = c.WATCH_READ | c.WATCH_WRITE
_PAGE_BYTES = 1 << 14


def _spans() -> list[slice]:
    """The ranges of bytes in a `State` that hold the chip's own state, with neighbouring ranges joined.

    The link's last field, its log, is left out, because it is empty between runs.
    """
    spans: list[slice] = []
    for name in State.__annotations__:
        if name not in _NOT_THE_CHIPS:
            field = getattr(State, name)
            size = Link.__dict__["log"].offset if name == "link" else field.size
            start = field.offset
            if spans and spans[-1].stop == start:
                start = spans.pop().start
            spans.append(slice(start, field.offset + size))
    return spans


_SPANS = _spans()


class ChipCheckpoint:
    """A copy of a chip's state, to be taken between runs. Unchanged pages are shared with `earlier`."""

    def __init__(self, mcu: Mcu, earlier: "ChipCheckpoint | None" = None) -> None:
        self._mcu = mcu
        self._arrays: list[list[bytes]] = [
            _paged(values, earlier._arrays[index] if earlier else [])
            for index, values in enumerate(_arrays_of(mcu))
        ]
        self._diagnostics = list(mcu.diagnostics)
        self._lines = [(line._unread[:], line._unsent[:]) for line in mcu.uarts]
        self._pin_changes = list(mcu._pin_schedule.waiting), mcu._pin_schedule.added
        self._analog = {channel: _copied(source) for channel, source in mcu._analog.items()}

    @property
    def pieces(self) -> list[object]:
        """The objects that take up its memory. Another checkpoint may hold some of the same."""
        pages: list[object] = [page for pages in self._arrays for page in pages]
        queues = [source.waiting for source in self._analog.values()]
        return [*pages, *(each for line in self._lines for each in line), self._pin_changes[0], *queues]

    def restore(self) -> None:
        mcu = self._mcu
        record, program = mcu._record, mcu._program
        *spans, executions, reported, off_image = (b"".join(pages) for pages in self._arrays)
        watches, code = record["marks"] & _WATCHES, record["memory"][c.CODE :].copy()
        state = memoryview(mcu._s).cast("B")
        for span, content in zip(_SPANS, spans, strict=True):
            state[span] = content
        record["marks"] = (record["marks"] & (0xFF ^ _WATCHES)) | watches
        mcu._s.paused_at = -1

        rewritten = np.flatnonzero(code != record["memory"][c.CODE :])
        mcu.memory._store_code(rewritten, record["memory"][c.CODE + rewritten])
        program["mode"] = (program["mode"] & (0xFFFF ^ c.OFF_IMAGE)) | np.frombuffer(off_image, np.uint16)
        program["reported"] = np.frombuffer(reported, np.uint32)
        mcu.memory.recheck()
        mcu.memory.executions = np.frombuffer(executions, np.int64)
        mcu.memory.follow_map()
        for watch in mcu._observers._pins:
            watch.levels = mcu._s.levels

        mcu.diagnostics[:] = self._diagnostics
        for line, (unread, unsent) in zip(mcu.uarts, self._lines, strict=True):
            line._unread, line._unsent = unread[:], unsent[:]
        mcu._pin_schedule.waiting, mcu._pin_schedule.added = list(self._pin_changes[0]), self._pin_changes[1]
        mcu._analog = {channel: _copied(source) for channel, source in self._analog.items()}


def _arrays_of(mcu: Mcu) -> list[NDArray[Any]]:
    """The chip's state, and what the table of instructions remembers of the run."""
    state, program = np.frombuffer(memoryview(mcu._s).cast("B"), np.uint8), mcu._program
    of_the_program = [mcu.memory.executions, program["reported"], program["mode"] & c.OFF_IMAGE]
    return [*(state[span] for span in _SPANS), *of_the_program]


def _paged(values: NDArray[Any], earlier: list[bytes]) -> list[bytes]:
    """Cut the bytes into pages. A page that equals its `earlier` one is replaced by it, to save memory."""
    content = np.ascontiguousarray(values).data.cast("B")
    pages = [bytes(content[start : start + _PAGE_BYTES]) for start in range(0, len(content), _PAGE_BYTES)]
    return [old if old == new else new for old, new in zip(earlier or pages, pages, strict=True)]


def _copied(source: Any) -> Any:
    """An analog source never changes a chunk of its queue, so the chunks are shared."""
    twin = copy(source)
    twin.waiting = deque(source.waiting)
    return twin
