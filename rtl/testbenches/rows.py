"""A stream's words in one flat array, since a million lists take seconds to hand to a simulator."""

from array import array
from collections.abc import Sequence
from typing import Any


class PackedRows(Sequence[Sequence[int]]):
    def __init__(self, content: bytes, width: int) -> None:
        """`content` has `width` 64-bit integers for each word, in this machine's byte order."""
        self._values, self._width = array("q", content), width
        self._starts = range(0, len(self._values) - width + 1, width)

    def __len__(self) -> int:
        return len(self._starts)

    def __getitem__(self, place: int | slice) -> Any:
        if isinstance(place, slice):
            return [self[each] for each in range(len(self))[place]]
        start = self._starts[place]
        return self._values[start : start + self._width]

    def tobytes(self) -> bytes:
        return self._values.tobytes()
