"""The computer's side of the Doptek analyser."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import serial
from numpy.typing import NDArray

from emulator.hosts.host import Host
from emulator.protocols.doptek import DOPTEK_LINE, DoptekDecoder
from firmware_model.errors import require_range
from firmware_model.files import StrPath
from firmware_model.sonogram.files import warn_of_faults
from firmware_model.sonogram.lines import BINS, LINES_PER_S, USUAL_RANGE_HZ, Lines, Sonogram

_LINES_A_BLOCK = 10


class DoptekHost(Host[NDArray[np.uint8]]):
    """Each message is a line: 2 channels by 80 bins. `decoder` counts what was dropped.

    With `hold`, the last good line stands in for each damaged one, so that the lines keep time.
    """

    def __init__(self, port: StrPath | serial.SerialBase, *, hold: bool = True, **options: Any) -> None:
        self.decoder = DoptekDecoder(hold)
        super().__init__(port, DOPTEK_LINE, **options)

    def _decode(self, data: bytes) -> Iterable[NDArray[np.uint8]]:
        return self.decoder.feed(data)

    def read_lines(self, count: int) -> Lines:
        """The next `count` lines."""
        return np.array([self.receive() for _ in range(count)], dtype=np.uint8).reshape(-1, 2, BINS)

    def sonogram(self, seconds: float, range_hz: int = USUAL_RANGE_HZ) -> Sonogram:
        """A sonogram that takes the next `seconds` of lines from the port, each time that it is read.

        The analyser does not send its frequency range, so the caller gives it as `range_hz`.
        """
        require_range("The time to listen", seconds, 0.01, 1e6, "s")
        total = round(seconds * LINES_PER_S)

        def blocks() -> Iterator[Lines]:
            for done in range(0, total, _LINES_A_BLOCK):
                yield self.read_lines(min(_LINES_A_BLOCK, total - done))
            warn_of_faults(self.name, self.decoder, sonogram.warnings)

        sonogram = Sonogram(self.name, range_hz, blocks, seconds=seconds)
        return sonogram
