"""The numbers, tables and word formats that the analyser's golden model and its RTL share."""

import enum
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmware_model.array_types import Integers
from firmware_model.block import Field
from firmware_model.errors import InputError, require_range
from firmware_model.sonogram.analyser import MIN_RATE_HZ, WALL_FILTER_HZ
from firmware_model.sonogram.lines import BASELINE, BINS, WHITE

MIN_POINTS, MAX_POINTS = 8, 1024
MAX_RATE_HZ = 100_000
RADICES = (4, 2, 3, 5, 7, 11, 13)
"""The FFT's passes, in the order in which they run."""

SAMPLE_BITS = 16
"""The width of an audio sample, and of each part of a complex value in the FFT."""
MEAN_FRACTION_BITS = 4
CENTRED_BITS = SAMPLE_BITS + MEAN_FRACTION_BITS
"""The width of a sample once its frame's mean is taken off, without the sign."""
NORMAL_BITS = 14
"""A frame is shifted up until its largest sample has this many bits, without the sign."""
MAX_EXPONENT = 15
"""A faint frame is shifted up by no more than this many bits."""
ONE_BITS = 14
"""The window, the FFT's sines and cosines, and the field `gain` all have this many bits after the point."""
LEVEL_FRACTION_BITS = 5
LEVEL_OFFSET = round((BASELINE - 0.5) * 2**LEVEL_FRACTION_BITS)
"""Taking this away shifts the baseline, and makes the truncation that follows a rounding."""
_LARGEST_WINDOW = 1.35
"""Under a window no higher than this, no value in the FFT and no stereo sum can leave its 16 bits."""

GAIN = Field("gain", 15, "16384 stands for 1; the word that completes a line sets that line's gain")
OCTAVES = Field("octaves", 4, "the gain is doubled this many times")
AUDIO = (
    Field("left", SAMPLE_BITS, "I, or forward flow, or mono audio", signed=True),
    Field("right", SAMPLE_BITS, "Q, or reverse flow; mono ignores it", signed=True),
    GAIN,
    OCTAVES,
)
PIXEL = (
    Field("level", 6, "a pixel, in the order of the wire: lower bin 1, upper bin 1, ..."),
    Field("last", 1, "marks the last of a line's 157 pixels"),
)
MAX_GAIN_DB = 96.0
"""The most that `gain` and `octaves` can say. One count of the audio is then twice as bright as white."""


class Channels(enum.StrEnum):
    """What the two samples of a word are."""

    IQ = "iq"
    STEREO = "stereo"
    MONO = "mono"


class Pass(NamedTuple):
    """One pass of the FFT. Each of its results is a sum of `radix` values that lie `stride` apart."""

    radix: int
    stride: int
    shift: int
    """The sum is halved this many times."""


def radices_of(points: int) -> list[int] | None:
    """The passes of an FFT of this size, or None if it has a prime factor that is too large."""
    found = []
    for radix in RADICES:
        while points % radix == 0:
            found.append(radix)
            points //= radix
    return found if points == 1 else None


def nearest_points(wanted: float) -> int:
    """The size nearest to `wanted` that the FFT can have."""
    sizes = filter(radices_of, range(MIN_POINTS, MAX_POINTS + 1))
    return min(sizes, key=lambda points: abs(points - wanted))


def gain_fields(gain_db: float) -> tuple[int, int]:
    """The values of `gain` and `octaves` that come nearest to a gain."""
    require_range("The gain of the fixed-point analyser", gain_db, -200, MAX_GAIN_DB, "dB")
    factor = 10 ** (gain_db / 20)
    octaves = max(0, math.floor(math.log2(factor)))
    return min(round(factor * 2 ** (ONE_BITS - octaves)), GAIN.highest), octaves


@dataclass(frozen=True)
class AnalyserParameters:
    """The defaults are the 4 kHz range at the lowest sample rate that carries it."""

    points: int = 160
    """The length of the window and of the FFT. The bins lie rate_hz / points apart."""
    rate_hz: int = 8000
    """Samples a second. A line is made for every hundredth of them, which need not be a whole number."""
    layout: Channels = Channels.IQ

    def __post_init__(self) -> None:
        require_range("points", self.points, MIN_POINTS, MAX_POINTS)
        require_range("rate_hz", self.rate_hz, MIN_RATE_HZ, MAX_RATE_HZ, "Hz")
        if not radices_of(self.points):
            raise InputError(
                f"points is {self.points}, which has a prime factor over {max(RADICES)}; "
                f"the nearest size that has none is {nearest_points(self.points)}."
            )
        if not self.heard:
            raise InputError(
                f"With {self.points} points at {self.rate_hz} Hz, every bin lies under the wall filter of "
                f"{WALL_FILTER_HZ} Hz; use fewer points."
            )

    @property
    def range_hz(self) -> float:
        return BINS * self.rate_hz / self.points

    @property
    def heard(self) -> range:
        """The bins above the wall filter and under half the sample rate. All others are black."""
        first = math.ceil(WALL_FILTER_HZ * self.points / self.rate_hz)
        return range(first, min(BINS, (self.points + 1) // 2))

    @property
    def passes(self) -> list[Pass]:
        """The FFT's passes, each with the shift that keeps its sums within their words.

        Any n evenly spaced points of a Hann window add up to n/2, which bounds the growth of the sums.
        """
        passes, summed, halvings = [], 1, 0
        for radix in radices_of(self.points) or ():
            summed *= radix
            needed = math.ceil(math.log2(summed / 2))
            passes.append(Pass(radix, self.points // summed, needed - halvings))
            halvings = needed
        return passes

    @property
    def _scale(self) -> tuple[float, int]:
        """What turns the FFT's magnitude into levels: a factor near 1, and a number of doublings."""
        whole = WHITE * 2 / self.points * 2 ** sum(each.shift for each in self.passes)
        doublings = math.ceil(math.log2(whole / _LARGEST_WINDOW))
        return whole / 2**doublings, doublings

    @property
    def window(self) -> Integers:
        """Hann's, raised or lowered so that all the scaling which is left is by powers of two."""
        hann = np.sin(np.pi * np.arange(self.points) / self.points) ** 2
        return np.rint(hann * self._scale[0] * 2**ONE_BITS).astype(np.int64)

    @property
    def level_shift(self) -> int:
        """A magnitude times `gain` is shifted down by this, plus the frame's exponent, less `octaves`."""
        full_scale_bits = SAMPLE_BITS - 1 + NORMAL_BITS - SAMPLE_BITS
        return full_scale_bits + ONE_BITS - LEVEL_FRACTION_BITS - self._scale[1]

    @property
    def twiddles(self) -> tuple[Integers, Integers]:
        """The real and the imaginary parts of exp(-2πj·n/points)."""
        turns = np.exp(-2j * np.pi * np.arange(self.points) / self.points) * 2**ONE_BITS
        return np.rint(turns.real).astype(np.int64), np.rint(turns.imag).astype(np.int64)
