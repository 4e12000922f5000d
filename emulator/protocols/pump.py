"""The link to the flow phantom's pump (Hoskins 1990, appendix 1): a word every 5 ms, high byte first.

bits 15 to 4    speed, 0 to 4095
bits 3 to 1     0
bit 0           direction: 0 forward, 1 reverse
"""

from collections.abc import Iterable
from typing import NamedTuple

from emulator.protocols.line import PUMP_LINE
from firmware_model.errors import require_range
from firmware_model.phantom.pump import MAX_COUNT

_UNUSED_BITS = 0x0E

__all__ = ["PUMP_LINE", "PumpDecoder", "PumpEncoder", "PumpWord"]


class PumpWord(NamedTuple):
    speed: int
    reverse: bool


class PumpEncoder:
    """Turns signed speeds, in counts, into bytes.

    At a speed of zero each word has the opposite direction to the last, which cancels the pump's creep.
    """

    def __init__(self) -> None:
        self._reverse = True

    @staticmethod
    def check(count: int) -> None:
        require_range("The pump's speed", count, -MAX_COUNT, MAX_COUNT, "counts")

    def encode(self, counts: Iterable[int]) -> bytes:
        data = bytearray()
        for count in map(int, counts):
            self.check(count)
            if count == 0:
                self._reverse = not self._reverse
            else:
                self._reverse = count < 0
            data += (abs(count) << 4 | self._reverse).to_bytes(2, "big")
        return bytes(data)


class PumpDecoder:
    """Turns bytes into words.

    Nothing marks the start of a word. But bits 3 to 1 of a low byte are 0, so a byte that has any of them
    set must be a high byte, and the decoder falls into step there.
    """

    def __init__(self) -> None:
        self.dropped_bytes = 0
        self._high: int | None = None

    def feed(self, data: bytes) -> list[PumpWord]:
        words = []
        for byte in data:
            if self._high is None or byte & _UNUSED_BITS:
                self.pause()
                self._high = byte
            else:
                words.append(PumpWord(self._high << 4 | byte >> 4, bool(byte & 1)))
                self._high = None
        return words

    def pause(self) -> None:
        """The line has been idle, so the next byte starts a word."""
        if self._high is not None:
            self.dropped_bytes += 1
        self._high = None


class PumpText:
    """A line of text for each word."""

    def __init__(self) -> None:
        self._decoder = PumpDecoder()

    def feed(self, data: bytes) -> list[str]:
        return [
            f"speed {speed:4} {'reverse' if back else 'forward'}" for speed, back in self._decoder.feed(data)
        ]
