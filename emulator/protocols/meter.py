"""The line of text that the fetal heart rate meter sends each time it refreshes its display.

`FHR 148.25 Q82` means 148.25 beats a minute at a quality of 82 %, and `FHR --- Q12` means that it has no
rate. A line ends in CR LF.
"""

import re
from typing import NamedTuple

__all__ = ["MeterDecoder", "MeterLine"]

BAUD = 2400
_LINE = re.compile(rb"FHR (?:(\d{2,3}\.\d\d)|---) Q(\d\d?)\r\n")
_LONGEST_BYTES = 16


class MeterLine(NamedTuple):
    bpm: float | None
    quality: int

    def __str__(self) -> str:
        return f"FHR {'---' if self.bpm is None else f'{self.bpm:.2f}'} Q{self.quality:02}"

    def encode(self) -> bytes:
        return f"{self}\r\n".encode()


class MeterDecoder:
    """Takes bytes in any chunks, from anywhere in a line. It passes over whatever is not a whole line."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[MeterLine]:
        whole, end, rest = (self._pending + data).rpartition(b"\n")
        self._pending = rest[-_LONGEST_BYTES:]
        return [MeterLine(float(bpm) if bpm else None, int(q)) for bpm, q in _LINE.findall(whole + end)]


class MeterText:
    """Turns the meter's bytes into lines for people to read, such as "148.25 bpm  quality 82 %"."""

    def __init__(self) -> None:
        self._decoder = MeterDecoder()

    def feed(self, data: bytes) -> list[str]:
        return [
            f"{'---' if bpm is None else f'{bpm:.2f}':>6} bpm  quality {quality:2} %"
            for bpm, quality in self._decoder.feed(data)
        ]
