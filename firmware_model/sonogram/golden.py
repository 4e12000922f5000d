"""The integer stages that firmware would hold, bit for bit: threshold follower and DWMTM envelope filter.

Hoskins (1990), sections 4.3.2.2 and 6.2.1.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from firmware_model.array_types import Integers
from firmware_model.block import Field, Words, checked_words
from firmware_model.errors import require_choice, require_range
from firmware_model.sonogram.lines import BINS, LOWER, TOP_BIN, UPPER
from firmware_model.sonogram.wire import DoptekDecoder

BYTE = Field("byte", 8, "a byte from the Doptek, in lines of 160")
LEVEL = Field("level", 6, "a pixel; bin 1 of a line comes first")
WIRE_LEVEL = Field(
    "level", 6, "a pixel of a good line, in the order of the wire: lower bin 1, upper bin 1, ..."
)
LAST = Field("last", 1, "marks the last of a line's 157 pixels")
ENVELOPE = Field("envelope", 7, "the highest bin that holds flow, or 0 for none; one for each line")
FILTERED = Field("filtered", 7, "the filtered envelope, half a window late")


@dataclass(frozen=True)
class FollowerParameters:
    bins: int = TOP_BIN
    background_bins: int = 5
    """How many bins at the top of the range are averaged to measure the background."""
    background_lines: int = 6
    """How many lines the background is averaged over, the present one included."""

    def __post_init__(self) -> None:
        require_range("bins", self.bins, 8, ENVELOPE.highest)
        require_range("background_bins", self.background_bins, 1, self.bins // 2)
        require_range("background_lines", self.background_lines, 1, 32)


@dataclass(frozen=True)
class EnvelopeFilterParameters:
    window: int = 5
    limit: int = 10
    """Points further than this from the median are left out of the mean."""

    def __post_init__(self) -> None:
        require_choice("window", self.window, (3, 5, 7, 9))
        require_range("limit", self.limit, 0, ENVELOPE.highest)


@dataclass(frozen=True)
class DecoderParameters:
    """The decoder has no parameters, since the line's format is fixed."""


def highest_bin(above: NDArray[np.bool_]) -> Integers:
    """For rows that start at bin 1, the highest bin that is true in each, or 0."""
    return np.where(above.any(axis=1), above.shape[1] - above[:, ::-1].argmax(axis=1), 0)


class ThresholdFollower:
    """Pixels to the highest bin above a threshold that rises with the background b.

    The threshold is 8·√b + 5 where b < 1, and otherwise 10·b/3 + 10. With b as a sum over a count, both
    comparisons are exact in integers. The lines before the first count as black.
    """

    def __init__(self, parameters: FollowerParameters = FollowerParameters()) -> None:
        self.parameters = parameters
        self._pixels = np.zeros(0, dtype=np.int64)
        self._sums = np.zeros(parameters.background_lines - 1, dtype=np.int64)

    def process(self, words: Words) -> Words:
        p = self.parameters
        pixels = np.concatenate([self._pixels, checked_words([LEVEL], words)["level"]])
        whole, self._pixels = np.split(pixels, [len(pixels) // p.bins * p.bins])
        lines = whole.reshape(-1, p.bins)
        sums = np.concatenate([self._sums, lines[:, -p.background_bins :].sum(axis=1)])
        self._sums = sums[len(lines) :]
        running = np.r_[0, sums.cumsum()]
        total = (running[p.background_lines :] - running[: len(lines)])[:, None]
        count = p.background_bins * p.background_lines
        # These are level > 8·√b + 5 and level > 10·b/3 + 10, multiplied out with b = total / count.
        above_quiet = (lines > 5) & (count * (lines - 5) ** 2 > 64 * total)
        above_noisy = 3 * count * (lines - 10) > 10 * total
        return {"envelope": highest_bin(np.where(total < count, above_quiet, above_noisy))}


class EnvelopeFilter:
    """The double-window modified trimmed mean: the mean of the points near the median, rounded half up.

    The points before the first count as 0.
    """

    def __init__(self, parameters: EnvelopeFilterParameters = EnvelopeFilterParameters()) -> None:
        self.parameters = parameters
        self._history = np.zeros(parameters.window, dtype=np.int64)

    def process(self, words: Words) -> Words:
        p = self.parameters
        points = np.concatenate([self._history, checked_words([ENVELOPE], words)["envelope"]])
        self._history = points[-p.window :]
        windows = np.sort(sliding_window_view(points, p.window)[1:], axis=1)
        near = np.abs(windows - windows[:, p.window // 2, None]) <= p.limit
        total, count = (windows * near).sum(axis=1), near.sum(axis=1)
        return {"filtered": (2 * total + count) // (2 * count)}


class LineDecoder:
    """`DoptekDecoder` as a block: bytes to the pixels of good lines."""

    def __init__(self, parameters: DecoderParameters = DecoderParameters()) -> None:
        self._decoder = DoptekDecoder()

    def process(self, words: Words) -> Words:
        lines = self._decoder.feed(checked_words([BYTE], words)["byte"].astype(np.uint8).tobytes())
        pairs = np.stack([lines[:, LOWER, 1:], lines[:, UPPER, 1:]], axis=2).reshape(-1, 2 * (BINS - 1))
        levels = pairs[:, :-1].astype(np.int64)
        last = np.zeros_like(levels)
        last[:, -1] = 1
        return {"level": levels.ravel(), "last": last.ravel()}
