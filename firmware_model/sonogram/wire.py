"""The Doptek's 160-byte line (Hoskins 1990, appendix 1).

    0x9F 0x9F 0x9C, then lower bin 1, upper bin 1, lower bin 2, ... upper bin 78, lower bin 79

A pixel is four times its level, so 0x9F is never a pixel, though 0x9C can be.
"""

import re

import numpy as np
from numpy.typing import ArrayLike

from firmware_model.sonogram.lines import BINS, LOWER, UPPER, Lines, checked_levels

LINE_BYTES = 160
HEADER = b"\x9f\x9f\x9c"
LINE_PIXELS = LINE_BYTES - len(HEADER)

_PIXELS = b"[" + re.escape(bytes(range(0, 256, 4))) + b"]{%d}" % LINE_PIXELS
WHOLE_LINE = re.compile(HEADER + _PIXELS + b"(?=\x9f)")
"""A line has no checksum. Only the next line's marker, right on time, shows that no byte was added to it."""


def encode_lines(lines: ArrayLike) -> bytes:
    """The bytes of lines by 2 channels by 80 bins."""
    levels = checked_levels(lines, 2, BINS)
    rows = np.empty((len(levels), LINE_BYTES), dtype=np.uint8)
    rows[:, :3] = list(HEADER)
    rows[:, 3::2] = 4 * levels[:, LOWER, 1:]
    rows[:, 4::2] = 4 * levels[:, UPPER, 1:-1]
    return rows.tobytes()


def lines_of_pixels(levels: ArrayLike) -> Lines:
    """Whole lines from their levels in the order of the wire."""
    rows = np.reshape(levels, (-1, LINE_PIXELS))
    lines = np.zeros((len(rows), 2, BINS), dtype=np.uint8)
    lines[:, LOWER, 1:] = rows[:, ::2]
    lines[:, UPPER, 1:-1] = rows[:, 1::2]
    return lines


def _unpacked(data: bytes) -> Lines:
    return lines_of_pixels(np.frombuffer(data, dtype=np.uint8).reshape(-1, LINE_BYTES)[:, len(HEADER) :] >> 2)


class DoptekDecoder:
    """Finds the lines in any bytes, in chunks of any size. A line comes out when the next one begins.

    With `hold`, the last good line is repeated for each one lost, so that the lines still keep time.
    """

    MAX_HELD = 1000
    """The most lines that stand in for one gap."""

    def __init__(self, hold: bool = False) -> None:
        self.lines = 0
        """Good lines so far."""
        self.dropped_bytes = 0
        """Bytes that were in no good line, those before the first one included."""
        self.resyncs = 0
        """How often the stream was found again after a fault."""
        self.lost_lines = 0
        """How many lines those faults cost, judged by the bytes dropped."""
        self._hold = hold
        self._pending = self._last = b""
        self._gap_bytes = 0

    def feed(self, data: bytes) -> Lines:
        """The lines that `data` completes."""
        pending, found, end = self._pending + data, [], 0
        for line in WHOLE_LINE.finditer(pending):
            self._drop(line.start() - end)
            if self._gap_bytes and self._last:
                lost = round(self._gap_bytes / LINE_BYTES)
                self.resyncs += 1
                self.lost_lines += lost
                if self._hold:
                    found += [self._last] * min(lost, self.MAX_HELD)
            self._gap_bytes, self._last, end = 0, line[0], line.end()
            self.lines += 1
            found.append(self._last)
        keep = max(end, len(pending) - LINE_BYTES)
        self._drop(keep - end)
        self._pending = pending[keep:]
        return _unpacked(b"".join(found))

    def flush(self) -> Lines:
        """At the end of a stream: its last line, if that is whole."""
        lines = self.feed(HEADER[:1])
        self._drop(len(self._pending) - 1)
        self._pending = b""
        return lines

    def _drop(self, count: int) -> None:
        self.dropped_bytes += count
        self._gap_bytes += count
