"""Spectral lines as the Doptek analyser shows them (Hoskins 1990, chapter 3 and appendix 1)."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from firmware_model.doubt import Doubt
from firmware_model.errors import InputError, require_choice

LINES_PER_S = 100
BINS = 80
"""Bin k is at k/80 of the range. Bin 0 is the zero line, and holds no data."""
TOP_BIN = 78
"""The highest bin that both channels have; only the lower channel has a bin 79."""
WHITE = 63
BASELINE = 0.05 * WHITE
"""The baseline shift: the analyser takes this from every amplitude, to hide noise (section 3.3)."""
RANGES_HZ = (2000, 4000, 8000, 16000)
USUAL_RANGE_HZ = 4000
UPPER, LOWER = 0, 1
"""The channels of flow towards the probe and away from it."""

Lines = NDArray[np.uint8]
"""Levels from 0 to 63, as lines by the two channels by 80 bins."""
Screen = NDArray[np.uint8]
"""One channel of `Lines`: lines by bins."""


def no_lines() -> Lines:
    return np.zeros((0, 2, BINS), dtype=np.uint8)


def checked_levels(levels: ArrayLike, *shape: int) -> NDArray[np.uint8]:
    """`levels` as bytes, if they are any number of lines of the given shape."""
    array = np.asarray(levels)
    if array.shape[1:] != shape or array.dtype.kind not in "iu":
        wanted = " by ".join(map(str, ("lines", *shape)))
        raise InputError(f"The levels are {array.dtype} of shape {array.shape}; give integers, {wanted}.")
    if array.size and not 0 <= array.min() <= array.max() <= WHITE:
        raise InputError(f"The levels run from {array.min()} to {array.max()}; they must be 0 to {WHITE}.")
    return array.astype(np.uint8, copy=False)


@dataclass(frozen=True)
class Sonogram:
    """A run of lines that is read a block at a time, in constant memory."""

    name: str
    range_hz: int
    blocks: Callable[[], Iterable[Lines]] = field(repr=False)
    gain_db: float | None = None
    """The analyser's gain, where it is known."""
    seconds: float | None = None
    warnings: list[Doubt] = field(default_factory=list, compare=False)
    """What is amiss with the source. Damaged lines are added when the blocks have been read."""
    band_hz: float | None = None
    """The highest frequency that the source can hold, where it is known: half the sample rate of audio, or
    the edge of a filter that it has passed."""

    def __post_init__(self) -> None:
        require_choice("The range", self.range_hz, RANGES_HZ)

    @classmethod
    def from_lines(
        cls, lines: ArrayLike, range_hz: int = USUAL_RANGE_HZ, name: str = "the lines"
    ) -> "Sonogram":
        levels = checked_levels(lines, 2, BINS)
        return cls(name, range_hz, lambda: [levels], seconds=len(levels) / LINES_PER_S)

    @property
    def bin_hz(self) -> float:
        return self.range_hz / BINS

    def first(self, seconds: float) -> "Sonogram":
        """No more than the first `seconds`."""

        def blocks() -> Iterator[Lines]:
            left = round(seconds * LINES_PER_S)
            for block in self.blocks():
                yield block[:left]
                left -= len(block)
                if left <= 0:
                    return

        return replace(self, blocks=blocks, seconds=min(seconds, self.seconds or seconds))

    def lines(self) -> Lines:
        """All the lines at once."""
        return np.concatenate([no_lines(), *self.blocks()])


class LoopedLines:
    """A sonogram over and over, a few lines at a time."""

    def __init__(self, sonogram: Sonogram) -> None:
        self.range_hz = sonogram.range_hz
        self._sonogram = sonogram
        self._blocks = self._endless()
        self._spare = next(self._blocks)

    def _endless(self) -> Iterator[Lines]:
        while True:
            count = 0
            for block in filter(len, self._sonogram.blocks()):
                count += len(block)
                yield block
            if not count:
                raise InputError(
                    f"{self._sonogram.name} is too short for one spectral line; use a longer one."
                )

    def read(self, count: int) -> Lines:
        while len(self._spare) < count:
            self._spare = np.concatenate([self._spare, next(self._blocks)])
        lines, self._spare = self._spare[:count], self._spare[count:]
        return lines
